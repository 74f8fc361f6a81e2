"""The crystal at rest: its Fermi level, its gap and the levels to follow."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats
from ..physics.critical_points import Kind, Level, find_critical_points
from ..physics.fermi import fermi_energy_ev
from ..physics.samples import BandSamples, gather

# Bands are computed at least this far above E_F, or above the conduction edge.
EMPTY_RANGE_EV = 3.5
# Davidson can miss a state among the highest bands, so these are computed and never used.
SPARE_BANDS = 1

_SMALLEST_GAP_EV = 0.005
_EDGE_MATCH_EV = 0.05
# Smoothing the cutoff raises levels by less than this.
_SMOOTHING_EV = 0.3


class Sampling(BaseModel):
    """How every geometry is sampled and filled."""

    kpoints: list[int]
    dense_kpoints: list[int]
    path: list[list[float]]
    path_labels: list[tuple[int, str]]
    electrons: float
    smearing: str
    width_ev: float

    def fermi_ev(self, energies_ev: Floats) -> float:
        return fermi_energy_ev(energies_ev, self.electrons, self.width_ev, self.smearing)


@dataclass(frozen=True)
class Geometry:
    """What pw.x gave for one set of positions.

    With a sharp cutoff, plane waves enter the basis as k changes, and bands jump by up to 10 meV: more than they curve
    across a stencil. So places, shapes and differences come from `stencils`, computed with a smoothed cutoff. Every
    energy comes from `bands`, computed with the user's own.
    """

    total_energy_ev: float
    scf: BandSamples
    bands: BandSamples
    stencils: BandSamples


class RestPoint(BaseModel):
    k: list[float]
    label: str | None
    bands: list[int]
    kind: Kind
    energy_ev: float
    all_bands_ev: list[float]


class Rest(BaseModel):
    """Energies are on pw.x's own scale."""

    sampling: Sampling
    total_energy_ev: float
    fermi_ev: float
    fermi_scf_mesh_ev: float
    gap_ev: float
    # Measured from E_F: in an insulator it includes half the gap.
    search_window_ev: float
    # All states this near E_F lie in the bands `near_bands[0]:near_bands[1]`.
    energy_range_ev: float
    near_bands: tuple[int, int]
    points: list[RestPoint]
    warnings: list[str]


def band_edges_ev(energies_ev: Floats, electrons: float) -> tuple[float, float] | None:
    """Return the highest filled and lowest empty energy if whole bands could hold the electrons."""
    filled = round(electrons / 2)
    if abs(electrons - 2 * filled) > 1e-6 or not 0 < filled < energies_ev.shape[1]:
        return None
    return float(energies_ev[:, filled - 1].max()), float(energies_ev[:, filled].min())


def has_enough_bands(energies_ev: Floats, electrons: float, fermi_ev: float) -> bool:
    """Tell whether the highest usable band stays `EMPTY_RANGE_EV` above the filled states and any gap."""
    edges = band_edges_ev(energies_ev, electrons)
    reference_ev = max(fermi_ev, edges[1]) if edges else fermi_ev
    return bool(energies_ev[:, -1 - SPARE_BANDS].min() > reference_ev + EMPTY_RANGE_EV)


def _gap(edges: tuple[float, float] | None) -> float:
    return edges[1] - edges[0] if edges and edges[1] - edges[0] > _SMALLEST_GAP_EV else 0.0


def _point(level: Level, bands: BandSamples, sampling: Sampling) -> RestPoint:
    named = (
        name.replace("GAMMA", "Γ")
        for index, name in sampling.path_labels
        if bands.zone.distance_per_angstrom(level.k, np.array(sampling.path[index])) < 1e-4
    )
    all_bands_ev = bands.at(level.k[None])[0]
    return RestPoint(
        k=level.k.tolist(),
        label=next(named, None),
        bands=list(level.bands),
        kind=level.kind,
        energy_ev=float(all_bands_ev[list(level.bands)].mean()),
        all_bands_ev=all_bands_ev.tolist(),
    )


def analyse_rest(geometry: Geometry, sampling: Sampling, search_window_ev: float) -> Rest:
    """Find the critical points near E_F. Raises `MissingKpoints` until the bands hold every stencil."""
    bands = geometry.bands
    dense_ev = bands.on_mesh(sampling.dense_kpoints)
    fermi_ev = sampling.fermi_ev(dense_ev)
    fermi_scf_ev = sampling.fermi_ev(geometry.scf.on_mesh(sampling.kpoints))
    mesh_edges = band_edges_ev(dense_ev, sampling.electrons)
    low_ev, high_ev = mesh_edges if mesh_edges and _gap(mesh_edges) else (fermi_ev, fermi_ev)
    low_ev, high_ev = low_ev - search_window_ev, high_ev + search_window_ev
    search = find_critical_points(dense_ev, sampling.dense_kpoints, geometry.stencils, low_ev, high_ev + _SMOOTHING_EV)
    points = gather(partial(_point, level, bands, sampling) for level in search.levels)
    points = [point for point in points if low_ev < point.energy_ev < high_ev]

    warnings = []
    edges = band_edges_ev(bands.energies_ev, sampling.electrons)
    gap_ev = _gap(edges)
    if edges and gap_ev:
        # A cone between mesh points also looks like a gap; a real one has a critical point at each edge.
        analytic_ev = np.array([point.energy_ev for point in points if point.kind != "conical"])
        if all((np.abs(analytic_ev - edge_ev) < _EDGE_MATCH_EV).any() for edge_ev in edges):
            fermi_ev = fermi_scf_ev = (edges[0] + edges[1]) / 2
        else:
            warnings.append(
                f"The computed k-points show a gap of {gap_ev:.3f} eV, but no critical point lies at its edges, as "
                "when bands touch between them. The crystal was treated as a metal: check with a denser mesh."
            )
            gap_ev = 0.0
    if search.unsettled_ev:
        energies = ", ".join(f"{energy_ev - fermi_ev:+.2f}" for energy_ev in sorted(search.unsettled_ev))
        warnings.append(f"The search did not settle on possible critical points near {energies} eV; none is followed.")

    range_ev = min(float(dense_ev[:, -1].min()) - fermi_ev, EMPTY_RANGE_EV + gap_ev / 2)
    near = np.flatnonzero((dense_ev.max(axis=0) > fermi_ev - range_ev) & (dense_ev.min(axis=0) < fermi_ev + range_ev))
    return Rest(
        sampling=sampling,
        total_energy_ev=geometry.total_energy_ev,
        fermi_ev=fermi_ev,
        fermi_scf_mesh_ev=fermi_scf_ev,
        gap_ev=gap_ev,
        search_window_ev=search_window_ev + gap_ev / 2,
        energy_range_ev=range_ev,
        near_bands=(int(near[0]), int(near[-1]) + 1),
        points=sorted(points, key=lambda point: round(abs(point.energy_ev - fermi_ev), 4)),
        warnings=warnings,
    )
