"""How α²F changes when its phonons are dressed. With x = Ω/ω, a mode of bare energy ω spreads its λ as

1 / [(1 − m x²)² + (γ x)²],    m = 1 − Re C / ω²,    γ = −Im C / ω²
"""

import numpy as np

from .binning import lower_nodes, onto_nodes
from .constants import Complexes, Floats

_SHAPE_POINTS = 48
# Of the modes whose line shape stands for a part of α²F, in ln ω.
_ALIKE = 0.1


def _line_shapes(phonons_ev: Floats, self_energies_ev2: Complexes) -> tuple[Floats, Floats]:
    """Return ratios Ω/ω (mode, point) and their shares of a mode's λ, for an oscillator with that C on shell."""
    mass = np.maximum(1 - self_energies_ev2.real / phonons_ev**2, 0.1)[:, None]
    damping = np.maximum(-self_energies_ev2.imag / phonons_ev**2, 1e-6)[:, None]
    peak = mass**-0.5
    half_width = damping / (2 * mass)
    # With x = peak + half width × tan(angle), even steps in the angle resolve a line of any width.
    lowest = -np.arctan(peak / half_width)
    span = np.pi / 2 - lowest
    angles = lowest + span * (np.arange(_SHAPE_POINTS) + 0.5) / _SHAPE_POINTS
    ratios = peak + half_width * np.tan(angles)
    steps = span / np.cos(angles) ** 2
    shares = steps / ((1 - mass * ratios**2) ** 2 + (damping * ratios) ** 2)
    return ratios, shares / shares.sum(axis=1, keepdims=True)


def redistribution(nodes_ev: Floats, phonons_ev: Floats, couplings: Floats, self_energies_ev2: Complexes) -> Floats:
    """Return the matrix (new, old) that moves λ between nodes as the sampled modes of like energy move and widen."""
    ratios, shares = _line_shapes(phonons_ev, self_energies_ev2)
    exponents = np.log(nodes_ev[:, None] / phonons_ev) ** 2 / (2 * _ALIKE**2)
    # Measured from the nearest mode's, so that no node is left without any.
    alike = (couplings + 1e-30) * np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    alike = alike / alike.sum(axis=1, keepdims=True)
    count = len(nodes_ev)
    matrix = np.zeros((count, count))
    for old, node_ev in enumerate(nodes_ev):
        places = np.interp(np.log(node_ev * ratios), np.log(nodes_ev), np.arange(count))
        lower, upper_shares = lower_nodes(places.ravel())
        parts = (alike[old, :, None] * shares).ravel()
        matrix[:, old] = onto_nodes(lower, upper_shares, parts, count)
    return matrix
