"""The isotropic Eliashberg equations with a density of states that depends on energy (Pickett 1982).

    ω̃_n = ω_n − T Σ_m λ(n − m) Im I_m,     χ_n = T Σ_m λ(n − m) Re I_m,
    φ_n = −T Σ_m [λ(n − m) − μ*] φ_m Im I_m / ω̃_m

with I = ∫ dε (N(ε)/N_F) / (iω̃ − ε − χ + μ), and μ such that the electrons keep their number. Outside its table N is
N_F, so that a flat table gives I = −iπ and the usual equations.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import NoConvergence, anderson
from scipy.special import expit

from ..constants import Complexes, Floats
from .matsubara import Matsubara
from .transition import propagators, transition_temperature_k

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
        """Return λ(ν)."""
        return self.couplings @ propagators(self.phonons_ev, frequencies_ev)

    @property
    def _excess(self) -> Floats:
        """N/N_F − 1 on the grid."""
        return np.asarray(self.dos / np.interp(0, self.grid_ev, self.dos) - 1)

    def _integral(self, z_ev: Complexes) -> Complexes:
        """Return ∫ (N/N_F − 1) / (z − ε) dε, exactly for an N that is linear between the points of its grid."""
        excess = self._excess
        apart_ev = z_ev[:, None] - self.grid_ev[:-1]
        steps_ev = np.diff(self.grid_ev)
        slopes = np.diff(excess) / steps_ev
        logarithms = -np.log1p(-steps_ev / apart_ev)
        return np.asarray(((excess[:-1] + slopes * apart_ev) * logarithms - slopes * steps_ev).sum(axis=1))

    def _bare_gain_ev(self, mu_ev: float, kt_ev: float) -> float:
        """Return the electrons, over N_F, that bare bands gain with this μ and T."""
        tail_ev = 30 * kt_ev
        fine_ev = np.linspace(min(mu_ev - tail_ev, 0), max(mu_ev + tail_ev, 0), 4001)
        excess = np.interp(fine_ev, self.grid_ev, self._excess, left=0, right=0)
        gained = expit((mu_ev - fine_ev) / kt_ev) - np.heaviside(-fine_ev, 0)
        return mu_ev + float(np.trapezoid(excess * gained, fine_ev))

    def normal_state(self, kt_ev: float) -> tuple[Matsubara, Complexes, float]:
        """Return the frequencies, z = iω̃ − χ + μ at their nodes, and μ."""
        grid = Matsubara(kt_ev, _REACH * np.ptp(self.grid_ev))
        even, odd = grid.kernels(self._coupling)
        bare_ev = grid.frequencies_ev
        flat_ev = bare_ev + np.pi * kt_ev * grid.normal_sum(self._coupling)
        count = len(bare_ev)

        def unpacked(unknowns: Floats) -> tuple[Complexes, float]:
            # ω̃ is the logarithm of its ratio to that of a flat band, which keeps it positive.
            log_ratios = unknowns[:count]
            chi_ev = unknowns[count:-1]
            mu_ev = unknowns[-1]
            return 1j * flat_ev * np.exp(log_ratios) - chi_ev + mu_ev, mu_ev

        def residual(unknowns: Floats) -> Floats:
            z_ev, mu_ev = unpacked(unknowns)
            integral = self._integral(z_ev)
            dressed_ev = np.maximum(flat_ev - kt_ev * odd @ integral.imag, bare_ev / 2)
            chi_ev = kt_ev * even @ integral.real
            change = np.concatenate([np.log(dressed_ev / flat_ev), chi_ev]) - unknowns[:-1]
            bare_integral = self._integral(1j * bare_ev + mu_ev)
            dressing_gain_ev = 2 * kt_ev * grid.weights @ (integral - bare_integral).real
            lost_electrons_ev = -self._bare_gain_ev(mu_ev, kt_ev) - dressing_gain_ev
            return np.append(change, lost_electrons_ev)

        unknowns = np.zeros(2 * count + 1)
        if np.abs(residual(unknowns)).max() > 1e-9:
            unknowns = anderson(residual, unknowns, alpha=0.5, M=8, f_tol=1e-8, maxiter=500, line_search=None)
        return grid, *unpacked(unknowns)

    def _largest_eigenvalue(self, mu_star: float, cutoff_ev: float, kt_ev: float) -> float:
        wide, wide_z_ev, _ = self.normal_state(kt_ev)
        grid = Matsubara(kt_ev, cutoff_ev)
        basis = wide.basis(grid.nodes)
        renormalisation = basis @ (wide_z_ev.imag / wide.frequencies_ev)
        z_ev: Complexes = np.asarray(basis @ wide_z_ev.real + 1j * grid.frequencies_ev * renormalisation)
        even, _ = grid.kernels(self._coupling)
        kernel = even - 2 * mu_star * grid.weights
        matrix = kt_ev * kernel * (np.pi - self._integral(z_ev).imag) / z_ev.imag
        return float(np.linalg.eigvals(matrix).real.max())

    def tc_k(self, mu_star: float, cutoff_ev: float) -> float | None:
        """Return Tc, or None if it is below 0.1 K or no normal state is found. μ* refers to the cutoff."""
        try:
            return transition_temperature_k(partial(self._largest_eigenvalue, mu_star, cutoff_ev), cutoff_ev)
        except NoConvergence:
            return None
