"""Filling a cell with the images of a CIF's sites."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, covalent_radii
from ase.geometry import minkowski_reduce
from scipy.spatial import KDTree

from ...crystal.cell import MAX_ATOMS, Crystal
from ...crystal.kinds import crystal_from_ase
from ...crystal.symmetry import Symmetry
from ...errors import InputError
from ...physics.constants import Floats
from .groups import Group
from .sites import Site

_DEUTERIUM_AMU = 2.014102
# However many digits they have, two positions this close are one: refinements and relaxations leave such noise.
_NOISE_FRACTION = 1e-3
_NOISE_ANGSTROM = 0.01
_OVERLAP_ANGSTROM = 0.5


@dataclass(frozen=True)
class Filling:
    """A cell under one group, with an orbit for each site that is no image of an earlier one."""

    cell_angstrom: Floats
    group: Group
    sites: list[Site]
    orbits: list[Floats]
    moved_angstrom: float

    @cached_property
    def crystal(self) -> Crystal:
        """Return the atoms of all orbits, in the order of the sites."""
        sites: list[Site] = []
        for site, orbit in zip(self.sites, self.orbits, strict=True):
            sites += [site] * len(orbit)
        masses = [_mass_amu(site.symbol) for site in sites]
        atoms = Atoms([site.element for site in sites], masses=masses, cell=self.cell_angstrom, pbc=True)
        atoms.set_scaled_positions(np.concatenate(self.orbits))
        return crystal_from_ase(atoms, [site.oxidation_state for site in sites])

    @cached_property
    def closest_approach(self) -> float:
        """Return the shortest distance, in units of the sum of the two covalent radii."""
        cell = np.array(minkowski_reduce(self.cell_angstrom)[0])
        positions = np.concatenate(self.orbits) @ self.cell_angstrom @ np.linalg.inv(cell) % 1
        radii = covalent_radii[[atomic_numbers[kind.symbol] for kind in self.crystal.kinds]]
        neighbour_cells = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
        images = (neighbour_cells[:, None] + positions).reshape(-1, 3)
        distances, index = KDTree(images @ cell).query(positions @ cell, k=range(2, 14))
        radius_sums = radii[:, None] + radii[index % len(radii)]
        return float((distances / radius_sums).min())


def _mass_amu(symbol: str) -> float:
    return _DEUTERIUM_AMU if symbol == "D" else float(atomic_masses[atomic_numbers[symbol]])


def _offsets(positions: Floats, origin: Floats) -> Floats:
    return (positions - origin + 0.5) % 1 - 0.5


def _coincide(offsets: Floats, rounding: Floats, cell_angstrom: Floats) -> np.ndarray:
    within = (np.abs(offsets) < np.maximum(rounding, _NOISE_FRACTION) - 1e-9).all(axis=1)
    return within | (np.linalg.norm(offsets @ cell_angstrom, axis=1) < _NOISE_ANGSTROM)


def _special_position(site: Site, group: Group, cell_angstrom: Floats) -> Floats:
    """Return the mean of the images that only rounding keeps apart: 0.333, 0.667 becomes 1/3, 2/3."""
    position = site.position
    rounding = np.abs(group.rotations - np.eye(3)) @ site.rounding
    # Rounding can hide some of the site's operators, and each pass comes closer to all of them.
    for _ in range(40):
        offsets = _offsets(group.images(position), position)
        offsets = offsets[_coincide(offsets, rounding, cell_angstrom)]
        if np.abs(offsets).max() < 1e-12:
            break
        position = position + offsets.mean(axis=0)
    return position


def _orbit(site: Site, position: Floats, group: Group, cell_angstrom: Floats) -> Floats:
    images = (group.images(position) + 1e-12) % 1 % 1
    if len(images) > 1:
        repeated = KDTree(images, boxsize=1).query_pairs(1e-5, output_type="ndarray")[:, 1]
        images = np.delete(images, repeated, axis=0)
        distance = np.linalg.norm(_offsets(images[1:], images[0]) @ cell_angstrom, axis=1).min(initial=np.inf)
        if distance < _OVERLAP_ANGSTROM:
            raise InputError(
                f"site {site.label} is split, {distance:.3f} Å from its own image under {group.name}: "
                "put it on the special position, or use an ordered cell"
            )
    return np.maximum(images - 1e-12, 0)


def fill(cell_angstrom: Floats, sites: list[Site], group: Group) -> Filling:
    """Return the filled cell. A site that repeats an earlier one's image is dropped; any other overlap is refused."""
    kept: list[Site] = []
    orbits: list[Floats] = []
    owners: list[Site] = []
    atoms = np.empty((0, 3))
    moved = 0.0
    for site in sites:
        position = _special_position(site, group, cell_angstrom)
        offsets = _offsets(atoms, position)
        distances = np.linalg.norm(offsets @ cell_angstrom, axis=1)
        if distances.min(initial=np.inf) < _OVERLAP_ANGSTROM:
            nearest = int(distances.argmin())
            other = owners[nearest]
            alike = (site.symbol, site.oxidation_state) == (other.symbol, other.oxidation_state)
            if alike and _coincide(offsets[[nearest]], site.rounding + 2 * other.rounding.max(), cell_angstrom)[0]:
                continue
            raise InputError(
                f"site {site.label} overlaps an atom of {other.symbol} (site {other.label}, "
                f"{distances[nearest]:.3f} Å away): use an ordered cell, with one atom on each site"
            )
        kept.append(site)
        orbits.append(_orbit(site, position, group, cell_angstrom))
        owners += [site] * len(orbits[-1])
        atoms = np.concatenate([atoms, orbits[-1]])
        moved = max(moved, float(np.linalg.norm((position - site.position) @ cell_angstrom)))
        if len(atoms) > MAX_ATOMS:
            raise InputError(f"its sites give {len(atoms)} atoms or more; the limit is {MAX_ATOMS}")
    return Filling(cell_angstrom, group, kept, orbits, moved)


def with_exact_thirds(filling: Filling) -> Filling:
    """Return a P1 cell with 1/3 for 0.333 if it gains symmetry by that, as no operator shows what is meant."""
    if len(filling.group) > 1:
        return filling
    positions = np.concatenate(filling.orbits)
    rounding = np.array([site.rounding for site in filling.sites])
    twelfths = np.rint(positions * 12) / 12
    is_rounded = np.abs(twelfths - positions) < 0.7 * rounding
    # Quarters are printed exactly.
    is_no_quarter = twelfths * 4 % 1 > 0.1
    exact = np.where(is_rounded & is_no_quarter, twelfths, positions)
    moved = float(np.linalg.norm((exact - positions) @ filling.cell_angstrom, axis=1).max())
    if moved < 1e-3:
        return filling
    tidied = replace(filling, orbits=list(exact[:, None]), moved_angstrom=moved)
    before = len(Symmetry.of(filling.crystal, 1e-3).rotations)
    after = len(Symmetry.of(tidied.crystal, 1e-3).rotations)
    return tidied if after > before else filling
