"""The ionisation band of a closed shell: a hole appears in a molecule whose vibrations are in their ground state."""

import itertools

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
    factor = ((matrices_mev / phonons_mev[:, None, None]) ** 2).sum(axis=(0, 1)).max()
    wanted = range(2, min(_MOST_QUANTA, round(factor + 6 * factor**0.5) + 4) + 1)
    return max(itertools.takewhile(lambda n: state_count(partners, size, n) <= _MOST_STATES, wanted), default=1)


def ionisation(carrier: Carrier, quanta: int | None, fwhm_mev: float) -> Ionisation:
    phonons_mev, matrices_mev, levels_mev, rigid = carrier.split()
    relaxation_mev = sum(shift_mev**2 / phonon_mev for phonon_mev, shift_mev in rigid)
    most = min(quanta or _MOST_QUANTA, _quanta(phonons_mev, matrices_mev)) if len(phonons_mev) else 0

    def lines(count: int) -> tuple[Floats, Floats]:
        lines_mev, weights = excitation_lines(phonons_mev, matrices_mev, levels_mev, count, fwhm_mev)
        return with_progressions(lines_mev - relaxation_mev, weights, rigid, fwhm_mev)

    last, before = lines(most), lines(max(most - 1, 0))
    grid_mev = grid_for(*last, last[0][0], fwhm_mev)
    intensity, earlier = (broadened_per_mev(*each, grid_mev, fwhm_mev) for each in (last, before))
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
