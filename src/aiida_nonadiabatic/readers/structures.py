"""Reading a user's structure file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from ..crystal.cell import Crystal
from ..crystal.plausibility import doubts
from ..errors import InputError, reading
from ..models.settings import HubbardSettings
from . import extxyz, xsf
from .cif import crystals as cif
from .phonopy import files as phonopy_files
from .phonopy import forces as phonopy_forces
from .pw import input as pw_input
from .pw import output as pw_output
from .pw.hubbard import carried_hubbard
from .text import decode
from .vasp import poscar as vasp

# Every format shows its mark early, and searching the whole of a large file for each would take long.
_HEAD_CHARACTERS = 2_000_000


@dataclass(frozen=True)
class StructureFile:
    """A crystal, with what the user should know about how it was read."""

    crystal: Crystal
    notes: list[str] = field(default_factory=list)
    from_phonopy: bool = False
    hubbard: HubbardSettings | None = None


def _noting(reader: Callable[[str, list[str]], Crystal], from_phonopy: bool = False) -> Callable[[str], StructureFile]:
    def read(text: str) -> StructureFile:
        notes: list[str] = []
        return StructureFile(reader(text, notes), notes, from_phonopy)

    return read


def _read_pw_input(text: str) -> StructureFile:
    crystal, notes = pw_input.read_pw_input(text)
    return StructureFile(crystal, notes, hubbard=carried_hubbard(text, notes))


def _refuse_forces(_: str) -> StructureFile:
    raise InputError("it holds forces but no structure: give the phonopy YAML file that goes with it")


# Name, a pattern that only this format's text has, and the reader.
_FORMATS: tuple[tuple[str, str, Callable[[str], StructureFile]], ...] = (
    ("CIF", cif.PATTERN, _noting(cif.read_cif)),
    ("pw.x output", pw_output.PATTERN, lambda text: StructureFile(*pw_output.read_pw_output(text))),
    ("pw.x input", pw_input.PATTERN, _read_pw_input),
    ("phonopy YAML", phonopy_files.PATTERN, _noting(phonopy_files.unit_cell, from_phonopy=True)),
    ("XSF", xsf.PATTERN, _noting(xsf.read_xsf)),
    ("FORCE_SETS", phonopy_forces.SETS_PATTERN, _refuse_forces),
    ("FORCE_CONSTANTS", phonopy_forces.CONSTANTS_PATTERN, _refuse_forces),
    ("POSCAR", vasp.PATTERN, _noting(vasp.read_poscar)),
    ("extended XYZ", extxyz.PATTERN, _noting(extxyz.read_extxyz)),
)


def read_structure(content: bytes, filename: str) -> StructureFile:
    """Read a structure. The text decides the format; the file's name serves only in messages."""
    name = PurePath(filename).name
    text = decode(content, name)
    head = text[:_HEAD_CHARACTERS]
    for label, pattern, reader in _FORMATS:
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            with reading(name, label):
                found = reader(text)
                found.crystal.check()
            return replace(found, notes=[*found.notes, *doubts(found.crystal)])
    formats = ", ".join(label for label, _, reader in _FORMATS if reader is not _refuse_forces)
    raise InputError(f"{name} is in none of these formats: {formats}")
