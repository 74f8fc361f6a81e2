"""The electron's self-energy and spectral function in the separable model."""

import numpy as np

from ..models.results.greens import ElectronGreens
from ..physics.fan_migdal import electron_spectral_function_per_ev, fan_migdal_self_energy_ev
from .separable import Separable


def electron_greens(model: Separable, range_ev: float) -> ElectronGreens:
    phonon_ev = model.phonon_ev
    grid_ev = phonon_ev * np.linspace(-3, 3, 121)
    step_ev = phonon_ev / 100
    z_ev = np.concatenate([grid_ev, [-step_ev, 0, step_ev]]) + 1j * step_ev
    *curve_ev, below_ev, at_fermi_ev, above_ev = fan_migdal_self_energy_ev(
        z_ev, *model.fine_grid(range_ev), phonon_ev, model.temperature_k
    )
    # A constant, like the Debye-Waller term, moves E_F along with the levels.
    self_energy_ev = np.array(curve_ev) - at_fermi_ev.real
    bands_ev = phonon_ev * np.array([0.0, -1, -2])
    spectra = electron_spectral_function_per_ev(
        np.asarray(grid_ev + 1j * phonon_ev / 20), bands_ev[:, None], self_energy_ev
    )
    return ElectronGreens(
        mass_enhancement=(below_ev - above_ev).real / (2 * step_ev),
        energy_ev=grid_ev.round(7).tolist(),
        self_energy_real_mev=(1000 * self_energy_ev.real).round(4).tolist(),
        self_energy_imaginary_mev=(1000 * self_energy_ev.imag).round(4).tolist(),
        band_energies_ev=bands_ev.tolist(),
        spectral_function_per_ev=spectra.round(4).tolist(),
    )
