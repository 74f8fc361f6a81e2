"""Keeping the last results of a costly function, which a search would compute again in each of its rounds."""

import functools
import hashlib
import pickle
from collections import OrderedDict
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# Enough for both spins of the geometries that are in flight at once.
_KEPT = 64


def recalled(function: Callable[P, T]) -> Callable[P, T]:
    """Like `functools.lru_cache`, for arguments that hold arrays. A caller must not change the result."""
    results: OrderedDict[bytes, T] = OrderedDict()

    @functools.wraps(function)
    def recalling(*arguments: P.args, **keywords: P.kwargs) -> T:
        key = hashlib.sha256(pickle.dumps((arguments, keywords))).digest()
        results[key] = results.pop(key) if key in results else function(*arguments, **keywords)
        if len(results) > _KEPT:
            results.popitem(last=False)
        return results[key]

    return recalling
