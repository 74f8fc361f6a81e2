"""α²F, λ and Tc from the couplings of all modes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dfpt.dynamical_matrices import ZonePoint
from ..dfpt.qpoints import is_active
from ..physics.constants import Floats
from ..physics.slope_couplings import weighted_density
from ..physics.superconductivity import allen_dynes_tc_k, eliashberg_tc_k, mean_frequencies_ev
from ..results.zone import CriticalTemperature, Spectrum

_CUTOFF_IN_PHONONS = 10


@dataclass(frozen=True)
class Phonons:
    """The stable modes of all q, with each λ_qν times the weight of its q."""

    energies_ev: Floats
    couplings: Floats

    @classmethod
    def of(cls, points: list[ZonePoint], couplings: Floats, q_mesh: int) -> "Phonons":
        frequency_mev = np.array([point.frequency_mev for point in points])
        weighted = couplings * np.array([point.weights[q_mesh] for point in points])[:, None]
        kept = is_active(frequency_mev) & (weighted > 0)
        return cls(frequency_mev[kept] / 1000, weighted[kept])

    def temperatures(self, mu_star: float) -> CriticalTemperature:
        cutoff_ev, (_, rms_ev) = (
            _CUTOFF_IN_PHONONS * self.energies_ev.max(),
            mean_frequencies_ev(self.energies_ev, self.couplings),
        )
        # The same repulsion is a larger μ* at a higher cutoff. The limit keeps a very wide spectrum from its pole.
        at_cutoff = mu_star / (1 - mu_star * math.log(min(cutoff_ev / rms_ev, 40)))
        return CriticalTemperature(
            mu_star=mu_star,
            allen_dynes_k=allen_dynes_tc_k(self.energies_ev, self.couplings, mu_star),
            eliashberg_k=eliashberg_tc_k(self.energies_ev, self.couplings, at_cutoff, cutoff_ev),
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
        spectrum = Spectrum(
            energy_mev=(1000 * grid_ev).round(4).tolist(),
            alpha2f=weighted_density(self.energies_ev[None], weights, grid_ev, grid_ev[-1] / 55).round(5).tolist(),
            cumulative_lambda=((self.energies_ev < grid_ev[:, None]) @ self.couplings).round(5).tolist(),
        )
        return {
            "spectrum": spectrum,
            "critical_temperatures": [self.temperatures(each) for each in sorted(set(mu_stars))],
        }
