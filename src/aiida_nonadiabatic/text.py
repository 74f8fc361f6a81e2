"""Decoding the text files that users hand in."""

import codecs

from .errors import InputError

MAX_FILE_BYTES = 20_000_000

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


def decode(content: bytes, name: str) -> str:
    """Return the text of a file, with plain newlines and no trailing blanks."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keywords and numbers are ASCII, so the wrong code page can garble only comments.
        text = content.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{name} is empty")
    return "\n".join(line.rstrip() for line in text.rstrip().split("\n")) + "\n"
