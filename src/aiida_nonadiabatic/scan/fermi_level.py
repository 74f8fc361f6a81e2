"""The Fermi level of one geometry without smearing, and its gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..physics.constants import Floats
from ..physics.fermi_surface import FermiSurface, fermi_surface
from ..physics.recall import recalled
from ..physics.samples import BandSamples, gather
from ..physics.zone import Mesh
from .geometry import SMALLEST_GAP_EV, Edges, Filling, gap_ev

_EDGE_MATCH_EV = 0.02


@dataclass(frozen=True)
class BandPoint:
    """A band at a point of zero slope or at a tip. The bands of a cone have one energy."""

    spin: int
    band: int
    energy_ev: float


def band_edges_ev(filling: Filling, energies_ev: Floats, points: Sequence[BandPoint]) -> Edges | None:
    """Return the edges from computed energies (k, spin, band), and from points that lie between those k."""
    edges = filling.edges_ev(energies_ev)
    if edges is None or edges[0] > edges[1]:
        return edges
    is_filled = energies_ev.mean(axis=0) < (edges[0] + edges[1]) / 2
    filled_ev, empty_ev = ([p.energy_ev for p in points if is_filled[p.spin, p.band] == each] for each in (True, False))
    return max([edges[0], *filled_ev]), min([edges[1], *empty_ev])


def shown_gap_ev(edges: Edges | None, points: Sequence[BandPoint]) -> float | None:
    """Return the gap, or None if an edge is no critical point: bands may then touch between the computed k."""
    if not edges or not gap_ev(edges):
        return 0.0
    matched = (any(abs(point.energy_ev - edge_ev) < _EDGE_MATCH_EV for point in points) for edge_ev in edges)
    return gap_ev(edges) if all(matched) else None


@dataclass(frozen=True)
class FermiLevel:
    """E_F for each spin. There is a surface for each set of bands that shares one, and none if bands at most touch."""

    fermi_ev: Floats
    error_ev: float
    surfaces: list[FermiSurface]

    def integral(self, values: Floats) -> tuple[float, float]:
        """Return (1/N_k) Σ_nk δ(ε_nk − E_F) value_nk for values (k, spin, band), per spin, and its error."""
        parts = np.split(values.reshape(len(values), -1), max(len(self.surfaces), 1), axis=1)
        sums = [surface.integral_with_error(part) for surface, part in zip(self.surfaces, parts, strict=False)]
        total, error = np.sum([(0, 0), *sums], axis=0) / values.shape[1]
        return float(total), float(error)


def _at_most_touch(edges: Edges) -> bool:
    return edges[1] - edges[0] > -SMALLEST_GAP_EV


@recalled
def _level_ev(energies_ev: Floats, mesh: Mesh, filled: float, spins: int) -> float:
    return fermi_surface(energies_ev, mesh, filled, spins=spins).fermi_ev


def mesh_fermi_ev(mesh_ev: Floats, mesh: Mesh, filling: Filling, edges: Edges | None) -> Floats:
    """Return E_F for each spin from the energies (k, spin, band) on a whole mesh alone."""
    if edges and _at_most_touch(edges):
        return np.full(mesh_ev.shape[1], (edges[0] + edges[1]) / 2)
    levels_ev = [
        _level_ev(energies_ev, mesh, filled, energies_ev.shape[1] // mesh_ev.shape[2])
        for energies_ev, filled in filling.reservoirs(mesh_ev)
    ]
    return np.resize(levels_ev, mesh_ev.shape[1])


def find_fermi_level(bands: BandSamples, mesh: Mesh, filling: Filling, edges: Edges | None, refine: bool) -> FermiLevel:
    """If it may `refine` the mesh, this raises `MissingKpoints` until the bands resolve each small pocket."""
    mesh_ev = bands.on_mesh(mesh)
    if edges and _at_most_touch(edges):
        return FermiLevel(np.full(mesh_ev.shape[1], (edges[0] + edges[1]) / 2), 0.0, [])

    def surface(index: int) -> FermiSurface:
        def compute(kpoints: Floats) -> Floats:
            return filling.reservoirs(bands.at(kpoints))[index][0]

        energies_ev, filled = filling.reservoirs(mesh_ev)[index]
        images, spins = len(bands.zone.rotations), energies_ev.shape[1] // mesh_ev.shape[2]
        return fermi_surface(energies_ev, mesh, filled, compute if refine else None, images, spins)

    surfaces = gather(partial(surface, index) for index in range(len(filling.reservoirs(mesh_ev))))
    fermi_ev = np.resize([each.fermi_ev for each in surfaces], mesh_ev.shape[1])
    return FermiLevel(fermi_ev, max(each.error_ev for each in surfaces), surfaces)
