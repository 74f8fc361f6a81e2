"""The settings that are given per cell, along its axes or by a label, restated for the cell after a relaxation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.settings import PhononSettings
from .cell_change import CellChange
from .supercells import cell_count, containing_mesh

Section = Mapping[str, Any]

FFT_GRID_KEYS = ("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s")
# The keywords of pw.x that grow with the cell.
EXTENSIVE_KEYS = ("tot_charge", "tot_magnetization", "nbnd", "conv_thr")


def _per_cell(change: CellChange, count: int) -> int:
    return math.ceil(count / change.cells)


def _holds(mesh: Any, other: Any) -> bool:
    return bool(mesh and other) and not np.remainder(mesh, other).any()


def _namelist(change: CellChange, given: Section) -> dict[str, Any]:
    """An FFT grid belongs to the old axes, so pw.x chooses a new one."""
    found = {key: value for key, value in given.items() if key not in FFT_GRID_KEYS}
    if change.cells == 1:
        return found
    for key in set(given) & set(EXTENSIVE_KEYS):
        found[key] = _per_cell(change, given[key]) if key == "nbnd" else given[key] / change.cells
    return found


def _k_meshes(change: CellChange, given: Section) -> dict[str, Any]:
    found = {name: change.mesh(given[name]) for name in ("kpoints", "dense_kpoints") if given.get(name)}
    if _holds(given.get("dense_kpoints"), given.get("kpoints")):
        found["dense_kpoints"] = change.zone.multiple_of(found["kpoints"], np.array(found["dense_kpoints"]))
    elif len(found) == 2:
        found["dense_kpoints"] = np.maximum(found["kpoints"], found["dense_kpoints"]).tolist()
    return found


def _modes_and_supercell(change: CellChange, sections: Mapping[str, Section]) -> tuple[list[str] | None, list[Any]]:
    """The old cell becomes the supercell only if what was asked for needs it."""
    matrix = np.array(PhononSettings.parse(sections["phonons"]).supercell)
    names = sections["fluctuation"].get("modes")
    wants_none = [name.lower() for name in names or []] == ["none"]
    needs_old_cell = cell_count(matrix) > 1
    if names and not wants_none:
        heirs = change.heirs(names, matrix)
        names = list(dict.fromkeys(each.irrep for each in heirs))
        needs_old_cell |= not all(each.at_gamma for each in heirs)
    elif not wants_none:
        needs_old_cell |= len(change.after.crystal.kinds) == 1
    supercell = change.supercell(matrix) if needs_old_cell else np.eye(3, dtype=int)
    return names, supercell.tolist()


def _q_meshes(change: CellChange, old: Mapping[str, Section], new: Mapping[str, Section]) -> dict[str, Any]:
    given = old["dfpt"]
    qpoints = change.mesh(given["qpoints"])
    if old["phonons"].get("method") == "dfpt":  # the modes need every q of the supercell
        frozen = change.zone.symmetric_mesh(np.array(containing_mesh(np.array(new["phonons"]["supercell"]))))
        qpoints = change.zone.multiple_of(frozen, np.array(qpoints))
    elif _holds(old["ground_state"].get("dense_kpoints"), given["qpoints"]):  # ph.x's own λ needs that
        pairs = zip(qpoints, new["ground_state"]["dense_kpoints"], strict=True)
        qpoints = [next(q for q in range(min(least, dense), dense + 1) if dense % q == 0) for least, dense in pairs]
    fine = given.get("fine_qpoints")
    if not fine:
        return {"qpoints": qpoints}
    return {"qpoints": qpoints, "fine_qpoints": qpoints if fine == given["qpoints"] else change.mesh(fine)}


def _wannier(change: CellChange, given: Section, qpoints: list[int]) -> dict[str, Any]:
    found: dict[str, Any] = {"extra_functions": _per_cell(change, given.get("extra_functions", 0))}
    if given.get("kpoints"):
        found["kpoints"] = change.zone.multiple_of(qpoints, np.array(change.mesh(given["kpoints"])))
    return found


def restated(change: CellChange, sections: Mapping[str, Section]) -> dict[str, dict[str, Any]]:
    """Return the sections for the new cell. `pw`, the namelists of pw.x, and `ground_state` must be among them."""
    new = {name: dict(section) for name, section in sections.items()}
    new["pw"] = {name: _namelist(change, values) for name, values in sections["pw"].items()}
    new["ground_state"] |= _k_meshes(change, sections["ground_state"])
    if "phonons" in sections:
        new["fluctuation"]["modes"], new["phonons"]["supercell"] = _modes_and_supercell(change, sections)
    bands = sections.get("matrix_elements", {}).get("bands")
    if bands:
        new["matrix_elements"]["bands"] = _per_cell(change, bands)
    if "dfpt" in sections:
        new["dfpt"] |= _q_meshes(change, sections, new)
    if "wannier" in sections:
        new["wannier"] |= _wannier(change, sections["wannier"], new["dfpt"]["qpoints"])
    return new


def _shown(value: Any) -> str:
    if value is None:
        return "its default"
    return " ".join(f"{each:g}" if isinstance(each, float) else str(each) for each in np.ravel(value).tolist())


def _differences(old: Section, new: Section) -> list[str]:
    found = []
    for key, value in old.items():
        if isinstance(value, Mapping):
            found += _differences(value, new[key])
        elif value != new.get(key) and key != "conv_thr":
            found.append(f"{key} from {_shown(value)} to {_shown(new.get(key))}")
    return found


def describe(change: CellChange, old: Mapping[str, Section], new: Mapping[str, Section]) -> list[str]:
    """Return the warnings that say what became of the cell, and of each section."""
    before = change.before
    after = change.after
    notes = [
        f"The relaxation took the cell from {before.spacegroup} with {len(before.crystal.kinds)} atoms to "
        f"{after.spacegroup} with {len(after.crystal.kinds)}. All results and labels refer to its standard axes."
    ]
    for name in sorted(old):
        differences = _differences(old[name], new[name])
        if differences:
            notes.append(f"The {name} settings follow the relaxed cell: {', '.join(sorted(differences))}.")
    return notes
