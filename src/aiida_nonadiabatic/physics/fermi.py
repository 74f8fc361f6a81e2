"""The Fermi energy of a smeared mesh. pw.x prints four decimals, too few for its slope."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc, expit

from .constants import Floats


def _cold(x: Floats) -> Floats:
    shifted = x + np.sqrt(0.5)
    return erfc(shifted) / 2 + np.exp(-(shifted**2)) / np.sqrt(2 * np.pi)


# Occupations against x = (ε − E_F) / width, under the names that pw.x gives them.
OCCUPATIONS: dict[str, Callable[[Floats], Floats]] = {
    "cold": _cold,
    "gaussian": lambda x: erfc(x) / 2,
    "mp": lambda x: erfc(x) / 2 - x * np.exp(-(x**2)) / (2 * np.sqrt(np.pi)),
    "fd": lambda x: expit(-x),
}


def smeared_delta_per_ev(energies_ev: Floats, width_ev: float, smearing: str) -> Floats:
    """Return −∂f/∂ε for energies measured from E_F."""
    occupation = OCCUPATIONS[smearing]
    x = energies_ev / width_ev
    step = 1e-4
    return (occupation(x - step) - occupation(x + step)) / (2 * step * width_ev)


def fermi_energy_ev(
    energies_ev: Floats, electrons: float, width_ev: float, smearing: str = "cold", weights: Floats | None = None
) -> float:
    """Return the E_F that solves (2/N_k) Σ_nk f((ε_nk − E_F) / width) = electrons.

    The energies (k, band) are on a whole or a weighted mesh. They, the width of the smearing and E_F are in eV.
    """
    if not 0 < electrons < 2 * energies_ev.shape[1]:
        raise ValueError(f"{energies_ev.shape[1]} bands leave no Fermi level for {electrons} electrons")

    def excess(fermi_ev: float, name: str) -> float:
        filled = OCCUPATIONS[name]((energies_ev - fermi_ev) / width_ev).sum(axis=1)
        return float(2 * np.average(filled, weights=weights) - electrons)

    # Cold and Methfessel-Paxton occupations are not monotonic: the physical root is the one nearest the Gaussian's.
    margin_ev = 20 * width_ev
    guess_ev = brentq(excess, energies_ev.min() - margin_ev, energies_ev.max() + margin_ev, args=("gaussian",))
    at_guess = excess(guess_ev, smearing)
    for reach_ev in width_ev * 0.02 * 1.5 ** np.arange(25):
        for end_ev in (guess_ev - reach_ev, guess_ev + reach_ev):
            if at_guess * excess(end_ev, smearing) <= 0:
                return float(brentq(excess, guess_ev, end_ev, args=(smearing,), xtol=1e-12))
    raise ValueError("no Fermi level gives the number of electrons")
