"""The trials of a run: it refines its settings until the verdict is settled, and with `--converge` its numbers too."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ..calculations.convergence import FROM_GROUND_STATE, history_of, judge_trial, summarize_convergence
from ..calculations.nodes import to_multiplets
from ..crystal.phonons.modes import select
from ..crystal.reciprocal.meshes import choose_meshes
from ..errors import InputError
from ..models.results.convergence import Trial
from ..models.settings import ConvergeSettings, GroundStateSettings
from ..scan.convergence.steps import History, Next
from ..scan.errors import NAMES
from .inputs.plans import wants_tolerances
from .inputs.whole_run import can_be_refined
from .jobs.failures import cause
from .jobs.resources import process_count
from .protocols import merge
from .stages import StagedWorkChain

# In the order in which a trial runs them, each with an output without which no verdict can be reached.
_NEEDED = {"ground_state": "dense_bands", "dfpt": "summary", "phonons": "modes", "polar": None, "fluctuation": "scan"}
_FAILURES = {
    "ground_state": "ERROR_GROUND_STATE_FAILED",
    "dfpt": "ERROR_PHONONS_FAILED",
    "phonons": "ERROR_PHONONS_FAILED",
    "fluctuation": "ERROR_FLUCTUATION_FAILED",
}


def _with_trial(pw: Mapping[str, Any], parameters: orm.Dict, trial: Trial) -> dict[str, Any]:
    """Return the inputs of a ground state with these settings. The later stages take theirs from its scf run."""
    system = {"ecutwfc": trial.ecutwfc_ry, "ecutrho": trial.ecutrho_ry, "degauss": trial.degauss_ry}
    return {
        "pw": {**pw, "parameters": orm.Dict(merge(pw["parameters"].get_dict(), {"SYSTEM": system}))},
        "parameters": orm.Dict(parameters.get_dict() | trial.model_dump(include={"kpoints", "dense_kpoints"})),
    }


def _core_seconds(job: orm.CalcJobNode) -> float:
    if "output_parameters" in job.outputs:
        processes = process_count(job.inputs.code, job.get_options())
        return processes * job.outputs.output_parameters.get("wall_time_seconds", 0)
    if "record" in job.outputs:
        return job.outputs.record["processor_seconds"]
    return 0.0


def _core_hours(stages: list[orm.ProcessNode]) -> float:
    seconds = 0.0
    for stage in stages:
        for process in stage.called_descendants:
            if isinstance(process, orm.CalcJobNode):
                seconds += _core_seconds(process)
    return seconds / 3600


class RefiningWorkChain(StagedWorkChain):
    """A run is a series of trials, of which the last gives the verdict. Most runs need no other.

    `--converge` first tests one setting at a time: the cutoff, the scf mesh and the smearing on the ground state and
    the forces, and the dense mesh on a scan of the modes that need it.
    """

    @property
    def _converge(self) -> ConvergeSettings:
        return ConvergeSettings.parse(self.inputs.converge.get_dict())

    def setup(self) -> None:
        """Plan the first trial. With `--converge` it tests nothing, and is what the first test is compared with."""
        self.ctx.structure = self.inputs.structure
        self.ctx.steps = []  # the judgement of each trial that was recorded
        self.ctx.taken = None  # the outputs of the last trial whose settings were taken
        self.ctx.decided = None  # the stages of the last trial that reached a verdict
        self.ctx.why = None  # what ended the steps early
        tests = None if wants_tolerances(self.inputs) else "verdict"
        self.ctx.trial = {"tests": tests, "settings": None, "modes": None, "forced": False}

    def has_a_trial(self) -> bool:
        """Tell whether another trial is planned."""
        return self.ctx.trial is not None

    def _stages(self) -> dict[str, orm.ProcessNode]:
        return {name: self.ctx[name] for name in _NEEDED if self.ctx.get(name)}

    def _failed(self) -> str | None:
        """Return the name of the stage that has kept this trial from going on."""
        for name, stage in self._stages().items():
            needed = _NEEDED[name]
            if needed and needed not in stage.outputs:
                return name
        return None

    def goes_well(self) -> bool:
        """Tell whether each stage of this trial so far has given what the next ones need."""
        return self._failed() is None

    def _is_for_the_verdict(self) -> bool:
        return bool(self.ctx.trial["tests"] == "verdict")

    def run_ground_state(self) -> None:
        """Begin a trial: forget the stages of the last, and start the ground state with the new settings."""
        self.ctx.update(dict.fromkeys(_NEEDED))
        inputs: dict[str, Any] = self.given("cutoff")
        given = self.ctx.trial["settings"]
        if given:
            inputs = _with_trial(self.pw_of("ground_state"), self.section("ground_state"), Trial(**given))
        elif "magnetism" in self.ctx and "cutoff" in self.ctx.magnetism.outputs:
            inputs = {"found_cutoff": self.ctx.magnetism.outputs.cutoff}
        self.run_stage("ground_state", structure=self.ctx.structure, **inputs)

    def follow_the_relaxation(self) -> ExitCode | None:
        """Let the settings follow a cell that has changed. Return an exit code if they cannot."""
        why = self.follow_the_cell()
        if why:
            self.pass_on("ground_state")
            return self.exit_codes.ERROR_GROUND_STATE_FAILED.format(cause=why)
        if "cell_changes" in self.ctx.ground_state.outputs:
            # This trial becomes the first, as the meshes and modes of the earlier ones belong to another cell.
            self.ctx.steps = []
            self.ctx.taken = None
            self.ctx.decided = None
            tests = "verdict" if self._is_for_the_verdict() else None
            self.ctx.trial |= {"tests": tests, "modes": None, "forced": False}
        return None

    def needs_modes_from_ph_x(self) -> bool:
        """Tell whether this trial goes on with ph.x, for its modes."""
        return self.goes_well() and self.modes_come_from_ph_x()

    def needs_longitudinal_modes(self) -> bool:
        """Tell whether this trial is for the verdict, and has polar modes that need LO energies."""
        return self.goes_well() and self._is_for_the_verdict() and self.is_polar()

    def needs_a_scan(self) -> bool:
        """Tell whether this trial goes on to freeze modes, as it does for the verdict and for the dense mesh."""
        return self.goes_well() and self.ctx.trial["tests"] in ("verdict", "dense_kpoints")

    def _modes_that_test_the_dense_mesh(self) -> list[str]:
        """Return the names of the stable, even modes at Γ among those that were picked."""
        multiplets = to_multiplets(self.ctx.phonons.outputs.modes)
        picked = [multiplets[index] for index in select(multiplets, self.section("fluctuation").get("modes"))]
        return [mode.name for mode in picked if mode.at_gamma and not mode.odd and mode.frequency_mev > 0]

    def run_band_fluctuation(self) -> None:
        """Start the whole scan for a verdict, or a short one for a test of the dense mesh."""
        if self._is_for_the_verdict():
            self.run_scan()
            return
        names = self.ctx.trial["modes"]
        if names is None:
            names = self._modes_that_test_the_dense_mesh()
        self.run_scan(modes=names or ["none"], refinement_ratios=[], test_settings=False)

    def _history(self) -> History:
        return history_of(self.ctx.steps, self.ctx.taken, self._converge)

    def _record_step(self) -> None:
        now = self.outputs_of("ground_state", FROM_GROUND_STATE) | self.outputs_of("phonons", ["modes"])
        if self.ctx.fluctuation:
            now |= self.outputs_of("fluctuation", ["scan", "fluctuation"])
        trial = self.ctx.trial
        first_ry = self.inputs.pw.parameters["SYSTEM"]["degauss"]
        plan = {
            "tests": trial["tests"],
            "forced": trial["forced"],
            "degauss_ry": trial["settings"]["degauss_ry"] if trial["settings"] else first_ry,
            "modes": self.section("fluctuation").get("modes"),
            "core_hours": _core_hours(list(self._stages().values())),
        }
        before = {"before": dict(self.ctx.taken)} if self.ctx.taken else {}
        step = judge_trial(self.inputs.converge, orm.Dict(plan), now=now, **before)
        self.ctx.steps.append(step)
        if step["taken"]:
            self.ctx.taken = now

    def _obstacle(self, history: History, trial: Next) -> str | None:
        """Return why there may be no such trial."""
        meshes = trial.settings.model_dump(include={"kpoints", "dense_kpoints"})
        try:
            choose_meshes(history.zone, GroundStateSettings.parse(self.section("ground_state").get_dict() | meshes))
        except InputError as error:
            return str(error)
        return history.exhausted(self._converge)

    def _plan_next(self) -> None:
        history = self._history()
        trial = None if self.ctx.why else history.next(self._converge.fixed or ())
        if trial:
            obstacle = self._obstacle(history, trial)
            if obstacle:
                trial = None
                self.ctx.why = obstacle
        if trial is None and not self.ctx.decided:  # whatever has ended the steps, the run needs its verdict
            trial = Next("verdict", history.settings)
        if trial is None:
            self.ctx.trial = None
            return
        settings = trial.settings.model_dump()
        forced = history.must_lower_the_smearing
        self.ctx.trial = {"tests": trial.tests, "settings": settings, "modes": trial.modes, "forced": forced}
        aim = "the verdict" if trial.tests == "verdict" else f"a test of the {NAMES[trial.tests]}"
        self.report(f"Convergence: {aim}, with {trial.settings.describe()}")

    def _could_be_refined(self) -> bool:
        """Tell whether there are steps to record: earlier ones, or one for a setting that leaves the verdict open."""
        if self.ctx.steps or not self._is_for_the_verdict():
            return True
        if "converge" not in self.inputs or not can_be_refined(self.inputs):
            return False
        at_fault = self.ctx.fluctuation.outputs.fluctuation["at_fault"]
        return bool(History.free_to_raise(at_fault, self._converge.fixed or ()))

    def judge_trial(self) -> ExitCode | None:
        """Record this trial and plan the next. Return an exit code if it failed, and no verdict can be had."""
        stages = self._stages()
        is_for_the_verdict = self._is_for_the_verdict()
        failed = self._failed()
        # After a failed test, the verdict can still be reached with the settings of an earlier step.
        can_fall_back = self.ctx.decided or (self.ctx.steps and not is_for_the_verdict)
        if failed and not can_fall_back:
            for name in stages:
                self.pass_on(name)
            code = _FAILURES[failed] if is_for_the_verdict else "ERROR_CONVERGENCE_FAILED"
            return self.exit_codes[code].format(cause=cause(stages[failed]))

        incomplete = next((stage for stage in stages.values() if not stage.is_finished_ok), None)
        if incomplete:
            self.ctx.why = f"a step failed in {cause(incomplete)}"
        keeps_the_earlier_verdict = incomplete and self.ctx.decided
        gives_the_verdict = is_for_the_verdict and not keeps_the_earlier_verdict
        if gives_the_verdict:
            self.ctx.decided = stages

        counts_as_a_step = not failed and (gives_the_verdict or not incomplete)
        if counts_as_a_step and self._could_be_refined():
            self._record_step()
        if self.ctx.steps:
            self._plan_next()
        else:
            self.ctx.trial = None
        return None

    def take_the_last_verdict(self) -> None:
        """Go on from the last trial that reached a verdict, and output its stages and the record of the steps."""
        self.ctx.update(dict.fromkeys(_NEEDED) | dict(self.ctx.decided))
        for name in self.ctx.decided:
            self.pass_on(name)
        if self.ctx.steps:
            history = self._history()
            steps = {f"step_{number}": step for number, step in enumerate(self.ctx.steps)}
            ending = orm.Dict({"open": history.open_settings(), "why": self.ctx.why or "you have fixed it"})
            self.out("convergence", summarize_convergence(self.inputs.converge, ending, **steps))
