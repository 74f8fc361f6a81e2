"""Decoding the text files that users hand in, and reporting those that cannot be read."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

MAX_FILE_BYTES = 100_000_000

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


def decode(content: bytes, name: str) -> str:
    """Return the text of a file, with plain newlines, no trailing blanks, and `e` for Fortran's `d` in exponents."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keywords and numbers are ASCII, so the wrong code page can garble only comments.
        text = re.sub("[\x80-\x9f]", "?", content.decode("latin-1"))
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-").rstrip("\x1a")
    text = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD]([-+]?\d+)(?![\w.])", r"\1e\2", text)
    if not text.strip():
        raise InputError(f"{name} is empty")
    return "\n".join(line.rstrip() for line in text.rstrip().split("\n")) + "\n"


@contextmanager
def reading(name: str, label: str) -> Iterator[None]:
    """Turn whatever a library's reader raises, from StopIteration to AssertionError, into one line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        detail = str(error).strip().split("\n")[0][:120] or "it ends too early"
        raise InputError(f"{name} is damaged or cut off, and cannot be read as {label}: {detail}") from None
