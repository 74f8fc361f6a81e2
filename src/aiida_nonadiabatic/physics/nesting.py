"""Where a phonon at q can create critical points: two bands meet with opposite velocities at k and k + q."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter

from .constants import Floats
from .critical_points import Window, search_mesh
from .samples import BandSamples
from .stationary import STEP_PER_ANGSTROM
from .zone import SAME_K, Mesh, Zone, mesh_points, wrap


class _FoldedPair(BandSamples):
    """One band at k and another at k + q, in order of energy, from their splines."""

    def __init__(self, zone: Zone, splines: tuple[Floats, Floats], q: Floats) -> None:
        self.zone, self._splines, self._q = zone, splines, q

    def at(self, kpoints: Floats) -> Floats:
        values_ev = [
            map_coordinates(spline, (k * spline.shape).T, mode="grid-wrap", prefilter=False)
            for spline, k in zip(self._splines, (kpoints, kpoints + self._q), strict=True)
        ]
        return np.sort(np.column_stack(values_ev))


def find_nestings(
    zone: Zone, mesh: Mesh, energies_ev: Floats, q: Floats, low_ev: float, high_ev: float
) -> Iterator[tuple[Floats, float]]:
    """Yield the k and the energy of each such point, once up to symmetry, from energies (k, band) on a whole mesh."""
    keeping_q = replace(zone, rotations=zone.rotations[np.abs(wrap(q @ zone.rotations - q)).max(axis=1) < 100 * SAME_K])
    bands = np.flatnonzero((energies_ev.max(axis=0) > low_ev) & (energies_ev.min(axis=0) < high_ev))
    splines = [spline_filter(energies_ev[:, band].reshape(tuple(mesh)), mode="grid-wrap") for band in bands]
    # Time reversal swaps the two bands, and both of a pair have the same tips.
    window = Window(np.array([np.inf, low_ev]), np.array([np.inf, high_ev]), (low_ev + high_ev) / 2, complete=False)
    for pair in itertools.combinations_with_replacement(splines, 2):
        folded, found = _FoldedPair(keeping_q, pair, q), list[Floats]()
        for point in search_mesh(folded.at(mesh_points(mesh)), mesh, folded, window, []).points:
            is_new = all(keeping_q.distance_per_angstrom(point.k, k) > STEP_PER_ANGSTROM / 2 for k in found)
            if is_new and point.touches != point.band and low_ev < point.energy_ev < high_ev:
                found.append(point.k)
                yield keeping_q.snap(point.k, STEP_PER_ANGSTROM / 8), point.energy_ev
