"""The couplings of a mode at Γ to the Fermi surface, from ∂H/∂Q of the band model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..bands.bands import Displaced, irreducible_points
from ..bands.fermi_level import SurfaceSample, mean_and_error, sample_surface
from ..bands.filling import Filling
from ..bands.survey import Survey
from ..bands.tolerances import COUPLING_SAMPLES, ERROR_SAMPLE_STRIDE, PAIRED_SHARE
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.zone import Mesh, Zone, mesh_index
from ..physics.constants import Floats
from ..physics.fermi import smeared_delta_per_ev
from .equilibrium import Equilibrium


def has_couplings(rest: Equilibrium, multiplet: Multiplet) -> bool:
    """Tell whether a mode gets a λ. An odd one gives no band a slope, and only mixes bands that come in pairs."""
    is_stable_at_gamma = multiplet.at_gamma and multiplet.frequency_mev > 0 and multiplet.parts is None
    if rest.gap_ev or not is_stable_at_gamma:
        return False
    return not multiplet.odd or rest.paired_share > PAIRED_SHARE


@dataclass(frozen=True)
class Couplings:
    """Of the first direction of a multiplet. Averaged over the point group, one partner stands for each of them."""

    crystal: Displaced
    multiplet: Multiplet
    at_rest: Survey
    dense_mesh: Mesh

    @property
    def _zero_point_angstrom(self) -> float:
        return self.multiplet.zero_point_angstrom or 0.0

    def _of_states(self, kpoints: Floats, spin: int) -> tuple[Floats, Floats, Floats]:
        """Return, as (k, band): the energies, each shift over the zero-point amplitude, and Σ |g|² to the partners."""
        bands = self.at_rest.bands
        within_ev = self.multiplet.frequency_mev / 1000 if self.multiplet.odd else bands.resolution_ev
        weights = self._zero_point_angstrom * self.crystal.taylor_weights(0.0)[1]
        found = np.zeros((3, len(kpoints), bands.model.bands))
        for rows, energies_ev, elements_ev, _ in bands.elements(weights, kpoints, spin):
            are_partners = np.abs(energies_ev[:, None] - energies_ev[..., None]) < within_ev
            squares_ev2 = (np.abs(elements_ev) ** 2 * are_partners).sum(axis=1)
            found[:, rows] = energies_ev, np.diagonal(elements_ev, axis1=1, axis2=2).real, squares_ev2
        return found[0], found[1], found[2]

    def _on_mesh(self, mesh: Mesh) -> Floats:
        """Return the three of `_of_states` as (k, spin, band) on a whole mesh."""
        kpoints, rows, _ = irreducible_points(self.crystal.model.zone, mesh)
        of_spins = [self._of_states(kpoints, spin) for spin in range(self.crystal.model.spins)]
        return np.stack(of_spins, axis=2)[:, rows]

    def _on_surface(self, sample: SurfaceSample) -> Floats:
        """Return the shifts and the squares of the states of a sample."""
        found = np.zeros((2, len(sample.bands)))
        for spin in np.unique(sample.spins):
            rows = np.flatnonzero(sample.spins == spin)
            _, *values = self._of_states(sample.kpoints[rows], spin)
            found[:, rows] = np.array(values)[:, np.arange(len(rows)), sample.bands[rows]]
        return found

    def _from_fermi_ev2(self, shifts_ev: Floats, squares_ev2: Floats, mean_ev: float | Floats) -> Floats:
        """Return d² of all partners, with each shift measured from that of E_F. Only a symmetric mode moves E_F."""
        if not self.multiplet.symmetric:
            mean_ev = 0.0
        return self.multiplet.degeneracy * np.maximum(squares_ev2 - 2 * mean_ev * shifts_ev + mean_ev**2, 0)

    @cached_property
    def _samples(self) -> dict[int, tuple[SurfaceSample, Floats]]:
        surfaces = self.at_rest.fermi.surfaces.items()
        samples = {spin: sample_surface(self.at_rest.bands, each, spin, COUPLING_SAMPLES) for spin, each in surfaces}
        return {spin: (sample, self._on_surface(sample)) for spin, sample in samples.items()}

    @cached_property
    def _fermi_shifts_ev(self) -> Floats:
        """That of each spin over the zero-point amplitude: the mean shift of the states on its surface."""
        shifts_ev = np.zeros(self.crystal.model.spins)
        for sample, (of_states_ev, _) in self._samples.values():
            shifts_ev[np.unique(sample.spins)] = np.average(of_states_ev, weights=sample.weights)
        return shifts_ev

    @cached_property
    def _dense_ev2(self) -> Floats:
        _, shifts_ev, squares_ev2 = self._on_mesh(self.dense_mesh)
        return self._from_fermi_ev2(shifts_ev, squares_ev2, self._fermi_shifts_ev[:, None])

    def on_dense_mesh_ev(self, zone: Zone) -> Floats:
        """Return d as (k, spin, band) on the whole dense mesh. The zone is that of the crystal at rest."""
        return np.sqrt(zone.average(self._dense_ev2, self.dense_mesh))

    def _third_order_ev2(self, sample: SurfaceSample, couplings_ev: Floats) -> float:
        """Return the error of the mean d² from taking ∂H/∂Q over a finite step."""
        errors_ev2 = []
        for spin in np.unique(sample.spins):
            rows = np.flatnonzero(sample.spins == spin)[::ERROR_SAMPLE_STRIDE]
            terms = self.crystal.third_order_ev_per_angstrom3(0.0, sample.kpoints[rows], spin, sample.bands[rows])
            errors_ev = terms * self.crystal.step_angstrom2 * self._zero_point_angstrom
            errors_ev2 += list(2 * self.multiplet.degeneracy**0.5 * couplings_ev[rows] * errors_ev)
        return float(np.mean(errors_ev2))

    def _change_with_fermi_level_ev(self, error_ev: float) -> float:
        """Return by how much the sum over the surface changes when E_F moves by its error."""
        sums_ev = np.zeros(3)
        spins = self.crystal.model.spins
        for spin, surface in self.at_rest.fermi.surfaces.items():
            values_ev2 = self._dense_ev2[:, spin:].reshape(len(self._dense_ev2), -1)
            for index, sign in enumerate((0, -1, 1)):
                kpoints, bands, weights = surface.pieces(sign * error_ev)
                sums_ev[index] += weights @ values_ev2[mesh_index(kpoints, self.dense_mesh), bands] / spins
        return float(np.abs(sums_ev - sums_ev[0]).max()) / self.at_rest.bands.splitting

    def surface_sum_ev(self) -> tuple[float, float]:
        """Return (1/N_k) Σ δ(ε − E_F) d² per spin, and its error.

        That adds the errors of the sample, of the surface's velocities, of ∂H/∂Q and of E_F.
        """
        total_ev = 0.0
        error_ev = 0.0
        for sample, (shifts_ev, squares_ev2) in self._samples.values():
            values_ev2 = self._from_fermi_ev2(shifts_ev, squares_ev2, self._fermi_shifts_ev[sample.spins])
            mean_ev2, error_ev2 = mean_and_error(values_ev2 * sample.weights)
            error_ev2 += np.abs(mean_and_error(values_ev2 * sample.speed_errors)).sum()
            error_ev2 += (values_ev2 * sample.speed_errors**2).mean()
            error_ev2 += self._third_order_ev2(sample, np.sqrt(values_ev2))
            total_ev += mean_ev2 * sample.splined_dos_per_ev / self.crystal.model.spins
            error_ev += error_ev2 * sample.splined_dos_per_ev / self.crystal.model.spins
        fermi_error_ev = self.at_rest.fermi.error_ev + self.crystal.resolution_ev
        return total_ev, error_ev + self._change_with_fermi_level_ev(fermi_error_ev)

    def screening_ev2(self, mesh: Mesh, filling: Filling) -> float:
        """Return what the Fermi surface takes off (ħω)² on the mesh of the forces, with their smearing."""
        energies_ev, shifts_ev, squares_ev2 = self._on_mesh(mesh)
        relative_ev = energies_ev - filling.fermi_ev(energies_ev)[:, None]
        weights = smeared_delta_per_ev(relative_ev, filling.width_ev, filling.smearing)
        # With a fixed moment each spin has its own E_F.
        reservoir = (0, 1, 2) if filling.fixed_moment_bohr is None else (0, 2)
        means_ev = (weights * shifts_ev).sum(reservoir, keepdims=True) / (weights.sum(reservoir, keepdims=True) + 1e-99)
        mean_ev = (weights * self._from_fermi_ev2(shifts_ev, squares_ev2, means_ev)).sum(axis=2).mean()
        mean_ev /= self.at_rest.bands.splitting
        return float(4 * self.multiplet.frequency_mev / 1000 * mean_ev / self.multiplet.degeneracy)
