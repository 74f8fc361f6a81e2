"""The nonadiabatic phonon self-energy (Härkönen, van Leeuwen and Gross 2020, equation 117), with screened vertices.

With G = g sqrt(2ħω) and Δ = ε_m,k+q − ε_nk, a pair of states screens (ħω)² by s = (2/N_k) G* G' (f_nk − f_m,k+q) / Δ.
The force constants hold all of that, and the vibration takes some back:

    C(z) = Π(z) − Π(0) = Σ s z / (z − Δ)
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.special import wofz

from .binning import lower_nodes
from .constants import DEGENERACY_EV, Complexes, Floats
from .fermi import OCCUPATIONS, smeared_delta_per_ev
from .thermal import thermal_energy_ev

# Transitions far above the phonon are broadened by this share of their energy, which keeps their bins few.
_FAR_SHARE = 0.05
_BINS_PER_WIDTH = 5
_SAME_EV = 1e-7
# So many terms stay in the processor's cache.
_TERMS_AT_ONCE = 2**16


def _slices(count: int, terms_each: int) -> list[slice]:
    """Return slices of `count` items, each with few enough terms for the cache."""
    step = max(1, _TERMS_AT_ONCE // max(1, terms_each))
    return [slice(start, start + step) for start in range(0, count, step)]


def broadening_nodes_ev(broadening_ev: float, reach_ev: float) -> Floats:
    """Return energies from zero to beyond the reach, a fraction of their own broadening apart."""
    near_ev = np.arange(0, broadening_ev / _FAR_SHARE, broadening_ev / _BINS_PER_WIDTH)
    count = np.log(max(1.5 * reach_ev / near_ev[-1], 2)) * _BINS_PER_WIDTH / _FAR_SHARE
    far_ev = near_ev[-1] * np.exp(np.arange(1, count) * _FAR_SHARE / _BINS_PER_WIDTH)
    return np.concatenate([near_ev, far_ev])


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
        """Return the part of C(z) from pairs of states within one level."""
        # At z = 0 the electrons follow, however rarely they scatter.
        following = z_ev / np.where(z_ev == 0, 1, z_ev + 1j * self.scattering_ev)
        return following[:, None, None] * self.intraband_ev2

    def _summed(self, z_ev: Complexes, part: slice) -> Complexes:
        """Return Σ s / (z − Δ) over some transitions, or its mean over their Gaussians."""
        gaps_ev = self.gaps_ev[part]
        screening_ev2 = self.screening_ev2[part].reshape(-1, self.intraband_ev2.size)
        if self.broadening_ev:
            widths_ev = np.sqrt(2) * np.maximum(self.broadening_ev, _FAR_SHARE * np.abs(gaps_ev))
            faddeeva = wofz((z_ev[:, None] - gaps_ev) / widths_ev)
            return (-1j * np.sqrt(np.pi) / widths_ev) * faddeeva @ screening_ev2
        # Real arithmetic is much faster than complex division.
        real_ev = z_ev.real[:, None] - gaps_ev
        imaginary_ev = z_ev.imag[:, None]
        inverse = 1 / (real_ev**2 + np.where(z_ev[:, None] == 0, 1, imaginary_ev**2))
        parts = np.ascontiguousarray(screening_ev2, dtype=complex).view(float)
        return ((real_ev * inverse) @ parts).view(complex) - 1j * imaginary_ev * (inverse @ parts).view(complex)

    def interband(self, z_ev: Complexes) -> Complexes:
        """Return the part of C(z) from the transitions, z Σ s / (z − Δ)."""
        total = np.zeros((len(z_ev), self.intraband_ev2.size), dtype=complex)
        for part in _slices(len(self.gaps_ev), len(z_ev)):
            total += self._summed(z_ev, part)
        return (z_ev[:, None] * total).reshape(len(z_ev), *self.intraband_ev2.shape)

    def __call__(self, z_ev: Complexes) -> Complexes:
        return self.intraband(z_ev) + self.interband(z_ev)


def _pairs(
    initial_ev: Floats, final_ev: Floats, weights: Floats, width_ev: float, smearing: str
) -> tuple[Floats, Floats]:
    """Return Δ and (2/N_k) (f_nk − f_m,k+q) / Δ, both as (m, n, k): numpy is fastest along the long axis."""
    initial_ev = np.ascontiguousarray(initial_ev.T)
    final_ev = np.ascontiguousarray(final_ev.T)
    gaps_ev = final_ev[:, None] - initial_ev
    occupation = OCCUPATIONS[smearing]
    before = 2 * weights * occupation(initial_ev / width_ev)
    after = 2 * weights * occupation(final_ev / width_ev)
    ratios = before - after[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios /= gaps_ev
    # Between equal energies the ratio takes its limit, −∂f/∂ε of the initial state.
    same = np.flatnonzero(np.abs(gaps_ev) < _SAME_EV)
    slopes = 2 * weights * smeared_delta_per_ev(initial_ev, width_ev, smearing)
    ratios.flat[same] = slopes.flat[same % slopes.size]
    return gaps_ev, ratios


def _vertices(couplings_ev: Complexes, phonons_ev: Floats) -> Complexes:
    """Return G as (mode, pair), with the pairs in the order of `_pairs`."""
    factors = np.sqrt(2 * phonons_ev)[:, None, None, None]
    vertices = np.multiply(np.moveaxis(couplings_ev, 0, -1), factors, order="C")
    return vertices.reshape(len(phonons_ev), -1)


def static_screening_ev2(
    energies_ev: Floats, couplings_ev: Complexes, phonons_ev: Floats, weights: Floats, width_ev: float, smearing: str
) -> Complexes:
    """Return −Π(0) = Σ s at q = 0, under one of pw.x's smearings."""
    _, ratios = _pairs(energies_ev, energies_ev, weights, width_ev, smearing)
    vertices = _vertices(couplings_ev, phonons_ev)
    return vertices.conj() * ratios.ravel() @ vertices.T


def _sharing(gaps_ev: Floats, nodes_ev: Floats) -> csc_array:
    """Return the matrix that shares each transition between its two nearest nodes."""
    lower, upper_shares = lower_nodes(np.interp(gaps_ev, nodes_ev, np.arange(len(nodes_ev))))
    shares = np.column_stack([1 - upper_shares, upper_shares]).ravel()
    rows = np.column_stack([lower, lower + 1]).ravel()
    column_starts = 2 * np.arange(len(gaps_ev) + 1)
    return csc_array((shares, rows, column_starts), shape=(len(nodes_ev), len(gaps_ev)))


def _transitions(
    initial_ev: Floats, final_ev: Floats, couplings_ev: Complexes, phonons_ev: Floats, weights: Floats, width_ev: float
) -> Iterator[tuple[Floats, Complexes]]:
    """Yield Δ and s (transition, mode, mode) of the pairs that are not both filled or both empty, in small parts."""
    negligible = 1e-14 * weights.max() / width_ev
    for part in _slices(len(initial_ev), initial_ev.shape[1] * final_ev.shape[1]):
        gaps_ev, ratios = _pairs(initial_ev[part], final_ev[part], weights[part], width_ev, "fd")
        kept = np.flatnonzero(ratios > negligible)
        vertices = _vertices(couplings_ev[part], phonons_ev).take(kept, axis=1)
        screening_ev2 = (vertices.conj() * ratios.take(kept))[:, None] * vertices
        yield gaps_ev.take(kept), np.moveaxis(screening_ev2, -1, 0)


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
    `weights` of the k-points sum to 1. The temperature must smooth the Fermi surface over the mesh. The energies, g,
    the phonon energies, the broadening and the scattering rate ħ/τ are in eV, the temperature is in K, and C in eV².
    """
    final = energies_ev if final_ev is None else final_ev
    modes = len(phonons_ev)
    if weights is None:
        weights = np.full(len(energies_ev), 1 / len(energies_ev))
    if broadening_ev:  # the transitions are binned on nodes
        nodes_ev = broadening_nodes_ev(broadening_ev, float(np.ptp(np.hstack([energies_ev, final]))))
        all_ev = np.concatenate([-nodes_ev[:0:-1], nodes_ev])
        count = len(all_ev)
    else:  # they are listed, with room for every pair: memory that is never written costs nothing
        all_ev = np.zeros(energies_ev.size * final.shape[1])
        count = 0
    screening_ev2 = np.zeros((len(all_ev), modes, modes), dtype=complex)
    intraband_ev2 = np.zeros((modes, modes), dtype=complex)
    width_ev = thermal_energy_ev(temperature_k)
    for gaps_ev, terms_ev2 in _transitions(energies_ev, final, couplings_ev, phonons_ev, weights, width_ev):
        if final_ev is None:
            within = np.flatnonzero(np.abs(gaps_ev) < DEGENERACY_EV)
            intraband_ev2 += terms_ev2[within].sum(axis=0)
            terms_ev2[within] = 0
        if broadening_ev:
            binned_ev2 = _sharing(gaps_ev, all_ev) @ terms_ev2.reshape(-1, modes**2)
            screening_ev2 += binned_ev2.reshape(-1, modes, modes)
        else:
            part = slice(count, count + len(gaps_ev))
            count += len(gaps_ev)
            all_ev[part] = gaps_ev
            screening_ev2[part] = terms_ev2
    return PhononSelfEnergy(all_ev[:count], screening_ev2[:count], intraband_ev2, broadening_ev, scattering_ev)
