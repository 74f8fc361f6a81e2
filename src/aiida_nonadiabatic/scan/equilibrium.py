"""The crystal at rest: its Fermi level, its gap and the levels to follow."""

from functools import partial

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats, Ints
from ..physics.critical_points import Kind, Level, degenerate_groups, find_critical_points
from ..physics.resampling import coarser_mesh
from ..physics.samples import BandSamples, gather
from ..structures.standard import point_name
from ..structures.supercells import cell_count, commensurate_points
from .geometry import EMPTY_RANGE_EV, SPARE_BANDS, Filling, Geometry, gap_ev, near_bands

_EDGE_MATCH_EV = 0.05
# Smoothing the cutoff raises levels by less than this.
_SMOOTHING_EV = 0.3


class Sampling(BaseModel):
    """The k-points of the primitive cell."""

    kpoints: list[int]
    dense_kpoints: list[int]
    path: list[list[float]]
    path_labels: list[tuple[int, str]]


class CriticalLevel(BaseModel):
    label: str | None
    spin: int
    bands: list[int]
    kind: Kind
    energy_ev: float
    star: list[list[float]]
    # For each member of the star, the bands of the supercell that this level folds into.
    folded_bands: list[list[int]]


class Equilibrium(BaseModel):
    """Energies are on pw.x's own scale, and Fermi energies are given for each spin."""

    sampling: Sampling
    filling: Filling
    supercell: list[list[int]]
    supercell_bands: int
    fermi_ev: list[float]
    fermi_scf_mesh_ev: list[float]
    # How far E_F is from its value on a coarser mesh, or at half the smearing.
    fermi_error_ev: float
    gap_ev: float
    # Measured from E_F: in an insulator it includes half the gap.
    search_window_ev: float
    # All states this near E_F lie in the bands `near_bands[0]:near_bands[1]`.
    energy_range_ev: float
    near_bands: tuple[int, int]
    points: list[CriticalLevel]
    warnings: list[str]

    def relative_ev(self, point: CriticalLevel) -> float:
        return point.energy_ev - self.fermi_ev[point.spin]


def _folded_bands(bands: BandSamples, level: Level, star: Floats, supercell: Ints) -> list[list[int]]:
    """Count the primitive states below the level at all k that fold onto the same point of the supercell's zone."""
    shifts = commensurate_points(supercell)
    own = int(np.abs(shifts).sum(axis=1).argmin())
    folded = []
    for energies_ev in bands.at((star[:, None] + shifts).reshape(-1, 3)).reshape(len(star), len(shifts), -1):
        ordered_ev = np.sort(energies_ev.ravel())
        band = int(np.searchsorted(ordered_ev, energies_ev[own, level.bands[0]]))
        folded.append(list(next(group for group in degenerate_groups(ordered_ev) if band in group)))
    return folded


def _point(level: Level, spin: int, bands: BandSamples, sampling: Sampling, supercell: Ints) -> CriticalLevel:
    channel, star = bands.channel(spin), bands.zone.star(level.k)
    folded = _folded_bands(channel, level, star, supercell)
    return CriticalLevel(
        label=point_name(bands.zone, level.k, np.array(sampling.path), sampling.path_labels),
        spin=spin,
        bands=list(level.bands),
        kind=level.kind,
        energy_ev=float(channel.at(level.k[None])[0, level.bands].mean()),
        star=star.tolist(),
        folded_bands=folded if cell_count(supercell) > 1 else [],
    )


def _coarser_mesh(sampling: Sampling, geometry: Geometry) -> Floats:
    """Return the energies on the scf mesh or, if that is the dense one too, on the largest regular part of it."""
    if sampling.kpoints != sampling.dense_kpoints:
        return geometry.scf.on_mesh(sampling.kpoints)
    return geometry.scf.on_mesh(coarser_mesh(sampling.kpoints))


def analyse_equilibrium(
    geometry: Geometry, sampling: Sampling, filling: Filling, supercell: Ints, window_ev: float
) -> Equilibrium:
    """Find the critical points near E_F. Raises `MissingKpoints` until it has every stencil and every level."""
    bands, mesh = geometry.bands, sampling.dense_kpoints
    dense_ev = bands.on_mesh(mesh)
    fermi_ev, fermi_scf_ev = filling.fermi_ev(dense_ev), filling.fermi_ev(geometry.scf.on_mesh(sampling.kpoints))
    # Cold smearing can misplace E_F by tenths of an eV in a semimetal, alike on every mesh.
    sharper = filling.model_copy(update={"width_ev": filling.width_ev / 2})
    others_ev = [filling.fermi_ev(_coarser_mesh(sampling, geometry)), sharper.fermi_ev(dense_ev)]
    error_ev = float(np.abs(others_ev - fermi_ev).max())
    mesh_edges = filling.edges_ev(dense_ev)
    centres = [mesh_edges if mesh_edges and gap_ev(mesh_edges) else (each, each) for each in fermi_ev]
    windows = [(low_ev - window_ev, high_ev + window_ev) for low_ev, high_ev in centres]
    searches = gather(
        partial(
            find_critical_points, dense_ev[:, spin], mesh, geometry.stencils.channel(spin), low, high + _SMOOTHING_EV
        )
        for spin, (low, high) in enumerate(windows)
    )
    points = gather(
        partial(_point, level, spin, bands, sampling, supercell)
        for spin, search in enumerate(searches)
        for level in search.levels
    )
    points = [point for point in points if windows[point.spin][0] < point.energy_ev < windows[point.spin][1]]

    warnings = []
    edges = filling.edges_ev(bands.energies_ev)
    gap = gap_ev(edges)
    if edges and gap:
        # A cone between mesh points also looks like a gap; a real one has a critical point at each edge.
        analytic_ev = np.array([point.energy_ev for point in points if point.kind != "conical"])
        if all((np.abs(analytic_ev - edge_ev) < _EDGE_MATCH_EV).any() for edge_ev in edges):
            fermi_ev = fermi_scf_ev = np.full_like(fermi_ev, (edges[0] + edges[1]) / 2)
            error_ev = 0.0
            if gap < 6 * filling.width_ev:
                warnings.append(f"The smearing reaches across the gap of {gap:.3f} eV, and may soften the phonons.")
        else:
            warnings.append(
                f"The computed k-points show a gap of {gap:.3f} eV, but no critical point lies at its edges, as "
                "when bands touch between them. The crystal was treated as a metal: check with a denser mesh."
            )
            gap = 0.0
    if unsettled_ev := [each - fermi_ev[spin] for spin, search in enumerate(searches) for each in search.unsettled_ev]:
        energies = ", ".join(f"{energy_ev:+.2f}" for energy_ev in sorted(unsettled_ev))
        warnings.append(f"The search did not settle on possible critical points near {energies} eV; none is followed.")

    relative_ev = dense_ev - fermi_ev[:, None]
    range_ev = min(float(relative_ev[..., -1].min()), EMPTY_RANGE_EV + gap / 2)
    near = near_bands(relative_ev, range_ev)
    return Equilibrium(
        sampling=sampling,
        filling=filling,
        supercell=supercell.tolist(),
        supercell_bands=cell_count(supercell) * int((relative_ev < range_ev).sum(axis=2).max()) + 1 + SPARE_BANDS,
        fermi_ev=fermi_ev.tolist(),
        fermi_scf_mesh_ev=fermi_scf_ev.tolist(),
        fermi_error_ev=error_ev,
        gap_ev=gap,
        search_window_ev=window_ev + gap / 2,
        energy_range_ev=range_ev,
        near_bands=near,
        points=sorted(points, key=lambda point: round(abs(point.energy_ev - fermi_ev[point.spin]), 4)),
        warnings=warnings,
    )
