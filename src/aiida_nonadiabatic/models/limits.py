"""Which numbers a new calculation may be given, and which of those are unusual.

These ranges are kept out of the settings models, which must also load whatever an earlier release has stored.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from .settings import GapModel, Settings

S = TypeVar("S", bound=Settings)


class Range(NamedTuple):
    """A value outside `possible` is refused, and one outside `usual` gets a warning."""

    possible: tuple[float, float]
    usual: tuple[float, float] | None = None
    hint: str = ""


_RYDBERG = "its unit is Ry, which is 13.6 eV"
_SPACING = "its unit is 1/Å, with the factor 2π"
_COUNT = Range((1, 1_000_000))
_CUTOFF = Range((1, 2000), (5, 300), _RYDBERG)

# By key, in whichever section, with the keywords of pw.x and ph.x. A list or a table by kind takes its key's range.
RANGES = {
    "ecutwfc_ry": _CUTOFF,
    "fallback_ecutwfc_ry": _CUTOFF,
    "start_ry": _CUTOFF,
    "force_share": Range((1e-5, 10)),
    "frequency_share": Range((1e-5, 10), (1e-3, 0.5), "it is a share, and no percentage"),
    "lambda_share": Range((1e-5, 10), (0.02, 0.9), "it is a share, and no percentage"),
    "core_hours": Range((1e-6, 1e9)),
    "level_ev": Range((1e-5, 100)),
    "pressure_gpa": Range((-1000, 100_000), (-50, 1000), "its unit is GPa"),
    "hubbard_ev": Range((-50, 50), (0, 15), "its unit is eV"),
    "ecutrho_ry": Range((4, 24_000), (20, 3600), _RYDBERG),
    "degauss_ry": Range((1e-6, 1), (1e-4, 0.1), _RYDBERG),
    "conv_thr_per_atom_ry": Range((1e-20, 1e-2), (1e-15, 1e-6)),
    "conv_thr": Range((1e-20, 1), (1e-15, 1e-5)),
    "threshold": Range((1e-30, 1e-4), (1e-24, 1e-10)),
    "charge_e": Range((-200, 200), (-8, 8)),
    "charge": Range((-200, 200)),
    "masses_amu": Range((0.01, 1e6), (0.1, 300), "its unit is amu"),
    "symmetry_tolerance_angstrom": Range((1e-8, 1), (1e-6, 0.1)),
    "kpoints_spacing_per_angstrom": Range((0.001, 10), (0.005, 1), _SPACING),
    "dense_spacing_per_angstrom": Range((0.001, 10), (0.005, 1), _SPACING),
    "path_spacing_per_angstrom": Range((0.002, 10), (0.005, 1), _SPACING),
    "force_threshold_ev_per_angstrom": Range((1e-7, 1e4), (1e-5, 0.5)),
    "stress_threshold_gpa": Range((1e-5, 1e4), (1e-3, 10)),
    "refinement": Range((1, 51), (1, 15), "a bulk crystal gets its cube in k-points for each cell near E_F"),
    "refinement_window_ev": Range((1e-4, 100)),
    "max_jobs": _COUNT,
    "parallelization": _COUNT,
    "num_machines": _COUNT,
    "num_mpiprocs_per_machine": _COUNT,
    "num_cores_per_machine": _COUNT,
    "num_cores_per_mpiproc": _COUNT,
    "tot_num_mpiprocs": _COUNT,
    "max_wallclock_seconds": Range((1, 1e9), (60, 1e8), "its unit is the second"),
    "max_memory_kb": Range((0, 1e12)),  # to Slurm, 0 means all that a node has
    "nbnd": Range((1, 100_000), (1, 5000)),
    "nstep": Range((0, 1e6)),
    "electron_maxstep": _COUNT,
    "niter_ph": _COUNT,
    "mixing_beta": Range((1e-6, 2), (0.005, 1)),
    "alpha_mix": Range((0, 1)),
    "mixing_ndim": Range((1, 100)),
    "nmix_ph": Range((1, 100)),
    "diago_david_ndim": Range((2, 100)),
    "diago_thr_init": Range((0, 1)),
    "etot_conv_thr": Range((1e-20, 1e4)),
    "forc_conv_thr": Range((1e-20, 1e4)),
    "press_conv_thr": Range((1e-20, 1e4)),
    "press": Range((-1e4, 1e6), (-500, 10_000), "its unit is kbar, which is 0.1 GPa"),
    "starting_magnetization": Range((-20, 20)),
    "tot_magnetization": Range((-2000, 2000)),
    "hubbard_u": Range((-50, 50), (0, 15), "its unit is eV"),
    **dict.fromkeys(("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s"), Range((0, 10_000))),
    "windows_ev": Range((1e-6, 100)),
    "gap_window_ev": Range((1e-6, 100)),
    "lifetime_fs": Range((1e-3, 1e12)),
    "displacement_angstrom": Range((-10, 10)),
    "gap_ev": Range((1e-9, 100)),
    "window_ev": Range((1e-6, 5)),
    "energies_ev": Range((-1000, 1000)),
    "levels_ev": Range((-1000, 1000)),
    "coupling_ev": Range((-100, 100)),
    "dos_per_ev": Range((0, 1e6)),
    "electrons": Range((1e-6, 1000)),
    "half_bandwidth_ev": Range((1e-4, 1000)),
    "omega_log_mev": Range((0.01, 10_000)),
}
# The grid on which a gap model is solved resolves ħω across the window.
_MOST_PHONONS_PER_WINDOW = 500
_LONGEST = {"refinement_ratios": 100, "nuclear_exponents": 100, "modes": 3000}


def _numbers(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], float]]:
    """Yield each number with the keys that lead to it."""
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _numbers(each, (*path, str(key)))
    elif isinstance(value, list | tuple):
        if path and len(value) > _LONGEST.get(path[-1], math.inf):
            raise InputError(f"{'.'.join(path)} has {len(value)} entries; the limit is {_LONGEST[path[-1]]}")
        for each in value:
            yield from _numbers(each, path)
    elif isinstance(value, int | float):
        yield path, value


def _range_of(path: tuple[str, ...]) -> Range | None:
    names = (key.partition("(")[0] for key in path[-2:])
    return next((RANGES[name] for name in names if name in RANGES), None)


def _outside(path: tuple[str, ...], value: float, side: str) -> tuple[str, str] | None:
    """Return what was given and the range that it misses, in words."""
    found = _range_of(path)
    if found and (ends := getattr(found, side)) and not ends[0] <= value <= ends[1]:
        given = f"{value:g}" if abs(value) < 1e308 else "over 1e+308 in size"
        return f"{'.'.join(path)} is {given}", f"{ends[0]:g} and {ends[1]:g}" + (found.hint and f": {found.hint}")
    return None


def _check_windows(values: list[Any]) -> None:
    """Check each gap model among these values and their sections."""
    for each in values:
        if isinstance(each, GapModel) and each.bands and each.window_ev and each.phonon_ev:
            ratio = each.window_ev / each.phonon_ev
            if ratio > _MOST_PHONONS_PER_WINDOW:
                raise InputError(f"window_ev is {ratio:.0f} times phonon_ev; the limit is {_MOST_PHONONS_PER_WINDOW}")
        elif isinstance(each, Settings):
            _check_windows([value for _, value in each])


def parse_new(model: type[S], given: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> S:
    """Return the settings of a new calculation, or raise `InputError`. What is taken over from `stored` may stay."""
    settings = model.parse({**stored, **given} if stored else given)
    parsed = list(_numbers(settings.model_dump(include=set(given))))
    # pydantic would read `yes` as 1.
    numeric = {path for path, value in parsed if not isinstance(value, bool)}
    for path, value in _numbers(given):
        if isinstance(value, bool) and path in numeric and "parameters" not in path:
            raise InputError(f"{'.'.join(path)} must be a number, not {str(value).lower()}")
    for path, value in parsed:
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{'.'.join(path)} must be a finite number, not {value}")
        words = _outside(path, value, "possible")
        if words:
            raise InputError("{}, and must be between {}".format(*words))
    _check_windows([settings] if stored is None else [value for key, value in settings if key in given])
    return settings


def unusual_values(settings: Settings) -> list[str]:
    """Return a warning for each value that is possible, but more likely a slip."""
    found = (_outside(path, value, "usual") for path, value in _numbers(settings.model_dump()))
    return ["{}, and is usually between {}.".format(*words) for words in found if words]


def searchable(identifier: str) -> str:
    """Raise `ValueError` for a pk too large for the database, a search for which would end AiiDA's session."""
    if re.fullmatch(r"[-+]?[\d_]{19,}", identifier.strip()):
        raise ValueError("no node has so large a pk")
    return identifier
