"""The sums over the zone of a metal, from the pair densities of one q at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bands.pockets import find_pockets
from ..couplings.qpoints import ZoneCouplings, is_active
from ..models.results.zone import FermiPocket, LevelShifts, Qpoint, Variant, ZoneCorrection
from ..physics.amplitudes import signed_root
from ..physics.constants import Floats
from ..physics.density import density_at_fermi_level
from ..physics.pair_density import (
    STEP_EV,
    at_fermi_level,
    first_order_shifts_ev,
    pair_density_correction,
    screening_by_gap_ev2,
    smoothing,
)
from ..physics.phonon_renormalisation import PhononSelfEnergy
from ..physics.thermal import smeared_temperature_k
from .conventional import Phonons
from .input_file import PostInput
from .modes import separable_model
from .phonons import scattering_ev
from .separable import Separable
from .variants import Choice

_WINDOWS_EV = [0.025, 0.05, 0.1, 0.2, 0.5, 1.0]


@dataclass
class MetalSums:
    """Adds up one choice of smearing and meshes. Only the first choice takes every window."""

    given: PostInput
    zone: ZoneCouplings
    choice: Choice
    every_window: bool

    def __post_init__(self) -> None:
        windows_ev = sorted(set(self.given.header.settings.windows_ev or _WINDOWS_EV))
        self.windows_ev = windows_ev if self.every_window else windows_ev[-1:]
        self.kept = self.choice.kept(self.given)
        self.gaussian_lambda = 0.0
        self.factors = self.choice.factors(self.given, self.zone.points, self.zone.qpoints)
        self.rest_ev = self.given.arrays["rest"][:, 0] - self.given.header.scan.rest.smeared_shift_ev
        self.dos_per_ev = max(self._density(np.ones_like(self.rest_ev)), 1e-30)
        highest_ev = max(max(point.frequency_mev) for point in self.zone.points) / 1000
        # The last two give the slope of the level shifts at E_F.
        self.energies_ev = np.array([*np.linspace(-2, 2, 80), -0.02, 0.02]) * highest_ev
        self.final_ev = np.linspace(-windows_ev[-1], windows_ev[-1], 1000)
        self.shifts_ev = np.zeros(len(self.energies_ev))
        # The fermion part and the total.
        self.corrections_ev = np.zeros((len(self.windows_ev), 2))
        # N λ, and N λ ln ω_log.
        self.pocket_sums = np.zeros((len(self.zone.pockets), 2))
        self.phonons: list[Qpoint] = []

    def _density(self, weights: Floats) -> float:
        return density_at_fermi_level(self.rest_ev[self.kept], self.choice.smearing_ev, weights[self.kept])

    def _self_energy_ev2(self, pairs_ev2: Floats, within_ev2: Floats | None, phonon_ev: float) -> complex:
        """Return C(ħω) of one mode. Only at Γ is a part of its pairs `within_ev2` levels."""
        settings = self.given.header.settings
        smearing_ev = self.choice.smearing_ev
        temperature_k = smeared_temperature_k(self.given.temperature_k, smearing_ev)
        # Away from Γ both energies of a pair are smeared, as for λ. At Γ only interband pairs can damp the phonon.
        if within_ev2 is None:
            intraband_ev2 = 0.0
            between_ev2 = pairs_ev2
            broadening_ev = np.sqrt(2 * smearing_ev**2 - STEP_EV**2 / 3)
        else:
            intraband_ev2 = screening_by_gap_ev2(within_ev2, phonon_ev, temperature_k)[1].sum()
            between_ev2 = pairs_ev2 - within_ev2
            broadening_ev = max(settings.broadening_ev, STEP_EV / 2)
        gaps_ev, screening_ev2 = screening_by_gap_ev2(between_ev2, phonon_ev, temperature_k)
        self_energy = PhononSelfEnergy(
            gaps_ev,
            screening_ev2=screening_ev2[:, None, None].astype(complex),
            intraband_ev2=np.full((1, 1), intraband_ev2, dtype=complex),
            broadening_ev=broadening_ev,
            scattering_ev=scattering_ev(settings),
        )
        return complex(self_energy(np.array([phonon_ev + 0j]))[0, 0, 0])

    def add(self, index: int, arrays: dict[str, np.ndarray]) -> None:
        """Add the modes of one q to every sum, from the arrays of its reduction."""
        point = self.zone.points[index]
        smearing_ev = self.choice.smearing_ev
        temperature_k = self.given.temperature_k
        found = {name: values[self.choice.k_mesh].astype(float) for name, values in arrays.items()}
        weight = point.weights[self.choice.q_mesh]
        phonons_ev = np.array(point.frequency_mev) / 1000
        couplings = np.zeros(len(phonons_ev))
        self_energies_ev2 = np.zeros(len(phonons_ev), dtype=complex)
        from_fermi = smoothing(np.zeros(1), smearing_ev)[0]
        gaussians = smoothing(self.final_ev, smearing_ev)
        for mode in np.flatnonzero(is_active(1000 * phonons_ev) & (weight > 0)):
            pairs_ev2 = found["pairs_ev2"][mode]
            phonon_ev = phonons_ev[mode]
            couplings[mode] = 2 * at_fermi_level(pairs_ev2, smearing_ev) / (self.dos_per_ev * phonon_ev)
            within_ev2 = found["within_ev2"][mode] if "within_ev2" in found else None
            self_energies_ev2[mode] = self._self_energy_ev2(pairs_ev2, within_ev2, phonon_ev)
            for row, window_ev in zip(self.corrections_ev, self.windows_ev, strict=True):
                correction = pair_density_correction(pairs_ev2, phonon_ev, window_ev, smearing_ev, temperature_k)
                row += weight * np.array([correction.fermion_ev, correction.total_ev])
            squares_ev = weight / self.dos_per_ev * gaussians @ (from_fermi @ pairs_ev2)
            self.shifts_ev += first_order_shifts_ev(
                self.energies_ev, self.final_ev, squares_ev, phonon_ev, temperature_k
            )
        self.gaussian_lambda += weight * couplings.sum()
        # The pockets are already summed over the modes, so they take the modes' mean factor.
        factor = couplings @ self.factors[index] / max(couplings.sum(), 1e-300)
        self.pocket_sums += weight * factor * at_fermi_level(found["pockets"], smearing_ev)
        squares_ev2 = phonons_ev * np.abs(phonons_ev) + self_energies_ev2.real
        widths_mev = 1000 * np.abs(self_energies_ev2.imag) / np.maximum(phonons_ev, 1e-9)
        self.phonons.append(
            Qpoint(
                q=point.q,
                weight=weight,
                frequency_mev=point.frequency_mev,
                couplings=(couplings * self.factors[index]).tolist(),
                linewidth_mev=widths_mev.round(5).tolist(),
                nonadiabatic_frequency_mev=[round(1000 * signed_root(each), 4) for each in squares_ev2],
            )
        )

    def _pockets(self) -> list[FermiPocket]:
        scan = self.given.header.scan
        _, labels = find_pockets(self.rest_ev, scan.zone, scan.rest.sampling.dense_kpoints)
        pockets = []
        for index, (pocket, (weighted, logarithm)) in enumerate(zip(self.zone.pockets, self.pocket_sums, strict=True)):
            dos_per_ev = self._density((labels == index).astype(float))
            coupling = weighted / max(dos_per_ev, 1e-30)
            phonon_ev = np.exp(logarithm / weighted) if weighted > 0 else 0
            pockets.append(
                FermiPocket(
                    band=scan.rest.near_bands[0] + pocket.band + 1,
                    kind=pocket.kind,
                    k=pocket.k,
                    fermi_energy_ev=pocket.depth_ev,
                    dos_per_ev=dos_per_ev,
                    coupling=coupling,
                    omega_log_mev=1000 * phonon_ev,
                    migdal_parameter=coupling * phonon_ev / max(pocket.depth_ev, 1e-6),
                )
            )
        return pockets

    def _spectrum(self, dos_per_ev: Floats | None = None) -> Phonons:
        couplings = np.array([each.couplings for each in self.phonons])
        return Phonons.of(self.zone.points, couplings, self.choice.q_mesh, dos_per_ev)

    def _slope(self, shifts_ev: Floats) -> float:
        return float(np.diff(shifts_ev[-2:])[0] / np.diff(self.energies_ev[-2:])[0])

    def variant(self) -> Variant:
        """Return this choice with the numbers by which the choices are compared."""

        def mean(name: str) -> float:
            return float(sum(each.weight * np.mean(getattr(each, name)) for each in self.phonons))

        return Variant(
            **self.choice.described(self.given, self.zone.qpoints),
            **self._spectrum().summary(self.given.header.settings.mu_star[0]),
            gaussian_lambda=self.gaussian_lambda,
            fermion_mev=1000 * self.corrections_ev[-1, 0],
            level_slope=self._slope(self.shifts_ev),
            migdal_parameters=[pocket.migdal_parameter for pocket in self._pockets()],
            frequency_shift_mev=mean("nonadiabatic_frequency_mev") - mean("frequency_mev"),
            linewidth_mev=mean("linewidth_mev"),
        )

    def _separable_models(self) -> list[Separable]:
        """Return the model of each stable multiplet at Γ that was frozen."""
        models = []
        for index, mode in enumerate(self.given.header.scan.modes):
            if mode.multiplet.at_gamma and mode.multiplet.frequency_mev > 0:
                models.append(separable_model(self.given, index))
        return models

    def _energy_corrections(self, models: list[Separable]) -> list[ZoneCorrection]:
        corrections = []
        for window_ev, (fermion_ev, total_ev) in zip(self.windows_ev, self.corrections_ev, strict=True):
            parts = [model.correction(window_ev) for model in models]
            corrections.append(
                ZoneCorrection(
                    window_ev=window_ev,
                    fermion_mev=1000 * fermion_ev,
                    total_mev=1000 * total_ev,
                    separable_fermion_mev=1000 * sum(part.fermion_ev for part in parts) if parts else None,
                    separable_total_mev=1000 * sum(part.total_ev for part in parts) if parts else None,
                )
            )
        return corrections

    def _level_shifts(self, models: list[Separable]) -> LevelShifts:
        separable_ev = np.zeros_like(self.shifts_ev)
        for model in models:
            squares_ev = model.squares_ev(self.final_ev)
            separable_ev += first_order_shifts_ev(
                self.energies_ev, self.final_ev, squares_ev, model.phonon_ev, self.given.temperature_k
            )
        return LevelShifts(
            energy_ev=self.energies_ev[:-2].round(6).tolist(),
            shift_mev=(1000 * self.shifts_ev[:-2]).round(4).tolist(),
            separable_shift_mev=(1000 * separable_ev[:-2]).round(4).tolist() if models else None,
            level_slope=self._slope(self.shifts_ev),
            separable_level_slope=self._slope(separable_ev) if models else None,
        )

    def details(self) -> dict[str, Any]:
        """Return the fields of `WholeZone` that only the first choice has, with the separable model beside them."""
        models = self._separable_models()
        spectrum = self._spectrum(self.given.density_of_states_per_ev())
        return spectrum.details(self.given.header.settings.mu_star) | {
            "phonons": self.phonons,
            "energy_corrections": self._energy_corrections(models),
            "level_shifts": self._level_shifts(models),
            "pockets": self._pockets(),
        }
