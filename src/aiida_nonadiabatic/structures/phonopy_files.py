"""Reading a user's phonopy results, in the units of any calculator."""

import re

import numpy as np
import yaml
from ase import Atoms
from phonopy import Phonopy
from phonopy.file_IO import parse_FORCE_SETS_from_strings
from phonopy.harmonic.force_constants import compact_fc_to_full_fc
from phonopy.interface.phonopy_yaml import PhonopyYamlData, load_phonopy_yaml
from phonopy.physical_units import get_calculator_physical_units
from phonopy.structure.atoms import PhonopyAtoms
from phonopy.structure.dataset import forces_in_dataset

from ..errors import InputError
from ..physics.constants import Ints
from ..text import decode, reading
from .alignment import align
from .crystal import Crystal
from .kinds import crystal_from_ase
from .phonopy_bridge import ForceConstants

PATTERN = r"^unit_cell:"
_TOLERANCE_ANGSTROM = 0.005


def _load(text: str) -> PhonopyYamlData:
    fields = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    data = load_phonopy_yaml(fields)
    stated = str(fields.get("physical_unit", {}).get("length", "")).lower()
    if stated and stated != get_calculator_physical_units(data.calculator).length_unit:
        raise InputError(f"its lengths are in {stated}, but it names no calculator with that unit")
    return data


def _crystal(cell: PhonopyAtoms, data: PhonopyYamlData) -> Crystal:
    if cell.magnetic_moments is not None and cell.magnetic_moments.ndim > 1:
        raise InputError("its moments are noncollinear, which is not supported")
    lattice = np.array(cell.cell) * get_calculator_physical_units(data.calculator).distance_to_A
    atoms = Atoms(cell.numbers, cell=lattice, scaled_positions=cell.scaled_positions, masses=cell.masses, pbc=True)
    atoms.set_initial_magnetic_moments(cell.magnetic_moments)
    return crystal_from_ase(atoms)


def unit_cell(text: str) -> Crystal:
    data = _load(text)
    assert data.unitcell is not None
    return _crystal(data.unitcell, data)


def has_forces(text: str) -> bool:
    return bool(re.search(r"^\s*(forces|force_constants):\s*$", text, re.MULTILINE))


def read_force_constants(files: list[tuple[bytes, str]], primitive: Crystal, frozen: Ints) -> ForceConstants:
    """Return the force constants of a phonopy YAML file and, if given, its FORCE_SETS, laid onto a standard cell.

    They must be exact at every q of the supercell `frozen`.
    """
    (name, text), *force_sets = ((name, decode(content, name)) for content, name in files)
    with reading(name, "phonopy's YAML"):
        data = _load(text)
        assert data.unitcell is not None
        to_primitive = np.eye(3) if data.primitive_matrix is None else data.primitive_matrix
        phonopy = Phonopy(data.unitcell, data.supercell_matrix, to_primitive, calculator=data.calculator)
        supercell = _crystal(phonopy.supercell, data)
        # Some files were written with another order of the supercell's atoms than today's phonopy builds.
        if data.supercell is not None:
            index, misses = supercell.nearest_atoms(np.array(data.supercell.scaled_positions))
            if (index != np.arange(len(index))).any() or np.abs(misses).max() > 1e-3:
                raise InputError("its supercell is not the one that its unit cell and matrix give")
    dataset = data.dataset
    for sets_name, sets_text in force_sets:
        with reading(sets_name, "FORCE_SETS"):
            dataset = parse_FORCE_SETS_from_strings(sets_text, natom=len(supercell.kinds))
    with reading(files[-1][1], "phonopy results"):
        if dataset is not None and forces_in_dataset(dataset) and (force_sets or data.force_constants is None):
            phonopy.dataset = dataset
            phonopy.produce_force_constants(
                calculate_full_force_constants=True, fc_calculator=None if "first_atoms" in dataset else "symfc"
            )
        elif data.force_constants is not None:
            square = len(data.force_constants) == len(supercell.kinds)
            values = data.force_constants
            phonopy.force_constants = values if square else compact_fc_to_full_fc(phonopy.primitive, values)
        else:
            raise InputError("it holds no forces: give its FORCE_SETS with --force-sets")
        phonopy.symmetrize_force_constants()
    with reading(name, "phonopy's YAML"):
        found = align(supercell, primitive, _TOLERANCE_ANGSTROM)
        repeats = found.matrix @ np.linalg.inv(frozen)
        if not np.allclose(repeats, np.rint(repeats)):
            raise InputError(f"the supercell {frozen.tolist()} does not tile its own, {found.matrix.tolist()}")
    units = get_calculator_physical_units(data.calculator)
    values = np.asarray(phonopy.force_constants) * units.force_to_eVperA / units.distance_to_A
    return ForceConstants(found.supercell, found.matrix, found.rotation.T @ values @ found.rotation)
