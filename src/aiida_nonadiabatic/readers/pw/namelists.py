"""The Fortran namelists at the top of a pw.x input."""

import difflib
import re
from typing import Any

import f90nml

from ...errors import InputError
from .numbers import LARGEST

OPENING = r"^[ \t]*[&$]system\b"
# A value is quoted only after `=`, a comma or a repeat count; elsewhere an apostrophe is part of a remark.
_TOKEN = re.compile(
    r"""(?P<string>(?<=[=,*\s])(?:'(?>[^'\n]|'')*+'|"(?>[^"\n]|"")*+"))|(?P<comment>[!#].*)"""
    r"|(?P<end>/|[&$]end\b)|(?P<next>&\w+|^[ \t]*(?:ATOMIC_SPECIES|ATOMIC_POSITIONS|CELL_PARAMETERS|K_POINTS)\b)",
    re.IGNORECASE | re.MULTILINE,
)
# pw.x stops at a misspelt name. Passing over one of these in silence would change the crystal.
_SPELLING = ("starting_magnetization", "origin_choice", "rhombohedral", "uniqueb", "nspin")
# Far above any real input, and low enough that f90nml, which fills arrays densely, answers at once.
_MAX_CHARACTERS = 200_000
_MAX_ASSIGNMENTS = 2000
_MAX_ELEMENTS = 1000


def _body(text: str, start: int) -> str:
    """Return the assignments without their comments."""
    pieces = []
    window = text[: start + _MAX_CHARACTERS]
    for token in _TOKEN.finditer(window, start):
        pieces.append(text[start : token.start()])
        start = token.end()
        if token["string"]:
            # No text describes the structure: plain words such as `'none'` and `'ortho-atomic'` are enough.
            pieces.append(f"'{re.sub('[^A-Za-z-]', '', token[0])}'")
        elif token["next"]:
            raise InputError(f"&SYSTEM is not closed before {token[0].strip()[:20]}: end it with a /")
        elif token["end"]:
            if re.match(r"/[ \t]*[\d.(]", text[token.start() : start + 20]):
                raise InputError("a / after a number ends &SYSTEM, as namelists take no fractions: write a decimal")
            return "".join(pieces)
    if len(window) < len(text):
        raise InputError(f"&SYSTEM does not end within {_MAX_CHARACTERS} characters: end it with a /")
    raise InputError("it is cut off inside &SYSTEM")


def _for_f90nml(body: str) -> str:
    """Refuse what would stall f90nml, and spell out what it reads otherwise than pw.x."""
    # Of the arrays with several indices, such as Hubbard_V, it matters only that they are there.
    body = re.sub(r"\([-+\d\s:]*+,[-+\d\s:,]*+\)(?=\s*=)", "", body)
    if body.count("=") > _MAX_ASSIGNMENTS:
        raise InputError(f"&SYSTEM has more than {_MAX_ASSIGNMENTS} settings")
    sizes = re.findall(r"(?<!\d)\d++(?=\s*[*:)])", body)
    if any(len(size) > 6 or int(size) > _MAX_ELEMENTS for size in sizes) or body.count("*") > 100:
        raise InputError(f"an index or a repeat count in &SYSTEM is too large: the limit is {_MAX_ELEMENTS}")
    # pw.x runs on from the element named, as in celldm(1) = 5.8, 0, 1.14, where f90nml would drop values.
    body = re.sub(r"\(\s*\+?(\d+)\s*\)(?=\s*=)", r"(\1:)", body).replace(";", ",")
    bare = re.sub(r"'[\w-]*'|(?<=\w)\s*+\([\d\s:]*+\)(?=\s*=)", "", body)
    odd = re.search(r"[^A-Za-z0-9_\s=,.*+-]", bare)
    if odd:
        line_start = bare.rfind("\n", 0, odd.start()) + 1
        line = bare[line_start:].split("\n")[0]
        raise InputError(f"{odd[0]!r} is not understood in &SYSTEM: correct the line {line.strip()[:60]!r}")
    return body


class System:
    """The settings in &SYSTEM, checked for their type as they are asked for. Names are in lower case."""

    def __init__(self, text: str) -> None:
        found = re.search(OPENING, text, re.IGNORECASE | re.MULTILINE)
        if not found:
            raise InputError("it has no &SYSTEM namelist")
        body = _for_f90nml(_body(text, found.end()))
        parser = f90nml.Parser()
        parser.strict_logical = False
        try:
            self._values = parser.reads(f"&system\n{body}\n/\n")["system"]
        except Exception:  # f90nml reports bad syntax by assertions, and by whatever else happens to fail.
            raise InputError("&SYSTEM is no valid Fortran namelist: write each setting as name = value") from None
        for name in set(self._values) - set(_SPELLING):
            meant = difflib.get_close_matches(name[:40], _SPELLING, cutoff=0.85)
            if meant:
                raise InputError(f"pw.x knows no setting {name[:40]} in &SYSTEM: did you mean {meant[0]}?")

    def _elements(self, name: str) -> list[Any]:
        """From the first element on, with None where the file gives none."""
        value = self._values.get(name)
        first = self._values.start_index.get(name, [1])[0]
        if first is not None and first < 1:
            raise InputError(f"{name}({first}) does not exist: indices start at 1")
        skipped = [None] * ((first or 1) - 1)
        given = value if isinstance(value, list) else [value]
        return skipped + given

    def _single(self, name: str) -> Any:
        first, *rest = self._elements(name)
        extra = [value for value in rest if value is not None]
        if extra:
            raise InputError(f"{name} in &SYSTEM takes one value, but {str(extra[0])[:30]!r} follows it")
        return first

    def reals(self, name: str) -> list[float]:
        """Return an array, with 0 where the file gives no value."""
        return [_real(name, value) for value in self._elements(name)]

    def real(self, name: str) -> float:
        """Return a number, or 0 if the file gives none."""
        return _real(name, self._single(name))

    def integer(self, name: str) -> int | None:
        """Return a whole number, or None if the file gives none."""
        value = self._single(name)
        if value is not None and _real(name, value) % 1:
            raise InputError(f"{name} in &SYSTEM must be a whole number, not {value}")
        return None if value is None else int(value)

    def logical(self, name: str, default: bool = False) -> bool:
        """Return a logical, or the default if the file gives none."""
        value = self._single(name)
        if not isinstance(value, bool | None):
            raise InputError(f"{name} in &SYSTEM must be .true. or .false., not {str(value)[:30]!r}")
        return default if value is None else value

    def word(self, name: str) -> str:
        """Return a text in lower case, which is empty if the file gives none."""
        return str(self._single(name) or "").lower()

    def has(self, name: str) -> bool:
        """Tell whether the file gives this setting, whatever its value."""
        return name in self._values

    def switched_on(self, name: str) -> bool:
        """Tell whether a setting has any value other than zero, false or 'none'."""
        return any(value and str(value).lower() != "none" for value in self._elements(name))


def _real(name: str, value: Any) -> float:
    if value is None:
        return 0.0
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST:
        raise InputError(f"{name} in &SYSTEM must be a number of ordinary size, not {str(value)[:30]!r}")
    return float(value)
