"""The settings of the cutoff test."""

from typing import Annotated

from pydantic import Field

from .base import Positive, Settings
from .ranges import LEVEL_TOLERANCE_EV, Range

RYDBERG_HINT = "its unit is Ry, which is 13.6 eV"
WavefunctionCutoff = Annotated[Positive, Range(1, 2000, usual=(5, 300), hint=RYDBERG_HINT)]


class CutoffSettings(Settings):
    """The test that finds a cutoff: how much the results may change at the next two higher cutoffs."""

    force_share: Annotated[Positive, Range(1e-5, 10)] = Field(
        0.01,
        description="In the cutoff test, how much the restoring force on any displaced atom may change, as a share of "
        "that force.",
    )
    level_ev: Annotated[Positive, LEVEL_TOLERANCE_EV] = Field(
        0.01,
        description="In the cutoff test, how much a level within 1.5 eV of E_F or of the edge of a gap may change.",
    )
    pressure_gpa: Annotated[Positive, Range(most=100_000, usual=(0, 1000), hint="its unit is GPa")] | None = Field(
        None, description="In the cutoff test, how much the pressure may change. It counts only if the cell is relaxed."
    )
    start_ry: WavefunctionCutoff | None = Field(
        None,
        description="The lowest cutoff that the cutoff test tries. Default: 24, or what the pseudopotential files "
        "suggest if that is higher.",
    )
