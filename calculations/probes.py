"""Recorded steps that test the cutoff and the scf mesh."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..bands.filling import gap_ev
from ..crystal.phonons.modes import select
from ..crystal.reciprocal.resampling import lies_on
from ..crystal.reciprocal.zone import mesh_index, mesh_points
from ..crystal.supercells import supercell_mesh
from ..crystal.symmetry import Symmetry
from ..espresso.cutoffs import COARSE_SPACING_PER_ANGSTROM
from ..models.settings import FluctuationSettings
from ..physics.constants import RYDBERG_EV, Floats
from ..scan.probes import ProbeRun, Probes, Shaking, coarser_mesh, cutoff_change, level_change_ev, mesh_change
from .nodes import (
    fermi_energy_ev,
    mesh_node,
    on_whole_mesh_ev,
    to_crystal,
    to_dict,
    to_filling,
    to_multiplets,
    to_structure,
    usable_energies_ev,
)

SIGNS = {"forwards": 1, "backwards": -1}


def _shaking(structure: orm.StructureData, modes: orm.Dict, parameters: orm.Dict) -> tuple[Shaking, np.ndarray]:
    """Return the modes that will be frozen in the smallest cell that holds them all, and the matrix of that cell."""
    multiplets = to_multiplets(modes)
    chosen = [multiplets[index] for index in select(multiplets, FluctuationSettings.parse(dict(parameters)).modes)]
    matrix = np.eye(3, dtype=int) if all(each.at_gamma for each in chosen) else np.array(modes["supercell"])
    return Shaking(to_crystal(structure).repeated(matrix), chosen), matrix


@calcfunction
def plan_probes(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, parameters: orm.Dict
) -> dict[str, orm.Data]:
    """Return the cell with all modes frozen in `forwards` and `backwards`, in Å, and three meshes.

    The cutoff is tested on `coarse`. `coarser` is one step below the scf mesh, as is `coarser_at_rest` in the
    primitive cell.
    """
    shaking, matrix = _shaking(structure, modes, parameters)
    crystal = to_crystal(structure)
    mesh = kpoints.get_kpoints_mesh()[0]
    zone = Symmetry.of(crystal).zone
    coarse = np.minimum(mesh, zone.mesh_for(COARSE_SPACING_PER_ANGSTROM))
    coarser = coarser_mesh(zone, mesh)
    return {
        **{name: to_structure(shaking.displaced(sign)) for name, sign in SIGNS.items()},
        "coarse": mesh_node(supercell_mesh(crystal, matrix, coarse)),
        "coarser": mesh_node(supercell_mesh(crystal, matrix, coarser)),
        "coarser_at_rest": mesh_node(coarser),
    }


def _has_gap(rest: Any) -> bool:
    scf = rest["scf"]
    return gap_ev(to_filling(scf).edges_ev(usable_energies_ev(rest["bands"], scf["number_of_bands"]))) > 0


def _from_fermi_ev(energies_ev: Floats, scf: orm.Dict, has_gap: bool) -> Floats:
    """In a gap the E_F of pw.x can lie at an edge, so its middle is taken."""
    edges = to_filling(scf).edges_ev(energies_ev) if has_gap else None
    return energies_ev - (np.mean(edges) if edges else fermi_energy_ev(scf))


def _runs(given: dict[str, Any], setting: str, structure: orm.StructureData) -> dict[int, ProbeRun]:
    inside = Symmetry.of(to_crystal(structure)).zone.free_directions()
    found = {}
    for name, sign in SIGNS.items():
        scf, bands, trajectory = (given[f"{setting}_{name}"][key] for key in ("scf", "bands", "trajectory"))
        energies_ev = usable_energies_ev(bands, given["rest"]["scf"]["number_of_bands"] * given["cells"])
        has_stress = "stress" in trajectory.get_arraynames()
        found[sign] = ProbeRun(
            _from_fermi_ev(energies_ev, scf, _has_gap(given["rest"])),
            trajectory.get_array("forces")[-1],
            np.diag(inside @ trajectory.get_array("stress")[-1] @ inside.T).mean() if has_stress else None,
        )
    return found


def _mesh_level_ev(structure: orm.StructureData, kpoints: orm.KpointsData, rest: Any, coarser: Any) -> float:
    """Return how far the density of the coarser mesh moves the levels at the k-points that both meshes have."""
    mesh = kpoints.get_kpoints_mesh()[0]
    meshes = mesh, coarser_mesh(Symmetry.of(to_crystal(structure)).zone, mesh)
    shared = mesh_points(mesh)[lies_on(mesh_points(mesh), meshes[1])]
    own_ev, other_ev = (
        on_whole_mesh_ev(structure, run["bands"], rest["scf"], each)[mesh_index(shared, each)]
        for run, each in zip((rest, coarser), meshes, strict=True)
    )
    relative_ev = _from_fermi_ev(own_ev, rest["scf"], _has_gap(rest))
    return level_change_ev(relative_ev, relative_ev + other_ev - own_ev, _has_gap(rest))


@calcfunction
def judge_probes(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, parameters: orm.Dict, **runs: Any
) -> orm.Dict:
    """Return the errors from the cutoff and the scf mesh: of the levels in eV, of each (ħω)² in meV², and in GPa.

    Each run has its `scf`, `bands` and `trajectory`. `own_`, `higher_` and `coarser_` have both signs, and `rest` and
    `coarser_rest` are the primitive cell on both meshes.
    """
    shaking, _ = _shaking(structure, modes, parameters)
    given: dict[str, Any] = dict(runs.items()) | {"cells": len(shaking.cell.kinds) // len(structure.sites)}
    own, higher, coarser = (_runs(given, setting, structure) for setting in ("own", "higher", "coarser"))
    level_ev = _mesh_level_ev(structure, kpoints, given["rest"], given["coarser_rest"])
    found = Probes(
        ecutwfc_ry=round(given["higher_forwards"]["scf"]["wfc_cutoff"] / RYDBERG_EV, 1),
        cutoff=cutoff_change(shaking, own, higher, _has_gap(given["rest"])),
        scf_mesh=mesh_change(shaking, coarser, level_ev),
    )
    if modes.get("is_imported"):
        found.cutoff.squares_mev2 = found.scf_mesh.squares_mev2 = {}
    return to_dict(found)
