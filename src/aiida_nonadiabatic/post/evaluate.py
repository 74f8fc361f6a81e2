"""From a scan to results: λ, the nonadiabatic frequency and the ground-state correction of each mode."""

from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.constants import Floats
from ..physics.corrections import Correction, ground_state_correction
from ..physics.couplings import coupling_constant, nonadiabatic_frequency_ev, weighted_density
from ..results import EnergyCorrection, Mode, ModeFluctuation, Results
from ..scan.geometry import EMPTY_RANGE_EV
from ..scan.record import Scan
from ..scan.verdict import Judge, overall_verdict
from ..settings import PostSettings
from .anharmonic import NoSolution, solve_mode
from .caveats import APPROXIMATIONS, mode_warnings
from .input_file import PostInput

_WINDOWS_IN_PHONONS = (0.5, 0.75, 1, 1.5, 2, 3)
_WINDOWS_EV = (0.35, 0.5, 0.75, 1.0)
_TAIL_WIDTHS = 4


def check_settings(settings: PostSettings, energy_range_ev: float = EMPTY_RANGE_EV) -> None:
    """Refuse a window that reaches past the computed bands."""
    widest_ev = max(settings.windows_ev or _WINDOWS_EV)
    if widest_ev + _TAIL_WIDTHS * settings.smearing_ev > energy_range_ev:
        raise InputError(
            f"a window of {widest_ev:g} eV with a smearing of {settings.smearing_ev:g} eV reaches past the bands, "
            f"which are kept to {energy_range_ev:.2g} eV from E_F"
        )


def _windows_ev(settings: PostSettings, phonon_ev: float) -> list[float]:
    if settings.windows_ev:
        return sorted(set(settings.windows_ev))
    windows_ev = {*(phonon_ev * multiple for multiple in _WINDOWS_IN_PHONONS), *_WINDOWS_EV}
    return sorted(window_ev for window_ev in windows_ev if phonon_ev / 2 <= window_ev <= _WINDOWS_EV[-1])


def _by_spin(*arrays: Floats) -> list[tuple[Floats, Floats]]:
    """Split arrays (k, spin, band). The equations count both spins, so with two channels each has half the weight."""
    return list(zip(*(array.swapaxes(0, 1) for array in arrays), strict=True))


@dataclass(frozen=True)
class _Evaluation:
    scan: Scan
    arrays: dict[str, Floats]
    settings: PostSettings
    temperature_k: float

    def _corrections(self, place: int, mode: ModeFluctuation, couplings_ev: Floats) -> list[EnergyCorrection]:
        direction, phonon_ev = mode.directions[0], mode.frequency_mev / 1000
        well_mev = dict(zip(direction.displacement_angstrom, direction.distortion_mev, strict=True))
        if computed := self.scan.modes[place].dense_displacement_angstrom:
            bands_ev = {0.0: self.arrays["rest"], **dict(zip(computed, self.arrays[f"energies_{place}"], strict=True))}
        else:  # no coupling, so no displacement has a correction
            bands_ev = {displacement: self.arrays["rest"] for displacement in well_mev if displacement >= 0}
        corrections = []
        for displacement in sorted(bands_ev, key=lambda at: (abs(at), -at)):
            if abs(displacement) > (mode.rms_angstrom or 0) * (1 + 1e-9):
                continue
            densities = [
                partial(weighted_density, energies_ev, weights_ev, width_ev=self.settings.smearing_ev)
                for energies_ev, weights_ev in _by_spin(bands_ev[displacement], couplings_ev)
            ]
            for window_ev in _windows_ev(self.settings, phonon_ev):
                spins = [ground_state_correction(each, phonon_ev, window_ev, self.temperature_k) for each in densities]
                correction = Correction(fmean(s.fermion_ev for s in spins), fmean(s.total_ev for s in spins))
                corrections.append(
                    EnergyCorrection(
                        displacement_angstrom=displacement,
                        window_ev=window_ev,
                        fermion_mev=1000 * correction.fermion_ev,
                        zero_point_mev=1000 * correction.zero_point_ev,
                        total_mev=1000 * correction.total_ev,
                        distortion_mev=well_mev[displacement],
                    )
                )
        return corrections

    def _from_slopes(self, place: int, found: ModeFluctuation) -> dict[str, Any]:
        phonon_ev, rest_ev = found.frequency_mev / 1000, self.arrays["rest"]
        couplings_ev = self.arrays.get(f"couplings_{place}", np.zeros_like(rest_ev))
        values = [
            fmean(coupling_constant(*spin, phonon_ev, width_ev) for spin in _by_spin(rest_ev, couplings_ev))
            for width_ev in self.settings.smearing_ev * np.array([1, 0.5, 2])
        ]
        return {
            "coupling": values[0],
            "lambda_range": (min(values), max(values)),
            "nonadiabatic_frequency_mev": 1000 * nonadiabatic_frequency_ev(phonon_ev, values[0], found.degeneracy),
            "energy_corrections": self._corrections(place, found, couplings_ev),
        }

    def mode(self, place: int) -> Mode:
        judge = Judge.of(self.scan.rest, self.scan.modes[place], self.temperature_k)
        found = judge.fluctuation()
        fields = dict(found) | dict.fromkeys(("coupling", "lambda_range", "nonadiabatic_frequency_mev", "anharmonic"))
        fields["energy_corrections"] = []
        reasons = [found.reason]
        if self.scan.rest.gap_ev:
            reasons.append("An insulator has no Fermi surface, so λ and the sums built on it do not apply.")
        elif any(found.q):
            reasons.append("Away from Γ a mode connects different k, so band slopes give neither λ nor the correction.")
        elif found.verdict != "unstable":
            fields |= self._from_slopes(place, found)
        try:
            fields["anharmonic"] = solve_mode(judge)
        except NoSolution as why:
            reasons.append(str(why))
        return Mode(**fields | {"reason": " ".join(filter(None, reasons)) or None})


def evaluate(given: PostInput) -> Results:
    """Return the results of a scan under the settings in its header."""
    scan, settings, origin = given.header.scan, given.header.settings, given.header.origin
    rest, rest_ev = scan.rest, given.arrays["rest"]
    check_settings(settings, rest.energy_range_ev)
    temperature_k = scan.temperature_k if settings.temperature_k is None else settings.temperature_k
    evaluation = _Evaluation(scan, given.arrays, settings, temperature_k)
    modes = [evaluation.mode(place) for place in range(len(scan.modes))]
    warnings = [text for mode, each in zip(modes, scan.modes, strict=True) for text in mode_warnings(rest, each, mode)]
    dos_per_ev = (
        weighted_density(rest_ev, np.ones_like(rest_ev), np.zeros(1), settings.smearing_ev)[0] / rest_ev.shape[1]
    )
    return Results(
        formula=scan.formula,
        spacegroup=scan.spacegroup,
        verdict=overall_verdict([mode.verdict for mode in modes]),
        complete=scan.complete,
        uuid=origin.uuid,
        warnings=[*scan.warnings, *origin.notes, *warnings],
        approximations=list(APPROXIMATIONS),
        temperature_k=temperature_k,
        cell_angstrom=scan.cell_angstrom,
        supercell=rest.supercell,
        kinds=scan.kinds,
        positions=scan.positions,
        fermi_energy_ev=rest.fermi_ev[0],
        fermi_energy_down_ev=None if rest.filling.fixed_moment_bohr is None else rest.fermi_ev[1],
        fermi_energy_scf_mesh_ev=rest.fermi_scf_mesh_ev[0],
        band_gap_ev=rest.gap_ev,
        dos_per_ev=0 if rest.gap_ev else dos_per_ev,
        modes=modes,
        band_path=scan.band_path,
        dispersion=scan.dispersion,
        settings={**scan.settings, **origin.settings, "smearing_ev": settings.smearing_ev},
        nodes=origin.nodes,
    )
