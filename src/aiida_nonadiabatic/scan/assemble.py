"""The scan so far: which scf runs it still needs, where pw.x must check it, and the record that it makes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..bands.tolerances import WALL_RATIO
from ..crystal.cell import Crystal
from ..crystal.phonons.modes import Multiplet, select
from ..crystal.standard import describe_path
from ..crystal.symmetry import Symmetry
from ..models.results.fluctuation import Dispersion
from ..models.settings import FluctuationSettings
from ..physics.amplitudes import signed_root
from ..physics.constants import Floats
from .anharmonic import needs_its_wall
from .check import Miss
from .direction import DirectionScan
from .equilibrium import Equilibrium
from .margin import ModeAnalysis
from .mean_force import mean_shift_angstrom
from .plan import FrozenPoint, amplitude_angstrom, frozen_point
from .probes import Probes
from .record import ModeScan, Scan, Tested
from .sensitivity import displacements_to_compute


class FrozenRun(NamedTuple):
    """What the scf run of a displacement gives besides its bands."""

    point: FrozenPoint
    moment_change_bohr: float
    forces_ev_per_angstrom: Floats | None


@dataclass(frozen=True)
class PartialScan:
    """`misses` holds the check of each mode that has one. `left_out` names the modes whose forces were not computed."""

    crystal: Crystal
    rest: Equilibrium
    multiplets: list[Multiplet]
    settings: FluctuationSettings
    directions: list[DirectionScan]
    misses: Mapping[int, Miss] = field(default_factory=dict)
    runs: list[FrozenRun] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    probes: Probes | None = None

    @property
    def _own(self) -> list[Multiplet]:
        """The normal modes of the cell. Those of a smaller cell follow them."""
        return [multiplet for multiplet in self.multiplets if multiplet.parts is None]

    def _directions_of(self, mode: int) -> list[DirectionScan]:
        return sorted((each for each in self.directions if each.mode == mode), key=lambda each: each.direction)

    def finished_modes(self) -> list[int]:
        """Return the modes of which every direction has been scanned."""
        wanted = select(self.multiplets, self.settings.modes)
        return [mode for mode in wanted if len(self._directions_of(mode)) == len(self.multiplets[mode].directions)]

    def _tested(self, mode: int) -> Tested | None:
        """Return the errors of a mode from the cutoff and the scf mesh, or None if these were not tested."""
        if self.probes is None:
            return None
        cutoff = self.probes.cutoff
        mesh = self.probes.scf_mesh
        name = self.multiplets[mode].name
        return Tested(
            cutoff_level_ev=cutoff.level_ev,
            mesh_level_ev=mesh.level_ev,
            cutoff_square_mev2=abs(cutoff.squares_mev2.get(name, 0)),
            mesh_square_mev2=abs(mesh.squares_mev2.get(name, 0)),
            slope_share=cutoff.slope_share,
            has_frequency=name in cutoff.squares_mev2,
        )

    def _mode_scan(self, mode: int) -> ModeScan:
        """Return the scan of a mode with what the verdict needs, and without its couplings."""
        directions = self._directions_of(mode)
        at_rest = self.rest.miss
        own = self.misses.get(mode, Miss())
        within = [run for run in self.runs if run.point.mode == mode and abs(run.point.ratio) <= 1]
        displaced_errors_ev = [each.fermi_error_ev + at_rest.fermi_ev for each in directions]
        return ModeScan(
            multiplet=self.multiplets[mode],
            sides=[each.sides for each in directions],
            bands=directions[0].bands,
            dense_displacement_angstrom=[],
            fermi_error_ev=max(self.rest.fermi_error_ev, *displaced_errors_ev),
            moment_change_bohr=max((run.moment_change_bohr for run in within), default=0.0),
            frequency_dense_mesh_mev=None,
            miss=Miss(level_ev=max(at_rest.level_ev, own.level_ev), holds=at_rest.holds and own.holds),
            tested=self._tested(mode),
        )

    def _further_ratios(self, mode: int) -> list[tuple[int, float]]:
        """Return each direction in which a mode needs a further scf run, and its displacement in rms amplitudes."""
        multiplet = self.multiplets[mode]
        temperature_k = self.settings.temperature_k
        analysis = ModeAnalysis.of(self.rest, self._mode_scan(mode), temperature_k)
        ratios: list[tuple[int, float]] = []
        if needs_its_wall(analysis):
            for direction in range(len(multiplet.directions)):
                ratios += [(direction, sign * WALL_RATIO) for sign in (1, -1)]
        for direction, at in displacements_to_compute(analysis):
            ratios.append((direction, at / amplitude_angstrom(multiplet, direction, temperature_k)))
        return ratios

    def further_points(self) -> list[FrozenPoint]:
        """Return the geometries whose interpolation leaves a verdict open, and the walls of wells that could."""
        points = {}
        for mode in self.finished_modes():
            for direction, ratio in self._further_ratios(mode):
                point = frozen_point(self.multiplets, mode, direction, ratio, self.settings.temperature_k)
                # Symmetry may make one geometry of both signs.
                points[mode, direction, point.ratio] = point
        return list(points.values())

    def _omissions(self) -> tuple[list[str], bool]:
        """Return warnings about what the scan lacks, and whether it has all that was asked for."""
        wanted = select(self.multiplets, self.settings.modes)
        finished = self.finished_modes()
        skipped = [multiplet.name for i, multiplet in enumerate(self._own) if i not in wanted] + self.left_out
        lost = [self.multiplets[mode].name for mode in wanted if mode not in finished]
        warnings = []
        if not wanted:
            warnings.append("No mode was frozen, so there is no verdict from frozen modes.")
        elif skipped:
            warnings.append(f"The verdict leaves out {', '.join(skipped)}, which were not asked for.")
        if lost:
            warnings.append(f"The verdict is incomplete: a job failed for {', '.join(lost)}.")
        return warnings, not lost

    def _with_couplings(self, mode: int, forces_on_scf_mesh: bool, rest_forces: Floats | None) -> ModeScan:
        """Return the scan of a mode with its mean force and, if it has them, its couplings to the Fermi surface."""
        scan = self._mode_scan(mode)
        first = self._directions_of(mode)[0]
        multiplet = self.multiplets[mode]
        forces = {
            run.point.displacement_angstrom: run.forces_ev_per_angstrom
            for run in self.runs
            if run.point.mode == mode and run.forces_ev_per_angstrom is not None
        }
        scan.mean_shift_angstrom = mean_shift_angstrom(self.crystal, self._own, mode, forces, rest_forces)
        if first.surface_coupling_ev is None:
            scan.searched_displacement_angstrom = first.dense_displacement_angstrom
            return scan
        scan.dense_displacement_angstrom = first.dense_displacement_angstrom
        scan.surface_coupling_ev = first.surface_coupling_ev
        if forces_on_scf_mesh and first.screening_ev2 is not None:
            # The intraband screening converges slowest, so that of the scf mesh is swapped for the true one.
            true_ev2 = 4 * multiplet.frequency_mev / 1000 * first.surface_coupling_ev[0] / multiplet.degeneracy
            scan.screening_ev2 = first.screening_ev2
            square_mev2 = multiplet.frequency_mev**2 + 1e6 * (scan.screening_ev2 - true_ev2)
            scan.frequency_dense_mesh_mev = signed_root(square_mev2)
        return scan

    def arrays(self, rest_ev: Floats, of_modes: Mapping[int, Mapping[str, Floats]]) -> dict[str, np.ndarray]:
        """Return the arrays of the scan, given those of the first direction of each mode."""
        arrays: dict[str, np.ndarray] = {"rest": rest_ev}
        for index, mode in enumerate(self.finished_modes()):
            own = of_modes.get(mode, {})
            if "couplings" in own:
                arrays[f"couplings_{index}"] = own["couplings"]
            if "energies" in own:
                name = "energies" if "couplings" in own else "searched"
                arrays[f"{name}_{index}"] = own["energies"].astype("f4")
        return arrays

    def assemble(
        self,
        *,
        dispersion: Dispersion | None,
        settings: dict[str, Any],
        warnings: list[str],
        forces_on_scf_mesh: bool = True,
        rest_forces_ev_per_angstrom: Floats | None = None,
        failed_modes: Collection[int] = (),
    ) -> Scan:
        """Return the scan. The `failed_modes` lack a job that was planned for them."""
        crystal = self.crystal
        finished = self.finished_modes()
        own = len(self._own)
        omissions, has_every_mode = self._omissions()
        modes = [
            self._with_couplings(mode, forces_on_scf_mesh, rest_forces_ev_per_angstrom)
            for mode in finished
            if mode < own
        ]
        in_step = [self._mode_scan(mode) for mode in finished if mode >= own]
        for mode, scanned in zip(finished, [*modes, *in_step], strict=True):
            scanned.complete = mode not in failed_modes
        symmetry = Symmetry.of(crystal)
        return Scan(
            formula=crystal.formula,
            spacegroup=symmetry.spacegroup,
            cell_angstrom=crystal.cell_angstrom.tolist(),
            kinds=[kind.name for kind in crystal.kinds],
            symbols=[kind.symbol for kind in crystal.kinds],
            positions=crystal.positions.tolist(),
            temperature_k=self.settings.temperature_k,
            complete=has_every_mode and not failed_modes,
            rest=self.rest,
            band_path=describe_path(symmetry.zone, np.array(self.rest.sampling.path), self.rest.sampling.path_labels),
            dispersion=dispersion,
            modes=modes,
            settings=settings,
            warnings=[*omissions, *warnings, *self.rest.warnings],
            rotations=symmetry.zone.rotations.tolist(),
            forces_on_scf_mesh=forces_on_scf_mesh,
            free_coordinates=sum(multiplet.symmetric for multiplet in self._own),
            multiplets_at_gamma=sum(multiplet.at_gamma for multiplet in self._own) + len(self.left_out),
            in_step_modes=in_step,
            probes=self.probes,
            known_gap_ev=self.settings.gap_ev,
        )
