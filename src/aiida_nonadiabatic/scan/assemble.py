"""Joining the frozen geometries into a scan."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..physics.constants import Floats
from ..physics.samples import BandSamples
from ..results.fluctuation import Dispersion, PathBands
from ..structures.modes import select
from ..structures.standard import describe_path
from ..structures.symmetry import Symmetry
from .mean_force import mean_shift_angstrom
from .progress import STEP_SHARE, ScanProgress
from .record import HalfScan, ModeScan, Scan
from .slopes import MeshScan, swapped_frequency_mev

# Third-order terms change a slope that is taken over the usual step by up to half of this.
_SLOPE_SHARE = 0.01


def _from_fermi(path_ev: list[list[list[float]]], fermi_ev: Floats | list[float]) -> list[list[float]]:
    """Return (band, k), with the bands of the second spin after those of the first."""
    return list(np.concatenate(np.array(path_ev) - np.array(fermi_ev)[:, None, None]).round(4).tolist())


class PartialScan(ScanProgress):
    """A scan that can be joined as far as its modes have finished."""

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

    def _mode_scan(self, mode: int, forces: Floats | None) -> ModeScan:
        scan = self._bare_scan(mode)
        scan.bands = self._path_bands(mode, scan.sides[0])
        scan.mean_shift_angstrom = mean_shift_angstrom(self.crystal, self._own, mode, self._records(mode, 0), forces)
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
        return STEP_SHARE + (error / coupling if coupling else 0)

    def _modes(
        self, scf: BandSamples, forces_on_scf_mesh: bool, rest_forces: Floats | None
    ) -> tuple[list[ModeScan], dict[str, Floats]]:
        rest, near, bands, dense_ev = self.rest, slice(*self.rest.near_bands), self.bands, self._dense_ev
        dense_mesh, scf_mesh = rest.sampling.dense_kpoints, rest.sampling.kpoints
        scf_ev = scf.on_mesh(scf_mesh)[..., near] - np.array(rest.fermi_scf_mesh_ev)[:, None]
        modes, arrays, fermi = [], {"rest": dense_ev}, rest.fermi_level(bands.zone, dense_ev)
        for mode_index, mode in enumerate(mode for mode in self.finished_modes() if mode < len(self._own)):
            multiplet, scan = self.multiplets[mode], self._mode_scan(mode, rest_forces)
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
        scf: BandSamples,
        *,
        dispersion: Dispersion | None,
        settings: dict[str, Any],
        warnings: list[str],
        forces_on_scf_mesh: bool = True,
        rest_forces_ev_per_angstrom: Floats | None = None,
        failed_modes: Collection[int] = (),
    ) -> tuple[Scan, dict[str, Floats]]:
        """Return the scan and its arrays, given the bands at rest on the scf mesh.

        The `failed_modes` lack a displacement that was planned for them.
        """
        modes, arrays = self._modes(scf, forces_on_scf_mesh, rest_forces_ev_per_angstrom)
        crystal, bands = self.crystal, self.bands
        omissions, has_every_mode = self._omissions()
        in_step = [self._bare_scan(mode) for mode in self.finished_modes() if mode >= len(self._own)]
        for mode, scanned in zip(self.finished_modes(), [*modes, *in_step], strict=True):
            scanned.complete = mode not in failed_modes
        scan = Scan(
            formula=crystal.formula,
            spacegroup=Symmetry.of(crystal).spacegroup,
            cell_angstrom=crystal.cell_angstrom.tolist(),
            kinds=[kind.name for kind in crystal.kinds],
            symbols=[kind.symbol for kind in crystal.kinds],
            positions=crystal.positions.tolist(),
            temperature_k=self.settings.temperature_k,
            complete=has_every_mode and not failed_modes,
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
            in_step_modes=in_step,
        )
        return scan, arrays
