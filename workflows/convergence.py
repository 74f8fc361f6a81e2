"""Raising the cutoff and the meshes, and lowering the smearing, until the numbers hold."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ..calculations.convergence import FROM_GROUND_STATE, history_of, judge_trial, summarize_convergence
from ..calculations.nodes import settings_validator, to_multiplets
from ..convergence.steps import NAMES, History
from ..errors import InputError
from ..results.convergence import Trial
from ..settings import ConvergeSettings, GroundStateSettings
from ..structures.meshes import choose_meshes
from ..structures.modes import select
from . import ground_state, phonons
from .common.following import FollowingWorkChain
from .common.pw import PwWorkChain
from .cutoff import define_cutoff
from .fluctuation import BandFluctuationWorkChain
from .ground_state import GroundStateWorkChain
from .jobs.failures import cause
from .jobs.resources import process_count
from .phonons import PhononWorkChain
from .protocols import merge

STAGES = ("ground_state", "phonons", "fluctuation")


def with_trial(pw: Mapping[str, Any], parameters: orm.Dict, trial: Trial) -> dict[str, Any]:
    """Return the inputs of a ground state with these settings. The later stages take theirs from its scf run."""
    system = {"ecutwfc": trial.ecutwfc_ry, "ecutrho": trial.ecutrho_ry, "degauss": trial.degauss_ry}
    return {
        "pw": {**pw, "parameters": orm.Dict(merge(pw["parameters"].get_dict(), {"SYSTEM": system}))},
        "parameters": orm.Dict(parameters.get_dict() | trial.model_dump(include={"kpoints", "dense_kpoints"})),
    }


def _core_hours(stages: list[orm.ProcessNode]) -> float:
    seconds = 0.0
    for job in (each for stage in stages for each in stage.called_descendants if isinstance(each, orm.CalcJobNode)):
        if "output_parameters" in job.outputs:
            processes = process_count(job.inputs.code, job.get_options())
            seconds += processes * job.outputs.output_parameters.get("wall_time_seconds", 0)
        elif "record" in job.outputs:
            seconds += job.outputs.record["processor_seconds"]
    return seconds / 3600


class ConvergenceWorkChain(FollowingWorkChain):
    """Find the cheapest cutoff, scf mesh, smearing and dense mesh at which frequencies, levels and λ hold.

    A step of the first three runs the ground state and the forces. One of the dense mesh scans the modes that need it.
    """

    MODELS_BANDS = True

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The crystal, in any cell and orientation.")
        spec.input("parameters", valid_type=orm.Dict, validator=settings_validator(ConvergeSettings))
        for name in STAGES:
            spec.input(name, valid_type=orm.Dict, help=f"The `{name}` settings.")
        spec.input(
            "stages",
            valid_type=orm.Dict,
            required=False,
            help="The complete job `options` and `parallelization` of each stage that has its own.",
        )
        define_cutoff(spec)
        spec.outline(
            cls.find_versions(),
            cls.setup,
            while_(cls.has_a_trial)(
                cls.run_ground_state,
                if_(cls.changed_the_cell)(cls.start_from_the_new_cell),
                if_(cls.goes_well)(cls.run_phonons),
                if_(cls.needs_a_scan)(cls.run_scan),
                cls.judge,
            ),
        )
        spec.output(
            "summary", valid_type=orm.Dict, help="The record of the steps, which is `convergence` in `results.json`."
        )
        spec.exit_code(401, "ERROR_START_FAILED", message="{cause}")

    @property
    def settings(self) -> ConvergeSettings:
        return ConvergeSettings.parse(self.inputs.parameters.get_dict())

    def given_sections(self) -> dict[str, orm.Dict]:
        return {name: self.inputs[name] for name in STAGES}

    def setup(self) -> None:
        self.ctx.structure = self.inputs.structure
        self.ctx.steps, self.ctx.taken = [], None
        self.ctx.trial = {"tests": None, "settings": None, "modes": None, "forced": False}

    def has_a_trial(self) -> bool:
        return "summary" not in self.outputs

    def _run(self, name: str, stage: type[PwWorkChain], **inputs: Any) -> None:
        inputs = {"pw": self.pw_of(name)} | inputs
        self.to_context(**{name: self.submit_stage(stage, f"{name}_{len(self.ctx.steps)}", **inputs)})

    def _stages(self) -> list[orm.ProcessNode]:
        return [self.ctx[name] for name in STAGES if self.ctx.get(name)]

    def _taken_from(self, stage: str, names: Any) -> dict[str, orm.Data]:
        return {name: self.ctx[stage].outputs[name] for name in names}

    def run_ground_state(self) -> None:
        self.ctx.phonons = self.ctx.fluctuation = None
        if (given := self.ctx.trial["settings"]) is None:
            inputs = {"parameters": self.section("ground_state")} | {
                p: self.inputs[p] for p in ["cutoff"] if p in self.inputs
            }
        else:
            inputs = with_trial(self.pw_of("ground_state"), self.section("ground_state"), Trial(**given))
        self._run("ground_state", GroundStateWorkChain, structure=self.ctx.structure, **inputs)

    def changed_the_cell(self) -> bool:
        return self.goes_well() and "cell_changes" in self.ctx.ground_state.outputs

    def start_from_the_new_cell(self) -> ExitCode | None:
        """This trial becomes the first, as the meshes and modes of the earlier ones belong to another cell."""
        if failed := self.follow_ground_state(self.ctx.ground_state):
            return self.exit_codes.ERROR_START_FAILED.format(cause=cause(failed))
        self.ctx.structure = self.ctx.ground_state.outputs.structure
        self.ctx.steps, self.ctx.taken = [], None
        self.ctx.trial |= {"tests": None, "modes": None, "forced": False}
        return None

    def goes_well(self) -> bool:
        return all(stage.is_finished_ok for stage in self._stages())

    def run_phonons(self) -> None:
        modes = {"modes": orm.List(wanted)} if (wanted := self.section("fluctuation").get("modes")) else {}
        rest = self._taken_from("ground_state", phonons.FROM_GROUND_STATE)
        self._run("phonons", PhononWorkChain, ground_state=rest, parameters=self.section("phonons"), **modes)

    def needs_a_scan(self) -> bool:
        return self.ctx.trial["tests"] == "dense_kpoints" and self.goes_well()

    def run_scan(self) -> None:
        if (names := self.ctx.trial["modes"]) is None:
            multiplets = to_multiplets(self.ctx.phonons.outputs.modes)
            wanted = [multiplets[index] for index in select(multiplets, self.section("fluctuation").get("modes"))]
            names = [each.name for each in wanted if each.at_gamma and not each.odd and each.frequency_mev > 0]
        changes = {"modes": names or ["none"], "refinement_ratios": []}
        self._run(
            "fluctuation",
            BandFluctuationWorkChain,
            ground_state=self._taken_from("ground_state", ground_state.OUTPUTS),
            phonons=self._taken_from("phonons", ("structure", "modes")),
            parameters=orm.Dict(self.section("fluctuation").get_dict() | changes),
        )

    def _history(self) -> History:
        return history_of(self.ctx.steps, self.ctx.taken, self.settings)

    def _record_step(self) -> None:
        now = self._taken_from("ground_state", FROM_GROUND_STATE) | self._taken_from("phonons", ["modes"])
        now |= self._taken_from("fluctuation", ["scan"]) if self.ctx.fluctuation else {}
        trial, first_ry = self.ctx.trial, self.inputs.pw.parameters["SYSTEM"]["degauss"]
        plan = {
            "tests": trial["tests"],
            "forced": trial["forced"],
            "degauss_ry": trial["settings"]["degauss_ry"] if trial["settings"] else first_ry,
            "modes": self.section("fluctuation").get("modes"),
            "core_hours": _core_hours(self._stages()),
        }
        before = {"before": dict(self.ctx.taken)} if self.ctx.taken else {}
        self.ctx.steps.append(step := judge_trial(self.inputs.parameters, orm.Dict(plan), now=now, **before))
        if step["taken"]:
            self.ctx.taken = now

    def _plan_next(self, history: History) -> str | None:
        """Return why there is no further trial, if there is none."""
        if (trial := history.next()) is None:
            return "All settings hold."
        if why := history.exhausted(self.settings):
            return why
        new, meshes = trial.settings, trial.settings.model_dump(include={"kpoints", "dense_kpoints"})
        try:
            choose_meshes(history.zone, GroundStateSettings.parse(self.section("ground_state").get_dict() | meshes))
        except InputError as error:
            return str(error)
        forced = history.must_lower_the_smearing
        self.ctx.trial = {"tests": trial.tests, "settings": new.model_dump(), "modes": trial.modes, "forced": forced}
        self.report(f"Convergence: testing the {NAMES[trial.tests]}, with {new.describe()}")
        return None

    def judge(self) -> ExitCode | None:
        why: str | None
        if failed := [stage for stage in self._stages() if not stage.is_finished_ok]:
            if not self.ctx.steps:
                return self.exit_codes.ERROR_START_FAILED.format(cause=cause(failed[0]))
            history, why = self._history(), f"a step failed in {cause(failed[0])}"
        else:
            self._record_step()
            why = self._plan_next(history := self._history())
        if why:
            ending = orm.Dict({"open": history.open_settings(), "why": why})
            steps = {f"step_{number}": step for number, step in enumerate(self.ctx.steps)}
            self.out("summary", summary := summarize_convergence(self.inputs.parameters, ending, **steps))
            self.report(f"Convergence: taking {history.settings.describe()}. {summary['reason'] or why}")
        return None
