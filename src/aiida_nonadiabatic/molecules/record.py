"""The stored record of vibronic couplings, whether they were computed or typed in."""

from typing import Literal

from pydantic import BaseModel

from ..results.molecule import Geometry


class CoupledMode(BaseModel):
    """One multiplet's coupling to one level."""

    name: str
    degeneracy: int
    frequency_mev: float
    symmetric: bool
    # Σ_p Tr A[p]². The matrices are None where that is None, or symmetry leaves them open.
    square_mev2: float | None
    matrices_mev: list[list[list[float]]] | None = None
    shifts_mev: list[float] | None = None
    note: str | None = None


class CoupledLevel(BaseModel):
    name: str
    degeneracy: int
    energy_ev: float | None = None
    electrons: float | None = None
    modes: list[CoupledMode]


class VibronicCouplings(BaseModel):
    version: Literal[1] = 1
    formula: str
    levels: list[CoupledLevel]
    gap_ev: float | None = None
    geometry: Geometry | None = None
    warnings: list[str] = []
    approximations: list[str] = []
