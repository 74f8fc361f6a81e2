"""The settings of the matrix elements of the frozen modes."""

from typing import Annotated

from pydantic import Field, field_validator

from .base import Count, Positive, Settings
from .ranges import Range

_REFINEMENT_HINT = "a bulk crystal gets its cube in k-points for each cell near E_F"


class MatrixElementSettings(Settings):
    """The overlaps of wavefunctions."""

    enabled: bool = Field(
        False,
        description="Compute the matrix elements g_mn(k) of each frozen mode. This needs norm-conserving "
        "pseudopotentials.",
    )
    bands: Count | None = Field(
        None,
        description="Number of bands kept in the matrix elements, per primitive cell. Default: the bands of the scf "
        "run.",
    )
    refinement: Annotated[int, Range(usual=(1, 15), hint=_REFINEMENT_HINT)] = Field(
        1,
        ge=1,
        le=51,
        description="Odd number of parts into which each cell of the dense mesh near E_F is divided, along each axis.",
    )
    refinement_window_ev: Annotated[Positive, Range(1e-4, 100)] = Field(
        0.5,
        description="A cell of the dense mesh is divided by `refinement` if it has a state within this distance of "
        "E_F.",
    )

    @field_validator("refinement")
    @classmethod
    def _odd(cls, refinement: int) -> int:
        if refinement % 2 == 0:
            raise ValueError("it must be odd, so that the finer mesh holds the dense one")
        return refinement
