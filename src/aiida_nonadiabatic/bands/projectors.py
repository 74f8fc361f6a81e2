"""The projectors of the pseudopotentials and of a Hubbard U on plane waves, in Ry and bohr."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.special import spherical_jn

from ..espresso.radial import Pseudopotential, RadialFunction
from ..espresso.saved_run import SavedRun
from ..physics.constants import Complexes, Floats

# pw.x integrates the atomic orbitals to this radius.
_ORBITAL_RADIUS_BOHR = 10.0
# The step of the table of each radial transform, and how far a block's plane waves can reach past the cutoff.
_TABLE_STEP_PER_BOHR = 0.02
_TABLE_MARGIN_PER_BOHR = 3.0


def real_harmonics(directions: Floats, highest: int) -> list[Floats]:
    """Return the real spherical harmonics (m, direction) of each l up to the highest, which is at most 3."""
    x, y, z = directions.T
    # Each comes with 4π times the square of its prefactor. Those of an l are evaluated only if it is wanted.
    polynomials: list[Callable[[], list[tuple[float, Floats]]]] = [
        lambda: [(1, np.ones_like(x))],
        lambda: [(3, x), (3, y), (3, z)],
        lambda: [(15, x * y), (15, y * z), (15, z * x), (15 / 4, x * x - y * y), (5 / 4, 3 * z * z - 1)],
        lambda: [
            (105, x * y * z),
            (105 / 4, z * (x * x - y * y)),
            (35 / 8, x * (x * x - 3 * y * y)),
            (35 / 8, y * (3 * x * x - y * y)),
            (21 / 8, x * (5 * z * z - 1)),
            (21 / 8, y * (5 * z * z - 1)),
            (7 / 4, z * (5 * z * z - 3)),
        ],
    ]
    harmonics = []
    for of_momentum in polynomials[: highest + 1]:
        harmonics.append(np.array([np.sqrt(square / (4 * np.pi)) * values for square, values in of_momentum()]))
    return harmonics


class RadialTransforms:
    """Radial functions of one kind as functions of the wave vector, each repeated for its 2l + 1 values of m."""

    def __init__(self, pseudo: Pseudopotential, functions: list[RadialFunction], cutoff_ry: float) -> None:
        self.momenta = [function.l for function in functions]
        grid = np.arange(0, np.sqrt(cutoff_ry) + _TABLE_MARGIN_PER_BOHR, _TABLE_STEP_PER_BOHR)
        table = np.zeros((len(grid), len(functions)))
        # Simpson's rule takes an odd number of points.
        most_points = int(np.searchsorted(pseudo.radii_bohr, _ORBITAL_RADIUS_BOHR)) | 1
        for column, function in enumerate(functions):
            size = min(len(function.values), most_points)
            radii = pseudo.radii_bohr[:size]
            integrand = function.values[:size] * radii * pseudo.steps_bohr[:size]
            table[:, column] = 4 * np.pi * simpson(spherical_jn(function.l, np.outer(grid, radii)) * integrand)
        self._spline = CubicSpline(grid, table)

    def rows_of(self, function: int) -> slice:
        """Return the rows that belong to one radial function."""
        start = sum(2 * momentum + 1 for momentum in self.momenta[:function])
        return slice(start, start + 2 * self.momenta[function] + 1)

    def spread(self, matrix: Floats) -> Floats:
        """Return a matrix between radial functions as one between rows, which joins only equal l and m."""
        rows = []
        for function, of_function in enumerate(self.momenta):
            rows += [(function, of_function, m) for m in range(2 * of_function + 1)]
        index, momentum, m = np.array(rows, dtype=int).reshape(-1, 3).T
        is_joined = (momentum[:, None] == momentum) & (m[:, None] == m)
        return np.where(is_joined, matrix[np.ix_(index, index)], 0)

    def at(self, lengths: Floats, harmonics: list[Floats]) -> np.ndarray:
        """Return (row, plane wave) for an atom at the origin of a cell of unit volume."""
        radial = self._spline(lengths).T
        rows = [(-1j) ** each * (values * harmonics[each]) for each, values in zip(self.momenta, radial, strict=True)]
        return np.vstack([np.zeros((0, len(lengths))), *rows]).astype(np.complex64)


def on_atoms(run: SavedRun, transforms: dict[str, RadialTransforms], waves: Floats, positions: Floats) -> np.ndarray:
    """Return (row, plane wave) for each atom in turn whose kind has transforms, at fractional wave vectors."""
    vectors = 2 * np.pi * waves @ np.linalg.inv(run.cell_bohr).T
    lengths = np.linalg.norm(vectors, axis=1)
    highest = max((max(each.momenta, default=0) for each in transforms.values()), default=0)
    harmonics = real_harmonics(vectors / (lengths[:, None] + 1e-30), highest)
    angles = (2 * np.pi * positions @ waves.T).astype(np.float32)
    volume_bohr3 = float(abs(np.linalg.det(run.cell_bohr)))
    phases = (np.cos(angles) - 1j * np.sin(angles)) / volume_bohr3**0.5
    shapes = {kind: each.at(lengths, harmonics) for kind, each in transforms.items()}
    return np.vstack([shapes[kind] * phase for kind, phase in zip(run.kinds, phases, strict=True) if kind in shapes])


def _hubbard_orbital(pseudo: Pseudopotential, label: str) -> int:
    """Return the index of the orbital with this label, or else of the last one with its l."""
    momentum = "spdf".index(label[-1])
    ranks = [(each.label == label, each.l == momentum, index) for index, each in enumerate(pseudo.orbitals)]
    return max(ranks)[2]


def _normalised(pseudo: Pseudopotential, orbital: RadialFunction) -> RadialFunction:
    """Return the orbital with ⟨φ|S|φ⟩ = 1, as pw.x makes it. Orthogonalised orbitals depend on their norms."""

    def overlap(other: RadialFunction) -> float:
        size = min(len(orbital.values), len(other.values))
        return float(simpson((orbital.values[:size] * other.values[:size]) * pseudo.steps_bohr[:size]))

    projections = np.array([overlap(each) if each.l == orbital.l else 0.0 for each in pseudo.projectors])
    norm = np.sqrt(overlap(orbital) + projections @ pseudo.charges @ projections)
    return RadialFunction(orbital.l, orbital.values / norm)


@dataclass(frozen=True)
class Projectors:
    """All projectors of a cell: the β of each atom in turn, and then S|φ⟩ for each atom that has a U.

    They serve every geometry of the cell, so the positions are given with each call.
    """

    run: SavedRun

    @cached_property
    def _betas(self) -> dict[str, RadialTransforms]:
        pseudos = self.run.pseudos.items()
        return {kind: RadialTransforms(pseudo, pseudo.projectors, self.run.cutoff_ry) for kind, pseudo in pseudos}

    @cached_property
    def _orbitals(self) -> dict[str, RadialTransforms]:
        transforms = {}
        for kind, pseudo in self.run.pseudos.items():
            orbitals = [_normalised(pseudo, orbital) for orbital in pseudo.orbitals]
            transforms[kind] = RadialTransforms(pseudo, orbitals, self.run.cutoff_ry)
        return transforms

    @cached_property
    def _hubbard_rows(self) -> list[np.ndarray]:
        """For each atom that has a U, the rows of its Hubbard orbital among the orbitals of all atoms."""
        if not self.run.hubbard:
            return []
        found = []
        start = 0
        for kind in self.run.kinds:
            orbitals = self._orbitals[kind]
            if kind in self.run.hubbard:
                own = orbitals.rows_of(_hubbard_orbital(self.run.pseudos[kind], self.run.hubbard[kind]))
                found.append(start + np.arange(own.start, own.stop))
            start += sum(2 * momentum + 1 for momentum in orbitals.momenta)
        return found

    def _by_site(self, name: str) -> list[Floats]:
        of_atoms = [self._betas[kind].spread(getattr(self.run.pseudos[kind], name)) for kind in self.run.kinds]
        return of_atoms + [np.zeros((len(rows), len(rows))) for rows in self._hubbard_rows]

    @cached_property
    def bare_strengths_ry(self) -> Floats:
        """The D of the files, with zeros for the Hubbard orbitals."""
        return np.asarray(block_diag(*self._by_site("strengths_ry")))

    @cached_property
    def charges(self) -> Floats:
        """The q of the overlap operator S = 1 + Σ |β⟩ q ⟨β|."""
        return np.asarray(block_diag(*self._by_site("charges")))

    @cached_property
    def screened(self) -> np.ndarray:
        """A mask of the elements of D that the density changes: those of augmented atoms, and the Hubbard potential."""
        blocks = []
        for site, charges in enumerate(self._by_site("charges")):
            is_augmented = charges.any()
            is_hubbard = site >= len(self.run.kinds)
            blocks.append(np.full(charges.shape, is_augmented or is_hubbard))
        return np.asarray(block_diag(*blocks), dtype=bool)

    def at(self, waves: Floats, positions: Floats) -> np.ndarray:
        """Return the value (projector, plane wave) of each projector at the fractional wave vectors k + G."""
        betas = on_atoms(self.run, self._betas, waves, positions)
        if not self._hubbard_rows:
            return betas
        orbitals = on_atoms(self.run, self._orbitals, waves, positions)
        return np.vstack([betas, self._hubbard_projectors(betas, orbitals)], dtype=np.complex64)

    def _hubbard_projectors(self, betas: np.ndarray, orbitals: np.ndarray) -> Complexes:
        charges = self.charges[: len(betas), : len(betas)]
        overlapped = orbitals + (orbitals @ betas.conj().T) @ charges @ betas
        if self.run.has_orthogonal_orbitals:
            overlapped = inverse_root(orbitals.conj() @ overlapped.T).T @ overlapped
        return np.asarray(overlapped[np.concatenate(self._hubbard_rows)])


def inverse_root(overlaps: Complexes) -> Complexes:
    """Return S^(-1/2) of a positive Hermitian matrix, with which Löwdin's method orthogonalises a basis."""
    values, vectors = np.linalg.eigh(overlaps)
    return np.asarray((vectors / np.sqrt(values)) @ vectors.conj().T)
