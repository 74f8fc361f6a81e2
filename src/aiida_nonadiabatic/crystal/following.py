"""The settings that are given per cell, along its axes or by a label, restated for the cell after a relaxation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.settings import PhononSettings
from .cell_change import CellChange
from .reciprocal.zone import dividing_mesh
from .supercells import cell_count, containing_mesh

Section = Mapping[str, Any]

FFT_GRID_KEYS = ("nr1", "nr2", "nr3", "nr1s", "nr2s", "nr3s")
# The keywords of pw.x that grow with the cell.
EXTENSIVE_KEYS = ("tot_charge", "tot_magnetization", "nbnd", "conv_thr")


def _per_cell(change: CellChange, count: int) -> int:
    return math.ceil(count / change.cells)


def _is_multiple(mesh: Any, other: Any) -> bool:
    """Tell whether both meshes are given, and the first holds every point of the second."""
    return bool(mesh and other) and not np.remainder(mesh, other).any()


def _namelist(change: CellChange, given: Section) -> dict[str, Any]:
    """Return a namelist of pw.x for the new cell. An FFT grid belongs to the old axes, so it is dropped."""
    found = {key: value for key, value in given.items() if key not in FFT_GRID_KEYS}
    if change.cells == 1:
        return found
    for key in set(given) & set(EXTENSIVE_KEYS):
        if key == "nbnd":
            found[key] = _per_cell(change, given[key])
        else:
            found[key] = given[key] / change.cells
    return found


def _k_meshes(change: CellChange, given: Section) -> dict[str, Any]:
    found = {name: change.mesh(given[name]) for name in ("kpoints", "dense_kpoints") if given.get(name)}
    if _is_multiple(given.get("dense_kpoints"), given.get("kpoints")):
        found["dense_kpoints"] = change.zone.multiple_of(found["kpoints"], np.array(found["dense_kpoints"]))
    elif len(found) == 2:
        found["dense_kpoints"] = np.maximum(found["kpoints"], found["dense_kpoints"]).tolist()
    return found


def _modes_and_supercell(change: CellChange, sections: Mapping[str, Section]) -> tuple[list[str] | None, list[Any]]:
    """Return the new labels and supercell. The old cell stays, as a supercell, only if those modes need it."""
    matrix = np.array(PhononSettings.parse(sections["phonons"]).supercell)
    names = sections["fluctuation"].get("modes")
    wants_none = [name.lower() for name in names or []] == ["none"]
    needs_old_cell = cell_count(matrix) > 1
    if names and not wants_none:
        heirs = change.heirs(names, matrix)
        names = list(dict.fromkeys(each.irrep for each in heirs))
        if not all(each.at_gamma for each in heirs):
            needs_old_cell = True
    elif not wants_none and len(change.after.crystal.kinds) == 1:  # one atom has no optical mode at Γ
        needs_old_cell = True
    supercell = change.supercell(matrix) if needs_old_cell else np.eye(3, dtype=int)
    return names, supercell.tolist()


def _q_meshes(change: CellChange, old: Mapping[str, Section], new: Mapping[str, Section]) -> dict[str, Any]:
    given = old["dfpt"]
    qpoints = change.mesh(given["qpoints"])
    if old["phonons"].get("method") == "dfpt":  # the modes need every q of the supercell
        supercell = np.array(new["phonons"]["supercell"])
        frozen = change.zone.symmetric_mesh(np.array(containing_mesh(supercell)))
        qpoints = change.zone.multiple_of(frozen, np.array(qpoints))
    elif _is_multiple(old["ground_state"].get("dense_kpoints"), given["qpoints"]):  # ph.x's own λ needs that
        qpoints = dividing_mesh(new["ground_state"]["dense_kpoints"], at_least=qpoints)
    fine = given.get("fine_qpoints")
    if not fine:
        return {"qpoints": qpoints}
    fine_qpoints = qpoints if fine == given["qpoints"] else change.mesh(fine)
    return {"qpoints": qpoints, "fine_qpoints": fine_qpoints}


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
        modes, supercell = _modes_and_supercell(change, sections)
        new["fluctuation"]["modes"] = modes
        new["phonons"]["supercell"] = supercell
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
