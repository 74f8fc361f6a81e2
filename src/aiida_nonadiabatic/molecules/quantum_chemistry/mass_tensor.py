"""The mass that the electrons add to the moving nuclei, and the rotational g factor. Atomic units."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyscf import gto
from scipy.linalg import block_diag, cho_factor, cho_solve

from ...errors import InputError
from ...models.results.molecule_methods import MassTensor, RotationalAxis
from ...physics.constants import Floats
from ..units import ELECTRON_AMU, PROTON_AMU
from . import rhf
from .basis import with_moving_orbitals
from .response import Response, fits_in_memory, solve_response

# Below this share of the largest moment of inertia, an axis is that of a linear molecule.
_NO_MOMENT = 1e-6


def _tensor(response: Response) -> Floats:
    return np.asarray(4 * response.derivatives @ cho_solve(cho_factor(response.imaginary), response.derivatives.T))


def _carried(tensor: Floats) -> list[float]:
    return list(np.einsum("axbx->x", tensor.reshape(len(tensor) // 3, 3, -1, 3)))


@dataclass(frozen=True)
class ElectronMass:
    """ΔM = 4 d (A − B)⁻¹ d as (3N, 3N): `within` the basis, in one that is `extended` for the purpose, and `whole`.

    The last obeys the sum rule Σ_B ΔM_Aα,Bβ = ∂⟨Σ r_β⟩/∂R_Aα. What is missing for that is put on each nucleus.
    """

    within: Floats
    extended: Floats
    whole: Floats

    @classmethod
    def of(cls, molecule: gto.Mole, response: Response) -> "ElectronMass":
        """Return the three tensors of a molecule, from its response in the given basis set."""
        within = _tensor(response)
        larger = with_moving_orbitals(molecule)
        if larger and larger.nao > molecule.nao and fits_in_memory(larger):
            with suppress(InputError):  # the errors then show that the basis was not extended
                response = solve_response(rhf.solve(larger))
        extended = _tensor(response)
        summed_over_atoms = extended.reshape(len(within), -1, 3).sum(axis=1)
        missing = (response.electron_shifts - summed_over_atoms).reshape(-1, 3, 3)
        symmetric_blocks = (missing + missing.mT) / 2
        return cls(within, extended, extended + block_diag(*symmetric_blocks))

    def record(self, electrons: int) -> MassTensor:
        """Return the whole tensor for the results, and the electrons that a translation carries in each basis."""
        return MassTensor(
            electrons=electrons,
            carried_in_basis=_carried(self.within),
            carried_when_extended=_carried(self.extended),
            tensor_electron_masses=self.whole.tolist(),
        )

    def rotations(self, positions: Floats, charges: Floats, masses_amu: Floats) -> list[RotationalAxis]:
        """Return g = (m_p/I) (Σ Z r⊥² − ΔI/m_e) about each principal axis of inertia. Positions are in Å."""
        arms = positions - masses_amu @ positions / masses_amu.sum()
        turns = np.array([np.cross(axis, arms).ravel() for axis in np.eye(3)])
        inertia = (turns * np.repeat(masses_amu, 3)) @ turns.T
        moments, axes = np.linalg.eigh(inertia)
        found = []
        for moment, axis, turn in zip(moments, axes.T, axes.T @ turns, strict=True):
            if moment > _NO_MOMENT * moments[-1] > 0:
                within = turn @ self.within @ turn
                extended = turn @ self.extended @ turn
                whole = turn @ self.whole @ turn
                nuclei = np.repeat(charges, 3) @ turn**2
                found.append(
                    RotationalAxis(
                        axis=axis.tolist(),
                        moment_amu_angstrom2=moment,
                        electrons_amu_angstrom2=ELECTRON_AMU * whole,
                        g_factor=PROTON_AMU * (nuclei - whole) / moment,
                        g_factor_error=PROTON_AMU * abs(whole - extended) / moment,
                        g_factor_in_basis=PROTON_AMU * (nuclei - within) / moment,
                    )
                )
        return found
