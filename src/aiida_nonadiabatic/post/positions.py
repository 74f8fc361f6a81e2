"""The vibrationally averaged positions, from the mean force of each frozen mode."""

import numpy as np

from ..models.results.greens import MeanPositions
from ..physics.amplitudes import thermal_factor
from ..scan.record import Scan


def mean_positions(scan: Scan, temperature_k: float) -> MeanPositions:
    """Return the shift of each atom by the vibrations at a temperature, or the reason why there is none."""
    if scan.free_coordinates == 0:
        return MeanPositions(shift_angstrom=[[0, 0, 0]] * len(scan.kinds), reason="Symmetry fixes every position.")
    shifts_angstrom = [
        np.array(mode.mean_shift_angstrom) * thermal_factor(mode.multiplet.frequency_mev / 1000, temperature_k) ** 2
        for mode in scan.modes
        if mode.mean_shift_angstrom is not None
    ]
    if not shifts_angstrom:
        reason = "The scan holds no forces of a stable mode at Γ, or a totally symmetric mode is unstable."
        return MeanPositions(shift_angstrom=None, reason=reason)
    lacking = (scan.multiplets_at_gamma or 0) - len(shifts_angstrom)
    return MeanPositions(
        shift_angstrom=(np.sum(shifts_angstrom, axis=0).round(7) + 0.0).tolist(),
        reason=f"It lacks {lacking} multiplet(s) that are unstable or were not frozen." if lacking else None,
    )
