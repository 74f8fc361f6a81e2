"""What the matrix elements of one cell give: the whole self-energy of its modes, against doping too."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..bands.fermi_level import splined_surfaces
from ..bands.filling import Filling
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.samples import unfolded
from ..crystal.supercells import cell_count
from ..models.results.corrections import PhononCorrection
from ..models.results.greens import MatrixElements
from ..physics.constants import DEGENERACY_EV, Complexes, Floats
from ..physics.density import weighted_density
from ..physics.fermi import smeared_delta_per_ev
from ..physics.phonon_renormalisation import phonon_self_energy, static_screening_ev2
from ..physics.thermal import fermi_dirac, smeared_temperature_k, thermal_energy_ev
from ..scan.elements import ModeElements
from .input_file import PostInput
from .phonons import SMEARING_FACTORS, Dressed, phonon_greens, scattering_ev
from .quasiparticles import phonon_correction


@dataclass(frozen=True)
class _States:
    """Energies from E_F (k, band), weights and g (k, partner, m, n), with the spins laid end to end along k."""

    energies_ev: Floats
    weights: Floats
    g_ev: Complexes
    fade: Floats


@dataclass(frozen=True)
class CellElements:
    """The modes that were frozen in one cell: 0 is the primitive cell, and 1 the supercell."""

    given: PostInput
    cell: int
    modes: list[ModeElements]

    def _array(self, name: str) -> np.ndarray:
        return self.given.arrays[f"{name}_{self.cell}"]

    def _multiplet(self, mode: ModeElements) -> Multiplet:
        return self.given.header.scan.modes[mode.mode_index].multiplet

    @cached_property
    def _partners(self) -> list[Multiplet]:
        return [self._multiplet(mode) for mode in self.modes for _ in self._multiplet(mode).eigenvectors]

    @cached_property
    def _phonons_ev(self) -> Floats:
        return np.array([partner.frequency_mev / 1000 for partner in self._partners])

    @cached_property
    def _g_ev(self) -> Complexes:
        of_modes_ev = [self.given.arrays[f"g_{mode.mode_index}_ev"] for mode in self.modes]
        return np.concatenate(of_modes_ev, axis=2).astype(complex)

    @cached_property
    def _filling(self) -> Filling:
        rest = self.given.header.scan.rest
        return rest.filling.repeated(cell_count(rest.supercell) if self.cell else 1)

    @cached_property
    def _fade(self) -> Floats:
        """A factor for each state, which falls from 1 to 0 towards the energy of the highest band.

        The bands are cut off by their number, and fading them out by energy keeps that edge from showing in the mesh.
        The factor belongs to the states, and so must not follow a change of E_F.
        """
        levels_ev = self._array("levels")
        energies_ev = levels_ev - self._filling.fermi_ev(levels_ev, self._array("force_weights"))[:, None]
        return np.asarray(np.sin(np.pi * np.clip(1 - energies_ev / energies_ev[..., -1].min(), 0, 0.5)))

    def _states(self, weights: Floats, filling: Filling, shift_ev: float = 0.0) -> _States:
        """Return the states that have a weight, with E_F raised by a shift."""
        used = weights > 0
        levels_ev = self._array("levels")
        weights = weights[used]
        levels_ev = levels_ev[used]
        g_ev = self._g_ev[used]
        energies_ev = levels_ev - filling.fermi_ev(levels_ev, weights)[:, None] - shift_ev
        # A totally symmetric mode moves E_F with the levels, unless there is no Fermi surface to pin it.
        surface = weights[:, None, None] * smeared_delta_per_ev(energies_ev, filling.width_ev, filling.smearing)
        if not self.given.header.scan.rest.gap_ev:
            axes = (0, 1, 3) if filling.fixed_moment_bohr is None else (0, 3)
            diagonal_ev = np.einsum("kspnn->kspn", g_ev).real * surface[:, :, None]
            mean_ev = diagonal_ev.sum(axes, keepdims=True) / (surface[:, :, None].sum(axes, keepdims=True) + 1e-30)
            is_symmetric = np.array([partner.symmetric for partner in self._partners])
            mean_ev = np.where(is_symmetric[:, None], mean_ev, 0)
            g_ev = g_ev - mean_ev[..., None] * np.eye(levels_ev.shape[2])
        spins = levels_ev.shape[1]
        return _States(
            np.concatenate(energies_ev),
            np.repeat(weights, spins) / spins,
            np.concatenate(g_ev),
            np.concatenate(self._fade[used]),
        )

    def _symmetrized(self, matrices: Complexes) -> Floats:
        """Return the sum over the whole zone from that over the irreducible k-points. Time reversal makes it real."""
        group = self._array("representation")
        return np.asarray(sum(each @ matrices.real @ each.T for each in group) / len(group))

    def _static_ev2(self, states: _States, filling: Filling) -> Floats:
        g_ev = states.g_ev * states.fade[:, None, :, None] * states.fade[:, None, None]
        return self._symmetrized(
            static_screening_ev2(
                states.energies_ev, g_ev, self._phonons_ev, states.weights, filling.width_ev, filling.smearing
            )
        )

    def _thermal(self, factor: float) -> tuple[Filling, float]:
        """Return the Fermi-Dirac filling and its temperature, widened by a multiple of the smearing."""
        smearing_ev = 0 if self.given.header.scan.rest.gap_ev else factor * self.given.header.settings.smearing_ev
        temperature_k = smeared_temperature_k(max(self.given.temperature_k, 1), smearing_ev)
        changes = {"smearing": "fd", "width_ev": thermal_energy_ev(temperature_k)}
        return self._filling.model_copy(update=changes), temperature_k

    def _dressed(self, factor: float, shift_ev: float = 0.0) -> Dressed:
        """Return the phonons with their self-energy, for a multiple of the smearing and of the broadening."""
        settings = self.given.header.settings
        filling, temperature_k = self._thermal(factor)
        states = self._states(self._array("weights"), filling, shift_ev)
        found = phonon_self_energy(
            states.energies_ev,
            states.g_ev,
            self._phonons_ev,
            temperature_k,
            # A standing wave connects different k of the primitive zone, so none of its pairs is intraband.
            final_ev=states.energies_ev if self.cell else None,
            weights=states.weights,
            broadening_ev=factor * settings.broadening_ev,
            scattering_ev=scattering_ev(settings),
        )
        parts: Any = {name: self._symmetrized(getattr(found, name)) for name in ("screening_ev2", "intraband_ev2")}
        if self.cell or self.given.header.scan.forces_on_scf_mesh:
            in_forces_ev2 = self._static_ev2(self._states(self._array("force_weights"), self._filling), self._filling)
        else:  # the mesh of the forces is not known, so their screening is taken to be converged
            in_forces_ev2 = self._static_ev2(self._states(self._array("weights"), filling), filling)
        change_ev2 = in_forces_ev2 - self._static_ev2(states, filling)
        return Dressed.of(np.diag(self._phonons_ev**2) + change_ev2, replace(found, **parts))

    def _electrons(self, shift_ev: float) -> float:
        """Return the number of electrons per cell that a shift of E_F adds."""
        filling, temperature_k = self._thermal(1)
        states = self._states(self._array("weights"), filling)
        doped = fermi_dirac(states.energies_ev - shift_ev, temperature_k)
        undoped = fermi_dirac(states.energies_ev, temperature_k)
        return float(2 * states.weights @ (doped - undoped).sum(axis=1))

    def _surface_sum_ev(self, partners: slice) -> float:
        """Return (1/N_k) Σ δ(ε − E_F) |g|² within the levels, over the Fermi surface that the slopes' λ takes."""
        scan = self.given.header.scan
        rest = scan.rest
        if not rest.dos_per_ev:
            return 0.0
        levels_ev = self._array("levels")
        same_level = np.abs(levels_ev[..., None] - levels_ev[..., None, :]) < DEGENERACY_EV
        squares_ev2 = (np.abs(self._g_ev[:, :, partners]) ** 2).sum(axis=2)
        within_ev2 = (squares_ev2 * same_level).sum(axis=2)
        # The bands near E_F may reach above those that have matrix elements.
        padded_ev2 = np.pad(within_ev2, [(0, 0), (0, 0), (0, rest.near_bands[1])])
        within_ev2 = padded_ev2[..., slice(*rest.near_bands)]
        mesh = rest.sampling.dense_kpoints
        on_mesh = unfolded(scan.zone, self._array("kpoints"), within_ev2, mesh)
        filling = rest.filling.model_copy(update={"electrons": rest.filling.electrons - 2 * rest.near_bands[0]})
        surfaces = splined_surfaces(self.given.arrays["rest"], mesh, filling)
        of_surfaces_ev2 = [values for values, _ in filling.reservoirs(on_mesh)]
        total_ev = sum(
            surface.integral(values).sum() for surface, values in zip(surfaces, of_surfaces_ev2, strict=True)
        )
        # The dense mesh gives the mean over the surface, but may be too coarse for the density of states.
        states = sum(surface.pieces()[2].sum() for surface in surfaces)
        return max(float(total_ev / states * rest.dos_per_ev), 0) if states else 0.0

    def _sums(self, multiplet: Multiplet, partners: slice) -> tuple[float | None, PhononCorrection]:
        """Return λ from within the levels, and the phonon corrections from between them."""
        scan = self.given.header.scan
        phonon_ev = multiplet.frequency_mev / 1000
        states = self._states(self._array("weights"), self._filling)
        squares_ev2 = (np.abs(states.g_ev[:, partners]) ** 2).sum(axis=1)
        gaps_ev = states.energies_ev[:, :, None] - states.energies_ev[:, None]
        weights = np.broadcast_to(states.weights[:, None, None], gaps_ev.shape)
        is_excitation = (states.energies_ev[:, :, None] > 0) & (states.energies_ev[:, None] < 0)
        chosen = is_excitation & (gaps_ev > DEGENERACY_EV)
        cells = math.prod(scan.rest.sampling.dense_kpoints) * len(multiplet.eigenvectors)
        pairs = np.array([gaps_ev[chosen], np.sqrt(squares_ev2[chosen] / cells), weights[chosen]])
        pairs[2] *= 2 * cells / len(multiplet.eigenvectors)
        correction = phonon_correction(pairs, phonon_ev)
        if self.cell or scan.rest.gap_ev:
            return None, correction
        if scan.rest.dos_per_ev is not None:
            return 2 / phonon_ev * self._surface_sum_ev(partners), correction
        # The Fermi surface is not known without smearing.
        within_ev2 = (weights * squares_ev2 * (np.abs(gaps_ev) < DEGENERACY_EV)).sum(axis=1) * len(weights)
        density = weighted_density(states.energies_ev, within_ev2, np.zeros(1), self.given.header.settings.smearing_ev)
        return 2 / phonon_ev * float(density[0]), correction

    def _eigenvalues_at_gamma_ev(self, mode: ModeElements) -> list[list[float]]:
        """Return those of g at k = 0 along the mode's first direction, for each spin."""
        direction = self._multiplet(mode).directions[0].orbit[0]
        g_ev = np.einsum("p,spmn->smn", direction, self.given.arrays[f"g_{mode.mode_index}_ev"][0])
        return list(np.linalg.eigvalsh(g_ev).tolist())

    def evaluate(self) -> dict[int, dict[str, Any]]:
        """Return the fields of each mode, by its index in the scan."""
        header = self.given.header
        cases = [self._dressed(factor) for factor in SMEARING_FACTORS]
        shifts_ev = sorted(set(header.settings.fermi_shifts_ev))
        doped = [(self._dressed(1, shift_ev), shift_ev, self._electrons(shift_ev)) for shift_ev in shifts_ev]
        fields = {}
        index = 0
        for mode in self.modes:
            multiplet = self._multiplet(mode)
            coupling, correction = self._sums(multiplet, slice(index, index + len(multiplet.eigenvectors)))
            summary = MatrixElements(
                kpoints=len(self._g_ev),
                bands=self._g_ev.shape[-1],
                displacement_angstrom=mode.displacement_angstrom,
                refinement=header.elements.refinement if header.elements and not self.cell else 1,
                completeness=mode.completeness,
                coupling=coupling,
                eigenvalues_at_gamma_ev=self._eigenvalues_at_gamma_ev(mode),
            )
            doping = [case.doped(index, shift_ev, electrons) for case, shift_ev, electrons in doped]
            scale = multiplet.directions[0].coordinate_per_angstrom
            phonon = phonon_greens("matrix elements", cases, index, scale, self.given.temperature_k, doping)
            fields[mode.mode_index] = {"matrix_elements": summary, "phonon": phonon, "phonon_corrections": [correction]}
            index += len(multiplet.eigenvectors)
        return fields


def from_matrix_elements(given: PostInput) -> dict[int, dict[str, Any]]:
    """Return the fields that matrix elements give, for each mode that has them, by its index in the scan."""
    elements = given.header.elements
    if elements is None:
        return {}
    fields: dict[int, dict[str, Any]] = {}
    for cell in (0, 1):
        modes = [mode for mode in elements.modes if mode.cell == cell]
        if modes:
            fields |= CellElements(given, cell, modes).evaluate()
    return fields
