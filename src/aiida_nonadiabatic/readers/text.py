"""From the bytes of a user's file to its text, within the limits on size."""

import io
from pathlib import Path

import charset_normalizer
from xopen import xopen

from ..errors import InputError
from ..espresso.numbers import with_e_exponents

MAX_FILE_BYTES = 100_000_000
# The force constants of 500 atoms take a million. Many more short lines would take gigabytes once they are split.
_MAX_LINES = 5_000_000
# Keywords and numbers are ASCII, so Latin-1 can stand for every code page: it garbles only comments.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "latin_1"]
_PLAIN_CHARACTERS = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    # The quotes and dashes of Windows are control characters in Latin-1, and YAML allows none.
    **{chr(code): "?" for code in range(0x80, 0xA0)},
}
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: Path) -> bytes:
    """Return the bytes of a file, but no more than it takes for `decode` to see that it is too large."""
    try:
        with path.open("rb") as handle:
            return handle.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def unpacked(content: bytes, name: str) -> bytes:
    """Return what a gzip, bzip2, xz or zstd file holds, and any other file as it is. Neither may exceed the limit."""
    too_large = f"{name} is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB"
    if len(content) > MAX_FILE_BYTES:
        raise InputError(too_large)
    try:
        # With threads, xopen would start other programs.
        with xopen(io.BytesIO(content), "rb", threads=0) as handle:
            content = handle.read(MAX_FILE_BYTES + 1)
    except Exception:  # Each of xopen's libraries has errors of its own.
        raise InputError(f"{name} is damaged or cut off, and cannot be unpacked") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{too_large} once it is unpacked")
    return content


def decode(content: bytes, name: str) -> str:
    """Return the text of a file, with plain newlines, no trailing blanks, and `e` for Fortran's `d` in exponents.

    A compressed file is unpacked first.
    """
    # Tables of numbers look like no language, and a guess from their look can be wrong. With a sample of one
    # character, the byte-order mark decides, or else whether the bytes are valid UTF-8.
    match = charset_normalizer.from_bytes(
        unpacked(content, name),
        cp_isolation=_ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=float("inf"),
        preemptive_behaviour=False,
    ).best()
    if match is None or "\0" in str(match):
        raise InputError(
            f"{name} is not a text file: unpack it if it is an archive, "
            "or save it as plain UTF-8 if it is a document or UTF-16 without a byte-order mark"
        )
    text = str(match)
    for typed, plain in _PLAIN_CHARACTERS.items():
        text = text.replace(typed, plain)
    text = text.rstrip(_DOS_END_OF_FILE).rstrip()
    if not text:
        raise InputError(f"{name} is empty")
    if text.count("\n") >= _MAX_LINES:
        raise InputError(f"{name} is longer than the limit of {_MAX_LINES // 1_000_000} million lines")
    lines = with_e_exponents(text).split("\n")
    return "\n".join(map(str.rstrip, lines)) + "\n"
