"""The isotropic Eliashberg equations with a density of states that depends on energy (Pickett 1982).

    ω̃_n = ω_n − T Σ_m λ(n − m) Im I_m,     χ_n = T Σ_m λ(n − m) Re I_m,
    φ_n = −T Σ_m [λ(n − m) − μ*] φ_m Im I_m / ω̃_m

with I = ∫ dε (N(ε)/N_F) / (iω̃ − ε − χ + μ), and μ such that the electrons keep their number. Outside its table N is
N_F, so that a flat table gives I = −iπ and the usual equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import NoConvergence, anderson
from scipy.special import expit

from .constants import Complexes, Floats
from .eliashberg import propagators, temperature_of_unity_k
from .matsubara import Matsubara

# The sums of the normal state end at so many times the width of the table.
_REACH = 100


@dataclass(frozen=True)
class TrueDos:
    """Each phonon has its λ in `couplings`. `dos` is given on a rising grid around E_F = 0, in any unit."""

    phonons_ev: Floats
    couplings: Floats
    grid_ev: Floats
    dos: Floats

    def _coupling(self, frequencies_ev: Floats) -> Floats:
        return self.couplings @ propagators(self.phonons_ev, frequencies_ev)

    @property
    def _excess(self) -> Floats:
        return np.asarray(self.dos / np.interp(0, self.grid_ev, self.dos) - 1)

    def _integral(self, z_ev: Complexes) -> Complexes:
        """Return ∫ (N/N_F − 1) / (z − ε) dε, exactly for an N that is linear between the points of its grid."""
        excess = self._excess
        apart_ev = z_ev[:, None] - self.grid_ev[:-1]
        steps_ev = np.diff(self.grid_ev)
        slopes = np.diff(excess) / np.diff(self.grid_ev)
        logarithms = -np.log1p(-steps_ev / apart_ev)
        return np.asarray(((excess[:-1] + slopes * apart_ev) * logarithms - slopes * steps_ev).sum(axis=1))

    def _thermal_ev(self, mu_ev: float, kt_ev: float) -> float:
        """Return the electrons, over N_F, that bare bands gain with this μ and T."""
        at_ev = mu_ev + kt_ev * np.linspace(-30, 30, 601)
        fine_ev = np.linspace(min(at_ev[0], 0), max(at_ev[-1], 0), 4001)
        excess = np.interp(fine_ev, self.grid_ev, self._excess, left=0, right=0)
        return mu_ev + float(np.trapezoid(excess * (expit((mu_ev - fine_ev) / kt_ev) - (fine_ev < 0)), fine_ev))

    def normal_state(self, kt_ev: float) -> tuple[Matsubara, Complexes, float]:
        """Return the frequencies, z = iω̃ − χ + μ at their nodes, and μ."""
        grid = Matsubara(kt_ev, _REACH * np.ptp(self.grid_ev))
        (even, odd) = grid.kernels(self._coupling)
        bare_ev = grid.frequencies_ev
        flat_ev = bare_ev + np.pi * kt_ev * grid.normal_sum(self._coupling)
        count = len(bare_ev)

        def unpacked(unknowns: Floats) -> tuple[Complexes, float]:
            return 1j * flat_ev * np.exp(unknowns[:count]) - unknowns[count:-1] + unknowns[-1], unknowns[-1]

        def residual(unknowns: Floats) -> Floats:
            z_ev, mu_ev = unpacked(unknowns)
            integral = self._integral(z_ev)
            dressed_ev = np.maximum(flat_ev - kt_ev * odd @ integral.imag, bare_ev / 2)
            moved_ev = 2 * kt_ev * grid.weights @ (integral - self._integral(1j * bare_ev + mu_ev)).real
            new = np.log(dressed_ev / flat_ev), kt_ev * even @ integral.real
            return np.concatenate([np.concatenate(new) - unknowns[:-1], [-self._thermal_ev(mu_ev, kt_ev) - moved_ev]])

        unknowns = np.zeros(2 * count + 1)
        if np.abs(residual(unknowns)).max() > 1e-9:
            unknowns = anderson(residual, unknowns, alpha=0.5, M=8, f_tol=1e-8, maxiter=500, line_search=None)
        return grid, *unpacked(unknowns)

    def _eigenvalue(self, mu_star: float, cutoff_ev: float, kt_ev: float) -> float:
        (wide, z_ev, _) = self.normal_state(kt_ev)
        grid = Matsubara(kt_ev, cutoff_ev)
        basis = wide.basis(grid.nodes)
        z_ev = np.asarray(basis @ z_ev.real + 1j * grid.frequencies_ev * (basis @ (z_ev.imag / wide.frequencies_ev)))
        kernel = grid.kernels(self._coupling)[0] - 2 * mu_star * grid.weights
        return float(np.linalg.eigvals(kt_ev * kernel * (np.pi - self._integral(z_ev).imag) / z_ev.imag).real.max())

    def tc_k(self, mu_star: float, cutoff_ev: float) -> float | None:
        """μ* refers to the cutoff. Return None if Tc is below 0.1 K, or if no normal state is found."""
        try:
            return temperature_of_unity_k(lambda kt_ev: self._eigenvalue(mu_star, cutoff_ev, kt_ev), cutoff_ev)
        except NoConvergence:
            return None
