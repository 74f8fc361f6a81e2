"""Running a job again when the cluster, and not its input, made it fail."""

import re
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import BaseRestartWorkChain, CalcJob, ExitCode, ProcessHandlerReport, process_handler, while_
from aiida_quantumespresso.calculations.ph import PhCalculation
from aiida_quantumespresso.workflows.ph.base import PhBaseWorkChain
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ..calculations.absorption import LanczosCalculation
from ..calculations.dvscf import DvscfCalculation
from ..calculations.epw import EpwCalculation, ProjectabilityCalculation
from ..calculations.nodes import job_output
from ..calculations.ph_restart import PhRestartCalculation
from ..calculations.reduction import ReductionCalculation
from ..espresso.versions import Build
from ..physics.zone import SAME_K
from .builds import MAKER, forget
from .engine.internals import WorkChainSpec
from .engine.resuming import ResumingWorkChain
from .engine.storage import one_commit

REPEATS = 2
# A long run may take many turns of the wall time.
_MOST_JOBS = 15
_OUT_OF_TIME, _KILLED_AT_THE_LIMIT = 400, (120, 340)
_SOONER = 0.7
# ph.x's defaults. Version 6.7 allows no more steps.
_ALPHA_MIX, _PH_STEPS = 0.7, 100


def was_interrupted(job: orm.CalcJobNode) -> bool:
    """Tell a job that was cancelled, lost or cut off from one whose program refused to go on."""
    if job.is_excepted:  # a parser can fail on half a file
        return True
    if job.is_finished and "remote_folder" not in job.outputs:  # AiiDA loses it if a worker dies just after the upload
        return True
    refused = "Error in routine" in job_output(job) or "refused" in (job.exit_message or "")
    status = job.exit_status or 0
    return not refused and (status in (11, 100, 120, 140) or 300 <= status < 400)


def needs_a_try(tries: list[orm.CalcJobNode]) -> bool:
    """Tell whether a job with no base work chain has yet to run, or to run again."""
    return not tries or (was_interrupted(tries[-1]) and len(tries) <= REPEATS)


def lacks_kpoints(kpoints: orm.KpointsData, bands: orm.BandsData) -> bool:
    """A restarted bands run can end well with a part of its k-points, or with zeros for the rest."""
    if kpoints.get_arraynames():
        asked, given = kpoints.get_kpoints(), bands.get_kpoints()
        if asked.shape != given.shape or abs(asked - given).max() > SAME_K / 2:
            return True
    return not bands.get_bands().any(axis=-1).all()


class _Repeating(ResumingWorkChain, BaseRestartWorkChain):
    NAMELIST = ""

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.inputs["max_iterations"].default = lambda: orm.Int(_MOST_JOBS)  # type: ignore[union-attr]
        spec.exit_code(
            421, "ERROR_PROGRAM_REPLACED", message="{code} is now version {now}, and was {then}: start the run again."
        )

    def repeat(self, job: orm.CalcJobNode, why: str) -> ProcessHandlerReport:
        self.ctx.repeats = self.ctx.get("repeats", 0) + 1
        if self.ctx.repeats > REPEATS:
            return ProcessHandlerReport(True, self.exit_codes.ERROR_UNHANDLED_FAILURE)
        self.report(f"{job.process_label}<{job.pk}> {why}: running it again")
        return ProcessHandlerReport(True)

    def inspect_process(self) -> ExitCode | None:
        job = self.ctx.children[-1]
        now, then = Build.of_output(job_output(job)).version, self.node.base.extras.get(MAKER, {}).get("version")
        if now and then and now != then:
            forget(job.inputs.code)
            return self.exit_codes.ERROR_PROGRAM_REPLACED.format(code=job.inputs.code.full_label, now=now, then=then)
        if not was_interrupted(job):
            with one_commit():  # each handler writes that it was considered
                return super().inspect_process()
        limit_hit = job.exit_status in _KILLED_AT_THE_LIMIT or "TIME LIMIT" in (job.get_scheduler_stderr() or "")
        if limit_hit and self.NAMELIST and "max_seconds" in self.ctx.inputs.parameters[self.NAMELIST]:
            self.ctx.inputs.parameters[self.NAMELIST]["max_seconds"] *= _SOONER  # so that it can save its state
        return self.repeat(job, "was interrupted").exit_code


class RepeatingPwBaseWorkChain(_Repeating, PwBaseWorkChain):
    """Run pw.x with aiida-quantumespresso's handlers, and again if it was interrupted or lost k-points."""

    NAMELIST = "CONTROL"

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.exit_code(420, "ERROR_KPOINTS_MISSING", message="pw.x did not return every k-point.")

    def _start_over(self) -> None:
        self.ctx.inputs.parameters["CONTROL"].pop("restart_mode", None)
        self.ctx.inputs.pop("parent_folder", None)
        self.ctx.inputs.update({name: node for name, node in self.inputs.pw.items() if name == "parent_folder"})

    def inspect_process(self) -> ExitCode | None:
        job = self.ctx.children[-1]
        pools = job.inputs.parallelization.get("npool", 1) if "parallelization" in job.inputs else 1
        if job.is_failed and pools > 1 and "no k-points" in job_output(job):
            self.ctx.inputs.parallelization = orm.Dict(dict(job.inputs.parallelization) | {"npool": 1})
            return self.repeat(job, "had more pools than k-points").exit_code
        if job.is_failed and "SIGSEGV" in (job.get_scheduler_stderr() or ""):
            # OpenBLAS can crash under Davidson's eigensolver, and then tends to do so again on the same input.
            self.ctx.inputs.parameters["ELECTRONS"]["diagonalization"] = "cg"
        return super().inspect_process()

    @process_handler(priority=700)
    def handle_no_progress(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """A run that stops before its first step overwrites its files with nothing that a restart could use."""
        if job.exit_status != _OUT_OF_TIME or re.search(r"Calculation stopped|total energy += ", job_output(job)):
            return None
        return self.repeat(job, "ran out of time before its first step")

    @process_handler(priority=690, exit_codes=ExitCode(0))
    def handle_missing_kpoints(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        if self.ctx.inputs.parameters["CONTROL"]["calculation"] not in ("bands", "nscf"):
            return None
        if "output_band" in job.outputs and not lacks_kpoints(job.inputs.kpoints, job.outputs.output_band):
            return None
        self._start_over()
        report = self.repeat(job, "lacks k-points")
        return ProcessHandlerReport(True, self.exit_codes.ERROR_KPOINTS_MISSING) if report.exit_code.status else report


class RepeatingPhBaseWorkChain(_Repeating, PhBaseWorkChain):
    """Run ph.x at one q with aiida-quantumespresso's handlers, and again if it was interrupted."""

    NAMELIST = "INPUTPH"

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.exit_code(
            422, "ERROR_WALL_TIME_TOO_SHORT", message="ph.x needs a longer wall time to finish the bands at one q."
        )

    def submit(self, process: Any, inputs: dict[str, Any] | None = None, **keywords: Any) -> orm.ProcessNode:
        inputs = (inputs or {}) | keywords
        if (stopped := inputs["parent_folder"]).pk != (first := self.inputs.ph.parent_folder).pk:
            process, inputs = PhRestartCalculation, inputs | {"parent_folder": first, "restart_folder": stopped}
        return super().submit(process, **inputs)

    @process_handler(priority=700, exit_codes=PhCalculation.exit_codes.ERROR_OUT_OF_WALLTIME)
    def handle_unfinished_bands(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Start again: a ph.x that resumes its bands gets other levels, and phonons that are off by a percent."""
        if "Calculation stopped in k-point loop" not in job_output(job):
            return None
        report = self.repeat(job, "ran out of time in its bands")
        return (
            ProcessHandlerReport(True, self.exit_codes.ERROR_WALL_TIME_TOO_SHORT) if report.exit_code.status else report
        )

    @process_handler(priority=410, exit_codes=PhCalculation.exit_codes.ERROR_CONVERGENCE_NOT_REACHED)
    def handle_convergence_not_reached(self, node: orm.CalcJobNode) -> ProcessHandlerReport:
        """Mix more gently and for longer. aiida-quantumespresso's `nmix_ph = 8` is refused by ph.x 6.7."""
        given = self.ctx.inputs.parameters["INPUTPH"]
        mixing = np.min([value for key, value in given.items() if key.startswith("alpha_mix")] or _ALPHA_MIX)
        for key in [key for key in given if key.startswith("alpha_mix")]:
            del given[key]
        given |= {"alpha_mix(1)": float(mixing) / 3, "niter_ph": max(_PH_STEPS, given.get("niter_ph", 0))}
        self.ctx.restart_calc = node
        return self.repeat(node, f"did not converge, so alpha_mix becomes {mixing / 3:.2g}")

    def create_merged_output(self) -> None:
        """With one q the last job has everything, and an interrupted one has nothing to merge."""


class _RepeatingJob(_Repeating):
    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        job: Any = cls._process_class
        spec.expose_inputs(job, namespace="job")
        spec.expose_outputs(job)
        spec.outline(cls.setup, while_(cls.should_run_process)(cls.run_process, cls.inspect_process), cls.results)

    def setup(self) -> None:
        super().setup()
        job: type[CalcJob] = self.process_class  # type: ignore[assignment]
        self.ctx.inputs = AttributeDict(self.exposed_inputs(job, "job", agglomerate=False))


class ReductionBaseWorkChain(_RepeatingJob):
    """Run a `ReductionCalculation`, and again if it was interrupted."""

    _process_class = ReductionCalculation


class DvscfBaseWorkChain(_RepeatingJob):
    """Run dvscf_q2r.x, and again if it was interrupted."""

    _process_class = DvscfCalculation


class ProjectabilityBaseWorkChain(_RepeatingJob):
    """Run projwfc.x, and again if it was interrupted."""

    _process_class = ProjectabilityCalculation


class EpwBaseWorkChain(_RepeatingJob):
    """Run epw.x, and again if it was interrupted. It keeps nothing from which it could go on."""

    _process_class = EpwCalculation


class LanczosBaseWorkChain(_RepeatingJob):
    """Run turbo_lanczos.x, and again if it was interrupted."""

    _process_class = LanczosCalculation
