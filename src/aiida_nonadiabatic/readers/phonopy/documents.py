"""Loading phonopy's YAML files, whose force constants can be too many for a YAML parser."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml
from phonopy.interface.calculator import calculator_info
from phonopy.interface.phonopy_yaml import PhonopyYamlData, load_phonopy_yaml
from phonopy.physical_units import get_calculator_physical_units

from ...errors import InputError
from ...espresso.numbers import is_number
from ...physics.constants import Floats
from ..rows import check_atom_count
from .forces import all_numbers

# phonopy writes and reads its files with PyYAML.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CELL = ("phonopy", "physical_unit", "primitive_cell", "unit_cell")
_RESULTS = (*_CELL, "primitive_matrix", "supercell_matrix", "supercell", "natom", "displacements", "dataset")
_MAX_CELL_CHARACTERS = 1_000_000
_MAX_CHARACTERS = 25_000_000
_MAX_DEPTH = 12
_NEXT_SECTION = r"\n(?=[A-Za-z_]++:)"


@dataclass(frozen=True)
class PhonopyYaml:
    """`tolerance` is the one of phonopy's symmetry search, in the calculator's unit of length."""

    data: PhonopyYamlData
    tolerance: float


def _sections(text: str, *keys: str) -> str:
    """Return the text with only these top-level keys. Line numbers stay as they were."""
    parts = re.split(_NEXT_SECTION, text, maxsplit=1000)
    kept = []
    for part in parts:
        key = part.partition(":")[0]
        kept.append(part if key in keys else "\n" * part.count("\n"))
    return "\n".join(kept)


def _parsed(text: str, whole: str, limit: int) -> dict[str, Any]:
    if len(text) - text.count("\n") > limit:
        raise InputError(f"its cells and forces take more than {limit // 1_000_000} MB: give forces as FORCE_SETS")
    try:
        depth = 0
        # Aliases can stand for billions of numbers, and deep nesting overflows the parser's stack.
        for event in yaml.parse(text, _LOADER):
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            if depth > _MAX_DEPTH or isinstance(event, yaml.AliasEvent):
                raise InputError("it has aliases or deeply nested lists, which phonopy does not write")
        return yaml.load(text, _LOADER) or {}
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        if line > whole.count("\n"):
            raise EOFError("it ends within an entry") from None
        raise InputError(f"line {line} is not valid YAML: {error.problem}") from None


def _check_units(stated: dict[str, Any], calculator: str | None) -> None:
    if calculator is not None and calculator not in calculator_info:
        raise InputError(f"phonopy knows no calculator {str(calculator)[:20]!r}, so its units are unknown")
    units = get_calculator_physical_units(calculator)
    for key, words in (("length", "lengths"), ("force", "forces"), ("force_constants", "force constants")):
        # Older versions wrote Angstrom.
        if key in stated and str(stated[key]).lower() != getattr(units, f"{key}_unit").lower():
            raise InputError(f"its {words} are in {str(stated[key])[:30]!r}, but it names no calculator with that unit")


def _check_vectors(name: str, cell: dict[str, Any]) -> None:
    vectors = {f"vector {number}": row for number, row in enumerate(cell.get("lattice") or [], 1)}
    for number, point in enumerate(cell.get("points") or [], 1):
        vectors[f"the coordinates of atom {number}"] = point.get("coordinates")
    for what, vector in vectors.items():
        if not (isinstance(vector, list) and len(vector) == 3 and all(is_number(str(each)) for each in vector)):
            raise InputError(f"{what} in its {name} should be three numbers, not {str(vector)[:60]}")


def _check_whole(cell: dict[str, Any], points: list[Any], primitive: dict[str, Any]) -> None:
    """The unit cell does not count its atoms, but it has as many in a volume as the primitive cell before it."""
    if "reduced_to" in points[0] and "reduced_to" not in points[-1]:
        raise EOFError("it ends within its unit_cell")
    if primitive.get("lattice") and primitive.get("points"):
        cells = abs(np.linalg.det(cell["lattice"]) / np.linalg.det(primitive["lattice"]))
        expected = cells * len(primitive["points"])
        if len(points) < expected - 0.5:
            raise EOFError(f"it ends after {len(points)} of the {expected:.0f} atoms of its unit_cell")


def _force_constants(text: str) -> Floats | None:
    section = _sections(text, "force_constants").strip()
    if not section:
        return None
    head, found, body = section.partition("elements:")
    shape = re.search(r"shape:[\s[-]*+(\d{1,9})[\s,-]++(\d{1,9})", section)
    if not (found and shape):
        raise InputError("its force_constants have no shape or no elements")
    if "shape:" not in head:
        body = re.split(r"\n *[a-z]++:", body, maxsplit=1)[0]
    # Without comments and the marks of lists, only the numbers are left.
    body = re.sub("#.*", "", body)
    body = body.replace("- ", " ").replace("-\n", " ")
    body = body.translate(str.maketrans("[],", "   "))
    values = all_numbers(body)
    sizes = (int(shape[1]), int(shape[2]), 3, 3)
    if len(values) != math.prod(sizes):
        detail = f"its force_constants have {len(values)} numbers, and their shape needs {math.prod(sizes)}"
        raise EOFError(detail) if len(values) < math.prod(sizes) else InputError(detail)
    return values.reshape(sizes)


def load(text: str, with_results: bool) -> PhonopyYaml:
    """Return the unit cell and, on request, the supercell and its forces or force constants."""
    keys, limit = (_RESULTS, _MAX_CHARACTERS) if with_results else (_CELL, _MAX_CELL_CHARACTERS)
    fields = _parsed(_sections(text, *keys), text, limit)
    header = fields.get("phonopy") or {}
    cell = fields.get("unit_cell") or {}
    _check_units(fields.pop("physical_unit", None) or {}, header.get("calculator"))
    points = cell.get("points") or cell.get("atoms")
    if not (cell.get("lattice") and points):
        raise InputError("its unit_cell has no lattice or no points: give the phonopy_disp.yaml or phonopy.yaml")
    check_atom_count(len(points))
    primitive = fields.pop("primitive_cell", None) or {}
    ends_with_unit_cell = not re.search(_NEXT_SECTION, text.partition("unit_cell:")[2])
    if ends_with_unit_cell:
        _check_whole(cell, points, primitive)
    for name in ("unit_cell", "supercell"):
        _check_vectors(name, fields.get(name) or {})
    data = load_phonopy_yaml(fields)
    if with_results:
        data.force_constants = _force_constants(text)
    tolerance = float(header.get("symmetry_tolerance", 1e-5))
    return PhonopyYaml(data, float(np.clip(tolerance, 1e-8, 0.1)))
