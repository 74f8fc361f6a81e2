"""The self-energies of the phonons along the path and of the critical points, from the couplings at all q."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from ..bands.dos import DOS_GRID_EV
from ..couplings.wannier.grids import GAP_NODES_EV, LEVEL_NODES, SPECTRUM_NODES, phonon_nodes_ev, rebinning
from ..models.results.wannier import PathPhonons, SelfConsistency, ZoneLevel, ZoneVerdict
from ..physics.constants import HBAR_EV_FS, SLOWEST_MEV, Floats, Ints
from ..physics.pair_density import GRID_EV, RANGE_EV, STEP_EV
from ..physics.self_consistency import Medium, Screening, Solution, dressed_frequencies_ev, iterate
from ..physics.spectral import EnergyGrid, SelfEnergy, dressed_density
from ..physics.superconductivity import mean_frequencies_ev
from ..scan.equilibrium import CriticalLevel
from .input_file import PostInput

# A level that a Gaussian vibration takes to E_F at its rms amplitude spends this share of the time beyond it.
CROSSING_WEIGHT = float(ndtr(-1))

_STEPS_PER_PHONON = 60
_MARGIN_EV = 3.0
# The Gaussian of a transition: a share of the spread of those within a band and of its own gap, within limits.
_SPREAD_SHARE = 0.1
_GAP_SHARE = 0.06
_WIDTH_LIMITS_EV = (0.001, 0.1)
# Dressing moves some weight above the highest bare phonon.
_ROOM = 2
_SHOWN_POINTS = 300


def _verdict(far_weight: float, energy_ev: float, phonon_ev: float) -> ZoneVerdict:
    if far_weight >= CROSSING_WEIGHT:
        return "crosses"
    return "antiadiabatic" if abs(energy_ev) < phonon_ev else "adiabatic"


def _verdict_within_errors(far_weights: list[float], energies_ev: list[float], phonon_ev: float) -> ZoneVerdict:
    """Return the verdict that holds for all the cases that the errors allow."""
    cases = zip(far_weights, energies_ev, strict=True)
    verdicts = {_verdict(far_weight, energy_ev, phonon_ev) for far_weight, energy_ev in cases}
    # A level that changes sides between two cases passes through E_F on the way.
    changes_sides = min(energies_ev) < 0 < max(energies_ev)
    if "adiabatic" in verdicts and (len(verdicts) > 1 or changes_sides):
        return "undecided"
    if len(verdicts) > 1:  # both deny adiabaticity, and the weaker one holds
        return "antiadiabatic"
    return verdicts.pop()


@dataclass(frozen=True)
class Dressing:
    """The `arrays` are those of the reduction, without their prefix."""

    given: PostInput
    arrays: Mapping[str, np.ndarray]

    @property
    def highest_ev(self) -> float:
        """The top of the stored phonon nodes, a little above the highest bare phonon."""
        return float(self.arrays["highest_ev"])

    @cached_property
    def grid(self) -> EnergyGrid:
        """The electrons' energies, fine enough for the phonons and wide enough for the tails of Σ."""
        step_ev = self.highest_ev / _STEPS_PER_PHONON
        return EnergyGrid(step_ev, math.ceil((RANGE_EV + _MARGIN_EV) / step_ev))

    @cached_property
    def nodes_ev(self) -> Floats:
        """The phonon energies at which λ is kept here, with room above the bare ones."""
        return phonon_nodes_ev(_ROOM * self.highest_ev, LEVEL_NODES)

    def _to_nodes(self, count: int) -> Floats:
        """Return the matrix (stored node, node) that takes weights from the stored phonon nodes to those used here."""
        return rebinning(phonon_nodes_ev(self.highest_ev, count), self.nodes_ev)

    def screening(self, points: slice, half: int | None = None) -> Screening:
        """Return the screening of the modes at some q-points, from one half of the sampled states or from all.

        Each pair has one state on the Fermi surface, and the other as far above it as below.
        """
        phonons_ev = self.arrays["phonons_ev"][points].ravel()
        halves_ev2 = self.arrays["by_gap_ev2"]
        by_gap_ev2 = halves_ev2.mean(axis=0) if half is None else halves_ev2[half]
        by_mode_ev2 = by_gap_ev2[points].reshape(len(phonons_ev), -1)
        dos_per_ev = self.arrays["patch_dos_per_ev"].sum()
        each_side_ev2 = 2 * phonons_ev[:, None] * dos_per_ev * by_mode_ev2
        gaps_ev = np.concatenate([-GAP_NODES_EV, GAP_NODES_EV])
        least_ev = np.clip(_SPREAD_SHARE * self.arrays["gap_spread_ev"][points].reshape(-1, 1), *_WIDTH_LIMITS_EV)
        widths_ev = np.maximum(least_ev, _GAP_SHARE * np.abs(gaps_ev))
        return Screening(phonons_ev, gaps_ev, np.tile(each_side_ev2, 2), widths_ev)

    @property
    def _path(self) -> slice:
        return slice(len(self.given.header.scan.rest.sampling.path))

    @cached_property
    def medium(self) -> Medium:
        """The phonons and the density of states that a mean electron on the Fermi surface sees."""
        dos = self.arrays["dos_per_ev"] / np.interp(0, DOS_GRID_EV, self.arrays["dos_per_ev"])
        couplings = self.arrays["spectrum"] @ self._to_nodes(SPECTRUM_NODES)
        return Medium(
            self.grid,
            self.nodes_ev,
            couplings,
            np.interp(self.grid.energies_ev, DOS_GRID_EV, dos),
            self.given.temperature_k,
        )

    @cached_property
    def solution(self) -> Solution | None:
        """The self-consistent electrons and phonons, or None unless the settings ask for them."""
        if not self.given.header.settings.self_consistent:
            return None
        every = self.screening(slice(self._path.stop, None))
        stable = 1000 * every.phonons_ev > SLOWEST_MEV
        sample = Screening(
            every.phonons_ev[stable], every.gaps_ev, every.screening_ev2[stable], every.widths_ev[stable]
        )
        # λ_qν is the linewidth over ω², up to a factor that all share.
        couplings = -sample.on_shell_ev2(None).imag / sample.phonons_ev**3
        return iterate(self.medium, sample, couplings)

    def path(self) -> PathPhonons:
        """Return the adiabatic and nonadiabatic frequencies and the linewidths along the path."""
        phonons_ev = self.arrays["phonons_ev"][self._path]
        electrons = self.solution.electrons if self.solution else None
        first_ev2, second_ev2 = (
            self.screening(self._path, half).on_shell_ev2(electrons, self.given.temperature_k).reshape(phonons_ev.shape)
            for half in (0, 1)
        )
        mean_ev2 = (first_ev2 + second_ev2) / 2
        scale_ev = np.maximum(phonons_ev, 1e-9)
        squares_ev2 = phonons_ev * np.abs(phonons_ev) + mean_ev2.real
        widths_ev = np.abs(mean_ev2.imag) / scale_ev
        nonadiabatic_mev = 1000 * np.sign(squares_ev2) * np.abs(squares_ev2) ** 0.5
        # The error of the mean of two independent halves is half their difference.
        difference_ev = np.linalg.norm((first_ev2 - second_ev2).imag / scale_ev)
        return PathPhonons(
            frequency_mev=(1000 * phonons_ev.T).round(3).tolist(),
            nonadiabatic_frequency_mev=nonadiabatic_mev.T.round(3).tolist(),
            linewidth_mev=(1000 * widths_ev.T).round(4).tolist(),
            linewidth_error_share=difference_ev / max(2 * np.linalg.norm(widths_ev), 1e-30),
        )

    def self_energy(self, squares_ev2: Floats) -> SelfEnergy:
        """Return Σ of a level whose sums of |g|² are (ε', stored phonon node)."""
        smooth_ev = gaussian_filter1d(squares_ev2.astype(float) / STEP_EV, 1.0, axis=0) @ self._to_nodes(LEVEL_NODES)
        squares_ev = np.array([np.interp(self.grid.energies_ev, GRID_EV, each) for each in smooth_ev.T])
        if self.solution:  # it is λ, or |g|²/ω, that is moved
            moved = self.nodes_ev[:, None] * self.solution.moved / self.nodes_ev
            squares_ev = dressed_density(moved @ squares_ev, self.solution.electrons)
        inside = np.abs(self.grid.energies_ev) <= RANGE_EV
        return SelfEnergy.fan_migdal(
            self.grid, np.where(inside, squares_ev, 0), self.nodes_ev, self.given.temperature_k
        )

    def _far_weight(self, self_energy: SelfEnergy, level_ev: float) -> float:
        """Return the share of a level's spectral function that lies on the other side of E_F."""
        weights = self_energy.weights(level_ev)
        beyond = -np.sign(level_ev or 1) * self.grid.energies_ev
        return float(weights @ np.heaviside(beyond, 0.5))

    def _shown(self, reach_ev: float) -> Ints:
        """Return the grid's points within a reach of E_F as (point shown, neighbours that are averaged for it)."""
        near = np.flatnonzero(np.abs(self.grid.energies_ev) < reach_ev)
        group = math.ceil(len(near) / _SHOWN_POINTS)
        return near[: len(near) - len(near) % group].reshape(-1, group)

    def level(self, point: CriticalLevel, halves_ev2: Floats) -> ZoneLevel:
        """Return the spectrum and the verdict of a critical point, from its sums of |g|² over two halves of the q."""
        rest = self.given.header.scan.rest
        squares_ev2 = halves_ev2.mean(axis=0)
        level_ev = rest.relative_ev(point)
        found = self.self_energy(squares_ev2)
        over_ev = self.highest_ev / 10
        phonon_ev = np.average(phonon_nodes_ev(self.highest_ev, LEVEL_NODES), weights=squares_ev2.sum(axis=0) + 1e-30)
        # After the best case come the errors: each half of the q-points alone, and E_F at both ends of its range.
        cases = [(found, level_ev)]
        cases += [(self.self_energy(each), level_ev) for each in halves_ev2]
        cases += [(found, level_ev + sign * rest.fermi_error_ev) for sign in (-1, 1)]
        far = [self._far_weight(*case) for case in cases]
        peaks = [self_energy.quasiparticle(own_ev, over_ev) for self_energy, own_ev in cases]
        weights = found.weights(level_ev)
        energy_ev, width_ev, z = peaks[0]
        shown = self._shown(reach_ev=1.2 * abs(level_ev) + 3 * self.highest_ev + 2 * width_ev)
        dynamic_mev = 1000 * found.dynamic_ev[shown].mean(axis=1)
        return ZoneLevel(
            label=point.label,
            k=point.star[0],
            bands=[band + 1 for band in point.bands],
            kind=point.kind,
            energy_ev=level_ev,
            shift_mev=1000 * (energy_ev - level_ev),
            static_mev=1000 * found.static_ev,
            width_mev=1000 * width_ev,
            z=z,
            phonon_mev=1000 * phonon_ev,
            far_weight=far[0],
            far_weight_error=np.abs(np.subtract(far, far[0])).max(),
            total_weight=weights.sum(),
            verdict=_verdict_within_errors(far, [peak[0] for peak in peaks], phonon_ev),
            spectrum_ev=self.grid.energies_ev[shown].mean(axis=1).round(5).tolist(),
            spectral_function_per_ev=(weights[shown].mean(axis=1) / self.grid.step_ev).round(4).tolist(),
            self_energy_mev=np.column_stack([dynamic_mev.real, dynamic_mev.imag]).round(3).tolist(),
        )

    def self_consistency(self, solution: Solution) -> SelfConsistency:
        """Return how the iteration went, with its ω_log, its mass enhancement and the lifetimes of pairs."""
        electrons = solution.electrons
        couplings = solution.moved @ self.medium.couplings
        phonons_ev = self.highest_ev * np.arange(1, 11) / 10
        rates_ev = [
            dressed_frequencies_ev(electrons, each, self.given.temperature_k).imag.mean() for each in phonons_ev
        ]
        return SelfConsistency(
            iterations=solution.iterations,
            converged=solution.converged,
            omega_log_mev=1000 * mean_frequencies_ev(self.nodes_ev, couplings)[0],
            mass_enhancement=-np.gradient(electrons.retarded_ev.real, self.grid.step_ev)[self.grid.half],
            phonon_mev=(1000 * phonons_ev).round(2).tolist(),
            lifetime_fs=[HBAR_EV_FS / each if each > 1e-9 else None for each in rates_ev],
        )

    def fields(self) -> dict[str, Any]:
        """Return the fields of `WannierResults` that rest on self-energies."""
        points = [self.given.header.scan.rest.points[index] for index in self.arrays["level_points"]]
        levels = [self.level(*each) for each in zip(points, self.arrays["levels_ev2"], strict=True)]
        # `ZoneVerdict` lists the strongest first.
        verdict = min((level.verdict for level in levels), key=get_args(ZoneVerdict).index, default="adiabatic")
        return {
            "path": self.path(),
            "levels": levels,
            "verdict": verdict,
            "self_consistency": self.self_consistency(self.solution) if self.solution else None,
        }
