"""Recorded steps from a structure to its modes."""

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..crystal.cell import Crystal
from ..crystal.phonons.adapted import AdaptedDisplacements, adapted_if_worthwhile
from ..crystal.phonons.modes import find_multiplets, in_step_multiplets
from ..crystal.phonons.phonopy_bridge import ForceConstants, displacement_sets
from ..crystal.standard import describe_path, with_path
from ..crystal.supercells import cell_count, supercell_mesh
from ..crystal.symmetry import Symmetry
from ..models.results.fluctuation import Dispersion
from ..models.settings import PhononSettings
from ..physics.constants import Floats, Ints
from ..readers.phonopy.files import force_warnings, read_force_constants
from .nodes import in_order, mesh_node, to_arrays, to_crystal, to_structure


def modes_of(
    structure: orm.StructureData,
    path: orm.KpointsData,
    matrix: Ints,
    constants: ForceConstants,
    mesh: list[int] | None,
    with_dispersion: bool = True,
    adapted: AdaptedDisplacements | None = None,
) -> dict[str, orm.Data]:
    """Return the outputs `modes` and `force_constants` for the supercell of this matrix.

    `mesh` is the mesh of the primitive cell that the forces amount to, if there is one.
    """
    cell = with_path(to_crystal(structure), path.get_kpoints(), path.labels)
    dispersion = None
    if with_dispersion and cell_count(constants.matrix) > 1:
        dispersion = Dispersion(
            **dict(describe_path(Symmetry.of(cell.crystal).zone, cell.path, cell.path_labels)),
            frequency_mev=constants.frequencies_mev(cell.path).T.round(3).tolist(),
        ).model_dump(mode="json")
    left_out = [each.name for each in adapted.left_out] if adapted else []

    def constants_of(crystal: Crystal) -> Floats:
        folded = constants.folded(crystal)
        return adapted.filled(folded) if adapted else folded

    multiplets = [each for each in find_multiplets(cell, matrix, constants_of) if each.name not in left_out]
    in_step = in_step_multiplets(cell.crystal, constants_of(cell.crystal), multiplets)
    arrays = {
        "force_constants_ev_per_angstrom2": constants.values_ev_per_angstrom2,
        "supercell_matrix": constants.matrix.astype(float),
        "supercell_positions": constants.supercell.positions,
    }
    return {
        "modes": orm.Dict(
            {
                "version": 2,
                "supercell": matrix.tolist(),
                "multiplets": [multiplet.model_dump(mode="json") for multiplet in multiplets],
                "in_step": [multiplet.model_dump(mode="json") for multiplet in in_step],
                "left_out": left_out,
                "dispersion": dispersion,
                "force_kpoints": mesh,
            }
        ),
        "force_constants": to_arrays(arrays),
    }


@calcfunction
def displace_atoms(
    structure: orm.StructureData, kpoints: orm.KpointsData, parameters: orm.Dict, modes: orm.List | None = None
) -> dict[str, orm.Data]:
    """Return the displaced cells, in Å, as `cell_0`, `cell_1` and so on, and their k mesh.

    They are phonopy's, but in a large primitive cell they follow symmetry, and may give only the named `modes`.
    """
    crystal = to_crystal(structure)
    settings = PhononSettings.parse(parameters.get_dict())
    matrix = np.array(settings.supercell)
    adapted = adapted_if_worthwhile(crystal, settings, list(modes or ()))
    supercell = crystal.repeated(matrix)
    sets = adapted.sets_angstrom if adapted else displacement_sets(supercell, settings.displacement_angstrom)
    cells = {f"cell_{index}": to_structure(supercell.displaced(moves)) for index, moves in enumerate(sets)}
    return {"kpoints": mesh_node(supercell_mesh(crystal, matrix, kpoints.get_kpoints_mesh()[0])), **cells}


@calcfunction
def find_modes(
    structure: orm.StructureData,
    path: orm.KpointsData,
    kpoints: orm.KpointsData,
    parameters: orm.Dict,
    modes: orm.List | None = None,
    **runs: orm.TrajectoryData,
) -> dict[str, orm.Data]:
    """Return the force constants (eV/Å²) and the multiplets (meV and Å), from the forces on `displace_atoms`' cells."""
    settings = PhononSettings.parse(parameters.get_dict())
    matrix = np.array(settings.supercell)
    forces = np.array([run.get_array("forces")[-1] for run in in_order(runs, "cell")])
    crystal = to_crystal(structure)
    adapted = adapted_if_worthwhile(crystal, settings, list(modes or ()))
    if adapted:
        by_atom = adapted.force_constants(forces).reshape(len(crystal.kinds), 3, -1, 3).swapaxes(1, 2)
        constants = ForceConstants(crystal, matrix, by_atom)
    else:
        supercell = crystal.repeated(matrix)
        constants = ForceConstants.from_forces(supercell, matrix, settings.displacement_angstrom, forces)
    repeats = np.abs(np.diag(matrix))
    is_diagonal = repeats.sum() == np.abs(matrix).sum()
    mesh = (repeats * kpoints.get_kpoints_mesh()[0]).tolist() if is_diagonal else None
    return modes_of(structure, path, matrix, constants, mesh, adapted=adapted)


def phonopy_contents(*files: orm.SinglefileData | None) -> list[tuple[bytes, str]]:
    """Return the content and the name of each file that is given."""
    return [(file.get_content("rb"), file.filename) for file in files if file is not None]


@calcfunction
def import_modes(
    structure: orm.StructureData,
    path: orm.KpointsData,
    parameters: orm.Dict,
    phonopy_file: orm.SinglefileData,
    force_sets: orm.SinglefileData | None = None,
) -> dict[str, orm.Data]:
    """Return the force constants (eV/Å²) and the multiplets (meV and Å), from a user's phonopy results."""
    matrix = np.array(PhononSettings.parse(parameters.get_dict()).supercell)
    files = phonopy_contents(phonopy_file, force_sets)
    constants = read_force_constants(files, to_crystal(structure), matrix)
    found = modes_of(structure, path, matrix, constants, mesh=None)
    found["modes"].base.attributes.set("is_imported", True)
    warnings = force_warnings(files)
    if warnings:
        found["modes"].base.attributes.set("warnings", warnings)
    return found
