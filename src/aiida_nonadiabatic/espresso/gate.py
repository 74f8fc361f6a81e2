"""The potential of pw.x's gate (Brumme, Calandra and Mauri 2014), which pp.x leaves out of what it writes."""

import numpy as np

from ..physics.constants import Floats

# The share of its width over which the barrier rises on each side.
_RAMP_SHARE = 0.05


def gate_potential_ry(
    heights: Floats, cell_bohr: Floats, charge_e: float, barrier_width: float, barrier_ry: float
) -> Floats:
    """Return the potential energy of an electron at fractional heights above the gate, which the barrier surrounds.

    V = (4π q c / A) (s² − |s| + 1/6) belongs to a plane of charge −q, and cancels the uniform background.
    """
    distances = np.abs(heights - np.rint(heights))
    area_bohr2 = np.linalg.norm(np.cross(cell_bohr[0], cell_bohr[1]))
    plane_ry = 4 * np.pi * charge_e * abs(cell_bohr[2, 2]) / area_bohr2 * (distances**2 - distances + 1 / 6)
    barrier = np.clip((barrier_width / 2 - distances) / (_RAMP_SHARE * barrier_width), 0, 1)
    return np.asarray(plane_ry + barrier_ry * barrier)
