"""Recorded steps that read the bands of one geometry, and ask for more k-points until they have enough.

Each returns its records, or else the k-points that it needs, under the name `bands` or `stencils`.
"""

from dataclasses import replace

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..physics.samples import BandSamples, MissingKpoints, without_repeats
from ..scan.equilibrium import Equilibrium, Sampling, analyse_equilibrium
from ..scan.frozen import analyse_frozen
from ..scan.geometry import Geometry
from ..scan.plan import FrozenPoint
from ..scan.reference import ReferenceCell, describe_reference
from ..settings import FluctuationSettings, PhononSettings
from ..structures.supercells import supercell_mesh
from ..structures.symmetry import Symmetry
from .nodes import (
    in_order,
    kpoints_node,
    mesh_node,
    to_arrays,
    to_crystal,
    to_dict,
    to_filling,
    to_samples,
    to_structure,
    usable_energies_ev,
)


def _geometry(
    structure: orm.StructureData,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    runs: dict[str, orm.BandsData],
    rest_scf: orm.Dict,
    at_rest: BandSamples | None = None,
) -> Geometry:
    """The scf run of a displaced cell may have left out its highest bands, which then keep their energies `at_rest`."""
    zone = Symmetry.of(to_crystal(structure)).zone
    bands, stencils = (to_samples(zone, in_order(runs, name), rest_scf) for name in ("bands", "stencils"))
    kpoints = scf_bands.get_kpoints()
    energies_ev = usable_energies_ev(scf_bands, min(each["number_of_bands"] for each in (scf, rest_scf)))
    if at_rest is not None:
        energies_ev = np.sort(np.dstack([energies_ev, at_rest.at(kpoints)[..., energies_ev.shape[2] :]]))
    on_mesh = BandSamples(zone, kpoints, energies_ev)
    return Geometry(scf["energy"], scf["absolute_magnetization"], on_mesh, bands, stencils)


def _request(structure: orm.StructureData, geometry: Geometry, missing: MissingKpoints) -> dict[str, orm.Data]:
    kpoints = kpoints_node(to_crystal(structure), without_repeats(geometry.bands.zone, missing.kpoints))
    return {"stencils" if missing.samples is geometry.stencils else "bands": kpoints}


@calcfunction
def locate_critical_points(
    structure: orm.StructureData,
    parameters: orm.Dict,
    phonons: orm.Dict,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    kpoints: orm.KpointsData,
    dense_kpoints: orm.KpointsData,
    path: orm.KpointsData,
    **runs: orm.BandsData,
) -> dict[str, orm.Data]:
    """Find the critical points near E_F in the undisplaced crystal, or return the k-points that are still needed.

    `rest` holds them with the Fermi level and the gap, and `record` the primitive cell as a reference for shifts.
    Energies are in eV on pw.x's own scale.
    """
    sampling = Sampling(
        kpoints=kpoints.get_kpoints_mesh()[0],
        dense_kpoints=dense_kpoints.get_kpoints_mesh()[0],
        path=path.get_kpoints().tolist(),
        path_labels=path.labels,
    )
    geometry = _geometry(structure, scf, scf_bands, runs, scf)
    settings = FluctuationSettings.parse(parameters.get_dict())
    supercell = np.array(
        PhononSettings.parse({key: row for key, row in phonons.items() if key == "supercell"}).supercell
    )
    try:
        rest = analyse_equilibrium(
            geometry, sampling, to_filling(scf), supercell, settings.search_window_ev, settings.max_candidates
        )
    except MissingKpoints as missing:
        return _request(structure, geometry, missing)
    reference = describe_reference(geometry, rest, np.eye(3, dtype=int), sampling.kpoints)
    return {"rest": to_dict(rest), "record": to_dict(reference)}


@calcfunction
def make_supercell(structure: orm.StructureData, rest: orm.Dict) -> dict[str, orm.Data]:
    """Return the undisplaced supercell, in Å, and a k mesh for it that matches the primitive cell's."""
    crystal, matrix = to_crystal(structure), np.array(rest["supercell"])
    mesh = supercell_mesh(crystal, matrix, rest["sampling"]["kpoints"])
    return {"structure": to_structure(crystal.repeated(matrix)), "kpoints": mesh_node(mesh)}


@calcfunction
def fold_critical_points(
    structure: orm.StructureData,
    kpoints: orm.KpointsData,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    rest: orm.Dict,
    **runs: orm.BandsData,
) -> dict[str, orm.Data]:
    """Find the critical points again in the undisplaced supercell, or return the k-points that are still needed.

    `record` holds the supercell as a reference for shifts, with energies in eV on pw.x's own scale.
    """
    geometry, found = _geometry(structure, scf, scf_bands, runs, scf), Equilibrium.model_validate(rest.get_dict())
    try:
        reference = describe_reference(geometry, found, np.array(found.supercell), kpoints.get_kpoints_mesh()[0])
    except MissingKpoints as missing:
        return _request(structure, geometry, missing)
    return {"record": to_dict(reference)}


@calcfunction
def freeze_mode(structure: orm.StructureData, point: orm.Dict) -> orm.StructureData:
    """Return the structure with its atoms moved along a mode, by the `displacement_angstrom` of the point."""
    return to_structure(FrozenPoint.model_validate(point.get_dict()).freeze(to_crystal(structure)))


@calcfunction
def follow_critical_points(
    structure: orm.StructureData,
    point: orm.Dict,
    scf: orm.Dict,
    scf_bands: orm.BandsData,
    reference: orm.Dict,
    rest_structure: orm.StructureData,
    rest_scf: orm.Dict,
    rest_scf_bands: orm.BandsData,
    trajectory: orm.TrajectoryData | None = None,
    rest_dense_bands: orm.BandsData | None = None,
    **runs: orm.BandsData,
) -> dict[str, orm.Data]:
    """Find where the critical points have gone and which are new, or return the k-points that are still needed.

    `record` holds their energies in eV on pw.x's own scale. A geometry with a dense mesh also gives `meshes`: the bands
    on both meshes, in eV from its E_F.
    """
    zone = Symmetry.of(to_crystal(rest_structure)).zone
    at_rest = to_samples(zone, [rest_scf_bands], rest_scf)
    geometry = _geometry(structure, scf, scf_bands, runs, rest_scf, at_rest)
    if trajectory is not None:
        geometry = replace(geometry, forces_ev_per_angstrom=trajectory.get_array("forces")[-1])
    try:
        frozen, meshes = analyse_frozen(
            geometry,
            ReferenceCell.model_validate(reference.get_dict()),
            at_rest,
            None if rest_dense_bands is None else to_samples(zone, [rest_dense_bands], rest_scf),
            FrozenPoint.model_validate(point.get_dict()),
        )
    except MissingKpoints as missing:
        return _request(structure, geometry, missing)
    meshes = {name: values.astype(np.float32) for name, values in meshes.items()}  # good to 1 µeV, as pw.x is
    return {"record": to_dict(frozen)} | ({"meshes": to_arrays(meshes)} if meshes else {})
