"""The collinear magnetic orders to try for a crystal that comes with no moments."""

import itertools
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

import numpy as np
from ase.data import atomic_numbers
from ase.neighborlist import neighbor_list

from ..models.results.choices import MagneticOrder
from ..physics.constants import Floats, Ints
from .cell import Crystal, Kind
from .phonons.zone_boundary import half_vectors, smallest_supercell

MOST_ORDERS = 12
# The first element that has an electron in each d or f shell, and how many that shell holds.
_SHELLS = ((21, 10), (39, 10), (57, 1), (58, 14), (71, 10), (89, 1), (90, 14))
# The range over which two moments feel each other, and how many ranges are summed.
_RANGE_ANGSTROM = 1.0
_RANGES = 9
# A cell with a smaller absolute moment is not magnetic.
_LEAST_MOMENT_BOHR = 0.1
# The total moment of an antiferromagnet is below this share of the absolute one.
_COMPENSATED_SHARE = 0.05
# That of a ferromagnet is above this share.
_PARALLEL_SHARE = 0.7


def starting_moment_bohr(symbol: str) -> float:
    """Return one more than Hund's rule gives the ion, or zero for an element with no open d or f shell."""
    for first, places in _SHELLS:
        electrons = atomic_numbers[symbol] - first + 1
        if 0 < electrons < max(places, 2):
            unpaired = min(electrons, abs(places - electrons))
            return float(unpaired + 1)
    return 0.0


def may_be_magnetic(crystal: Crystal) -> bool:
    """Tell whether an element has an open d or f shell."""
    return any(starting_moment_bohr(kind.symbol) for kind in crystal.distinct_kinds)


def name_of_order(total_bohr: float, absolute_bohr: float) -> MagneticOrder:
    """Return the order of a cell with these moments."""
    if absolute_bohr < _LEAST_MOMENT_BOHR:
        return "none"
    if abs(total_bohr) < _COMPENSATED_SHARE * absolute_bohr:
        return "antiferromagnetic"
    return "ferromagnetic" if abs(total_bohr) > _PARALLEL_SHARE * absolute_bohr else "ferrimagnetic"


@dataclass(frozen=True)
class Order:
    """A cell with moments that repeat with the wave vector q. `parents` gives the former name of each kind."""

    crystal: Crystal
    q: Floats
    parents: dict[str, str]


def _sign_patterns(crystal: Crystal, sites: Ints) -> Iterator[tuple[tuple[float, ...], Floats, Ints]]:
    """Yield the eigenvectors of a short-ranged exchange at each q, as its energies at two ranges, q, and the signs.

    Equivalent patterns have the same energies. The ferromagnet comes first.
    """
    first, second, distances, cells = neighbor_list("ijdS", crystal.to_ase()[sites], _RANGES * _RANGE_ANGSTROM)
    for q in (np.zeros(3), *half_vectors(crystal)):
        exchange = np.zeros((2, len(sites), len(sites)))
        for matrix, reach in zip(exchange, (_RANGE_ANGSTROM, 2 * _RANGE_ANGSTROM), strict=True):
            np.add.at(matrix, (first, second), np.exp(-distances / reach) * np.cos(2 * np.pi * cells @ q))
        _, eigenvectors = np.linalg.eigh(exchange[0])
        for vector in (np.ones(len(sites)), *eigenvectors.T):
            largest = vector[np.abs(vector).argmax()]
            signs = np.where(vector * np.sign(largest) > -1e-6, 1, -1)
            energies = (exchange @ signs @ signs).round(7).tolist()
            doubles_the_cell = float(q.any())
            yield (*energies, doubles_the_cell), q, signs * signs[0]


def _unused_name(symbol: str, taken: Container[str]) -> str:
    names = (f"{symbol}{number}" for number in itertools.count(1))
    return next(name for name in names if name not in taken)


def _with_moments(crystal: Crystal, sites: Ints, q: Floats, signs: Ints) -> Order:
    matrix = smallest_supercell(crystal, q) if q.any() else np.eye(3, dtype=int)
    cell = crystal.repeated(matrix)
    atoms = len(crystal.kinds)
    origins = cell.positions[::atoms] @ matrix - crystal.positions[0]
    of_atoms = np.zeros(atoms)
    of_atoms[sites] = signs
    directions = np.outer(np.cos(2 * np.pi * origins @ q), of_atoms).round().ravel()
    parents = {kind.name: kind.name for kind in crystal.kinds}
    kinds: dict[tuple[Kind, float], Kind] = {}
    for kind, direction in dict.fromkeys(zip(cell.kinds, directions, strict=True)):
        name = kind.name
        if (kind, -direction) in kinds:
            name = _unused_name(kind.symbol, parents)
            parents[name] = kind.name
        kinds[kind, direction] = replace(kind, name=name, moment_bohr=direction * starting_moment_bohr(kind.symbol))
    ordered = tuple(kinds[pair] for pair in zip(cell.kinds, directions, strict=True))
    return Order(replace(cell, kinds=ordered), q, parents)


def magnetic_orders(crystal: Crystal) -> list[Order]:
    """Return the ferromagnet, and the antiferromagnets of a primitive cell and of its doubled cells.

    Of many, those are kept in which the most close neighbours are opposed.
    """
    sites = np.flatnonzero([starting_moment_bohr(kind.symbol) for kind in crystal.kinds])
    distinct: dict[tuple[float, ...], tuple[Floats, Ints]] = {}
    for energies, q, signs in _sign_patterns(crystal, sites):
        distinct.setdefault(energies, (q, signs))
    ferromagnet, *others = distinct
    kept = [ferromagnet, *sorted(others)[: MOST_ORDERS - 1]]
    return [_with_moments(crystal, sites, *distinct[key]) for key in kept]
