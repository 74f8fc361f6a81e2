"""The modes at Γ that carry a dipole, and the energies of their longitudinal partners."""

import itertools

import numpy as np

from ...physics.amplitudes import signed_root
from ...physics.constants import Floats
from ...physics.polar import longitudinal_squares_ev2
from ..cell import Crystal
from ..symmetry import Symmetry
from .modes import Multiplet

# √(LO² − TO²) is about 70 meV in MgO, and grows as the atoms get lighter. This bounds it where ph.x cannot tell.
_LARGEST_ION_PLASMA_MEV = 150.0
_DIRECTIONS = np.array([each for each in itertools.product(range(-2, 3), repeat=3) if each > (0, 0, 0)], dtype=float)


def is_polar(symmetry: Symmetry, multiplet: Multiplet) -> bool:
    """Tell whether symmetry allows the mode a dipole: whether it shares its representation with a vector."""
    if not multiplet.at_gamma:
        return False
    vectors = np.transpose(multiplet.eigenvectors)
    characters = [np.trace(vectors.T @ symmetry.act(index, vectors)) for index in range(len(symmetry.rotations))]
    of_a_vector = np.trace(symmetry.rotations, axis1=1, axis2=2)
    multiplicity = np.mean(characters * of_a_vector)
    return bool(multiplicity > 0.5)


def with_longitudinal(
    crystal: Crystal, multiplets: list[Multiplet], born_charges: Floats, dielectric: Floats
) -> list[Multiplet]:
    """Return the multiplets, each polar one with the highest energy that it has along any direction of q.

    The charges are (atom, field, displacement).
    """
    symmetry = Symmetry.of(crystal)
    polar = [each for each in multiplets if is_polar(symmetry, each)]
    # The multiplet of each partner.
    owners = [each for each in polar for _ in each.eigenvectors]
    motions = np.concatenate([each.eigenvectors for each in polar]).reshape(len(owners), -1, 3)
    neutral = born_charges - born_charges.mean(axis=0)
    dipoles = np.einsum("aij,maj->mi", neutral, motions / np.sqrt(crystal.masses_amu)[:, None])
    squares_ev2 = np.array([each.frequency_mev * abs(each.frequency_mev) for each in owners]) / 1e6
    volume_angstrom3 = len(crystal.kinds) * crystal.volume_per_atom_angstrom3
    highest_ev2 = np.max(
        [longitudinal_squares_ev2(squares_ev2, dipoles, dielectric, volume_angstrom3, each) for each in _DIRECTIONS],
        axis=0,
    )
    names = np.array([each.name for each in owners])
    found_mev = {each.name: 1000 * signed_root(highest_ev2[names == each.name].max()) for each in polar}
    return [each.model_copy(update={"longitudinal_mev": found_mev.get(each.name)}) for each in multiplets]


def with_longitudinal_bound(crystal: Crystal, multiplets: list[Multiplet]) -> list[Multiplet]:
    """Return the multiplets, each polar one with an energy that its longitudinal partner does not pass."""
    symmetry = Symmetry.of(crystal)
    bounded = []
    for multiplet in multiplets:
        if is_polar(symmetry, multiplet):
            bound_mev = float(np.hypot(multiplet.frequency_mev, _LARGEST_ION_PLASMA_MEV))
            bounded.append(multiplet.model_copy(update={"longitudinal_bound_mev": bound_mev}))
        else:
            bounded.append(multiplet)
    return bounded
