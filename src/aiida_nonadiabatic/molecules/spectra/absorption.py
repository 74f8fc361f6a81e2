"""The absorption cross-section and its peaks (Broglia et al. 2004, 4.31 to 4.34)."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import constants

from ...models.results.absorption import Peak, Spectrum
from ...physics.constants import Floats
from ..settings import AbsorptionSettings
from .polarisability import Polarisability

_HBAR_C_EV_ANGSTROM = constants.hbar * constants.c / constants.e * 1e10
_POINTS_PER_WIDTH = 8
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

    tops, _ = find_peaks(sigma)
    # The vertex of the parabola through three points, in steps of the grid.
    before = sigma[tops - 1]
    after = sigma[tops + 1]
    vertices = (before - after) / (2 * (before - 2 * sigma[tops] + after))
    step_ev = energies_ev[1] - energies_ev[0]
    minima = [0]
    for top, next_top in itertools.pairwise([*tops, len(sigma)]):
        minima.append(int(top + sigma[top:next_top].argmin()))
    return energies_ev[tops] + vertices * step_ev, energies_ev[minima]


def _peaks(response: Polarisability, energies_ev: Floats, sigma: Floats, fwhm_ev: float) -> Iterator[Peak]:
    tops_ev, bounds_ev = _tops(energies_ev, sigma)
    shorter_runs = [response.first(share) for share in _SHORTER]
    earlier_tops_ev = []
    for shorter in shorter_runs:
        earlier_sigma = _cross_section_angstrom2(shorter, energies_ev, fwhm_ev)
        earlier_tops_ev.append(_tops(energies_ev, earlier_sigma)[0])
    for top_ev, low_ev, high_ev in zip(tops_ev, bounds_ev[:-1], bounds_ev[1:], strict=True):
        strengths, directions = np.linalg.eigh(response.strength(low_ev, high_ev))
        if strengths.mean() >= _WEAKEST:
            moved_ev = max(np.abs(each - top_ev).min(initial=np.inf) for each in earlier_tops_ev)
            earlier_sums = [np.trace(shorter.strength(low_ev, high_ev)) for shorter in shorter_runs]
            change = max(abs(each / strengths.sum() - 1) for each in earlier_sums)
            yield Peak(
                energy_ev=top_ev,
                range_ev=(low_ev, high_ev),
                strength=strengths.mean(),
                strongest=strengths[-1],
                direction=directions[:, -1].tolist(),
                converged=moved_ev < _SAME_ENERGY * top_ev and change < _SAME_STRENGTH,
            )


def spectrum(response: Polarisability, settings: AbsorptionSettings) -> Spectrum:
    """Return the broadened cross-section with its peaks, the static polarisability and the sums of the strengths."""
    points = round(_POINTS_PER_WIDTH * settings.highest_ev / settings.fwhm_ev) + 2
    energies_ev = np.linspace(0, settings.highest_ev, points)
    sigma = _cross_section_angstrom2(response, energies_ev, settings.fwhm_ev)
    static = response.static_angstrom3()
    earlier_static = response.first(_SHORTER[0]).static_angstrom3()
    return Spectrum(
        energy_ev=energies_ev.round(6).tolist(),
        cross_section_angstrom2=sigma.round(8).tolist(),
        peaks=list(_peaks(response, energies_ev, sigma, settings.fwhm_ev)),
        polarisability_angstrom3=np.trace(static) / 3,
        polarisability_change_angstrom3=np.trace(static - earlier_static) / 3,
        polarisability_tensor_angstrom3=static.tolist(),
        strength_sum=response.total_strength(),
        strength_in_range=np.trace(response.strength(0, settings.highest_ev)) / 3,
    )


def spectrum_warnings(found: Spectrum, electrons: int, binding_ev: float) -> Iterator[str]:
    """Yield warnings of a broken sum rule, of too few Lanczos steps, and of peaks above `binding_ev`."""
    share = found.strength_sum / electrons - 1
    if abs(share) > _NOTABLE_SUM:
        yield (
            f"The strengths add up to {found.strength_sum:.2f}, and the sum rule asks for {electrons}. Nonlocal "
            f"pseudopotentials break it, here by {abs(share):.0%}, and single strengths may be off by as much."
        )
    change = found.polarisability_change_angstrom3 / found.polarisability_angstrom3
    if abs(change) > _SAME_ENERGY:
        yield f"The polarisability is not converged: the last steps change it by {change:+.1%}. Raise --iterations."
    unconverged_ev = [peak.energy_ev for peak in found.peaks if not peak.converged]
    if unconverged_ev:
        yield (
            f"{len(unconverged_ev)} of {len(found.peaks)} peaks are not converged, the lowest at "
            f"{unconverged_ev[0]:.2f} eV: raise --iterations or --fwhm."
        )
    if any(peak.energy_ev > binding_ev for peak in found.peaks):
        yield f"Above {binding_ev:.2f} eV, the depth of the HOMO, an electron can leave, and peaks depend on the box."
