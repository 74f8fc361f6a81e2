"""All that the post-processing says about one frozen multiplet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models.results.corrections import EnergyCorrection, Gap
from ..models.results.crystal import Mode
from ..models.results.fluctuation import ModeFluctuation
from ..physics.constants import Floats
from ..scan.anharmonic import NoSolution, judged, solve_mode
from ..scan.errors import ModeErrors
from .choices import plasma_mev
from .electrons import electron_greens
from .gap import crystal_gap
from .input_file import PostInput
from .phonons import SMEARING_FACTORS, from_slopes
from .quasiparticles import quasiparticles, separable_phonon_correction
from .separable import TAIL_WIDTHS, Separable


def separable_model(given: PostInput, mode_index: int) -> Separable:
    """Return a stable mode at Γ of a metal, at rest. An odd one has no couplings, unless bands come in pairs."""
    scan = given.header.scan
    rest_ev = given.arrays["rest"]
    return Separable(
        scan.rest.sampling.dense_kpoints,
        rest_ev,
        given.arrays.get(f"couplings_{mode_index}", np.zeros_like(rest_ev)),
        scan.modes[mode_index].multiplet.frequency_mev / 1000,
        given.header.settings,
        given.temperature_k,
    )


@dataclass(frozen=True)
class _Slopes:
    """What follows from the band slopes of one mode."""

    given: PostInput
    mode_index: int
    found: ModeFluctuation
    model: Separable

    def _bands_ev(self) -> dict[float, Floats]:
        """Return the dense mesh's energies at each displacement within the rms amplitude, from rest outwards."""
        rest_ev = self.model.energies_ev
        computed = self.given.header.scan.modes[self.mode_index].dense_displacement_angstrom
        if computed:
            bands_ev = {
                0.0: rest_ev,
                **dict(zip(computed, self.given.arrays[f"energies_{self.mode_index}"].astype(float), strict=True)),
            }
        else:  # no coupling, so no displacement has a correction
            bands_ev = {at: rest_ev for at in self.found.directions[0].displacement_angstrom if at >= 0}
        within = [at for at in bands_ev if abs(at) <= (self.found.rms_angstrom or 0) * (1 + 1e-9)]
        return {at: bands_ev[at] for at in sorted(within, key=lambda at: (abs(at), -at))}

    def _corrections(self, bands_ev: dict[float, Floats]) -> list[EnergyCorrection]:
        direction = self.found.directions[0]
        well_mev = dict(zip(direction.displacement_angstrom, direction.distortion_mev, strict=True))
        return [
            EnergyCorrection(
                displacement_angstrom=at,
                window_ev=window_ev,
                fermion_mev=1000 * correction.fermion_ev,
                zero_point_mev=1000 * correction.zero_point_ev,
                total_mev=1000 * correction.total_ev,
                distortion_mev=well_mev[at],
            )
            for at, energies_ev in bands_ev.items()
            for window_ev in self.model.windows_ev
            for correction in [replace(self.model, energies_ev=energies_ev).correction(window_ev)]
        ]

    def _displacement_angstrom(self, computed: list[float]) -> float:
        """Return the user's choice, or else the most antiadiabatic geometry, where the paper expects the gap."""
        wanted = self.model.settings.displacement_angstrom
        if wanted is not None:
            return min(computed, key=lambda at: abs(at - wanted))
        levels = [
            (abs(energy_ev), at)
            for curve in self.found.directions[0].curves
            if self.found.critical_points[curve.point].kind != "conical"
            for at, energy_ev in zip(curve.displacement_angstrom, curve.energy_ev, strict=True)
            if at in computed
        ]
        return min(levels, key=lambda level: level[0], default=(0, 0.0))[1]

    def _beyond_the_ground_state(self, bands_ev: dict[float, Floats]) -> dict[str, Any]:
        model = self.model
        scan = self.given.header.scan
        at = self._displacement_angstrom(list(bands_ev))
        window_ev = model.settings.gap_window_ev or model.phonon_ev / 2
        displaced = replace(model, energies_ev=bands_ev[at])
        range_ev = scan.rest.energy_range_ev - TAIL_WIDTHS * model.settings.smearing_ev
        return {
            "quasiparticles": quasiparticles(displaced, at, window_ev, range_ev),
            "gap": crystal_gap(displaced, window_ev).model_copy(update={"displacement_angstrom": at}),
            "phonon_corrections": [separable_phonon_correction(model, self.found.degeneracy)],
            "electron": electron_greens(model, range_ev),
        }

    def _couplings(self) -> list[float]:
        """Return λ and the ends of its range."""
        model = self.model
        mode = self.given.header.scan.modes[self.mode_index]
        if mode.surface_coupling_ev is None:  # format 1 knows no Fermi surface but a smeared one
            return [model.coupling(factor * model.settings.smearing_ev) for factor in SMEARING_FACTORS]
        total_ev, error_ev = mode.surface_coupling_ev
        return [2 / model.phonon_ev * max(total_ev + sign * error_ev, 0) for sign in (0, -1, 1)]

    def fields(self) -> dict[str, Any]:
        model = self.model
        bands_ev = self._bands_ev()
        values = self._couplings()
        fields = {
            "coupling": values[0],
            "lambda_range": (min(values), max(values)),
            "nonadiabatic_frequency_mev": 1000 * model.phonon_ev,
            "energy_corrections": self._corrections(bands_ev),
        }
        if model.couplings_ev.any():
            phonon, frequency_mev = from_slopes(model, self.given.header.scan.modes[self.mode_index], values)
            fields |= {"phonon": phonon, "nonadiabatic_frequency_mev": frequency_mev}
            fields |= self._beyond_the_ground_state(bands_ev)
        return fields


def evaluate_mode(given: PostInput, mode_index: int, from_elements: dict[str, Any]) -> Mode:
    scan = given.header.scan
    analysis = judged(scan.rest, scan.modes[mode_index], given.temperature_k)
    found = analysis.fluctuation()
    fields = dict(found) | dict.fromkeys(("coupling", "lambda_range", "nonadiabatic_frequency_mev", "anharmonic"))
    fields |= {"energy_corrections": [], "phonon_corrections": []}
    reasons = [found.reason]
    uncoupled = "No band has a slope under this mode, so the separable model couples no levels."
    if scan.rest.gap_ev:
        uncoupled = "An insulator has no Fermi surface, so λ and the sums built on it do not apply."
        reasons.append(uncoupled)
    elif any(found.q):
        uncoupled = "Away from Γ a mode connects different k, so band slopes give neither λ nor the corrections."
        reasons.append(uncoupled)
    elif found.verdict == "unstable":
        uncoupled = "The frequency is imaginary, so the mode has no ħω and no coupling."
    else:
        fields |= _Slopes(given, mode_index, found, separable_model(given, mode_index)).fields()
    if found.verdict != "adiabatic":
        fields.setdefault("gap", Gap(reason=uncoupled))
    fields |= from_elements | {
        "phonon_corrections": fields["phonon_corrections"] + from_elements.get("phonon_corrections", [])
    }
    if "phonon" in from_elements and fields["nonadiabatic_frequency_mev"] is not None:
        fields["nonadiabatic_frequency_mev"] = from_elements["phonon"].frequency_mev
    errors = ModeErrors(analysis.mode)
    if fields["lambda_range"]:
        fields["lambda_range"] = errors.coupling_range(*fields["lambda_range"])
    if fields["nonadiabatic_frequency_mev"] is not None:
        fields["nonadiabatic_frequency_error_mev"] = errors.nonadiabatic_mev(fields["nonadiabatic_frequency_mev"])
    carriers_mev = plasma_mev(given.header)
    if carriers_mev and found.longitudinal_mev:
        fields["plasma_ratio"] = carriers_mev / found.longitudinal_mev
    try:
        fields["anharmonic"] = solve_mode(analysis)
    except NoSolution as why:
        reasons.append(str(why))
    return Mode(**fields | {"reason": " ".join(filter(None, reasons)) or None})
