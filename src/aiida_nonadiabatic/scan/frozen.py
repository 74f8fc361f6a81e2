"""One frozen displacement: its Fermi level, and where each critical point has gone."""

from functools import partial

import numpy as np
from pydantic import Field

from ..physics.constants import Floats
from ..physics.samples import BandSamples, gather
from ..physics.stationary import Stationary, find_stationary
from .geometry import Geometry
from .plan import FrozenPoint
from .reference import ReferenceCell, along_path, scf_fermi_ev
from .stored import Stored

# A point found further away than this is another critical point, not the one that was followed.
_DRIFT_PER_ANGSTROM = 0.2
# A point's motion changes its energy at second order only. It is computed for the levels that would come this near
# E_F if they shifted as much again; the others are read where they were at rest.
_RELOCATE_EV = 0.5


class DisplacedLevel(Stored):
    """One member of a level's star; the displacement has made it inequivalent to the others listed."""

    # Its index in the `levels` of the reference cell.
    tracked: int = Field(alias="watch")
    k: list[float]
    all_bands_ev: list[float]
    # Each partner's energy where its slope is zero now, or None if that point is gone. Unset where k stays.
    moved_ev: list[float | None] | None = None


class FrozenGeometry(Stored):
    """Energies are on pw.x's own scale, and Fermi energies are given for each spin."""

    point: FrozenPoint
    total_energy_ev: float
    absolute_moment_bohr: float
    fermi_ev: list[float] | None
    fermi_scf_mesh_ev: list[float]
    levels: list[DisplacedLevel] = Field(alias="images")
    # The bands on the path at this displacement and, where symmetry gives it, at the opposite one.
    paths_ev: list[list[list[list[float]]]]
    # How near E_F the scf mesh shows a state that lay outside the search window at rest.
    stray_ev: float | None
    forces_ev_per_angstrom: list[list[float]] | None = None


def _moved_ev(stencils: BandSamples, k: Floats, band: int, at_k_ev: float) -> float | None:
    found = find_stationary(stencils, k, band, _DRIFT_PER_ANGSTROM)
    if not isinstance(found, Stationary):
        return None
    return at_k_ev + found.energy_ev - float(stencils.at(k[None])[0, band])


def _displaced_level(
    geometry: Geometry, reference: ReferenceCell, index: int, k: Floats, relocate: bool, fermi_ev: Floats
) -> DisplacedLevel:
    level = reference.levels[index]
    levels_ev, stencils = geometry.bands.at(k[None])[0, level.spin], geometry.stencils.channel(level.spin)
    before_ev = level.all_bands_ev[level.bands[0]] - reference.fermi_scf_mesh_ev[level.spin]
    now_ev = levels_ev[level.bands] - fermi_ev[level.spin]
    near = (np.sign(before_ev) * now_ev - np.abs(now_ev - before_ev)).min() < _RELOCATE_EV + reference.gap_ev / 2
    # A cone slides off its k without being a critical point anywhere, so it is read where it was.
    moves = relocate and near and not level.conical and len(stencils.zone.free_directions(k)) > 0
    moved_ev = gather(partial(_moved_ev, stencils, k, band, levels_ev[band]) for band in level.bands if moves)
    return DisplacedLevel(tracked=index, k=k.tolist(), all_bands_ev=levels_ev.tolist(), moved_ev=moved_ev or None)


def _paths(reference: ReferenceCell, point: FrozenPoint) -> list[Floats]:
    if not point.path:
        return []
    path = np.array(reference.path)
    return [path] if point.reversal is None else [path, path @ np.array(point.reversal)]


def _stray_ev(reference: ReferenceCell, before_ev: Floats, now_ev: Floats) -> float | None:
    approach_ev = (np.sign(before_ev) * now_ev)[np.abs(before_ev) > reference.search_window_ev]
    return float(approach_ev.min()) if approach_ev.size else None


def analyse_frozen(
    geometry: Geometry, reference: ReferenceCell, rest_scf: BandSamples, point: FrozenPoint
) -> tuple[FrozenGeometry, dict[str, Floats]]:
    """Return the record and, if the point has a dense mesh, the bands near E_F on both meshes, measured from E_F.

    Raises `MissingKpoints`, first for the bands and then for the stencils, until it has all that it needs.
    """
    bands, filling = geometry.bands, reference.filling
    starts = [(i, k) for i, level in enumerate(reference.levels) for k in bands.zone.distinct(np.array(level.star))]
    tasks = [partial(bands.at, np.array([k for _, k in starts]).reshape(-1, 3))]
    tasks += [partial(bands.at, path) for path in _paths(reference, point)]
    tasks += [partial(bands.on_mesh, reference.dense_kpoints)] if point.dense else []
    _, *paths_ev = gather(tasks)

    fermi_scf_ev = scf_fermi_ev(geometry, filling, reference.kpoints, bool(reference.gap_ev))
    scf_ev = geometry.scf.on_mesh(reference.kpoints) - fermi_scf_ev[:, None]
    before_ev = rest_scf.on_mesh(reference.kpoints) - np.array(reference.fermi_scf_mesh_ev)[:, None]
    fermi_ev, meshes, near = None, {}, slice(*reference.near_bands)
    if point.dense:
        dense_ev = paths_ev.pop()
        fermi_ev = filling.fermi_ev(dense_ev)
        meshes = {"dense_ev": (dense_ev - fermi_ev[:, None])[..., near], "scf_ev": scf_ev[..., near]}
    frozen = FrozenGeometry(
        point=point,
        total_energy_ev=geometry.total_energy_ev,
        absolute_moment_bohr=geometry.absolute_moment_bohr,
        fermi_ev=None if fermi_ev is None else fermi_ev.tolist(),
        fermi_scf_mesh_ev=fermi_scf_ev.tolist(),
        levels=gather(
            partial(_displaced_level, geometry, reference, i, k, point.relocate, fermi_scf_ev) for i, k in starts
        ),
        paths_ev=[along_path(path_ev, reference.near_bands) for path_ev in paths_ev],
        stray_ev=_stray_ev(reference, before_ev, scf_ev),
        forces_ev_per_angstrom=None if (forces := geometry.forces_ev_per_angstrom) is None else forces.tolist(),
    )
    return frozen, meshes
