"""The stored record of vibronic couplings, whether they were computed or typed in."""

from typing import Literal

from pydantic import BaseModel

from ..models.results.molecule import Geometry

FORBIDDEN = "zero by symmetry"


class CoupledMode(BaseModel):
    """One multiplet's coupling to one level."""

    name: str
    degeneracy: int
    frequency_mev: float
    symmetric: bool
    # Σ_p Tr A[p]². The matrices are None where that is None, or a table or version 1 leaves them open.
    square_mev2: float | None
    matrices_mev: list[list[list[float]]] | None = None
    shifts_mev: list[float] | None = None
    # Σ_p (Q0²/2) ∂²ε/∂Q_p² of each state, without what the matrices give at second order.
    curvatures_mev: list[float] | None = None
    note: str | None = None


class CoupledLevel(BaseModel):
    """An electronic level, and its coupling to each multiplet of vibrations."""

    name: str
    degeneracy: int
    energy_ev: float | None = None
    # The matrices span these states, which lie so far from the edge of the gap. Without them, they span the level.
    offsets_mev: list[float] | None = None
    electrons: float | None = None
    modes: list[CoupledMode]


class VibronicCouplings(BaseModel):
    """The HOMO and the LUMO of a run, or the one level of a table."""

    version: Literal[1, 2] = 2
    formula: str
    levels: list[CoupledLevel]
    gap_ev: float | None = None
    geometry: Geometry | None = None
    warnings: list[str] = []
    approximations: list[str] = []
