"""Values at the irreducible points of a mesh, carried to the whole mesh."""

import numpy as np
from scipy.spatial import KDTree

from ...physics.constants import Floats
from .zone import SAME_K, Mesh, Zone, mesh_points


def unfolded(zone: Zone, kpoints: Floats, values: Floats, mesh: Mesh) -> Floats:
    """Return values (k, ...) in the order of `mesh_points`. The k-points must hold an image of each of those."""
    # Twice, because −1e-17 % 1 is 1.0, which the periodic tree refuses.
    images = KDTree((kpoints @ zone.rotations).reshape(-1, 3) % 1 % 1, boxsize=1)
    distances, rows = images.query(mesh_points(mesh), distance_upper_bound=SAME_K)
    if np.isinf(distances).any():
        raise ValueError(f"{np.isinf(distances).sum()} points of the mesh have no image among the k-points")
    return np.asarray(values[rows % len(kpoints)])
