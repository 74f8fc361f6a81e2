"""Running a job again when the cluster, and not its input, made it fail."""

from typing import Any, ClassVar

from aiida import orm
from aiida.common import LinkType
from aiida.engine import BaseRestartWorkChain, CalcJob, ExitCode, ProcessHandlerReport

from ...calculations.nodes import job_output
from ...errors import DamagedFile, full_disk_message
from ...espresso.errors import PAST_WALL_TIME, could_not_read, own_reason, solver_failed
from ...espresso.versions import Build
from ..builds import MAKER, forget
from ..engine.internals import WorkChainSpec
from ..engine.resuming import ResumingWorkChain
from ..engine.storage import one_commit
from ..jobs import folders
from ..jobs.damage import NO_DENSITY, damage_of
from ..jobs.failures import cause, program_of, root_of
from ..jobs.script import guarded
from ..protocols import merge

REPEATS = 2
# A long run may take many turns of the wall time.
_MOST_JOBS = 15
_KILLED_AT_THE_LIMIT = (120, 340)
_SOONER = 0.7
# The start of the name of each extra that this package sets.
_EXTRAS = "nonadiabatic_"
# The slowest solver, and the most robust. The one that aiida-quantumespresso would try first fails in version 6.7.
_SAFE_SOLVER = "cg"


def was_interrupted(job: orm.CalcJobNode) -> bool:
    """Tell a job that was cancelled, lost or cut off from one whose program refused to go on."""
    if job.is_excepted:  # a parser can fail on half a file
        return True
    if job.is_finished and "remote_folder" not in job.outputs:  # AiiDA loses it if a worker dies just after the upload
        return True
    refused = "Error in routine" in job_output(job) or "refused" in (job.exit_message or "")
    status = job.exit_status or 0
    return not refused and (status in (11, 100, 120, 140) or 300 <= status < 400)


def ran_past_its_wall_time(job: orm.CalcJobNode) -> bool:
    """Tell whether the scheduler, or the job's own script, had to stop it."""
    stderr = job.get_scheduler_stderr() or ""
    return job.exit_status in _KILLED_AT_THE_LIMIT or "TIME LIMIT" in stderr or PAST_WALL_TIME in stderr


def needs_a_try(tries: list[orm.CalcJobNode]) -> bool:
    """Tell whether a job with no base work chain has yet to run, or to run again."""
    if not tries:
        return True
    return was_interrupted(tries[-1]) and not ran_past_its_wall_time(tries[-1]) and len(tries) <= REPEATS


def _could_not_read(job: orm.CalcJobNode) -> bool:
    if DamagedFile.MARK in (job.exit_message or ""):
        return True
    return could_not_read(job_output(job) + (job.get_scheduler_stderr() or ""))


def _is_a_restart(job: orm.CalcJobNode) -> bool:
    makers = [folder.creator for folder in folders.folders_read_by(job).values()]
    return any(maker is not None and maker.caller == job.caller for maker in makers)


class RepeatingWorkChain(ResumingWorkChain, BaseRestartWorkChain):
    """Judges each job by its output, and first computes again whichever folder a failed one has lacked."""

    # The namelists that hold `max_seconds` and `diagonalization`, if the program has them.
    TIME_NAMELIST = SOLVER_NAMELIST = ""
    READS_WAVEFUNCTIONS = True
    _by_label: ClassVar[dict[str, type["RepeatingWorkChain"]]] = {}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls._by_label[cls.__name__] = cls

    @classmethod
    def define(cls, spec: WorkChainSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.inputs["max_iterations"].default = lambda: orm.Int(_MOST_JOBS)  # type: ignore[union-attr]
        spec.input(
            folders.REPLACES,
            valid_type=orm.RemoteData,
            required=False,
            help="The lost folder that this work chain computes again.",
        )
        spec.exit_code(420, "ERROR_DAMAGED_OUTPUT", message="{program} {damage}, in each of its tries.")
        spec.exit_code(
            421, "ERROR_PROGRAM_REPLACED", message="{code} is now version {now}, and was {then}: start the run again."
        )
        spec.exit_code(423, "ERROR_DISK_FULL", message=full_disk_message("{folder}"))
        spec.exit_code(424, "ERROR_FOLDER_LOST", message="The folder {folder} has lost files. {outcome}")

    def setup(self) -> None:
        super().setup()
        self.ctx.repeats, self.ctx.replacements = 0, []
        if folders.REPLACES in self.inputs:  # a purge seldom takes one folder alone
            self._replace(self._lost([folders.current(folder) for folder in self.given_folders()]))

    def given_folders(self) -> list[orm.RemoteData]:
        """Return the folders of other work chains that the job reads."""
        given = folders.folders_read_by(self.node)
        return [folder for label, folder in given.items() if label != folders.REPLACES]

    def can_replace(self, folder: orm.RemoteData) -> bool:
        """Tell whether the same job run again would serve in place of this folder."""
        maker = folder.creator and folder.creator.caller
        return bool(maker and maker.process_label in self._by_label)

    def start_over(self) -> None:
        """Let the next job take nothing from the earlier tries."""

    def submit(self, process: Any, inputs: dict[str, Any] | None = None, **keywords: Any) -> orm.ProcessNode:
        inputs = (inputs or {}) | keywords
        if issubclass(process, CalcJob):
            inputs = folders.with_current_folders(inputs)
            if "code" in inputs:
                inputs["metadata"]["options"] = guarded(inputs["metadata"]["options"], inputs["code"])
        return super().submit(process, **inputs)

    def run_process(self) -> Any:
        for run in self.ctx.replacements:
            if not run.is_finished_ok:
                outcome = f"Computing it again failed in {cause(run)}"
                return self._folder_lost(run.inputs[folders.REPLACES], outcome)
        self.ctx.folders = [folders.current(folder) for folder in self.given_folders()]
        return super().run_process()

    def repeat(self, job: orm.CalcJobNode, why: str, final: ExitCode | None = None) -> ProcessHandlerReport:
        """Ask for one more job, or else end with the `final` exit code."""
        self.ctx.repeats += 1
        if self.ctx.repeats > REPEATS:
            return ProcessHandlerReport(True, final or self.exit_codes.ERROR_UNHANDLED_FAILURE)
        self.report(f"{job.process_label}<{job.pk}> {why}: running it again")
        return ProcessHandlerReport(True)

    def _folder_lost(self, folder: orm.RemoteData, outcome: str) -> ExitCode:
        return self.exit_codes.ERROR_FOLDER_LOST.format(folder=folder.get_remote_path(), outcome=outcome)

    def _lost(self, read: list[orm.RemoteData]) -> list[orm.RemoteData]:
        return [folder for folder in read if folders.is_lost(folder, self.READS_WAVEFUNCTIONS)]

    def _compute_again(self, folder: orm.RemoteData) -> orm.ProcessNode:
        """Return a work chain with the input of the one that made a folder. Other jobs of this run may share it."""
        for earlier in folders.replacements_of(folder):
            if earlier.is_finished_ok or root_of(earlier).pk == root_of(self.node).pk:
                return earlier
        maker: Any = folder.creator and folder.creator.caller
        inputs = maker.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()
        inputs = merge(inputs, maker.get_metadata_inputs() or {})
        inputs |= {folders.REPLACES: folder, "metadata": {"call_link_label": f"in_place_of_{folder.pk}"}}
        run = self.submit(self._by_label[maker.process_label], **inputs)
        # With these a later run finds it for reuse.
        run.base.extras.set_many({key: value for key, value in maker.base.extras.items() if key.startswith(_EXTRAS)})
        return run

    def _replace(self, lost: list[orm.RemoteData]) -> None:
        """Wait for these folders to be computed again, as far as they can be."""
        for folder in lost:
            folders.mark_as_lost(folder)
            if self.can_replace(folder):
                run = self._compute_again(folder)
                self.ctx.replacements.append(run)
                self.to_context(**{f"replacement_{run.pk}": run})

    def _folders_at_fault(self, job: orm.CalcJobNode, damage: str | None) -> list[orm.RemoteData]:
        """Return those that lack files, or else all of them if the job says that it could not use them."""
        if lost := self._lost(self.ctx.folders):
            return lost
        is_damaged_again = bool(damage and self.ctx.repeats)
        is_their_fault = damage == NO_DENSITY or is_damaged_again or _could_not_read(job)
        return self.ctx.folders if is_their_fault and not _is_a_restart(job) else []

    def _after_a_loss(self, job: orm.CalcJobNode, lost: list[orm.RemoteData], final: ExitCode | None) -> ExitCode:
        for folder in lost:
            if not self.can_replace(folder):
                folders.mark_as_lost(folder)
                return self._folder_lost(folder, f"Run again, which computes it anew. It was missed by {cause(job)}")
        why = "needs files that are lost or damaged, and are now computed again"
        outcome = self.repeat(job, why, final).exit_code
        if not outcome.status:
            self.start_over()
            self._replace(lost)
        return outcome

    def _after_an_interruption(self, job: orm.CalcJobNode) -> ExitCode:
        if ran_past_its_wall_time(job):
            if not self.TIME_NAMELIST:  # it keeps nothing to go on from, and would take as long again
                return self.exit_codes.ERROR_UNHANDLED_FAILURE
            if "max_seconds" in (namelist := self.ctx.inputs.parameters[self.TIME_NAMELIST]):
                namelist["max_seconds"] *= _SOONER  # so that it can save its state
        reason = own_reason(job_output(job), job.get_scheduler_stderr() or "")
        return self.repeat(job, f'stopped with "{reason}"' if reason else "was interrupted").exit_code

    def _changes_solver(self, job: orm.CalcJobNode) -> bool:
        # OpenBLAS can crash under Davidson's method, and then tends to do so again on the same input.
        has_failed = solver_failed(job_output(job)) or "SIGSEGV" in (job.get_scheduler_stderr() or "")
        if not (self.SOLVER_NAMELIST and has_failed):
            return False
        namelist = self.ctx.inputs.parameters[self.SOLVER_NAMELIST]
        before, namelist["diagonalization"] = namelist.get("diagonalization"), _SAFE_SOLVER
        return bool(before != _SAFE_SOLVER)

    def _after_a_fault(self, job: orm.CalcJobNode, damage: str | None) -> ExitCode | None:
        """Return None for a fault that is left to the program's own handlers."""
        if folders.has_a_full_disk(job):
            return self.exit_codes.ERROR_DISK_FULL.format(folder=job.get_remote_workdir())
        # Without damage, the last job's own message gives the cause.
        final = self.exit_codes.ERROR_DAMAGED_OUTPUT.format(program=program_of(job), damage=damage) if damage else None
        if lost := self._folders_at_fault(job, damage):
            return self._after_a_loss(job, lost, final)
        if damage:
            self.start_over()
            return self.repeat(job, damage, final).exit_code
        if self._changes_solver(job):
            reason = own_reason(job_output(job), job.get_scheduler_stderr() or "")
            return self.repeat(job, f'stopped with "{reason}", so its solver becomes {_SAFE_SOLVER}').exit_code
        if _is_a_restart(job) and _could_not_read(job):
            self.start_over()
            return self.repeat(job, "could not read the files of the job before").exit_code
        return self._after_an_interruption(job) if was_interrupted(job) else None

    def inspect_process(self) -> ExitCode | None:
        job = self.ctx.children[-1]
        now, then = Build.of_output(job_output(job)).version, self.node.base.extras.get(MAKER, {}).get("version")
        if now and then and now != then:
            forget(job.inputs.code)
            return self.exit_codes.ERROR_PROGRAM_REPLACED.format(code=job.inputs.code.full_label, now=now, then=then)
        damage = damage_of(job)
        if (damage or not job.is_finished_ok) and not job.is_killed:
            outcome = self._after_a_fault(job, damage)
            if outcome is not None:
                return outcome
        with one_commit():  # each handler writes that it was considered
            return super().inspect_process()
