"""Reading a user's structure file."""

import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import PurePath

import ase.io
import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers
from ase.io.cif import parse_cif
from qe_tools.parsers import PwInputFile

from ..errors import InputError
from ..text import decode
from .crystal import Crystal, Kind


@dataclass(frozen=True)
class StructureFile:
    """A crystal, with what the user should know about how it was read."""

    crystal: Crystal
    notes: list[str] = field(default_factory=list)


def _from_ase(atoms: Atoms) -> StructureFile:
    if atoms.cell.rank < 3:
        raise InputError("it has no cell: molecules are not supported")
    if not atoms.pbc.all():
        raise InputError("it is not periodic in all three directions")
    if np.any(atoms.get_initial_magnetic_moments()):
        raise InputError("it has magnetic moments: spin polarisation is not supported")
    species = list(zip(atoms.get_chemical_symbols(), atoms.get_masses().round(6).tolist(), strict=True))
    kinds = []
    for symbol, mass in species:
        isotopes = sorted({other_mass for other, other_mass in species if other == symbol})
        kinds.append(Kind(symbol if len(isotopes) == 1 else f"{symbol}{isotopes.index(mass) + 1}", symbol, mass))
    return StructureFile(Crystal(np.array(atoms.cell), atoms.get_scaled_positions(wrap=False), tuple(kinds)))


def _check_formula(stated: str, atoms: Atoms) -> None:
    """A CIF does not count its sites, so only its formula can show that some were cut off."""
    counts: Counter[str] = Counter()
    for symbol, count in re.findall(r"([A-Z][a-z]?)(\d*\.?\d*)", stated):
        counts["H" if symbol == "D" else symbol] += round(1000 * float(count or 1))
    found = Counter(atoms.get_chemical_symbols())
    if counts and not all(
        math.isclose(counts[symbol] / counts.total(), found[symbol] / found.total()) for symbol in counts | found
    ):
        raise InputError(f"its sites give {atoms.get_chemical_formula('metal')}, but its formula is {stated}")


def _read_cif(text: str) -> StructureFile:
    blocks = [block for block in parse_cif(io.BytesIO(text.encode("latin-1", "replace"))) if block.has_structure()]
    if len(blocks) != 1:
        raise InputError(f"it holds {len(blocks)} structures, and one is needed")
    block = blocks[0]
    sites = block.get("_atom_site_label") or block.get_symbols()
    for site, occupancy in zip(
        np.atleast_1d(sites), np.atleast_1d(block.get("_atom_site_occupancy", [])), strict=False
    ):
        if occupancy not in (".", "?") and abs(float(occupancy) - 1) > 1e-6:
            raise InputError(f"site {site} has occupancy {occupancy}: use an ordered cell, as pw.x needs whole atoms")
    atoms = block.get_atoms(fractional_occupancies=False)
    if lost := set(block.get_symbols()) - set(atoms.get_chemical_symbols()):
        raise InputError(f"{min(lost)} shares its site with another element")
    _check_formula(str(block.get("_chemical_formula_sum", "")), atoms)
    return _from_ase(atoms)


def _element(name: str) -> str:
    for symbol in (name[:2].capitalize(), name[:1].upper()):
        if symbol in atomic_numbers and symbol != "X":
            return symbol
    raise InputError(f"the species {name} does not start with a chemical symbol")


def _read_pw_input(text: str) -> StructureFile:
    parsed = PwInputFile(text, validate_species_names=False)
    system, structure = parsed.namelists["SYSTEM"], parsed.structure
    if len(structure["atom_names"]) != system["nat"]:
        raise InputError(f"it lists {len(structure['atom_names'])} atoms, but nat is {system['nat']:.0f}")
    if system.get("nspin", 1) != 1 or system.get("noncolin"):
        raise InputError("it is magnetic: spin polarisation is not supported")
    kinds, notes = {}, []
    for name, mass in zip(structure["species"]["names"], structure["species"]["masses"], strict=True):
        symbol = _element(name)
        natural = float(atomic_masses[atomic_numbers[symbol]])
        # An scf run ignores masses, so inputs often hold a placeholder.
        if not (0.75 < mass / natural < 1.25 or (symbol == "H" and 1 <= mass < 3.1)):
            notes.append(f"The file's mass of {name}, {mass:g} amu, is no isotope's: {natural:g} amu was used.")
            mass = natural
        kinds[name.lower()] = Kind(name, symbol, float(mass))
    cell = np.array(structure["cell"], dtype=float)
    positions = np.array(structure["positions"]) @ np.linalg.inv(cell)
    return StructureFile(
        Crystal(cell, positions, tuple(kinds[name.lower()] for name in structure["atom_names"])), notes
    )


def _ase_reader(name: str) -> Callable[[str], StructureFile]:
    def read(text: str) -> StructureFile:
        frames = ase.io.read(io.StringIO(text), index=":", format=name)
        if len(frames) != 1:
            raise InputError(f"it holds {len(frames)} structures, and one is needed")
        return _from_ase(frames[0])  # type: ignore[arg-type]

    return read


# Name, a pattern that only this format's text has, and the reader.
_FORMATS: tuple[tuple[str, str, Callable[[str], StructureFile]], ...] = (
    ("CIF", r"^\s*_cell_length_a\b", _read_cif),
    ("pw.x input", r"^\s*&system\b", _read_pw_input),
    ("XSF", r"^\s*(PRIMVEC|ATOMS)\s*$", _ase_reader("xsf")),
    ("POSCAR", r"\A.*\n\s*\S+.*\n(\s*([-+.\d]\S*\s+){2}[-+.\d].*\n){3}", _ase_reader("vasp")),
    ("extended XYZ", r"\A\s*\d+\n", _ase_reader("extxyz")),
)


def read_structure(content: bytes, filename: str) -> StructureFile:
    """Read a structure. The text decides the format; the file's name serves only in messages."""
    name = PurePath(filename).name
    text = decode(content, name)
    for label, pattern, reader in _FORMATS:
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    found = reader(text)
                found.crystal.check()
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            except Exception as error:  # the readers raise anything from StopIteration to AssertionError
                detail = str(error).strip().split("\n")[0] or "it ends too early"
                raise InputError(f"{name} is damaged or cut off, and cannot be read as {label}: {detail}") from None
            return found
    raise InputError(f"{name} is cut off, or none of these formats: {', '.join(label for label, _, _ in _FORMATS)}")
