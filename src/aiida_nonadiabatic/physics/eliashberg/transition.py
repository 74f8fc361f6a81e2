"""What all forms of the equations share: the phonons' part in λ(ν), and the search for Tc."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..constants import BOLTZMANN_EV_PER_K, Floats

LOWEST_TC_K = 0.1


def propagators(phonons_ev: Floats | float, frequencies_ev: Floats) -> Floats:
    """Return ω² / (ω² + ν²) as (phonon, ν). Its sum over the phonons, each times its λ, is λ(ν)."""
    return 1 / (1 + (frequencies_ev / np.asarray(phonons_ev)[..., None]) ** 2)


def transition_temperature_k(eigenvalue: Callable[[float], float], cutoff_ev: float) -> float | None:
    """Return the T at which the gap equation's largest eigenvalue is 1, or None if that is below `LOWEST_TC_K`.

    `eigenvalue` is a function of kT in eV.
    """

    def excess(log_kt: float) -> float:
        return eigenvalue(math.exp(log_kt)) - 1

    # The bracket in ln kT moves down from above, because a lower temperature needs more frequencies.
    lowest = math.log(BOLTZMANN_EV_PER_K * LOWEST_TC_K)
    high = math.log(cutoff_ev / np.pi)
    low = max(high - 1, lowest)
    while excess(low) < 0:
        if low == lowest:
            return None
        high = low
        low = max(high - 1, lowest)
    return float(math.exp(brentq(excess, low, high, xtol=1e-6)) / BOLTZMANN_EV_PER_K)
