"""Crystals in each setting of each space group, made from spglib's tables, which the CIF reader does not fill from."""

import re
import warnings
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

import numpy as np
import spglib
from ase.geometry import cell_to_cellpar
from scipy.spatial import KDTree

from aiida_nonadiabatic.readers.cif.crystals import read_cif

SETTINGS = range(1, 531)
STRAY_WORDS = "0 -1 0.5 1/3 1/0 1e300 1e-300 999 nan ? . ' \" ; # loop_ data_ _a x,y,z x,x,x 9x,y,z+.1 P1 Fd-3m D é ("
CELL_TAGS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


def cif(cell, symmetry, *sites, columns=""):
    """Write a CIF from six numbers, its lines on symmetry, and rows of label, x, y, z and further columns."""
    lines = ["data_test", *(f"_cell_{tag} {value}" for tag, value in zip(CELL_TAGS, cell, strict=True)), symmetry]
    tags = (f"_atom_site_{tag}" for tag in f"label fract_x fract_y fract_z {columns}".split())
    return "\n".join([*lines, "loop_", *tags, *sites, ""])


def operator_loop(rotations, translations):
    def coordinate(row, shift):
        letters = "".join(f"{'+' if sign > 0 else '-'}{axis}" for sign, axis in zip(row, "xyz", strict=True) if sign)
        return f"{letters}+{Fraction(shift).limit_denominator(1000)}".removesuffix("+0").lstrip("+")

    rows = (", ".join(map(coordinate, *operator)) for operator in zip(rotations, translations, strict=True))
    return "\n".join(["loop_", "_space_group_symop_operation_xyz", *(f"'{row}'" for row in rows)])


@dataclass
class Generated:
    """Carbon on a general position, and boron on a special one if the group has any."""

    kind: object
    rotations: np.ndarray
    translations: np.ndarray
    cell: np.ndarray
    orbits: dict

    @classmethod
    def of(cls, hall_number):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            kind = spglib.get_spacegroup_type(hall_number)
            operators = spglib.get_symmetry_from_database(hall_number)
        rotations = operators["rotations"]
        translations = operators["translations"]
        oblique = np.array([[1, 0, 0], [-0.2, 1.15, 0], [-0.3, -0.1, 1.3]])
        metric = (rotations.transpose(0, 2, 1) @ oblique @ oblique.T @ rotations).mean(axis=0)
        cell = np.linalg.cholesky(metric)
        cell *= (40 * (len(rotations) + 4) / np.linalg.det(cell)) ** (1 / 3)
        for attempt in count():
            random = np.random.default_rng([hall_number, attempt])
            x = random.integers(1, 1000) / 1000
            special = random.choice([0, 0, 1 / 8, 1 / 4, 1 / 2, 3 / 4, x, x, 1 - x], size=3)
            # A threefold axis of these lattices runs through 1/3, 2/3, so that its digits can be restored.
            on_axis = np.abs((rotations @ [1 / 3, 2 / 3, x] + translations - [1 / 3, 2 / 3, x] + 0.5) % 1 - 0.5)
            if 143 <= kind.number <= 194 and (on_axis.max(axis=1) < 1e-9).sum() % 3 == 0:
                special[:2] = 1 / 3, 2 / 3
            orbits = {}
            for element, site in (("C", random.integers(1, 1000, size=3) / 1000), ("B", special)):
                images = (rotations @ site + translations).round(9) % 1
                orbits[element] = images[np.sort(np.unique(images.round(6) % 1, axis=0, return_index=True)[1])]
            atoms = np.concatenate(list(orbits.values()))
            distances = np.linalg.norm(((atoms[[0, -1], None] - atoms + 0.5) % 1 - 0.5) @ cell, axis=2)
            on_special = len(orbits["B"]) < len(rotations) or attempt > 30
            if on_special and np.sort(distances)[:, 1].min() > 1.4:
                return cls(kind, rotations, translations, cell, orbits)
        raise AssertionError

    @property
    def formula(self):
        return f"_chemical_formula_sum 'B{len(self.orbits['B'])} C{len(self.orbits['C'])}'\n_cell_formula_units_Z 1"

    @property
    def descriptions(self):
        """The ways of naming this very setting."""
        code = f"_space_group_IT_coordinate_system_code '{self.kind.choice or '?'}'"
        ways = {
            "operators": operator_loop(self.rotations, self.translations),
            "Hall symbol": f"_space_group_name_Hall '{self.kind.hall_symbol}'",
            "full symbol": f"_space_group_name_H-M_alt '{self.kind.international_full}'\n{code}",
            "number": f"_space_group_IT_number {self.kind.number}\n{code}",
        }
        return ways | {"all at once": "\n".join([*ways.values(), self.formula])}

    def is_read_from(self, symmetry):
        """Tell whether a file with these lines and three-digit coordinates gives back every atom, to 1e-6."""
        sites = ("{}1 {:.3f} {:.3f} {:.3f}".format(element, *orbit[0]) for element, orbit in self.orbits.items())
        crystal = read_cif(cif(cell_to_cellpar(self.cell).round(6), symmetry, *sites))
        symbols = np.array([kind.symbol for kind in crystal.kinds])
        for element, orbit in self.orbits.items():
            found = crystal.positions[symbols == element] % 1 % 1
            if len(found) != len(orbit) or KDTree(found, boxsize=1).query(orbit)[0].max() > 1e-6:
                return False
        return np.allclose(crystal.cell_angstrom, self.cell, atol=1e-5, rtol=0)


def mutated(text, chance):
    """Return a text with one to three of its words or lines changed, lost, doubled or cut."""
    for _ in range(chance.randint(1, 3)):
        parts = re.split(chance.choice([r"(?<=\n)", r"(?<=\s)", r"(?<=\s)", ""]), text)
        index = chance.randrange(len(parts))
        word = chance.choice(STRAY_WORDS.split()) + parts[index][len(parts[index].rstrip()) :]
        rest = parts[index + 1 :] if chance.random() < 0.9 else []
        text = "".join([*parts[:index], chance.choice([word, word, "", parts[index] * 2, chance.choice(parts)]), *rest])
    return text
