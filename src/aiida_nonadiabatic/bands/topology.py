"""Where the Fermi sea of a band on a mesh changes its topology as the energy rises (Banchoff 1970)."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats, Ints

# Along a sharp ridge the mesh has false critical points, in pairs of opposite sign that lie this many steps apart.
_PAIR_STEPS = 2.5


def morse_indices(energies_ev: Floats, mesh: Mesh) -> Ints:
    """Return by how much the Euler characteristic of one band's Fermi sea changes as it takes in each mesh point.

    That is (−1)^index at a critical point, and zero elsewhere. The sum over a band is zero: the Morse sum of a torus.
    """
    order = np.argsort(energies_ev, kind="stable")
    rank = np.argsort(order).reshape(tuple(mesh))
    indices = np.zeros(len(order), dtype=int)
    axes = [axis for axis in range(3) if mesh[axis] > 1]
    # Each point, edge, face and cube of the mesh joins the sea with its highest corner.
    for dimension in range(len(axes) + 1):
        for spanned in itertools.combinations(axes, dimension):
            highest = rank
            for axis in spanned:
                highest = np.maximum(highest, np.roll(highest, -1, axis))
            indices += (-1) ** dimension * np.bincount(order[highest.ravel()], minlength=len(order))
    return indices


def unbalanced_groups(energies_ev: Floats, mesh: Mesh) -> Iterator[Ints]:
    """Yield groups of neighbouring mesh points whose Morse sum is not zero, so that each holds a critical point.

    The points that have the sign of the sum come first.
    """
    indices = morse_indices(energies_ev, mesh)
    points = np.flatnonzero(indices)
    steps = np.column_stack(np.unravel_index(points, tuple(mesh)))
    pairs = KDTree(steps, boxsize=mesh).query_pairs(_PAIR_STEPS, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points), len(points)))
    _, labels = connected_components(links, directed=False)
    sums = np.bincount(labels, indices[points])
    for label in np.flatnonzero(sums):
        members = points[labels == label]
        yield members[np.argsort(-indices[members] * sums[label], kind="stable")]
