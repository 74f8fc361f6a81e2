"""The band renormalisation of an insulator (Allen, Heine and Cardona), from one q at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..couplings.qpoints import ZoneCouplings, is_active
from ..models.results.zone import BandShift, Qpoint, Variant
from ..physics.constants import DEGENERACY_EV
from ..physics.fan_migdal import fan_migdal_self_energy_ev
from ..physics.thermal import bose_einstein
from .input_file import PostInput
from .variants import Choice

_TEMPERATURES_K = range(0, 1001, 100)


@dataclass
class InsulatorSums:
    """Adds up one choice of η and q mesh. The irreducible q suffice, because each level is averaged over its star."""

    given: PostInput
    zone: ZoneCouplings
    choice: Choice
    every_temperature: bool

    def __post_init__(self) -> None:
        self.temperatures_k = sorted({self.given.temperature_k, *(_TEMPERATURES_K if self.every_temperature else ())})
        self.fan_ev, self.debye_waller_ev = np.zeros((2, len(self.zone.edges), len(self.temperatures_k)))
        self.curvatures = self.given.arrays["zone_0_curvatures_ev_per_angstrom2"]
        self.levels_ev = self.given.arrays["zone_0_initial_ev"] - self.given.header.scan.rest.fermi_ev[0]

    def add(self, index: int, arrays: dict[str, np.ndarray]) -> None:
        point = self.zone.points[index]
        middle_ev = self.given.header.scan.rest.fermi_ev[0]
        active = is_active(np.array(point.frequency_mev))
        phonons_ev = np.array(point.frequency_mev)[active] / 1000
        weight = point.weights[self.choice.q_mesh]
        debye_waller_ev = np.einsum("vji,kjin->vkn", arrays["moments_angstrom2"][active], self.curvatures) / 2
        for row, edge in enumerate(self.zone.edges):
            level_ev = self.levels_ev[edge.points[0], edge.band - self.zone.bands[1]]
            partners = np.flatnonzero(np.abs(self.levels_ev[edge.points[0]] - level_ev) < DEGENERACY_EV)
            squares_ev2, upper_ev, static_ev = (
                each[:, edge.points][:, :, partners].mean(axis=2) * weight / len(edge.points)
                for each in (arrays["squares_ev2"][active], arrays["upper_ev"][active], debye_waller_ev)
            )
            final_ev = arrays["final_ev"][edge.points] - middle_ev
            if not any(point.q):  # a level does not scatter into itself
                squares_ev2 = squares_ev2 * (np.abs(final_ev - level_ev) > DEGENERACY_EV)
            z_ev = np.array([level_ev + 1j * self.choice.smearing_ev])
            for column, temperature_k in enumerate(self.temperatures_k):
                quanta = 2 * bose_einstein(phonons_ev, temperature_k) + 1
                lower_ev = fan_migdal_self_energy_ev(
                    z_ev, final_ev, squares_ev2, phonons_ev[:, None, None], temperature_k
                )
                self.fan_ev[row, column] += lower_ev[0].real + quanta @ upper_ev.sum(axis=1)
                self.debye_waller_ev[row, column] += quanta @ static_ev.sum(axis=1)

    def variant(self) -> Variant:
        shifts_ev = (self.fan_ev + self.debye_waller_ev)[:, self.temperatures_k.index(self.given.temperature_k)]
        described = self.choice.described(self.given, self.zone.qpoints)
        scf_mesh = self.given.header.scan.rest.sampling.kpoints
        return Variant(**described | {"kpoints": scf_mesh}, shift_mev=(1000 * shifts_ev).tolist())

    def details(self) -> dict[str, Any]:
        shifts = [
            BandShift(
                k=edge.k,
                label=edge.label,
                band=edge.band + 1,
                energy_ev=self.levels_ev[edge.points[0], edge.band - self.zone.bands[1]],
                shift_mev=(fan_mev + debye_waller_mev).tolist(),
                fan_mev=fan_mev.tolist(),
                debye_waller_mev=debye_waller_mev.tolist(),
            )
            for edge, fan_mev, debye_waller_mev in zip(
                self.zone.edges, 1000 * self.fan_ev, 1000 * self.debye_waller_ev, strict=True
            )
        ]
        return {
            "phonons": [Qpoint(q=p.q, weight=p.weights[0], frequency_mev=p.frequency_mev) for p in self.zone.points],
            "temperatures_k": self.temperatures_k,
            "band_shifts": shifts,
            "reason": "An insulator has no Fermi surface, so λ, Tc and the sums built on them do not apply.",
        }
