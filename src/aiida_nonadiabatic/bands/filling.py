"""How the electrons fill the bands. Energies are (k, spin, band)."""

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.fermi import fermi_energy_ev
from .tolerances import EMPTY_RANGE_EV, SMALLEST_GAP_EV

Edges = tuple[float, float]


def gap_ev(edges: Edges | None) -> float:
    return edges[1] - edges[0] if edges and edges[1] - edges[0] > SMALLEST_GAP_EV else 0.0


def _edges_ev(energies_ev: Floats, filled: float) -> Edges | None:
    """Return the highest filled and lowest empty energy, if the number of filled bands is whole."""
    if abs(filled - round(filled)) > 1e-6 or not 0 < round(filled) < energies_ev.shape[1]:
        return None
    ordered_ev = np.sort(energies_ev)
    return float(ordered_ev[:, round(filled) - 1].max()), float(ordered_ev[:, round(filled)].min())


class Filling(BaseModel):
    """With a fixed moment each spin has its own number of electrons, and so its own Fermi energy."""

    electrons: float
    fixed_moment_bohr: float | None
    smearing: str
    width_ev: float
    # With spin-orbit coupling there is one spin, and each of its bands holds one electron.
    has_spinors: bool = False

    def repeated(self, cells: int) -> "Filling":
        moment = self.fixed_moment_bohr and cells * self.fixed_moment_bohr
        return self.model_copy(update={"electrons": cells * self.electrons, "fixed_moment_bohr": moment})

    def reservoirs(self, energies_ev: Floats) -> list[tuple[Floats, float]]:
        """Return each set of bands that shares a Fermi energy, with how many of them are filled."""
        if self.fixed_moment_bohr is None:
            filled = self.electrons if self.has_spinors else self.electrons * energies_ev.shape[1] / 2
            return [(energies_ev.reshape(len(energies_ev), -1), filled)]
        return [
            (energies_ev[:, spin], (self.electrons + sign * self.fixed_moment_bohr) / 2)
            for spin, sign in enumerate((1, -1))
        ]

    def fermi_ev(self, energies_ev: Floats, weights: Floats | None = None) -> Floats:
        """Return the smeared E_F for each spin, from a whole or a weighted mesh."""
        levels = []
        for bands_ev, filled in self.reservoirs(energies_ev):
            edges = _edges_ev(bands_ev, filled)
            if edges and edges[1] - edges[0] > 8 * self.width_ev:  # so wide a gap that any level in it would do
                levels.append((edges[0] + edges[1]) / 2)
            else:
                levels.append(fermi_energy_ev(bands_ev, 2 * filled, self.width_ev, self.smearing, weights))
        return np.resize(levels, energies_ev.shape[1])

    def edges_ev(self, energies_ev: Floats) -> Edges | None:
        """Return the band edges if whole bands could hold the electrons. They overlap in a metal."""
        edges = [_edges_ev(bands_ev, filled) for bands_ev, filled in self.reservoirs(energies_ev)]
        found = [each for each in edges if each]
        return (max(low for low, _ in found), min(high for _, high in found)) if len(found) == len(edges) else None

    def doped_gap_ev(self, energies_ev: Floats) -> float:
        """Return the gap beside a band that holds so few carriers that the smearing reaches its edge, or else zero."""
        gaps_ev = []
        for bands_ev, filled in self.reservoirs(energies_ev):
            if abs(filled - round(filled)) > 1e-6 and (edges := _edges_ev(bands_ev, round(filled))):
                fermi_ev = np.quantile(bands_ev, filled / bands_ev.shape[1])
                if edges[0] - 2 * self.width_ev < fermi_ev < edges[1] + 2 * self.width_ev:
                    gaps_ev.append(gap_ev(edges))
        return min(gaps_ev, default=0.0)

    def _lowest_empty_ev(self, energies_ev: Floats, fermi_ev: float) -> float:
        edges = self.edges_ev(energies_ev)
        return max(fermi_ev, edges[1]) if edges else fermi_ev

    def has_enough_bands(self, energies_ev: Floats, fermi_ev: float) -> bool:
        """Tell whether the highest band stays `EMPTY_RANGE_EV` above the filled states and any gap."""
        return bool(energies_ev[..., -1].min() > self._lowest_empty_ev(energies_ev, fermi_ev) + EMPTY_RANGE_EV)


def by_spin(values: Floats, splitting: int) -> Floats:
    """Return values (..., spin, band) with the lower and the upper of each pair of spinor bands as two spins."""
    return values if splitting == 1 else values.reshape(*values.shape[:-2], -1, splitting).swapaxes(-1, -2)


def near_bands(relative_ev: Floats, range_ev: float, splitting: int = 1) -> tuple[int, int]:
    """Return the slice of bands that holds every state within a range of E_F, and parts no pair of spinor bands."""
    near = np.flatnonzero((relative_ev.max(axis=(0, 1)) > -range_ev) & (relative_ev.min(axis=(0, 1)) < range_ev))
    return int(near[0]) // splitting * splitting, (int(near[-1]) // splitting + 1) * splitting
