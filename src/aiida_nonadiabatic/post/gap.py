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
from ..physics.gap import critical_temperature_k, gap_at_temperature_ev
from ..physics.levels import Levels, continuum_kernel, corrected_levels, level_gap_ev, lowest_filled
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
        if not len(self.energies_ev):
            return Levels(self.energies_ev, self.energies_ev, 0.0, "converged")
        kernel = continuum_kernel(self.energies_ev, self.left_ev, self.right_ev, phonon_ev)
        return corrected_levels(self.energies_ev, kernel, temperature_k)


def finer_meshes(mesh: list[int]) -> list[list[int]]:
    sampled = np.array(mesh) > 1
    factor = min(_LARGEST_FACTOR, (_MOST_POINTS / math.prod(mesh)) ** (1 / max(1, sampled.sum())))
    return [
        np.where(sampled, np.ceil(share * factor * np.array(mesh) - 1e-9), 1).astype(int).tolist()
        for share in _MESH_SHARES
    ]


def crystal_spectrum(model: Separable, mesh: list[int], window_ev: float, reach_ev: float) -> Spectrum:
    """Interpolate the bands and couplings. Each spin couples to itself alone."""
    _, spins, bands = model.energies_ev.shape
    parts = [np.zeros((1 + spins, 0))]
    for spin, band in np.ndindex(spins, bands):
        if near_fermi_surface(model.energies_ev[:, spin, band], model.mesh, 2 * reach_ev).any():
            energies_ev, couplings_ev = (
                interpolated(each[:, spin, band], model.mesh, mesh) for each in (model.energies_ev, model.couplings_ev)
            )
            near = np.abs(energies_ev) < reach_ev
            parts.append(np.vstack([energies_ev[near], np.outer(np.eye(spins)[spin], couplings_ev[near].clip(0))]))
    energies_ev, couplings_ev = np.split(np.hstack(parts), [1])
    inside = np.abs(energies_ev[0]) < window_ev
    couplings_ev = couplings_ev[:, inside] / math.sqrt(math.prod(mesh))
    return Spectrum(mesh, energies_ev[0, inside], couplings_ev, couplings_ev, energies_ev[0, ~inside])


def _with_temperature(gap: Gap, gap_ev: float, reason: str) -> Gap:
    temperatures_k = critical_temperature_k(gap_ev) * np.sin(np.linspace(0, np.pi / 2, 21))
    found = {
        "converged": True,
        "tc_k": float(temperatures_k[-1]),
        "temperature_k": temperatures_k.tolist(),
        "gap_at_temperature_mev": [1000 * gap_at_temperature_ev(gap_ev, each) for each in temperatures_k],
        "reason": reason,
    }
    return gap.model_copy(update=found)


def _obstacle(gap: Gap) -> str | None:
    values = [each for each in gap.gap_mev if each is not None]
    bare = gap.uncorrected_gap_mev[-1]
    if bare is None:
        return "The window does not hold both a filled and an empty level, so no gap opens."
    if set(gap.status) != {"converged"}:
        return "The levels do not become self-consistent, so the gaps are first order and give no Tc."
    # The spacing at E_F is erratic, so fewer meshes could agree by chance.
    if len(values) < len(gap.meshes) or min(values) <= 0 or max(values) > (1 + _CONVERGED_SHARE) * min(values):
        trend = f"The gap does not converge: it goes from {values[0]:.3g} to {values[-1]:.3g} meV"
        if gap.exponent is not None and gap.exponent < -0.5:
            falls = f"falls with the spacing of the levels, as N_k to the power {gap.exponent:.1f}"
            return f"{trend}, and {falls}. No gap opens."
        return f"{trend}."
    if values[-1] <= (1 + _CONVERGED_SHARE) * bare:
        return "The gap is there without the correction, which does not widen it."
    return None


def judge_gap(meshes: list[list[int]], bare_ev: list[Floats], levels: list[Levels], window_ev: float | None) -> Gap:
    def in_mev(gap_ev: float | None) -> float | None:
        return None if gap_ev is None else 1000 * gap_ev

    gaps_mev = [in_mev(each.gap_ev) for each in levels]
    points = np.log([(math.prod(mesh), gap) for mesh, gap in zip(meshes, gaps_mev, strict=True) if gap]).reshape(-1, 2)
    gap = Gap(
        meshes=meshes,
        gap_mev=gaps_mev,
        uncorrected_gap_mev=[in_mev(level_gap_ev(each, lowest_filled(each))) for each in bare_ev],
        status=[each.status for each in levels],
        exponent=float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(set(points[:, 0])) > 2 else None,
        window_ev=window_ev,
    )
    reason = _obstacle(gap)
    if reason:
        return gap.model_copy(update={"reason": reason})
    rests = "Equation 100 assumes that the whole gap comes from the correction, with equal densities on both sides."
    return _with_temperature(gap, levels[-1].gap_ev or 0, rests)


def _gap_of(spectra: list[Spectrum], phonon_ev: float, window_ev: float) -> Gap:
    levels = [spectrum.corrected(phonon_ev, 0) for spectrum in spectra]
    return judge_gap([each.mesh for each in spectra], [each.energies_ev for each in spectra], levels, window_ev)


def crystal_gap(model: Separable, window_ev: float) -> Gap:
    spectra = [crystal_spectrum(model, mesh, window_ev, window_ev) for mesh in finer_meshes(model.mesh)]
    return _gap_of(spectra, model.phonon_ev, window_ev)


def _counts(band: ModelBand, end_ev: float) -> tuple[Floats, Floats]:
    """Return energies from E_F outwards, and the states per cell up to each."""
    grid_ev = np.linspace(0, end_ev, 20_001)
    density = np.interp(grid_ev, band.energies_ev, np.broadcast_to(band.dos_per_ev, len(band.energies_ev)), 0, 0)
    return grid_ev, np.abs(cumulative_trapezoid(density, grid_ev, initial=0))


def _model_spectra(bands: list[ModelBand], couplings_ev: Floats, window_ev: float) -> list[Spectrum]:
    sides = [(index, *_counts(band, sign * window_ev)) for index, band in enumerate(bands) for sign in (-1, 1)]
    states = sum(counts[-1] for _, _, counts in sides)
    if states < 1e-9:
        raise InputError(f"no band of the model has states within {window_ev:g} eV of E_F")
    spectra = []
    for cells in (math.ceil(levels / states) for levels in _MODEL_LEVELS):
        parts = [np.interp(np.arange(0.5, cells * counts[-1]) / cells, counts, grid_ev) for _, grid_ev, counts in sides]
        member = np.repeat([index for index, _, _ in sides], [len(part) for part in parts])
        left = np.eye(len(bands))[:, member]
        right = couplings_ev[:, member] ** 2 / cells
        spectra.append(Spectrum([cells], np.concatenate(parts), left, right, np.zeros(0)))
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
    levels = corrected_levels(
        energies_ev, pair_matrix_ev(energies_ev, couplings_ev[inside][:, inside], model.phonon_ev)
    )
    return judge_gap([[1]], [energies_ev], [levels], model.window_ev)
