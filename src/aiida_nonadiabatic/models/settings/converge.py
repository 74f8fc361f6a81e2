"""The settings of the convergence steps."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Positive, Settings
from .ranges import LEVEL_TOLERANCE_EV, Range

_SHARE_HINT = "it is a share, and no percentage"


class ConvergeSettings(Settings):
    """What the refinement of the settings aims at, and may spend."""

    enabled: bool = Field(
        False,
        description="Refine the settings until the tolerances are met, and not only until the verdict is settled.",
    )
    fixed: list[Literal["cutoff", "kpoints", "smearing", "dense_kpoints"]] | None = Field(
        None,
        description="The settings that are not refined for the sake of the verdict. Default: those that you have set, "
        "and none with `--converge`.",
    )
    frequency_share: Annotated[Positive, Range(1e-5, 10, usual=(1e-3, 0.5), hint=_SHARE_HINT)] = Field(
        0.02, description="Tolerance of each phonon frequency, as a share of that frequency."
    )
    level_ev: Annotated[Positive, LEVEL_TOLERANCE_EV] = Field(0.01, description="Tolerance of each level near E_F.")
    lambda_share: Annotated[Positive, Range(1e-5, 10, usual=(0.02, 0.9), hint=_SHARE_HINT)] = Field(
        0.05, description="Tolerance of the λ of each mode, as a share of that λ."
    )
    core_hours: Annotated[Positive, Range(1e-6, 1e9)] | None = Field(
        None,
        description="Core-hours that the steps may spend. Default: 10 times the expected cost of the run and at least "
        "0.25, or with `--converge` 20 times and at least 1.",
    )
    max_steps: int = Field(24, ge=1, le=100, description="Largest number of convergence steps.")
