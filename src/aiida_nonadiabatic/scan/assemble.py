"""Joining the frozen geometries into a scan."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..physics.constants import Floats
from ..physics.samples import BandSamples
from ..results.fluctuation import Dispersion, PathBands
from ..settings import FluctuationSettings
from ..structures.crystal import Crystal
from ..structures.modes import Multiplet, select
from ..structures.standard import describe_path
from ..structures.symmetry import Symmetry
from .branches import both_sides, nears_window
from .equilibrium import Equilibrium
from .frozen import FrozenGeometry
from .mean_force import mean_shift_angstrom
from .plan import FrozenPoint, Metal, first_points, further_points, probe_point, slope_points
from .record import HalfScan, ModeScan, Scan
from .reference import ReferenceCell
from .selection_rules import SelectionRules
from .slopes import MeshScan, swapped_frequency_mev
from .smoothness import has_smooth_levels, is_harmonic
from .verdict import ModeAnalysis

_PROBE_ROUNDS = 3
# With close pairs of bands on more of the Fermi surface than this, odd modes get a λ. A nodal line gives far less.
_PAIRED_SHARE = 0.05
# Third-order terms change a slope that is taken over the usual step by up to half of this.
_SLOPE_SHARE = 0.01
# The error that a step as long as the rms amplitude may add to λ: the larger of these.
_STEP_SHARE, _STEP_COUPLING = 0.03, 0.001


def _key(point: FrozenPoint) -> tuple[int, int, float]:
    return point.mode, point.direction, round(point.ratio, 6)


def _from_fermi(path_ev: list[list[list[float]]], fermi_ev: Floats | list[float]) -> list[list[float]]:
    """Return (band, k), with the bands of the second spin after those of the first."""
    return list(np.concatenate(np.array(path_ev) - np.array(fermi_ev)[:, None, None]).round(4).tolist())


@dataclass(frozen=True)
class PartialScan:
    """The scan so far. `references` are the primitive cell and any supercell; `meshes` holds each record's arrays.

    `bands` are those at rest on the dense mesh. `left_out` names the modes whose forces were not computed.
    """

    rest: Equilibrium
    references: list[ReferenceCell]
    multiplets: list[Multiplet]
    settings: FluctuationSettings
    records: list[FrozenGeometry]
    meshes: list[dict[str, Floats]]
    bands: BandSamples
    left_out: list[str] = field(default_factory=list)
    _smooth: dict[tuple[int, int], bool] = field(default_factory=dict)

    @property
    def metal(self) -> Metal:
        return Metal(0 if self.rest.gap_ev else 1 + (self.rest.paired_share > _PAIRED_SHARE))

    @property
    def _own(self) -> list[Multiplet]:
        """The normal modes of the cell. Those of a smaller cell follow them."""
        return [multiplet for multiplet in self.multiplets if multiplet.parts is None]

    @property
    def _dense_ev(self) -> Floats:
        on_mesh_ev = self.bands.on_mesh(self.rest.sampling.dense_kpoints)
        return on_mesh_ev[..., slice(*self.rest.near_bands)] - np.array(self.rest.fermi_ev)[:, None]

    def _lacking(self, points: list[FrozenPoint]) -> list[FrozenPoint]:
        done = {_key(record.point) for record in self.records}
        return [point for point in points if _key(point) not in done]

    def _started_modes(self) -> list[int]:
        """Return the modes that have all of their first geometries."""
        lacking = {point.mode for point in self._lacking(first_points(self.multiplets, self.settings, self.metal))}
        return [mode for mode in select(self.multiplets, self.settings.modes) if mode not in lacking]

    def _is_smooth(self, mode: int, index: int) -> bool:
        multiplet, reference = self.multiplets[mode], self._reference(mode)
        at_rms = [record for record in self._records(mode, index) if abs(record.point.ratio) == 1]
        sides, phonon_ev = both_sides(self.rest, reference, at_rms), multiplet.frequency_mev / 1000
        if not is_harmonic(multiplet.directions[index], phonon_ev, sides):
            return False
        if not has_smooth_levels(self.rest, reference, at_rms, sides, phonon_ev):
            return False
        if not at_rms[0].point.dense:
            return True
        on_mesh = self._on_mesh(mode, "dense_ev")
        displaced_ev = {at: on_mesh[at] for at in (record.point.displacement_angstrom for record in at_rms)}
        coupling, error = MeshScan(self.rest.sampling.dense_kpoints, self._dense_ev, displaced_ev).step_error(multiplet)
        return error < max(_STEP_SHARE * coupling, _STEP_COUPLING)

    def _small_steps(self, mode: int) -> list[FrozenPoint]:
        """Return the geometries for slopes that a mode with all of its first geometries needs and lacks."""
        points = []
        for index in range(len(self.multiplets[mode].directions)):
            lacking = self._lacking(slope_points(self.multiplets, mode, index, self.settings, self.metal))
            if lacking and (mode, index) not in self._smooth:
                self._smooth[mode, index] = self._is_smooth(mode, index)
            points += lacking if lacking and not self._smooth[mode, index] else []
        return points

    def finished_modes(self) -> list[int]:
        """Return the modes that have the geometries without which they cannot be judged."""
        return [mode for mode in self._started_modes() if not self._small_steps(mode)]

    def _reference(self, mode: int) -> ReferenceCell:
        return self.references[0 if self.multiplets[mode].at_gamma else 1]

    def _records(self, mode: int, direction: int) -> list[FrozenGeometry]:
        return [record for record in self.records if _key(record.point)[:2] == (mode, direction)]

    def _sides(self, mode: int) -> list[tuple[HalfScan, HalfScan]]:
        directions = range(len(self.multiplets[mode].directions))
        return [both_sides(self.rest, self._reference(mode), self._records(mode, index)) for index in directions]

    def _probes(self, mode: int) -> list[FrozenPoint]:
        """Return the geometries that could settle the doubts about a mode that would otherwise be cleared."""
        analysis = ModeAnalysis.of(self.rest, self._bare_scan(mode), self.settings.temperature_k)
        done = [record.point for record in self.records if record.point.mode == mode]
        if (
            analysis.verdict() not in ("adiabatic", "insulating")
            or (last := max(p.probe for p in done)) == _PROBE_ROUNDS
        ):
            return []
        doubts = list(analysis.doubts())
        if any(doubt.probe_angstrom is None for _, doubt in doubts):
            return []
        points: dict[tuple[int, bool], FrozenPoint] = {}
        for direction, doubt in doubts:
            at_rms, at = next(p for p in done if (p.direction, p.ratio) == (direction, 1)), doubt.probe_angstrom or 0
            at = abs(at) if at_rms.reversal else at
            points.setdefault((direction, at > 0), probe_point(at_rms, at, doubt.search, last + 1))
        # A probe lies on one side alone, so its direction needs a first step on both.
        steps = [
            slope_points(self.multiplets, mode, index, self.settings, self.metal) for index in {d for d, _ in points}
        ]
        return self._lacking([point for each in steps for point in each]) or list(points.values())

    def _further(self, mode: int) -> list[FrozenPoint]:
        phonon_ev, points = self.multiplets[mode].frequency_mev / 1000, []
        for index, sides in enumerate(self._sides(mode)):
            reach = max([1, *self.settings.refinement_ratios]) * sides[0].displacement_angstrom[-1]
            ratios = {abs(record.point.ratio) for record in self._records(mode, index)}
            if ratios <= {self.settings.slope_ratio, 1} and (phonon_ev <= 0 or nears_window(sides, phonon_ev, reach)):
                points += further_points(self.multiplets, mode, index, self.settings, self.metal)
        return self._lacking(points)

    def refinement(self) -> list[FrozenPoint]:
        """Return more geometries for the modes that are curved or unstable, near the window, or in doubt."""
        return [
            point
            for mode in self._started_modes()
            for point in self._small_steps(mode) + self._further(mode) or self._probes(mode)
        ]

    def _on_mesh(self, mode: int, name: str) -> dict[float, Floats]:
        pairs = zip(self.records, self.meshes, strict=True)
        found = {
            r.point.displacement_angstrom: meshes[name]
            for r, meshes in pairs
            if r.point.mode == mode and name in meshes
        }
        return dict(sorted(found.items()))

    def _path_bands(self, mode: int, sides: tuple[HalfScan, HalfScan]) -> list[PathBands]:
        reference = self._reference(mode)
        # The branches were moved to the primitive cell's scale; these bands are still on their own cell's.
        scale_ev = np.subtract(self.references[0].fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev)
        found = {0.0: _from_fermi(reference.path_ev, self.rest.fermi_ev - scale_ev)}
        for record in self._records(mode, 0):
            displacement = record.point.displacement_angstrom
            side = sides[displacement < 0]
            fermi_ev = np.array(side.fermi_ev)[:, side.displacement_angstrom.index(abs(displacement))] - scale_ev
            for sign, path_ev in zip((1, -1), record.paths_ev, strict=False):
                found[sign * displacement] = _from_fermi(path_ev, fermi_ev)
        return [PathBands(displacement_angstrom=at, energy_ev=found[at]) for at in sorted(found)]

    def _bare_scan(self, mode: int) -> ModeScan:
        """Return what the verdict needs."""
        reference = self._reference(mode)
        within = [record for record in self.records if record.point.mode == mode and abs(record.point.ratio) <= 1]
        errors_ev = [self.rest.fermi_error_ev, *(record.fermi_error_ev for record in within)]
        if not (self.multiplets[mode].at_gamma or self.rest.gap_ev):  # in a supercell the shift of E_F is a smeared one
            shifts_ev = [np.subtract(record.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev) for record in within]
            errors_ev.append(errors_ev[0] + np.abs(shifts_ev).max() / 2)
        return ModeScan(
            multiplet=self.multiplets[mode],
            sides=self._sides(mode),
            bands=[],
            dense_displacement_angstrom=list(self._on_mesh(mode, "dense_ev")),
            fermi_error_ev=max(errors_ev),
            moment_change_bohr=max(abs(r.absolute_moment_bohr - reference.absolute_moment_bohr) for r in within),
            frequency_dense_mesh_mev=None,
        )

    def _mode_scan(self, mode: int, crystal: Crystal, rules: SelectionRules, forces: Floats | None) -> ModeScan:
        scan = self._bare_scan(mode)
        sides = [side for pair in scan.sides for side in pair]
        without_slope = rules.without_slope(scan.multiplet, sides)
        for branch in (branch for side in sides for branch in side.branches if branch.point in without_slope):
            branch.slope_ev_per_angstrom = 0.0
        scan.bands = self._path_bands(mode, scan.sides[0])
        scan.mean_shift_angstrom = mean_shift_angstrom(crystal, self._own, mode, self._records(mode, 0), forces)
        return scan

    def _omissions(self) -> tuple[list[str], bool]:
        """Return warnings about what the scan lacks, and whether it has all that was asked for."""
        wanted, finished = select(self.multiplets, self.settings.modes), self.finished_modes()
        skipped = [multiplet.name for i, multiplet in enumerate(self._own) if i not in wanted] + self.left_out
        lost = [self.multiplets[mode].name for mode in wanted if mode not in finished]
        warnings = [f"The verdict leaves out {', '.join(skipped)}, which were not asked for."] if skipped else []
        if not wanted:
            warnings = ["No mode was frozen, so there is no verdict from frozen modes."]
        if lost:
            warnings.append(f"The verdict is incomplete: pw.x failed for {', '.join(lost)}.")
        return warnings, not lost

    def _step_share(self, mode: int, dense: MeshScan) -> float:
        """Return the error of λ from the step over which the slopes are taken."""
        if any(record.point.is_small_step for record in self._records(mode, 0)):
            return _SLOPE_SHARE
        coupling, error = dense.step_error(self.multiplets[mode])
        return _STEP_SHARE + (error / coupling if coupling else 0)

    def _modes(
        self, crystal: Crystal, scf: BandSamples, forces_on_scf_mesh: bool, rest_forces: Floats | None
    ) -> tuple[list[ModeScan], dict[str, Floats]]:
        rest, near, bands, dense_ev = self.rest, slice(*self.rest.near_bands), self.bands, self._dense_ev
        dense_mesh, scf_mesh = rest.sampling.dense_kpoints, rest.sampling.kpoints
        scf_ev = scf.on_mesh(scf_mesh)[..., near] - np.array(rest.fermi_scf_mesh_ev)[:, None]
        modes, arrays, rules, fermi = (
            [],
            {"rest": dense_ev},
            SelectionRules(crystal, rest),
            rest.fermi_level(bands.zone, dense_ev),
        )
        for mode_index, mode in enumerate(mode for mode in self.finished_modes() if mode < len(self._own)):
            multiplet, scan = self.multiplets[mode], self._mode_scan(mode, crystal, rules, rest_forces)
            dense = MeshScan(dense_mesh, dense_ev, self._on_mesh(mode, "dense_ev"))
            if dense.displaced_ev:
                arrays[f"couplings_{mode_index}"] = dense.couplings_ev(bands.zone, multiplet)
                arrays[f"energies_{mode_index}"] = np.array(list(dense.displaced_ev.values()))
                total_ev, error_ev = fermi.integral(arrays[f"couplings_{mode_index}"] ** 2)
                scan.surface_coupling_ev = max(total_ev, 0), error_ev + self._step_share(mode, dense) * abs(total_ev)
            elif searched_ev := self._on_mesh(mode, "searched_ev"):
                arrays[f"searched_{mode_index}"] = np.array(list(searched_ev.values()), dtype=np.float32)
                scan.searched_displacement_angstrom = list(searched_ev)
            if dense.displaced_ev and forces_on_scf_mesh:
                coarse = MeshScan(scf_mesh, scf_ev, self._on_mesh(mode, "scf_ev"))
                scan.screening_ev2 = coarse.screening_ev2(bands.zone, multiplet, rest.filling)
                true_ev2 = 4 * multiplet.frequency_mev / 1000 * max(total_ev, 0) / multiplet.degeneracy
                scan.frequency_dense_mesh_mev = swapped_frequency_mev(
                    multiplet.frequency_mev, scan.screening_ev2, true_ev2
                )
            modes.append(scan)
        return modes, arrays

    def assemble(
        self,
        crystal: Crystal,
        scf: BandSamples,
        *,
        dispersion: Dispersion | None,
        settings: dict[str, Any],
        warnings: list[str],
        forces_on_scf_mesh: bool = True,
        rest_forces_ev_per_angstrom: Floats | None = None,
    ) -> tuple[Scan, dict[str, Floats]]:
        """Return the scan and its arrays, given the crystal and its bands at rest on the scf mesh."""
        modes, arrays = self._modes(crystal, scf, forces_on_scf_mesh, rest_forces_ev_per_angstrom)
        bands = self.bands
        omissions, complete = self._omissions()
        scan = Scan(
            formula=crystal.formula,
            spacegroup=Symmetry.of(crystal).spacegroup,
            cell_angstrom=crystal.cell_angstrom.tolist(),
            kinds=[kind.name for kind in crystal.kinds],
            symbols=[kind.symbol for kind in crystal.kinds],
            positions=crystal.positions.tolist(),
            temperature_k=self.settings.temperature_k,
            complete=complete,
            rest=self.rest,
            band_path=describe_path(bands.zone, np.array(self.rest.sampling.path), self.rest.sampling.path_labels),
            dispersion=dispersion,
            modes=modes,
            settings=settings,
            warnings=[*omissions, *warnings, *self.rest.warnings],
            rotations=bands.zone.rotations.tolist(),
            forces_on_scf_mesh=forces_on_scf_mesh,
            free_coordinates=sum(multiplet.symmetric for multiplet in self._own),
            multiplets_at_gamma=sum(multiplet.at_gamma for multiplet in self._own) + len(self.left_out),
            in_step_modes=[self._bare_scan(mode) for mode in self.finished_modes() if mode >= len(self._own)],
        )
        return scan, arrays
