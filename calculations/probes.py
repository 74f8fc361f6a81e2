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
from ..scan.probes import ProbeRun, Probes, Shaking, coarser_mesh, cutoff_change, mesh_change, mesh_level_error_ev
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
    wanted = FluctuationSettings.parse(dict(parameters)).modes
    chosen = [multiplets[index] for index in select(multiplets, wanted)]
    matrix = np.eye(3, dtype=int) if all(each.at_gamma for each in chosen) else np.array(modes["supercell"])
    return Shaking(to_crystal(structure).repeated(matrix), chosen), matrix


@calcfunction
def plan_probes(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, parameters: orm.Dict, **rest: Any
) -> dict[str, orm.Data]:
    """Return the cell with all modes frozen in `forwards` and `backwards`, in Å, and three meshes.

    The cutoff is tested on `coarse`. `other` is one step below the scf mesh, or shifted from it in a metal.
    `coarser_at_rest` is one step below in the primitive cell. `rest` holds the `scf` and `bands` of the ground state.
    """
    shaking, matrix = _shaking(structure, modes, parameters)
    crystal = to_crystal(structure)
    mesh = kpoints.get_kpoints_mesh()[0]
    zone = Symmetry.of(crystal).zone
    coarse = np.minimum(mesh, zone.mesh_for(COARSE_SPACING_PER_ANGSTROM))
    coarser = coarser_mesh(zone, mesh)
    if _has_gap(rest):
        other = mesh_node(supercell_mesh(crystal, matrix, coarser))
    else:
        half_step = 0.5 * Symmetry.of(shaking.cell).zone.periodic
        other = orm.KpointsData()
        other.set_kpoints_mesh(list(supercell_mesh(crystal, matrix, mesh)), half_step.tolist())
    return {
        **{name: to_structure(shaking.displaced(sign)) for name, sign in SIGNS.items()},
        "coarse": mesh_node(supercell_mesh(crystal, matrix, coarse)),
        "other": other,
        "coarser_at_rest": mesh_node(coarser),
    }


def _has_gap(rest: Any) -> bool:
    scf = rest["scf"]
    energies_ev = usable_energies_ev(rest["bands"], scf["number_of_bands"])
    return gap_ev(to_filling(scf).edges_ev(energies_ev)) > 0


def _from_fermi_ev(energies_ev: Floats, scf: orm.Dict, has_gap: bool) -> Floats:
    """Return the levels from E_F, or from the middle of a gap, in which the E_F of pw.x can lie at an edge."""
    edges = to_filling(scf).edges_ev(energies_ev) if has_gap else None
    return energies_ev - (np.mean(edges) if edges else fermi_energy_ev(scf))


def _runs(runs: dict[str, Any], setting: str, structure: orm.StructureData, cells: int) -> dict[int, ProbeRun]:
    """Return the two runs with one setting, by the sign of their displacement. Each has so many primitive `cells`."""
    inside = Symmetry.of(to_crystal(structure)).zone.free_directions()
    bands = runs["rest"]["scf"]["number_of_bands"] * cells
    has_gap = _has_gap(runs["rest"])
    found = {}
    for name, sign in SIGNS.items():
        run = runs[f"{setting}_{name}"]
        trajectory = run["trajectory"]
        levels_ev = _from_fermi_ev(usable_energies_ev(run["bands"], bands), run["scf"], has_gap)
        pressure_gpa = None
        if "stress" in trajectory.get_arraynames():
            pressure_gpa = np.diag(inside @ trajectory.get_array("stress")[-1] @ inside.T).mean()
        found[sign] = ProbeRun(levels_ev, trajectory.get_array("forces")[-1], pressure_gpa)
    return found


def _mesh_level_ev(structure: orm.StructureData, kpoints: orm.KpointsData, rest: Any, coarser: Any) -> float:
    """Return how far the density of the coarser mesh moves the levels at the k-points that both meshes have."""
    mesh = kpoints.get_kpoints_mesh()[0]
    other_mesh = coarser_mesh(Symmetry.of(to_crystal(structure)).zone, mesh)
    points = mesh_points(mesh)
    shared = points[lies_on(points, other_mesh)]
    own_ev = on_whole_mesh_ev(structure, rest["bands"], rest["scf"], mesh)[mesh_index(shared, mesh)]
    other_ev = on_whole_mesh_ev(structure, coarser["bands"], rest["scf"], other_mesh)[mesh_index(shared, other_mesh)]
    has_gap = _has_gap(rest)
    relative_ev = _from_fermi_ev(own_ev, rest["scf"], has_gap)
    return mesh_level_error_ev(relative_ev, relative_ev + other_ev - own_ev, has_gap)


@calcfunction
def judge_probes(
    structure: orm.StructureData, kpoints: orm.KpointsData, modes: orm.Dict, parameters: orm.Dict, **runs: Any
) -> orm.Dict:
    """Return the errors from the cutoff and the scf mesh: of the levels in eV, of each (ħω)² in meV², and in GPa.

    Each run has its `scf`, `bands` and `trajectory`. `own_`, `higher_` and `other_` have both signs, and `rest` and
    `coarser_rest` are the primitive cell on the scf mesh and a coarser one.
    """
    shaking, _ = _shaking(structure, modes, parameters)
    cells = len(shaking.cell.kinds) // len(structure.sites)
    own = _runs(runs, "own", structure, cells)
    higher = _runs(runs, "higher", structure, cells)
    other = _runs(runs, "other", structure, cells)
    has_gap = _has_gap(runs["rest"])
    level_ev = _mesh_level_ev(structure, kpoints, runs["rest"], runs["coarser_rest"])
    found = Probes(
        ecutwfc_ry=round(runs["higher_forwards"]["scf"]["wfc_cutoff"] / RYDBERG_EV, 1),
        cutoff=cutoff_change(shaking, own, higher, has_gap),
        scf_mesh=mesh_change(shaking, other, level_ev, has_gap),
    )
    if modes.get("is_imported"):
        found.cutoff.squares_mev2 = {}
        found.scf_mesh.squares_mev2 = {}
    return to_dict(found)
