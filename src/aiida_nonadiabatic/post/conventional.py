"""α²F, λ and Tc from the couplings of all modes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bands.dos import DOS_GRID_EV
from ..couplings.dynamical_matrices import ZonePoint
from ..couplings.qpoints import is_active
from ..models.results.zone import CriticalTemperature, Spectrum
from ..physics.constants import Floats
from ..physics.density import weighted_density
from ..physics.eliashberg import TrueDos, eliashberg_tc_k
from ..physics.superconductivity import allen_dynes_tc_k, mean_frequencies_ev, merged

_CUTOFF_IN_PHONONS = 10
# Of the cutoff to the rms frequency. It keeps the μ* of a very wide spectrum from its pole.
_LARGEST_RATIO = 40


@dataclass(frozen=True)
class Phonons:
    """The stable modes of all q, with each λ_qν times the weight of its q, and N on `DOS_GRID_EV`."""

    energies_ev: Floats
    couplings: Floats
    dos_per_ev: Floats | None = None

    @classmethod
    def of(cls, points: list[ZonePoint], couplings: Floats, q_mesh: int, dos_per_ev: Floats | None = None) -> "Phonons":
        """Return the modes that couple, from λ (q, mode). `q_mesh` is 0 for the whole mesh, and 1 for the coarser."""
        frequency_mev = np.array([point.frequency_mev for point in points])
        weighted = couplings * np.array([point.weights[q_mesh] for point in points])[:, None]
        kept = is_active(frequency_mev) & (weighted > 0)
        return cls(frequency_mev[kept] / 1000, weighted[kept], dos_per_ev)

    def repulsion(self, mu_star: float) -> tuple[float, float]:
        """Return μ* at the cutoff of the Eliashberg equations, and that cutoff in eV."""
        cutoff_ev = _CUTOFF_IN_PHONONS * self.energies_ev.max()
        _, rms_ev = mean_frequencies_ev(self.energies_ev, self.couplings)
        # The same repulsion is a larger μ* at a higher cutoff.
        ratio = min(cutoff_ev / rms_ev, _LARGEST_RATIO)
        return mu_star / (1 - mu_star * math.log(ratio)), cutoff_ev

    def true_dos_tc_k(self, mu_star: float) -> float | None:
        """Return Tc with the true N(ε), or None if that is not known, is zero at E_F, or gives no Tc."""
        if self.dos_per_ev is None or np.interp(0, DOS_GRID_EV, self.dos_per_ev) <= 0:
            return None
        phonons_ev, couplings = merged(self.energies_ev, self.couplings)
        equations = TrueDos(phonons_ev, couplings, DOS_GRID_EV, self.dos_per_ev)
        return equations.tc_k(*self.repulsion(mu_star))

    def temperatures(self, mu_star: float) -> CriticalTemperature:
        """Return the Tc of Allen and Dynes and of the isotropic Eliashberg equations, for one μ*."""
        return CriticalTemperature(
            mu_star=mu_star,
            allen_dynes_k=allen_dynes_tc_k(self.energies_ev, self.couplings, mu_star),
            eliashberg_k=eliashberg_tc_k(self.energies_ev, self.couplings, *self.repulsion(mu_star)),
        )

    def summary(self, mu_star: float) -> dict[str, Any]:
        """Return the fields of `Conventional`."""
        if not len(self.couplings):
            return {"coupling": 0.0}
        found = self.temperatures(mu_star)
        return {
            "coupling": float(self.couplings.sum()),
            "omega_log_mev": 1000 * mean_frequencies_ev(self.energies_ev, self.couplings)[0],
            "tc_allen_dynes_k": found.allen_dynes_k,
            "tc_eliashberg_k": found.eliashberg_k,
        }

    def details(self, mu_stars: list[float]) -> dict[str, Any]:
        """Return the further fields of `WholeZone`."""
        if not len(self.couplings):
            return {}
        grid_ev = np.linspace(0, 1.1 * self.energies_ev.max(), 221)
        weights = (self.couplings * self.energies_ev / 2)[None]
        alpha2f = weighted_density(self.energies_ev[None], weights, grid_ev, width_ev=grid_ev[-1] / 55)
        are_below = self.energies_ev < grid_ev[:, None]
        spectrum = Spectrum(
            energy_mev=(1000 * grid_ev).round(4).tolist(),
            alpha2f=alpha2f.round(5).tolist(),
            cumulative_lambda=(are_below @ self.couplings).round(5).tolist(),
        )
        return {
            "spectrum": spectrum,
            "tc_true_dos_k": self.true_dos_tc_k(mu_stars[0]),
            "critical_temperatures": [self.temperatures(each) for each in sorted(set(mu_stars))],
        }
