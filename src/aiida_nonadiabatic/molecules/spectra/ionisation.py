"""The ionisation band of a closed shell: a hole appears in a molecule whose vibrations are in their ground state."""

import numpy as np

from ...models.results.molecule import Ionisation
from ...physics.constants import Floats
from .carrier import Carrier
from .lanczos import excitation_lines, state_count
from .lines import broadened_per_mev, grid_for, with_progressions

# Each state of the hole takes hundreds of products with the matrix.
_MOST_STATES = 60_000
_MOST_QUANTA = 150
# Converged: the last quantum moves less than this share of the area.
_CONVERGED = 0.02


def _quanta(phonons_mev: Floats, matrices_mev: Floats) -> int:
    """Return what a Poisson series of the strongest coupling would need, or else what fits."""
    partners, size, _ = matrices_mev.shape
    huang_rhys = ((matrices_mev / phonons_mev[:, None, None]) ** 2).sum(axis=(0, 1)).max()
    # The mean of the series, six standard deviations, and a margin.
    wanted = min(_MOST_QUANTA, round(huang_rhys + 6 * huang_rhys**0.5) + 4)
    quanta = 1
    while quanta < wanted and state_count(partners, size, quanta + 1) <= _MOST_STATES:
        quanta += 1
    return quanta


def ionisation(carrier: Carrier, quanta: int | None, fwhm_mev: float) -> Ionisation:
    """Return the broadened band with at most `quanta` quanta, and how much of it the last of them has moved."""
    phonons_mev, matrices_mev, levels_mev, rigid = carrier.split()
    relaxation_mev = sum(shift_mev**2 / phonon_mev for phonon_mev, shift_mev in rigid)
    most = 0
    if len(phonons_mev):
        most = min(quanta or _MOST_QUANTA, _quanta(phonons_mev, matrices_mev))

    def lines(count: int) -> tuple[Floats, Floats]:
        lines_mev, weights = excitation_lines(phonons_mev, matrices_mev, levels_mev, count, fwhm_mev)
        return with_progressions(lines_mev - relaxation_mev, weights, rigid, fwhm_mev)

    lines_mev, weights = lines(most)
    grid_mev = grid_for(lines_mev, weights, lines_mev[0], fwhm_mev)
    intensity = broadened_per_mev(lines_mev, weights, grid_mev, fwhm_mev)
    earlier_lines_mev, earlier_weights = lines(max(most - 1, 0))
    earlier = broadened_per_mev(earlier_lines_mev, earlier_weights, grid_mev, fwhm_mev)
    moved = float(np.abs(intensity - earlier).sum() / (2 * intensity.sum()))
    size = len(carrier.offsets_mev)
    return Ionisation(
        converged=moved < _CONVERGED,
        quanta=most,
        moved_share=moved,
        mean_mev=carrier.offsets_mev.mean(),
        width_mev=np.sqrt(carrier.offsets_mev.var() + (carrier.matrices_mev**2).sum() / size),
        fwhm_mev=fwhm_mev,
        energy_mev=grid_mev.round(4).tolist(),
        intensity_per_mev=intensity.round(10).tolist(),
    )
