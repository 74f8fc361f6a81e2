"""From the wavefunctions of a molecule at rest and frozen to their overlaps."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.linalg import fractional_matrix_power

from ...espresso.wavefunctions import Wavefunctions, read_real_wavefunctions
from ...physics.constants import Floats
from ...physics.overlaps import overlap_matrix

_POINTS_AT_ONCE = 500


def _orthonormal(folder: Path, bands: slice) -> Wavefunctions:
    """Ultrasoft and PAW states are orthonormal only with their cores, for which Löwdin's transformation stands in."""
    found = read_real_wavefunctions(folder)
    states = found.coefficients[bands]
    overlaps = (states.conj() @ states.T).real
    return Wavefunctions(found.k, found.miller, fractional_matrix_power(overlaps, -0.5) @ states)


def _values(states: Wavefunctions, points: Floats) -> Floats:
    """Return (point, band) at fractional points. The Fourier sum goes one axis at a time."""
    reach = int(np.abs(states.miller).max())
    size = 2 * reach + 1
    values = np.empty((len(points), len(states.coefficients)))
    grid = np.zeros((size,) * 3, dtype=complex)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        x, y, z = np.exp(2j * np.pi * points[part].T[..., None] * np.arange(-reach, reach + 1))
        for band, coefficients in enumerate(states.coefficients):
            grid[tuple(states.miller.T + reach)] = coefficients
            planes = (x @ grid.reshape(size, -1)).reshape(-1, size, size)
            values[part, band] = (y[:, None] @ planes @ z[..., None]).real.ravel()
    return values


def reduce_molecule(given: Mapping[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    """Return ⟨rest|frozen⟩ among the `bands` under each of the `labels`, and the `samples` at rest on the `points`."""
    bands = slice(*given["bands"].tolist())
    points = given["points"]
    rest = _orthonormal(folder / "rest", bands)
    samples = _values(rest, points.reshape(-1, 3)).reshape(*points.shape[:2], -1)
    found = {"samples": samples, "bands": given["bands"]}
    for label in given["labels"].tolist():
        moved = _orthonormal(folder / label, bands)
        found[label] = overlap_matrix(rest.miller, rest.coefficients, moved.miller, moved.coefficients).real
    return found
