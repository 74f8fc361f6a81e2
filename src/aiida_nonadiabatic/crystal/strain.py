"""Stretching a crystal evenly along all directions in which it is periodic."""

from dataclasses import replace

import numpy as np
from ase.geometry import minkowski_reduce

from ..errors import InputError
from ..physics.constants import Floats
from .cell import Crystal

# No crystal bears more, and a strain in per cent is nearly always caught by it.
_LARGEST_STRAIN = 0.2


def _normal_of_a_layer(crystal: Crystal) -> Floats:
    """Return the unit vector across the vacuum, or zero for a bulk crystal. A skewed cell can hide its vacuum."""
    cell_angstrom = np.array(minkowski_reduce(crystal.cell_angstrom)[0])
    reciprocal = np.linalg.inv(cell_angstrom)
    reduced = Crystal(cell_angstrom, crystal.positions @ crystal.cell_angstrom @ reciprocal, crystal.kinds)
    if reduced.vacuum_axis is None:
        return np.zeros(3)
    normal = reciprocal[:, reduced.vacuum_axis]
    return normal / np.linalg.norm(normal)


def strained(crystal: Crystal, strain: float) -> Crystal:
    """Return the crystal with each length times 1 + strain. A layer keeps its thickness and its vacuum."""
    if not abs(strain) <= _LARGEST_STRAIN:
        raise InputError(
            f"the strain is {strain:g}, and must be between {-_LARGEST_STRAIN:g} and {_LARGEST_STRAIN:g}: "
            "it is a fraction, so 0.01 stretches by 1 %"
        )
    if strain == 0:
        return crystal
    normal = _normal_of_a_layer(crystal)
    deformation = np.eye(3) + strain * (np.eye(3) - np.outer(normal, normal))
    return replace(crystal, cell_angstrom=crystal.cell_angstrom @ deformation)
