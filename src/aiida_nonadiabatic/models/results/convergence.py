"""The record of the steps that refine the settings of a run."""

from typing import Literal

from pydantic import Field

from .base import Record

Setting = Literal["cutoff", "kpoints", "smearing", "dense_kpoints"]


class Trial(Record):
    """The cutoffs, meshes and smearing of one step of `--converge`."""

    ecutwfc_ry: float = Field(description="Wavefunction cutoff.")
    ecutrho_ry: float = Field(description="Density cutoff.")
    kpoints: tuple[int, int, int] = Field(description="The scf mesh.")
    dense_kpoints: tuple[int, int, int] = Field(description="The dense mesh.")
    degauss_ry: float = Field(
        description="Width of the smearing that was asked for. A crystal with a gap gets a narrower one."
    )

    def describe(self) -> str:
        """Return the cutoff, the meshes and the smearing as a part of a sentence."""
        scf, dense = ("×".join(map(str, mesh)) for mesh in (self.kpoints, self.dense_kpoints))
        return f"{self.ecutwfc_ry:g} Ry, meshes of {scf} and {dense}, and a smearing of {self.degauss_ry:g} Ry"


class Errors(Record):
    """The largest change, error bar or tolerance of each quantity.

    A share is relative to the value itself, or to 10 meV or a λ of 0.1 if the value is smaller.
    """

    frequency_share: float | None = Field(
        None,
        description="Change, error bar or tolerance of a phonon frequency, as a share; null if the frequencies were "
        "not compared.",
    )
    level_ev: float | None = Field(
        None,
        description="Change, error bar or tolerance of a level near E_F, measured from E_F; null if the levels were "
        "not compared.",
    )
    lambda_share: float | None = Field(
        None, description="Change, error bar or tolerance of the λ of a mode, as a share; null if λ was not compared."
    )


class ConvergenceStep(Record):
    """One step of `--converge`, and how its results differ from those of the last step that was taken."""

    tests: Setting | Literal["verdict"] | None = Field(
        description="The setting that this step tests, or `verdict` for a whole scan; null for the first step of "
        "`--converge`."
    )
    at_fault: list[Setting] = Field([], description="The settings that left the verdict of this step open.")
    settings: Trial = Field(description="The settings with which this step ran.")
    changes: Errors = Field(Errors(), description="How much the results changed from the last step that was taken.")
    holds: bool = Field(False, description="Whether the tested setting is converged, and so needs no further step.")
    taken: bool = Field(
        True,
        description="Whether the run adopted this step's settings; false if so little changed that it kept the "
        "cheaper ones.",
    )
    frequency_mev: dict[str, float] = Field(description="ħω of each mode that is to be frozen.")
    coupling: dict[str, float] = Field({}, alias="lambda", description="λ of each mode that this step scanned.")
    error_bars: Errors | None = Field(
        None,
        description="The error bars of this step's scan, in which that of ħω is the effect of the smearing; null if "
        "the step made no scan.",
    )
    open_modes: list[str] = Field([], description="The scanned modes that need a finer dense mesh.")
    core_hours: float = Field(
        description="Cost of this step: the time of each new pw.x job, times its number of processes."
    )


class Convergence(Record):
    """How the cutoff, the meshes and the smearing were refined, for the verdict or for `--converge`."""

    converged: bool = Field(description="Whether the steps reached what they were for.")
    reason: str | None = Field(description="Why the run is not converged; null if it is.")
    tolerances: Errors = Field(description="How much a further step may change the frequencies, the levels and λ.")
    budget_core_hours: float | None = Field(
        description="The core-hours that the steps were allowed to spend; null for no limit."
    )
    settings: Trial = Field(description="The settings with which the final results were computed.")
    steps: list[ConvergenceStep] = Field(description="The steps, in the order in which they ran.")

    @property
    def has_tolerances(self) -> bool:
        """Whether `--converge` was given. Otherwise the steps were only to settle the verdict."""
        return self.steps[0].tests != "verdict"
