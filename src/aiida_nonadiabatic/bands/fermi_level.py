"""The Fermi level of one geometry without smearing, and averages over its Fermi surface.

Splines through a mesh give the surface. The model itself, at points on that surface, then shows by how much they lie
too low on average, which is what E_F lacks to first order.
"""

from dataclasses import dataclass

import numpy as np

from ..crystal.reciprocal.zone import Mesh
from ..physics.constants import Floats, Ints
from .bands import Bands
from .fermi_surface import FermiSurface, fermi_surface
from .filling import Edges, Filling
from .tolerances import FERMI_SAMPLES, LEAST_FERMI_ERROR_EV, LEAST_SPEED_SHARE, SMALLEST_GAP_EV, WANTED_FERMI_ERROR_EV


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Return the mean of a stratified sample, and twice its standard error from the differences of neighbours."""
    variance_of_mean = (np.diff(values) ** 2).mean() / (2 * len(values))
    return float(values.mean()), float(2 * np.sqrt(variance_of_mean))


@dataclass(frozen=True)
class SurfaceSample:
    """States on a Fermi surface, each with the same share of the splines' density of states, per eV and for all spins.

    `misses_ev` says how far the model lies above the splines, and `speed_errors` by what share it is steeper.
    """

    kpoints: Floats
    spins: Ints
    bands: Ints
    splined_dos_per_ev: float
    misses_ev: Floats
    speed_errors: Floats
    nearest_band_ev: Floats
    speeds_ev_angstrom: Floats

    @property
    def weights(self) -> Floats:
        """The density of states of each, over that of the splines."""
        return np.asarray(1 / np.maximum(1 + self.speed_errors, LEAST_SPEED_SHARE))

    @property
    def dos_per_ev(self) -> float:
        """The density of states of the reservoir, with the speeds of the model in place of the splines'."""
        return self.splined_dos_per_ev * float(self.weights.mean())


def sample_surface(bands: Bands, surface: FermiSurface, first_spin: int, count: int) -> SurfaceSample:
    """Return a sample of the surface of a reservoir, whose bands start with those of this spin."""
    points = surface.sample(count)
    spins, indices = np.divmod(points.bands + first_spin * bands.model.bands, bands.model.bands)
    energies_ev = np.zeros(count)
    nearest_ev = np.zeros(count)
    velocities = np.zeros((count, 3))
    for spin in np.unique(spins):
        rows = np.flatnonzero(spins == spin)
        levels_ev, of_bands = bands.of_spin(points.kpoints[rows], spin)
        own = np.arange(len(rows)), indices[rows]
        energies_ev[rows] = levels_ev[own]
        velocities[rows] = of_bands[own]
        gaps_ev = np.diff(levels_ev, axis=1, prepend=-np.inf, append=np.inf)
        nearest_ev[rows] = np.minimum(gaps_ev[:, :-1], gaps_ev[:, 1:])[own]
    splined = points.gradients_ev @ np.linalg.inv(bands.zone.reciprocal_per_angstrom).T
    speed_errors = ((velocities - splined) * splined).sum(axis=1) / ((splined**2).sum(axis=1) + 1e-12)
    dos_per_ev = float(surface.pieces()[2].sum()) / bands.splitting
    speeds = np.linalg.norm(velocities, axis=1)
    misses_ev = energies_ev - points.energies_ev
    return SurfaceSample(
        kpoints=points.kpoints,
        spins=spins,
        bands=indices,
        splined_dos_per_ev=dos_per_ev,
        misses_ev=misses_ev,
        speed_errors=speed_errors.clip(-1, 1),
        nearest_band_ev=nearest_ev,
        speeds_ev_angstrom=speeds,
    )


@dataclass(frozen=True)
class FermiLevel:
    """E_F for each spin. `surfaces` and `samples` are by the first spin of each reservoir that has a Fermi surface."""

    fermi_ev: Floats
    error_ev: float
    surfaces: dict[int, FermiSurface]
    samples: dict[int, SurfaceSample]

    @property
    def dos_per_ev(self) -> float:
        """The density of states per spin."""
        return sum(each.dos_per_ev for each in self.samples.values()) / len(self.fermi_ev)

    @property
    def transport_ev_angstrom2(self) -> float:
        """N ⟨ħ²v²⟩ with the density of states of both spins, and the velocity squared along the mean of three axes."""
        samples = self.samples.values()
        total = sum(each.splined_dos_per_ev * (each.weights * each.speeds_ev_angstrom**2).mean() for each in samples)
        return float(2 / 3 * total / len(self.fermi_ev))


def at_most_touch(edges: Edges | None) -> bool:
    """Tell whether whole bands hold the electrons, with a gap or a cone above them."""
    return edges is not None and edges[1] - edges[0] > -SMALLEST_GAP_EV


def between_edges(edges: Edges, spins: int) -> FermiLevel:
    """Return the Fermi level of bands that at most touch."""
    return FermiLevel(np.full(spins, (edges[0] + edges[1]) / 2), 0.0, {}, {})


def splined_surfaces(mesh_ev: Floats, mesh: Mesh, filling: Filling, bands: Bands | None = None) -> list[FermiSurface]:
    """Return the surface of each reservoir, from energies on a whole mesh. With `bands`, small pockets are resolved."""

    def surface(index: int, energies_ev: Floats, filled: float) -> FermiSurface:
        spins = energies_ev.shape[1] // mesh_ev.shape[2]
        if bands is None:
            return fermi_surface(energies_ev, mesh, filled, spins=spins)

        def compute(kpoints: Floats) -> Floats:
            distinct, rows = bands.zone.irreducible_images(kpoints)
            of_reservoir_ev, _ = filling.reservoirs(bands.energies_ev(distinct))[index]
            return of_reservoir_ev[rows]

        return fermi_surface(energies_ev, mesh, filled, compute, len(bands.zone.rotations), spins)

    return [surface(index, *reservoir) for index, reservoir in enumerate(filling.reservoirs(mesh_ev))]


def _errors_ev(sample: SurfaceSample) -> tuple[float, float]:
    """Return the statistical error of the mean miss, and the size of the second-order term that it leaves out."""
    _, statistical_ev = mean_and_error(sample.misses_ev)
    second_order_ev = float(np.abs(sample.misses_ev * sample.speed_errors).mean() / 2)
    return statistical_ev, second_order_ev


def _sufficient_sample(bands: Bands, surface: FermiSurface, spin: int) -> tuple[SurfaceSample, float]:
    """Return the smallest sample that more points would not help, and the error in eV that it leaves in E_F."""
    allowed_ev = WANTED_FERMI_ERROR_EV - LEAST_FERMI_ERROR_EV
    for count in FERMI_SAMPLES:
        sample = sample_surface(bands, surface, spin, count)
        statistical_ev, second_order_ev = _errors_ev(sample)
        error_ev = statistical_ev + second_order_ev
        # Only a finer mesh lowers the term of second order.
        more_would_help = second_order_ev < allowed_ev < error_ev
        if not more_would_help:
            break
    return sample, error_ev


def metal_fermi_level(bands: Bands, mesh: Mesh, filling: Filling) -> FermiLevel:
    """Return E_F of bands that overlap."""
    surfaces = {}
    samples = {}
    levels_ev = []
    errors_ev = [0.0]
    mesh_ev = bands.on_mesh(mesh).energies_ev
    for spin, surface in enumerate(splined_surfaces(mesh_ev, mesh, filling, bands)):
        levels_ev.append(surface.fermi_ev)
        if not len(surface.pieces()[0]):  # with a fixed moment, one spin may have a gap
            continue
        sample, error_ev = _sufficient_sample(bands, surface, spin)
        surfaces[spin] = surface
        samples[spin] = sample
        levels_ev[-1] += sample.misses_ev.mean()
        errors_ev.append(error_ev)
    fermi_ev = np.resize(levels_ev, bands.model.spins)
    return FermiLevel(fermi_ev, LEAST_FERMI_ERROR_EV + max(errors_ev), surfaces, samples)
