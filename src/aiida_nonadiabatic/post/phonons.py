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
    """Return the electrons' scattering rate ħ/τ, or zero if the user gave no lifetime."""
    return HBAR_EV_FS / settings.lifetime_fs if settings.lifetime_fs else 0.0


@dataclass(frozen=True)
class Dressed:
    """A propagator with the parts of its self-energy, and the peak of each of its modes."""

    propagator: PhononPropagator
    self_energy: PhononSelfEnergy
    peaks: list[Peak]

    @classmethod
    def of(cls, dynamical_ev2: Floats, self_energy: PhononSelfEnergy) -> "Dressed":
        """Return the phonons of a dynamical matrix with a self-energy, whose peaks are searched for here."""
        propagator = PhononPropagator(dynamical_ev2, self_energy)
        highest_ev2 = np.abs(np.diag(dynamical_ev2)) + np.diag(self_energy.intraband_ev2).real
        return cls(propagator, self_energy, propagator.peaks(2 * math.sqrt(highest_ev2.max())))

    def adiabatic_mev(self, index: int) -> float:
        """Return a mode's ħω without the self-energy, negative if it is imaginary."""
        return 1000 * signed_root(self.propagator.dynamical_ev2[index, index])

    def linewidth_mev(self, index: int) -> float | None:
        """Return the full width of a mode's peak, or None if it does not fall to half on both sides.

        It is None too without a lifetime or transitions between bands, as no way to decay has then been computed.
        """
        if not (self.self_energy.scattering_ev or len(self.self_energy.gaps_ev)):
            return None
        width_ev = self.peaks[index].linewidth_ev
        return None if width_ev is None else round(1000 * width_ev, 4)

    def doped(self, index: int, fermi_shift_ev: float, electrons: float) -> Doped:
        """Return a mode's row in the table of dopings."""
        return Doped(
            fermi_shift_ev=fermi_shift_ev,
            electrons=electrons,
            adiabatic_frequency_mev=self.adiabatic_mev(index),
            frequency_mev=1000 * self.peaks[index].frequency_ev,
            linewidth_mev=self.linewidth_mev(index),
        )

    def sum_rule(self, index: int) -> float:
        """Return the integral of a mode's spectral function, which should be 1."""
        reach_ev = max(np.abs(self.self_energy.gaps_ev).max(initial=0), 1e3 * RESOLUTION_EV)
        peaks_ev = np.unique(np.round([peak.frequency_ev for peak in self.peaks], 7))
        offsets_ev = RESOLUTION_EV / 2 * np.sinh(np.linspace(-14, 14, 561))
        around_ev = np.add.outer(peaks_ev, offsets_ev)
        nodes_ev = broadening_nodes_ev(self.self_energy.broadening_ev or 0.01, reach_ev)
        grid_ev = np.unique(np.concatenate([nodes_ev, around_ev[around_ev > 0]]).round(9))
        return float(simpson(self.propagator.spectral_function_per_ev(grid_ev)[:, index], x=grid_ev))


def _grid_around_ev(peak: Peak) -> Floats:
    """Return energies up to twice a peak's, closer together across its width."""
    top_ev = peak.frequency_ev
    width_ev = max(RESOLUTION_EV, peak.linewidth_ev or 0)
    near_ev = top_ev + width_ev / 3 * np.sinh(np.linspace(-4, 4, 41))
    near_ev = near_ev[abs(near_ev - top_ev) < top_ev]
    even_ev = np.linspace(0, 2 * top_ev, 61)[1:]
    return np.unique(np.concatenate([even_ev, near_ev]).round(7))


def phonon_greens(
    source: Literal["band slopes", "matrix elements"],
    cases: Sequence[Dressed],
    index: int,
    coordinate_per_angstrom: float,
    temperature_k: float,
    doping: list[Doped],
) -> PhononGreens:
    """Return the results for one mode of some propagators: the first is the best, and the others give the ranges."""
    first = cases[0]
    frequencies_mev = [1000 * case.peaks[index].frequency_ev for case in cases]
    adiabatic_mev = [case.adiabatic_mev(index) for case in cases]
    linewidths_mev = [case.linewidth_mev(index) for case in cases]
    widths_mev = [each for each in linewidths_mev if each is not None]
    grid_ev = _grid_around_ev(first.peaks[index])
    self_energy_mev2 = 1e6 * first.self_energy(grid_ev.astype(complex))[:, index, index]
    spectrum_per_ev = first.propagator.spectral_function_per_ev(grid_ev)[:, index]
    at_peak_ev = np.array([first.peaks[index].frequency_ev + 0j])
    intraband_mev2 = 1e6 * first.self_energy.intraband(at_peak_ev)[0, index, index].real
    interband_mev2 = 1e6 * first.self_energy.interband(at_peak_ev)[0, index, index].real
    square_amu_angstrom2 = momentum_ev = rms_angstrom = None
    is_stable = np.linalg.eigvalsh(first.propagator.dynamical_ev2)[0] > 0
    if is_stable:
        positions, momenta = first.propagator.mean_squares(temperature_k)
        square_amu_angstrom2 = float(positions[index])
        momentum_ev = float(momenta[index])
        rms_angstrom = math.sqrt(square_amu_angstrom2) / coordinate_per_angstrom
    return PhononGreens(
        source=source,
        adiabatic_frequency_mev=adiabatic_mev[0],
        adiabatic_range_mev=(min(adiabatic_mev), max(adiabatic_mev)),
        frequency_mev=frequencies_mev[0],
        frequency_range_mev=(min(frequencies_mev), max(frequencies_mev)),
        linewidth_mev=linewidths_mev[0],
        linewidth_range_mev=(min(widths_mev), max(widths_mev)) if len(widths_mev) == len(cases) else None,
        intraband_mev2=intraband_mev2,
        interband_mev2=interband_mev2,
        sum_rule=first.sum_rule(index),
        mean_square_amu_angstrom2=square_amu_angstrom2,
        mean_square_momentum_ev=momentum_ev,
        rms_angstrom=rms_angstrom,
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
    """Return the phonon's results and ħΩ in meV, from λ and the ends of its range. Slopes give no interband part.

    The screening that the forces held is swapped for that of λ, which gives the one adiabatic frequency of both.
    """
    multiplet = mode.multiplet

    def dressed(coupling: float) -> Dressed:
        screening_ev2 = 2 * coupling * model.phonon_ev**2 / multiplet.degeneracy
        change_ev2 = 0 if mode.screening_ev2 is None else mode.screening_ev2 - screening_ev2
        self_energy = PhononSelfEnergy(
            gaps_ev=np.zeros(0),
            screening_ev2=np.zeros((0, 1, 1), complex),
            intraband_ev2=np.array([[screening_ev2]]),
            scattering_ev=scattering_ev(model.settings),
        )
        return Dressed.of(np.array([[model.phonon_ev**2 + change_ev2]]), self_energy)

    cases = [dressed(each) for each in couplings]
    scale = multiplet.directions[0].coordinate_per_angstrom
    unscreened_ev2 = cases[0].propagator.dynamical_ev2[0, 0] + cases[0].self_energy.intraband_ev2[0, 0].real
    greens = phonon_greens("band slopes", cases, 0, scale, model.temperature_k, doping=[])
    return greens, 1000 * signed_root(unscreened_ev2)
