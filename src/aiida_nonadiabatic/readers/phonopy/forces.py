"""The files in which phonopy keeps forces and force constants. Their units are those of the calculator.

phonopy's own readers pass over surplus lines and the numbers of atoms, and allocate whatever size a file announces.
"""

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...espresso.numbers import NUMBER
from ...physics.constants import Floats, Ints

_ROW = rf"[ \t]*+{NUMBER}(?:[ \t]++{NUMBER}){{2}}"
SETS_PATTERN = rf"\A(?:(?:\s*+\d++\n){{3}}\n*+{_ROW}\n|(?:\n*+{_ROW}{_ROW}\n){{2}})"
CONSTANTS_PATTERN = rf"\A\s*+\d++(?:[ \t]++\d++)?\n\s*+\d++[ \t]++1\n(?:\n*+{_ROW}\n){{3}}"


@dataclass(frozen=True)
class ConstantRows:
    """Force constants (row, atom, 3, 3), the atom of each row if the file says it, and their unit if it does."""

    values: Floats
    atoms: Ints | None = None
    unit: str | None = None


def all_numbers(text: str) -> Floats:
    """Return the numbers of a text that holds nothing else."""
    chunks = []
    for chunk in re.finditer(r"(?s).{1,1000000}\S*", text):  # millions of words at once would take gigabytes
        try:
            chunks.append(np.array(chunk[0].split(), dtype=float))
        except ValueError as error:
            word = str(error).partition(": ")[2].strip("'")
            if re.fullmatch(r"[-+.\deE]+", word) and text[-50:].split()[-1:] == [word]:
                raise EOFError("it ends within a number") from None
            raise InputError(f"it holds {word[:40]!r} where a number should be") from None
    values = np.concatenate([np.empty(0), *chunks])
    if not np.isfinite(values).all():
        raise InputError("one of its numbers is not finite")
    return values


def _blocks(values: Floats, count: int, size: int, what: str) -> Floats:
    if len(values) < count * size:
        raise EOFError(f"it ends after {len(values) // size} of its {count} {what}")
    if len(values) > count * size or not count:
        raise InputError(f"it holds more than the {count} {what} that it announces")
    return values.reshape(count, size)


def _check_atoms(found: float, atoms: int) -> None:
    if found != atoms:
        raise InputError(f"it is for {found:g} atoms, but the supercell of the YAML file has {atoms}")


def _indices(values: Floats, atoms: int) -> Ints:
    if not np.isin(values, np.arange(1, atoms + 1)).all():
        raise InputError(f"the number of an atom is not one of 1 to {atoms}: is a line missing?")
    return values.astype(int) - 1


def read_force_sets(text: str, atoms: int) -> dict[str, Any]:
    """Return phonopy's dataset: one displaced atom in each supercell or, from six columns, all of them."""
    width = len(text.lstrip().partition("\n")[0].split(None, 7))
    values = all_numbers(text)
    if width == 6:
        if len(values) % (6 * atoms):
            raise InputError(f"its rows are no multiple of the supercell's {atoms} atoms: is it cut off, or another's?")
        table = values.reshape(-1, atoms, 6)
        return {"displacements": table[..., :3].copy(), "forces": table[..., 3:].copy()}
    if width != 1 or len(values) < 2:
        raise InputError("it starts neither as FORCE_SETS nor as FORCE_CONSTANTS does")
    _check_atoms(values[0], atoms)
    blocks = _blocks(values[2:], int(values[1]), 4 + 3 * atoms, "displacements")
    return {
        "natom": atoms,
        "first_atoms": [
            {"number": int(atom), "displacement": block[1:4].copy(), "forces": block[4:].reshape(-1, 3).copy()}
            for atom, block in zip(_indices(blocks[:, 0], atoms), blocks, strict=True)
        ],
    }


def holds_constants(text: str) -> bool:
    """Tell FORCE_CONSTANTS, whose second line names two atoms, from FORCE_SETS."""
    return bool(re.match(r"\s*+\d++(?:[ \t]++\d++)?\n\s*+\d++[ \t]++\d++\n", text))


def read_constants(text: str, atoms: int) -> ConstantRows:
    """Return the rows of FORCE_CONSTANTS: one for each atom of the supercell, or of a primitive cell."""
    header, _, body = text.lstrip().partition("\n")
    shape = [int(word) for word in header.split()]
    _check_atoms(shape[-1], atoms)
    blocks = _blocks(all_numbers(body), shape[0] * atoms, 11, "pairs of atoms").reshape(-1, atoms, 11)
    first = _indices(blocks[..., 0], atoms)
    second = _indices(blocks[..., 1], atoms)
    if (first != first[:, :1]).any() or (second != np.arange(atoms)).any():
        raise InputError("its pairs of atoms are not in phonopy's order, in which the second one runs fastest")
    return ConstantRows(blocks[..., 2:].reshape(-1, atoms, 3, 3), first[:, 0])


def read_hdf5_constants(content: bytes, atoms: int) -> ConstantRows:
    """Return the rows of a force_constants.hdf5. Their shape is checked before they are loaded."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        values = file.get("force_constants", file.get("fc2"))
        if values is None or values.shape[2:] != (3, 3) or len(values) > values.shape[1]:
            raise InputError("it holds no force constants")
        _check_atoms(values.shape[1], atoms)
        constants = np.array(values, dtype=float)
        row_atoms = None
        if "p2s_map" in file and file["p2s_map"].shape == values.shape[:1]:
            row_atoms = _indices(np.array(file["p2s_map"]) + 1.0, atoms)
        unit = file["physical_unit"][0].decode() if "physical_unit" in file else None
        return ConstantRows(constants, row_atoms, unit)
