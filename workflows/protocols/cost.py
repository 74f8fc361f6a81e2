"""What a planned run will cost, from the size of its plane-wave problems. `make validate` checks it on each run."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from ase.data import atomic_numbers

from ...bands.blocks import choose_blocks, lie_on_mesh
from ...bands.tolerances import (
    BLOCK_WIDTH_PER_ANGSTROM,
    CHECKED_LEVELS,
    CHECKED_POINTS_AT_REST,
    CHECKED_POINTS_DISPLACED,
    LADDER,
)
from ...crystal.cell import Crystal
from ...crystal.magnetic_orders import magnetic_orders
from ...crystal.phonons.waves import Waves
from ...crystal.phonons.zone_boundary import boundary_mesh, boundary_points, smallest_supercell
from ...crystal.supercells import cell_count
from ...crystal.symmetry import Symmetry
from ...espresso.cutoffs import COARSE_SPACING_PER_ANGSTROM
from ...models.settings import ConvergeSettings, CutoffSettings
from ...physics.constants import BOHR_ANGSTROM
from ...scan.probes import CUTOFF_FACTOR, CUTOFF_STEPS
from .preflight import Preflight

# Core-seconds for one plane wave of one band at one k in a bands run, and the number of bands that doubles them.
_SECONDS = 4e-6
_DOUBLING_BANDS = 60
# An scf run costs this many bands runs on its k-points, and its density as much as this many k-points.
_SCF_FACTOR = 2.5
_DENSITY_KPOINTS = 2
_START_SECONDS = 0.15
# The factor for the projectors of ultrasoft and PAW files.
_AUGMENTED = 1.5
# Core-seconds of a band model: to start, to build a block for each band and plane wave of one geometry, and for one k
# with one band, and the number of bands that doubles the last.
_MODEL_START_SECONDS = 1.0
_BLOCK_SECONDS = 3e-6
_MODEL_K_SECONDS = 5e-5
_MODEL_DOUBLING_BANDS = 12
# The k-points of one amplitude besides its mesh: the samples of the Fermi surface, and Newton's steps.
_SEARCH_KPOINTS = 1500
_RELAXATION_STEPS = 5
_CUTOFF_RUNGS = 5
# The test for the cutoff tries three at once, and then one more at a time.
_CUTOFF_ROUNDS = _CUTOFF_RUNGS - 2
# One perturbation of ph.x costs this many scf runs on its k-points.
_PERTURBATION_FACTOR = 1.5
# Core-seconds of ph.x's own sum for λ at one q, for one point of the dense mesh, one pair of bands and one of modes.
_LINEWIDTH_SECONDS = 2e-6
# The couplings of one atom at one k and one q cost epw.x this much of a bands run at that k.
_EPW_FACTOR = 0.3
_PROGRAM_MB = 60
# Python with its libraries, and the meshes and Fermi surfaces of a search.
_MODEL_MB = 400
# The default budgets, in runs and at least in core-hours: for the verdict, and for `--converge`.
_BUDGETS = (10, 0.25), (20, 1.0)
# About half of all crystals have a gap, and half of all magnetic orders keep a moment.
_CHANCE = 0.5
# The mesh of the spin search and those of the test of the settings, as shares of the scf mesh's points.
_SPIN_MESH_SHARE = 0.3
_COARSER_SHARE = 0.42

_NOBLE = (0, 2, 10, 18, 36, 54, 86)


@dataclass(frozen=True)
class Basis:
    """What the pseudopotentials and the cutoffs decide. The valence is by element."""

    valence: Mapping[str, float]
    ecutwfc_ry: float
    dual: float = 4
    tests_cutoff: bool = False
    spins: int = 1
    # Whether a file is ultrasoft or PAW.
    is_augmented: bool = False
    searches_spin: bool = False


def usual_valence(symbol: str) -> int:
    """Return that of a library with semicore states, for when no pseudopotential is known."""
    number = atomic_numbers[symbol]
    core = max(each for each in _NOBLE if each < number)
    beyond = number - core - (14 if number - core > 16 and core >= 54 else 0)
    has_semicore = core > 2 and beyond <= (12 if core >= 18 else 2)
    return beyond + 8 * has_semicore + 2 * (core == 2 and beyond <= 2)


def usual_cutoff_ry(valence: Mapping[str, float], augmented: bool, test: CutoffSettings) -> float:
    """Return where a test for the cutoff tends to end. Semicore states and the first row need most."""
    is_hard = any(count > 6 or 2 < atomic_numbers[symbol] < 11 for symbol, count in valence.items())
    soft_ry, hard_ry = (30, 50) if augmented else (40, 80)
    # These hold for the default tolerance, and each step of the cutoff about halves the error.
    steps = math.log2(CutoffSettings().level_ev / test.level_ev)
    return round((hard_ry if is_hard else soft_ry) * CUTOFF_FACTOR**steps)


class _Jobs(NamedTuple):
    stage: str
    number: float
    seconds: float
    memory_mb: float


@dataclass(frozen=True)
class _Cell:
    crystal: Crystal
    basis: Basis
    copies: int = 1

    @property
    def _electrons(self) -> float:
        return sum(self.basis.valence[kind.symbol] for kind in self.crystal.kinds)

    @property
    def bands(self) -> int:
        filled = self._electrons / 2
        return self.copies * math.ceil(max(1.3 * filled, filled + 4))

    @property
    def waves(self) -> float:
        volume = self.copies * abs(np.linalg.det(self.crystal.cell_angstrom)) / BOHR_ANGSTROM**3
        return float(volume * self.basis.ecutwfc_ry**1.5 / (6 * np.pi**2))

    @property
    def _blocks(self) -> float:
        """Those of the whole zone. Each half of an axis has its own."""
        lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(self.crystal.cell_angstrom), axis=0)
        counts = 2 * np.ceil(lengths / 2 / BLOCK_WIDTH_PER_ANGSTROM)
        return float(counts[np.arange(3) != self.crystal.vacuum_axis].prod() / self.copies)

    def jobs(self, stage: str, count: float, kpoints: float, factor: float = 1) -> _Jobs:
        """`factor` is above 1 for a job that iterates, and so keeps the wavefunctions of all its k-points."""
        dual = (self.basis.dual / 4) ** 1.5
        states = self.bands * self.waves
        per_k = _SECONDS * states * (1 + self.bands / _DOUBLING_BANDS) * (_AUGMENTED if self.basis.is_augmented else 1)
        work = self.basis.spins * (kpoints + _DENSITY_KPOINTS * dual * (factor > 1))
        # Davidson's method holds up to twelve copies of the states at one k.
        numbers = states * (12 + self.basis.spins * kpoints * (factor > 1)) + 400 * dual * self.waves
        return _Jobs(stage, count, count * (_START_SECONDS + factor * work * per_k), _PROGRAM_MB + 16e-6 * numbers)

    def displaced_scf(self, stage: str, count: float, kpoints: float) -> _Jobs:
        return self.jobs(stage, count, kpoints / self.copies, _SCF_FACTOR)

    def model(self, stage: str, geometries: int, kpoints: float, operations: int) -> _Jobs:
        """Return one job that builds a band model, and evaluates it at so many k-points."""
        growth = (1 + self.bands / _MODEL_DOUBLING_BANDS) * self.basis.spins
        blocks = max(4, self._blocks / operations)
        building = _BLOCK_SECONDS * blocks * geometries * self.bands * self.waves
        seconds = _MODEL_START_SECONDS + growth * (building + _MODEL_K_SECONDS * self.bands * kpoints)
        # The states at eight corners, and the 35 terms of matrices with about six rows for each band.
        numbers = geometries * (20 * self.bands * self.waves + 18 * blocks * self.basis.spins * (6 * self.bands) ** 2)
        return _Jobs(stage, 1, seconds, _MODEL_MB + 16e-6 * numbers)


def _irreducible(mesh: Any, operations: int) -> float:
    """Points on the planes of symmetry have fewer images."""
    points = math.prod(mesh)
    return float(min(points, points / operations + points ** (2 / 3) * (operations > 2) * 0.4 + 1))


def _ground_state(plan: Preflight, cell: _Cell, operations: int) -> Iterator[_Jobs]:
    scf = _irreducible(plan.kpoints, operations)
    relaxes = plan.may_relax
    if cell.basis.tests_cutoff:
        yield cell.jobs("ground_state", 2 * _CUTOFF_RUNGS, math.prod(plan.kpoints) / 24, _SCF_FACTOR)
    yield cell.jobs("ground_state", 1.5 + relaxes, scf, _SCF_FACTOR)
    yield cell.jobs("ground_state", relaxes, scf, _SCF_FACTOR * _RELAXATION_STEPS)
    yield cell.model("ground_state", 1, _irreducible(plan.dense_kpoints, operations), operations)


def _scan(plan: Preflight, cells: tuple[_Cell, _Cell], at_rest: int) -> Iterator[_Jobs]:
    yield cells[0].model("fluctuation", 1, _irreducible(plan.dense_kpoints, at_rest) + _SEARCH_KPOINTS, at_rest)
    yield cells[0].jobs("fluctuation", 1, CHECKED_LEVELS + CHECKED_POINTS_AT_REST)
    if any(point.in_supercell for point in plan.points):
        yield cells[1].displaced_scf("fluctuation", 1, _irreducible(plan.kpoints, at_rest))
    shapes = plan.cell.crystal, plan.cell.crystal.repeated(plan.supercell)
    for (_, direction), group in itertools.groupby(plan.points, lambda point: (point.mode, point.direction)):
        points = list(group)
        cell = cells[points[0].in_supercell]
        sides = sum(abs(point.ratio) == 1 for point in points)
        operations = len(Symmetry.of(points[0].freeze(shapes[points[0].in_supercell])).zone.rotations)
        yield cell.displaced_scf("fluctuation", len(points), _irreducible(plan.kpoints, operations))
        rungs = 1 + len(points) + sides * (len(LADDER) - 1)
        kpoints = rungs * (_irreducible(plan.dense_kpoints, operations) / cell.copies + _SEARCH_KPOINTS)
        yield cell.model("fluctuation", 1 + 2 * len(points) // sides, kpoints, operations)
        yield cell.jobs("fluctuation", not direction, CHECKED_LEVELS + CHECKED_POINTS_DISPLACED)


def _checks(plan: Preflight, cells: tuple[_Cell, _Cell], operations: int) -> Iterator[_Jobs]:
    crystal = plan.cell.crystal
    basis = cells[0].basis
    points = math.prod(plan.kpoints)
    zone = Symmetry.of(crystal).zone
    if basis.searches_spin:
        for order in magnetic_orders(crystal):
            cell = _Cell(crystal, replace(basis, spins=2), len(order.crystal.kinds) // len(crystal.kinds))
            kpoints = _SPIN_MESH_SHARE * _irreducible(plan.kpoints, max(2, operations // cell.copies**2))
            yield cell.displaced_scf("magnetism", 1 + _CHANCE, kpoints)
    if plan.tests_settings:
        cell = cells[any(point.in_supercell for point in plan.points)]
        higher = replace(cell, basis=replace(basis, ecutwfc_ry=basis.ecutwfc_ry * CUTOFF_FACTOR**CUTOFF_STEPS))
        coarse = min(points, math.prod(zone.mesh_for(COARSE_SPACING_PER_ANGSTROM)))
        # All modes at once leave little symmetry, unless there is only one.
        kept = 2 if len({point.mode for point in plan.points}) > 1 else max(2, operations // 4)
        yield from (each.displaced_scf("fluctuation", 2, coarse / kept) for each in (cell, higher))
        # A metal's shifted mesh keeps only time reversal.
        other = _CHANCE * (points / 2 + _COARSER_SHARE * points / kept)
        yield cell.displaced_scf("fluctuation", 2, other)
        yield cells[0].displaced_scf("fluctuation", 1, _COARSER_SHARE * _irreducible(plan.kpoints, operations))
    if plan.may_be_polar:
        factor = _SCF_FACTOR * (1 + 3 * _PERTURBATION_FACTOR) / 2
        yield cells[0].jobs("polar", 2 * _CHANCE, _irreducible(plan.kpoints, operations), factor)


def _zone_boundary(plan: Preflight, basis: Basis) -> Iterator[_Jobs]:
    crystal = plan.cell.crystal
    for q in boundary_points(crystal, plan.supercell) if plan.may_check_boundary else ():
        matrix = smallest_supercell(crystal, q)
        count = Waves(crystal, q, matrix).cell_count
        # Most crystals that are cleared have a gap, and so a coarser mesh here.
        mesh = boundary_mesh(Symmetry.of(crystal), matrix, plan.kpoints, has_gap=len(crystal.kinds) > 1)
        cell = _Cell(crystal, basis, cell_count(matrix))
        yield cell.jobs("zone_boundary", count, math.prod(mesh) / 2, _SCF_FACTOR)


def _longest_chain(plan: Preflight, basis: Basis) -> int:
    """Return how many jobs are expected to wait for one another. Asking a new code for its version is left out."""
    zone = Symmetry.of(plan.cell.crystal).zone
    # A model on a coarse scf mesh first needs a bands run for each of its geometries.
    corners = not lie_on_mesh(choose_blocks(zone, np.zeros((1, 3)), plan.kpoints), plan.kpoints)
    in_supercell = any(point.in_supercell for point in plan.points)
    stages = {
        "cutoff": _CUTOFF_ROUNDS * basis.tests_cutoff,
        "spin": 2 * basis.searches_spin,
        "relaxation": 2 * plan.may_relax,
        "scf and bands": 2 + corners,
        "forces": bool(plan.jobs["phonons"]),
        "scf runs, models and checks": 2 + bool(plan.points) * (1 + 3 * corners) + 2 * in_supercell,
        "matrix elements": (3 + 2 * in_supercell) * ("matrix_elements" in plan.jobs),
        "ph.x": 4 * ("dfpt" in plan.jobs),
        "couplings": 3 * ("couplings" in plan.jobs),
        "Wannier functions": plan.jobs.get("wannier", 0),
        "post-processing": 1,
    }
    return sum(stages.values())


def _on_request(plan: Preflight, cells: tuple[_Cell, _Cell], operations: int) -> Iterator[_Jobs]:
    cell = cells[0]
    scf = math.prod(plan.kpoints)
    dense = math.prod(plan.dense_kpoints)
    pairs = plan.jobs.get("matrix_elements", 0) / 2
    if pairs:
        larger = cells[any(point.in_supercell for point in plan.points)]
        yield larger.jobs("matrix_elements", pairs, scf / 3 / larger.copies, _SCF_FACTOR)
        yield larger.jobs("matrix_elements", pairs, _irreducible(plan.dense_kpoints, operations) / larger.copies)
    if "dfpt" in plan.jobs:
        # A general q keeps about a quarter of the operations, and each k needs k + q as well.
        kpoints = 2 * _irreducible(plan.kpoints, max(1, operations // 4))
        factor = 3 * len(cell.crystal.kinds) * _PERTURBATION_FACTOR * _SCF_FACTOR / 2
        yield cell.jobs("dfpt", plan.jobs["dfpt"] - 3, kpoints, factor)
    if plan.couplings == "linewidths" or (plan.couplings == "auto" and cell.basis.is_augmented):
        yield cell.jobs("dfpt", 1, _irreducible(plan.dense_kpoints, operations))
        terms = (plan.jobs["dfpt"] - 3) * dense * (cell.bands * 3 * len(cell.crystal.kinds)) ** 2
        yield _Jobs("dfpt", 0, _LINEWIDTH_SECONDS * terms, 0)
    elif "couplings" in plan.jobs:
        yield cell.jobs("couplings", plan.jobs["couplings"] - 2, 1.5 * dense / max(1, operations // 4))
    if plan.wannier_meshes:
        kpoints, qpoints = map(math.prod, plan.wannier_meshes)
        yield cell.jobs("wannier", 4, kpoints)
        yield cell.jobs("wannier", 2, kpoints * qpoints * len(cell.crystal.kinds) * _EPW_FACTOR / 2)


@dataclass(frozen=True)
class Cost:
    """The jobs that are expected, the core-hours of each stage, and the memory of the largest job on all its cores."""

    jobs: int
    stages_core_hours: dict[str, float]
    memory_mb: float
    longest_chain: int
    # What comes on top if the crystal is to be cleared.
    zone_boundary_core_hours: float = 0.0

    @property
    def core_hours(self) -> float:
        """The core-hours of all stages together."""
        return sum(self.stages_core_hours.values())

    def describe(self) -> str:
        """Return the cost in words, for the middle of a sentence."""
        hours = float(f"{self.core_hours:.2g}")
        memory_gb = float(f"{self.memory_mb / 1000:.2g}")
        return f"about {hours:g} core-hours in {self.jobs} jobs, of which the largest needs {memory_gb:g} GB"

    def describe_zone_boundary(self) -> str:
        """Return a sentence that starts with a blank, or nothing."""
        hours = float(f"{self.zone_boundary_core_hours:.2g}")
        return f" If it is to be cleared, the zone boundary adds {hours:g} core-hours." if hours else ""


def budget_core_hours(cost: Cost, settings: ConvergeSettings) -> float:
    """Return what the steps may spend, in a run that would cost this at its first settings."""
    runs, least = _BUDGETS[settings.enabled]
    return settings.core_hours or float(f"{max(runs * cost.core_hours, least):.2g}")


def estimate(plan: Preflight, basis: Basis) -> Cost:
    """Return the expected cost of a planned run."""
    crystal = plan.cell.crystal
    cells = _Cell(crystal, basis), _Cell(crystal, basis, round(abs(np.linalg.det(plan.supercell))))
    operations = len(Symmetry.of(crystal).zone.rotations)
    forces = _irreducible(plan.kpoints, max(2, operations // 4))
    jobs = [
        *_ground_state(plan, cells[0], operations),
        cells[1].displaced_scf("phonons", plan.jobs["phonons"], forces),
        *_scan(plan, cells, operations),
        *_checks(plan, cells, operations),
        *_on_request(plan, cells, operations),
    ]
    boundary = list(_zone_boundary(plan, basis))
    if len(crystal.kinds) == 1:  # that gets it whatever the verdict
        jobs = jobs + boundary
        boundary = []
    hours: dict[str, float] = {}
    for each in jobs:
        hours[each.stage] = hours.get(each.stage, 0) + each.seconds / 3600
    memory_mb = max(each.memory_mb for each in jobs if each.number)
    count = round(sum(each.number for each in jobs))
    boundary_hours = sum(each.seconds for each in boundary) / 3600
    return Cost(count, hours, memory_mb, _longest_chain(plan, basis), boundary_hours)
