"""One multiplet in the separable model, |u|² = d_nk d_mk′ / N_k: its λ and its ground-state correction."""

from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from ..models.settings import PostSettings
from ..physics.constants import Floats
from ..physics.corrections import Correction, ground_state_correction
from ..physics.density import density_at_fermi_level, weighted_density
from ..physics.slope_couplings import coupling_constant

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
        """The energies and the couplings (k, band) of each spin channel."""
        return list(zip(self.energies_ev.swapaxes(0, 1), self.couplings_ev.swapaxes(0, 1), strict=True))

    @property
    def windows_ev(self) -> list[float]:
        """The user's windows around E_F in rising order, or else the usual ones from ħω/2 up."""
        if self.settings.windows_ev:
            return sorted(set(self.settings.windows_ev))
        windows_ev = {*(self.phonon_ev * multiple for multiple in _WINDOWS_IN_PHONONS), *WINDOWS_EV}
        return sorted(window_ev for window_ev in windows_ev if self.phonon_ev / 2 <= window_ev <= WINDOWS_EV[-1])

    def coupling(self, smearing_ev: float) -> float:
        """Return λ, with a Gaussian of this standard deviation for δ(ε − E_F)."""
        return fmean(coupling_constant(*spin, self.phonon_ev, smearing_ev) for spin in self.spins)

    def correction(self, window_ev: float) -> Correction:
        """Return the correction to the ground-state energy from the states within a window of E_F."""
        parts = []
        for energies_ev, couplings_ev in self.spins:
            density = partial(weighted_density, energies_ev, couplings_ev, width_ev=self.settings.smearing_ev)
            parts.append(ground_state_correction(density, self.phonon_ev, window_ev, self.temperature_k))
        return Correction(fmean(part.fermion_ev for part in parts), fmean(part.total_ev for part in parts))

    def squares_ev(self, grid_ev: Floats) -> Floats:
        """Return Σ_Q |u_PQ|² δ(ε − ε_Q) = d_P D(ε), averaged over the states P on the Fermi surface."""
        width_ev = self.settings.smearing_ev
        weighted = np.zeros(len(grid_ev))
        for energies_ev, couplings_ev in self.spins:
            initial = density_at_fermi_level(energies_ev, width_ev, couplings_ev)
            weighted += initial * weighted_density(energies_ev, couplings_ev, grid_ev, width_ev)
        dos_per_ev = density_at_fermi_level(self.energies_ev, width_ev)
        return weighted / max(dos_per_ev, 1e-30)

    def fine_grid(self, range_ev: float) -> tuple[Floats, Floats]:
        """Return final energies and their |u|². Multiples of ħω/200 fall midway, which gives principal values."""
        step_ev = self.phonon_ev / 200
        steps = round(range_ev / step_ev)
        grid_ev = step_ev * (np.arange(-steps, steps) + 0.5)
        return grid_ev, step_ev * self.squares_ev(grid_ev)
