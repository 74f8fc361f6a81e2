"""The settings of pw.x."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from .base import Positive
from .cutoff import RYDBERG_HINT, CutoffSettings, WavefunctionCutoff
from .hubbard import HubbardU, Projectors
from .jobs import JobSettings
from .keywords import allowed_pw_parameters
from .ranges import HUBBARD_U_EV, Range


class PwSettings(JobSettings):
    """Shared by every pw.x run."""

    ecutwfc_ry: WavefunctionCutoff | None = Field(
        None,
        description="Wavefunction cutoff. Default: what the pseudopotential family recommends, or else what the "
        "cutoff test finds.",
    )
    ecutrho_ry: Annotated[Positive, Range(4, 24_000, usual=(20, 3600), hint=RYDBERG_HINT)] | None = Field(
        None,
        description="Density cutoff. Default: the ratio to the wavefunction cutoff that the pseudopotential family "
        "recommends, or else what its files need.",
    )
    cutoff_test: CutoffSettings = CutoffSettings()
    fallback_ecutwfc_ry: WavefunctionCutoff | None = Field(
        None,
        description="Wavefunction cutoff to take, in place of the cutoff test, for pseudopotentials that recommend "
        "none.",
    )
    hubbard_ev: Annotated[HubbardU, HUBBARD_U_EV] = Field(
        {}, description="Hubbard U by kind or element and orbital, as `Ni-3d: 5`."
    )
    hubbard_projectors: Projectors | None = Field(
        None,
        description="Projectors of the Hubbard U, `atomic` or `ortho-atomic`. Default: those that come with the "
        "structure, or else `atomic`.",
    )
    degauss_ry: Annotated[Positive, Range(1e-6, 1, usual=(1e-4, 0.1), hint=RYDBERG_HINT)] = Field(
        description="Width of the cold smearing. An insulator gets a narrow Gaussian instead."
    )
    conv_thr_per_atom_ry: Annotated[Positive, Range(1e-20, 1e-2, usual=(1e-15, 1e-6))] = Field(
        description="Convergence threshold of the scf cycle, per atom."
    )
    charge_e: Annotated[float, Range(-200, 200, usual=(-8, 8))] = Field(
        0.0, description="Charge per primitive cell on a uniform background; positive removes electrons."
    )
    spin: Literal["auto", "none"] = Field(
        "auto",
        description="With `auto` the moments of the structure are taken, or else the lowest magnetic order is searched "
        "for if an element has an open d or f shell. `none` leaves out spin.",
    )
    parameters: dict[str, dict[str, Any]] = Field({}, description="Further pw.x input, by namelist.")

    @field_validator("parameters")
    @classmethod
    def _allowed_keywords(cls, given: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return allowed_pw_parameters(given)
