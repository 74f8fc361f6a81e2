"""Holding a filled cell against what else its CIF states: formula, Z, multiplicities, density and Wyckoff letters."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import spglib
from ase.formula import Formula
from scipy.constants import atomic_mass

from ...crystal.symmetry import spglib_errors
from ...errors import InputError
from .blocks import Block, shown
from .formula import readings
from .groups import GENERAL_POSITION
from .orbits import Filling
from .symbols import hall_number, settings_of_number

_ADVICE = "look for a missing site or a wrong space group"
# How far the density of the sites may be from the stated one.
_DENSITY_SHARE = 0.05
_DENSITY_SHARE_WITH_FORMULA = 0.25


@dataclass(frozen=True)
class Statements:
    """What a block says that its filled cell must bear out."""

    formula: str
    formula_units: float | None
    density_g_per_cm3: float | None
    volume_angstrom3: float | None
    elements: frozenset[str]

    @classmethod
    def of(cls, block: Block, phase_label: str, notes: list[str]) -> "Statements":
        """Return those of a block. The label of the phase, if there is one, gives only its elements."""
        formulas = [block.text(f"_chemical_formula_{name}") for name in ("sum", "structural")]
        if formulas[0] and not readings(formulas[0]):
            notes.append(f"The CIF's formula {shown(formulas[0])!r} was not understood: compare it with the crystal.")
        names = [name.rstrip("+-.0123456789").capitalize() for name in block.column("_atom_type_symbol")[:200]]
        elements: set[str] = set()
        for name in (*names, *phase_label.split()[:1]):
            meanings = readings(name)
            if meanings:
                elements.update(meanings[0])
        return cls(
            next(filter(readings, formulas), ""),
            block.positive("_cell_formula_units_z"),
            block.positive("_exptl_crystal_density_diffrn"),
            block.positive("_cell_volume"),
            frozenset(elements),
        )


def _content(filling: Filling) -> Counter[str]:
    content: Counter[str] = Counter()
    for site, orbit in zip(filling.sites, filling.orbits, strict=True):
        content[site.element] += len(orbit)
    return content


def _written(content: Counter[str]) -> str:
    return Formula.from_dict(dict(content)).format("metal")


def _formulas_in_cell(content: Counter[str], stated: Statements) -> float | None:
    """A CIF does not count its sites, so only its formula or its list of elements can show that some were cut off."""
    if not stated.formula:
        if stated.elements > set(content):
            raise InputError(f"it names the element {min(stated.elements - set(content))}, but has no site of it")
        return None
    for counts in readings(stated.formula, content):
        units = content.total() / sum(counts.values())
        rounding = 0.006 if "." in stated.formula else 1e-9
        if set(counts) == set(content) and all(abs(content[s] / units - counts[s]) < rounding for s in counts):
            return units
    raise InputError(f"its sites give {_written(content)}, but its formula is {shown(stated.formula)}: {_ADVICE}")


def _multiplicities_confirm(filling: Filling) -> bool:
    """Tell whether every site has the multiplicity that it states. Refuse those that no convention explains."""
    pairs = [(s, len(orbit)) for s, orbit in zip(filling.sites, filling.orbits, strict=True) if s.multiplicity]
    wrong = [(site, size) for site, size in pairs if site.multiplicity != size]
    if not wrong:
        return len(pairs) == len(filling.sites)
    alike = Counter((site.symbol, site.multiplicity) for site, _ in pairs)
    conventions = (
        all(site.multiplicity == 1 for site, _ in pairs),  # a placeholder
        all(site.multiplicity == len(filling.group) / size for site, size in pairs),  # SHELXL: the site's order
        _on_rhombohedral_axes(filling) and all(site.multiplicity == 3 * size for site, size in pairs),
        len(filling.group) == 1 and all(count % (stated or 1) == 0 for (_, stated), count in alike.items()),
    )
    if not any(conventions):
        site, size = wrong[0]
        raise InputError(
            f"site {site.label} has multiplicity {size} under {filling.group.name}, "
            f"but the file states {site.multiplicity:g}: check its coordinates and the space group"
        )
    return False


def _on_rhombohedral_axes(filling: Filling) -> bool:
    return filling.group.setting is not None and filling.group.setting.ext == "R"


def _density_g_per_cm3(filling: Filling, stated: Statements) -> float:
    # The stated density belongs to the stated volume, also if somebody has strained the cell since.
    volume = stated.volume_angstrom3 or abs(np.linalg.det(filling.cell_angstrom))
    return float(filling.crystal.masses_amu.sum()) * atomic_mass * 1e27 / float(volume)


def _z_fits(z: float, units: float, content: Counter[str]) -> bool:
    most = math.gcd(*content.values())
    # pymatgen gives the whole cell as the formula, and counts reduced formulas in Z.
    counts_reduced_formulas = z == most or (math.isclose(units, 1) and most % z == 0)
    return math.isclose(z, units, rel_tol=0.01) or counts_reduced_formulas


def _z_is_harmless(z: float, units: float, filling: Filling, stated: Statements) -> bool:
    """Tell whether Z can count another cell or formula. Too few atoms mean a loss, and too many a wrong origin."""
    group = filling.group
    if z > units:
        return _on_rhombohedral_axes(filling) and math.isclose(z, 3 * units)
    if len(group) == 1:
        return True
    one_origin = group.setting is not None and all(e.ext != "2" for e in settings_of_number(group.setting.number))
    counts_primitive_cell = math.isclose(units, z * group.centrings)
    # Such as S8, whose formula is not stated.
    counts_molecules = not stated.formula and units % z == 0
    if one_origin and (counts_primitive_cell or counts_molecules):
        return True
    return _multiplicities_confirm(filling)


def check(filling: Filling, stated: Statements) -> list[str]:
    """Refuse a cell that contradicts the file. Return notes on the differences that cannot mean a wrong crystal."""
    content = _content(filling)
    z = stated.formula_units
    units = _formulas_in_cell(content, stated)
    _multiplicities_confirm(filling)
    density = _density_g_per_cm3(filling, stated) if stated.density_g_per_cm3 else 0.0
    miss = abs(density / stated.density_g_per_cm3 - 1) if stated.density_g_per_cm3 else None
    count = units or math.gcd(*content.values())
    if z and not _z_fits(z, count, content):
        found = (
            f"the cell holds {_written(content)}, which is not Z = {z:g} times {shown(stated.formula) or 'a formula'}"
        )
        density_fits = miss is not None and miss <= _DENSITY_SHARE
        if not density_fits and not _z_is_harmless(z, count, filling, stated):
            raise InputError(f"{found}: {_ADVICE}, or correct Z")
        return [f"In the CIF, {found}. Z was taken to count another cell or formula."]
    # Once the formula fits, a wrong crystal is off by a simple factor; with Z as well, the density adds nothing.
    if miss is None or (z and units):
        return []
    allowed = _DENSITY_SHARE_WITH_FORMULA if units else _DENSITY_SHARE
    if miss > allowed:
        raise InputError(
            f"its sites give a density of {density:.3g} g/cm³, but it states {stated.density_g_per_cm3:g}: {_ADVICE}"
        )
    return []


def wyckoff_letters_confirm(filling: Filling) -> bool:
    """Tell whether the file gives Wyckoff letters, and its sites have them in this setting."""
    setting = filling.group.setting
    hall = hall_number(setting) if setting else None
    if not hall or not any(site.wyckoff_letter for site in filling.sites):
        return False
    # Two general orbits keep spglib from finding a larger group.
    general_positions = (GENERAL_POSITION, GENERAL_POSITION[::-1] ** 0.5)
    orbits = [*filling.orbits, *map(filling.group.images, general_positions)]
    sizes = list(map(len, orbits))
    types = np.repeat(range(len(sizes)), sizes)
    cell = (filling.cell_angstrom.tolist(), np.concatenate(orbits).tolist(), types.tolist())
    try:
        with spglib_errors(1e-3):
            letters = vars(spglib.get_symmetry_dataset(cell, 1e-3, hall_number=hall))["wyckoffs"]
    except InputError:
        return False
    firsts = np.cumsum([0, *sizes])
    return all(site.wyckoff_letter in ("", letters[i]) for site, i in zip(filling.sites, firsts, strict=False))
