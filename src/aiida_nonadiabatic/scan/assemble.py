"""Joining the frozen geometries into a scan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..physics.constants import Floats
from ..physics.couplings import multiplet_couplings_ev
from ..physics.samples import BandSamples
from ..physics.slopes import band_slopes
from ..physics.zone import Zone, mesh_index, mesh_points
from ..results import BandPath, PathBands
from ..settings import FluctuationSettings
from ..structures.crystal import Crystal
from ..structures.modes import Multiplet, select
from ..structures.symmetry import Symmetry
from .frozen import Frozen
from .plan import FrozenPoint, direction_points, first_points, refinement_ratios
from .record import ModeScan, Scan
from .rest import Rest
from .sides import both_sides, nears_window


def _key(point: FrozenPoint) -> tuple[int, int, float]:
    return point.mode, point.direction, round(point.ratio, 6)


def _from_fermi(path_ev: Floats | list[list[float]], fermi_ev: float) -> list[list[float]]:
    return list((np.array(path_ev) - fermi_ev).round(4).tolist())


@dataclass(frozen=True)
class Progress:
    """The scan so far. `dense_ev` holds the dense mesh of each record, or None."""

    rest: Rest
    multiplets: list[Multiplet]
    settings: FluctuationSettings
    records: list[Frozen]
    dense_ev: list[Floats | None]

    def finished_modes(self) -> list[int]:
        """Return the modes that have all of their first geometries."""
        done = {_key(record.point) for record in self.records}
        lacking = {p.mode for p in first_points(self.multiplets, self.settings, True) if _key(p) not in done}
        return [mode for mode in select(self.multiplets, self.settings.modes) if mode not in lacking]

    def _records(self, mode: int, direction: int) -> list[Frozen]:
        return [record for record in self.records if _key(record.point)[:2] == (mode, direction)]

    def refinement(self) -> list[FrozenPoint]:
        """Return more geometries for the directions that are unstable or bring a level near the window."""
        ratios = refinement_ratios(self.settings)
        points = []
        for mode in self.finished_modes():
            phonon_ev = self.multiplets[mode].frequency_mev / 1000
            for index in range(len(self.multiplets[mode].directions)):
                sides = both_sides(self.rest, self._records(mode, index))
                reach = max([1, *ratios]) * sides[0].displacement_angstrom[-1]
                if phonon_ev <= 0 or nears_window(self.rest, sides, phonon_ev, reach):
                    points += direction_points(
                        self.multiplets, mode, index, ratios, self.settings, not self.rest.gap_ev
                    )
        return points

    def _dense_rows(self, mode: int) -> dict[float, Floats]:
        """Return a mode's energies from E_F on the dense mesh, by displacement."""
        return {
            record.point.displacement_angstrom: energies_ev - record.fermi_ev
            for record, energies_ev in zip(self.records, self.dense_ev, strict=True)
            if record.point.mode == mode and energies_ev is not None and record.fermi_ev is not None
        }

    def _couplings_ev(self, mode: int, zone: Zone, rest_ev: Floats) -> Floats:
        multiplet, mesh, rows = self.multiplets[mode], self.rest.sampling.dense_kpoints, self._dense_rows(mode)
        step = min(displacement for displacement in rows if displacement > 0)
        if reversal := multiplet.directions[0].reversal:
            minus_ev = rows[step][mesh_index(mesh_points(mesh) @ np.array(reversal), mesh)]
        else:
            minus_ev = rows[-step]
        shifts_ev = band_slopes(minus_ev, rest_ev, rows[step], step) * (multiplet.zero_point_angstrom or 0)
        return multiplet_couplings_ev(zone, mesh, shifts_ev, rest_ev, multiplet.degeneracy)

    def _mode_scan(self, mode: int) -> ModeScan:
        directions = range(len(self.multiplets[mode].directions))
        sides = [both_sides(self.rest, self._records(mode, index)) for index in directions]
        bands = []
        for record in self._records(mode, 0):
            displacement = record.point.displacement_angstrom
            side = sides[0][displacement < 0]
            fermi_ev = side.fermi_ev[side.displacement_angstrom.index(abs(displacement))]
            bands += [
                PathBands(displacement_angstrom=sign * displacement, energy_ev=_from_fermi(path_ev, fermi_ev))
                for sign, path_ev in zip((1, -1), record.path_ev, strict=False)
            ]
        within = [record for record in self.records if record.point.mode == mode and abs(record.point.ratio) <= 1]
        return ModeScan(
            multiplet=self.multiplets[mode],
            sides=sides,
            bands=sorted(bands, key=lambda each: each.displacement_angstrom),
            dense_displacement_angstrom=sorted(self._dense_rows(mode)),
            stray_ev=min((record.stray_ev for record in within if record.stray_ev is not None), default=None),
        )

    def _band_path(self, bands: BandSamples) -> BandPath:
        path, labels = np.array(self.rest.sampling.path), dict(self.rest.sampling.path_labels)
        steps = bands.zone.length_per_angstrom(np.diff(path, axis=0))
        steps[[index for index in labels if index + 1 in labels]] = 0
        return BandPath(
            distance_per_angstrom=np.cumsum([0, *steps]).round(4).tolist(),
            labels=[(index, name.replace("GAMMA", "Γ")) for index, name in labels.items()],
            energy_ev=_from_fermi(bands.at(path)[:, slice(*self.rest.near_bands)].T, self.rest.fermi_ev),
        )

    def _omissions(self) -> tuple[list[str], bool]:
        """Return warnings about what the scan lacks, and whether it has all that was asked for."""
        wanted, finished = select(self.multiplets, self.settings.modes), self.finished_modes()
        skipped = [multiplet.name for i, multiplet in enumerate(self.multiplets) if i not in wanted]
        lost = [self.multiplets[mode].name for mode in wanted if mode not in finished]
        warnings = [f"The verdict leaves out {', '.join(skipped)}, which were not asked for."] if skipped else []
        if lost:
            warnings.append(f"The verdict is incomplete: pw.x failed for {', '.join(lost)}.")
        return warnings, not lost

    def assemble(
        self, crystal: Crystal, bands: BandSamples, settings: dict[str, Any], warnings: list[str]
    ) -> tuple[Scan, dict[str, Floats]]:
        """Return the scan and its arrays, given the crystal and its bands at rest."""
        rest_ev = bands.on_mesh(self.rest.sampling.dense_kpoints)[:, slice(*self.rest.near_bands)] - self.rest.fermi_ev
        arrays = {"rest": rest_ev}
        for place, mode in enumerate(self.finished_modes()):
            if rows := self._dense_rows(mode):
                arrays[f"couplings_{place}"] = self._couplings_ev(mode, bands.zone, rest_ev)
                arrays[f"energies_{place}"] = np.array([rows[displacement] for displacement in sorted(rows)])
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
            band_path=self._band_path(bands),
            modes=[self._mode_scan(mode) for mode in self.finished_modes()],
            settings=settings,
            warnings=[*omissions, *warnings, *self.rest.warnings],
        )
        return scan, arrays
