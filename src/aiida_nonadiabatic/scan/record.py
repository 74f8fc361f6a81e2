"""The finished scan: all that the post-processing needs besides the arrays on the dense mesh."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from ..physics.fluctuation import Curve
from ..results import BandPath, PathBands
from ..structures.modes import Multiplet
from .rest import Rest


class Branch(BaseModel):
    """One partner of a level at one member of its star. It is shorter than its side if the point vanishes."""

    point: int
    k: list[float]
    energy_ev: list[float]
    slope_ev_per_angstrom: float


class Side(BaseModel):
    """One sign of one direction, from rest outwards. Displacements are magnitudes."""

    sign: Literal[1, -1]
    displacement_angstrom: list[float]
    distortion_ev: list[float]
    fermi_ev: list[float]
    fermi_scf_mesh_ev: list[float]
    branches: list[Branch]

    def curve(self, branch: Branch, scf_mesh: bool = False) -> Curve:
        size = len(branch.energy_ev)
        fermi_ev = self.fermi_scf_mesh_ev if scf_mesh else self.fermi_ev
        energies_ev = np.array(branch.energy_ev) - fermi_ev[:size]
        return Curve(np.array(self.displacement_angstrom[:size]), energies_ev, ends=size < len(fermi_ev))


class ModeScan(BaseModel):
    multiplet: Multiplet
    # For each direction, the positive and the negative side.
    sides: list[tuple[Side, Side]]
    bands: list[PathBands]
    # The displacements of the rows of this mode's `energies` array.
    dense_displacement_angstrom: list[float]
    stray_ev: float | None


class Scan(BaseModel):
    """Goes with arrays on the dense mesh, all measured from the E_F of their geometry.

    `rest` is (k, band). Mode i, if it couples, has `couplings_i` (k, band) and `energies_i` (displacement, k, band).
    """

    version: Literal[1] = 1
    formula: str
    spacegroup: str
    cell_angstrom: list[list[float]]
    kinds: list[str]
    positions: list[list[float]]
    temperature_k: float
    complete: bool
    rest: Rest
    band_path: BandPath
    modes: list[ModeScan]
    settings: dict[str, Any]
    warnings: list[str]
