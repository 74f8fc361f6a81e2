"""From one k mesh to another."""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline

from ...physics.constants import Floats, Ints
from .zone import Mesh, Zone, mesh_index, mesh_points, wrap


def interpolated(values: Floats, mesh: Mesh, finer: Mesh, offset: float = 0.0) -> Floats:
    """Return the values of a whole mesh on another one, `offset` steps from Γ, from periodic cubic splines."""
    grid = values.reshape(tuple(mesh))
    for count, wanted in zip(mesh, finer, strict=True):
        # A spline is linear in its values, so the splines of the unit vectors give its matrix.
        unit = np.eye(count)[[*range(count), 0]]
        splines = CubicSpline(np.linspace(0, 1, count + 1), unit, bc_type="periodic")
        matrix = splines((np.arange(wanted) + offset) / wanted)
        grid = np.tensordot(grid, matrix, axes=(0, 1))
    return grid.ravel()


def coarser_mesh(mesh: Mesh) -> list[int]:
    """Return the largest regular part of a mesh."""
    factor = next((each for each in range(2, max(mesh) + 1) if max(mesh) % each == 0), 1)
    return [count if count % factor else count // factor for count in mesh]


def lies_on(kpoints: Floats, mesh: Mesh) -> np.ndarray:
    """Return a mask of the k-points that are points of a Γ-centred mesh."""
    return np.asarray(np.abs(wrap(kpoints * np.array(mesh))).max(axis=-1) < 1e-4)


def neighbours(mesh: Mesh) -> Ints:
    """Return the indices (6, point) of the points one step away along each axis."""
    steps = np.concatenate([np.eye(3), -np.eye(3)]) / mesh
    return mesh_index(mesh_points(mesh) + steps[:, None], mesh)


def near_fermi_surface(energies_ev: Floats, mesh: Mesh, window_ev: float) -> np.ndarray:
    """Return a mask of the mesh points that have a state within the window, or across E_F from a neighbour's."""
    energies_ev = energies_ev.reshape(len(energies_ev), -1)
    crossed = (energies_ev * energies_ev[neighbours(mesh)] < 0).any(axis=0)
    return np.asarray((crossed | (np.abs(energies_ev) < window_ev)).any(axis=1))


def subdivided(mesh: Mesh, marked: np.ndarray, repeats: Ints) -> tuple[Floats, Floats]:
    """Return k-points and their weights: the mesh, with the cell around each marked point divided along each axis."""
    along_axes = [(np.arange(count) - (count - 1) / 2) / count for count in repeats]
    offsets = np.array(list(itertools.product(*along_axes))) / mesh
    points = mesh_points(mesh)
    fine = (points[marked][:, None] + offsets).reshape(-1, 3)
    weights = np.concatenate([np.ones((~marked).sum()), np.full(len(fine), 1 / len(offsets))])
    return np.concatenate([points[~marked], fine]), weights / len(points)


def irreducible_images(zone: Zone, kpoints: Floats, grid: Mesh) -> tuple[Floats, Ints]:
    """Return one k-point of each orbit, and the orbit of each given point. All must lie on a symmetric grid."""
    lowest = np.full(len(kpoints), np.iinfo(int).max)
    for rotation in zone.rotations:
        lowest = np.minimum(lowest, mesh_index(kpoints @ rotation, grid))
    kept, orbit = np.unique(lowest, return_inverse=True)
    steps = np.column_stack(np.unravel_index(kept, tuple(grid)))
    return wrap(steps / np.array(grid)), orbit
