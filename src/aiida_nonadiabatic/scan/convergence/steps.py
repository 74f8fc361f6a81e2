"""The order of the trials. It is a function of the steps so far, and keeps no other state."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...crystal.reciprocal.zone import Zone
from ...models.results.convergence import ConvergenceStep, Errors, Setting, Trial
from ...models.settings import ConvergeSettings
from ..probes import CUTOFF_FACTOR, MESH_FACTOR

# A trial for the verdict is dear, so it takes this many steps of the cutoff at once.
_VERDICT_CUTOFF_STEPS = 2
# A step about halves an error, and so leaves as much as it changes. Three settings share the tolerance, so each may
# leave a third of it. If a step changes half of that, the settings before it will do.
_HOLDS = 1 / 3
_NEGLIGIBLE = 1 / 6
# The error bars are cautious: a measured change overrules one that is up to this many tolerances.
_CAUTION = 2
# The next step is expected to cost this many times the dearest so far.
_GROWTH = 2


def tolerances(settings: ConvergeSettings) -> Errors:
    """Return the largest errors that `--converge` allows."""
    return Errors(**settings.model_dump(include=set(Errors.model_fields)))


def excess(errors: Errors, allowed: Errors, names: Iterable[str] = Errors.model_fields) -> float:
    """Return the largest error over its tolerance."""
    return float(max((getattr(errors, name) or 0) / getattr(allowed, name) for name in names))


def largest(errors: Iterable[Errors]) -> Errors:
    """Return the largest of each kind of error, or None for a kind that none of them has."""
    rows = [each.model_dump(exclude_none=True) for each in errors]
    names = {name for row in rows for name in row}
    return Errors(**{name: max(row.get(name, 0) for row in rows) for name in names})


def judge_ground_state(changes: Errors, allowed: Errors) -> dict[str, Any]:
    """Return the fields of a step that raised the cutoff or the scf mesh, or lowered the smearing."""
    ratio = excess(changes, allowed)
    return {"changes": changes, "holds": ratio <= _HOLDS, "taken": ratio > _NEGLIGIBLE}


def judge_scan(
    bars: Mapping[str | None, Errors], changes: Mapping[str | None, Errors], allowed: Errors
) -> dict[str, Any]:
    """Return the fields of a step that scanned some modes. `changes` is empty if there was no coarser scan."""

    def holds(name: str | None) -> bool:
        bar = excess(bars[name], allowed, ("level_ev", "lambda_share"))
        if bar <= 1:
            return True
        has_changed_little = name in changes and excess(changes[name], allowed) <= 1
        return has_changed_little and bar <= _CAUTION

    return {
        "changes": largest(changes.values()),
        "error_bars": largest(bars.values()),
        "holds": all(map(holds, bars)),
        "open_modes": [name for name in bars if name is not None and not holds(name)],
    }


@dataclass(frozen=True)
class Next:
    """A trial. One that tests the dense mesh scans the `modes`, or with None all that can have a λ."""

    tests: Setting | Literal["verdict"]
    settings: Trial
    modes: list[str] | None = None


@dataclass(frozen=True)
class History:
    """The steps so far. The zone, the gap and the smearing in use are those of the last that was taken."""

    steps: Sequence[ConvergenceStep]
    allowed: Errors
    zone: Zone
    has_gap: bool
    degauss_ry: float

    def _is_smeared(self, step: ConvergenceStep) -> bool:
        """Tell whether the scan of a step shows that the smearing moves ħω by more than is allowed."""
        return step.error_bars is not None and excess(step.error_bars, self.allowed, ["frequency_share"]) > 1

    @property
    def settings(self) -> Trial:
        """Those of the last step that was taken."""
        return next(step.settings for step in reversed(self.steps) if step.taken)

    @property
    def must_lower_the_smearing(self) -> bool:
        """Whether the last scan shows that the forces miss a part of the screening, however little a step changes."""
        return self._is_smeared(self.steps[-1])

    def open_settings(self) -> list[Setting]:
        """Return the settings that do not hold yet, in the order of their tests, or that leave the verdict open."""
        unproven = [] if self.steps[0].tests == "verdict" else self._unproven()
        return list(dict.fromkeys([*unproven, *self.steps[-1].at_fault]))

    def _unproven(self) -> list[Setting]:
        held: set[str | None] = {"smearing", "dense_kpoints"} if self.has_gap else set()
        for step in self.steps:
            if step.holds:
                held.add(step.tests)
            if self._is_smeared(step) and not self.has_gap:
                held -= {"smearing", "dense_kpoints"}
        order: tuple[Setting, ...] = ("cutoff", "kpoints", "smearing", "dense_kpoints")
        return [setting for setting in order if setting not in held]

    def _finer(self, mesh: Sequence[int]) -> tuple[int, int, int]:
        return self.zone.symmetric_mesh(np.ceil(MESH_FACTOR * np.array(mesh) - 1e-9))

    def _raised(self, now: Trial, setting: Setting) -> Trial:
        """Return the settings one step further in one of them."""
        changes: dict[str, Any]
        if setting == "cutoff":
            ecutwfc_ry = float(np.ceil(CUTOFF_FACTOR * now.ecutwfc_ry - 1e-9))
            changes = {"ecutwfc_ry": ecutwfc_ry, "ecutrho_ry": round(now.ecutrho_ry / now.ecutwfc_ry * ecutwfc_ry, 2)}
        elif setting == "dense_kpoints":
            changes = {setting: self._finer(now.dense_kpoints)}
        else:
            # The mesh follows a narrower smearing. Otherwise its error would grow, and could hide that of the smearing.
            mesh = self._finer(now.kpoints)
            changes = {"kpoints": mesh, "dense_kpoints": tuple(map(max, mesh, now.dense_kpoints))}
            if setting == "smearing":
                changes["degauss_ry"] = float(f"{self.degauss_ry / MESH_FACTOR:.3g}")
        return now.model_copy(update=changes)

    @staticmethod
    def free_to_raise(at_fault: Collection[Setting], fixed: Collection[Setting]) -> list[Setting]:
        """Return the steps to take for the settings at fault. One of the smearing holds one of the scf mesh."""
        wanted = set(at_fault) - set(fixed)
        if "smearing" in at_fault:
            wanted -= {"kpoints", "smearing"}
            if "kpoints" not in fixed:
                wanted.add("kpoints" if "smearing" in fixed else "smearing")
        return sorted(wanted)

    def next(self, fixed: Collection[Setting] = ()) -> Next | None:
        """Return the next trial, or None once every setting holds or only `fixed` ones leave the verdict open."""
        now = self.settings
        last = self.steps[-1]
        if last.tests == "verdict":
            for setting in self.free_to_raise(last.at_fault, fixed):
                steps = _VERDICT_CUTOFF_STEPS if setting == "cutoff" else 1
                for _ in range(steps):
                    now = self._raised(now, setting)
            return None if now is self.settings else Next("verdict", now)
        waiting = self.open_settings()
        if not waiting:
            return None
        if waiting[0] != "dense_kpoints":
            return Next(waiting[0], self._raised(now, waiting[0]))
        if last.tests == "dense_kpoints":
            return Next("dense_kpoints", self._raised(now, "dense_kpoints"), last.open_modes)
        # The first scan gives error bars, which may be enough.
        return Next("dense_kpoints", now)

    def exhausted(self, settings: ConvergeSettings) -> str | None:
        """Return the reason why there may be no further step, or None if there may be one."""
        if len(self.steps) >= settings.max_steps:
            return f"it has taken the {settings.max_steps} steps of converge.max_steps"
        hours = [step.core_hours for step in self.steps]
        if settings.core_hours is not None and sum(hours) + _GROWTH * max(hours) > settings.core_hours:
            return f"after {sum(hours):.2g} core-hours, another step could pass the --budget of {settings.core_hours:g}"
        return None
