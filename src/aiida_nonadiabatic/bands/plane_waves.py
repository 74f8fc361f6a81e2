"""The Kohn-Sham Hamiltonian and the states of one geometry on plane waves, in Ry and bohr."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from ..crystal.cell import Crystal, Kind
from ..crystal.reciprocal.zone import wrap
from ..crystal.symmetry import Symmetry
from ..errors import DamagedFile
from ..espresso.saved_run import SavedRun
from ..espresso.wavefunctions import Wavefunctions, read_wavefunctions
from ..physics.constants import BOHR_ANGSTROM, Complexes, Floats, Ints
from .projectors import Projectors

# The corners whose states fix the screened D. Each gives far more equations than there are unknowns.
_FITTED_CORNERS = 8
# Just above rounding: a combination of D that no state feels then keeps its bare value.
_RIDGE = 1e-12
_BANDS_AT_ONCE = 32


def crystal_of(run: SavedRun) -> Crystal:
    """Return the atoms of a run, for their symmetry. pw.x tells kinds apart by their names alone."""
    return Crystal(run.cell_bohr * BOHR_ANGSTROM, run.positions, tuple(Kind(name, "X", 1.0) for name in run.kinds))


def _moved(states: Wavefunctions, rotation: Ints, translation: Floats, k: Floats) -> Wavefunctions:
    """Return the states after the operation x → R x + t, with time reversal if only that brings them to k."""
    inverse = np.linalg.inv(rotation)
    waves = (states.k + states.miller) @ inverse
    coefficients = states.coefficients * np.exp(-2j * np.pi * waves @ translation)
    if np.abs(wrap(states.k @ inverse - k)).max() > 1e-5:
        waves = -waves
        coefficients = coefficients.conj()
    return Wavefunctions(k, np.rint(waves - k).astype(int), coefficients)


@dataclass(frozen=True)
class Geometry:
    """A run of pw.x, or its image under the operation x → R x + t, which can turn a displacement into its opposite."""

    run: SavedRun
    projectors: Projectors
    rotation: Ints = field(default_factory=lambda: np.eye(3, dtype=int))
    translation: Floats = field(default_factory=lambda: np.zeros(3))

    def image(self, rotation: Ints, translation: Floats) -> "Geometry":
        """Return the run after an operation."""
        return replace(self, rotation=rotation, translation=translation)

    @property
    def positions(self) -> Floats:
        """The fractional positions of the atoms, after the operation."""
        return np.asarray(self.run.positions @ self.rotation.T + self.translation)

    @cached_property
    def _symmetry(self) -> Symmetry:
        return Symmetry.of(crystal_of(self.run))

    def states(self, k: Floats, spin: int) -> tuple[Wavefunctions, Floats]:
        """Return the states at k and their energies in Ry, from whichever equivalent point the run has."""
        rotations = self.rotation @ self._symmetry.rotations
        translations = self._symmetry.translations @ self.rotation.T + self.translation
        sources = (k @ rotations)[:, None]
        direct = np.abs(wrap(sources - self.run.kpoints)).max(axis=2)
        time_reversed = np.abs(wrap(sources + self.run.kpoints)).max(axis=2)
        misses = np.minimum(direct, time_reversed)
        if misses.min() > 1e-5:
            raise DamagedFile(f"the run in {self.run.folder} has no states at k = {k.round(4).tolist()}")
        point, operation = np.argwhere(misses.T < 1e-5)[0]
        states = read_wavefunctions(self.run.folder, point, spin, len(self.run.potentials_ry))
        at_k = _moved(states, rotations[operation], translations[operation], k)
        return at_k, self.run.energies_ry[point, spin]

    def kinetic_ry(self, waves: Floats) -> Floats:
        """Return |k + G|² of fractional wave vectors."""
        cartesian_per_bohr = 2 * np.pi * waves @ np.linalg.inv(self.run.cell_bohr).T
        return np.asarray((cartesian_per_bohr**2).sum(axis=1))

    @cached_property
    def _potentials_ry(self) -> np.ndarray:
        """The potential of each spin on the smallest grid that holds what the states feel of it, as in pw.x."""
        grid = self.run.potentials_ry.shape[1:]
        miller = np.indices(grid).reshape(3, -1).T
        miller = np.where(miller > np.array(grid) // 2, miller - grid, miller)
        miller = miller[self.kinetic_ry(miller.astype(float)) <= 4 * self.run.cutoff_ry]
        components = fft.fftn(self.run.potentials_ry, axes=(1, 2, 3), norm="forward")[:, *miller.T]
        turned = np.rint(miller @ np.linalg.inv(self.rotation)).astype(int)
        # With the margin, the wider sphere of a block fits too.
        smooth = [fft.next_fast_len(2 * int(reach) + 3) for reach in np.abs(turned).max(axis=0)]
        box = np.zeros((len(components), *smooth), dtype=complex)
        box[:, *turned.T] = components * np.exp(-2j * np.pi * turned @ self.translation)
        return np.asarray(fft.ifftn(box, axes=(1, 2, 3), norm="forward").real, dtype=np.float32)

    def times_potential(self, miller: Ints, coefficients: np.ndarray, spin: int) -> np.ndarray:
        """Return V|u⟩ for each row of coefficients, on the same plane waves."""
        potential_ry = self._potentials_ry[spin]
        products = []
        for start in range(0, len(coefficients), _BANDS_AT_ONCE):
            rows = coefficients[start : start + _BANDS_AT_ONCE]
            box = np.zeros((len(rows), *potential_ry.shape), dtype=np.complex64)
            box[:, *miller.T] = rows
            box = fft.ifftn(box, axes=(1, 2, 3), overwrite_x=True) * potential_ry
            products.append(fft.fftn(box, axes=(1, 2, 3), overwrite_x=True)[:, *miller.T])
        return np.concatenate(products)

    def _least_squares_sums(self, k: Floats, spin: int) -> tuple[Complexes, Complexes, Floats]:
        """Return ⟨β|β⟩, Σ ⟨u|β⟩⟨β|u⟩ and Re Σ ⟨β|r⟩⟨u|β⟩ at one k, where |r⟩ = (ε S − H)|u⟩ with the bare D."""
        projectors = self.projectors
        states, energies_ry = self.states(k, spin)
        waves = k + states.miller
        energies_ry = energies_ry[:, None]
        betas = projectors.at(waves, self.positions).astype(complex)
        weights = states.coefficients @ betas.conj().T
        residuals = (energies_ry - self.kinetic_ry(waves)) * states.coefficients
        residuals -= self.times_potential(states.miller, states.coefficients, spin)
        residuals -= (weights @ projectors.bare_strengths_ry - energies_ry * weights @ projectors.charges) @ betas
        overlaps = betas.conj() @ betas.T
        occupancy = weights.conj().T @ weights
        projected_residuals = (betas.conj() @ residuals.T @ weights.conj()).real
        return overlaps, occupancy, projected_residuals

    def strengths_ry(self, corners: Floats, spin: int) -> Floats:
        """Return D, with the screening of augmented atoms and the Hubbard potential, which are in no file.

        Every state obeys (T + V − ε) |u⟩ + Σ |β⟩ (D − ε q) ⟨β|u⟩ = 0. That is linear in D, so least squares give it.
        """
        bare_ry = self.projectors.bare_strengths_ry
        first, second = np.nonzero(np.triu(self.projectors.screened))
        if not len(first):
            return bare_ry
        normal = np.zeros((len(first), len(first)))
        target = np.zeros(len(first))
        # Each unknown stands at (a, b) and at (b, a).
        places = (first, second), (second, first)
        fitted = np.unique(np.linspace(0, len(corners) - 1, _FITTED_CORNERS).astype(int))
        for k in corners[fitted]:
            overlaps, occupancy, projected_residuals = self._least_squares_sums(k, spin)
            for rows, columns in places:
                target += projected_residuals[rows, columns]
                for other_rows, other_columns in places:
                    normal += (overlaps[np.ix_(rows, other_rows)] * occupancy[np.ix_(columns, other_columns)]).real
        normal[np.diag_indices_from(normal)] += _RIDGE * (normal.diagonal() + _RIDGE * normal.max())
        screening_ry = np.zeros_like(bare_ry)
        screening_ry[first, second] = linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), target)
        return bare_ry + screening_ry + screening_ry.T
