"""Recorded steps from a molecule's file, or from a table, to the couplings."""

from dataclasses import replace

import numpy as np
from aiida import orm
from aiida.engine import calcfunction
from ase import Atoms

from ..bands.tolerances import SPARE_BANDS
from ..crystal.kinds import check_occupancies
from ..crystal.phonons.phonopy_bridge import ForceConstants, displacement_sets
from ..molecules.box.assemble import assemble
from ..molecules.box.cube import boxed, centred_angstrom, oriented
from ..molecules.box.frontier import Frontier, find_frontier
from ..molecules.box.frozen import frozen_motions, near_states, sample_points_angstrom
from ..molecules.box.matrices import FrozenStates
from ..molecules.box.vibrations import Vibrations, find_vibrations, internal_force_ev_per_angstrom
from ..molecules.settings import BoxSettings, TableSettings
from ..physics.constants import Floats
from ..readers.molecules.table import read_table
from ..readers.molecules.xyz import read_molecule
from .nodes import in_order, to_arrays, to_crystal, to_dict, to_structure

# Across such a gap, the smearing of the first scf run moves no electron.
_WIDE_GAP_EV = 1.0


def to_atoms(structure: orm.StructureData) -> Atoms:
    """Return a structure as ASE's atoms, with its masses, or raise `InputError` for a partial occupancy."""
    check_occupancies({kind.name: kind.weights[0] for kind in structure.kinds})
    kinds = [structure.get_kind(site.kind_name) for site in structure.sites]
    return Atoms(
        [kind.symbol for kind in kinds],
        [site.position for site in structure.sites],
        masses=[kind.mass for kind in kinds],
        cell=structure.cell,
        pbc=structure.pbc,
    )


def _settings(parameters: orm.Dict) -> BoxSettings:
    return BoxSettings.parse(parameters.get_dict())


def levels_ev(bands: orm.BandsData) -> Floats:
    """Return the sorted levels of a molecule, without the spare ones at the top."""
    return np.sort(bands.get_bands().ravel())[:-SPARE_BANDS]


@calcfunction
def read_molecule_file(file: orm.SinglefileData) -> orm.StructureData:
    """Return the molecule in a user's XYZ file, in Å and amu."""
    return orm.StructureData(ase=read_molecule(file.get_content("rb"), file.filename))


@calcfunction
def read_table_file(file: orm.SinglefileData, parameters: orm.Dict) -> orm.Dict:
    """Return the record of vibronic couplings, in meV, that a user's table gives."""
    return to_dict(read_table(file.get_content("rb"), file.filename, TableSettings.parse(parameters.get_dict())))


@calcfunction
def put_in_box(structure: orm.StructureData, parameters: orm.Dict) -> orm.StructureData:
    """Return the molecule symmetrised, turned to a standard orientation and centred in its cube, in Å."""
    return to_structure(boxed(to_atoms(structure), _settings(parameters)))


@calcfunction
def symmetrize_relaxed(
    relaxed: orm.StructureData, before: orm.StructureData, parameters: orm.Dict
) -> orm.StructureData:
    """Return a relaxed molecule symmetrised and turned again, in Å.

    The masses are those from `before`, because pw.x knows nothing of isotopes.
    """
    crystal = replace(to_crystal(before), positions=to_crystal(relaxed).positions)
    return to_structure(oriented(crystal, _settings(parameters).symmetry_tolerance_angstrom))


@calcfunction
def assess_molecule(
    structure: orm.StructureData, parameters: orm.Dict, scf: orm.Dict, bands: orm.BandsData, run: orm.TrajectoryData
) -> orm.Dict:
    """Return the largest force in eV/Å, and the bands of the HOMO and the LUMO if the run reaches beyond them."""
    tolerance_ev = _settings(parameters).degeneracy_tolerance_mev / 1000
    energies_ev = levels_ev(bands)
    frontier = find_frontier(energies_ev, round(scf["number_of_electrons"]), tolerance_ev)
    force = internal_force_ev_per_angstrom(to_crystal(structure), run.get_array("forces")[-1])
    has_wide_gap = False
    if frontier and frontier.closed:
        has_wide_gap = bool(np.diff(energies_ev)[frontier.middle - 1] > _WIDE_GAP_EV)
    return orm.Dict(
        {
            "largest_force_ev_per_angstrom": force,
            "frontier": frontier.model_dump() if frontier else None,
            "wide_gap": has_wide_gap,
        }
    )


@calcfunction
def displace_molecule(structure: orm.StructureData, parameters: orm.Dict) -> dict[str, orm.Data]:
    """Return phonopy's displaced molecules, in Å, as `cell_0`, `cell_1` and so on."""
    crystal = to_crystal(structure)
    sets = displacement_sets(crystal, _settings(parameters).displacement_angstrom)
    return {f"cell_{index}": to_structure(crystal.displaced(moves)) for index, moves in enumerate(sets)}


@calcfunction
def find_molecular_modes(
    structure: orm.StructureData, parameters: orm.Dict, **runs: orm.TrajectoryData
) -> dict[str, orm.Data]:
    """Return the force constants (eV/Å²) and the vibrations (meV), from the forces on `displace_molecule`'s cells."""
    crystal = to_crystal(structure)
    forces = np.array([run.get_array("forces")[-1] for run in in_order(runs, "cell")])
    distance_angstrom = _settings(parameters).displacement_angstrom
    constants = ForceConstants.from_forces(crystal, np.eye(3, dtype=int), distance_angstrom, forces)
    return {
        "modes": to_dict(find_vibrations(crystal, constants.folded(crystal))),
        "force_constants": to_arrays({"force_constants_ev_per_angstrom2": constants.values_ev_per_angstrom2}),
    }


@calcfunction
def freeze_modes(
    structure: orm.StructureData, parameters: orm.Dict, summary: orm.Dict, modes: orm.Dict
) -> dict[str, orm.Data]:
    """Return the molecule, in Å, displaced along one partner of each mode."""
    crystal = to_crystal(structure)
    vibrations = Vibrations.model_validate(modes.get_dict())
    motions = frozen_motions(vibrations, _settings(parameters).slope_ratio)
    return {label: to_structure(crystal.displaced(motion)) for label, motion in motions.items()}


@calcfunction
def plan_molecular_overlaps(
    structure: orm.StructureData,
    parameters: orm.Dict,
    summary: orm.Dict,
    modes: orm.Dict,
    rest: orm.BandsData,
    labels: orm.List,
) -> orm.ArrayData:
    """Return the bands near the gap, the frozen runs, and the fractional points on which the states are sampled."""
    crystal = to_crystal(structure)
    vibrations = Vibrations.model_validate(modes.get_dict())
    near = near_states(levels_ev(rest), Frontier(**summary["frontier"]), vibrations)
    points_angstrom = sample_points_angstrom(centred_angstrom(crystal), np.array(vibrations.rotations))
    return to_arrays(
        {
            "bands": np.array([near["homo"][-1], near["lumo"][-1] + 1]),
            "labels": np.array(labels.get_list(), dtype=str),
            "points": points_angstrom @ np.linalg.inv(crystal.cell_angstrom) + 0.5,
        }
    )


@calcfunction
def find_couplings(
    structure: orm.StructureData,
    parameters: orm.Dict,
    summary: orm.Dict,
    modes: orm.Dict,
    charge: orm.Int,
    overlaps: orm.ArrayData,
    **runs: orm.BandsData,
) -> orm.Dict:
    """Return the vibronic couplings in meV, from the levels at `rest` and in the molecules of `freeze_modes`."""
    arrays = dict(overlaps.get_iterarrays())
    samples = arrays.pop("samples")
    lowest = int(arrays.pop("bands")[0])
    return to_dict(
        assemble(
            to_crystal(structure),
            _settings(parameters),
            Frontier(**summary["frontier"]),
            Vibrations.model_validate(modes.get_dict()),
            FrozenStates({label: levels_ev(bands) for label, bands in runs.items()}, arrays, samples, lowest),
            charge.value,
            summary["largest_force_ev_per_angstrom"],
        )
    )
