"""The gap on finer and finer meshes, of a crystal or of a user's model, and Tc if it converges."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..crystal.reciprocal.resampling import interpolated, near_fermi_surface
from ..errors import InputError
from ..models.results.corrections import Gap
from ..models.settings import GapModel, ModelBand
from ..physics.coefficients import pair_matrix_ev
from ..physics.constants import Floats
from ..physics.continuum import continuum_kernel
from ..physics.gap import critical_temperature_k, gap_at_temperature_ev
from ..physics.levels import Levels, corrected_levels, level_gap_ev, lowest_filled
from .separable import Separable

_CONVERGED_SHARE = 0.05
_MESH_SHARES = (0.2, 0.4, 0.6, 1)
_LARGEST_FACTOR = 5
_MOST_POINTS = 2_000_000
_MODEL_LEVELS = (8000, 16_000, 32_000, 64_000)


@dataclass(frozen=True)
class Spectrum:
    """The levels of one mesh near E_F. Among those inside the window, |u_PQ|² = Σ_r left[r, P] right[r, Q]."""

    mesh: list[int]
    energies_ev: Floats
    left_ev: Floats
    right_ev: Floats
    outside_ev: Floats

    def corrected(self, phonon_ev: float, temperature_k: float) -> Levels:
        """Return the levels inside the window, corrected self-consistently."""
        if not len(self.energies_ev):
            return Levels(self.energies_ev, self.energies_ev, 0.0, "converged")
        kernel = continuum_kernel(self.energies_ev, self.left_ev, self.right_ev, phonon_ev)
        return corrected_levels(self.energies_ev, kernel, temperature_k)


def finer_meshes(mesh: list[int]) -> list[list[int]]:
    """Return four meshes of rising size, up to the finest that memory allows. An axis with one point keeps it."""
    sampled = np.array(mesh) > 1
    dimensions = max(1, sampled.sum())
    factor = min(_LARGEST_FACTOR, (_MOST_POINTS / math.prod(mesh)) ** (1 / dimensions))
    meshes = []
    for share in _MESH_SHARES:
        counts = np.ceil(share * factor * np.array(mesh) - 1e-9)
        meshes.append(np.where(sampled, counts, 1).astype(int).tolist())
    return meshes


def crystal_spectrum(model: Separable, mesh: list[int], window_ev: float, reach_ev: float) -> Spectrum:
    """Return the levels within a reach of E_F, interpolated to a mesh. Each spin couples to itself alone."""
    _, spins, bands = model.energies_ev.shape
    levels = [np.zeros(0)]
    couplings = [np.zeros((spins, 0))]
    for spin, band in np.ndindex(spins, bands):
        if near_fermi_surface(model.energies_ev[:, spin, band], model.mesh, 2 * reach_ev).any():
            band_ev = interpolated(model.energies_ev[:, spin, band], model.mesh, mesh)
            own_ev = interpolated(model.couplings_ev[:, spin, band], model.mesh, mesh)
            near = np.abs(band_ev) < reach_ev
            levels.append(band_ev[near])
            couplings.append(np.outer(np.eye(spins)[spin], own_ev[near].clip(0)))
    energies_ev = np.concatenate(levels)
    inside = np.abs(energies_ev) < window_ev
    couplings_ev = np.hstack(couplings)[:, inside] / math.sqrt(math.prod(mesh))
    return Spectrum(mesh, energies_ev[inside], couplings_ev, couplings_ev, energies_ev[~inside])


def _with_temperature(gap: Gap, gap_ev: float, reason: str) -> Gap:
    """Return the gap as converged, with its Tc and its fall with temperature."""
    temperatures_k = critical_temperature_k(gap_ev) * np.sin(np.linspace(0, np.pi / 2, 21))
    found = {
        "converged": True,
        "tc_k": float(temperatures_k[-1]),
        "temperature_k": temperatures_k.tolist(),
        "gap_at_temperature_mev": [1000 * gap_at_temperature_ev(gap_ev, each) for each in temperatures_k],
        "reason": reason,
    }
    return gap.model_copy(update=found)


def _why_no_tc(gap: Gap) -> str | None:
    """Return the reason for which the gaps on the meshes give no Tc, or None if they give one."""
    gaps_mev = [each for each in gap.gap_mev if each is not None]
    bare_mev = gap.uncorrected_gap_mev[-1]
    if bare_mev is None:
        return "The window does not hold both a filled and an empty level, so no gap opens."
    if set(gap.status) != {"converged"}:
        return "The levels do not become self-consistent, so the gaps are first order and give no Tc."
    # The spacing at E_F is erratic, so fewer meshes could agree by chance.
    every_mesh_has_one = len(gaps_mev) == len(gap.meshes) and min(gaps_mev) > 0
    converges = every_mesh_has_one and max(gaps_mev) <= (1 + _CONVERGED_SHARE) * min(gaps_mev)
    if not converges:
        trend = f"The gap does not converge: it goes from {gaps_mev[0]:.3g} to {gaps_mev[-1]:.3g} meV"
        if gap.exponent is not None and gap.exponent < -0.5:
            falls = f"falls with the spacing of the levels, as N_k to the power {gap.exponent:.1f}"
            return f"{trend}, and {falls}. No gap opens."
        return f"{trend}."
    if gaps_mev[-1] <= (1 + _CONVERGED_SHARE) * bare_mev:
        return "The gap is there without the correction, which does not widen it."
    return None


def _exponent(meshes: list[list[int]], gaps_mev: list[float | None]) -> float | None:
    """Return the power of N_k that fits the gaps, or None unless three sizes of mesh have one."""
    points = [(math.prod(mesh), gap_mev) for mesh, gap_mev in zip(meshes, gaps_mev, strict=True) if gap_mev]
    if len({size for size, _ in points}) < 3:
        return None
    log_sizes, log_gaps = np.log(points).T
    return float(np.polyfit(log_sizes, log_gaps, 1)[0])


def judge_gap(meshes: list[list[int]], bare_ev: list[Floats], levels: list[Levels], window_ev: float | None) -> Gap:
    """Return the gaps of the bare and the corrected levels of some meshes, with Tc or the reason that there is none."""

    def in_mev(gap_ev: float | None) -> float | None:
        return None if gap_ev is None else 1000 * gap_ev

    gaps_mev = [in_mev(each.gap_ev) for each in levels]
    gap = Gap(
        meshes=meshes,
        gap_mev=gaps_mev,
        uncorrected_gap_mev=[in_mev(level_gap_ev(each, lowest_filled(each))) for each in bare_ev],
        status=[each.status for each in levels],
        exponent=_exponent(meshes, gaps_mev),
        window_ev=window_ev,
    )
    reason = _why_no_tc(gap)
    if reason:
        return gap.model_copy(update={"reason": reason})
    caveat = "Equation 100 assumes that the whole gap comes from the correction, with equal densities on both sides."
    return _with_temperature(gap, levels[-1].gap_ev or 0, caveat)


def _gap_of(spectra: list[Spectrum], phonon_ev: float, window_ev: float) -> Gap:
    levels = [spectrum.corrected(phonon_ev, 0) for spectrum in spectra]
    return judge_gap([each.mesh for each in spectra], [each.energies_ev for each in spectra], levels, window_ev)


def crystal_gap(model: Separable, window_ev: float) -> Gap:
    """Return the gap that the levels within a window of E_F open at T = 0, on each of the `finer_meshes`."""
    spectra = [crystal_spectrum(model, mesh, window_ev, window_ev) for mesh in finer_meshes(model.mesh)]
    return _gap_of(spectra, model.phonon_ev, window_ev)


def _counts(band: ModelBand, end_ev: float) -> tuple[Floats, Floats]:
    """Return energies from E_F outwards, and the states per cell up to each."""
    grid_ev = np.linspace(0, end_ev, 20_001)
    given_per_ev = np.broadcast_to(band.dos_per_ev, len(band.energies_ev))
    density = np.interp(grid_ev, band.energies_ev, given_per_ev, left=0, right=0)
    return grid_ev, np.abs(cumulative_trapezoid(density, grid_ev, initial=0))


def _model_spectra(bands: list[ModelBand], couplings_ev: Floats, window_ev: float) -> list[Spectrum]:
    """Return levels with the bands' densities of states, for larger and larger numbers of cells."""
    sides = []
    for band in bands:
        sides += [_counts(band, -window_ev), _counts(band, window_ev)]
    band_of_side = np.repeat(np.arange(len(bands)), 2)
    states = sum(counts[-1] for _, counts in sides)
    if states < 1e-9:
        raise InputError(f"no band of the model has states within {window_ev:g} eV of E_F")
    spectra = []
    for levels in _MODEL_LEVELS:
        cells = math.ceil(levels / states)
        parts_ev = []
        for grid_ev, counts in sides:
            # A level lies wherever the states of all cells add up to a whole number and a half.
            at_levels = np.arange(0.5, cells * counts[-1]) / cells
            parts_ev.append(np.interp(at_levels, counts, grid_ev))
        band_of_level = np.repeat(band_of_side, [len(part) for part in parts_ev])
        left = np.eye(len(bands))[:, band_of_level]
        right = couplings_ev[:, band_of_level] ** 2 / cells
        spectra.append(Spectrum([cells], np.concatenate(parts_ev), left, right, np.zeros(0)))
    return spectra


def model_gap(model: GapModel) -> Gap:
    """Return the gap under a user's own assumptions."""
    if model.gap_ev or not model.phonon_ev:
        gap_ev = model.gap_ev or 0
        return _with_temperature(Gap(gap_mev=[1000 * gap_ev]), gap_ev, "The gap was given, and not computed.")
    size = len(model.bands or model.levels_ev or ())
    couplings_ev = np.broadcast_to(np.array(model.coupling_ev, dtype=float), (size, size))
    if model.bands:
        window_ev = model.window_ev or model.phonon_ev / 2
        return _gap_of(_model_spectra(model.bands, couplings_ev, window_ev), model.phonon_ev, window_ev)
    inside = np.abs(np.array(model.levels_ev)) <= (model.window_ev or np.inf)
    if inside.sum() < 2:
        raise InputError(f"fewer than two levels of the model lie within {model.window_ev:g} eV of E_F")
    energies_ev = np.array(model.levels_ev)[inside]
    pairs_ev = pair_matrix_ev(energies_ev, couplings_ev[inside][:, inside], model.phonon_ev)
    levels = corrected_levels(energies_ev, pairs_ev)
    return judge_gap([[1]], [energies_ev], [levels], model.window_ev)
