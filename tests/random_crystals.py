"""Seeded tight-binding crystals, and their verdicts by brute force on a fine mesh with exact velocities."""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from tests.model_scan import Model, standard
from tests.tight_binding import C, N, bonds, springs

OXYGEN = Kind("O", "O", 16.0)
REACH_ANGSTROM = 3.9
# What the brute force itself may be off by.
TOLERANCE_EV = 0.005
_HEXAGONAL = [[1, 0, 0], [-0.5, 0.75**0.5, 0]]


def _crystal(seed, random):
    """Three of five seeds are layers. Even seeds have no symmetry but that of the plane; odd ones have more."""
    is_layer = seed % 5 < 3
    free = random.uniform(-0.05, 0.05)
    if seed % 2 == 0:
        lattice = np.array([[3.6, 0, 0], [random.uniform(-1.7, -1.2), random.uniform(3.0, 3.4), 0], [0.3, 0.4, 3.3]])
        positions = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0]]) + random.normal(0, 0.05, (3, 3))
        kinds = (C, N, OXYGEN)
    else:
        lattice, positions, kinds = [
            ([*np.multiply(_HEXAGONAL, 3.1), [0, 0, 3.2]], [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0]], (C, C)),
            ([*np.multiply(_HEXAGONAL, 3.1), [0, 0, 3.2]], [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0]], (C, N)),
            (np.diag([3.6, 3.6, 3.1]), [[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0]], (C, N, N)),
            (np.diag([3.0, 3.7, 3.2]), [[0, 0, 0], [0.5, 0.32 + free, 0], [0.5, -0.32 - free, 0]], (C, N, N)),
        ][random.integers(4)]
    lattice = np.array(lattice, dtype=float)
    positions = np.array(positions, dtype=float)
    if is_layer:
        lattice[2] = [0, 0, 14]
        positions[:, 2] = 0
    return Crystal(lattice * [*[1 + free] * 2, 1], positions, kinds)


@dataclass
class RandomCrystal:
    seed: int
    # With more than one cell, the modes are those of the supercell that are not at Γ.
    cells: int = 1

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.cell = standard(_crystal(self.seed, random))
        crystal = self.cell.crystal
        self.onsite_ev = dict(zip((C, N, OXYGEN), random.normal(0, 1.0, 3), strict=True))
        self.hopping_ev = random.uniform(0.8, 1.5)
        self.decay_per_angstrom = random.uniform(1.0, 1.8)
        self.axes = np.flatnonzero(np.arange(3) != crystal.vacuum_axis)
        atoms = len(crystal.kinds)
        self.electrons = (
            2.0 * random.integers(1, atoms) if random.random() < 0.3 else random.uniform(0.3, 2 * atoms - 0.3)
        )
        self.matrix = np.diag(np.where(np.arange(3) == self.axes[self.seed % 2], self.cells, 1))
        self.stiffness = random.uniform(8, 25)
        self._known = {}

    def _blocks(self, crystal):
        key = crystal.positions.tobytes()
        if key not in self._known:
            self._known[key] = self._new_blocks(crystal)
        return self._known[key]

    def _new_blocks(self, crystal):
        first, second, lengths, _, cells = bonds(crystal, REACH_ANGSTROM)
        fading = np.clip((REACH_ANGSTROM - lengths) / 0.6, 0, 1)
        hoppings = (
            -self.hopping_ev
            * np.exp(-self.decay_per_angstrom * (lengths - 1.8))
            * fading**3
            * (10 - 15 * fading + 6 * fading**2)
        )
        size = len(crystal.kinds)
        cells, which = np.unique(cells, axis=0, return_inverse=True)
        blocks = np.zeros((len(cells), size, size))
        np.add.at(blocks, (which.ravel(), first, second), hoppings)
        blocks[np.abs(cells).sum(axis=1).argmin()] += np.diag([self.onsite_ev[kind] for kind in crystal.kinds])
        return cells, blocks

    def hamiltonian(self, crystal, k, with_velocities=False):
        """Return H (k, m, n), or H and its derivatives by the periodic components of k as (term, k, m, n)."""
        cells, blocks = self._blocks(crystal)
        factors = np.vstack([np.ones(len(cells)), *(2j * np.pi * cells.T[self.axes] if with_velocities else ())])
        terms = np.exp(2j * np.pi * (k @ cells.T)) @ (factors[..., None] * blocks.reshape(len(cells), -1))
        terms = terms.reshape(len(factors), len(k), *blocks.shape[1:])
        return terms if with_velocities else terms[0]

    def model(self):
        """Return the model that takes this crystal through the scan, with the modes that are hard to judge."""

        def within_the_layer(multiplets):
            """A mode across a flat layer shifts no level at first order, and would be too easy."""
            moves = [
                np.abs(each.directions[0].pattern).max(axis=0) @ self.cell.crystal.cell_angstrom[self.axes].T
                for each in multiplets
            ]
            wanted = [each for each, move in zip(multiplets, moves, strict=True) if np.abs(move).max() > 0.1]
            return [each.name for each in wanted if each.at_gamma == (self.cells == 1)]

        constants = springs(3.9, self.stiffness * np.array([1, 1, 0.8]), lambda lengths, _: (1.6 / lengths) ** 4)

        def with_bonds(crystal):
            first, second, lengths, vectors, _ = bonds(crystal, 2.9)
            matrix = constants(crystal).reshape(len(crystal.kinds), 3, -1, 3) / 2
            for one, other, length, axis in zip(first, second, lengths, vectors / lengths[:, None], strict=True):
                spring = self.stiffness * (1.6 / length) ** 4 * np.outer(axis, axis)
                matrix[one, :, other] -= spring
                matrix[one, :, one] += spring
            return matrix.reshape(3 * len(matrix), -1)

        return Model(self.cell, self.hamiltonian, with_bonds, self.electrons, self.matrix, modes=within_the_layer)


class BruteForce:
    """One geometry on a fine mesh that no symmetry element passes through."""

    def __init__(self, source, crystal, count):
        self.source = source
        self.crystal = crystal
        self.count = count
        axes = source.axes
        steps = np.indices([count] * len(axes)).reshape(len(axes), -1).T + [0.37, 0.21, 0.43][: len(axes)]
        self.k = steps / count @ np.eye(3)[axes]
        self.energies_ev, self.velocities_ev, self.states = self._levels(self.k)
        # Each state stands for its cell, across which its band rises linearly.
        self.widths_ev = np.linalg.norm(self.velocities_ev, axis=2) / count / np.sqrt(6) + 1e-4
        filled = source.electrons / 2 * len(crystal.kinds) / len(source.cell.crystal.kinds)
        self.gap_ev = 0.0
        if filled == round(filled):
            top_ev = self._edge(round(filled) - 1, 1)
            bottom_ev = self._edge(round(filled), -1)
            if bottom_ev - top_ev > -1e-3:
                self.gap_ev = bottom_ev - top_ev
                self.fermi_ev = (top_ev + bottom_ev) / 2
                return
        guess_ev = np.quantile(self.energies_ev, filled / len(crystal.kinds))
        near = np.abs(self.energies_ev - guess_ev) < 0.6
        rest = filled * len(self.k) - (self.energies_ev[~near] < guess_ev).sum()
        levels_ev = self.energies_ev[near]
        widths_ev = self.widths_ev[near]

        def excess(energy_ev):
            x = (energy_ev - levels_ev) / widths_ev
            return (ndtr(x) + x * np.exp(-(x**2) / 2) / np.sqrt(8 * np.pi)).sum() - rest

        self.fermi_ev = brentq(excess, guess_ev - 0.2, guess_ev + 0.2, xtol=1e-5)

    def _levels(self, k):
        hamiltonian, *derivatives = self.source.hamiltonian(self.crystal, k, with_velocities=True)
        energies_ev, states = np.linalg.eigh(hamiltonian)
        return (
            energies_ev,
            np.stack([(states.conj() * (each @ states)).sum(axis=1).real for each in derivatives], 2),
            states,
        )

    def _edge(self, band, sign):
        """Zoom in on the extreme of a band, be it smooth or a cone."""
        k = self.k[np.argsort(-sign * self.energies_ev[:, band])[:12]]
        grid = np.array(list(itertools.product((-1, 0, 1), repeat=len(self.source.axes)))) @ np.eye(3)[self.source.axes]
        for step in 0.7 ** np.arange(22) / self.count:
            trials = k[:, None] + step * grid
            values = np.linalg.eigvalsh(self.source.hamiltonian(self.crystal, trials.reshape(-1, 3)))[:, band].reshape(
                len(k), -1
            )
            k = trials[np.arange(len(k)), (sign * values).argmax(axis=1)]
        return sign * (sign * values).max()

    def nearest_critical_ev(self):
        """Return the least distance from E_F of a point of zero slope, from the cells in which each velocity turns."""
        if self.gap_ev:
            return self.gap_ev / 2
        axes = self.source.axes
        low = high = self.velocities_ev.reshape(*[self.count] * len(axes), -1, len(axes))
        for axis in range(len(axes)):
            low = np.minimum(low, np.roll(low, -1, axis))
            high = np.maximum(high, np.roll(high, -1, axis))
        turns = ((low < 0) & (high > 0)).all(axis=-1).reshape(self.energies_ev.shape)
        point, band = np.argwhere(turns & (np.abs(self.energies_ev - self.fermi_ev) < 0.35)).T
        units = np.eye(3)[axes]
        rows = np.arange(len(point))
        k = self.k[point] + units.sum(axis=0) / (2 * self.count)
        if not len(point):
            return np.inf
        for _ in range(14):
            energies_ev, velocities_ev, _ = self._levels(np.concatenate([k, *(k + 1e-6 * unit for unit in units)]))
            here, *beside = velocities_ev.reshape(len(axes) + 1, len(k), -1, len(axes))[:, rows, band]
            step = (np.linalg.pinv(np.stack(beside, axis=2) / 1e-6 - here[..., None] / 1e-6) @ here[..., None])[..., 0]
            k = k - step / np.maximum(2 * self.count * np.linalg.norm(step, axis=1, keepdims=True), 1) @ units
        return np.abs(energies_ev[rows, band] - self.fermi_ev)[np.linalg.norm(here, axis=1) < 1e-3].min(initial=np.inf)

    def coupling(self, multiplet):
        """Return λ from the diagonal of ∂H/∂Q, summed over the partners."""
        x = (self.energies_ev - self.fermi_ev) / self.widths_ev
        weights = (1.5 - x**2 / 2) * np.exp(-(x**2) / 2) / (np.sqrt(2 * np.pi) * self.widths_ev) / len(self.k)
        near = (np.abs(x) < 6).any(axis=1)
        total = 0.0
        scale = multiplet.zero_point_angstrom * multiplet.directions[0].coordinate_per_angstrom
        for vector in np.array(multiplet.eigenvectors):
            step = 1e-5 * scale * vector.reshape(-1, 3) / np.sqrt(self.crystal.masses_amu)[:, None]
            plus, minus = (self.source.hamiltonian(self.crystal.displaced(s * step), self.k[near]) for s in (1, -1))
            shifts_ev = (self.states[near].conj() * ((plus - minus) @ self.states[near])).sum(axis=1).real / 2e-5
            total += (weights[near] * (shifts_ev - np.average(shifts_ev, weights=weights[near])) ** 2).sum()
        return 2000 / multiplet.frequency_mev * total


def _is_unsafe(source, at_rest, mode, count):
    crystal = source.cell.crystal.repeated(source.matrix)
    window_ev = mode.frequency_mev / 1000 - TOLERANCE_EV
    geometries = (
        BruteForce(source, crystal.displaced(sign * ratio * each.rms_angstrom * np.array(each.pattern)), count)
        for ratio in (1, 2 / 3, 1 / 3)
        for each in mode.directions
        for sign in ((1,) if each.reversible else (1, -1))
    )
    for geometry in itertools.chain([at_rest], geometries):
        if at_rest.gap_ev > 0.005:
            if geometry.gap_ev < 2 * window_ev:
                return True
        elif geometry.nearest_critical_ev() < window_ev or geometry.gap_ev > 0.02:
            return True
    return False


def judge(seed, also_alarms=False, cells=1):
    """Return the counts of verdicts and of error bars, and a line for each fault."""
    source = RandomCrystal(seed, cells)
    counts = Counter()
    faults = []
    scan, modes = source.model().verdicts()
    is_layer = len(source.axes) == 2
    at_rest = BruteForce(source, source.cell.crystal, 1200 if is_layer else 80)
    if scan.rest.dos_per_ev:
        counts["E_F bars"] += 1
        counts["E_F bars that hold"] += abs(scan.rest.fermi_ev[0] - at_rest.fermi_ev) <= scan.rest.fermi_error_ev
    for mode, scanned in zip(modes, scan.modes, strict=True):
        counts.update(["modes", mode.verdict, "2D" if is_layer else "3D"])
        is_cleared = mode.verdict in ("adiabatic", "insulating")
        if is_cleared or (also_alarms and mode.verdict != "undecided"):
            is_unsafe = _is_unsafe(source, at_rest, mode, 90 if is_layer else 26)
            counts["alarms confirmed"] += is_unsafe and not is_cleared
            if is_cleared and (is_unsafe or (mode.verdict == "insulating") != (at_rest.gap_ev > 0.005)):
                faults.append(f"seed {seed}, {mode.name}: falsely {mode.verdict}")
        if scanned.surface_coupling_ev and scan.rest.dos_per_ev and not scanned.multiplet.odd:
            value, error = 2000 / mode.frequency_mev * np.array(scanned.surface_coupling_ev)
            counts["λ bars"] += 1
            counts["λ bars that hold"] += abs(at_rest.coupling(scanned.multiplet) - value) <= error
    return counts, faults
