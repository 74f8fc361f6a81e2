"""The shift that makes the mean force of a vibration vanish (Härkönen, van Leeuwen and Gross 2020, equation 90)."""

import numpy as np

from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats


def mean_shift_angstrom(
    crystal: Crystal, multiplets: list[Multiplet], mode: int, displaced: dict[float, Floats], at_rest: Floats | None
) -> list[list[float]] | None:
    """Return how far the zero-point motion of a multiplet moves each atom, from the forces along its first direction.

    The mean force is the part that is even in Q. Only totally symmetric modes feel it, and alike from every partner.
    `displaced` holds the forces in eV/Å by displacement. Without those `at_rest`, the shift is None.
    """
    multiplet = multiplets[mode]
    free = [each for each in multiplets if each.symmetric]
    if at_rest is None or not displaced or not multiplet.zero_point_angstrom:
        return None
    if any(each.frequency_mev <= 0 for each in free):
        return None
    even_force = np.ravel(np.mean(list(displaced.values()), axis=0) - at_rest)
    mean_force = multiplet.degeneracy * even_force * (multiplet.zero_point_angstrom / max(displaced)) ** 2
    motions = np.array([each.eigenvectors[0] for each in free]) / np.sqrt(np.repeat(crystal.masses_amu, 3))
    stiffness = np.array([(each.frequency_mev / 1000) ** 2 for each in free]) / HBAR2_EV_AMU_ANGSTROM2
    coordinates = motions @ mean_force / stiffness
    return list((coordinates @ motions).reshape(-1, 3).tolist())
