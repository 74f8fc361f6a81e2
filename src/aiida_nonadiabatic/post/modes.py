"""All that the post-processing says about one frozen multiplet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models.results.corrections import EnergyCorrection, Gap
from ..models.results.crystal import Mode
from ..models.results.fluctuation import ModeFluctuation
from ..physics.constants import Floats
from ..scan.anharmonic import NoSolution, judged, solve_mode
from ..scan.equilibrium import Equilibrium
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
            displaced_ev = self.given.arrays[f"energies_{self.mode_index}"].astype(float)
            bands_ev = {0.0: rest_ev, **dict(zip(computed, displaced_ev, strict=True))}
        else:  # no coupling, so no displacement has a correction
            bands_ev = {at: rest_ev for at in self.found.directions[0].displacement_angstrom if at >= 0}
        within = [at for at in bands_ev if abs(at) <= (self.found.rms_angstrom or 0) * (1 + 1e-9)]
        return {at: bands_ev[at] for at in sorted(within, key=lambda at: (abs(at), -at))}

    def _corrections(self, bands_ev: dict[float, Floats]) -> list[EnergyCorrection]:
        direction = self.found.directions[0]
        well_mev = dict(zip(direction.displacement_angstrom, direction.distortion_mev, strict=True))
        corrections = []
        for at, energies_ev in bands_ev.items():
            for window_ev in self.model.windows_ev:
                correction = replace(self.model, energies_ev=energies_ev).correction(window_ev)
                corrections.append(
                    EnergyCorrection(
                        displacement_angstrom=at,
                        window_ev=window_ev,
                        fermion_mev=1000 * correction.fermion_ev,
                        zero_point_mev=1000 * correction.zero_point_ev,
                        total_mev=1000 * correction.total_ev,
                        distortion_mev=well_mev[at],
                    )
                )
        return corrections

    def _displacement_angstrom(self, computed: list[float]) -> float:
        """Return the user's choice, or else the most antiadiabatic geometry, where the paper expects the gap."""
        wanted = self.model.settings.displacement_angstrom
        if wanted is not None:
            return min(computed, key=lambda at: abs(at - wanted))
        nearest_ev = np.inf
        nearest_angstrom = 0.0
        for curve in self.found.directions[0].curves:
            if self.found.critical_points[curve.point].kind == "conical":
                continue
            for at, energy_ev in zip(curve.displacement_angstrom, curve.energy_ev, strict=True):
                if at in computed and abs(energy_ev) < nearest_ev:
                    nearest_ev = abs(energy_ev)
                    nearest_angstrom = at
        return nearest_angstrom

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
        if mode.surface_coupling_ev is None:  # a smeared sum takes the place of that over the Fermi surface
            return [model.coupling(factor * model.settings.smearing_ev) for factor in SMEARING_FACTORS]
        total_ev, error_ev = mode.surface_coupling_ev
        return [2 / model.phonon_ev * max(total_ev + sign * error_ev, 0) for sign in (0, -1, 1)]

    def fields(self) -> dict[str, Any]:
        """Return the fields of the mode's entry in the results that rest on its slopes."""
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


def _why_slopes_do_not_apply(rest: Equilibrium, found: ModeFluctuation) -> str | None:
    """Return the reason why band slopes give no λ, whatever the frequency is, or None for a mode at Γ of a metal."""
    if rest.gap_ev:
        return "An insulator has no Fermi surface, so λ and the sums built on it do not apply."
    if any(found.q):
        return "Away from Γ a mode connects different k, so band slopes give neither λ nor the corrections."
    return None


def _from_band_slopes(given: PostInput, mode_index: int, found: ModeFluctuation) -> dict[str, Any]:
    """Return the fields that band slopes give, which are null or empty where these do not apply."""
    fields: dict[str, Any] = {
        "coupling": None,
        "lambda_range": None,
        "nonadiabatic_frequency_mev": None,
        "energy_corrections": [],
        "phonon_corrections": [],
    }
    why_no_gap = _why_slopes_do_not_apply(given.header.scan.rest, found)
    if why_no_gap is None and found.verdict == "unstable":
        why_no_gap = "The frequency is imaginary, so the mode has no ħω and no coupling."
    if why_no_gap is None:
        fields |= _Slopes(given, mode_index, found, separable_model(given, mode_index)).fields()
        why_no_gap = "No band has a slope under this mode, so the separable model couples no levels."
    if found.verdict != "adiabatic":
        fields.setdefault("gap", Gap(reason=why_no_gap))
    return fields


def _with_matrix_elements(of_slopes: dict[str, Any], from_elements: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of both. The phonon is that of the matrix elements, and each adds its own correction."""
    if not from_elements:
        return of_slopes
    fields = of_slopes | from_elements
    fields["phonon_corrections"] = of_slopes["phonon_corrections"] + from_elements["phonon_corrections"]
    if fields["nonadiabatic_frequency_mev"] is not None:
        fields["nonadiabatic_frequency_mev"] = from_elements["phonon"].frequency_mev
    return fields


def _nonadiabatic_error_mev(errors: ModeErrors, fields: dict[str, Any]) -> float | None:
    """Return the error of ħΩ. With matrix elements it is a spectral peak, which their smearing moves too."""
    frequency_mev = fields["nonadiabatic_frequency_mev"]
    error_mev = errors.nonadiabatic_mev(frequency_mev)
    if error_mev is None or "matrix_elements" not in fields:
        return error_mev
    low_mev, high_mev = fields["phonon"].frequency_range_mev
    return float(error_mev + max(frequency_mev - low_mev, high_mev - frequency_mev))


def evaluate_mode(given: PostInput, mode_index: int, from_elements: dict[str, Any]) -> Mode:
    """Return the entry of one mode in the results. `from_elements` holds what its matrix elements give, if any."""
    rest = given.header.scan.rest
    scanned = given.header.scan.modes[mode_index]
    judgement = judged(rest, scanned, given.temperature_k)
    found = judgement.fluctuation()
    fields = dict(found) | _with_matrix_elements(_from_band_slopes(given, mode_index, found), from_elements)

    errors = ModeErrors(scanned)
    if fields["lambda_range"]:
        fields["lambda_range"] = errors.coupling_range(*fields["lambda_range"])
    if fields["nonadiabatic_frequency_mev"] is not None:
        fields["nonadiabatic_frequency_error_mev"] = _nonadiabatic_error_mev(errors, fields)
    carriers_mev = plasma_mev(given.header)
    if carriers_mev and found.longitudinal_mev:
        fields["plasma_ratio"] = carriers_mev / found.longitudinal_mev

    reasons = [found.reason, _why_slopes_do_not_apply(rest, found)]
    try:
        fields["anharmonic"] = solve_mode(judgement.analysis)
    except NoSolution as why:
        fields["anharmonic"] = None
        reasons.append(str(why))
    fields["reason"] = " ".join(filter(None, reasons)) or None
    return Mode(**fields)
