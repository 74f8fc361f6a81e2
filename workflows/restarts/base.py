"""Running a job again when the cluster, and not its input, made it fail.

A folder that a job needs may be lost. A copy of the work chain that made it then runs, with the lost folder as its
input `replaces`. Later jobs find the new folder through that link, so no stage has to know.
"""

from typing import Any, ClassVar

from aiida import orm
from aiida.common import LinkType
from aiida.engine import BaseRestartWorkChain, CalcJob, ExitCode, ProcessHandlerReport, if_, return_

from ...calculations.nodes import job_output
from ...errors import DamagedFile, full_disk_message
from ...espresso.errors import could_not_read, own_reason, solver_failed
from ...espresso.versions import Build
from ..builds import MAKER, forget
from ..jobs import folders
from ..jobs.damage import NO_DENSITY, damage_of
from ..jobs.failures import cause, program_of, root_of
from ..jobs.resources import default_max_jobs
from ..jobs.resuming import ResumingWorkChain
from ..jobs.script import guarded
from ..jobs.waits import answers_of, inquire
from ..protocols import merge
from .interruptions import REPEATS, ran_past_its_wall_time, was_interrupted

# The inputs that name a finished work chain or job with the same input, and one that must end before this one starts.
EARLIER = "earlier"
_AFTER = "after"
# A long run may take many turns of the wall time.
_MOST_JOBS = 15
# The factor on `max_seconds` after a job was killed before it could stop by itself.
_SOONER = 0.7
# The start of the name of each extra that this package sets.
_EXTRAS = "nonadiabatic_"
# The slowest solver, and the most robust. The one that aiida-quantumespresso would try first fails in version 6.7.
_SAFE_SOLVER = "cg"


def _could_not_read(job: orm.CalcJobNode) -> bool:
    if DamagedFile.MARK in (job.exit_message or ""):
        return True
    return could_not_read(job_output(job) + (job.get_scheduler_stderr() or ""))


def _is_a_restart(job: orm.CalcJobNode) -> bool:
    """Tell whether a job went on from the folder of an earlier try."""
    makers = [folder.creator for folder in folders.folders_read_by(job).values()]
    return any(maker is not None and maker.caller == job.caller for maker in makers)


def _job_limit(run: orm.ProcessNode, job: orm.CalcJobNode) -> int:
    if "max_jobs" in run.inputs:
        return int(run.inputs.max_jobs.value)
    return default_max_jobs(job.inputs.code, job.get_options())


class RepeatingWorkChain(ResumingWorkChain, BaseRestartWorkChain):
    """Judges each job by its output, and first computes again whichever folder a failed one has lacked."""

    # The namelists that hold `max_seconds` and `diagonalization`, if the program has them.
    TIME_NAMELIST = ""
    SOLVER_NAMELIST = ""
    READS_WAVEFUNCTIONS = True
    _by_label: ClassVar[dict[str, type["RepeatingWorkChain"]]] = {}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls._by_label[cls.__name__] = cls

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the inputs and the steps for reused and lost folders, and the exit codes for faults of the computer."""
        super().define(spec)
        spec.inputs["max_iterations"].default = lambda: orm.Int(_MOST_JOBS)
        spec.input(
            folders.REPLACES,
            valid_type=orm.RemoteData,
            required=False,
            help="The lost folder that this work chain computes again.",
        )
        spec.input(EARLIER, valid_type=dict, required=False, is_metadata=True)
        spec.input(_AFTER, valid_type=str, required=False, is_metadata=True)
        spec.outline(
            if_(cls.must_look_at_folders)(cls.look_at_folders, cls.judge_folders, if_(cls.has_outputs)(return_)),
            spec.get_outline(),
        )
        spec.exit_code(420, "ERROR_DAMAGED_OUTPUT", message="{program} {damage}, in each of its tries.")
        spec.exit_code(
            421, "ERROR_PROGRAM_REPLACED", message="{code} is now version {now}, and was {then}: start the run again."
        )
        spec.exit_code(423, "ERROR_DISK_FULL", message=full_disk_message("{folder}"))
        spec.exit_code(424, "ERROR_FOLDER_LOST", message="The folder {folder} has lost files. {outcome}")

    def setup(self) -> None:
        """Start the count of repeats."""
        super().setup()
        self.ctx.repeats = 0

    def must_look_at_folders(self) -> bool:
        """Tell whether this work chain stands in for an earlier one, or computes a lost folder again."""
        return EARLIER in self.inputs or folders.REPLACES in self.inputs

    def _earlier(self) -> Any:
        return orm.load_node(uuid=self.inputs[EARLIER]["uuid"])

    def _present_folders(self) -> list[orm.RemoteData]:
        return [folders.current(folder) for folder in self.given_folders()]

    def look_at_folders(self) -> None:
        """Ask the computer whether the earlier job's folder, or those that this job reads, are whole."""
        if EARLIER in self.inputs:
            folder = self._earlier().outputs.remote_folder
            questions = folders.questions_about([folder], self.inputs[EARLIER]["with_wavefunctions"])
        else:  # a purge seldom takes one folder alone
            folder = self.inputs[folders.REPLACES]
            self.ctx.folders = self._present_folders()
            questions = folders.questions_about(self.ctx.folders, self.READS_WAVEFUNCTIONS)
        self.to_context(first_look=inquire(self, "folders", folder.computer, questions))
        if _AFTER in self.inputs:
            before: Any = orm.load_node(uuid=self.inputs[_AFTER])
            self.to_context(before=before)

    def judge_folders(self) -> None:
        """Take the outputs of the earlier work chain if its folder is whole, or compute lost input folders again."""
        answers = answers_of(self.ctx.first_look)
        if EARLIER not in self.inputs:
            self._replace(folders.lost_among(self.ctx.folders, answers))
            return
        earlier = self._earlier()
        if not folders.lost_among([earlier.outputs.remote_folder], answers):
            self.out_many(earlier.base.links.get_outgoing(link_type=(LinkType.RETURN, LinkType.CREATE)).nested())

    def has_outputs(self) -> bool:
        """Tell whether the outputs of the earlier work chain were taken, so that no job need run."""
        return bool(self.outputs)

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
        """Return a new child. A job gets the replacements of lost folders, and the guards of its script."""
        inputs = (inputs or {}) | keywords
        if issubclass(process, CalcJob):
            inputs = folders.with_current_folders(inputs)
            if "code" in inputs:
                inputs["metadata"]["options"] = guarded(inputs["metadata"]["options"], inputs["code"])
        return super().submit(process, **inputs)

    def run_process(self) -> Any:
        """Start the next try, or return an exit code if a folder that it needs could not be computed again."""
        if "inquiry" in self.ctx:  # this turn of the loop only returns to the last job
            return None
        for run in self.ctx.get("replacements", []):
            if not run.is_finished_ok:
                outcome = f"Computing it again failed in {cause(run)}"
                return self._folder_lost(run.inputs[folders.REPLACES], outcome)
        self.ctx.folders = self._present_folders()
        return super().run_process()

    def repeat(self, job: orm.CalcJobNode, why: str, final: ExitCode | None = None) -> ProcessHandlerReport:
        """Return a report that asks for one more job, or that ends with the `final` exit code if none is left."""
        self.ctx.repeats += 1
        if self.ctx.repeats > REPEATS:
            return ProcessHandlerReport(True, final or self.exit_codes.ERROR_UNHANDLED_FAILURE)
        self.report(f"{job.process_label}<{job.pk}> {why}: running it again")
        return ProcessHandlerReport(True)

    def _folder_lost(self, folder: orm.RemoteData, outcome: str) -> ExitCode:
        return self.exit_codes.ERROR_FOLDER_LOST.format(folder=folder.get_remote_path(), outcome=outcome)

    def _compute_again(self, folder: orm.RemoteData, after: orm.ProcessNode | None) -> orm.ProcessNode:
        """Return a work chain with the input of the one that made a folder. Other jobs of this run may share it."""
        for earlier in folders.replacements_of(folder):
            if earlier.is_finished_ok or root_of(earlier).pk == root_of(self.node).pk:
                return earlier
        maker: Any = folder.creator and folder.creator.caller
        inputs = maker.base.links.get_incoming(link_type=LinkType.INPUT_WORK).nested()
        inputs = merge(inputs, maker.get_metadata_inputs() or {})
        inputs = {name: value for name, value in inputs.items() if name not in (EARLIER, _AFTER)}
        if after:
            inputs[_AFTER] = after.uuid
        inputs[folders.REPLACES] = folder
        inputs["metadata"] = {"call_link_label": f"in_place_of_{folder.pk}"}
        run = self.submit(self._by_label[maker.process_label], **inputs)
        # With these a later run finds it for reuse.
        run.base.extras.set_many({key: value for key, value in maker.base.extras.items() if key.startswith(_EXTRAS)})
        return run

    def _replace(self, lost: list[orm.RemoteData]) -> None:
        """Wait for these folders to be computed again, as far as they can be, and within the limit on jobs."""
        # Only jobs that read the same folders take turns, so none can wait for one that needs it.
        siblings: dict[frozenset[str], list[orm.ProcessNode]] = {}
        for folder in lost:
            folders.mark_as_lost(folder)
            if not self.can_replace(folder):
                continue
            job: Any = folder.creator
            parents = frozenset(parent.uuid for parent in folders.folders_read_by(job).values())
            started = siblings.setdefault(parents, [])
            limit = _job_limit(root_of(self.node), job)
            predecessor = started[-limit] if len(started) >= limit else None
            run = self._compute_again(folder, after=predecessor)
            started.append(run)
            self.ctx.setdefault("replacements", []).append(run)
            self.to_context(**{f"replacement_{run.pk}": run})

    def _folders_at_fault(
        self, job: orm.CalcJobNode, damage: str | None, answers: dict[str, str]
    ) -> list[orm.RemoteData]:
        """Return those that lack files, or else all of them if the job says that it could not use them."""
        lost = folders.lost_among(self.ctx.folders, answers)
        if lost:
            return lost
        is_damaged_again = bool(damage and self.ctx.repeats)
        is_their_fault = damage == NO_DENSITY or is_damaged_again or _could_not_read(job)
        if is_their_fault and not _is_a_restart(job):
            return self.ctx.folders
        return []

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
            namelist = self.ctx.inputs.parameters[self.TIME_NAMELIST]
            if "max_seconds" in namelist:
                namelist["max_seconds"] *= _SOONER  # so that it can save its state
        reason = own_reason(job_output(job), job.get_scheduler_stderr() or "")
        why = f'stopped with "{reason}"' if reason else "was interrupted"
        return self.repeat(job, why).exit_code

    def _changes_solver(self, job: orm.CalcJobNode) -> bool:
        """Take the safe solver if the job's own has failed, and tell whether that is a change."""
        # OpenBLAS can crash under Davidson's method, and then tends to do so again on the same input.
        has_failed = solver_failed(job_output(job)) or "SIGSEGV" in (job.get_scheduler_stderr() or "")
        if not (self.SOLVER_NAMELIST and has_failed):
            return False
        namelist = self.ctx.inputs.parameters[self.SOLVER_NAMELIST]
        before = namelist.get("diagonalization")
        namelist["diagonalization"] = _SAFE_SOLVER
        return bool(before != _SAFE_SOLVER)

    def _after_a_fault(self, job: orm.CalcJobNode, damage: str | None) -> ExitCode | None:
        """Return the outcome of a fault, which is status 0 for another try, or None for the program's handlers."""
        answers = answers_of(self.ctx.pop("inquiry"))
        if folders.has_a_full_disk(answers):
            return self.exit_codes.ERROR_DISK_FULL.format(folder=job.get_remote_workdir())
        # Without damage, the last job's own message gives the cause.
        final = None
        if damage:
            final = self.exit_codes.ERROR_DAMAGED_OUTPUT.format(program=program_of(job), damage=damage)
        lost = self._folders_at_fault(job, damage, answers)
        if lost:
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
        if was_interrupted(job):
            return self._after_an_interruption(job)
        return None

    def inspect_process(self) -> ExitCode | None:
        """Judge the last job, and return an exit code if its failure is final.

        After a fault this step comes twice: first it asks the computer about the folders and the disk.
        """
        job = self.ctx.children[-1]
        now = Build.of_output(job_output(job)).version
        then = self.node.base.extras.get(MAKER, {}).get("version")
        if now and then and now != then:
            forget(job.inputs.code)
            return self.exit_codes.ERROR_PROGRAM_REPLACED.format(code=job.inputs.code.full_label, now=now, then=then)
        damage = damage_of(job)
        has_a_fault = damage or not job.is_finished_ok
        if has_a_fault and not job.is_killed:
            if "inquiry" not in self.ctx:
                questions = folders.questions_about(self.ctx.folders, self.READS_WAVEFUNCTIONS)
                questions |= folders.question_about_the_disk(job)
                self.to_context(inquiry=inquire(self, "after_a_fault", job.computer, questions))
                return None
            outcome = self._after_a_fault(job, damage)
            if outcome is not None:
                return outcome
        return super().inspect_process()
