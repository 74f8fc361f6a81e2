"""Choosing the one setting of its space group that a CIF's own data allow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import spglib
from ase.geometry import cell_to_cellpar

from ...crystal.alignment import align
from ...crystal.cell import Crystal
from ...crystal.symmetry import spglib_errors
from ...errors import InputError
from ...physics.constants import Floats
from .blocks import Block
from .checks import Statements, check, wyckoff_letters_confirm
from .groups import Group, hall_group, listed_group, named_settings
from .orbits import Filling, fill
from .sites import Site

# Lengths that should be equal may differ by 0.1 %, and right angles by 0.06°.
_METRIC_MISFIT = 2e-3
# `align` allows four times this.
_SAME_ANGSTROM = 0.0025
# The search of `align` grows with the square of the atoms, and larger primitive cells cannot be computed anyway.
_MAX_ALIGNED_ATOMS = 200


class OpenSettingError(InputError):
    """The file is consistent, but fits several crystals."""


def _isotopes(crystal: Crystal) -> set[tuple[str, float]]:
    return {(kind.symbol, kind.mass_amu) for kind in crystal.kinds}


def same_crystal(first: Crystal, second: Crystal) -> bool:
    """Tell whether two cells describe one crystal to 0.01 Å, whatever their axes and origins."""
    if first.matches(second):
        return True
    if _isotopes(first) != _isotopes(second):
        return False
    try:
        with spglib_errors(_SAME_ANGSTROM):
            cell, positions, types = spglib.standardize_cell(second.to_spglib(), True, True, _SAME_ANGSTROM)  # type: ignore[misc]
        if len(types) > _MAX_ALIGNED_ATOMS:
            return False
        kinds = tuple(second.distinct_kinds[each - 1] for each in types)
        align(first, Crystal(np.array(cell), np.array(positions), kinds), _SAME_ANGSTROM)
    except InputError:
        return False
    return True


def _crowded(filling: Filling, rivals: list[Filling]) -> bool:
    """Pressure shortens bonds in every setting, so a short one counts only beside a setting that has none like it."""
    roomiest = max(rival.closest_approach for rival in rivals)
    return filling.closest_approach < min(0.75, roomiest - 0.15)


def _on_usual_axes(group: Group, first: Group) -> bool:
    """A monoclinic name means its first setting. Of the two that Aemm can mean, neither is the usual one."""
    if not (group.setting and first.setting):
        return False
    return group.setting.hm == first.setting.hm and (group.setting.number <= 15 or not group.setting.qualifier)


@dataclass(frozen=True)
class Description:
    """All that a block says, apart from its symmetry."""

    cell_angstrom: Floats
    sites: list[Site]
    stated: Statements

    def fitting(self, groups: list[Group], name: str) -> list[Group]:
        """Return the groups that the cell fits best, which tells a unique axis, and hexagonal from rhombohedral."""
        misfits = [group.misfit(self.cell_angstrom) for group in groups]
        if min(misfits) > _METRIC_MISFIT:
            cell = "{:g}, {:g}, {:g} Å, {:g}°, {:g}°, {:g}°".format(*cell_to_cellpar(self.cell_angstrom))
            raise InputError(f"its cell ({cell}) lacks the symmetry of its {name}: correct one of them")
        return [group for group, misfit in zip(groups, misfits, strict=True) if misfit < min(misfits) + 1e-6]

    def possible(self, groups: list[Group]) -> tuple[list[Filling], list[str]]:
        """Return the cells that nothing in the file contradicts, and what speaks against each of the others."""
        fillings = []
        causes = []
        for group in groups:
            try:
                filling = fill(self.cell_angstrom, self.sites, group)
                check(filling, self.stated)
                fillings.append(filling)
            except InputError as error:
                causes.append(str(error))
        return fillings, causes


def _from_name(description: Description, name: str, groups: list[Group], notes: list[str]) -> Filling:
    groups = description.fitting(groups, f"space-group {name}")
    left, causes = description.possible(groups)
    if not left:
        others = f" (in {groups[0].name}; no other setting fits either)" if len(causes) > 1 else ""
        raise InputError(causes[0] + others)
    stated = description.stated
    reason = "the other settings contradict its formula, Z, multiplicities or density, or make atoms overlap"
    tests: dict[str, Callable[[Filling], bool]] = {
        "other settings put atoms too close": lambda each: not _crowded(each, left),
        "its Z fits": lambda each: not check(each, stated),
        "its Wyckoff letters fit": wyckoff_letters_confirm,
        # The Tables have standard axes, but no standard origin.
        "it is the standard one; list the operators if another is meant": lambda each: _on_usual_axes(
            each.group, groups[0]
        ),
    }
    for cause, test in tests.items():
        if all(same_crystal(each.crystal, left[0].crystal) for each in left[1:]):
            break
        passed = list(filter(test, left))
        if 0 < len(passed) < len(left):
            left = passed
            reason = cause
    else:
        rival = next((each for each in left[1:] if not same_crystal(each.crystal, left[0].crystal)), None)
        if rival:
            raise OpenSettingError(
                f"its space-group {name} fits two crystals, and nothing in the file tells which: give the symbol as "
                f"'{left[0].group.name}' ({len(left[0].crystal.kinds)} atoms in the cell) or '{rival.group.name}' "
                f"({len(rival.crystal.kinds)} atoms), or list the symmetry operators"
            )
    if len(left) < len(groups):
        notes.append(f"The CIF's space-group {name} leaves the setting open. {left[0].group.name} was taken: {reason}.")
    return left[0]


def _gives_a_rival(filling: Filling, groups: list[Group], description: Description) -> bool:
    """Tell whether one of these groups fills the cell without a contradiction, and without crowding it."""
    fitting = [each for each in groups if each.misfit(description.cell_angstrom) <= _METRIC_MISFIT]
    return not all(_crowded(rival, [filling]) for rival in description.possible(fitting)[0])


def _has_symmetry(filling: Filling, groups: list[Group], description: Description) -> bool:
    """Tell whether the atoms have the named symmetry already, as when a file lists them all beside `x, y, z`."""
    cell = description.cell_angstrom
    atoms = len(filling.crystal.kinds)
    for group in (each for each in groups if each.misfit(cell) <= _METRIC_MISFIT):
        try:
            other = fill(cell, description.sites, group).crystal
        except InputError:
            continue
        if len(other.kinds) == atoms and same_crystal(other, filling.crystal):
            return True
    # One atom of a honeycomb has the honeycomb's space group too, so the name must not give a sound crystal of its own.
    if len(filling.group) >= len(groups[0]) or _gives_a_rival(filling, groups, description):
        return False
    with spglib_errors(0.02):  # in another cell, or about another origin
        found = vars(spglib.get_symmetry_dataset(filling.crystal.to_spglib(), 0.02))
    return bool(found["number"] == groups[0].number(cell))


def _reconcile(filling: Filling, source: str, name: str, groups: list[Group], description: Description) -> list[str]:
    """Refuse operators that a name contradicts, unless the name gives the same crystal or an impossible one."""
    group = filling.group
    cell = description.cell_angstrom
    if group.setting and group.setting in [each.setting for each in groups if each.setting]:
        return []
    number = group.number(cell)
    named_number = groups[0].number(cell)
    # No symbol describes a shifted origin, or a cell that is not the conventional one.
    if (number == named_number and not group.setting) or _has_symmetry(filling, groups, description):
        return []
    # Programs write the standard symbol for any setting, and P 1 for any group.
    if named_number in (number, 1) and not _gives_a_rival(filling, groups, description):
        return [f"The CIF's {name} does not fit its sites, so its {source} ({group.name}) were followed."]
    found = group.name if group.setting else f"No. {number}"
    raise InputError(
        f"its {source} give the space group {found}, which contradicts its {name}: correct or delete one of them"
    )


def filled_cell(block: Block, description: Description, notes: list[str]) -> Filling:
    """Return the cell that the operators fill, or else the Hall symbol, or else the name and the number."""
    listed = listed_group(block)
    hall_symbol, hall = hall_group(block)
    name, settings = named_settings(block, bool(listed or hall), notes)
    named = [Group.of_setting(each) for each in settings]
    group = listed or hall
    if not group:
        if hall_symbol and not named:
            raise InputError(f"its Hall symbol {hall_symbol!r} is not valid: correct it, or list the operators")
        if hall_symbol:
            notes.append(f"The CIF's Hall symbol {hall_symbol!r} is not valid, so its space-group {name} was followed.")
        if named:
            return _from_name(description, name, named, notes)
        notes.append("The CIF names no space group and lists no operators, so its sites were taken as the whole cell.")
        group = Group(np.eye(3)[None], np.zeros((1, 3)), None)
    source = "symmetry operators" if listed else "Hall symbol's operators"
    description.fitting([group], source)
    filling = fill(description.cell_angstrom, description.sites, group)
    if listed and hall:
        notes += _reconcile(filling, source, f"Hall symbol {hall_symbol!r}", [hall], description)
    if named:
        notes += _reconcile(filling, source, f"space-group {name}", named, description)
    return filling
