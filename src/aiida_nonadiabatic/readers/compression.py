"""Unpacking a compressed file, and naming the binary files that cannot be read."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from ..errors import InputError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_COMPRESSIONS: tuple[tuple[bytes, str, Callable[[io.BytesIO], Any]], ...] = (
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.open),
    (rb"\xfd7zXZ\x00", "xz", lzma.open),
    (rb"\x5d\x00\x00[\x00-\xff]{2}(\xff{8}|[\x00-\xff]{4}\x00{4})", "lzma", lzma.open),
)
_UNPACK = "unpack it, and give the file itself"
_BINARY_FILES = (
    (rb"PK(\x03\x04|\x05\x06)", "a zip archive or an office document", "unpack it, or save it as plain text"),
    (rb"[\x00-\xff]{257}ustar(\x00|  \x00)", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with lz4", _UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress", _UNPACK),
    (rb"LZIP\x01", "compressed with lzip", _UNPACK),
    (re.escape(HDF5_MARK), "an HDF5 file", "give a text file"),
    (rb"%PDF-\d", "a PDF document", "give a text file"),
    (rb"\{\\rtf1", "an RTF document", "save it as plain text"),
    *((mark, "compressed twice", _UNPACK) for mark, _, _ in _COMPRESSIONS),
)


def unpacked(content: bytes, name: str, limit_bytes: int) -> bytes:
    """Return what a gzip, bzip2 or xz file holds, and any other file as it is. Neither may exceed the limit."""
    too_large = f"{name} is larger than the limit of {limit_bytes // 1_000_000} MB"
    if len(content) > limit_bytes:
        raise InputError(too_large)
    for mark, label, opener in _COMPRESSIONS:
        if re.match(mark, content):
            try:
                with opener(io.BytesIO(content)) as handle:
                    content = handle.read(limit_bytes + 1)
            except (EOFError, OSError, MemoryError, zlib.error, lzma.LZMAError):
                raise InputError(f"{name} is damaged or cut off: {label} cannot unpack it") from None
            if len(content) > limit_bytes:
                raise InputError(f"{too_large} once it is unpacked")
            break
    return content


def refuse_binary(content: bytes, name: str) -> None:
    """Raise `InputError` for an archive or a document, saying which it is."""
    for mark, what, remedy in _BINARY_FILES:
        if re.match(mark, content):
            raise InputError(f"{name} is {what}: {remedy}")
