"""λ, ω_log and Tc from a tabulated α²F."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.constants import Floats
from ..readers.alpha2f import Alpha2F
from .conventional import Phonons

# Shares of λ in negative values, which an interpolation of linewidths can leave: to name them, and to refuse them.
_NOTABLE_NEGATIVE = 1e-3
_MOST_NEGATIVE = 0.25
# An α²F above this share of its peak has not yet ended.
_TAIL = 0.05
# Tails with less than this share of λ would only raise the cutoff of the Eliashberg equations.
_NEGLIGIBLE = 1e-9


def _couplings(energies_ev: Floats, values: Floats) -> Floats:
    """Return each row's part of λ = 2 ∫ α²F dω / ω, by the trapezoidal rule."""
    padded_ev = np.concatenate([energies_ev[:1], energies_ev, energies_ev[-1:]])
    widths_ev = (padded_ev[2:] - padded_ev[:-2]) / 2
    return np.divide(2 * values * widths_ev, energies_ev, out=np.zeros_like(values), where=energies_ev > 0)


def superconductivity(spectrum: Alpha2F, mu_star: float) -> dict[str, Any]:
    """Return what `tc --json` prints. μ* refers to the rms phonon frequency, as it does in a run."""
    couplings = _couplings(spectrum.energies_ev, spectrum.values)
    total = couplings[couplings > 0].sum()
    negative = -couplings[couplings < 0].sum()
    if negative >= _MOST_NEGATIVE * total:
        raise InputError(f"negative values of α²F take {negative:.3g} off a λ of {total:.3g}: it is not converged")
    warnings = []
    if negative > _NOTABLE_NEGATIVE * total:
        warnings.append(f"Negative values of α²F are kept, and take {negative:.2g} off λ. Use a finer q mesh.")
    if spectrum.values[spectrum.energies_ev < 0].any():
        warnings.append("α²F has weight at imaginary frequencies, which is left out. The crystal may be unstable.")
    if spectrum.values[-1] > _TAIL * spectrum.values.max():
        warnings.append("The table ends before α²F has fallen to zero. If it is cut off, λ and Tc are too low.")
    kept = np.abs(couplings) > _NEGLIGIBLE * total
    phonons = Phonons(spectrum.energies_ev[kept], couplings[kept])
    found = phonons.summary(mu_star)
    scaled_mu_star, cutoff_ev = phonons.repulsion(mu_star)
    return {
        "lambda": found.pop("coupling"),
        **found,
        "mu_star": mu_star,
        "mu_star_at_cutoff": scaled_mu_star,
        "cutoff_ev": float(cutoff_ev),
        "unit": spectrum.unit,
        "warnings": warnings,
    }
