"""The phonon's Green's functions, whichever source its self-energy has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.integrate import simpson

from ..models.results.greens import Doped, PhononGreens
from ..models.settings import PostSettings
from ..physics.amplitudes import signed_root
from ..physics.constants import HBAR_EV_FS, Floats
from ..physics.phonon_renormalisation import PhononSelfEnergy, broadening_nodes_ev
from ..physics.propagator import RESOLUTION_EV, Peak, PhononPropagator
from ..scan.record import ModeScan
from .separable import Separable

# Each smearing is also taken at these multiples, to show what it decides.
SMEARING_FACTORS = (1, 0.5, 2)


def scattering_ev(settings: PostSettings) -> float:
    return HBAR_EV_FS / settings.lifetime_fs if settings.lifetime_fs else 0.0


@dataclass(frozen=True)
class Dressed:
    """A propagator with the parts of its self-energy, and the peak of each of its modes."""

    propagator: PhononPropagator
    self_energy: PhononSelfEnergy
    peaks: list[Peak]

    @classmethod
    def of(cls, dynamical_ev2: Floats, self_energy: PhononSelfEnergy) -> "Dressed":
        propagator = PhononPropagator(dynamical_ev2, self_energy)
        highest_ev2 = np.abs(np.diag(dynamical_ev2)) + np.diag(self_energy.intraband_ev2).real
        return cls(propagator, self_energy, propagator.peaks(2 * math.sqrt(highest_ev2.max())))

    def adiabatic_mev(self, index: int) -> float:
        return 1000 * signed_root(self.propagator.dynamical_ev2[index, index])

    def linewidth_mev(self, index: int) -> float | None:
        """Return None without a lifetime or transitions between bands, as no way to decay has then been computed."""
        if not (self.self_energy.scattering_ev or len(self.self_energy.gaps_ev)):
            return None
        width_ev = self.peaks[index].linewidth_ev
        return None if width_ev is None else round(1000 * width_ev, 4)

    def doped(self, index: int, fermi_shift_ev: float, electrons: float) -> Doped:
        return Doped(
            fermi_shift_ev=fermi_shift_ev,
            electrons=electrons,
            adiabatic_frequency_mev=self.adiabatic_mev(index),
            frequency_mev=1000 * self.peaks[index].frequency_ev,
            linewidth_mev=self.linewidth_mev(index),
        )

    def sum_rule(self, index: int) -> float:
        reach_ev = max(np.abs(self.self_energy.gaps_ev).max(initial=0), 1e3 * RESOLUTION_EV)
        around_ev = np.add.outer(
            np.unique(np.round([peak.frequency_ev for peak in self.peaks], 7)),
            RESOLUTION_EV / 2 * np.sinh(np.linspace(-14, 14, 561)),
        )
        nodes_ev = broadening_nodes_ev(self.self_energy.broadening_ev or 0.01, reach_ev)
        grid_ev = np.unique(np.concatenate([nodes_ev, around_ev[around_ev > 0]]).round(9))
        return float(simpson(self.propagator.spectral_function_per_ev(grid_ev)[:, index], x=grid_ev))


def phonon_greens(
    source: Literal["band slopes", "matrix elements"],
    cases: Sequence[Dressed],
    index: int,
    coordinate_per_angstrom: float,
    temperature_k: float,
    doping: list[Doped],
) -> PhononGreens:
    """Describe one mode of the propagators, of which the first is the best and the others give its range."""
    first = cases[0]
    top_ev = cases[0].peaks[index].frequency_ev
    frequencies_mev = [1000 * case.peaks[index].frequency_ev for case in cases]
    adiabatic_mev = [case.adiabatic_mev(index) for case in cases]
    widths_mev = [width for case in cases if (width := case.linewidth_mev(index)) is not None]
    near_ev = top_ev + max(RESOLUTION_EV, first.peaks[index].linewidth_ev or 0) / 3 * np.sinh(np.linspace(-4, 4, 41))
    grid_ev = np.unique(np.round([*np.linspace(0, 2 * top_ev, 61)[1:], *near_ev[abs(near_ev - top_ev) < top_ev]], 7))
    self_energy_mev2 = 1e6 * first.self_energy(grid_ev.astype(complex))[:, index, index]
    spectrum_per_ev = first.propagator.spectral_function_per_ev(grid_ev)[:, index]
    intraband_mev2, interband_mev2 = (
        1e6 * part(np.array([top_ev + 0j]))[0, index, index].real
        for part in (first.self_energy.intraband, first.self_energy.interband)
    )
    square = momentum = None
    if np.linalg.eigvalsh(first.propagator.dynamical_ev2)[0] > 0:
        square, momentum = (float(each[index]) for each in first.propagator.mean_squares(temperature_k))
    return PhononGreens(
        source=source,
        adiabatic_frequency_mev=adiabatic_mev[0],
        adiabatic_range_mev=(min(adiabatic_mev), max(adiabatic_mev)),
        frequency_mev=frequencies_mev[0],
        frequency_range_mev=(min(frequencies_mev), max(frequencies_mev)),
        linewidth_mev=first.linewidth_mev(index),
        linewidth_range_mev=(min(widths_mev), max(widths_mev)) if len(widths_mev) == len(cases) else None,
        intraband_mev2=intraband_mev2,
        interband_mev2=interband_mev2,
        sum_rule=first.sum_rule(index),
        mean_square_amu_angstrom2=square,
        mean_square_momentum_ev=momentum,
        rms_angstrom=square and math.sqrt(square) / coordinate_per_angstrom,
        energy_ev=grid_ev.tolist(),
        self_energy_real_mev2=self_energy_mev2.real.round(3).tolist(),
        self_energy_imaginary_mev2=self_energy_mev2.imag.round(3).tolist(),
        spectral_function_per_ev=spectrum_per_ev.round(4).tolist(),
        # Re D_pu = z Im D and Im D_pp = z² Im D.
        momentum_displacement_per_ev=(-np.pi / 2 * spectrum_per_ev).round(4).tolist(),
        momentum_momentum=(-np.pi / 2 * grid_ev * spectrum_per_ev).round(5).tolist(),
        doping=doping,
    )


def from_slopes(model: Separable, mode: ModeScan, couplings: Sequence[float]) -> tuple[PhononGreens, float]:
    """Band slopes give the intraband part alone, from λ and the ends of its range. Also return ħΩ in meV.

    The screening that the forces held is swapped for that of λ, which gives the one adiabatic frequency of both.
    """
    multiplet = mode.multiplet

    def dressed(coupling: float) -> Dressed:
        screening_ev2 = 2 * coupling * model.phonon_ev**2 / multiplet.degeneracy
        change_ev2 = 0 if mode.screening_ev2 is None else mode.screening_ev2 - screening_ev2
        self_energy = PhononSelfEnergy(
            np.zeros(0),
            np.zeros((0, 1, 1), complex),
            np.array([[screening_ev2]]),
            scattering_ev=scattering_ev(model.settings),
        )
        return Dressed.of(np.array([[model.phonon_ev**2 + change_ev2]]), self_energy)

    cases = [dressed(each) for each in couplings]
    scale = multiplet.directions[0].coordinate_per_angstrom
    unscreened_ev2 = cases[0].propagator.dynamical_ev2[0, 0] + cases[0].self_energy.intraband_ev2[0, 0].real
    return phonon_greens("band slopes", cases, 0, scale, model.temperature_k, []), 1000 * signed_root(unscreened_ev2)
