"""A user's own model for the gap."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from .base import Positive, Settings
from .ranges import Range

Energy = Annotated[float, Range(-1000, 1000)]


def _is_symmetric_matrix(rows: list[list[float]], size: int) -> bool:
    if len(rows) != size or any(len(row) != size for row in rows):
        return False
    return np.array_equal(rows, np.transpose(rows))


class ModelBand(Settings):
    """A density of states per spin and cell: linear between the energies, which are measured from E_F."""

    energies_ev: list[Energy] = Field(min_length=2)
    dos_per_ev: Annotated[list[Annotated[float, Field(ge=0)]] | Positive, Range(most=1e6)]

    @model_validator(mode="after")
    def _a_table(self) -> Self:
        if (np.diff(self.energies_ev) <= 0).any():
            raise ValueError("energies_ev must rise")
        if isinstance(self.dos_per_ev, list) and len(self.dos_per_ev) != len(self.energies_ev):
            raise ValueError("dos_per_ev must be one number, or one for each energy")
        return self


class GapModel(Settings):
    """A user's own assumptions for the gap: bands, or single levels, or gap(0) itself."""

    gap_ev: Annotated[Positive, Range(1e-9, 100)] | None = None
    bands: Annotated[list[ModelBand], Field(min_length=1, max_length=20)] | None = None
    levels_ev: Annotated[list[Energy], Field(min_length=2, max_length=3000)] | None = None
    phonon_ev: Annotated[float, Field(ge=1e-4, le=1)] | None = None
    coupling_ev: Annotated[float | list[list[float]], Range(-100, 100)] | None = None
    window_ev: Annotated[float, Field(gt=0, le=5), Range(least=1e-6)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [each for each in (self.gap_ev, self.bands, self.levels_ev) if each is not None]
        if len(kinds) != 1:
            raise ValueError("give one of bands, levels_ev and gap_ev")
        members = self.bands or self.levels_ev
        if not members:
            if any(each is not None for each in (self.phonon_ev, self.coupling_ev, self.window_ev)):
                raise ValueError("gap_ev stands alone")
            return self
        if self.phonon_ev is None or self.coupling_ev is None:
            raise ValueError("bands and levels need phonon_ev and coupling_ev")
        size = len(members)
        if isinstance(self.coupling_ev, list) and not _is_symmetric_matrix(self.coupling_ev, size):
            raise ValueError(f"coupling_ev must be one number, or a symmetric {size}×{size} matrix")
        return self
