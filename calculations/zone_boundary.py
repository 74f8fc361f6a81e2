"""Recorded steps that check the phonons at the zone boundary."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..crystal.phonons.modes import name_of_wave_vector
from ..crystal.phonons.waves import Waves
from ..crystal.phonons.zone_boundary import boundary_mesh, boundary_points, smallest_supercell, supercell_of_one_atom
from ..crystal.standard import with_path
from ..crystal.symmetry import Symmetry
from ..models.results.choices import BoundaryPoint, ZoneBoundary
from ..models.settings import PhononSettings
from .nodes import mesh_node, to_crystal, to_dict, to_structure


@calcfunction
def double_the_cell(structure: orm.StructureData, parameters: orm.Dict) -> orm.Dict:
    """Return the `phonons` settings with the supercell in which a crystal of one atom has modes to freeze."""
    return orm.Dict(parameters.get_dict() | {"supercell": supercell_of_one_atom(to_crystal(structure)).tolist()})


@calcfunction
def displace_at_boundary(
    structure: orm.StructureData, kpoints: orm.KpointsData, parameters: orm.Dict, has_gap: orm.Bool
) -> dict[str, orm.Data]:
    """Return the displaced supercells `cell_i_j`, in Å, of each wave vector i with their `kpoints_i`.

    `points` lists each q with its supercell and its number of cells.
    """
    crystal = to_crystal(structure)
    settings = PhononSettings.parse(parameters.get_dict())
    found: dict[str, orm.Data] = {}
    points = []
    for number, q in enumerate(boundary_points(crystal, np.array(settings.supercell))):
        matrix = smallest_supercell(crystal, q)
        waves = Waves(crystal, q, matrix)
        supercell = waves.supercell
        sets = waves.displacements_angstrom(settings.displacement_angstrom)
        mesh = boundary_mesh(Symmetry.of(crystal), matrix, kpoints.get_kpoints_mesh()[0], has_gap.value)
        found |= {f"cell_{number}_{index}": to_structure(supercell.displaced(each)) for index, each in enumerate(sets)}
        found[f"kpoints_{number}"] = mesh_node(mesh)
        points.append({"q": (q + 0.0).tolist(), "supercell": matrix.tolist(), "cells": len(sets)})
    return found | {"points": orm.List(points)}


@calcfunction
def find_boundary_phonons(
    structure: orm.StructureData, path: orm.KpointsData, parameters: orm.Dict, points: orm.List, **runs: Any
) -> orm.Dict:
    """Return the phonon energies in meV at each wave vector of which every cell has its trajectory in the `runs`."""
    cell = with_path(to_crystal(structure), path.get_kpoints(), path.labels)
    distance_angstrom = PhononSettings.parse(parameters.get_dict()).displacement_angstrom
    found = ZoneBoundary(points=[])
    for number, point in enumerate(points):
        q = np.array(point["q"])
        matrix = np.array(point["supercell"])
        labels = [f"cell_{number}_{index}" for index in range(point["cells"])]
        name = name_of_wave_vector(cell, q)
        if set(labels) - set(runs):
            found.missing.append(name)
            continue
        forces = np.array([runs[label].get_array("forces")[-1] for label in labels])
        waves = Waves(cell.crystal, q, matrix)
        displacements_angstrom = waves.displacements_angstrom(distance_angstrom)
        frequencies_mev = waves.frequencies_mev(displacements_angstrom, forces).round(3).tolist()
        found.points.append(BoundaryPoint(label=name, q=point["q"], frequency_mev=frequencies_mev))
    return to_dict(found)
