"""H(k) of a few geometries as small matrices in one basis (Shirley 1996; Prendergast and Louie 2009).

In each block of the zone the basis spans the periodic parts of the states at the corners, of all geometries. There the
Hamiltonian of each geometry is a quartic polynomial in k.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..crystal.reciprocal.zone import Zone
from ..espresso.wavefunctions import Wavefunctions
from ..physics.constants import RYDBERG_EV, Complexes, Floats, Ints
from .blocks import CORNERS, Blocks
from .plane_waves import Geometry
from .projectors import inverse_root
from .spin_orbit import SPIN_MATRICES, SpinOrbitProjectors
from .tolerances import BASIS_THRESHOLD, LARGEST_ANCHOR_EV, LARGEST_ANCHOR_NOISE_FACTOR, RIM_SHARE

# A cubic would miss the d bands of copper by 20 meV.
_DEGREE = 4
_GRID = np.array(list(itertools.product(range(_DEGREE + 1), repeat=3)))
_POWERS = _GRID[_GRID.sum(axis=1) <= _DEGREE]
# Every second point of a grid of Chebyshev nodes: 63 for the 35 terms.
_NODES = np.cos(np.pi * (_GRID[_GRID.sum(axis=1) % 2 == 0] + 0.5) / (_DEGREE + 1))
# The matrices that are evaluated at once hold about this many numbers.
_NUMBERS_AT_ONCE = 2_000_000


def _monomials(places: Floats, derivative: Ints | int = 0) -> Floats:
    """Return (place, term), or the derivative of the given order along each axis."""
    factors = np.where(derivative > 0, _POWERS, 1) * np.where(derivative > 1, _POWERS - 1, 1)
    powers = np.maximum(_POWERS - derivative, 0)
    x, y, z = (np.vander(along, _DEGREE + 1, increasing=True) for along in places.T)
    return np.asarray(factors.prod(axis=1) * x[:, powers[:, 0]] * y[:, powers[:, 1]] * z[:, powers[:, 2]])


def _expansion(places: Floats, jacobians: Floats, order: int) -> Floats:
    """Return (k, derivative, term): the monomials, their 3 Cartesian derivatives and their 9 second ones."""
    unit = np.eye(3, dtype=int)
    parts = [_monomials(places)[:, None]]
    if order > 0:
        parts.append(jacobians @ np.stack([_monomials(places, axis) for axis in unit], axis=1))
    if order > 1:
        second = np.array([[_monomials(places, one + other) for other in unit] for one in unit])
        parts.append(np.einsum("kai,kbj,ijkt->kabt", jacobians, jacobians, second).reshape(len(places), 9, -1))
    return np.concatenate(parts, axis=1)


def _basis(states: Sequence[Wavefunctions], threshold: float) -> tuple[Ints, np.ndarray]:
    """Return the plane waves of all these states, and orthonormal rows that span them to within the threshold."""
    miller, columns = np.unique(np.vstack([each.miller for each in states]), axis=0, return_inverse=True)
    ends = np.cumsum([len(each.miller) for each in states])
    blocks = []
    for each, own in zip(states, np.split(columns.ravel(), ends[:-1]), strict=True):
        padded = np.zeros((len(each.coefficients), len(miller)), dtype=complex)
        padded[:, own] = each.coefficients
        blocks.append(padded)
    rows = np.vstack(blocks)
    values, vectors = np.linalg.eigh(rows @ rows.conj().T)
    kept = values > threshold
    combinations = vectors[:, kept] / np.sqrt(values[kept])
    return miller, (combinations.conj().T @ rows).astype(np.complex64)


def _anchored(terms_ev: Complexes, energies_ev: Floats, largest_ev: float) -> Complexes:
    """Return the terms with a trilinear part added, with which they give these energies (corner, band) exactly.

    A block has the plane waves of all its corners, and so more than pw.x has at any one k. That lowers its levels.
    A level that is further off than `largest_ev` is left as it is, since the run has then missed a state.
    """
    levels_ev, states = np.linalg.eigh(np.tensordot(_monomials(CORNERS), terms_ev, axes=1))
    count = energies_ev.shape[1]
    states = states[..., :count]
    misses_ev = energies_ev - levels_ev[:, :count]
    shifts_ev = np.where(np.abs(misses_ev) < largest_ev, misses_ev, 0)
    corrections_ev = (states * shifts_ev[:, None]) @ states.conj().mT
    is_trilinear = _POWERS.max(axis=1) <= 1
    trilinear = np.where(is_trilinear[:, None], _monomials(CORNERS).T, 0) / len(CORNERS)
    return terms_ev + np.tensordot(trilinear, corrections_ev, axes=1)


@dataclass
class BandModel:
    """The `Hamiltonians` of geometries that share a cell. The blocks are built when they are first needed."""

    zone: Zone
    blocks: Blocks
    geometries: Sequence[Geometry]
    bands: int
    # It need only be roughly right.
    fermi_ev: float
    refinement: int = 0
    # With these it also builds what its `Spinors` need.
    spin_orbit: SpinOrbitProjectors | None = None
    _terms_ev: dict[tuple[int, int], np.ndarray] = field(default_factory=dict, init=False)
    _strengths_ry: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False)

    @property
    def scalar(self) -> "BandModel":
        """This model itself, whose bands have no spin-orbit coupling."""
        return self

    @property
    def spins(self) -> int:
        """How many sets of bands the runs have: 2 in a collinear magnet, and else 1."""
        return int(self.geometries[0].run.energies_ry.shape[1])

    @cached_property
    def cutoff_noise_ev(self) -> float:
        """By how much the bands of pw.x near E_F can jump as plane waves enter its sphere.

        That is taken as the kinetic energy that these states have in the outermost plane waves.
        """
        geometry = self.geometries[0]
        noises_ry = []
        for k, spin in itertools.product(self.blocks.corners(0), range(self.spins)):
            states, energies_ry = geometry.states(k, spin)
            kinetic_ry = geometry.kinetic_ry(k + states.miller)
            rim = kinetic_ry > (1 - RIM_SHARE) * geometry.run.cutoff_ry
            nearest = np.argsort(np.abs(RYDBERG_EV * energies_ry - self.fermi_ev))[:2]
            noises_ry += list(np.abs(states.coefficients[nearest][:, rim]) ** 2 @ kinetic_ry[rim])
        return RYDBERG_EV * float(np.mean(noises_ry))

    def _strengths_of(self, index: int, spin: int) -> Floats:
        if (index, spin) not in self._strengths_ry:
            corners = np.unique(self.blocks.all_corners(), axis=0)
            self._strengths_ry[index, spin] = self.geometries[index].strengths_ry(corners, spin)
        return self._strengths_ry[index, spin]

    def _fitted_ev(self, index: int, block: int, spin: int, miller: Ints, basis: np.ndarray) -> Complexes:
        """Return the terms of S^(-1/2) H S^(-1/2) of one geometry, as (part, term, row, column).

        After the scalar part come those of any spin-orbit coupling, one for each of `SPIN_MATRICES`.
        """
        geometry = self.geometries[index]
        centre = np.array(self.blocks.centres[block])
        strengths_ry = self._strengths_of(index, spin)
        charges = geometry.projectors.charges
        bras = basis.conj()
        unit = np.eye(len(basis))
        kinetic_ry = geometry.kinetic_ry(centre + miller).astype(np.float32)
        local_ry = bras @ (kinetic_ry * basis + geometry.times_potential(miller, basis, spin)).T
        reciprocal = 2 * np.pi * np.linalg.inv(geometry.run.cell_bohr).T
        waves_per_bohr = (centre + miller) @ reciprocal
        momenta = np.array([bras @ (along.astype(np.float32) * basis).T for along in waves_per_bohr.T])
        matrices_ry = []
        for node in _NODES:
            offset = node * self.blocks.half_widths[block]
            step = offset @ reciprocal
            waves = centre + offset + miller
            projections = (bras @ geometry.projectors.at(waves, geometry.positions).T).astype(complex)
            # The kinetic energy is |k + G + step|², with k at the centre.
            matrix_ry = local_ry + 2 * np.tensordot(step, momenta, axes=1) + step @ step * unit
            matrix_ry += projections @ strengths_ry @ projections.conj().T
            parts_ry = matrix_ry[None]
            if self.spin_orbit:
                coupled = bras @ self.spin_orbit.at(waves, geometry.positions).T
                parts_ry = np.concatenate([parts_ry, coupled @ self.spin_orbit.strengths_ry @ coupled.conj().T])
            if charges.any():
                root = inverse_root(unit + projections @ charges @ projections.conj().T)
                parts_ry = root @ parts_ry @ root
            matrices_ry.append(parts_ry)
        terms_ry = np.tensordot(np.linalg.pinv(_monomials(_NODES)), matrices_ry, axes=1).swapaxes(0, 1)
        return np.asarray(RYDBERG_EV * (terms_ry + terms_ry.conj().mT) / 2)

    def _build_block_ev(self, block: int, spin: int) -> np.ndarray:
        states = []
        corner_energies_ev = []
        for geometry in self.geometries:
            at_corners = [geometry.states(k, spin) for k in self.blocks.corners(block)]
            states += [wavefunctions for wavefunctions, _ in at_corners]
            energies_ry = np.array([levels_ry[: self.bands] for _, levels_ry in at_corners])
            corner_energies_ev.append(RYDBERG_EV * energies_ry)
        miller, basis = _basis(states, len(self.geometries) * BASIS_THRESHOLD / 10**self.refinement)
        largest_ev = LARGEST_ANCHOR_EV + LARGEST_ANCHOR_NOISE_FACTOR * self.cutoff_noise_ev
        terms_ev = []
        for index, energies_ev in enumerate(corner_energies_ev):
            parts_ev = self._fitted_ev(index, block, spin, miller, basis)
            parts_ev[0] = _anchored(parts_ev[0], energies_ev, largest_ev)
            terms_ev.append(parts_ev)
        return np.array(terms_ev, dtype=np.complex64)

    def block_ev(self, block: int, spin: int) -> np.ndarray:
        """Return the polynomials of one block as (geometry, part, term, row, column). They are built once."""
        if (block, spin) not in self._terms_ev:
            self._terms_ev[block, spin] = self._build_block_ev(block, spin)
        return self._terms_ev[block, spin]

    def matrices(self, kpoints: Floats, spin: int, weights: Floats, order: int) -> Iterator[tuple[Ints, np.ndarray]]:
        """Return the weighted sum of the scalar Hamiltonians in parts, as `Hamiltonians.matrices` says."""

        def scalar_terms_ev(block: int) -> np.ndarray:
            return _weighted_ev(self.block_ev(block, spin)[:, 0], weights)

        return _matrices(self, scalar_terms_ev, kpoints, order)


@dataclass(frozen=True)
class Spinors:
    """The `Hamiltonians` of a model with spin-orbit coupling, in its basis times that of the two spins."""

    scalar: BandModel
    # The blocks of the last weighted sum that was asked for, since a search asks for the same one many times.
    _last_ev: dict[tuple[bytes, int], np.ndarray] = field(default_factory=dict, init=False)

    @property
    def zone(self) -> Zone:
        """The zone of the scalar model."""
        return self.scalar.zone

    @property
    def spins(self) -> int:
        """One, since each band holds both components of the spin."""
        return 1

    @property
    def bands(self) -> int:
        """How many of the lowest levels are right: two for each scalar band."""
        return 2 * self.scalar.bands

    def _terms_ev(self, block: int, weights: Floats) -> np.ndarray:
        key = weights.tobytes(), block
        if key not in self._last_ev:
            for stale in [each for each in self._last_ev if each[0] != key[0]]:
                del self._last_ev[stale]
            scalar_ev, unit_ev, *spin_parts_ev = _weighted_ev(self.scalar.block_ev(block, 0), weights)
            parts_ev = scalar_ev + unit_ev, *spin_parts_ev
            products_ev = list(map(np.kron, SPIN_MATRICES.astype(np.complex64), parts_ev))
            self._last_ev[key] = np.sum(products_ev, axis=0)
        return self._last_ev[key]

    def matrices(self, kpoints: Floats, spin: int, weights: Floats, order: int) -> Iterator[tuple[Ints, np.ndarray]]:
        """Return the weighted sum of the spinor Hamiltonians in parts, as `Hamiltonians.matrices` says."""
        return _matrices(self.scalar, lambda block: self._terms_ev(block, weights), kpoints, order)


def _weighted_ev(stored_ev: np.ndarray, weights: Floats) -> np.ndarray:
    """Return the sum over the geometries. Real weights act on real and imaginary parts alike, which halves the work."""
    return np.tensordot(weights.astype(np.float32), stored_ev.view(np.float32), axes=1).view(np.complex64)


def _matrices(
    model: BandModel, terms_of: Callable[[int], np.ndarray], kpoints: Floats, order: int
) -> Iterator[tuple[Ints, np.ndarray]]:
    """Evaluate the polynomials (term, row, column) of the blocks, and their derivatives up to an order."""
    if not len(kpoints):
        return
    blocks, rotations, places = model.blocks.locate(kpoints, model.zone.rotations)
    to_images = np.linalg.inv(model.zone.reciprocal_per_angstrom) @ model.zone.rotations
    for block in np.unique(blocks):
        terms_ev = terms_of(block)
        size = terms_ev.shape[-1]
        parts_ev = terms_ev.reshape(len(_POWERS), -1).view(np.float32)
        rows = np.flatnonzero(blocks == block)
        count = 1 + len(rows) * 4**order * size**2 // _NUMBERS_AT_ONCE
        for part in np.array_split(rows, min(count, len(rows))):
            jacobians = to_images[rotations[part]] * model.blocks.scales()[block]
            expansion = _expansion(places[part], jacobians, order)
            values_ev = expansion.reshape(-1, len(_POWERS)).astype(np.float32) @ parts_ev
            yield part, values_ev.view(np.complex64).reshape(len(part), -1, size, size)
