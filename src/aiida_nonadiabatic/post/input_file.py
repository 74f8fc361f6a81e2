"""The one input file of the executable: a NumPy `.npz` archive whose `header` entry is JSON."""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ..errors import InputError
from ..physics.constants import Floats
from ..scan.record import Scan
from ..settings import PostSettings

FORMAT_VERSION = 1


class Origin(BaseModel):
    """What only the database knows about a run; it is passed on to the results."""

    uuid: str | None = None
    nodes: dict[str, str] = {}
    settings: dict[str, str] = {}
    notes: list[str] = []


class Header(BaseModel):
    format_version: Literal[1] = 1
    scan: Scan
    settings: PostSettings
    origin: Origin


@dataclass(frozen=True)
class PostInput:
    header: Header
    arrays: dict[str, Floats]

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        header = np.frombuffer(self.header.model_dump_json().encode(), dtype=np.uint8)
        np.savez_compressed(buffer, allow_pickle=False, header=header, **self.arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "PostInput":
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                arrays = dict(archive)
            fields = json.loads(arrays.pop("header").tobytes())
            version = fields["format_version"]
            header = Header.model_validate(fields) if version == FORMAT_VERSION else None
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError("the file is damaged, or is not a post-processing input") from error
        if header is None:
            raise InputError(f"the file has format {version}, and this release reads {FORMAT_VERSION}: upgrade it")
        coupled = [place for place, mode in enumerate(header.scan.modes) if mode.dense_displacement_angstrom]
        needed = {"rest", *(f"{name}_{place}" for place in coupled for name in ("couplings", "energies"))}
        if lacking := needed - set(arrays):
            raise InputError(f"the file lacks the arrays {', '.join(sorted(lacking))}")
        return cls(header, arrays)
