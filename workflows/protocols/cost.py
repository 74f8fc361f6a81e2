"""What a planned run will cost, from the size of its plane-wave problems. `make validate` checks it on each run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from ase.data import atomic_numbers

from ...espresso.cutoffs import suits_small_grid
from ...physics.constants import BOHR_ANGSTROM
from ...structures.crystal import Crystal
from ...structures.symmetry import Symmetry
from .preflight import Preflight

# Core-seconds for one plane wave of one band at one k in a bands run, and the number of bands that doubles them.
_SECONDS, _DOUBLING_BANDS = 4e-6, 60
# An scf run costs this many bands runs on its k-points, and its density as much as this many k-points.
_SCF_FACTOR, _DENSITY_KPOINTS = 2.5, 2
_START_SECONDS = 0.15
# The factor for the projectors of ultrasoft and PAW files.
_AUGMENTED = 1.5
# Without them, a bands run for energies alone has a smaller FFT grid.
_SMALL_GRID = 0.6
# What the shortcuts leave of a displaced scf run in the primitive cell.
_SHORTCUT = 0.75
# The small runs of one search, and the k-points of each. A layer has smaller stencils, and fewer critical points.
_SEARCH_RUNS, _SEARCH_KPOINTS, _LAYER_SEARCH_KPOINTS = 3, 60, 10
# The shares of the directions that are expected to need a small step, and further amplitudes.
_CURVED_SHARE, _REFINED_SHARE = 0.6, 0.5
# That of the searches which need a dense mesh of their own, as the mode is neither quiet nor decided.
_OWN_MESH_SHARE = 0.5
# A cell with an even count of electrons and less charge than this is taken for a doped semiconductor. Resolving its
# pockets makes each dense mesh so many times larger.
_LIGHT_DOPING_E, _POCKET_FACTOR = 0.05, 4
_RELAXATION_STEPS, _CUTOFF_RUNGS = 5, 5
# One perturbation of ph.x costs this many scf runs on its k-points.
_PERTURBATION_FACTOR = 1.5
# Core-seconds of ph.x's own sum for λ at one q, for one point of the dense mesh, one pair of bands and one of modes.
_LINEWIDTH_SECONDS = 2e-6
# The couplings of one atom at one k and one q cost epw.x this much of a bands run at that k.
_EPW_FACTOR = 0.3
_PROGRAM_MB = 60
_BUDGET_RUNS = 20

_NOBLE = (0, 2, 10, 18, 36, 54, 86)


@dataclass(frozen=True)
class Basis:
    """What the pseudopotentials and the cutoffs decide. The valence is by element."""

    valence: Mapping[str, float]
    ecutwfc_ry: float
    dual: float = 4
    tests_cutoff: bool = False
    spins: int = 1
    charge_e: float = 0
    # Whether a file is ultrasoft or PAW.
    is_augmented: bool = False


def usual_valence(symbol: str) -> int:
    """Return that of a library with semicore states, for when no pseudopotential is known."""
    number = atomic_numbers[symbol]
    core = max(each for each in _NOBLE if each < number)
    beyond = number - core - (14 if number - core > 16 and core >= 54 else 0)
    has_semicore = core > 2 and beyond <= (12 if core >= 18 else 2)
    return beyond + 8 * has_semicore + 2 * (core == 2 and beyond <= 2)


def usual_cutoff_ry(valence: Mapping[str, float], augmented: bool) -> float:
    """Return where a test for the cutoff tends to end. Semicore states and the first row need most."""
    is_hard = any(count > 6 or 2 < atomic_numbers[symbol] < 11 for symbol, count in valence.items())
    return (50 if is_hard else 30) if augmented else (80 if is_hard else 40)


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

    def dense_kpoints(self, mesh: Any, operations: int) -> float:
        has_pockets = 0 < abs(self.basis.charge_e) < _LIGHT_DOPING_E and not self._electrons % 2
        return _irreducible(mesh, operations) * (_POCKET_FACTOR if has_pockets else 1)

    @property
    def waves(self) -> float:
        volume = self.copies * abs(np.linalg.det(self.crystal.cell_angstrom)) / BOHR_ANGSTROM**3
        return float(volume * self.basis.ecutwfc_ry**1.5 / (6 * np.pi**2))

    def jobs(self, stage: str, count: float, kpoints: float, factor: float = 1) -> _Jobs:
        """`factor` is above 1 for a job that iterates, and so keeps the wavefunctions of all its k-points."""
        dual, states = (self.basis.dual / 4) ** 1.5, self.bands * self.waves
        per_k = _SECONDS * states * (1 + self.bands / _DOUBLING_BANDS) * (_AUGMENTED if self.basis.is_augmented else 1)
        work = self.basis.spins * (kpoints + _DENSITY_KPOINTS * dual * (factor > 1))
        # Davidson's method holds up to twelve copies of the states at one k.
        numbers = states * (12 + self.basis.spins * kpoints * (factor > 1)) + 400 * dual * self.waves
        return _Jobs(stage, count, count * (_START_SECONDS + factor * work * per_k), _PROGRAM_MB + 16e-6 * numbers)

    def displaced_scf(self, stage: str, count: float, kpoints: float) -> _Jobs:
        return self.jobs(stage, count, kpoints / self.copies, _SCF_FACTOR * (_SHORTCUT if self.copies == 1 else 1))

    def search(self, stage: str, count: float, widths: int = 1) -> _Jobs:
        kpoints = _SEARCH_KPOINTS if self.crystal.vacuum_axis is None else _LAYER_SEARCH_KPOINTS
        return self.energies(stage, count, widths * kpoints)

    def energies(self, stage: str, count: float, kpoints: float) -> _Jobs:
        basis = self.basis
        is_small = self.copies == 1 and not basis.is_augmented and suits_small_grid(basis.ecutwfc_ry, basis.dual)
        return self.jobs(stage, count, kpoints, _SMALL_GRID if is_small else 1)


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
    yield cell.energies("ground_state", 1, len(plan.cell.path))
    yield cell.energies("ground_state", 1, cell.dense_kpoints(plan.dense_kpoints, operations))


def _scan(plan: Preflight, cells: tuple[_Cell, _Cell]) -> Iterator[_Jobs]:
    shapes = plan.cell.crystal, plan.cell.crystal.repeated(plan.supercell)
    symmetries: dict[tuple[int, int], int] = {}
    refinements = max(plan.refinement_jobs / 2 / max(len(plan.points), 1) - 1, 0)
    for point in plan.points:
        if (key := (point.mode, point.direction)) not in symmetries:
            symmetries[key] = len(Symmetry.of(point.freeze(shapes[point.in_supercell])).zone.rotations)
        cell, operations = cells[point.in_supercell], symmetries[key]
        more, dense = _CURVED_SHARE + _REFINED_SHARE * refinements, cell.dense_kpoints(plan.dense_kpoints, operations)
        own_mesh = 1 if point.dense else _OWN_MESH_SHARE * point.has_mesh
        paths = point.path * (1 + bool(point.reversal))
        yield cell.displaced_scf("fluctuation", 1 + more, _irreducible(plan.kpoints, operations))
        yield cell.energies("fluctuation", 1, dense * own_mesh + paths * len(plan.cell.path) + 10)
        yield cell.energies("fluctuation", _CURVED_SHARE * point.dense, dense)
        yield cell.search("fluctuation", _SEARCH_RUNS + more)


def _on_request(plan: Preflight, cells: tuple[_Cell, _Cell], operations: int) -> Iterator[_Jobs]:
    cell, scf, dense = cells[0], math.prod(plan.kpoints), math.prod(plan.dense_kpoints)
    if pairs := plan.jobs.get("matrix_elements", 0) / 2:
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

    @property
    def core_hours(self) -> float:
        return sum(self.stages_core_hours.values())

    def describe(self) -> str:
        hours, memory_gb = float(f"{self.core_hours:.2g}"), float(f"{self.memory_mb / 1000:.2g}")
        return f"about {hours:g} core-hours in {self.jobs} jobs, of which the largest needs {memory_gb:g} GB"


def default_budget_core_hours(cost: Cost) -> float:
    """Return what `--converge` may spend on a run that would cost this without it."""
    return float(f"{max(_BUDGET_RUNS * cost.core_hours, 1):.2g}")


def estimate(plan: Preflight, basis: Basis) -> Cost:
    crystal = plan.cell.crystal
    cells = _Cell(crystal, basis), _Cell(crystal, basis, round(abs(np.linalg.det(plan.supercell))))
    operations = len(Symmetry.of(crystal).zone.rotations)
    forces = _irreducible(plan.kpoints, max(2, operations // 4))
    jobs = [
        *_ground_state(plan, cells[0], operations),
        cells[1].displaced_scf("phonons", plan.jobs["phonons"], forces),
        cells[0].search("phonons", _SEARCH_RUNS + 1, widths=3),  # the search at rest runs beside the forces
        *_scan(plan, cells),
        *_on_request(plan, cells, operations),
    ]
    hours: dict[str, float] = {}
    for each in jobs:
        hours[each.stage] = hours.get(each.stage, 0) + each.seconds / 3600
    return Cost(round(sum(each.number for each in jobs)), hours, max(each.memory_mb for each in jobs if each.number))
