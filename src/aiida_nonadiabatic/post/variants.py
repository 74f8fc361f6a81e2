"""The choices of smearing and meshes under which the sums over the zone are repeated."""

import math
from dataclasses import dataclass
from typing import Any

from ..physics.resampling import coarser_mesh
from .input_file import PostInput
from .phonons import SMEARING_FACTORS


@dataclass(frozen=True)
class Choice:
    """A mesh is 0 for the whole one, and 1 for its largest regular part."""

    smearing_ev: float
    k_mesh: int = 0
    q_mesh: int = 0

    def described(self, given: PostInput, qpoints: list[int]) -> dict[str, Any]:
        kpoints = given.header.scan.rest.sampling.dense_kpoints
        return {
            "smearing_ev": self.smearing_ev,
            "kpoints": coarser_mesh(kpoints) if self.k_mesh else kpoints,
            "qpoints": coarser_mesh(qpoints) if self.q_mesh else qpoints,
        }


def choices(smearing_ev: float, limits_ev: tuple[float, float], qpoints: list[int], with_k: bool) -> list[Choice]:
    smearings_ev = dict.fromkeys(
        min(max(factor * smearing_ev, limits_ev[0]), limits_ev[1]) for factor in SMEARING_FACTORS
    )
    found = [Choice(each) for each in smearings_ev] + [Choice(smearing_ev, k_mesh=1)] * with_k
    return found + [Choice(smearing_ev, q_mesh=1)] * (math.prod(qpoints) > 1)
