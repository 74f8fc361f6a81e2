"""Protocols and overrides. Nothing here needs a profile."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...crystal.supercells import containing_mesh
from ...errors import InputError
from ...models.limits import parse_new
from ...models.settings import RunSettings
from ...readers.yaml_files import in_lower_case, read_mapping
from .namelists import with_typed_parameters

Overrides = Mapping[str, Any] | Path | None

_KEYS_OF_SETTINGS = {
    "cutoff": ("ecutwfc_ry", "ecutrho_ry", "fallback_ecutwfc_ry"),
    "kpoints": ("kpoints", "kpoints_spacing_per_angstrom"),
    "smearing": ("degauss_ry",),
    "dense_kpoints": ("dense_kpoints", "dense_spacing_per_angstrom"),
}


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the base with the changes laid over it, level by level."""
    merged = dict(base)
    for key, value in changes.items():
        both_nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_nested else value
    return merged


def as_mapping(overrides: Overrides) -> Mapping[str, Any]:
    given = read_mapping(overrides) if isinstance(overrides, Path) else in_lower_case(overrides or {})
    return with_typed_parameters(given)


def _pressure_target(parsed: RunSettings, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the ground-state settings that a pressure implies, whether it came as ours or as pw.x's `press`."""
    press_kbar = parsed.pw.parameters.get("CELL", {}).get("press")
    if "pressure_gpa" not in given:
        return {"pressure_gpa": press_kbar / 10} if press_kbar and parsed.ground_state.relax == "cell" else {}
    if press_kbar is not None and not np.isclose(press_kbar / 10, parsed.ground_state.pressure_gpa):
        raise InputError("the pressure is given twice: leave out CELL.press")
    if given.get("relax", "cell") != "cell" and parsed.ground_state.pressure_gpa:
        raise InputError(f"a pressure is reached by relaxing the cell, but relax is {given['relax']!r}")
    return {"relax": given.get("relax", "cell")}


def _with_wannier(parsed: RunSettings, settings: Mapping[str, Any]) -> RunSettings:
    """ph.x's own couplings are computed beside those of epw.x only if they are named."""
    if parsed.dfpt.couplings == "none":
        raise InputError("--wannier computes couplings, but dfpt.couplings is `none`")
    is_left_out = parsed.dfpt.couplings == "auto" and not parsed.dfpt.fine_qpoints
    route = {"couplings": "wannier"} if is_left_out else {}
    return RunSettings.parse(merge(settings, {"wannier": {"enabled": True}, "dfpt": route}))


def _set_by_the_user(given: Mapping[str, Any]) -> list[str]:
    """Return the settings that a run must not refine unasked."""
    keys = {key for name in ("pw", "ground_state") for key, value in given.get(name, {}).items() if value is not None}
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
    if set(settings.get("wannier", {})) - {"enabled"} and "enabled" not in settings["wannier"]:
        raise InputError("the `wannier` settings are for --wannier, which is not given")
    if parsed.phonons.method == "dfpt" and not parsed.dfpt.enabled:  # the least that gives the frozen modes
        mesh = containing_mesh(np.array(parsed.phonons.supercell))
        return RunSettings.parse(merge(settings, {"dfpt": {"qpoints": mesh, "couplings": "none"}}))
    return parsed
