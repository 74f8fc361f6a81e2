"""The settings of the band fluctuation."""

from typing import Annotated, Literal

from pydantic import Field

from .base import KnownGap, Settings, Temperature
from .ranges import Range

AmplitudeRatio = Annotated[float, Field(ge=0.1, le=5)]


class FluctuationSettings(Settings):
    """The frozen-mode scan. Ratios are to the rms amplitude."""

    modes: Annotated[list[str], Range(most_entries=3000)] | None = Field(
        None, description="Labels or names of the modes to freeze, or `none`. Default: all."
    )
    temperature_k: Temperature = Field(0.0, description="Temperature that sets the rms amplitude.")
    search_window_ev: float = Field(
        1.5,
        gt=0,
        le=3,
        description="The critical points within this distance of E_F are followed from rest. A value below 0.3 counts "
        "as 0.3.",
    )
    spin_orbit: Literal["auto", "none"] = Field(
        "auto",
        description="With `auto` the bands get spin-orbit coupling where it matters and the files have it. Where they "
        "cannot, no mode is cleared whose verdict it could change. `none` ignores it.",
    )
    scalar_bands: bool = Field(
        False,
        description="Keep spin-orbit coupling out of the bands, and only bound it. A run with matrix elements or with "
        "couplings from ph.x sets this, as those have none.",
    )
    gap_ev: KnownGap | None = Field(None, description="The true gap of a semiconductor, which replaces that of DFT.")
    test_settings: bool = Field(
        True, description="Test the cutoff and the scf mesh, and carry their errors into the results and the verdict."
    )
    refinement_ratios: Annotated[list[AmplitudeRatio], Range(most_entries=100)] = Field(
        description="Further displacements, as ratios to the rms amplitude, at which every mode gets an scf run. They "
        "refine its well, and the margins beyond the rms amplitude."
    )
