"""The pockets of a Fermi surface."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..crystal.reciprocal.zone import Mesh, Zone, mesh_index, mesh_points
from ..physics.constants import Floats, Ints


@dataclass(frozen=True)
class Pocket:
    """A connected region of electrons or holes with its images. Its Fermi energy is the depth of its deepest state."""

    band: int
    kind: Literal["electron", "hole"]
    k: list[float]
    depth_ev: float


def regions_of(inside: np.ndarray, zone: Zone, mesh: Mesh) -> Ints:
    """Return the region of each marked point, counted from 0. Regions that symmetry relates are one."""
    members = np.flatnonzero(inside)
    # Half of the 26 neighbours are enough, since a link joins both ways.
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=3)))[:13] / mesh
    neighbours = mesh_index(mesh_points(mesh)[members] + steps[:, None], mesh)
    others = np.vstack([neighbours, zone.orbit_index(mesh)[members]])
    starts = np.broadcast_to(members, others.shape)[inside[others]]
    ends = others[inside[others]]
    links = coo_array((np.ones(len(ends)), (starts, ends)), shape=(len(inside), len(inside)))
    _, labels = connected_components(links, directed=False)
    return np.unique(labels[members], return_inverse=True)[1]


def find_pockets(energies_ev: Floats, zone: Zone, mesh: Mesh) -> tuple[list[Pocket], Ints]:
    """Return the pockets of energies (k, band) from E_F, and for each state the nearest pocket of its band, or −1.

    A band holds electrons if less than half of it is filled, and else holes.
    """
    points = mesh_points(mesh)
    labels = np.full(energies_ev.shape, -1)
    pockets: list[Pocket] = []
    for band, values_ev in enumerate(energies_ev.T):
        filled = values_ev < 0
        inside = filled if filled.mean() < 0.5 else ~filled
        if not inside.any():
            continue
        regions = regions_of(inside, zone, mesh)
        _, nearest_inside = KDTree(points[inside], boxsize=1).query(points)
        labels[:, band] = len(pockets) + regions[nearest_inside]
        for region in range(regions.max() + 1):
            members = np.flatnonzero(inside)[regions == region]
            deepest = members[np.abs(values_ev[members]).argmax()]
            k = (zone.star(points[deepest])[0].round(6) + 0.0).tolist()
            depth_ev = float(abs(values_ev[deepest]))
            pockets.append(Pocket(band, "electron" if filled[deepest] else "hole", k, depth_ev))
    return pockets, labels
