"""Decoding the text files that users hand in, and reporting those that cannot be read."""

import codecs
import re
from pathlib import Path

from ..errors import InputError
from .compression import refuse_binary, unpacked

MAX_FILE_BYTES = 100_000_000
# The force constants of 500 atoms take a million. Many more short lines would take gigabytes once they are split.
_MAX_LINES = 5_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:200].count(0) > len(content[:200]) // 3:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"


def read_bytes(path: Path) -> bytes:
    """Read no more than it takes for `decode` to see that a file is too large."""
    try:
        with path.open("rb") as handle:
            return handle.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _with_e_exponents(text: str) -> str:
    # The first search is much the faster, and nearly always finds nothing.
    if not re.search(r"[dD](?<=[\d.].)[-+]?\d", text):
        return text
    return re.sub(r"(?<![\w.])(\d++\.?\d*+|\.\d++)[dD]([-+]?\d++)(?![\w.])", r"\1e\2", text)


def decode(content: bytes, name: str) -> str:
    """Return the text of a file, with plain newlines, no trailing blanks, and `e` for Fortran's `d` in exponents.

    A compressed file is unpacked first.
    """
    content = unpacked(content, name, MAX_FILE_BYTES)
    refuse_binary(content, name)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keywords and numbers are ASCII, so the wrong code page can garble only comments.
        text = content.translate(bytes.maketrans(bytes(range(0x80, 0xA0)), b"?" * 32)).decode("latin-1")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-").rstrip("\x1a")
    text = text.rstrip()
    if not text:
        raise InputError(f"{name} is empty")
    if text.count("\n") >= _MAX_LINES:
        raise InputError(f"{name} is longer than the limit of {_MAX_LINES // 1_000_000} million lines")
    return "\n".join(map(str.rstrip, _with_e_exponents(text).split("\n"))) + "\n"
