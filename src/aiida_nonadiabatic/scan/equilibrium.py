"""The crystal at rest: its Fermi level, its gap and the levels to follow."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from ..bands.bands import Bands
from ..bands.filling import Filling, by_spin, near_bands
from ..bands.levels import Level, Shape, distinct_levels
from ..bands.search import Region, pinned_levels
from ..bands.survey import Survey, search_mesh, survey
from ..bands.tolerances import (
    CHECKED_POINTS_AT_REST,
    COMPLETE_WINDOW_EV,
    EMPTY_RANGE_EV,
    LEAST_GAP_DEFICIT_SHARE,
    PAIRED_EV,
    SPARE_BANDS,
)
from ..crystal.reciprocal.zone import Zone
from ..crystal.standard import point_name
from ..crystal.supercells import cell_count
from ..physics.constants import Floats
from .check import Check, Miss, plan_check
from .spin_orbit import SpinOrbit, weigh_spin_orbit
from .stored import WithRemarks


class Sampling(BaseModel):
    """The k-points of the primitive cell."""

    kpoints: list[int]
    dense_kpoints: list[int]
    path: list[list[float]]
    path_labels: list[tuple[int, str]]


class CriticalLevel(WithRemarks):
    """A level of the crystal at rest, with all the k-points that symmetry makes equivalent."""

    REMARKS = ("why_not_followed",)

    label: str | None
    spin: int
    bands: list[int]
    kind: Shape
    energy_ev: float
    star: list[list[float]]
    # Set if its branches do not follow the point as it moves in k. They then count for no margin.
    why_not_followed: str = ""


class Unsettled(BaseModel):
    """A region where the search could neither confirm nor exclude a critical point, with the energies that it spans."""

    spin: int
    k: list[float]
    low_ev: float
    high_ev: float

    def distance_ev(self, fermi_ev: float) -> float:
        """Return the least distance of its energies from E_F, which is negative if they span E_F."""
        return max(self.low_ev - fermi_ev, fermi_ev - self.high_ev)

    @classmethod
    def of(cls, region: Region, zero_ev: float = 0.0) -> "Unsettled":
        """Return the record of a region, with its energies measured from a zero."""
        low_ev = region.low_ev - zero_ev
        high_ev = region.high_ev - zero_ev
        return cls(spin=region.spin, k=region.k.tolist(), low_ev=low_ev, high_ev=high_ev)


class RestRequest(BaseModel):
    """What the search at rest needs besides the model."""

    sampling: Sampling
    filling: Filling
    supercell: list[list[int]]
    fermi_scf_mesh_ev: list[float]
    search_window_ev: float
    # The spin-orbit splitting of each kind's atom, if the coupling counts, and whether the bands may have it.
    atomic_splittings_ev: dict[str, float] = {}
    may_have_spinors: bool = False


class Equilibrium(RestRequest, WithRemarks):
    """Energies are on pw.x's own scale, and Fermi energies are given for each spin.

    In an insulator the search window is measured from mid-gap, and so includes half the gap.
    """

    REMARKS = ("why_not_audited",)

    supercell_bands: int
    fermi_ev: list[float]
    fermi_error_ev: float
    gap_ev: float
    # All states this near E_F lie in the bands `near_bands[0]:near_bands[1]`.
    energy_range_ev: float
    near_bands: tuple[int, int]
    points: list[CriticalLevel]
    warnings: list[str]
    # Whether the search has checked that it missed no point. Without that, no mode is cleared.
    audited: bool
    why_not_audited: str = ""
    rotations: list[list[list[int]]]
    unsettled: list[Unsettled]
    # That of the Fermi surface without smearing, or None if this surface is not known.
    dos_per_ev: float | None
    # The smeared E_F of the dense mesh less the true one. The sums over all q are smeared, and take that one.
    smeared_shift_ev: float
    # The share of the Fermi surface on which two bands are nearly degenerate.
    paired_share: float
    # The degenerate levels of the kind `kink`, which a displacement may split.
    kink_levels: list[CriticalLevel]
    # The mesh on which the band model was searched, which is empty without such a model.
    search_kpoints: list[int]
    miss: Miss = Miss()
    spin_orbit: SpinOrbit = SpinOrbit()
    # See `FermiLevel`.
    transport_ev_angstrom2: float | None = None
    # Whether `gap_ev` is the true gap, which DFT underestimates.
    gap_is_known: bool = False

    @property
    def levels(self) -> list[CriticalLevel]:
        """All that are followed. A branch names its level by the index in this list."""
        return self.points + self.kink_levels

    @property
    def has_band_model(self) -> bool:
        """Whether the bands are known between the computed k-points and displacements."""
        return bool(self.search_kpoints)

    @property
    def reserve_ev(self) -> float:
        """How much further from mid-gap the edges lie at least, in the true gap. Errors count only beyond it."""
        return 0.0 if self.gap_is_known else LEAST_GAP_DEFICIT_SHARE * self.gap_ev / 2

    def with_miss(self, miss: Miss) -> "Equilibrium":
        """Return a copy with the miss that pw.x has found, which adds to the error of E_F."""
        return self.model_copy(update={"miss": miss, "fermi_error_ev": self.fermi_error_ev + miss.fermi_ev})

    def relative_ev(self, point: CriticalLevel) -> float:
        """Return the energy of a level from E_F."""
        return point.energy_ev - self.fermi_ev[point.spin]


def _warnings(found: Survey, filling: Filling) -> Iterator[str]:
    if 0 < found.gap_ev < 6 * filling.width_ev:
        yield f"The smearing reaches across the gap of {found.gap_ev:.3f} eV, and may soften the phonons."
    fermi_ev = found.fermi.fermi_ev
    energies_ev = sorted((each.low_ev + each.high_ev) / 2 - fermi_ev[each.spin] for each in found.unsettled)
    if energies_ev:
        shown = ", ".join(dict.fromkeys(f"{energy_ev:+.2f}" for energy_ev in energies_ev))
        yield f"Critical points may be missing near {shown} eV. Raise --dense-kpoints to settle that."


def _all_levels(found: Survey, range_ev: float) -> list[Level]:
    """Return the levels that were found and those at the points that symmetry pins, the nearest to E_F first."""
    bands = found.bands
    fermi_ev = found.fermi.fermi_ev
    # A pinned level costs nothing to follow, so it is taken from a wider range.
    pinned: list[Level] = []
    for spin, window_ev in enumerate(zip(fermi_ev - range_ev, fermi_ev + range_ev, strict=True)):
        pinned += pinned_levels(bands, spin, window_ev)
    levels = found.levels + distinct_levels(bands.zone, pinned, bands.resolution_ev, found.levels)
    return sorted(levels, key=lambda level: round(abs(level.energy_ev - fermi_ev[level.spin]), 4))


def _paired_share(found: Survey) -> float:
    samples = found.fermi.samples.values()
    paired = sum(each.dos_per_ev * (each.nearest_band_ev < PAIRED_EV).mean() for each in samples)
    return float(paired / sum(each.dos_per_ev for each in samples)) if samples else 0.0


def _record_of(level: Level, zone: Zone, sampling: Sampling) -> CriticalLevel:
    return CriticalLevel(
        label=point_name(zone, level.k, np.array(sampling.path), sampling.path_labels),
        spin=level.spin,
        bands=list(level.bands),
        kind=level.kind,
        energy_ev=level.energy_ev,
        star=zone.star(level.k).tolist(),
    )


def analyse_equilibrium(
    bands: Bands, request: RestRequest, spinors: Bands | None = None, scalar_files_ev: float = 0.0
) -> tuple[Equilibrium, Check, Floats]:
    """Return the record, its check, and the bands near E_F on the dense mesh as (k, spin, band), measured from E_F.

    The `spinors` take the place of the bands if they differ enough. `scalar_files_ev` bounds what those still lack.
    """
    sampling = request.sampling
    filling = request.filling
    zone = bands.zone
    # However narrow the window is set, a verdict needs the points that may lie within ħω of E_F.
    window_ev = max(request.search_window_ev, COMPLETE_WINDOW_EV)
    found = survey(bands, filling, search_mesh(zone, sampling.dense_kpoints), window_ev, COMPLETE_WINDOW_EV)
    spin_orbit = weigh_spin_orbit(found, spinors, scalar_files_ev)
    if spinors and spin_orbit.is_in_bands:
        bands = spinors
        filling = filling.model_copy(update={"has_spinors": True})
        found = survey(bands, filling, search_mesh(zone, sampling.dense_kpoints), window_ev, COMPLETE_WINDOW_EV)
    fermi_ev = found.fermi.fermi_ev
    gap_ev = found.gap_ev
    dense_ev = bands.on_mesh(sampling.dense_kpoints).energies_ev
    relative_ev = dense_ev - fermi_ev[:, None]
    range_ev = min(float(relative_ev[..., -1].min()), EMPTY_RANGE_EV + gap_ev / 2)
    near = near_bands(relative_ev, range_ev, bands.splitting)
    levels = _all_levels(found, range_ev)
    records = [_record_of(level, zone, sampling) for level in levels]
    most_bands = math.ceil((relative_ev < range_ev).sum(axis=2).max() / bands.splitting)
    rest = Equilibrium(
        sampling=sampling,
        filling=filling,
        supercell=request.supercell,
        supercell_bands=cell_count(request.supercell) * most_bands + 1 + SPARE_BANDS,
        fermi_ev=fermi_ev.tolist(),
        fermi_scf_mesh_ev=fermi_ev.tolist() if gap_ev else request.fermi_scf_mesh_ev,
        fermi_error_ev=found.fermi.error_ev,
        gap_ev=gap_ev,
        search_window_ev=window_ev + gap_ev / 2,
        energy_range_ev=range_ev,
        near_bands=near,
        points=[each for each in records if each.kind != "kink"],
        kink_levels=[each for each in records if each.kind == "kink"],
        warnings=list(_warnings(found, filling)),
        audited=True,
        rotations=zone.rotations.tolist(),
        unsettled=[Unsettled.of(region) for region in found.unsettled],
        dos_per_ev=found.fermi.dos_per_ev,
        smeared_shift_ev=0.0 if gap_ev else filling.fermi_ev(dense_ev)[0] - fermi_ev[0],
        paired_share=_paired_share(found),
        search_kpoints=list(found.mesh),
        spin_orbit=spin_orbit,
        transport_ev_angstrom2=found.fermi.transport_ev_angstrom2,
    )
    check = plan_check(found, levels, CHECKED_POINTS_AT_REST)
    return rest, check, by_spin(relative_ev[..., slice(*near)], bands.splitting)
