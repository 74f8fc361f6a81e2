"""The electron's self-energy and spectral function in the separable model."""

import numpy as np

from ..models.results.greens import ElectronGreens
from ..physics.fan_migdal import electron_spectral_function_per_ev, fan_migdal_self_energy_ev
from .separable import Separable


def electron_greens(model: Separable, range_ev: float) -> ElectronGreens:
    """Return Σ around E_F from the states within a range of it, and the spectral functions of three levels."""
    phonon_ev = model.phonon_ev
    grid_ev = phonon_ev * np.linspace(-3, 3, 121)
    step_ev = phonon_ev / 100
    z_ev = np.concatenate([grid_ev, [-step_ev, 0, step_ev]]) + 1j * step_ev
    final_ev, squares_ev2 = model.fine_grid(range_ev)
    values_ev = fan_migdal_self_energy_ev(z_ev, final_ev, squares_ev2, phonon_ev, model.temperature_k)
    below_ev, at_fermi_ev, above_ev = values_ev[-3:]
    # A constant, like the Debye-Waller term, moves E_F along with the levels.
    self_energy_ev = values_ev[:-3] - at_fermi_ev.real
    bands_ev = phonon_ev * np.array([0.0, -1, -2])
    broadened_ev = np.asarray(grid_ev + 1j * phonon_ev / 20)
    spectra = electron_spectral_function_per_ev(broadened_ev, bands_ev[:, None], self_energy_ev)
    return ElectronGreens(
        mass_enhancement=(below_ev - above_ev).real / (2 * step_ev),
        energy_ev=grid_ev.round(7).tolist(),
        self_energy_real_mev=(1000 * self_energy_ev.real).round(4).tolist(),
        self_energy_imaginary_mev=(1000 * self_energy_ev.imag).round(4).tolist(),
        band_energies_ev=bands_ev.tolist(),
        spectral_function_per_ev=spectra.round(4).tolist(),
    )
