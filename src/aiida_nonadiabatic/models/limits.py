"""Which numbers a new calculation may be given, and which of those are unusual.

Each setting has its `Range` on its field. The table here is for the keywords that are passed on to other programs.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, get_args

from ..errors import InputError
from .settings import GapModel, Settings
from .settings.keywords import without_index
from .settings.ranges import HUBBARD_U_EV, POSITIVE_COUNT, Range

S = TypeVar("S", bound=Settings)

_KEYWORD_RANGES = {
    # The scheduler
    "num_machines": POSITIVE_COUNT,
    "num_mpiprocs_per_machine": POSITIVE_COUNT,
    "num_cores_per_machine": POSITIVE_COUNT,
    "num_cores_per_mpiproc": POSITIVE_COUNT,
    "tot_num_mpiprocs": POSITIVE_COUNT,
    "max_wallclock_seconds": Range(1, 1e9, usual=(60, 1e8), hint="its unit is the second"),
    "max_memory_kb": Range(0, 1e12),  # to Slurm, 0 means all that a node has
    # pw.x
    "nstep": Range(0, 1e6),
    "etot_conv_thr": Range(1e-20, 1e4),
    "forc_conv_thr": Range(1e-20, 1e4),
    "nbnd": Range(1, 100_000, usual=(1, 5000)),
    "starting_magnetization": Range(-20, 20),
    "tot_magnetization": Range(-2000, 2000),
    "hubbard_u": HUBBARD_U_EV,
    **dict.fromkeys(("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s"), Range(0, 10_000)),
    "conv_thr": Range(1e-20, 1, usual=(1e-15, 1e-5)),
    "electron_maxstep": POSITIVE_COUNT,
    "mixing_beta": Range(1e-6, 2, usual=(0.005, 1)),
    "mixing_ndim": Range(1, 100),
    "diago_david_ndim": Range(2, 100),
    "diago_thr_init": Range(0, 1),
    "press": Range(-1e4, 1e6, usual=(-500, 10_000), hint="its unit is kbar, which is 0.1 GPa"),
    "press_conv_thr": Range(1e-20, 1e4),
    # ph.x
    "niter_ph": POSITIVE_COUNT,
    "alpha_mix": Range(0, 1),
    "nmix_ph": Range(1, 100),
}
# The grid on which a gap model is solved resolves ħω across the window.
_MOST_PHONONS_PER_WINDOW = 500


class _Entry(NamedTuple):
    """A section, a list or a single value, with the keys that lead to it and the range that applies to it."""

    path: tuple[str, ...]
    value: Any
    limits: Range | None

    @property
    def name(self) -> str:
        return ".".join(self.path)


def _range_among(annotations: tuple[Any, ...]) -> Range | None:
    """Return the `Range` in the type of a field, at whatever depth it stands."""
    for each in annotations:
        found = each if isinstance(each, Range) else _range_among(get_args(each))
        if found:
            return found
    return None


def _entries(value: Any, path: tuple[str, ...] = (), limits: Range | None = None) -> Iterator[_Entry]:
    """Yield a value and all that it holds. The members of a list or a mapping take its range."""
    yield _Entry(path, value, limits)
    if isinstance(value, Settings):
        for name, field in type(value).model_fields.items():
            own_limits = _range_among((*field.metadata, field.annotation))
            yield from _entries(getattr(value, name), (*path, name), own_limits)
    elif isinstance(value, Mapping):
        for key, member in value.items():
            keyword_limits = _KEYWORD_RANGES.get(without_index(str(key)))
            yield from _entries(member, (*path, str(key)), limits or keyword_limits)
    elif isinstance(value, list | tuple):
        for member in value:
            yield from _entries(member, path, limits)


def _numbers(entries: list[_Entry]) -> list[_Entry]:
    return [entry for entry in entries if isinstance(entry.value, int | float)]


def _complaint(number: _Entry, demand: str, hint: str) -> str:
    # A larger integer cannot be formatted as a float.
    given = f"{number.value:g}" if abs(number.value) < 1e308 else "over 1e+308 in size"
    complaint = f"{number.name} is {given}, and {demand}"
    return f"{complaint}: {hint}" if hint else complaint


def _in_words(least: float, most: float) -> str:
    if most == math.inf:
        return f"at least {least:g}"
    if least == -math.inf:
        return f"at most {most:g}"
    return f"between {least:g} and {most:g}"


def _check_length(entry: _Entry) -> None:
    if entry.limits and isinstance(entry.value, list | tuple) and len(entry.value) > entry.limits.most_entries:
        raise InputError(f"{entry.name} has {len(entry.value)} entries; the limit is {entry.limits.most_entries}")


def _check_no_switch_for_a_number(given: Mapping[str, Any], numbers: list[_Entry]) -> None:
    """pydantic would read `yes` as 1."""
    numeric_paths = {number.path for number in numbers if not isinstance(number.value, bool)}
    for entry in _entries(given):
        if isinstance(entry.value, bool) and entry.path in numeric_paths and "parameters" not in entry.path:
            raise InputError(f"{entry.name} must be a number, not {str(entry.value).lower()}")


def _check_number(number: _Entry) -> None:
    if isinstance(number.value, float) and not math.isfinite(number.value):
        raise InputError(f"{number.name} must be a finite number, not {number.value}")
    limits = number.limits
    if limits and not limits.least <= number.value <= limits.most:
        raise InputError(_complaint(number, f"must be {_in_words(limits.least, limits.most)}", limits.hint))


def _check_window(model: GapModel) -> None:
    if model.bands and model.window_ev and model.phonon_ev:
        ratio = model.window_ev / model.phonon_ev
        if ratio > _MOST_PHONONS_PER_WINDOW:
            raise InputError(f"window_ev is {ratio:.0f} times phonon_ev; the limit is {_MOST_PHONONS_PER_WINDOW}")


def parse_new(model: type[S], given: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> S:
    """Return the settings of a new calculation, or raise `InputError`. What is taken over from `stored` may stay."""
    settings = model.parse({**stored, **given} if stored else given)
    new_entries = [entry for entry in _entries(settings) if not entry.path or entry.path[0] in given]
    for entry in new_entries:
        _check_length(entry)
    numbers = _numbers(new_entries)
    _check_no_switch_for_a_number(given, numbers)
    for number in numbers:
        _check_number(number)
    for entry in new_entries:
        if isinstance(entry.value, GapModel):
            _check_window(entry.value)
    return settings


def unusual_values(settings: Settings) -> list[str]:
    """Return a warning for each value that is possible, but more likely a slip."""
    warnings = []
    for number in _numbers(list(_entries(settings))):
        if number.limits is None or number.limits.usual is None:
            continue
        least, most = number.limits.usual
        if not least <= number.value <= most:
            warnings.append(_complaint(number, f"is usually {_in_words(least, most)}", number.limits.hint) + ".")
    return warnings


def searchable(identifier: str) -> str:
    """Return the identifier, or raise `ValueError` for a pk so large that a search for it would end AiiDA's session."""
    if re.fullmatch(r"[-+]?[\d_]{19,}", identifier.strip()):
        raise ValueError("no node has so large a pk")
    return identifier
