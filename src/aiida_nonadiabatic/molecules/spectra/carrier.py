"""One electron or hole in the states that are solved together, and the vibrations that it couples to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...physics.constants import Floats
from ..record import CoupledLevel, CoupledMode
from ..symmetry.jahn_teller import jahn_teller_energy_mev

# A partner that moves all states alike, to within this share of ħω, is summed in closed form.
_RIGID = 0.003


class Split(NamedTuple):
    """ħω, A and the levels for Lanczos, and in `rigid` ħω and the shift of each partner that moves all states alike."""

    phonons_mev: Floats
    matrices_mev: Floats
    levels_mev: Floats
    rigid: list[tuple[float, float]]


@dataclass(frozen=True)
class Carrier:
    """H = `offsets_mev` + Σ_p ħω_p b†b + A[p] (b + b†). The sign of A changes nothing, so a hole has the same.

    `shares` say how far each state counts as a part of the level: exp[−(offset/ħω)²], with the highest vibration.
    """

    offsets_mev: Floats
    shares: Floats
    phonons_mev: Floats
    matrices_mev: Floats

    @classmethod
    def of(cls, level: CoupledLevel, modes: list[CoupledMode] | None = None) -> "Carrier":
        """Return a carrier in the level that couples to `modes`, or else to all modes of the level."""
        offsets_mev = np.array(level.offsets_mev or [0.0] * level.degeneracy)
        highest_mev = max(abs(mode.frequency_mev) for mode in level.modes)
        shares = np.exp(-((offsets_mev / highest_mev) ** 2))
        phonons_mev = []
        matrices_mev = []
        for mode in modes or level.modes:
            if mode.square_mev2 and mode.matrices_mev:
                for matrix_mev in mode.matrices_mev:
                    phonons_mev.append(mode.frequency_mev)
                    matrices_mev.append(matrix_mev)
        size = len(shares)
        return cls(offsets_mev, shares, np.array(phonons_mev), np.array(matrices_mev).reshape(-1, size, size))

    @property
    def orbitals(self) -> float:
        """The number of orbitals in the level, with each state counted by its share."""
        return float(self.shares.sum())

    @property
    def square_mev2(self) -> float:
        """Σ_p Tr A[p]², with the share of each state."""
        return float(self.shares @ (self.matrices_mev**2).sum(axis=0) @ self.shares)

    def _shifts_and_rest(self) -> tuple[Floats, Floats]:
        """Return the mean shift of the level under each partner, and the rest of its matrix."""
        shifts_mev = np.diagonal(self.matrices_mev, axis1=1, axis2=2) @ self.shares / self.orbitals
        return shifts_mev, self.matrices_mev - shifts_mev[:, None, None] * np.eye(len(self.shares))

    def _relaxed_mev(self, partners: np.ndarray | slice) -> Floats:
        """Return the levels once these partners have followed the mean shift."""
        shifts_mev, rest_mev = self._shifts_and_rest()
        moves = 2 * shifts_mev / self.phonons_mev
        return np.diag(self.offsets_mev) - np.tensordot(moves[partners], rest_mev[partners], 1)

    def depths_mev(self) -> tuple[float, float]:
        """Return the two parts of the static well: the relaxation of the whole level, and the Jahn-Teller energy."""
        shifts_mev, rest_mev = self._shifts_and_rest()
        further_mev = jahn_teller_energy_mev(self.phonons_mev, rest_mev, self._relaxed_mev(slice(None)))
        relaxation_mev = float((shifts_mev**2 / self.phonons_mev).sum())
        if further_mev < 0:  # the lowest state relaxes less than the mean of the level
            return relaxation_mev + further_mev, 0.0
        return relaxation_mev, further_mev

    def split(self) -> Split:
        """Return the partners that need Lanczos, apart from those that are summed in closed form."""
        shifts_mev, rest_mev = self._shifts_and_rest()
        rigid = np.abs(rest_mev).max(axis=(1, 2)) < _RIGID * self.phonons_mev
        pairs = zip(self.phonons_mev[rigid].tolist(), np.abs(shifts_mev[rigid]).tolist(), strict=True)
        moving = [(phonon_mev, shift_mev) for phonon_mev, shift_mev in pairs if shift_mev > 1e-6 * phonon_mev]
        return Split(self.phonons_mev[~rigid], self.matrices_mev[~rigid], self._relaxed_mev(rigid), moving)
