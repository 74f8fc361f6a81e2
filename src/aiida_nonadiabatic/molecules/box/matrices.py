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
from .frozen import frozen_signs
from .vibrations import Vibration, Vibrations

# The images of the states may leave their span by this share.
_MOST_RESIDUAL = 0.1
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
    """The HOMO or the LUMO with its neighbours. The modes were frozen at `ratio` times their zero-point amplitude."""

    def __init__(self, symmetry: Symmetry, states: FrozenStates, bands: list[int], ratio: float) -> None:
        self.symmetry = symmetry
        self.states = states
        self.bands = bands
        self.ratio = ratio
        self.rows = np.array(bands) - states.lowest
        samples = states.samples[:, :, self.rows]
        identity = np.trace(symmetry.rotations, axis1=1, axis2=2).argmax()
        unmoved = samples[identity]
        # The matrix by which each operation mixes the states: a least-squares fit, made orthogonal.
        fits = np.linalg.pinv(unmoved) @ samples
        self.representation = np.array([polar(fit)[0] for fit in fits])
        residuals = np.linalg.norm(unmoved @ self.representation - samples, axis=1) / np.linalg.norm(samples, axis=1)
        self.symmetric = bool(residuals.max() < _MOST_RESIDUAL)

    def _block(self, label: str) -> Floats:
        return np.asarray(self.states.overlaps[label][np.ix_(self.rows, self.rows)])

    def _change_mev(self, label: str) -> Floats:
        """Return H(Q) − H(0) among the states at rest.

        With the unitary factor of the overlaps, H has the frozen energies exactly, and so their curvature too.
        """
        energies_ev = self.states.energies_ev
        unitary, _ = polar(self._block(label))
        frozen_ev = displaced_hamiltonian_ev(unitary, energies_ev[label][self.bands])
        return np.asarray(1000 * (frozen_ev.real - np.diag(energies_ev["rest"][self.bands])))

    def _may_couple(self, mode: Vibration) -> bool:
        """Tell whether the symmetric square of the states' representation holds that of the mode."""
        matrices = self.representation
        characters = np.trace(matrices, axis1=1, axis2=2)
        characters_of_squares = np.trace(matrices @ matrices, axis1=1, axis2=2)
        multiplicity = np.mean(mode.characters * (characters**2 + characters_of_squares) / 2)
        return bool(multiplicity > 0.5)

    def _partners(self, mode: Vibration) -> Floats:
        """Return the image of the frozen direction under each operation, on orthonormal partners."""
        mass_roots = np.sqrt(self.symmetry.crystal.masses_amu)[:, None]
        motion = (np.array(mode.zero_point_motion) * mass_roots).reshape(-1, 1)
        images = np.array([self.symmetry.act(index, motion)[:, 0] for index in range(len(self.representation))])
        partners = np.linalg.svd(images, full_matrices=False).Vh[: mode.degeneracy]
        return np.asarray(images @ partners.T / np.linalg.norm(motion))

    def _even_and_odd_mev(self, labels: list[str]) -> tuple[Floats, Floats]:
        """Return the group's mean of the change of H that is even in Q, and each operation's image of the odd one."""
        matrices = self.representation
        changes_mev = [self._change_mev(label) for label in labels]
        even_mev = np.mean(matrices @ np.mean(changes_mev, axis=0) @ matrices.mT, axis=0)
        # Without a run at −Q, the operation that reverses Q parts the even terms from the odd ones.
        odd_mev = changes_mev[0] if len(labels) == 1 else (changes_mev[0] - changes_mev[1]) / 2
        return even_mev, matrices @ odd_mev @ matrices.mT

    def coupled(self, index: int, mode: Vibration) -> CoupledMode:
        """Return the coupling of these states to the mode with this index, or a note of why there is none."""
        found = CoupledMode(**mode.model_dump(), symmetric=mode.symmetric, square_mev2=None)
        if not self.symmetric:
            found.note = "the box breaks the symmetry of these states, so a larger one is needed"
            return found
        labels = list(frozen_signs(index, mode))
        if all(label in self.states.overlaps for label in labels):
            even_mev, odd_mev = self._even_and_odd_mev(labels)
            partners = self._partners(mode)
            matrices_mev = np.tensordot(np.linalg.pinv(partners), odd_mev, 1) / self.ratio
            found.curvatures_mev = (mode.degeneracy * np.diag(even_mev) / self.ratio**2).tolist()
            found.shifts_mev = np.linalg.eigvalsh(np.tensordot(partners[0], matrices_mev, 1)).tolist()
            found.matrices_mev = matrices_mev.tolist()
            found.square_mev2 = float((matrices_mev**2).sum())
        elif mode.frequency_mev <= 0:
            found.note = "its frequency is imaginary"
        else:
            found.note = "it has no finished frozen run"
        if not self._may_couple(mode):
            found.square_mev2 = 0.0
            found.matrices_mev = None
            found.shifts_mev = None
            found.note = FORBIDDEN
        return found

    def leaking_modes(self, vibrations: Vibrations) -> list[str]:
        """Return the names of the modes that, when frozen, mix these states strongly with others."""
        names = []
        for label in self.states.overlaps:
            smallest_singular_value = np.linalg.norm(self._block(label), -2)
            if smallest_singular_value**2 < _LEAST_KEPT:
                index = int(label.split("_")[1])
                names.append(vibrations.modes[index].name)
        return list(dict.fromkeys(names))

    def level(self, name: str, frontier: Frontier, vibrations: Vibrations) -> CoupledLevel:
        """Return the record of the level `homo` or `lumo`, with its coupling to each mode."""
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
