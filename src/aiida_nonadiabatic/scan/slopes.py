"""Band slopes on the two meshes, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from ..physics.amplitudes import signed_root
from ..physics.constants import Floats
from ..physics.fermi import smeared_delta_per_ev
from ..physics.slope_couplings import multiplet_couplings_ev
from ..physics.slopes import band_slopes, mixing_squares, square_shifts_ev2
from ..physics.zone import Zone, mesh_images
from ..structures.modes import Multiplet
from .geometry import Filling

_ROUGH_EV = 0.2


@dataclass(frozen=True)
class MeshScan:
    """Energies (k, spin, band) from E_F on one whole mesh: at rest, and by displacement along the first direction."""

    mesh: list[int]
    rest_ev: Floats
    displaced_ev: dict[float, Floats]

    def _around_rest(self, multiplet: Multiplet) -> tuple[float, list[tuple[Floats, ...]]]:
        """Return the smallest step, and for each spin the energies (k, band) at minus it, at rest and at it."""
        step = min(displacement for displacement in self.displaced_ev if displacement > 0)
        plus_ev = self.displaced_ev[step]
        if reversal := multiplet.directions[0].reversal:
            minus_ev = plus_ev[mesh_images(self.mesh, reversal)]
        else:
            minus_ev = self.displaced_ev[-step]
        return step, list(zip(*(each.swapaxes(0, 1) for each in (minus_ev, self.rest_ev, plus_ev)), strict=True))

    def step_error(self, multiplet: Multiplet) -> tuple[float, float]:
        """Return a rough, smeared λ of an even mode, and how much of it may be due to the length of the step."""
        step, spins = self._around_rest(multiplet)
        sums_ev = [
            square_shifts_ev2(minus, rest, plus, smeared_delta_per_ev(rest, _ROUGH_EV, "gaussian"))
            for minus, rest, plus in spins
        ]
        scale = (
            2000 / multiplet.frequency_mev * multiplet.degeneracy * ((multiplet.zero_point_angstrom or 0) / step) ** 2
        )
        coupling, error = scale * np.mean(sums_ev, axis=0) / len(self.rest_ev)
        return float(coupling), float(error)

    def couplings_ev(self, zone: Zone, multiplet: Multiplet) -> Floats:
        (step, spins), couplings_ev = self._around_rest(multiplet), []
        for minus, rest, plus in spins:
            if multiplet.odd:
                slopes = np.sqrt(mixing_squares(rest, plus, multiplet.frequency_mev / 1000)) / step
            else:
                slopes = band_slopes(minus, rest, plus, step)
            shifts_ev = slopes * (multiplet.zero_point_angstrom or 0)
            couplings_ev.append(multiplet_couplings_ev(zone, self.mesh, shifts_ev, rest, multiplet.degeneracy))
        return np.stack(couplings_ev, axis=1)

    def screening_ev2(self, zone: Zone, multiplet: Multiplet, filling: Filling) -> float:
        """Return what the Fermi surface takes off (ħω)² on this mesh, with the smearing of the forces."""
        weights = smeared_delta_per_ev(self.rest_ev, filling.width_ev, filling.smearing)
        mean_ev = float((weights * self.couplings_ev(zone, multiplet) ** 2).sum(axis=2).mean())
        return 4 * multiplet.frequency_mev / 1000 * mean_ev / multiplet.degeneracy


def swapped_frequency_mev(frequency_mev: float, old_screening_ev2: float, new_screening_ev2: float) -> float:
    """Swap one mesh's intraband screening, which converges slowest, for that of another."""
    return signed_root(frequency_mev**2 + 1e6 * (old_screening_ev2 - new_screening_ev2))
