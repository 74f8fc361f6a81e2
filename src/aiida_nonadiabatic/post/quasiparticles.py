"""Baňacký's one- and two-particle corrections, and his phonon corrections, in the separable model."""

import math
from collections.abc import Iterator

import numpy as np

from ..models.results.corrections import Kernel, PairStatistics, PhononCorrection, Quasiparticles
from ..physics.coefficients import (
    is_valid,
    phonon_corrections,
    polaron_shift_ev,
    transformation_coefficients,
    two_particle_kernel_ev,
)
from ..physics.constants import Floats
from ..physics.density import density_at_fermi_level, weighted_density
from ..physics.thermal import fermi_dirac
from .gap import crystal_spectrum, finer_meshes
from .separable import Separable

_MOST_STATES = 1500
# Pairs within this share of ħω from the pole make the sums with a double pole depend on the mesh.
_RESONANT_SHARE = 0.25


def _distinct(states: Floats) -> tuple[Floats, Floats]:
    """Merge equal rows of (ε, d), and thin them if many are left. Return the rows, and how many each stands for."""
    rows, counts = np.unique(states.round(9), axis=0, return_counts=True)
    stride = math.ceil(len(rows) / _MOST_STATES)
    return rows[::stride], np.add.reduceat(counts, np.arange(0, len(rows), stride)).astype(float)


def _pairs(model: Separable, window_ev: float) -> Iterator[Floats]:
    """Yield Δ, u and the multiplicity of the pairs of an occupied and an empty state, as three rows for each spin."""
    for energies_ev, slopes_ev in model.spins:
        inside = np.abs(energies_ev) < window_ev
        states = np.column_stack([energies_ev[inside], slopes_ev[inside]])
        are_filled = energies_ev[inside] < 0
        if are_filled.all() or not are_filled.any():
            continue
        filled, filled_counts = _distinct(states[are_filled])
        empty, empty_counts = _distinct(states[~are_filled])
        gaps_ev = np.maximum(empty[:, :1] - filled[:, 0], 1e-9)
        couplings_ev = np.sqrt(np.outer(empty[:, 1], filled[:, 1]) / len(energies_ev))
        yield np.reshape([gaps_ev, couplings_ev, np.outer(empty_counts, filled_counts)], (3, -1))


def _statistics(model: Separable) -> Iterator[PairStatistics]:
    for window_ev in model.windows_ev:
        parts = list(_pairs(model, window_ev))
        if parts:
            gaps_ev, couplings_ev, counts = np.hstack(parts)
            c, c_hat = transformation_coefficients(gaps_ev, couplings_ev, model.phonon_ev)
            valid = np.where(is_valid(c, c_hat), counts, 0)
            yield PairStatistics(
                window_ev=window_ev,
                pairs=round(counts.sum()),
                rms_c=math.sqrt(valid @ c**2 / max(valid.sum(), 1)),
                rms_c_hat=math.sqrt(valid @ c_hat**2 / max(valid.sum(), 1)),
                share_c_above_one=np.average(np.abs(c) >= 1, weights=counts),
                share_c_hat_above_one=np.average(np.abs(c_hat) >= 1, weights=counts),
                attractive_share=np.average(gaps_ev < model.phonon_ev, weights=counts),
            )


def _kernel(model: Separable) -> Kernel:
    """Return the two-particle kernel against the energy transfer, for the mean coupling on the Fermi surface."""
    smearing_ev = model.settings.smearing_ev
    dos_per_ev = density_at_fermi_level(model.energies_ev, smearing_ev)
    coupling_ev = density_at_fermi_level(model.energies_ev, smearing_ev, model.couplings_ev) / max(dos_per_ev, 1e-30)
    transfer_ev = model.phonon_ev * np.arange(0.05, 3, 0.1)
    on_shell_ev = two_particle_kernel_ev(transfer_ev, transfer_ev, coupling_ev, model.phonon_ev)
    cooper_pair_ev = two_particle_kernel_ev(transfer_ev, -transfer_ev, coupling_ev, model.phonon_ev)
    return Kernel(
        transfer_ev=transfer_ev.round(7).tolist(),
        on_shell_ev=on_shell_ev.round(7).tolist(),
        cooper_pair_ev=cooper_pair_ev.round(7).tolist(),
    )


def _polaron_shifts_mev(model: Separable, grid_ev: Floats, range_ev: float) -> Iterator[float | None]:
    """Yield the shift of a level at each energy, or None at ±ħω, where it diverges."""
    final_ev, squares_ev2 = model.fine_grid(range_ev)
    filled = fermi_dirac(final_ev, model.temperature_k)
    for energy_ev in grid_ev:
        if math.isclose(abs(energy_ev), model.phonon_ev):
            yield None
        else:
            shift_ev = polaron_shift_ev(energy_ev - final_ev, np.sqrt(squares_ev2), filled, model.phonon_ev)
            yield round(1000 * float(shift_ev), 4)


def quasiparticles(model: Separable, displacement_angstrom: float, window_ev: float, range_ev: float) -> Quasiparticles:
    """Return the corrected levels within a window of E_F, the polaron shifts, and the pairs' kernel and statistics."""
    phonon_ev = model.phonon_ev
    mesh = finer_meshes(model.mesh)[-1]
    # A whole number of the steps of `fine_grid`.
    step_ev = phonon_ev / 10 * max(1, math.ceil(window_ev / (2 * phonon_ev)))
    grid_ev: Floats = step_ev * np.arange(-25, 26, dtype=float)
    spectrum = crystal_spectrum(model, mesh, window_ev, grid_ev[-1] + phonon_ev)
    levels = spectrum.corrected(phonon_ev, model.temperature_k)

    def density_per_ev(inside_ev: Floats) -> list[float]:
        energies_ev = np.concatenate([inside_ev, spectrum.outside_ev])[None]
        weights = np.full_like(energies_ev, 1 / (math.prod(mesh) * model.energies_ev.shape[1]))
        return list(weighted_density(energies_ev, weights, grid_ev, phonon_ev / 10).round(5).tolist())

    nearest = np.rint(spectrum.energies_ev / step_ev).astype(int) + len(grid_ev) // 2
    shifts_mev = 1000 * (levels.energies_ev - spectrum.energies_ev)
    return Quasiparticles(
        displacement_angstrom=displacement_angstrom,
        window_ev=window_ev,
        mesh=mesh,
        status=levels.status,
        energy_ev=grid_ev.round(7).tolist(),
        polaron_shift_mev=list(_polaron_shifts_mev(model, grid_ev, range_ev)),
        level_shift_mev=[
            round(shifts_mev[nearest == index].mean(), 4) if index in nearest else None for index in range(len(grid_ev))
        ],
        dos_per_ev=density_per_ev(spectrum.energies_ev),
        # The shift of the chemical potential moves the levels outside the window along.
        corrected_dos_per_ev=density_per_ev(levels.energies_ev - levels.chemical_potential_ev),
        polaron_range_ev=range_ev,
        pairs=list(_statistics(model)),
        kernel=_kernel(model),
    )


def phonon_correction(pairs: Floats, phonon_ev: float, shift_ev: float | None = None) -> PhononCorrection:
    """Return Baňacký's corrections to a phonon, summed over three rows of Δ, u and weights.

    The separable model always has pairs at the pole, and so brings its own `shift_ev`, which is a principal value.
    """
    gaps_ev, couplings_ev, weights = pairs
    found = phonon_corrections(gaps_ev, couplings_ev, phonon_ev, weights)
    is_separable = shift_ev is not None
    coupled_gaps_ev = gaps_ev[couplings_ev > 1e-6]
    reaches_pole = bool((coupled_gaps_ev < (1 + _RESONANT_SHARE) * phonon_ev).any())
    return PhononCorrection(
        source="separable model" if is_separable else "matrix elements",
        adiabatic_mev=1000 * found.adiabatic_ev,
        potential_mev=1000 * found.potential_ev,
        kinetic_mev=1000 * found.kinetic_ev,
        shift_mev=1000 * (found.shift_ev if shift_ev is None else shift_ev),
        resonant=is_separable or reaches_pole,
    )


def separable_phonon_correction(model: Separable, degeneracy: int) -> PhononCorrection:
    """Return the corrections to one partner of a multiplet, from the pairs in the widest window."""
    window_ev = model.windows_ev[-1]
    points, spins, _ = model.energies_ev.shape
    pairs = np.hstack([np.zeros((3, 0)), *_pairs(model, window_ev)])
    # The pairs are shared among the N_k wave vectors of each partner.
    pairs[2] *= 2 / (spins * points * degeneracy)
    shift_ev = 2 * model.correction(window_ev).zero_point_ev / degeneracy
    return phonon_correction(pairs, model.phonon_ev, shift_ev)
