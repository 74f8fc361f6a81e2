"""The absorption cross-section and its peaks (Broglia et al. 2004, 4.31 to 4.34)."""

from collections.abc import Iterator

import numpy as np
from scipy import constants

from ...models.results.absorption import Peak, Spectrum
from ...physics.constants import Floats
from ..settings import AbsorptionSettings
from .polarisability import Polarisability

_HBAR_C_EV_ANGSTROM = constants.hbar * constants.c / constants.e * 1e10
_WEAKEST = 0.005
# A peak is converged if runs with these shares of the steps have it too, this near in energy and in strength.
_SHORTER = (0.7, 0.85)
_SAME_ENERGY = 0.01
_SAME_STRENGTH = 0.1
_NOTABLE_SUM = 0.05


def _cross_section_angstrom2(response: Polarisability, energies_ev: Floats, fwhm_ev: float) -> Floats:
    """Return σ = 4π E Im α / ħc for molecules of all orientations."""
    z_ev = np.asarray(energies_ev + 0.5j * fwhm_ev, dtype=complex)
    mean_angstrom3 = np.trace(response.angstrom3(z_ev), axis1=1, axis2=2) / 3
    return np.asarray(4 * np.pi * energies_ev * mean_angstrom3.imag / _HBAR_C_EV_ANGSTROM)


def _tops(energies_ev: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Return the maxima, and the minima that bound them."""
    from scipy.signal import find_peaks  # every work chain imports this module, and would wait for that one

    tops = find_peaks(sigma)[0]
    before, at, after = (sigma[tops + step] for step in (-1, 0, 1))
    within = (before - after) / (2 * (before - 2 * at + after))
    ends = [*tops, len(sigma)]
    bounds = [0, *(top + sigma[top:end].argmin() for top, end in zip(tops, ends[1:], strict=True))]
    return energies_ev[tops] + within * (energies_ev[1] - energies_ev[0]), energies_ev[bounds]


def _peaks(response: Polarisability, energies_ev: Floats, sigma: Floats, fwhm_ev: float) -> Iterator[Peak]:
    shorter = list(map(response.first, _SHORTER))
    (tops_ev, bounds_ev) = _tops(energies_ev, sigma)
    earlier_ev = [_tops(energies_ev, _cross_section_angstrom2(each, energies_ev, fwhm_ev))[0] for each in shorter]
    for top_ev, low_ev, high_ev in zip(tops_ev, bounds_ev[:-1], bounds_ev[1:], strict=True):
        values, vectors = np.linalg.eigh(response.strength(low_ev, high_ev))
        if values.mean() >= _WEAKEST:
            moved_ev = max(np.abs(each - top_ev).min(initial=np.inf) for each in earlier_ev)
            change = max(abs(np.trace(each.strength(low_ev, high_ev)) / values.sum() - 1) for each in shorter)
            yield Peak(
                energy_ev=top_ev,
                range_ev=(low_ev, high_ev),
                strength=values.mean(),
                strongest=values[-1],
                direction=vectors[:, -1].tolist(),
                converged=moved_ev < _SAME_ENERGY * top_ev and change < _SAME_STRENGTH,
            )


def spectrum(response: Polarisability, settings: AbsorptionSettings) -> Spectrum:
    energies_ev = np.linspace(0, settings.highest_ev, round(8 * settings.highest_ev / settings.fwhm_ev) + 2)
    sigma = _cross_section_angstrom2(response, energies_ev, settings.fwhm_ev)
    static = response.static_angstrom3()
    return Spectrum(
        energy_ev=energies_ev.round(6).tolist(),
        cross_section_angstrom2=sigma.round(8).tolist(),
        peaks=list(_peaks(response, energies_ev, sigma, settings.fwhm_ev)),
        polarisability_angstrom3=np.trace(static) / 3,
        polarisability_change_angstrom3=np.trace(static - response.first(_SHORTER[0]).static_angstrom3()) / 3,
        polarisability_tensor_angstrom3=static.tolist(),
        strength_sum=response.total_strength(),
        strength_in_range=np.trace(response.strength(0, settings.highest_ev)) / 3,
    )


def spectrum_warnings(found: Spectrum, electrons: int, binding_ev: float) -> Iterator[str]:
    share = found.strength_sum / electrons - 1
    if abs(share) > _NOTABLE_SUM:
        yield (
            f"The strengths add up to {found.strength_sum:.2f}, and the sum rule asks for {electrons}. Nonlocal "
            f"pseudopotentials break it, here by {abs(share):.0%}, and single strengths may be off by as much."
        )
    change = found.polarisability_change_angstrom3 / found.polarisability_angstrom3
    if abs(change) > _SAME_ENERGY:
        yield f"The polarisability is not converged: the last steps change it by {change:+.1%}. Raise --iterations."
    unsettled = [peak.energy_ev for peak in found.peaks if not peak.converged]
    if unsettled:
        yield (
            f"{len(unsettled)} of {len(found.peaks)} peaks are not converged, the lowest at {unsettled[0]:.2f} eV: "
            "raise --iterations or --fwhm."
        )
    if any(peak.energy_ev > binding_ev for peak in found.peaks):
        yield f"Above {binding_ev:.2f} eV, the depth of the HOMO, an electron can leave, and peaks depend on the box."
