"""Recorded steps that compare the trials of a run.

A trial is a namespace with the outputs of its stages: `structure`, `kpoints`, `dense_kpoints`, `scf_parameters`,
`band_structure`, `dense_bands`, `modes` and, if it has scanned modes, `scan` and `fluctuation`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..bands.fermi_level import at_most_touch, between_edges, splined_surfaces
from ..bands.filling import gap_ev
from ..crystal.phonons.modes import select
from ..crystal.symmetry import Symmetry
from ..models.results.convergence import Convergence, ConvergenceStep, Errors, Trial
from ..models.settings import ConvergeSettings
from ..physics.constants import RYDBERG_EV
from ..scan.convergence.changes import Levels, coupling_of, error_bars, frequency_share, scan_changes
from ..scan.convergence.steps import History, judge_ground_state, judge_scan, tolerances
from ..scan.errors import NAMES
from ..scan.record import Scan
from .nodes import (
    cutoff_ry,
    in_order,
    on_whole_mesh_ev,
    to_crystal,
    to_dict,
    to_filling,
    to_multiplets,
    usable_energies_ev,
)

FROM_GROUND_STATE = ("structure", "kpoints", "dense_kpoints", "scf_parameters", "band_structure", "dense_bands")
_CLEAR_GAP_EV = 0.1


def _computed_ev(trial: Mapping[str, Any]) -> np.ndarray:
    bands = trial["scf_parameters"]["number_of_bands"]
    return np.concatenate([usable_energies_ev(trial[name], bands) for name in ("band_structure", "dense_bands")])


def _levels(trial: Mapping[str, Any]) -> Levels:
    scf = trial["scf_parameters"]
    energies_ev = _computed_ev(trial)
    edges = to_filling(scf).edges_ev(energies_ev)
    mesh = trial["dense_kpoints"].get_kpoints_mesh()[0]
    if edges and at_most_touch(edges):
        fermi_ev = between_edges(edges, energies_ev.shape[1]).fermi_ev
    else:
        mesh_ev = on_whole_mesh_ev(trial["structure"], trial["dense_bands"], scf, mesh)
        surfaces = splined_surfaces(mesh_ev, mesh, to_filling(scf))
        fermi_ev = np.resize([surface.fermi_ev for surface in surfaces], energies_ev.shape[1])
    kpoints = np.concatenate([trial[name].get_kpoints() for name in ("band_structure", "dense_bands")])
    return Levels(kpoints, energies_ev - fermi_ev[:, None], gap_ev(edges))


def _frequencies_mev(trial: Mapping[str, Any], wanted: list[str] | None) -> dict[str, float]:
    multiplets = to_multiplets(trial["modes"])
    return {multiplets[index].name: multiplets[index].frequency_mev for index in select(multiplets, wanted)}


def _change(before: Mapping[str, Any] | None, now: Mapping[str, Any], wanted: list[str] | None) -> Errors:
    if before is None:
        return Errors()
    share = frequency_share(_frequencies_mev(before, wanted), _frequencies_mev(now, wanted))
    return Errors(frequency_share=share, level_ev=_levels(before).change_ev(_levels(now)))


def history_of(steps: list[orm.Dict], taken: Mapping[str, Any], settings: ConvergeSettings) -> History:
    """Return what the choice of the next trial rests on: the steps so far, and the last trial that was `taken`."""
    filling = to_filling(taken["scf_parameters"])
    has_gap = gap_ev(filling.edges_ev(_computed_ev(taken))) > _CLEAR_GAP_EV
    return History(
        [ConvergenceStep.model_validate(step.get_dict()) for step in steps],
        tolerances(settings),
        Symmetry.of(to_crystal(taken["structure"])).zone,
        has_gap,
        filling.width_ev / RYDBERG_EV,
    )


def _judged_with_scan(
    before: Mapping[str, Any] | None, now: Mapping[str, Any], plan: orm.Dict, allowed: Errors
) -> dict[str, Any]:
    """Return the fields of the step for a trial that has scanned its modes."""
    scan = Scan.model_validate(now["scan"].get_dict())
    changes = {}
    if before and "scan" in before:
        changes = scan_changes(Scan.model_validate(before["scan"].get_dict()), scan)
    fields = judge_scan(error_bars(scan), changes, allowed)
    if plan["tests"] == "verdict":
        at_fault = now["fluctuation"]["at_fault"]
        fields = {"at_fault": at_fault, "holds": not at_fault, "changes": _change(before, now, plan["modes"])}
    fields["coupling"] = {mode.multiplet.name: coupling_of(mode)[0] for mode in scan.modes}
    return fields


@calcfunction
def judge_trial(parameters: orm.Dict, plan: orm.Dict, **trials: Any) -> orm.Dict:
    """Return a step: how the trial `now` differs from that `before`, in meV for phonons and eV for levels.

    The `plan` says what it `tests`, and gives its `degauss_ry`, its `core_hours` and the `modes` that will be frozen.
    With `forced` the step is taken however little it changes.
    """
    now = trials["now"]
    before = trials.get("before")
    allowed = tolerances(ConvergeSettings.parse(parameters.get_dict()))
    scf = now["scf_parameters"]
    frequencies_mev = _frequencies_mev(now, plan["modes"])
    settings = Trial(
        ecutwfc_ry=cutoff_ry(scf, "wfc"),
        ecutrho_ry=cutoff_ry(scf, "rho"),
        kpoints=now["kpoints"].get_kpoints_mesh()[0],
        dense_kpoints=now["dense_kpoints"].get_kpoints_mesh()[0],
        degauss_ry=plan["degauss_ry"],
    )
    fields: dict[str, Any] = {}
    if "scan" in now:
        fields = _judged_with_scan(before, now, plan, allowed)
    elif before:
        fields = judge_ground_state(_change(before, now, plan["modes"]), allowed)
        if plan["forced"]:
            fields |= {"holds": False, "taken": True}
    step = ConvergenceStep(
        tests=plan["tests"], settings=settings, frequency_mev=frequencies_mev, core_hours=plan["core_hours"], **fields
    )
    return to_dict(step)


@calcfunction
def summarize_convergence(parameters: orm.Dict, ending: orm.Dict, **steps: orm.Dict) -> orm.Dict:
    """Return the record of all steps. The `ending` lists the settings that are still `open`, and says `why`."""
    settings = ConvergeSettings.parse(parameters.get_dict())
    found = [ConvergenceStep.model_validate(step.get_dict()) for step in in_order(steps, "step")]
    names = " and the ".join(NAMES[name] for name in ending["open"])
    return to_dict(
        Convergence(
            converged=not ending["open"],
            reason=f"The {names} could not be shown to hold: {ending['why'].rstrip('.')}." if names else None,
            tolerances=tolerances(settings),
            budget_core_hours=settings.core_hours,
            settings=next(step.settings for step in reversed(found) if step.taken),
            steps=found,
        )
    )
