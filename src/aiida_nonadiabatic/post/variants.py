"""The choices of smearing and meshes under which the sums over the zone are repeated."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..couplings.dynamical_matrices import ZonePoint
from ..couplings.weighted_mean import mean_factors
from ..crystal.reciprocal.resampling import coarser_mesh, lies_on
from ..crystal.reciprocal.zone import mesh_points
from ..physics.constants import Floats
from ..physics.slopes import multiplet_averaging
from .input_file import PostInput
from .phonons import SMEARING_FACTORS


@dataclass(frozen=True)
class Choice:
    """A mesh is 0 for the whole one, and 1 for its largest regular part."""

    smearing_ev: float
    k_mesh: int = 0
    q_mesh: int = 0

    def kept(self, given: PostInput) -> np.ndarray:
        """Return a mask of the points of the dense mesh that count."""
        mesh = given.header.scan.rest.sampling.dense_kpoints
        return lies_on(mesh_points(mesh), coarser_mesh(mesh) if self.k_mesh else mesh)

    def factors(self, given: PostInput, points: list[ZonePoint], qpoints: list[int]) -> Floats:
        """Return what takes each plain Gaussian λ_qν to its part of the weighted mean, which is 1 without N(E_F)."""
        rest = given.header.scan.rest
        modes = np.arange(len(points[0].frequency_mev))
        if not rest.dos_per_ev:
            return np.ones((len(points), len(modes)))
        grid_ev = (given.arrays["rest"][:, 0] - rest.smeared_shift_ev).reshape(*rest.sampling.dense_kpoints, -1)
        q = np.array([each.q for each in points])
        weights = np.array([each.weights[self.q_mesh] for each in points])
        mesh = coarser_mesh(qpoints) if self.q_mesh else qpoints
        acoustic, others = mean_factors(grid_ev, self.kept(given), q, weights, mesh, self.smearing_ev)
        factors = rest.dos_per_ev * np.where(modes < 3, acoustic[:, None], others[:, None])
        averagings = [multiplet_averaging(np.array(point.frequency_mev)) for point in points]
        return np.array([averaging @ row for averaging, row in zip(averagings, factors, strict=True)])

    def described(self, given: PostInput, qpoints: list[int]) -> dict[str, Any]:
        """Return the smearing and the two meshes, as the fields of a variant in the results."""
        kpoints = given.header.scan.rest.sampling.dense_kpoints
        return {
            "smearing_ev": self.smearing_ev,
            "kpoints": coarser_mesh(kpoints) if self.k_mesh else kpoints,
            "qpoints": coarser_mesh(qpoints) if self.q_mesh else qpoints,
        }


def choices(smearing_ev: float, limits_ev: tuple[float, float], qpoints: list[int], with_k: bool) -> list[Choice]:
    """Return the variants: each smearing within the limits, a coarser k mesh if wanted, and a coarser q mesh."""
    least_ev, most_ev = limits_ev
    smearings_ev = [min(max(factor * smearing_ev, least_ev), most_ev) for factor in SMEARING_FACTORS]
    found = [Choice(each) for each in dict.fromkeys(smearings_ev)]
    if with_k:
        found.append(Choice(smearing_ev, k_mesh=1))
    if math.prod(qpoints) > 1:
        found.append(Choice(smearing_ev, q_mesh=1))
    return found
