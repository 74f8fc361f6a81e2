"""How the electrons fill the bands. Energies are (k, spin, band)."""

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.fermi import fermi_energy_ev
from .tolerances import EMPTY_RANGE_EV, SMALLEST_GAP_EV

# The top of the filled bands and the bottom of the empty ones, in eV.
Edges = tuple[float, float]


def gap_ev(edges: Edges | None) -> float:
    """Return the gap between band edges, or zero if there are none, or if they touch or overlap."""
    if not edges:
        return 0.0
    width_ev = edges[1] - edges[0]
    return width_ev if width_ev > SMALLEST_GAP_EV else 0.0


def _is_fractional(filled: float) -> bool:
    return abs(filled - round(filled)) > 1e-6


def _edges_ev(energies_ev: Floats, filled: float) -> Edges | None:
    """Return the highest filled and lowest empty energy, if the number of filled bands is whole."""
    count = round(filled)
    if _is_fractional(filled) or not 0 < count < energies_ev.shape[1]:
        return None
    ordered_ev = np.sort(energies_ev)
    return float(ordered_ev[:, count - 1].max()), float(ordered_ev[:, count].min())


class Filling(BaseModel):
    """With a fixed moment each spin has its own number of electrons, and so its own Fermi energy."""

    electrons: float
    fixed_moment_bohr: float | None
    smearing: str
    width_ev: float
    # With spin-orbit coupling there is one spin, and each of its bands holds one electron.
    has_spinors: bool = False

    def repeated(self, cells: int) -> "Filling":
        """Return the filling of a supercell of so many cells."""
        moment_bohr = None if self.fixed_moment_bohr is None else cells * self.fixed_moment_bohr
        return self.model_copy(update={"electrons": cells * self.electrons, "fixed_moment_bohr": moment_bohr})

    def reservoirs(self, energies_ev: Floats) -> list[tuple[Floats, float]]:
        """Return each set of bands that shares a Fermi energy, with how many of them are filled."""
        if self.fixed_moment_bohr is None:
            filled = self.electrons if self.has_spinors else self.electrons * energies_ev.shape[1] / 2
            return [(energies_ev.reshape(len(energies_ev), -1), filled)]
        up = (self.electrons + self.fixed_moment_bohr) / 2
        down = (self.electrons - self.fixed_moment_bohr) / 2
        return [(energies_ev[:, 0], up), (energies_ev[:, 1], down)]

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
        if len(found) < len(edges):
            return None
        return max(low for low, _ in found), min(high for _, high in found)

    def doped_gap_ev(self, energies_ev: Floats) -> float:
        """Return the gap beside a band that holds so few carriers that the smearing reaches its edge, or else zero."""
        gaps_ev = []
        for bands_ev, filled in self.reservoirs(energies_ev):
            if not _is_fractional(filled):
                continue
            edges = _edges_ev(bands_ev, round(filled))
            if edges:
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
    if splitting == 1:
        return values
    return values.reshape(*values.shape[:-2], -1, splitting).swapaxes(-1, -2)


def near_bands(relative_ev: Floats, range_ev: float, splitting: int = 1) -> tuple[int, int]:
    """Return the slice of bands that holds every state within a range of E_F, and parts no pair of spinor bands."""
    tops_ev = relative_ev.max(axis=(0, 1))
    bottoms_ev = relative_ev.min(axis=(0, 1))
    near = np.flatnonzero((tops_ev > -range_ev) & (bottoms_ev < range_ev))
    first_scalar_band = int(near[0]) // splitting
    last_scalar_band = int(near[-1]) // splitting
    return first_scalar_band * splitting, (last_scalar_band + 1) * splitting
