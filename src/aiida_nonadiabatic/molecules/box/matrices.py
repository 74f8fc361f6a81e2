"""The couplings among near states, from the overlaps of the frozen molecules' states with those at rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from ...crystal.symmetry import Symmetry
from ...physics.constants import Floats
from ...physics.overlaps import displaced_hamiltonian_ev
from ..record import FORBIDDEN, CoupledLevel, CoupledMode
from .frontier import Frontier
from .vibrations import Vibration, Vibrations

# The images of the states may leave their span by this share.
_MOST_STRAY = 0.1
# A frozen molecule must keep this much of each state within the states that are solved together.
_LEAST_KEPT = 0.9


@dataclass(frozen=True)
class FrozenStates:
    """The sorted energies at `rest` and of each frozen molecule that finished, and what is kept of their states.

    From the band `lowest` on, `overlaps` holds ⟨rest|frozen⟩, and `samples` (operation, point, band) the states at rest
    on `sample_points_angstrom`.
    """

    energies_ev: Mapping[str, Floats]
    overlaps: Mapping[str, Floats]
    samples: Floats
    lowest: int


class NearLevels:
    def __init__(self, symmetry: Symmetry, states: FrozenStates, bands: list[int], ratio: float) -> None:
        self.symmetry = symmetry
        self.states = states
        self.bands = bands
        self.ratio = ratio
        self.rows = np.array(bands) - states.lowest
        samples = states.samples[:, :, self.rows]
        unmoved = samples[np.trace(symmetry.rotations, axis1=1, axis2=2).argmax()]
        self.representation = np.array([polar(each)[0] for each in np.linalg.pinv(unmoved) @ samples])
        strays = np.linalg.norm(unmoved @ self.representation - samples, axis=1) / np.linalg.norm(samples, axis=1)
        self.symmetric = bool(strays.max() < _MOST_STRAY)

    def _block(self, label: str) -> Floats:
        return np.asarray(self.states.overlaps[label][np.ix_(self.rows, self.rows)])

    def _change_mev(self, label: str) -> Floats:
        """With the unitary factor of the overlaps, H has the frozen energies exactly, and so their curvature too."""
        energies_ev = self.states.energies_ev
        frozen_ev = displaced_hamiltonian_ev(polar(self._block(label))[0], energies_ev[label][self.bands])
        return np.asarray(1000 * (frozen_ev.real - np.diag(energies_ev["rest"][self.bands])))

    def _may_couple(self, mode: Vibration) -> bool:
        turns = self.representation
        square = np.trace(turns, axis1=1, axis2=2) ** 2 + np.trace(turns @ turns, axis1=1, axis2=2)
        return bool(np.mean(mode.characters * square / 2) > 0.5)

    def _partners(self, mode: Vibration) -> Floats:
        """Return the image of the frozen direction under each operation, on orthonormal partners."""
        motion = (np.array(mode.zero_point_motion) * np.sqrt(self.symmetry.crystal.masses_amu)[:, None]).reshape(-1, 1)
        images = np.array([self.symmetry.act(index, motion)[:, 0] for index in range(len(self.representation))])
        return np.asarray(images @ np.linalg.svd(images, False)[2][: mode.degeneracy].T / np.linalg.norm(motion))

    def coupled(self, index: int, mode: Vibration) -> CoupledMode:
        found = CoupledMode(**mode.model_dump(), symmetric=mode.symmetric, square_mev2=None)
        labels = [f"{side}_{index}" for side in ("plus", "minus")[: 1 if mode.reversible else 2]]
        if not self.symmetric:
            found.note = "the box breaks the symmetry of these states, so a larger one is needed"
            return found
        if all(label in self.states.overlaps for label in labels):
            turns = self.representation
            changes = [self._change_mev(label) for label in labels]
            # Without a run at −Q, the operation that reverses Q parts the even terms from the odd ones.
            even = np.mean(turns @ np.mean(changes, axis=0) @ turns.mT, axis=0)
            odd = turns @ (changes[0] if mode.reversible else (changes[0] - changes[1]) / 2) @ turns.mT
            partners = self._partners(mode)
            matrices = np.tensordot(np.linalg.pinv(partners), odd, 1) / self.ratio
            found.curvatures_mev = (mode.degeneracy * np.diag(even) / self.ratio**2).tolist()
            found.shifts_mev = np.linalg.eigvalsh(np.tensordot(partners[0], matrices, 1)).tolist()
            found.matrices_mev = matrices.tolist()
            found.square_mev2 = float((matrices**2).sum())
        else:
            found.note = "its frequency is imaginary" if mode.frequency_mev <= 0 else "it has no finished frozen run"
        if not self._may_couple(mode):
            found.square_mev2 = 0.0
            found.matrices_mev = None
            found.shifts_mev = None
            found.note = FORBIDDEN
        return found

    def leaking_modes(self, vibrations: Vibrations) -> list[str]:
        leaking = [label for label in self.states.overlaps if np.linalg.norm(self._block(label), -2) ** 2 < _LEAST_KEPT]
        return list(dict.fromkeys(vibrations.modes[int(label.split("_")[1])].name for label in leaking))

    def level(self, name: str, frontier: Frontier, vibrations: Vibrations) -> CoupledLevel:
        energies_ev = self.states.energies_ev["rest"][self.bands]
        own = frontier.bands[name]
        return CoupledLevel(
            name=name,
            degeneracy=own.stop - own.start,
            energy_ev=energies_ev[0],
            offsets_mev=(1000 * np.abs(energies_ev - energies_ev[0])).tolist(),
            electrons=frontier.in_homo if name == "homo" else 0,
            modes=[self.coupled(index, mode) for index, mode in enumerate(vibrations.modes)],
        )
