"""The bands on the dense mesh that make the Fermi surface, at rest and under each mode, and what colours them.

They would make the results many times larger, so they are read from the inputs of the post-processing. The page's
script finds the surface at each step of the slider, because a stored surface for each would take megabytes.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...crystal.reciprocal.zone import mesh_images, mesh_points, wrap
from ...models.results import Results
from ...models.results.crystal import Mode
from ...physics.constants import Floats
from ...scan.record import Scan
from .. import words

MODE_COUPLING = "λ of this mode"
ZONE_COUPLING = "λ of all phonons"
GAP = "Gap (meV)"


@dataclass(frozen=True)
class FermiBands:
    """Arrays are (band, k) on the whole dense mesh, with the bands of spin down after those of spin up."""

    scan: Scan
    arrays: Mapping[str, np.ndarray]

    @property
    def mesh(self) -> list[int]:
        """The divisions of the dense mesh."""
        return self.scan.rest.sampling.dense_kpoints

    @property
    def reciprocal_per_angstrom(self) -> Floats:
        """The reciprocal vectors, one in each row."""
        return self.scan.zone.reciprocal_per_angstrom

    @property
    def numbers(self) -> list[int]:
        """The number of each band, from 1."""
        _, spins, count = self.arrays["rest"].shape
        first = self.scan.rest.near_bands[0] + 1
        if self.scan.rest.spin_orbit.is_in_bands:
            return [first + 2 * pair + member for member in range(spins) for pair in range(count)]
        return [first + band for band in range(count)] * spins

    @property
    def names(self) -> list[str]:
        """The name of each band, with an arrow for its spin if there are two Fermi levels."""
        _, spins, count = self.arrays["rest"].shape
        of_spin = [""] * spins if len(self.scan.rest.fermi_ev) == 1 else [" ↑", " ↓"]
        arrows = np.repeat(of_spin, count)
        return [f"band {number}{arrow}" for number, arrow in zip(self.numbers, arrows, strict=True)]

    def _index(self, mode: str | None) -> int | None:
        return next((i for i, each in enumerate(self.scan.modes) if each.multiplet.name == mode), None)

    def energies_ev(self, mode: str | None = None) -> dict[float, Floats]:
        """Return the energies from E_F by the displacement along the first direction, in order and with rest."""
        found = {0.0: self.arrays["rest"]}
        index = self._index(mode)
        if index is not None:
            own = self.scan.modes[index]
            for name, computed in (
                ("energies", own.dense_displacement_angstrom),
                ("searched", own.searched_displacement_angstrom),
            ):
                found |= zip(computed, self.arrays.get(f"{name}_{index}", ()), strict=True)
            reversal = own.multiplet.directions[0].reversal
            if reversal:
                images = mesh_images(self.mesh, reversal)
                mirrored = {-at: values[images] for at, values in found.items() if at}
                found = mirrored | found
        return {at: _by_band(found[at]) for at in sorted(found)}

    def crossing(self, mode: str | None = None) -> np.ndarray:
        """Return the indices of the bands that pass through E_F at some displacement."""
        return crossing_bands(np.hstack(list(self.energies_ev(mode).values())))

    def has_surface(self, mode: str | None = None) -> bool:
        """Return whether any band passes through E_F, at rest or under the mode."""
        return bool(len(self.crossing(mode)))

    def colours(self, results: Results, mode: Mode | None = None) -> dict[str, Floats]:
        """Return what is known of each state at rest. The mean of a λ over the Fermi surface is that of the results."""
        if mode is None:
            return self._from_patches(results)
        slopes_ev = self.arrays.get(f"couplings_{self._index(mode.name)}")
        if slopes_ev is None or not words.couples(mode):
            return {}
        # λ = 2 N(0) g² / ħω, with ħω in meV.
        return {MODE_COUPLING: 2000 * results.dos_per_ev / mode.frequency_mev * _by_band(slopes_ev) ** 2}

    def _from_patches(self, results: Results) -> dict[str, Floats]:
        """Return λ and the gap of each state, which are those of the nearest patch of its band."""
        found = results.whole_zone.wannier if results.whole_zone else None
        if not found:
            return {}
        zone = self.scan.zone
        points = wrap(mesh_points(self.mesh)) @ self.reciprocal_per_angstrom
        kpoints = np.array([patch.k for patch in found.patches])
        band_of_patch = np.array([found.sheets[patch.sheet].band for patch in found.patches])
        shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
        nearest = np.zeros((len(self.numbers), len(points)), dtype=int)
        for index in self.crossing():
            apart = np.abs(band_of_patch - self.numbers[index])
            own = np.flatnonzero(apart == apart.min())
            images = (wrap(kpoints[own] @ zone.rotations) + shifts[:, None, None]).reshape(-1, 3)
            _, nearest_image = KDTree(images @ self.reciprocal_per_angstrom).query(points)
            nearest[index] = own[nearest_image % len(own)]
        values = {ZONE_COUPLING: [patch.coupling for patch in found.patches]}
        if found.anisotropic.tc_k:
            values[GAP] = [patch.gap_mev or 0.0 for patch in found.patches]
        return {name: np.array(each)[nearest] for name, each in values.items()}


def crossing_bands(energies_ev: Floats) -> np.ndarray:
    """Return the indices of the bands (band, k) that pass through E_F."""
    return np.flatnonzero((energies_ev.min(axis=1) < 0) & (energies_ev.max(axis=1) > 0))


def _by_band(values: Floats) -> Floats:
    return values.reshape(len(values), -1).T.astype(float)
