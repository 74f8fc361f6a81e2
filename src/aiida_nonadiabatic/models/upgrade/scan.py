"""The upgrade of the `scan` output, which is also a part of the header of `input.npz`.

Each function changes a copy of the stored record in place, from one format to the next.
"""

import copy
from collections.abc import Iterator
from typing import Any

from .symbols import element_symbols

Fields = dict[str, Any]

_NOT_AUDITED = (
    "It was computed by a release that took a smeared E_F, did not audit its search, and did not look for gaps or "
    "pockets that a displacement creates. Run the structure again; finished pw.x runs are reused."
)
_CONE_NOT_FOLLOWED = "The release that computed this run did not follow the apex of a cone."
_SEARCHED_AT_ONE_AMPLITUDE = (
    "New critical points were looked for at the rms amplitude; away from Γ, only where q joins two sheets."
)
_NOT_SEARCHED = (
    "Along some directions of {modes}, the zone was not searched for new critical points, as "
    "no search could clear the mode. The margins there are those of the levels followed from rest."
)


def _fill(record: Fields, **values: Any) -> None:
    """Add the keys that a record lacks. A release that has post-processed it may have added some already."""
    for key, value in values.items():
        record.setdefault(key, value)


def _sides(*modes: Fields) -> Iterator[Fields]:
    for mode in modes:
        for pair in mode["sides"]:
            yield from pair


def _from_format_1(scan: Fields) -> None:
    """Format 1 has a smeared E_F, no audit of its search at rest, and no search of the displaced crystal."""
    scan["symbols"] = scan.get("symbols") or element_symbols(scan)
    scan["warnings"].append(f"No mode of this run can be cleared, and it has no `all_modes`. {_NOT_AUDITED}")
    _fill(scan, forces_on_scf_mesh=True, free_coordinates=None, multiplets_at_gamma=None)
    _fill(scan, rotations=[], in_step_modes=[])

    rest = scan["rest"]
    _fill(rest, audited=False, why_not_audited=_NOT_AUDITED, unsettled=[], rotations=[])
    _fill(rest, dos_per_ev=None, smeared_shift_ev=0.0, paired_share=0.0)
    for level in rest["points"]:
        # A cone was read at the k that it has at rest, which says nothing of its apex.
        if level["kind"] == "conical":
            level["why_not_followed"] = _CONE_NOT_FOLLOWED

    for side in _sides(*scan["modes"]):
        _fill(side, searched_angstrom=[], created=[], unsettled=[], largest_shift_ev=0.0, transition_angstrom=None)
        for branch in side["branches"]:
            _fill(branch, members=1)


def _from_format_2(scan: Fields) -> None:
    """Format 2 records a failed job for the whole scan only, and not for the mode that it belongs to."""
    for mode in (*scan["modes"], *scan["in_step_modes"]):
        _fill(mode, complete=True)


def _from_format_3(scan: Fields) -> None:
    """Format 3 has no band model: each displacement has an scf run, and so no level has an error of interpolation."""
    _fill(scan["rest"], kink_levels=[], search_kpoints=[])
    for side in _sides(*scan["modes"], *scan["in_step_modes"]):
        _fill(side, computed_angstrom=side["displacement_angstrom"], reach_angstrom=0.0)
        for branch in side["branches"]:
            branch["error_ev"] = [0.0] * len(branch["energy_ev"])
            _fill(branch, last=None, kind=None)
        for point in side["created"]:
            _fill(point, path=_path_of(point), vanishes=False)

    scan["approximations"] = [_SEARCHED_AT_ONE_AMPLITUDE]
    unsearched = [mode["multiplet"]["name"] for mode in scan["modes"] if _has_unsearched_side(mode)]
    # A scan without an audit has a warning that says more.
    if unsearched and scan["rest"]["audited"]:
        scan["approximations"].append(_NOT_SEARCHED.format(modes=", ".join(unsearched)))


def _path_of(point: Fields) -> list[list[float]]:
    """Return the displacement, the energy and the error of a created point wherever the record has it."""
    found = [point["displacement_angstrom"], point["energy_ev"], 0.0]
    at_rest = [0.0, point["origin_ev"], 0.0]
    return [at_rest, found] if point["from_rest"] else [found]


def _has_unsearched_side(mode: Fields) -> bool:
    is_stable = mode["multiplet"]["frequency_mev"] > 0
    return is_stable and not all(side["searched_angstrom"] for side in _sides(mode))


_STEPS = (_from_format_1, _from_format_2, _from_format_3)


def upgrade_scan(stored: Any) -> Any:
    """Return the fields of a scan in today's format. Anything but a scan of an earlier format is returned as it is.

    Raises `ValueError` if such a scan lacks a part that its format has.
    """
    if not isinstance(stored, dict) or stored.get("version") not in range(1, len(_STEPS) + 1):
        return stored
    scan = copy.deepcopy(stored)
    try:
        for step in _STEPS[scan["version"] - 1 :]:
            step(scan)
            scan["version"] += 1
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"the scan of format {stored['version']} is damaged: {error!r}") from error
    return scan
