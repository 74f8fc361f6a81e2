"""Computed band energies, looked up by k through symmetry."""

import copy
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from .constants import Floats, Ints
from .zone import SAME_K, Mesh, Zone, mesh_points

T = TypeVar("T")


class MissingKpoints(LookupError):
    """The k-points that must be computed before a result can be given.

    The searches are plain functions of the samples. A caller computes these points, adds them and calls again, so no
    search state has to be stored between DFT runs.
    """

    def __init__(self, kpoints: Floats, samples: "BandSamples") -> None:
        super().__init__(f"{len(kpoints)} k-points have not been computed")
        self.kpoints = kpoints
        self.samples = samples


def gather(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """Run tasks on the same samples, and raise once for all that they miss, so that one DFT run serves them."""
    results, missing = [], []
    for task in tasks:
        try:
            results.append(task())
        except MissingKpoints as error:
            missing.append(error)
    if missing:
        raise MissingKpoints(np.concatenate([error.kpoints for error in missing]), missing[0].samples)
    return results


def _in_unit_cube(kpoints: Floats) -> Floats:
    # Twice, because −1e-17 % 1 is 1.0, which the periodic tree refuses.
    return kpoints % 1 % 1


def _firsts(zone: Zone, kpoints: Floats) -> Ints:
    """Return the index of the first of each set of equivalent k-points."""
    lowest = np.full(len(kpoints), np.iinfo(np.int64).max)
    for rotation in zone.rotations:
        # Three numbers of 21 bits make one key, and tell apart less than `SAME_K`.
        steps = np.rint(kpoints @ rotation * 2**21).astype(np.int64) % 2**21
        lowest = np.minimum(lowest, steps @ [2**42, 2**21, 1])
    return np.sort(np.unique(lowest, return_index=True)[1])


def without_repeats(zone: Zone, kpoints: Floats) -> Floats:
    """Keep the first of each set of equivalent k-points, for lists too long for `Zone.distinct`."""
    return kpoints[_firsts(zone, kpoints)]


class BandSamples:
    """Sorted band energies (k, band), or (k, spin, band), of one geometry at arbitrary k-points.

    Of a k-point that was computed twice, the first counts. So added samples never change an earlier answer, not even in
    its last digit, which would move the stencils of a search and have them all computed again.
    """

    def __init__(self, zone: Zone, kpoints: Floats, energies_ev: Floats) -> None:
        self.zone = zone
        self.kpoints = kpoints
        self.energies_ev = energies_ev
        self._rows = _firsts(zone, kpoints)
        self._tree = KDTree(_in_unit_cube((kpoints[self._rows] @ zone.rotations).reshape(-1, 3)), boxsize=1)
        self._whole = self

    def channel(self, spin: int) -> "BandSamples":
        """Return one spin's (k, band). What it misses is reported as missing from the whole."""
        part = copy.copy(self)
        part.energies_ev = self.energies_ev[:, spin]
        return part

    def holds(self, kpoints: Floats) -> np.ndarray:
        """Mark the k-points that have been computed."""
        return np.asarray(np.isfinite(self._tree.query(_in_unit_cube(kpoints), distance_upper_bound=SAME_K)[0]))

    def at(self, kpoints: Floats) -> Floats:
        """Return the energies at the k-points, or raise `MissingKpoints`."""
        distance, index = self._tree.query(_in_unit_cube(kpoints), distance_upper_bound=SAME_K)
        if np.isinf(distance).any():
            raise MissingKpoints(kpoints[np.isinf(distance)], self._whole)
        return self.energies_ev[self._rows[index % len(self._rows)]]

    def on_mesh(self, mesh: Mesh) -> Floats:
        """Return the energies on a whole mesh, in the order of `mesh_points`."""
        self.at(self.zone.irreducible(mesh))  # asks for the irreducible points alone
        return self.at(mesh_points(mesh))
