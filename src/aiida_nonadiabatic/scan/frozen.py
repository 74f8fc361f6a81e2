"""One frozen displacement: its Fermi level, and where each critical point has gone."""

from functools import partial

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.samples import BandSamples, gather
from ..physics.stationary import Stationary, find_stationary
from ..physics.zone import Zone
from .plan import FrozenPoint
from .rest import Geometry, Rest, band_edges_ev

# A point found further away than this is another critical point, not the one that was followed.
_DRIFT_PER_ANGSTROM = 0.2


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


def _image(bands: BandSamples, rest: Rest, index: int, k: Floats, relocate: bool) -> Image:
    point = rest.points[index]
    # A cone slides off its place without being a critical point anywhere, so it is watched where it was.
    moves = relocate and point.kind != "conical" and len(bands.zone.free_directions(k)) > 0
    found = gather(partial(find_stationary, bands, k, band, _DRIFT_PER_ANGSTROM) for band in point.bands if moves)
    return Image(
        point=index,
        k=k.tolist(),
        all_bands_ev=bands.at(k[None])[0].tolist(),
        moved_ev=[each.energy_ev if isinstance(each, Stationary) else None for each in found] if moves else None,
    )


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


def read_bands(bands: BandSamples, rest: Rest, rest_zone: Zone, point: FrozenPoint) -> tuple[list[Image], list[Floats]]:
    """Return the images, and the energies on the paths and the dense mesh. Raises once for all missing k-points."""
    starts = [
        (index, k)
        for index, level in enumerate(rest.points)
        for k in bands.zone.distinct(rest_zone.star(np.array(level.k)))
    ]
    tasks: list[partial] = [partial(_image, bands, rest, index, k, point.relocate) for index, k in starts]
    tasks += [partial(bands.at, path) for path in _paths(rest, point)]
    tasks += [partial(bands.on_mesh, rest.sampling.dense_kpoints)] if point.dense else []
    found = gather(tasks)
    return found[: len(starts)], found[len(starts) :]


def analyse_frozen(
    geometry: Geometry, rest: Rest, rest_scf: BandSamples, point: FrozenPoint
) -> tuple[Frozen, Floats | None]:
    """Return the record, and the bands near E_F on the dense mesh if the point has one."""
    images, energies_ev = read_bands(geometry.bands, rest, rest_scf.zone, point)
    dense_ev = energies_ev.pop() if point.dense else None
    scf_ev = geometry.scf.on_mesh(rest.sampling.kpoints)
    near = slice(*rest.near_bands)
    edges = band_edges_ev(geometry.bands.energies_ev, rest.sampling.electrons)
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
        images=images,
        path_ev=[path_ev[:, near].T.round(4).tolist() for path_ev in energies_ev],
        stray_ev=_stray_ev(rest, rest_scf, scf_ev, fermi_scf_ev),
    )
    return frozen, None if dense_ev is None else dense_ev[:, near]
