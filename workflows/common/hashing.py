"""The digest of plain values. Profiles hold it as the key of each job, so it must never change.

It is a BLAKE2b tree of two levels, with one leaf for each value and for each bracket.
"""

import hashlib
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

_TREE: dict[str, Any] = {"fanout": 0, "depth": 2, "digest_size": 32, "inner_size": 64}


def _leaf(kind: str, content: bytes = b"", is_last: bool = False) -> bytes:
    return hashlib.blake2b(content, person=kind.encode(), last_node=is_last, **_TREE).digest()


def _leaves(value: Any) -> bytes:
    match value:
        case np.ndarray() | np.generic():
            return _leaves(value.tolist())
        case None:
            return _leaf("none")
        case bool():
            return _leaf("bool", bytes([value]))
        case Integral():
            return _leaf("int", str(value).encode())
        case Real():
            return _leaf("float", f"{value or 0.0:.14g}".encode())  # so that -0.0 is 0.0
        case str() | bytes():
            return _leaf("str", value.encode() if isinstance(value, str) else value)
        case Mapping():
            entries = sorted(_leaves(name) + _leaves(each) for name, each in value.items())
            return b"".join([_leaf("dict("), *entries, _leaf(")")])
        case _:
            return b"".join([_leaf("list("), *map(_leaves, value), _leaf(")")])


def digest_of(value: Any) -> str:
    """Return 64 hexadecimal digits for numbers, texts, and lists and dictionaries of them."""
    leaves = _leaves(value) + _leaf("", is_last=True)
    return hashlib.blake2b(leaves, node_depth=1, last_node=True, **_TREE).hexdigest()
