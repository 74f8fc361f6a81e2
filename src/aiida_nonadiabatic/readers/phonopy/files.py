"""Reading a user's phonopy results, in the units of any calculator."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from phonopy import Phonopy
from phonopy.interface.calculator import get_force_constant_conversion_factor
from phonopy.physical_units import get_calculator_physical_units
from phonopy.structure.atoms import PhonopyAtoms
from phonopy.structure.dataset import forces_in_dataset

from ...crystal.alignment import align
from ...crystal.cell import MAX_ATOMS, Crystal
from ...crystal.kinds import crystal_from_ase
from ...crystal.phonons.phonopy_bridge import ForceConstants
from ...errors import InputError, reading
from ...physics.constants import Floats, Ints
from ..text import decode, unpacked
from . import documents as phonopy_yaml
from . import forces as phonopy_forces
from .force_symmetry import check_displacements, constants_misfit, force_misfit
from .forces import ConstantRows
from .sum_rule import check_sum_rule, constants_mended_on_site, forces_mended_on_site

PATTERN = r"^unit_cell:"
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_TOLERANCE_ANGSTROM = 0.005
# Noise and anharmonicity stay below this share of the largest force between two atoms; another order exceeds it.
_MAX_MISFIT = 0.3
# phonopy cuts a supercell out of a block of unit cells that encloses it.
_MAX_BLOCK_ATOMS = 50 * MAX_ATOMS


@dataclass(frozen=True)
class _Results:
    supercell: Crystal
    constants_ev_per_angstrom2: Floats
    # The same, if what breaks the sum rule acts on the displaced atom alone.
    mended_on_site_ev_per_angstrom2: Floats
    warnings: tuple[str, ...]


def _crystal(cell: PhonopyAtoms, calculator: str | None, notes: list[str] | None = None) -> Crystal:
    lattice = np.array(cell.cell) * get_calculator_physical_units(calculator).distance_to_A
    atoms = Atoms(cell.numbers, cell=lattice, scaled_positions=cell.scaled_positions, masses=cell.masses, pbc=True)
    atoms.set_initial_magnetic_moments(cell.magnetic_moments)
    return crystal_from_ase(atoms, notes=notes)


def unit_cell(text: str, notes: list[str] | None = None) -> Crystal:
    """Return the unit cell of a phonopy YAML file, in Å."""
    data = phonopy_yaml.load(text, with_results=False).data
    assert data.unitcell is not None
    return _crystal(data.unitcell, data.calculator, notes)


def has_forces(text: str) -> bool:
    """Tell whether a phonopy YAML file holds forces or force constants of its own."""
    return bool(re.search(r"\n(?:force_constants|[ -]++forces?):[ \t]*+[\n#[]", text))


def _phonopy(loaded: phonopy_yaml.PhonopyYaml) -> tuple[Phonopy, Crystal]:
    """Return phonopy's object and its supercell."""
    data = loaded.data
    assert data.unitcell is not None
    _crystal(data.unitcell, data.calculator).check()
    matrix = np.eye(3, dtype=int) if data.supercell_matrix is None else data.supercell_matrix
    atoms = round(np.linalg.det(matrix)) * len(data.unitcell) if matrix.shape == (3, 3) else 0
    if atoms <= 0:
        raise InputError("its supercell_matrix is not 3×3 with a positive determinant")
    if atoms > MAX_ATOMS:
        raise InputError(f"its supercell has {atoms} atoms; the limit is {MAX_ATOMS}")
    block_cells = np.abs(matrix).sum(axis=1).prod(dtype=float)
    if block_cells * len(data.unitcell) > _MAX_BLOCK_ATOMS:
        raise InputError("its supercell_matrix is too skew")
    to_primitive = np.eye(3) if data.primitive_matrix is None else data.primitive_matrix
    phonopy = Phonopy(data.unitcell, matrix, to_primitive, symprec=loaded.tolerance, calculator=data.calculator)
    supercell = _crystal(phonopy.supercell, data.calculator)
    # Some files were written with another order of the supercell's atoms than today's phonopy builds.
    if data.supercell is not None:
        index, misses = supercell.nearest_atoms(np.array(data.supercell.scaled_positions))
        if not np.array_equal(index, np.arange(atoms)) or np.abs(misses).max() > 1e-3:
            raise InputError("its supercell is not the one that its unit cell and matrix give")
    return phonopy, supercell


def _read_forces(content: bytes, name: str, atoms: int) -> Any:
    """Return the dataset or the force constants that a file holds. Its content decides which."""
    content = unpacked(content, name)
    if content.startswith(_HDF5_MARK):
        with reading(name, "force_constants.hdf5"):
            return phonopy_forces.read_hdf5_constants(content, atoms)
    text = decode(content, name)
    if phonopy_forces.holds_constants(text):
        with reading(name, "FORCE_CONSTANTS"):
            return phonopy_forces.read_constants(text, atoms)
    with reading(name, "FORCE_SETS"):
        if "\nunit_cell:" in text:
            raise InputError("it is a phonopy YAML file: give it as FILE or with --phonopy")
        return phonopy_forces.read_force_sets(text, atoms)


def _completed(phonopy: Phonopy, rows: ConstantRows) -> Floats:
    """Return the force constants of all atoms, from those of one primitive cell or of all."""
    count = len(phonopy.supercell)
    values = rows.values
    if values.shape[1] != count:
        raise InputError(f"its force constants are for {values.shape[1]} atoms, but its supercell has {count}")
    if rows.unit:
        values = values * get_force_constant_conversion_factor(rows.unit.replace("Ang", "ang"), phonopy.calculator)
    if len(values) == count:
        return values if rows.atoms is None else values[rows.atoms.argsort()]
    is_shift = (phonopy.symmetry.symmetry_operations["rotations"] == np.eye(3)).all(axis=(1, 2))
    shifts = np.asarray(phonopy.symmetry.atomic_permutations)[is_shift]
    # Written from a script, the rows may be numbered 1, 2, … and not by their atoms.
    for atoms in (rows.atoms, phonopy.primitive.p2s_map):
        if atoms is not None and len(atoms) == len(values) and len(np.unique(shifts[:, atoms])) == count:
            full = np.empty((count, count, 3, 3))
            for target in shifts[::-1]:
                full[np.ix_(target[atoms], target)] = values
            return full
    raise InputError(f"its {len(values)} rows of force constants are not those of a primitive cell of the YAML file")


def _symmetrized(phonopy: Phonopy, constants: Floats) -> Floats:
    phonopy.force_constants = np.array(constants, order="C")
    phonopy.symmetrize_force_constants()
    return np.array(phonopy.force_constants)


def _fitted(phonopy: Phonopy) -> Floats:
    calculator: Any = None if "first_atoms" in (phonopy.dataset or {}) else "symfc"
    phonopy.produce_force_constants(calculate_full_force_constants=True, fc_calculator=calculator)
    return _symmetrized(phonopy, np.asarray(phonopy.force_constants))


def _take_forces(phonopy: Phonopy, dataset: Any) -> None:
    phonopy.dataset = dataset
    if not (np.abs(phonopy.forces) < 1e6).all() or not np.any(phonopy.forces):
        raise InputError("its forces are all zero, or not finite numbers of a usual size")
    if "first_atoms" in dataset:
        check_displacements(phonopy, dataset["first_atoms"])


# One launch asks several times: for the warnings, and in each validator.
@functools.lru_cache(maxsize=1)
def _results(files: tuple[tuple[bytes, str], ...]) -> _Results:
    (content, name), *others = files
    text = decode(content, name)
    with reading(name, "phonopy's YAML"):
        loaded = phonopy_yaml.load(text, with_results=True)
        phonopy, supercell = _phonopy(loaded)
    given: Any = loaded.data.dataset
    if others:
        content, name = others[0]
        given = _read_forces(content, name, len(supercell.kinds))
    elif loaded.data.force_constants is not None:
        given = ConstantRows(loaded.data.force_constants)
    with reading(name, "phonopy results"):
        if isinstance(given, ConstantRows):
            completed = _completed(phonopy, given)
            what = "force constants"
            misfit = constants_misfit(phonopy, completed)
            values = _symmetrized(phonopy, completed)
            on_site = _symmetrized(phonopy, constants_mended_on_site(completed))
        elif given is not None and forces_in_dataset(given):
            _take_forces(phonopy, given)
            values = _fitted(phonopy)
            what = "forces"
            misfit = force_misfit(phonopy, given, values)
            phonopy.forces = forces_mended_on_site(phonopy, given)
            on_site = _fitted(phonopy)
            misfit = min(misfit, force_misfit(phonopy, phonopy.dataset, on_site))
        else:
            raise InputError("it holds no forces: give its FORCE_SETS or FORCE_CONSTANTS with --force-sets")
        units = get_calculator_physical_units(phonopy.calculator)
        to_ev_per_angstrom2 = units.force_to_eVperA / units.distance_to_A
        if not 0 < np.abs(values).max() * to_ev_per_angstrom2 < 1e5:
            raise InputError("its force constants are all zero, or far larger than those of any crystal")
    warning = (
        f"The {what} in {name} break the site symmetry by {misfit:.0%} of the largest between two atoms, so the "
        "phonons may be wrong. Are the atoms in the order of phonopy's supercell? If so, the forces are noisy or "
        "anharmonic, or belong to a state of lower symmetry."
    )
    warnings = (warning,) if misfit > _MAX_MISFIT else ()
    return _Results(supercell, to_ev_per_angstrom2 * values, to_ev_per_angstrom2 * on_site, warnings)


def force_warnings(files: list[tuple[bytes, str]]) -> list[str]:
    """Return what the user should know of the forces that `read_force_constants` finds in these files, if any."""
    return list(_results(tuple(files)).warnings) if files else []


def read_force_constants(files: list[tuple[bytes, str]], primitive: Crystal, frozen: Ints) -> ForceConstants:
    """Return the force constants of a phonopy YAML file and, if given, of its forces' file, laid onto a standard cell.

    They must be exact at every q of the supercell `frozen`.
    """
    results = _results(tuple(files))
    with reading(files[0][1], "phonopy's YAML"):
        found = align(results.supercell, primitive, _TOLERANCE_ANGSTROM)
        repeats = found.matrix @ np.linalg.inv(frozen)
        if not np.allclose(repeats, np.rint(repeats)):
            raise InputError(f"the supercell {frozen.tolist()} does not tile its own, {found.matrix.tolist()}")

    def aligned(values: Floats) -> ForceConstants:
        return ForceConstants(found.supercell, found.matrix, found.rotation.T @ values @ found.rotation)

    constants = aligned(results.constants_ev_per_angstrom2)
    on_site = aligned(results.mended_on_site_ev_per_angstrom2)
    if not results.warnings:  # atoms in another order break the sum rule too, and the warning names that cause
        cell = primitive.repeated(frozen)
        check_sum_rule(constants.folded(cell), on_site.folded(cell), cell.masses_amu, files[-1][1])
    return constants
