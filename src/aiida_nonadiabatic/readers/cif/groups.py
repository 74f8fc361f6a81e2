"""What a CIF says of its space group: by operators, by a Hall symbol, or by a name and a number."""

import re
from dataclasses import dataclass
from functools import lru_cache

import gemmi
import numpy as np
import spglib
from scipy.spatial import KDTree

from ...crystal.symmetry import spglib_errors
from ...errors import InputError
from ...physics.constants import Floats
from .blocks import Block, number, shown
from .symbols import settings_of_number, settings_of_symbol, with_code

_MAX_OPERATORS = 768
# A point that no operator maps onto itself, so that its images tell the operators apart.
GENERAL_POSITION = np.array([0.0713, 0.1931, 0.3877])
_SYMBOL_TAGS = (
    "_space_group_name_h-m_alt",
    "_space_group_name_h-m_full",
    "_space_group_name_h-m",
    "_symmetry_space_group_name_h-m",
    "_symmetry_space_group_h-m",
)
_NUMBER_TAGS = ("_space_group_it_number", "_symmetry_int_tables_number")


@dataclass(frozen=True)
class Group:
    """The operators x → R x + t. `setting` is their entry in the tables, if they have one."""

    rotations: Floats
    translations: Floats
    setting: gemmi.SpaceGroup | None

    @classmethod
    def of_setting(cls, setting: gemmi.SpaceGroup) -> "Group":
        """Return the operators of a tabulated setting."""
        return cls(*_arrays(setting.operations()), setting)

    def __len__(self) -> int:
        return len(self.rotations)

    @property
    def name(self) -> str:
        """Return the symbol with its origin or axes, for messages."""
        return self.setting.xhm() if self.setting else "its operators"

    @property
    def centrings(self) -> int:
        """Return the number of lattice points in the cell."""
        return int((self.rotations == np.eye(3)).all(axis=(1, 2)).sum())

    def images(self, position: Floats) -> Floats:
        """Return the image of a fractional position under each operator."""
        return self.rotations @ position + self.translations

    def misfit(self, cell_angstrom: Floats) -> float:
        """Return the largest relative change that a rotation makes to the metric of a cell."""
        metric = cell_angstrom @ cell_angstrom.T
        lengths = np.linalg.norm(cell_angstrom, axis=1)
        changes = self.rotations.transpose(0, 2, 1) @ metric @ self.rotations - metric
        return float(np.abs(changes / np.outer(lengths, lengths)).max())

    def number(self, cell_angstrom: Floats) -> int | None:
        """Return the number of the space group, also where the operators have no entry in the tables."""
        if self.setting:
            return self.setting.number
        with spglib_errors(1e-3):
            operators = self.rotations.astype("intc"), self.translations
            found = spglib.get_spacegroup_type_from_symmetry(*operators, cell_angstrom, 1e-3)
        return found.number if found else None


def _arrays(operators: gemmi.GroupOps) -> tuple[Floats, Floats]:
    listed = list(operators)
    return np.array([op.rot for op in listed]) / gemmi.Op.DEN, np.array([op.tran for op in listed]) / gemmi.Op.DEN


def _tabulated(rotations: Floats, translations: Floats) -> gemmi.SpaceGroup | None:
    steps = translations * gemmi.Op.DEN
    if not np.allclose(steps, np.rint(steps), atol=1e-6, rtol=0):
        return None
    operators = [gemmi.Op() for _ in rotations]
    for operator, rotation, step in zip(operators, rotations * gemmi.Op.DEN, np.rint(steps), strict=True):
        operator.rot = rotation.astype(int).tolist()
        operator.tran = (step % gemmi.Op.DEN).astype(int).tolist()
    return gemmi.find_spacegroup_by_ops(gemmi.GroupOps(operators))


def _shift(term: str) -> float:
    """Return a translation between 0 and 1. A rounded multiple of 1/24, such as 0.333, becomes exact."""
    value = number(term)
    if value is None:
        raise ValueError(term)
    shift = value % 1
    nearest = round(shift * 24) / 24
    digits = len(term.partition(".")[2].rstrip("0"))
    is_rounded = digits > 1 and abs(nearest - shift) < 0.7 * 0.1**digits
    return nearest if is_rounded else shift


@lru_cache(maxsize=1000)
def _row(part: str) -> list[float]:
    """Read one coordinate of an operator. gemmi takes only the shifts that are multiples of 1/24."""
    row = [0.0] * 4
    for term in re.split(r"(?<=.)(?=[-+])", part):
        letter = re.fullmatch(r"([-+]?)(?:(\d)(?:\.0*)?\*?)?([xyz])", term)
        if letter:
            row["xyz".index(letter[3])] += float(letter[1] + (letter[2] or "1"))
        else:
            row[3] += _shift(term)
    return row


def _operator(text: str) -> Floats:
    without_blanks = "".join(text[:200].lower().split())
    try:
        matrix = np.array([_row(part) for part in without_blanks.strip(",").split(",")])
    except ValueError:
        matrix = np.empty(0)
    if matrix.shape != (3, 4) or round(abs(np.linalg.det(matrix[:, :3]))) != 1:
        raise InputError(f"{shown(text)!r} is no symmetry operator: write three coordinates, as in '-y, x, z+1/2'")
    return matrix


def listed_group(block: Block) -> Group | None:
    """Return the group of the operators that a block lists, if it lists any."""
    texts = block.column("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    if len(texts) > _MAX_OPERATORS:
        raise InputError(f"it lists {len(texts)} symmetry operators; the limit is {_MAX_OPERATORS}")
    if not texts:
        return None
    matrices = np.array([*map(_operator, texts), np.eye(3, 4)])
    # The first remainder of a tiny negative number rounds to 1.
    points = (matrices @ [*GENERAL_POSITION, 1]) % 1 % 1
    tree = KDTree(points, boxsize=1)
    repeated = tree.query_pairs(1e-6, output_type="ndarray")[:, 1]
    matrices = np.delete(matrices, repeated, axis=0)
    rotations = matrices[:, :, :3]
    translations = matrices[:, :, 3]
    setting = _tabulated(rotations, translations)
    if not setting:
        products = points @ rotations.transpose(0, 2, 1) + translations[:, None]
        if tree.query(products % 1 % 1)[0].max() > 1e-3:
            raise InputError(
                f"its {len(texts)} symmetry operators form no group, so one is missing or mistyped: "
                "mend the list, or delete it and keep the symbol"
            )
    return Group(rotations, translations, setting)


def hall_group(block: Block) -> tuple[str, Group | None]:
    """Return the Hall symbol, and its group if it is a valid one."""
    symbol = shown(block.text("_space_group_name_hall", "_symmetry_space_group_name_hall"))
    try:
        # gemmi would fill the memory with the lattice points of a much larger cell.
        basis = re.search(r"\(([^)]*,[^)]*)", symbol)
        if basis and abs(gemmi.Op(basis[1]).det_rot()) < gemmi.Op.DEN**3 / 8:
            return symbol, None
        operators = gemmi.symops_from_hall(symbol.replace("_", " ").lower())
    except (RuntimeError, ValueError):
        return symbol, None
    rotations, translations = _arrays(operators)
    if len(rotations) > _MAX_OPERATORS or (rotations % 1).any():
        return symbol, None
    return symbol, Group(rotations, translations, gemmi.find_spacegroup_by_ops(operators))


def _stated(block: Block, tags: tuple[str, ...]) -> list[str]:
    texts = (block.text(tag) for tag in tags)
    return [shown(text) for text in texts if text.strip("() ").lower() not in ("", "0", "unknown", "none", "n/a")]


def named_settings(block: Block, has_operators: bool, notes: list[str]) -> tuple[str, list[gemmi.SpaceGroup]]:
    """Return what the file calls its group, and the settings that all its names and numbers leave open."""
    claims = []
    unknown = []
    for symbol in _stated(block, _SYMBOL_TAGS):
        settings = settings_of_symbol(symbol)
        if settings:
            claims.append((f"symbol {symbol!r}", settings))
        else:
            unknown.append(symbol)
    if unknown and not claims and not has_operators:
        # Not even beside a number: it may name a setting that the number would hide.
        raise InputError(f"its space-group symbol {unknown[0]!r} is not known: correct it, or list the operators")
    for text in _stated(block, _NUMBER_TAGS):
        value = number(text)
        settings = settings_of_symbol(text if value is None else f"{value:g}")
        claims.append((f"number {text}", settings))
        if not settings:
            raise InputError(f"its space-group number is {text}; it must lie between 1 and 230")
    # This symbol is that of the reference setting, whatever the file's own is.
    for symbol in _stated(block, ("_space_group_name_h-m_ref",)):
        settings = settings_of_symbol(symbol)
        if settings:
            claims.append((f"symbol {symbol!r}", settings_of_number(settings[0].number)))
    if not claims:
        if unknown:
            notes.append(f"The CIF's space-group symbol {unknown[0]!r} is not known, and was not checked.")
        return "", []
    name, settings = claims[0]
    for other, others in claims[1:]:
        common = [each for each in settings if each in others]
        is_its_number = other.startswith("number") and others[0].number == settings[0].number
        if not common and not is_its_number:
            raise InputError(f"its space-group {name} (No. {settings[0].number}) contradicts its {other}: correct one")
        settings = common or settings
    code = block.text("_space_group_it_coordinate_system_code", "_symmetry_space_group_setting")
    settings = with_code(settings, code)
    if not settings:
        raise InputError(f"its space-group {name} contradicts its setting {shown(code)!r}: correct one")
    return name, settings
