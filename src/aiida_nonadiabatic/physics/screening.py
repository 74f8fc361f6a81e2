"""The nonadiabatic phonon self-energy (Härkönen, van Leeuwen and Gross 2020, equation 117), with screened vertices.

With G = g sqrt(2ħω) and Δ = ε_m,k+q − ε_nk, a pair of states screens (ħω)² by s = (2/N_k) G* G' (f_nk − f_m,k+q) / Δ.
The force constants hold all of that, and the vibration takes some back:

    C(z) = Π(z) − Π(0) = Σ s z / (z − Δ)
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import wofz

from .constants import DEGENERACY_EV, Complexes, Floats
from .fermi import OCCUPATIONS, smeared_delta_per_ev
from .thermal import thermal_energy_ev

# Transitions far above the phonon are broadened by this share of their energy, which keeps their bins few.
_FAR_SHARE = 0.05
_BINS_PER_WIDTH = 5
_SAME_EV = 1e-7
_TERMS_AT_ONCE = 2**21


def broadening_nodes_ev(broadening_ev: float, reach_ev: float) -> Floats:
    """Return energies from zero to beyond the reach, a fraction of their own broadening apart."""
    near_ev = np.arange(0, broadening_ev / _FAR_SHARE, broadening_ev / _BINS_PER_WIDTH)
    count = np.log(max(1.5 * reach_ev / near_ev[-1], 2)) * _BINS_PER_WIDTH / _FAR_SHARE
    return np.concatenate([near_ev, near_ev[-1] * np.exp(np.arange(1, count) * _FAR_SHARE / _BINS_PER_WIDTH)])


@dataclass(frozen=True)
class PhononSelfEnergy:
    """C(z) in eV², as (z, mode, mode), for z on or above the real axis.

    `screening_ev2` is (transition, mode, mode). With a broadening, each transition is a Gaussian. The scattering rate
    ħ/τ multiplies the intraband part by z / (z + iħ/τ).
    """

    gaps_ev: Floats
    screening_ev2: Complexes
    intraband_ev2: Complexes
    broadening_ev: float = 0.0
    scattering_ev: float = 0.0

    def intraband(self, z_ev: Complexes) -> Complexes:
        # At z = 0 the electrons follow, however rarely they scatter.
        following = z_ev / np.where(z_ev == 0, 1, z_ev + 1j * self.scattering_ev)
        return following[:, None, None] * self.intraband_ev2

    def _response(self, z_ev: Complexes) -> Complexes:
        detuning_ev = z_ev[:, None] - self.gaps_ev
        if not self.broadening_ev:
            return z_ev[:, None] / np.where(z_ev[:, None] == 0, 1, detuning_ev)
        widths_ev = np.sqrt(2) * np.maximum(self.broadening_ev, _FAR_SHARE * np.abs(self.gaps_ev))
        return np.asarray(z_ev[:, None] * (-1j * np.sqrt(np.pi) / widths_ev) * wofz(detuning_ev / widths_ev))

    def interband(self, z_ev: Complexes) -> Complexes:
        parts = np.array_split(z_ev, min(len(z_ev), 1 + len(z_ev) * len(self.gaps_ev) // _TERMS_AT_ONCE))
        return np.concatenate([np.tensordot(self._response(part), self.screening_ev2, axes=1) for part in parts])

    def __call__(self, z_ev: Complexes) -> Complexes:
        return self.intraband(z_ev) + self.interband(z_ev)


def _pairs(
    initial_ev: Floats, final_ev: Floats, weights: Floats | None, width_ev: float, smearing: str
) -> tuple[Floats, Floats]:
    """Return Δ and (2/N_k) (f_nk − f_m,k+q) / Δ, both as (k, m, n)."""
    gaps_ev = final_ev[:, :, None] - initial_ev[:, None]
    before, after = (OCCUPATIONS[smearing](each / width_ev) for each in (initial_ev, final_ev))
    same = np.abs(gaps_ev) < _SAME_EV
    ratios = (before[:, None] - after[:, :, None]) / np.where(same, 1, gaps_ev)
    np.copyto(ratios, smeared_delta_per_ev(initial_ev, width_ev, smearing)[:, None], where=same)
    ratios *= 2 / len(gaps_ev) if weights is None else 2 * weights[:, None, None]
    return gaps_ev, ratios


def _vertices(couplings_ev: Complexes, phonons_ev: Floats, chosen: np.ndarray) -> Complexes:
    return np.moveaxis(couplings_ev, 1, -1)[chosen] * np.sqrt(2 * phonons_ev)


def static_screening_ev2(
    energies_ev: Floats, couplings_ev: Complexes, phonons_ev: Floats, weights: Floats, width_ev: float, smearing: str
) -> Complexes:
    """Return −Π(0) = Σ s at q = 0, under one of pw.x's smearings."""
    _, ratios = _pairs(energies_ev, energies_ev, weights, width_ev, smearing)
    vertices = _vertices(couplings_ev, phonons_ev, ratios != 0)
    return vertices.conj().T * ratios[ratios != 0] @ vertices


def binned_transitions(gaps_ev: Floats, broadening_ev: float) -> tuple[Floats, csr_array]:
    """Return the energies of bins, and the matrix that shares each transition between its two nearest."""
    nodes_ev = broadening_nodes_ev(broadening_ev, np.abs(gaps_ev).max(initial=0))
    nodes_ev = np.concatenate([-nodes_ev[:0:-1], nodes_ev])
    share, lower = np.modf(np.interp(gaps_ev, nodes_ev, np.arange(len(nodes_ev))))
    places = np.concatenate([lower, lower + 1]).astype(int), np.tile(np.arange(len(gaps_ev)), 2)
    return nodes_ev, csr_array((np.concatenate([1 - share, share]), places), shape=(len(nodes_ev), len(gaps_ev)))


def phonon_self_energy(
    energies_ev: Floats,
    couplings_ev: Complexes,
    phonons_ev: Floats,
    temperature_k: float,
    *,
    final_ev: Floats | None = None,
    weights: Floats | None = None,
    broadening_ev: float = 0.0,
    scattering_ev: float = 0.0,
) -> PhononSelfEnergy:
    """Return C(z) for energies (k, band) from E_F, and g (k, mode, m, n) = <m, k+q| Q0 ∂H/∂Q |n, k>, for both spins.

    `final_ev` holds the energies at k + q. Without it q is zero, and pairs within one level are intraband. The
    `weights` of the k-points sum to 1. The temperature must smooth the Fermi surface over the mesh.
    """
    final = energies_ev if final_ev is None else final_ev
    gaps_ev, ratios = _pairs(energies_ev, final, weights, thermal_energy_ev(temperature_k), "fd")
    within = (np.abs(gaps_ev) < DEGENERACY_EV) & (final_ev is None)
    vertices = _vertices(couplings_ev, phonons_ev, within)
    intraband_ev2 = vertices.conj().T * ratios[within] @ vertices

    between = ~within & (ratios > 1e-14 * ratios.max())
    gaps_ev, vertices = gaps_ev[between], _vertices(couplings_ev, phonons_ev, between)
    rows = (vertices * (ratios[between] * column.conj())[:, None] for column in vertices.T)
    if broadening_ev:
        gaps_ev, sharing = binned_transitions(gaps_ev, broadening_ev)
        rows = (sharing @ row for row in rows)
    return PhononSelfEnergy(gaps_ev, np.stack(list(rows), axis=1), intraband_ev2, broadening_ev, scattering_ev)
