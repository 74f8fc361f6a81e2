"""One frozen displacement: its Fermi level, and where each critical point has gone."""

from functools import partial

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.samples import BandSamples, gather
from ..physics.stationary import Stationary, find_stationary
from .plan import FrozenPoint
from .rest import Geometry, Rest, band_edges_ev

# A point found further away than this is another critical point, not the one that was followed.
_DRIFT_PER_ANGSTROM = 0.2
# A point's motion changes its energy at second order only. It is computed for the levels that would come this near
# E_F if they shifted as much again; the others are read where they were at rest.
_RELOCATE_EV = 0.5


class Image(BaseModel):
    """One member of a critical point's star; the displacement has made it inequivalent to the others listed."""

    point: int
    k: list[float]
    all_bands_ev: list[float]
    # Each partner's energy where its slope is zero now, or None if that place is gone. Unset where k stays.
    moved_ev: list[float | None] | None = None


class Frozen(BaseModel):
    """Energies are on pw.x's own scale."""

    point: FrozenPoint
    total_energy_ev: float
    fermi_ev: float | None
    fermi_scf_mesh_ev: float
    images: list[Image]
    path_ev: list[list[list[float]]]
    # How near E_F the scf mesh shows a state that lay outside the search window at rest.
    stray_ev: float | None


def _moved_ev(stencils: BandSamples, k: Floats, band: int, at_k_ev: float) -> float | None:
    found = find_stationary(stencils, k, band, _DRIFT_PER_ANGSTROM)
    if not isinstance(found, Stationary):
        return None
    return at_k_ev + found.energy_ev - float(stencils.at(k[None])[0, band])


def _image(geometry: Geometry, rest: Rest, index: int, k: Floats, relocate: bool, fermi_ev: float) -> Image:
    point, levels_ev = rest.points[index], geometry.bands.at(k[None])[0]
    before_ev, now_ev = point.energy_ev - rest.fermi_scf_mesh_ev, levels_ev[point.bands] - fermi_ev
    near = (np.sign(before_ev) * now_ev - np.abs(now_ev - before_ev)).min() < _RELOCATE_EV + rest.gap_ev / 2
    # A cone slides off its place without being a critical point anywhere, so it is watched where it was.
    moves = relocate and near and point.kind != "conical" and len(geometry.bands.zone.free_directions(k)) > 0
    moved_ev = gather(partial(_moved_ev, geometry.stencils, k, band, levels_ev[band]) for band in point.bands if moves)
    return Image(point=index, k=k.tolist(), all_bands_ev=levels_ev.tolist(), moved_ev=moved_ev or None)


def _paths(rest: Rest, point: FrozenPoint) -> list[Floats]:
    """Return the path and, where −Q is not computed, the path on which +Q shows the bands of −Q."""
    if not point.path:
        return []
    path = np.array(rest.sampling.path)
    return [path] if point.reversal is None else [path, path @ np.array(point.reversal)]


def _stray_ev(rest: Rest, rest_scf: BandSamples, scf_ev: Floats, fermi_ev: float) -> float | None:
    before_ev = rest_scf.on_mesh(rest.sampling.kpoints) - rest.fermi_scf_mesh_ev
    approach_ev = (np.sign(before_ev) * (scf_ev - fermi_ev))[np.abs(before_ev) > rest.search_window_ev]
    return float(approach_ev.min()) if approach_ev.size else None


def analyse_frozen(
    geometry: Geometry, rest: Rest, rest_scf: BandSamples, point: FrozenPoint
) -> tuple[Frozen, Floats | None]:
    """Return the record, and the bands near E_F on the dense mesh if the point has one.

    Raises `MissingKpoints`, first for the bands and then for the stencils, until it has all that it needs.
    """
    bands = geometry.bands
    starts = [
        (index, k)
        for index, level in enumerate(rest.points)
        for k in bands.zone.distinct(rest_scf.zone.star(np.array(level.k)))
    ]
    tasks = [partial(bands.at, np.array([k for _, k in starts]).reshape(-1, 3))]
    tasks += [partial(bands.at, path) for path in _paths(rest, point)]
    tasks += [partial(bands.on_mesh, rest.sampling.dense_kpoints)] if point.dense else []
    _, *energies_ev = gather(tasks)
    dense_ev = energies_ev.pop() if point.dense else None
    scf_ev = geometry.scf.on_mesh(rest.sampling.kpoints)
    near = slice(*rest.near_bands)
    edges = band_edges_ev(np.concatenate([scf_ev, bands.energies_ev]), rest.sampling.electrons)
    fermi_ev: float | None
    if rest.gap_ev and edges:
        fermi_ev = fermi_scf_ev = (edges[0] + edges[1]) / 2
    else:
        fermi_scf_ev = rest.sampling.fermi_ev(scf_ev)
        fermi_ev = None if dense_ev is None else rest.sampling.fermi_ev(dense_ev)
    frozen = Frozen(
        point=point,
        total_energy_ev=geometry.total_energy_ev,
        fermi_ev=fermi_ev,
        fermi_scf_mesh_ev=fermi_scf_ev,
        images=gather(partial(_image, geometry, rest, index, k, point.relocate, fermi_scf_ev) for index, k in starts),
        path_ev=[path_ev[:, near].T.round(4).tolist() for path_ev in energies_ev],
        stray_ev=_stray_ev(rest, rest_scf, scf_ev, fermi_scf_ev),
    )
    return frozen, None if dense_ev is None else dense_ev[:, near]
