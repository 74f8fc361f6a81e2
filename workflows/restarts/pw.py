"""The base work chain of pw.x."""

import re
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessHandlerReport, process_handler
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ...calculations.nodes import job_output
from .base import RepeatingWorkChain

_OUT_OF_TIME = 400


class RepeatingPwBaseWorkChain(RepeatingWorkChain, PwBaseWorkChain):
    """Run pw.x with aiida-quantumespresso's handlers, and again if it was interrupted or its output is damaged."""

    TIME_NAMELIST = "CONTROL"
    SOLVER_NAMELIST = "ELECTRONS"
    READS_WAVEFUNCTIONS = False

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the exit code for a hybrid functional."""
        super().define(spec)
        spec.exit_code(
            425, "ERROR_HYBRID", message="The pseudopotentials name a hybrid, with which pw.x gives no bands."
        )

    def start_over(self) -> None:
        """Let the next job start from the folder that the first was given, if there was one."""
        self.ctx.inputs.parameters["CONTROL"].pop("restart_mode", None)
        self.ctx.inputs.pop("parent_folder", None)
        if "parent_folder" in self.inputs.pw:
            self.ctx.inputs.parent_folder = self.inputs.pw.parent_folder

    def inspect_process(self) -> ExitCode | None:
        """Judge the last job, and return an exit code if its failure is final. Too many pools become one."""
        job = self.ctx.children[-1]
        if "EXX-fraction" in job_output(job):  # a header may name one by its numbers alone
            return self.exit_codes.ERROR_HYBRID
        pools = job.inputs.parallelization.get("npool", 1) if "parallelization" in job.inputs else 1
        if job.is_failed and pools > 1 and "no k-points" in job_output(job):
            self.ctx.inputs.parallelization = orm.Dict(dict(job.inputs.parallelization) | {"npool": 1})
            return self.repeat(job, "had more pools than k-points").exit_code
        return super().inspect_process()

    @process_handler(priority=700)
    def handle_no_progress(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Repeat a run that stopped before its first step, which leaves nothing that a restart could use."""
        if job.exit_status != _OUT_OF_TIME or re.search(r"Calculation stopped|total energy += ", job_output(job)):
            return None
        return self.repeat(job, "ran out of time before its first step")
