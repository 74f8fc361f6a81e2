"""Distances and densities that no crystal of these elements has, whichever file or node they came from."""

import numpy as np
from ase.data import atomic_numbers, covalent_radii, vdw_radii

from ..physics.constants import Floats
from .cell import VACUUM_ANGSTROM, Crystal
from .elements import NOBLE_GASES, NONMETALS
from .neighbors import in_reduced_cell, nearest_neighbors

# The share of its covalent radius that an atom keeps in a triple bond or at about 400 GPa, by ranges of atomic number.
# What is not listed is a metal with a soft outer shell: the heavy alkalis and alkaline earths, and the f elements.
_SOFT_SHARE = 0.6
_LEAST_SHARES = (
    (0.65, ((3, 3), (22, 26), (40, 44), (72, 76))),
    (0.72, ((1, 2), (4, 10), (12, 12))),
    (0.75, ((27, 30), (45, 48), (77, 80))),
    (0.83, ((13, 18), (31, 36), (49, 54), (81, 86))),
)
# Small atoms form short bonds, but not twelve of them.
_LEAST_VOLUMES_ANGSTROM3 = {"H": 0.8, "He": 1.5}
_LEAST_VOLUME_ANGSTROM3 = 3.0
# Over the sum of the radii: the longest that a crystal's shortest bond can be, and that of a guest in a cage.
_LONGEST_BOND = 1.4
_LONGEST_CONTACT = 2.2
# The share of the volume inside the radii, where half of the atoms or more are metals, and elsewhere.
_LEAST_METAL_FILLING = 0.24
_LEAST_FILLING = 0.012
# With nonmetals these form open layers and chains, as in GaS and calomel.
_COVALENT_METALS = frozenset(("Be", "Al", "Cu", "Zn", "Ga", "Ag", "Cd", "In", "Sn", "Sb", "Au", "Hg", "Tl", "Pb", "Bi"))
_LEAST_COVALENT_FILLING = 0.15
_AMPLE_VACUUM_ANGSTROM = 12.0


def _least_radius_angstrom(symbol: str) -> float:
    number = atomic_numbers[symbol]
    for share, ranges in _LEAST_SHARES:
        if any(low <= number <= high for low, high in ranges):
            return share * covalent_radii[number]
    return _SOFT_SHARE * covalent_radii[number]


def _least_volume_angstrom3(symbol: str) -> float:
    if symbol in _LEAST_VOLUMES_ANGSTROM3:
        return _LEAST_VOLUMES_ANGSTROM3[symbol]
    close_packed_angstrom3 = 4 * 2**0.5 * _least_radius_angstrom(symbol) ** 3
    return max(close_packed_angstrom3, _LEAST_VOLUME_ANGSTROM3)


def _radius_angstrom(symbol: str) -> float:
    """The covalent radius, but for atoms that need form no bond: metallic hydrogen and the noble gases."""
    if symbol in NOBLE_GASES:
        return float(np.nan_to_num(vdw_radii[atomic_numbers[symbol]], nan=2.2))
    return 0.45 if symbol == "H" else float(covalent_radii[atomic_numbers[symbol]])


def _least_filling(symbols: list[str]) -> float:
    metals = [symbol for symbol in symbols if symbol not in NONMETALS | NOBLE_GASES]
    if 2 * len(metals) < len(symbols):
        return _LEAST_FILLING
    is_covalent = len(metals) < len(symbols) and not _COVALENT_METALS.isdisjoint(metals)
    return _LEAST_COVALENT_FILLING if is_covalent else _LEAST_METAL_FILLING


def _too_tight(crystal: Crystal, elements: list[str], distances: Floats) -> str | None:
    symbols = [kind.symbol for kind in crystal.kinds]
    radii = {symbol: _least_radius_angstrom(symbol) for symbol in elements}
    limits = np.add.outer([radii[symbol] for symbol in symbols], list(radii.values()))
    atom, element = np.unravel_index((distances / limits).argmin(), limits.shape)
    if distances[atom, element] < limits[atom, element]:
        return (
            f"{'–'.join(sorted([symbols[atom], elements[element]]))} is only {distances[atom, element]:.2f} Å long, "
            f"and under {limits[atom, element]:.2f} Å is implausible even at high pressure. Check for atoms listed "
            "twice, Å read as bohr, fractional positions read as Cartesian, or a wrong setting of the space group."
        )
    least = np.mean([_least_volume_angstrom3(symbol) for symbol in symbols])
    if crystal.volume_per_atom_angstrom3 < least:
        return (
            f"The volume is only {crystal.volume_per_atom_angstrom3:.2f} Å³ per atom, and under {least:.1f} Å³ is "
            "implausible for these elements even at high pressure. Check for atoms listed twice, or Å read as bohr."
        )
    return None


def _too_loose(crystal: Crystal, elements: list[str], distances: Floats) -> str | None:
    symbols = [kind.symbol for kind in crystal.kinds]
    radii = np.array([_radius_angstrom(symbol) for symbol in symbols])
    bond_lengths = np.add.outer(radii, [_radius_angstrom(symbol) for symbol in elements])
    stretches = (distances / bond_lengths).min(axis=1)
    advice = "Check for missing atoms, or bohr read as Å."
    if stretches.min() > _LONGEST_BOND:
        return f"No two atoms are near enough for a bond: the shortest distance is {distances.min():.2f} Å. {advice}"
    if stretches.max() > _LONGEST_CONTACT:
        atom = stretches.argmax()
        return f"An atom of {symbols[atom]} has no neighbour within {distances[atom].min():.2f} Å. {advice}"
    most = 4 / 3 * np.pi * np.mean(radii**3) / _least_filling(symbols)
    if crystal.vacuum_axis is None and crystal.volume_per_atom_angstrom3 > most:
        return (
            f"The volume is {crystal.volume_per_atom_angstrom3:.1f} Å³ per atom, and over {most:.0f} Å³ is "
            f"implausible for these elements. {advice}"
        )
    return None


def _lopsided_layer(crystal: Crystal) -> str | None:
    """A bulk crystal that has lost the images of its atoms looks like a layer, with unlike faces and little vacuum."""
    voids = np.sort(crystal.voids_angstrom)
    axis = crystal.vacuum_axis
    if axis is None or voids[1] > VACUUM_ANGSTROM or voids[2] >= _AMPLE_VACUUM_ANGSTROM:
        return None
    period = 1 / np.linalg.norm(np.linalg.inv(crystal.cell_angstrom)[:, axis])
    heights = np.sort(crystal.positions[:, axis] % 1)
    top = heights[np.diff(heights, append=heights[0] + 1).argmax()]
    middle_of_vacuum = top + voids[2] / period / 2
    depths = (crystal.positions[:, axis] - middle_of_vacuum) % 1 * period
    symbols = np.array([kind.symbol for kind in crystal.kinds])
    faces = [sorted(set(symbols[np.abs(depths - edge) < 0.5])) for edge in (depths.min(), depths.max())]
    if set(faces[0]) & set(faces[1]):
        return None
    first, second = sorted("/".join(face) for face in faces)
    return (
        f"The volume is {crystal.volume_per_atom_angstrom3:.1f} Å³ per atom, with an empty slab of {voids[2]:.1f} Å "
        f"between a face of {first} and one of {second}, so this is taken as a layer. If it is a bulk crystal, atoms "
        "are missing. If it is a layer, its dipole needs more vacuum."
    )


def doubts(crystal: Crystal) -> list[str]:
    """Return a warning if a crystal that has passed its `check` is too dense or too open to be real."""
    reduced = Crystal(*in_reduced_cell(crystal.cell_angstrom, crystal.positions), crystal.kinds)
    symbols = np.array([kind.symbol for kind in crystal.kinds])
    elements = sorted(set(symbols.tolist()))
    # From each atom to the nearest of each element.
    columns = []
    for element in elements:
        _, to_element = nearest_neighbors(reduced.cell_angstrom, reduced.positions, np.flatnonzero(symbols == element))
        columns.append(to_element)
    distances = np.transpose(columns)
    found = (
        _too_tight(reduced, elements, distances) or _too_loose(reduced, elements, distances) or _lopsided_layer(reduced)
    )
    return [found] if found else []
