"""The container of the executable's input: a NumPy `.npz` archive whose `header` entry is JSON."""

import itertools
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError

FORMAT_VERSION = 4
DAMAGED = "the file is damaged, or is not a post-processing input"


def write_archive(target: IO[bytes], header: Mapping[str, Any], arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    """Write the arrays one at a time, so that they need not all be in memory."""
    text = json.dumps({"format_version": FORMAT_VERSION, **header}).encode()
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        header_entry = "header", np.frombuffer(text, dtype=np.uint8)
        for name, values in itertools.chain([header_entry], arrays):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, values, allow_pickle=False)


def open_archive(source: Path | IO[bytes]) -> tuple[dict[str, Any], Mapping[str, np.ndarray]]:
    """Return the header, and a mapping that reads each array when it is asked for."""
    try:
        arrays = np.lib.npyio.NpzFile(source, allow_pickle=False)  # type: ignore[arg-type]
        header = json.loads(arrays["header"].tobytes())
        version = header["format_version"]
        if arrays.zip is None or arrays.zip.testzip():
            raise InputError(DAMAGED)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(DAMAGED) from error
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"the file has format {version}, and this release reads up to {FORMAT_VERSION}: upgrade it")
    return header, arrays
