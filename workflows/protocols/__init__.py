"""The settings of a run, from a protocol and the user's overrides. Nothing in this folder needs a profile."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
import yaml

from ...crystal.supercells import containing_mesh
from ...errors import InputError
from ...models.limits import parse_new
from ...models.settings import RunSettings
from .overrides import Overrides, as_mapping, merge

# For each setting that a run can refine, the keys by which a user fixes it.
_KEYS_OF_SETTINGS = {
    "cutoff": ("ecutwfc_ry", "ecutrho_ry", "fallback_ecutwfc_ry"),
    "kpoints": ("kpoints", "kpoints_spacing_per_angstrom"),
    "smearing": ("degauss_ry",),
    "dense_kpoints": ("dense_kpoints", "dense_spacing_per_angstrom"),
}


def _pressure_target(parsed: RunSettings, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the ground-state settings that a pressure implies, whether it came as ours or as pw.x's `press`."""
    press_kbar = parsed.pw.parameters.get("CELL", {}).get("press")
    if "pressure_gpa" not in given:
        if press_kbar and parsed.ground_state.relax == "cell":
            return {"pressure_gpa": press_kbar / 10}
        return {}
    if press_kbar is not None and not np.isclose(press_kbar / 10, parsed.ground_state.pressure_gpa):
        raise InputError("the pressure is given twice: leave out CELL.press")
    if given.get("relax", "cell") != "cell" and parsed.ground_state.pressure_gpa:
        raise InputError(f"a pressure is reached by relaxing the cell, but relax is {given['relax']!r}")
    return {"relax": given.get("relax", "cell")}


def _with_wannier(parsed: RunSettings, settings: Mapping[str, Any]) -> RunSettings:
    """Return the settings with --wannier on. ph.x's own couplings are computed too only if they are asked for."""
    if parsed.dfpt.couplings == "none":
        raise InputError("--wannier computes couplings, but dfpt.couplings is `none`")
    is_left_out = parsed.dfpt.couplings == "auto" and not parsed.dfpt.fine_qpoints
    route = {"couplings": "wannier"} if is_left_out else {}
    return RunSettings.parse(merge(settings, {"wannier": {"enabled": True}, "dfpt": route}))


def _set_by_the_user(given: Mapping[str, Any]) -> list[str]:
    """Return the settings that a run must not refine unasked."""
    keys: set[str] = set()
    for section in ("pw", "ground_state"):
        keys |= {key for key, value in given.get(section, {}).items() if value is not None}
    return [setting for setting, own in _KEYS_OF_SETTINGS.items() if keys & set(own)]


def protocols() -> dict[str, Any]:
    """Return the entries of each protocol."""
    return dict(yaml.safe_load((files(__name__) / "protocols.yaml").read_text(encoding="utf-8")))


def load_protocol(
    protocol: str | None = None, overrides: Overrides = None, *, phonons_given: bool = False
) -> RunSettings:
    """Return the settings of a protocol under the overrides, or raise `InputError`."""
    known = protocols()
    name = protocol or "balanced"
    if name not in known:
        raise InputError(f"there is no protocol {name!r}; choose from {', '.join(known)}")
    settings = merge(known["balanced"], known[name])
    if phonons_given:  # they belong to the structure as it is
        settings = merge(settings, {"ground_state": {"relax": "none", "layer": "as_given"}})
    given = as_mapping(overrides)
    settings = merge(settings, given)
    parsed = parse_new(RunSettings, settings)
    if parsed.converge.fixed is None:
        fixed = [] if parsed.converge.enabled else _set_by_the_user(given)
        settings = merge(settings, {"converge": {"fixed": fixed}})
        parsed = RunSettings.parse(settings)
    if parsed.converge.enabled and parsed.fluctuation.modes:  # each step computes the forces again
        settings = merge({"phonons": {"adapted": True}}, settings)
        parsed = RunSettings.parse(settings)
    target = _pressure_target(parsed, settings["ground_state"])
    if target:
        settings = merge(settings, {"ground_state": target})
        parsed = RunSettings.parse(settings)
    if parsed.wannier.enabled or parsed.dfpt.couplings == "wannier":
        return _with_wannier(parsed, settings)
    wannier_keys = set(settings.get("wannier", {}))
    if wannier_keys and "enabled" not in wannier_keys:
        raise InputError("the `wannier` settings are for --wannier, which is not given")
    if parsed.phonons.method == "dfpt" and not parsed.dfpt.enabled:  # the least that gives the frozen modes
        mesh = containing_mesh(np.array(parsed.phonons.supercell))
        return RunSettings.parse(merge(settings, {"dfpt": {"qpoints": mesh, "couplings": "none"}}))
    return parsed
