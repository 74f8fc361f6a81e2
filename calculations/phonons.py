"""Recorded steps from a structure to its modes at Γ."""

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..settings import PhononSettings
from ..structures.modes import optical_multiplets
from ..structures.phonopy_bridge import displacement_sets, force_constants
from .nodes import in_order, to_arrays, to_crystal, to_structure


@calcfunction
def displace_atoms(structure: orm.StructureData, parameters: orm.Dict) -> dict[str, orm.StructureData]:
    """Return phonopy's displaced cells."""
    crystal = to_crystal(structure)
    sets = displacement_sets(crystal, PhononSettings.parse(parameters.get_dict()).displacement_angstrom)
    return {f"cell_{index}": to_structure(crystal.displaced(moves)) for index, moves in enumerate(sets)}


@calcfunction
def find_modes(structure: orm.StructureData, parameters: orm.Dict, **runs: orm.TrajectoryData) -> dict[str, orm.Data]:
    """Return the force constants and the optical multiplets, from the forces on the cells of `displace_atoms`."""
    crystal = to_crystal(structure)
    forces = np.array([run.get_array("forces")[-1] for run in in_order(runs, "cell")])
    matrix = force_constants(crystal, PhononSettings.parse(parameters.get_dict()).displacement_angstrom, forces)
    multiplets = [multiplet.model_dump(mode="json") for multiplet in optical_multiplets(crystal, matrix)]
    return {
        "modes": orm.Dict({"version": 1, "multiplets": multiplets}),
        "force_constants": to_arrays({"force_constants_ev_per_angstrom2": matrix}),
    }
