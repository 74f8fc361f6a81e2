"""The zero-point and thermal shift of the gap, to second order in the vibrations (Broglia et al. 2004, 8.81)."""

import numpy as np

from ...models.results.molecule import GapShift
from ...physics.constants import Floats
from ...physics.thermal import bose_einstein
from ..record import CoupledLevel
from .carrier import Carrier

_TEMPERATURES_K = np.arange(0, 601, 50.0)
# A neighbour that lies one quantum away would give a pole. Its width is this share of ħω.
_WIDTH = 0.05
# States this close to the edge of the gap are mixed by noise, so their shifts are averaged.
_UNSPLIT_MEV = 1.0


def _bose(phonons_mev: Floats) -> Floats:
    """Return (temperature, mode)."""
    return np.array([bose_einstein(phonons_mev / 1000, each) for each in _TEMPERATURES_K])


def _edge_weights(level: CoupledLevel) -> Floats:
    weights = np.exp(-((np.array(level.offsets_mev) / _UNSPLIT_MEV) ** 2))
    return np.asarray(weights / weights.sum())


def _frozen_mev(level: CoupledLevel) -> Floats:
    phonons_mev = np.array([mode.frequency_mev for mode in level.modes])
    curvatures_mev = np.array([mode.curvatures_mev for mode in level.modes], dtype=float) @ _edge_weights(level)
    return np.asarray((2 * _bose(phonons_mev) + 1) @ curvatures_mev)


def _near_mev(level: CoupledLevel) -> Floats:
    """Return the shift of an electron or hole in the level by the states near it, which narrows the gap."""
    carrier = Carrier.of(level)
    phonons_mev = carrier.phonons_mev[:, None, None]
    quanta = _bose(carrier.phonons_mev)
    apart_mev = carrier.offsets_mev[:, None] - carrier.offsets_mev
    squares_mev2 = carrier.matrices_mev**2 * _edge_weights(level)[:, None]
    # The width vanishes for a state's own terms, which have no pole.
    widths_mev = _WIDTH * np.minimum(phonons_mev, np.abs(apart_mev))
    emitted = (squares_mev2 / (apart_mev - phonons_mev + 1j * widths_mev)).real.sum(axis=(1, 2))
    absorbed = (squares_mev2 / (apart_mev + phonons_mev + 1j * widths_mev)).real.sum(axis=(1, 2))
    return np.asarray((quanta + 1) @ emitted + quanta @ absorbed)


def gap_shift(homo: CoupledLevel, lumo: CoupledLevel) -> GapShift | None:
    """Return the shift of the gap against temperature, or None for an open shell or if a mode was not frozen."""
    if homo.electrons != 2 * homo.degeneracy:
        return None
    if any(mode.curvatures_mev is None for mode in (*homo.modes, *lumo.modes)):
        return None
    frozen_mev = _frozen_mev(lumo) - _frozen_mev(homo)
    near_mev = _near_mev(lumo) + _near_mev(homo)
    return GapShift(
        temperature_k=_TEMPERATURES_K.tolist(),
        shift_mev=(frozen_mev + near_mev).tolist(),
        frozen_mev=frozen_mev.tolist(),
        near_mev=near_mev.tolist(),
    )
