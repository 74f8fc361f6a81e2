"""The settings of the phonons."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from .base import Settings

Whole = Annotated[int, Field(ge=-500, le=500)]
Row = tuple[Whole, Whole, Whole]


class PhononSettings(Settings):
    """The source of the frozen modes, and their supercell."""

    displacement_angstrom: float = Field(
        0.01, ge=0.001, le=0.1, description="Size of the displacements from whose forces phonopy finds the modes."
    )
    method: Literal["phonopy", "dfpt"] = Field(
        "phonopy", description="Where the frozen modes come from: `phonopy`, or `dfpt` for ph.x."
    )
    adapted: bool = Field(
        False,
        description="Displace a primitive cell along symmetry-adapted coordinates even if phonopy needs few "
        "displacements, so that only the requested modes cost forces. `--converge` with `--mode` sets it.",
    )
    polar: bool = Field(
        True, description="Find the LO energy of each polar mode with ph.x, if the crystal or its host has a gap."
    )
    zone_boundary: bool = Field(
        True, description="Check that the phonons at the zone boundary are stable before the crystal is cleared."
    )
    supercell: tuple[Row, Row, Row] = Field(
        ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
        description="The supercell of the phonons: three repeats, or a matrix whose rows are its vectors in units of "
        "the standard primitive ones. A cell of one atom is doubled by default.",
    )

    @property
    def has_supercell(self) -> bool:
        """Whether the supercell matrix is other than the identity."""
        return not np.array_equal(self.supercell, np.eye(3))

    @field_validator("supercell", mode="before")
    @classmethod
    def _as_matrix(cls, given: Any) -> Any:
        """Read three numbers as the diagonal, and nine as the rows."""
        if not isinstance(given, list | tuple):
            return given
        if any(isinstance(each, list | tuple) for each in given):
            return given
        if len(given) == 3:
            return [[given[0], 0, 0], [0, given[1], 0], [0, 0, given[2]]]
        if len(given) == 9:
            return [given[:3], given[3:6], given[6:]]
        raise ValueError("give 3 or 9 whole numbers")

    @field_validator("supercell")
    @classmethod
    def _spans_space(cls, matrix: tuple[Row, Row, Row]) -> tuple[Row, Row, Row]:
        determinant = round(np.linalg.det(matrix))
        if determinant == 0:
            raise ValueError("the matrix is singular")
        if determinant > 0:
            return matrix
        # The same lattice, made right-handed.
        first, second, third = ((-x, -y, -z) for x, y, z in matrix)
        return first, second, third
