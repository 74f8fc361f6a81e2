"""The atoms that a mode moves, and a piece of the crystal that shows it."""

import itertools
from dataclasses import dataclass

import numpy as np
from ase.data import atomic_masses, atomic_numbers, covalent_radii
from ase.data.colors import jmol_colors
from matplotlib.colors import to_hex
from scipy.spatial import KDTree

from ...crystal.cell import Crystal, Kind
from ...crystal.elements import NONMETALS
from ...models.results import Results
from ...models.results.crystal import Mode
from ...physics.constants import Floats, Ints

_LEAST_WIDTH_ANGSTROM = 5.0
_MOST_ATOMS = 60
_BOND_STRETCH = 1.1
_MOST_BONDS_PER_ATOM = 2


def frozen_cell(results: Results, mode: Mode) -> Crystal:
    """Return the cell at rest in which the mode was frozen."""
    masses_amu = results.settings.get("masses_amu", {})
    kinds = (
        Kind(name, symbol, masses_amu.get(name, atomic_masses[atomic_numbers[symbol]]))
        for name, symbol in zip(results.kinds, results.symbols, strict=True)
    )
    crystal = Crystal(np.array(results.cell_angstrom), np.array(results.positions), tuple(kinds))
    return crystal.repeated(np.array(results.supercell)) if any(mode.q) else crystal


def reach_angstrom(mode: Mode) -> float:
    """Return the displacement at which the bands were computed: the rms amplitude of the scan, if there is one."""
    return max(abs(each.displacement_angstrom) for each in mode.bands)


def colour(symbol: str) -> str:
    """Return Jmol's colour of an element, but grey for its white hydrogen."""
    return "#c8c8c8" if symbol == "H" else to_hex(jmol_colors[atomic_numbers[symbol]])


def radius_angstrom(symbol: str) -> float:
    """Return the covalent radius of an element."""
    return float(covalent_radii[atomic_numbers[symbol]])


@dataclass(frozen=True)
class Piece:
    """A few cells. `motions` are those at a displacement of +1, and `edges` the ends of the edges of one cell."""

    symbols: list[str]
    positions_angstrom: Floats
    motions: Floats
    bonds: Ints
    edges_angstrom: Floats
    towards_eye: Floats

    @classmethod
    def of(cls, results: Results, mode: Mode) -> "Piece":
        """Return enough cells to show a mode's first direction, and where to look at them from."""
        crystal = frozen_cell(results, mode)
        pattern = np.array(mode.directions[0].pattern)
        cell = crystal.cell_angstrom
        inside = (crystal.positions + 1e-4) % 1 - 1e-4
        lengths = np.linalg.norm(cell, axis=1)
        eye = _towards_eye(pattern)
        is_along_the_view = np.abs(cell @ eye) > 0.95 * lengths
        repeats = np.where(is_along_the_view, 1, np.ceil(_LEAST_WIDTH_ANGSTROM / lengths))
        if len(inside) * repeats.prod() > _MOST_ATOMS:
            repeats = np.ones(3)
        limits = repeats + 1e-4  # the atoms on the far faces are shown too
        axis = crystal.vacuum_axis
        if axis is not None:
            inside[:, axis] = (inside[:, axis] - inside[0, axis] + 0.5) % 1
            limits[axis] = 1 - 1e-4
        shifts = np.indices(repeats.astype(int) + 1).reshape(3, -1).T
        shift, atoms = np.nonzero((shifts[:, None] + inside < limits).all(axis=2))
        positions = (shifts[shift] + inside[atoms]) @ cell
        symbols = [crystal.kinds[atom].symbol for atom in atoms]
        corners = itertools.combinations(itertools.product((0, 1), repeat=3), 2)
        edges = np.array([pair for pair in corners if np.abs(np.subtract(*pair)).sum() == 1]) @ cell
        return cls(symbols, positions, pattern[atoms], _bonds(symbols, positions), edges, eye)


def _towards_eye(pattern: Floats) -> Floats:
    """Return a direction across the motion, tilted so that atoms do not hide each other."""
    along = (pattern**2).sum(axis=0)
    is_in_plane = along[2] < along[:2].sum() / 2
    eye = np.array([0.02, -0.15, 1.0] if is_in_plane else [0.25, -1.0, 0.3])
    return eye / np.linalg.norm(eye)


def _bonds(symbols: list[str], positions_angstrom: Floats) -> Ints:
    """Return the pairs of atoms that are drawn with a bond.

    Bonds between metal atoms would hide the others, so only an alloy or an element gets them.
    """
    radii = _BOND_STRETCH * np.array([radius_angstrom(symbol) for symbol in symbols])
    covalent = np.array([symbol in NONMETALS for symbol in symbols])
    pairs = KDTree(positions_angstrom).query_pairs(2 * radii.max(), output_type="ndarray")
    lengths = np.linalg.norm(np.subtract(*positions_angstrom[pairs.T]), axis=-1)
    bonded = lengths < radii[pairs].sum(axis=1)
    if covalent.any():
        bonded &= covalent[pairs].any(axis=1)
    if bonded.sum() > _MOST_BONDS_PER_ATOM * len(symbols):  # under pressure all atoms touch, so keep the nearest
        bonded = lengths < _BOND_STRETCH * lengths.min()
    return np.asarray(pairs[bonded])
