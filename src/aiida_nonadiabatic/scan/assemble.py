"""Joining the frozen geometries into a scan."""

from dataclasses import dataclass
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
from .plan import FrozenPoint, first_points, further_points
from .record import HalfScan, ModeScan, Scan
from .reference import ReferenceCell
from .slopes import MeshScan, swapped_frequency_mev


def _key(point: FrozenPoint) -> tuple[int, int, float]:
    return point.mode, point.direction, round(point.ratio, 6)


def _from_fermi(path_ev: list[list[list[float]]], fermi_ev: Floats | list[float]) -> list[list[float]]:
    """Return (band, k), with the bands of the second spin after those of the first."""
    return list(np.concatenate(np.array(path_ev) - np.array(fermi_ev)[:, None, None]).round(4).tolist())


@dataclass(frozen=True)
class PartialScan:
    """The scan so far. `references` are the primitive cell and any supercell; `meshes` holds each record's arrays."""

    rest: Equilibrium
    references: list[ReferenceCell]
    multiplets: list[Multiplet]
    settings: FluctuationSettings
    records: list[FrozenGeometry]
    meshes: list[dict[str, Floats]]

    def finished_modes(self) -> list[int]:
        """Return the modes that have all of their first geometries."""
        done = {_key(record.point) for record in self.records}
        lacking = {p.mode for p in first_points(self.multiplets, self.settings, True) if _key(p) not in done}
        return [mode for mode in select(self.multiplets, self.settings.modes) if mode not in lacking]

    def _reference(self, mode: int) -> ReferenceCell:
        return self.references[0 if self.multiplets[mode].at_gamma else 1]

    def _records(self, mode: int, direction: int) -> list[FrozenGeometry]:
        return [record for record in self.records if _key(record.point)[:2] == (mode, direction)]

    def _sides(self, mode: int) -> list[tuple[HalfScan, HalfScan]]:
        directions = range(len(self.multiplets[mode].directions))
        return [both_sides(self.rest, self._reference(mode), self._records(mode, index)) for index in directions]

    def refinement(self) -> list[FrozenPoint]:
        """Return more geometries for the directions that are unstable or bring a level near the window."""
        points = []
        for mode in self.finished_modes():
            phonon_ev = self.multiplets[mode].frequency_mev / 1000
            for index, sides in enumerate(self._sides(mode)):
                reach = max([1, *self.settings.refinement_ratios]) * sides[0].displacement_angstrom[-1]
                if phonon_ev <= 0 or nears_window(self.rest, sides, phonon_ev, reach):
                    points += further_points(self.multiplets, mode, index, self.settings, not self.rest.gap_ev)
        return points

    def _on_mesh(self, mode: int, name: str) -> dict[float, Floats]:
        pairs = zip(self.records, self.meshes, strict=True)
        found = {r.point.displacement_angstrom: meshes[name] for r, meshes in pairs if r.point.mode == mode and meshes}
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

    def _mode_scan(self, mode: int, crystal: Crystal) -> ModeScan:
        sides, rest_moment = self._sides(mode), self._reference(mode).absolute_moment_bohr
        within = [record for record in self.records if record.point.mode == mode and abs(record.point.ratio) <= 1]
        errors_ev = [np.abs(np.subtract(r.fermi_ev, r.fermi_scf_mesh_ev)).max() for r in within if r.fermi_ev]
        return ModeScan(
            multiplet=self.multiplets[mode],
            sides=sides,
            bands=self._path_bands(mode, sides[0]),
            dense_displacement_angstrom=list(self._on_mesh(mode, "dense_ev")),
            stray_ev=min((record.stray_ev for record in within if record.stray_ev is not None), default=None),
            fermi_error_ev=max([self.rest.fermi_error_ev, *errors_ev]),
            moment_change_bohr=max(abs(record.absolute_moment_bohr - rest_moment) for record in within),
            frequency_dense_mesh_mev=None,
            mean_shift_angstrom=mean_shift_angstrom(crystal, self.multiplets, mode, self._records(mode, 0)),
        )

    def _omissions(self) -> tuple[list[str], bool]:
        """Return warnings about what the scan lacks, and whether it has all that was asked for."""
        wanted, finished = select(self.multiplets, self.settings.modes), self.finished_modes()
        skipped = [multiplet.name for i, multiplet in enumerate(self.multiplets) if i not in wanted]
        lost = [self.multiplets[mode].name for mode in wanted if mode not in finished]
        warnings = [f"The verdict leaves out {', '.join(skipped)}, which were not asked for."] if skipped else []
        if not wanted:
            warnings = ["No mode was frozen, so there is no verdict."]
        if lost:
            warnings.append(f"The verdict is incomplete: pw.x failed for {', '.join(lost)}.")
        return warnings, not lost

    def _modes(
        self, crystal: Crystal, bands: BandSamples, scf: BandSamples, forces_on_scf_mesh: bool
    ) -> tuple[list[ModeScan], dict[str, Floats]]:
        rest, near = self.rest, slice(*self.rest.near_bands)
        dense_mesh, scf_mesh = rest.sampling.dense_kpoints, rest.sampling.kpoints
        dense_ev = bands.on_mesh(dense_mesh)[..., near] - np.array(rest.fermi_ev)[:, None]
        scf_ev = scf.on_mesh(scf_mesh)[..., near] - np.array(rest.fermi_scf_mesh_ev)[:, None]
        modes, arrays = [], {"rest": dense_ev}
        for mode_index, mode in enumerate(self.finished_modes()):
            multiplet, scan = self.multiplets[mode], self._mode_scan(mode, crystal)
            dense = MeshScan(dense_mesh, dense_ev, self._on_mesh(mode, "dense_ev"))
            if dense.displaced_ev:
                arrays[f"couplings_{mode_index}"] = dense.couplings_ev(bands.zone, multiplet)
                arrays[f"energies_{mode_index}"] = np.array(list(dense.displaced_ev.values()))
            if dense.displaced_ev and forces_on_scf_mesh:
                coarse = MeshScan(scf_mesh, scf_ev, self._on_mesh(mode, "scf_ev"))
                old_ev2, new_ev2 = (each.screening_ev2(bands.zone, multiplet, rest.filling) for each in (coarse, dense))
                scan.screening_ev2 = old_ev2
                if dense_mesh != scf_mesh:
                    scan.frequency_dense_mesh_mev = swapped_frequency_mev(multiplet.frequency_mev, old_ev2, new_ev2)
            modes.append(scan)
        return modes, arrays

    def assemble(
        self,
        crystal: Crystal,
        bands: BandSamples,
        scf: BandSamples,
        *,
        dispersion: Dispersion | None,
        settings: dict[str, Any],
        warnings: list[str],
        forces_on_scf_mesh: bool = True,
    ) -> tuple[Scan, dict[str, Floats]]:
        """Return the scan and its arrays, given the crystal and its bands at rest on both meshes."""
        modes, arrays = self._modes(crystal, bands, scf, forces_on_scf_mesh)
        omissions, complete = self._omissions()
        scan = Scan(
            formula=crystal.formula,
            spacegroup=Symmetry.of(crystal).spacegroup,
            cell_angstrom=crystal.cell_angstrom.tolist(),
            kinds=[kind.name for kind in crystal.kinds],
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
            free_coordinates=sum(multiplet.symmetric for multiplet in self.multiplets),
            multiplets_at_gamma=sum(multiplet.at_gamma for multiplet in self.multiplets),
        )
        return scan, arrays
