"""One multiplet in the separable model, |u|² = d_nk d_mk′ / N_k: its λ and its ground-state correction."""

from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from ..models.settings import PostSettings
from ..physics.constants import Floats
from ..physics.corrections import Correction, ground_state_correction
from ..physics.slope_couplings import coupling_constant, weighted_density

_WINDOWS_IN_PHONONS = (0.5, 0.75, 1, 1.5, 2, 3)
WINDOWS_EV = (0.35, 0.5, 0.75, 1.0)
TAIL_WIDTHS = 4


@dataclass(frozen=True)
class Separable:
    """Energies from E_F and couplings d, both (k, spin, band) on a whole mesh.

    The equations count both spins, so with two channels each has half the weight.
    """

    mesh: list[int]
    energies_ev: Floats
    couplings_ev: Floats
    phonon_ev: float
    settings: PostSettings
    temperature_k: float

    @property
    def spins(self) -> list[tuple[Floats, Floats]]:
        return list(zip(self.energies_ev.swapaxes(0, 1), self.couplings_ev.swapaxes(0, 1), strict=True))

    @property
    def windows_ev(self) -> list[float]:
        if self.settings.windows_ev:
            return sorted(set(self.settings.windows_ev))
        windows_ev = {*(self.phonon_ev * multiple for multiple in _WINDOWS_IN_PHONONS), *WINDOWS_EV}
        return sorted(window_ev for window_ev in windows_ev if self.phonon_ev / 2 <= window_ev <= WINDOWS_EV[-1])

    def coupling(self, smearing_ev: float) -> float:
        return fmean(coupling_constant(*spin, self.phonon_ev, smearing_ev) for spin in self.spins)

    def correction(self, window_ev: float) -> Correction:
        densities = (partial(weighted_density, *spin, width_ev=self.settings.smearing_ev) for spin in self.spins)
        parts = [ground_state_correction(each, self.phonon_ev, window_ev, self.temperature_k) for each in densities]
        return Correction(fmean(part.fermion_ev for part in parts), fmean(part.total_ev for part in parts))

    def squares_ev(self, grid_ev: Floats) -> Floats:
        """Return Σ_Q |u_PQ|² δ(ε − ε_Q) = d_P D(ε), averaged over the states P on the Fermi surface."""
        width_ev = self.settings.smearing_ev
        zero = np.zeros(1)
        weighted = sum(
            weighted_density(*spin, zero, width_ev) * weighted_density(*spin, grid_ev, width_ev) for spin in self.spins
        )
        states = weighted_density(self.energies_ev, np.ones_like(self.energies_ev), zero, width_ev)
        return np.asarray(weighted / max(states[0], 1e-30))

    def fine_grid(self, range_ev: float) -> tuple[Floats, Floats]:
        """Return final energies and their |u|². Multiples of ħω/200 fall midway, which gives principal values."""
        step_ev = self.phonon_ev / 200
        grid_ev = step_ev * (np.arange(-round(range_ev / step_ev), round(range_ev / step_ev)) + 0.5)
        return grid_ev, step_ev * self.squares_ev(grid_ev)
