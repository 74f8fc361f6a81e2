"""Recorded steps around a band model: its tasks, the k-points that it needs, and its check against pw.x."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..bands.blocks import choose_blocks
from ..bands.tolerances import SPARE_BANDS
from ..crystal.cell import Crystal
from ..crystal.spin_orbit import atomic_splitting_ev
from ..crystal.symmetry import Symmetry
from ..models.settings import FluctuationSettings
from ..physics.constants import Ints
from ..scan.check import Check
from ..scan.direction import DirectionRequest
from ..scan.equilibrium import Equilibrium, RestRequest, Sampling
from ..scan.plan import FrozenPoint
from ..scan.tasks import ModelTask
from .nodes import (
    fermi_energy_ev,
    in_order,
    kpoints_node,
    on_whole_mesh_ev,
    to_crystal,
    to_dict,
    to_filling,
    to_multiplets,
    usable_energies_ev,
)


def _task(
    primitive: Crystal, computed: Crystal, matrix: Ints, cell: Mapping[str, Any], refinement: int, **asked: Any
) -> orm.Dict:
    """Return the task of a model with the symmetry of the `computed` crystal, whose cell at rest has this scf run."""
    at_rest = Symmetry.of(primitive).zone
    scf = cell["scf"]
    gamma = np.zeros((1, 3))
    stars = [at_rest.star(point) for point in at_rest.pinned_points()]
    special_kpoints = np.concatenate([gamma, *stars]) @ matrix.T
    mesh = cell["kpoints"].get_kpoints_mesh()[0]
    task = ModelTask(
        blocks=choose_blocks(Symmetry.of(computed).zone, special_kpoints, mesh, refinement),
        refinement=refinement,
        bands=scf["number_of_bands"] - SPARE_BANDS,
        fermi_ev=fermi_energy_ev(scf),
        **asked,
    )
    return to_dict(task)


def _task_at_rest(structure: orm.StructureData, cell: Mapping[str, Any], refinement: int, **asked: Any) -> orm.Dict:
    crystal = to_crystal(structure)
    return _task(crystal, crystal, np.eye(3, dtype=int), cell, refinement, **asked)


@calcfunction
def plan_bands(
    structure: orm.StructureData, path: orm.KpointsData, irreducible: orm.KpointsData, **cell: Any
) -> orm.Dict:
    """Return the task that gives the bands on the path and on the dense mesh, from the run `scf` on its `kpoints`."""
    kpoints = np.concatenate([path.get_kpoints(), irreducible.get_kpoints()])
    return _task_at_rest(structure, cell, 0, kpoints=kpoints.tolist())


@calcfunction
def split_bands(arrays: orm.ArrayData, path: orm.KpointsData, irreducible: orm.KpointsData) -> dict[str, orm.BandsData]:
    """Return the `band_structure` and the `dense_bands` of that task, in eV on pw.x's own scale."""
    parts_ev = np.split(arrays.get_array("energies").swapaxes(0, 1), [len(path.get_kpoints())], axis=1)
    found = {"band_structure": orm.BandsData(), "dense_bands": orm.BandsData()}
    for node, kpoints, energies_ev in zip(found.values(), (path, irreducible), parts_ev, strict=True):
        node.set_kpointsdata(kpoints)
        node.set_bands(energies_ev if len(energies_ev) > 1 else energies_ev[0], units="eV")
    return found


@calcfunction
def plan_search(
    structure: orm.StructureData,
    parameters: orm.Dict,
    modes: orm.Dict,
    scf_bands: orm.BandsData,
    dense_kpoints: orm.KpointsData,
    path: orm.KpointsData,
    refinement: orm.Int,
    **cell: Any,
) -> orm.Dict:
    """Return the task that finds E_F and the critical points at rest, from the run `scf` on its `kpoints`."""
    mesh = cell["kpoints"].get_kpoints_mesh()[0]
    filling = to_filling(cell["scf"])
    sampling = Sampling(
        kpoints=mesh,
        dense_kpoints=dense_kpoints.get_kpoints_mesh()[0],
        path=path.get_kpoints().tolist(),
        path_labels=path.labels,
    )
    settings = FluctuationSettings.parse(parameters.get_dict())
    kinds = to_crystal(structure).distinct_kinds
    has_spin_orbit = settings.spin_orbit == "auto"
    request = RestRequest(
        sampling=sampling,
        filling=filling,
        supercell=modes["supercell"],
        fermi_scf_mesh_ev=filling.fermi_ev(on_whole_mesh_ev(structure, scf_bands, cell["scf"], mesh)).tolist(),
        search_window_ev=settings.search_window_ev,
        atomic_splittings_ev={kind.name: atomic_splitting_ev(kind.symbol) for kind in kinds if has_spin_orbit},
        # With a magnetic order the coupling would depend on the direction of the moments.
        may_have_spinors=has_spin_orbit and not (settings.scalar_bands or cell["scf"]["lsda"]),
    )
    return _task_at_rest(structure, cell, refinement.value, rest=request)


@calcfunction
def plan_direction(
    structure: orm.StructureData, search: orm.Dict, modes: orm.Dict, refinement: orm.Int, **runs: Any
) -> orm.Dict:
    """Return the task that scans one direction of a mode.

    The frozen cell at rest has the run `scf` on its `kpoints`. The displacement `point_i` has the run `frozen_i`.
    """
    points = [FrozenPoint.model_validate(each.get_dict()) for each in in_order(runs, "point")]
    at_rms = next(point for point in points if point.ratio == 1)
    request = DirectionRequest(
        rest=Equilibrium.model_validate(search["rest"]),
        multiplet=to_multiplets(modes, in_step=True)[at_rms.mode],
        mode=at_rms.mode,
        direction=at_rms.direction,
        amplitude_angstrom=at_rms.displacement_angstrom,
        displacements_angstrom=[point.displacement_angstrom for point in points],
        distortions_ev=[each["energy"] - runs["scf"]["energy"] for each in in_order(runs, "frozen")],
    )
    primitive = to_crystal(structure)
    undisplaced = primitive.repeated(request.matrix) if at_rms.in_supercell else primitive
    frozen = at_rms.freeze(undisplaced)
    return _task(primitive, frozen, request.matrix, runs, refinement.value, direction=request)


@calcfunction
def corner_kpoints(structure: orm.StructureData, task: orm.Dict) -> orm.KpointsData:
    """Return the k-points at which a model needs the states of one geometry, without those that symmetry gives."""
    crystal = to_crystal(structure)
    corners = ModelTask.model_validate(task.get_dict()).corners()
    return kpoints_node(crystal, Symmetry.of(crystal).zone.irreducible_images(corners)[0])


@calcfunction
def check_kpoints(structure: orm.StructureData, record: orm.Dict) -> orm.KpointsData:
    """Return the k-points at which pw.x is to check the record of a model."""
    return kpoints_node(to_crystal(structure), np.array(record["check"]["kpoints"]))


@calcfunction
def judge_model(record: orm.Dict, scf: orm.Dict, bands: orm.BandsData) -> orm.Dict:
    """Return by how many eV a model misses the `bands` of pw.x, and whether that is allowed."""
    computed_ev = usable_energies_ev(bands, scf["number_of_bands"])
    return to_dict(Check.model_validate(record["check"]).judge(computed_ev, record["cutoff_noise_ev"]))
