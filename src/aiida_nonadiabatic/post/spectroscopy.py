"""What a Raman or an infrared spectrum shows of the modes at Γ. All of it follows from the other results."""

import numpy as np

from ..crystal.cell import Crystal, Kind
from ..crystal.phonons.activity import activity
from ..models.results import Results
from ..models.results.crystal import Mode
from ..models.results.fluctuation import Activity
from ..models.results.greens import DampedLine
from ..models.results.wannier import SelfConsistency
from ..physics.constants import HBAR_EV_FS
from ..physics.phonon_renormalisation import PhononSelfEnergy
from .phonons import Dressed


def crystal_at_rest(results: Results) -> Crystal:
    """Return the primitive cell of a run, with its kinds."""
    masses_amu = results.settings.get("masses_amu", {})
    kinds = []
    for name, symbol in zip(results.kinds, results.symbols, strict=True):
        kinds.append(Kind(name, symbol, masses_amu.get(name, 1.0)))
    return Crystal(np.array(results.cell_angstrom), np.array(results.positions), tuple(kinds))


def activities(results: Results) -> dict[str, Activity]:
    """Return the activity of each mode at Γ by its name."""
    modes = [mode for mode in results.modes if not any(mode.q)]
    if not modes:
        return {}
    crystal = crystal_at_rest(results)
    patterns = np.array([mode.directions[0].pattern for mode in modes])
    found = activity(crystal, patterns, antiferromagnetic=results.magnetic_order == "antiferromagnetic")
    return dict(zip((mode.name for mode in modes), found, strict=True))


def damped_line(mode: Mode, solved: SelfConsistency) -> DampedLine | None:
    """Return a mode's line with the computed lifetime at its ħω, or None if no scattering acts on the mode."""
    phonon = mode.phonon
    if phonon is None or mode.nonadiabatic_frequency_mev is None or phonon.adiabatic_frequency_mev <= 0:
        return None
    rates_ev = [HBAR_EV_FS / each if each else 0.0 for each in solved.lifetime_fs]
    rate_ev = float(np.interp(mode.frequency_mev, solved.phonon_mev, rates_ev))
    if not rate_ev:
        return None
    self_energy = PhononSelfEnergy(
        gaps_ev=np.zeros(0),
        screening_ev2=np.zeros((0, 1, 1), complex),
        intraband_ev2=np.array([[phonon.intraband_mev2 / 1e6]]),
        scattering_ev=rate_ev,
    )
    # The transitions between bands keep the shift and the width that they have at the undamped peak.
    dynamical_ev2 = (phonon.adiabatic_frequency_mev**2 + phonon.interband_mev2) / 1e6
    dressed = Dressed.of(np.array([[dynamical_ev2]]), self_energy)
    width_mev = dressed.linewidth_mev(0)
    return DampedLine(
        lifetime_fs=HBAR_EV_FS / rate_ev,
        frequency_mev=1000 * dressed.peaks[0].frequency_ev,
        linewidth_mev=None if width_mev is None else width_mev + (phonon.linewidth_mev or 0),
    )


def add_spectroscopy(results: Results) -> None:
    """Give each mode its activity, and its line if the run has computed a lifetime and the user has given none."""
    found = activities(results)
    wannier = results.whole_zone.wannier if results.whole_zone else None
    for mode in results.modes:
        mode.activity = found.get(mode.name)
        if wannier and wannier.self_consistency and "lifetime_fs" not in results.settings:
            mode.damped_line = damped_line(mode, wannier.self_consistency)
