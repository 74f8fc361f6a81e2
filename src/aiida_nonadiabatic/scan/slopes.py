"""Band slopes on the two meshes, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from ..physics.amplitudes import signed_root
from ..physics.constants import Floats
from ..physics.fermi import smeared_delta_per_ev
from ..physics.slope_couplings import multiplet_couplings_ev
from ..physics.slopes import band_slopes, mixing_squares
from ..physics.zone import Zone, mesh_index, mesh_points
from ..structures.modes import Multiplet
from .geometry import Filling


@dataclass(frozen=True)
class MeshScan:
    """Energies (k, spin, band) from E_F on one whole mesh: at rest, and by displacement along the first direction."""

    mesh: list[int]
    rest_ev: Floats
    displaced_ev: dict[float, Floats]

    def couplings_ev(self, zone: Zone, multiplet: Multiplet) -> Floats:
        step = min(displacement for displacement in self.displaced_ev if displacement > 0)
        plus_ev = self.displaced_ev[step]
        if reversal := multiplet.directions[0].reversal:
            minus_ev = plus_ev[mesh_index(mesh_points(self.mesh) @ np.array(reversal), self.mesh)]
        else:
            minus_ev = self.displaced_ev[-step]
        couplings_ev = []
        for minus, rest, plus in zip(*(each.swapaxes(0, 1) for each in (minus_ev, self.rest_ev, plus_ev)), strict=True):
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
