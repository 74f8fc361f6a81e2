"""The band renormalisation of an insulator (Allen, Heine and Cardona), from one q at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..couplings.qpoints import Edge, ZoneCouplings, is_active
from ..models.results.zone import BandShift, Qpoint, Variant
from ..physics.constants import DEGENERACY_EV, Floats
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
        temperatures_k = {self.given.temperature_k}
        if self.every_temperature:
            temperatures_k.update(_TEMPERATURES_K)
        self.temperatures_k = sorted(temperatures_k)
        shape = (len(self.zone.edges), len(self.temperatures_k))
        self.fan_ev = np.zeros(shape)
        self.debye_waller_ev = np.zeros(shape)
        self.curvatures = self.given.arrays["zone_0_curvatures_ev_per_angstrom2"]
        self.midgap_ev = self.given.header.scan.rest.fermi_ev[0]
        self.levels_ev = self.given.arrays["zone_0_initial_ev"] - self.midgap_ev

    def _level_ev(self, edge: Edge) -> float:
        first_band = self.zone.bands[1]
        return float(self.levels_ev[edge.points[0], edge.band - first_band])

    def _of_edge(self, values: Floats, edge: Edge, weight: float) -> Floats:
        """Take values (mode, k, n, ...) to the mean over an edge's partners, weighted for the sum over its star."""
        partners = np.flatnonzero(np.abs(self.levels_ev[edge.points[0]] - self._level_ev(edge)) < DEGENERACY_EV)
        return np.asarray(values[:, edge.points][:, :, partners].mean(axis=2) * weight / len(edge.points))

    def add(self, index: int, arrays: dict[str, np.ndarray]) -> None:
        """Add the Fan and Debye-Waller terms of one q, from the arrays of its reduction."""
        point = self.zone.points[index]
        active = is_active(np.array(point.frequency_mev))
        phonons_ev = np.array(point.frequency_mev)[active] / 1000
        weight = point.weights[self.choice.q_mesh]
        debye_waller_ev = np.einsum("vji,kjin->vkn", arrays["moments_angstrom2"][active], self.curvatures) / 2
        for row, edge in enumerate(self.zone.edges):
            level_ev = self._level_ev(edge)
            squares_ev2 = self._of_edge(arrays["squares_ev2"][active], edge, weight)
            upper_ev = self._of_edge(arrays["upper_ev"][active], edge, weight)
            static_ev = self._of_edge(debye_waller_ev, edge, weight)
            final_ev = arrays["final_ev"][edge.points] - self.midgap_ev
            if not any(point.q):  # a level does not scatter into itself
                squares_ev2 = np.where(np.abs(final_ev - level_ev) > DEGENERACY_EV, squares_ev2, 0)
            z_ev = np.array([level_ev + 1j * self.choice.smearing_ev])
            for column, temperature_k in enumerate(self.temperatures_k):
                quanta = 2 * bose_einstein(phonons_ev, temperature_k) + 1
                lower_ev = fan_migdal_self_energy_ev(
                    z_ev, final_ev, squares_ev2, phonons_ev[:, None, None], temperature_k
                )
                self.fan_ev[row, column] += lower_ev[0].real + quanta @ upper_ev.sum(axis=1)
                self.debye_waller_ev[row, column] += quanta @ static_ev.sum(axis=1)

    def variant(self) -> Variant:
        """Return this choice with the shift of each edge at the run's temperature."""
        column = self.temperatures_k.index(self.given.temperature_k)
        shifts_ev = self.fan_ev[:, column] + self.debye_waller_ev[:, column]
        described = self.choice.described(self.given, self.zone.qpoints)
        described["kpoints"] = self.given.header.scan.rest.sampling.kpoints
        return Variant(**described, shift_mev=(1000 * shifts_ev).tolist())

    def details(self) -> dict[str, Any]:
        """Return the fields of `WholeZone` that only the first choice has."""
        shifts = [
            BandShift(
                k=edge.k,
                label=edge.label,
                band=edge.band + 1,
                energy_ev=self._level_ev(edge),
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
