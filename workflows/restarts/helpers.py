"""The base work chains of the programs that have no handlers of their own."""

from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import BaseRestartWorkChain, CalcJob, while_
from aiida_quantumespresso.workflows.matdyn.base import MatdynBaseWorkChain
from aiida_quantumespresso.workflows.q2r.base import Q2rBaseWorkChain

from ...calculations.absorption import LanczosCalculation
from ...calculations.band_model import BandModelCalculation, PotentialCalculation
from ...calculations.dvscf import DvscfCalculation
from ...calculations.epw import EpwCalculation, ProjectabilityCalculation
from ...calculations.reduction import ReductionCalculation
from .base import RepeatingWorkChain


class RepeatingQ2rBaseWorkChain(RepeatingWorkChain, Q2rBaseWorkChain):
    """Run q2r.x, and again if it was interrupted."""


class RepeatingMatdynBaseWorkChain(RepeatingWorkChain, MatdynBaseWorkChain):
    """Run matdyn.x, and again if it was interrupted."""


class _OneJobWorkChain(BaseRestartWorkChain):
    @classmethod
    def define(cls, spec: Any) -> None:
        """Declare the ports of the job, and AiiDA's loop of tries."""
        super().define(spec)
        job: Any = cls._process_class
        spec.expose_inputs(job, namespace="job")
        spec.expose_outputs(job)
        spec.outline(cls.setup, while_(cls.should_run_process)(cls.run_process, cls.inspect_process), cls.results)

    def setup(self) -> None:
        """Take the inputs of the job."""
        super().setup()
        job: type[CalcJob] = self.process_class  # type: ignore[assignment]
        self.ctx.inputs = AttributeDict(self.exposed_inputs(job, "job", agglomerate=False))


class _RepeatingJob(RepeatingWorkChain, _OneJobWorkChain):
    """The repeats of `RepeatingWorkChain`, for a job that aiida-quantumespresso has no base work chain for."""


class ReductionBaseWorkChain(_RepeatingJob):
    """Run a `ReductionCalculation`, and again if it was interrupted."""

    _process_class = ReductionCalculation


class BandModelBaseWorkChain(_RepeatingJob):
    """Run a `BandModelCalculation`, and again if it was interrupted."""

    _process_class = BandModelCalculation

    def can_replace(self, folder: orm.RemoteData) -> bool:
        """Tell whether a folder can be computed again. What was fetched is no job's own folder."""
        return "fetched" not in self.inputs.job and super().can_replace(folder)


class PotentialBaseWorkChain(_RepeatingJob):
    """Run a `PotentialCalculation`, and again if it was interrupted."""

    _process_class = PotentialCalculation


class DvscfBaseWorkChain(_RepeatingJob):
    """Run dvscf_q2r.x, and again if it was interrupted."""

    _process_class = DvscfCalculation


class ProjectabilityBaseWorkChain(_RepeatingJob):
    """Run projwfc.x, and again if it was interrupted."""

    _process_class = ProjectabilityCalculation


class EpwBaseWorkChain(_RepeatingJob):
    """Run epw.x, and again if it was interrupted. It keeps nothing from which it could go on."""

    _process_class = EpwCalculation

    def can_replace(self, folder: orm.RemoteData) -> bool:
        """Tell whether a folder can be computed again.

        Wannier functions hold for the very states that they were built from, and new ones may have other phases.
        """
        job = self.inputs.job
        is_tied = "functions_folder" in job and folder in (job.functions_folder, job.bands_folder)
        return not is_tied and super().can_replace(folder)


class LanczosBaseWorkChain(_RepeatingJob):
    """Run turbo_lanczos.x, and again if it was interrupted."""

    _process_class = LanczosCalculation
