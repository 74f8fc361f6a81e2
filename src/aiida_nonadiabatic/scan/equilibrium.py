"""The crystal at rest: its Fermi level, its gap and the levels to follow."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import BaseModel

from ..physics.constants import Floats, Ints
from ..physics.critical_points import Window, find_critical_points
from ..physics.level_kinds import Kind, Level, degenerate_groups, nearest_band_ev
from ..physics.nesting import find_nestings
from ..physics.samples import BandSamples, MissingKpoints, gather, without_repeats
from ..physics.seeds import Seed
from ..physics.zone import Zone, mesh_index
from ..structures.standard import point_name
from ..structures.supercells import cell_count, commensurate_points
from .fermi_level import BandPoint, FermiLevel, band_edges_ev, find_fermi_level, mesh_fermi_ev, shown_gap_ev
from .geometry import EMPTY_RANGE_EV, SPARE_BANDS, Filling, Geometry, gap_ev, near_bands

# However narrow the search window is set, a verdict needs the points that may lie within ħω of E_F.
_LEAST_WINDOW_EV = 0.3
_NESTING_WINDOW_EV = 1.0
# Bands this close count as a pair when the share of the Fermi surface that has such pairs is taken.
_PAIRED_EV = 0.05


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


class Kink(BaseModel):
    """Bands pass through each other here, and would have a critical point if a displacement opened a gap.

    With a `q`, the second band is at k + q, and the `bands` are not known.
    """

    spin: int
    bands: list[int]
    k: list[float]
    energy_ev: float
    q: list[float] | None = None


class Unsettled(BaseModel):
    """A region where the search could neither confirm nor exclude a critical point, with the energies that it spans."""

    spin: int
    k: list[float]
    low_ev: float
    high_ev: float

    def distance_ev(self, fermi_ev: float) -> float:
        """Negative if the region spans E_F."""
        return max(self.low_ev - fermi_ev, fermi_ev - self.high_ev)

    @classmethod
    def of(cls, seed: Seed, spin: int) -> "Unsettled":
        error_ev = max(seed.error_ev, 0.02)
        return cls(spin=spin, k=seed.k.tolist(), low_ev=seed.energy_ev - error_ev, high_ev=seed.energy_ev + error_ev)


class Equilibrium(BaseModel):
    """Energies are on pw.x's own scale, and Fermi energies are given for each spin."""

    sampling: Sampling
    filling: Filling
    supercell: list[list[int]]
    supercell_bands: int
    fermi_ev: list[float]
    fermi_scf_mesh_ev: list[float]
    fermi_error_ev: float
    gap_ev: float
    # Measured from E_F: in an insulator it includes half the gap.
    search_window_ev: float
    # All states this near E_F lie in the bands `near_bands[0]:near_bands[1]`.
    energy_range_ev: float
    near_bands: tuple[int, int]
    points: list[CriticalLevel]
    warnings: list[str]
    # Format 1 has a smeared E_F, a search that was not audited, and none of the following.
    audited: bool = False
    rotations: list[list[list[int]]] = []
    kinks: list[Kink] = []
    unsettled: list[Unsettled] = []
    dos_per_ev: float | None = None
    # The smeared E_F of the dense mesh less the true one. The sums over all q are smeared, and take that one.
    smeared_shift_ev: float = 0.0
    # The share of the Fermi surface on which two bands are nearly degenerate.
    paired_share: float = 0.0
    # The k-points off the dense mesh that E_F rests on, and their energies (k, spin, band).
    pocket_kpoints: list[list[float]] = []
    pocket_ev: list[list[list[float]]] = []
    max_candidates: int | None = None

    def relative_ev(self, point: CriticalLevel | Kink) -> float:
        return point.energy_ev - self.fermi_ev[point.spin]

    def fermi_level(self, zone: Zone, near_ev: Floats) -> FermiLevel:
        """Return the Fermi surface again, from the `near_bands` (k, spin, band) on the dense mesh, less E_F."""
        mesh, near, fermi_ev = self.sampling.dense_kpoints, slice(*self.near_bands), np.array(self.fermi_ev)
        if self.dos_per_ev == 0:
            return FermiLevel(0 * fermi_ev, 0.0, [])
        kpoints = zone.irreducible(mesh)
        energies_ev = near_ev[mesh_index(kpoints, mesh)]
        if self.pocket_kpoints:
            kpoints = np.concatenate([kpoints, self.pocket_kpoints])
            energies_ev = np.concatenate([energies_ev, np.array(self.pocket_ev)[..., near] - fermi_ev[:, None]])
        filling = self.filling.model_copy(update={"electrons": self.filling.electrons - 2 * near.start})
        level = partial(find_fermi_level, BandSamples(zone, kpoints, energies_ev), mesh, filling, None)
        try:
            return level(refine=True)
        except MissingKpoints:  # the error of the surface then says that its pockets are not resolved
            return level(refine=False)


def _folded_bands(bands: BandSamples, level: Level, star: Floats, supercell: Ints) -> list[list[int]]:
    """Count the primitive states below the level at all k that fold onto the same point of the supercell's zone."""
    shifts = commensurate_points(supercell)
    own = int(np.abs(shifts).sum(axis=1).argmin())
    folded = []
    for energies_ev in bands.at((star[:, None] + shifts).reshape(-1, 3)).reshape(len(star), len(shifts), -1):
        ordered_ev = np.sort(energies_ev.ravel())
        ranks = set(np.searchsorted(ordered_ev, energies_ev[own, list(level.bands)]).tolist())
        folded.append([band for group in degenerate_groups(ordered_ev) if ranks & set(group) for band in group])
    return folded


def _point(level: Level, spin: int, bands: BandSamples, sampling: Sampling, supercell: Ints) -> CriticalLevel | Kink:
    channel, star = bands.channel(spin), bands.zone.star(level.k)
    folded = _folded_bands(channel, level, star, supercell)
    energy_ev = float(channel.at(level.k[None])[0, level.bands].mean())
    if level.kind is None:
        return Kink(spin=spin, bands=list(level.bands), k=level.k.tolist(), energy_ev=energy_ev)
    return CriticalLevel(
        label=point_name(bands.zone, level.k, np.array(sampling.path), sampling.path_labels),
        spin=spin,
        bands=list(level.bands),
        kind=level.kind,
        energy_ev=energy_ev,
        star=star.tolist(),
        folded_bands=folded if cell_count(supercell) > 1 else [],
    )


def _extremes(bands: BandSamples, sampling: Sampling, window: Window) -> list[Seed]:
    """Return the least and the greatest energy of each band on the mesh and the path. Each lies near a band edge."""
    zone, mesh = bands.zone, sampling.dense_kpoints
    kpoints = np.concatenate([zone.irreducible(mesh), sampling.path])
    energies_ev, spacing = bands.at(kpoints).round(5), float((zone.length_per_angstrom(np.eye(3)) / mesh).max())
    return [
        Seed(kpoints[row], band, energies_ev[row, band], 0.0, spacing)
        for rows in (energies_ev.argmin(axis=0), energies_ev.argmax(axis=0))
        for band, row in enumerate(rows)
        if window.low_ev < energies_ev[row, band] < window.high_ev
    ]


def _search(
    geometry: Geometry, sampling: Sampling, filling: Filling, supercell: Ints, window_ev: float, most: int | None
) -> tuple[list[CriticalLevel | Kink], list[Unsettled]]:
    bands, mesh = geometry.bands, sampling.dense_kpoints
    dense_ev = bands.on_mesh(mesh)
    edges = filling.edges_ev(np.concatenate([dense_ev, bands.at(np.array(sampling.path))]))
    fermi_ev = mesh_fermi_ev(dense_ev, mesh, filling, edges)

    def of_spin(spin: int) -> tuple[list[Level], list[Seed]]:
        reach_ev, centre_ev = window_ev + gap_ev(edges) / 2, fermi_ev[spin]
        window = Window(centre_ev - reach_ev, centre_ev + reach_ev, centre_ev, not gap_ev(edges), most)
        more = _extremes(bands.channel(spin), sampling, window)
        return find_critical_points(dense_ev[:, spin], mesh, geometry.stencils.channel(spin), window, more)

    searches = list(enumerate(gather(partial(of_spin, spin) for spin in range(len(fermi_ev)))))
    points = gather(
        partial(_point, level, spin, bands, sampling, supercell) for spin, (levels, _) in searches for level in levels
    )
    return points, [Unsettled.of(seed, spin) for spin, (_, lost) in searches for seed in lost]


def _nestings(bands: BandSamples, mesh: list[int], supercell: Ints, fermi_ev: Floats) -> Iterator[Kink]:
    others = commensurate_points(supercell)
    for q in bands.zone.distinct(others[np.abs(others).max(axis=1) > 1e-6]):
        for spin, centre_ev in enumerate(fermi_ev):
            limits_ev = centre_ev - _NESTING_WINDOW_EV, centre_ev + _NESTING_WINDOW_EV
            for k, energy_ev in find_nestings(bands.zone, mesh, bands.on_mesh(mesh)[:, spin], q, *limits_ev):
                yield Kink(spin=spin, bands=[], k=k.tolist(), energy_ev=energy_ev, q=q.tolist())


def _paired_share(fermi: FermiLevel, dense_ev: Floats, dos_per_ev: float) -> float:
    paired = nearest_band_ev(dense_ev) < _PAIRED_EV
    return fermi.integral(paired.astype(float))[0] / dos_per_ev if dos_per_ev > 0 else 0.0


def search_advice(max_candidates: int | None) -> str:
    """Say what would settle a search."""
    return "Raise fluctuation.max_candidates or --dense-kpoints" if max_candidates else "Raise --dense-kpoints"


def _warnings(unsettled: list[Unsettled], fermi_ev: Floats, gap: float, filling: Filling, advice: str) -> Iterator[str]:
    if 0 < gap < 6 * filling.width_ev:
        yield f"The smearing reaches across the gap of {gap:.3f} eV, and may soften the phonons."
    if energies_ev := sorted(((each.low_ev + each.high_ev) / 2 - fermi_ev[each.spin] for each in unsettled), key=abs):
        shown = ", ".join(dict.fromkeys(f"{energy_ev:+.2f}" for energy_ev in sorted(energies_ev[:12])))
        more = f" and in {len(energies_ev) - 12} regions further from E_F" if energies_ev[12:] else ""
        yield f"Critical points may be missing near {shown} eV{more}. {advice} to settle that."


def analyse_equilibrium(
    geometry: Geometry,
    sampling: Sampling,
    filling: Filling,
    supercell: Ints,
    window_ev: float,
    max_candidates: int | None = None,
) -> Equilibrium:
    """Find E_F and the critical points. Raises `MissingKpoints` until it has every stencil and every level."""
    bands, mesh, window_ev = geometry.bands, sampling.dense_kpoints, max(window_ev, _LEAST_WINDOW_EV)
    found, unsettled = _search(geometry, sampling, filling, supercell, window_ev, max_candidates)
    dense_ev, tips = bands.on_mesh(mesh), [BandPoint(p.spin, band, p.energy_ev) for p in found for band in p.bands]
    edges = band_edges_ev(filling, np.concatenate([dense_ev, bands.at(np.array(sampling.path))]), tips)
    fermi, gap = find_fermi_level(bands, mesh, filling, edges, refine=True), gap_ev(edges)
    if edges and shown_gap_ev(edges, tips) is None:
        unsettled.append(Unsettled(spin=0, k=[0, 0, 0], low_ev=edges[0], high_ev=edges[1]))

    relative_ev = dense_ev - fermi.fermi_ev[:, None]
    range_ev = min(float(relative_ev[..., -1].min()), EMPTY_RANGE_EV + gap / 2)
    found.sort(key=lambda point: round(abs(point.energy_ev - fermi.fermi_ev[point.spin]), 4))
    pockets = np.concatenate([np.zeros((0, 3)), *(surface.kpoints for surface in fermi.surfaces)])
    pockets = without_repeats(bands.zone, pockets)
    dos_per_ev = fermi.integral(np.ones_like(dense_ev))[0]
    nestings = [] if gap else list(_nestings(bands, mesh, supercell, fermi.fermi_ev))
    return Equilibrium(
        sampling=sampling,
        filling=filling,
        supercell=supercell.tolist(),
        supercell_bands=cell_count(supercell) * int((relative_ev < range_ev).sum(axis=2).max()) + 1 + SPARE_BANDS,
        fermi_ev=fermi.fermi_ev.tolist(),
        fermi_scf_mesh_ev=(
            fermi.fermi_ev if gap else filling.fermi_ev(geometry.scf.on_mesh(sampling.kpoints))
        ).tolist(),
        fermi_error_ev=fermi.error_ev,
        gap_ev=gap,
        search_window_ev=window_ev + gap / 2,
        energy_range_ev=range_ev,
        near_bands=near_bands(relative_ev, range_ev),
        points=[point for point in found if isinstance(point, CriticalLevel)],
        warnings=list(_warnings(unsettled, fermi.fermi_ev, gap, filling, search_advice(max_candidates))),
        audited=True,
        rotations=bands.zone.rotations.tolist(),
        kinks=[point for point in found if isinstance(point, Kink)] + nestings,
        unsettled=unsettled,
        dos_per_ev=dos_per_ev,
        smeared_shift_ev=0.0 if gap else filling.fermi_ev(dense_ev)[0] - fermi.fermi_ev[0],
        paired_share=_paired_share(fermi, dense_ev, dos_per_ev),
        pocket_kpoints=pockets.tolist(),
        pocket_ev=bands.at(pockets).tolist(),
        max_candidates=max_candidates,
    )
