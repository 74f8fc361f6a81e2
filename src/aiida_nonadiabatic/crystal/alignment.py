"""Laying one description of a crystal onto another, whatever their cells, orientations and origins."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import spglib
from ase.geometry import minkowski_reduce

from ..errors import InputError
from ..physics.constants import Floats, Ints
from .cell import Crystal
from .symmetry import spglib_errors

# spglib accepts atoms up to about twice its tolerance from their symmetric positions.
_SLACK = 4


@dataclass(frozen=True)
class Alignment:
    """The source is `supercell`, atom for atom. Cartesian row vectors go there by `@ rotation`."""

    supercell: Crystal
    matrix: Ints
    rotation: Floats
    moved_angstrom: float


def _same_lattices(source: Floats, target: Floats, tolerance_angstrom: float) -> Iterator[Floats]:
    """Yield the bases of the source lattice that have the lengths and angles of the target."""
    reduced, to_reduced = minkowski_reduce(target)
    steps = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    vectors = steps @ minkowski_reduce(source)[0]
    lengths = np.linalg.norm(vectors, axis=1)
    wanted = np.linalg.norm(reduced, axis=1)
    candidates = [vectors[np.abs(lengths - length) < tolerance_angstrom] for length in wanted]
    metric_angstrom2 = reduced @ reduced.T
    allowed_angstrom2 = tolerance_angstrom * (wanted + wanted[:, None])
    for basis in itertools.product(*candidates):
        if (np.abs(np.inner(basis, basis) - metric_angstrom2) < allowed_angstrom2).all():
            yield np.linalg.inv(to_reduced) @ np.array(basis)


def align(source: Crystal, primitive: Crystal, tolerance_angstrom: float) -> Alignment:
    """Return the source as a supercell of a symmetrised primitive cell, or raise `InputError`."""
    with spglib_errors(tolerance_angstrom):
        lattice = spglib.standardize_cell(source.to_spglib(), True, True, tolerance_angstrom)[0]  # type: ignore[index]
    symbols = np.array([kind.symbol for kind in source.kinds])
    wanted = np.array([kind.symbol for kind in primitive.kinds])
    for basis in _same_lattices(np.array(lattice), primitive.cell_angstrom, _SLACK * tolerance_angstrom):
        matrix = np.rint(source.cell_angstrom @ np.linalg.inv(basis)).astype(int)
        if round(abs(np.linalg.det(matrix))) * len(wanted) != len(symbols):
            continue
        for anchor in primitive.positions[wanted == symbols[0]]:
            positions = (source.positions - source.positions[0]) @ matrix + anchor
            index, misses = primitive.nearest_atoms(positions)
            moved_angstrom = float(np.linalg.norm(misses - misses.mean(axis=0), axis=1).max())
            if moved_angstrom < _SLACK * tolerance_angstrom and (wanted[index] == symbols).all():
                cell = matrix @ primitive.cell_angstrom
                exact = positions @ np.linalg.inv(matrix) - misses @ np.linalg.inv(cell)
                supercell = Crystal(cell, exact, tuple(primitive.kinds[each] for each in index))
                # The rotation is the orthogonal part of the map from one cell to the other.
                left, _, right = np.linalg.svd(np.linalg.inv(source.cell_angstrom) @ cell)
                return Alignment(supercell, matrix, left @ right, moved_angstrom)
    raise InputError(f"the two structures differ by more than {_SLACK * tolerance_angstrom:g} Å")
