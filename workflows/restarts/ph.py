"""The base work chain of ph.x.

Two faults of ph.x would give wrong phonons after a restart, with no message. Version 6.7 stores a metal's bands as if
they had fixed occupations, so that file is corrected first, as is a tag that it leaves out of its couplings. And bands
that are resumed halfway get other levels, in 7.5 too, so a job that stopped there starts again.
"""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ProcessHandlerReport, process_handler
from aiida_quantumespresso.calculations.ph import PhCalculation
from aiida_quantumespresso.workflows.ph.base import PhBaseWorkChain

from ...calculations.dvscf import potential_path
from ...calculations.nodes import job_output
from ...calculations.ph_restart import PhRestartCalculation
from ..jobs.folders import current
from .base import RepeatingWorkChain

# ph.x's defaults. Version 6.7 allows no more steps.
_ALPHA_MIX = 0.7
_PH_STEPS = 100


class RepeatingPhBaseWorkChain(RepeatingWorkChain, PhBaseWorkChain):
    """Run ph.x at one q with aiida-quantumespresso's handlers, and again if it was interrupted."""

    TIME_NAMELIST = "INPUTPH"
    SOLVER_NAMELIST = "INPUTPH"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the input `potential`, and the exit code for too short a wall time."""
        super().define(spec)
        spec.input(
            "potential", valid_type=orm.RemoteData, required=False, help="The folder of dvscf_q2r.x, for `wpot_dir`."
        )
        spec.exit_code(
            422, "ERROR_WALL_TIME_TOO_SHORT", message="ph.x needs a longer wall time to finish the bands at one q."
        )

    def start_over(self) -> None:
        """Let the next job start from the folder of pw.x, and recover nothing."""
        self.ctx.restart_calc = None
        self.ctx.inputs.parameters["INPUTPH"].pop("recover", None)
        self.ctx.inputs.parent_folder = self.inputs.ph.parent_folder

    def prepare_process(self) -> None:
        """Prepare the next try, and point it at the present folder of the potential."""
        super().prepare_process()
        if "potential" in self.inputs:
            self.ctx.inputs.parameters["INPUTPH"]["wpot_dir"] = potential_path(current(self.inputs.potential))

    def submit(self, process: Any, inputs: dict[str, Any] | None = None, **keywords: Any) -> orm.ProcessNode:
        """Return a new child. A job that goes on from a stopped one becomes a `PhRestartCalculation`."""
        inputs = (inputs or {}) | keywords
        if process is PhCalculation:
            scf_folder = self.inputs.ph.parent_folder
            parent_folder = inputs["parent_folder"]
            if parent_folder.pk != scf_folder.pk:
                process = PhRestartCalculation
                inputs = inputs | {"parent_folder": scf_folder, "restart_folder": parent_folder}
        return super().submit(process, **inputs)

    @process_handler(priority=700, exit_codes=PhCalculation.exit_codes.ERROR_OUT_OF_WALLTIME)
    def handle_unfinished_bands(self, job: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Start again: a ph.x that resumes its bands gets other levels, and phonons that are off by a percent."""
        if "Calculation stopped in k-point loop" not in job_output(job):
            return None
        return self.repeat(job, "ran out of time in its bands", self.exit_codes.ERROR_WALL_TIME_TOO_SHORT)

    @process_handler(priority=410, exit_codes=PhCalculation.exit_codes.ERROR_CONVERGENCE_NOT_REACHED)
    def handle_convergence_not_reached(self, node: orm.CalcJobNode) -> ProcessHandlerReport:
        """Mix more gently and for longer. aiida-quantumespresso's `nmix_ph = 8` is refused by ph.x 6.7."""
        given = self.ctx.inputs.parameters["INPUTPH"]
        mixing_keys = [key for key in given if key.startswith("alpha_mix")]
        mixings = [given.pop(key) for key in mixing_keys]
        mixing = np.min(mixings or _ALPHA_MIX)
        given["alpha_mix(1)"] = float(mixing) / 3
        given["niter_ph"] = max(_PH_STEPS, given.get("niter_ph", 0))
        self.ctx.restart_calc = node
        return self.repeat(node, f"did not converge, so alpha_mix becomes {mixing / 3:.2g}")

    def create_merged_output(self) -> None:
        """Merge nothing: with one q the last job has everything, and an interrupted one has nothing."""
