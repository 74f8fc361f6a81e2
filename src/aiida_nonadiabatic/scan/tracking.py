"""Following one level from rest into a displaced crystal."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from pydantic import Field

from ..physics.constants import Floats
from ..physics.level_kinds import SMOOTH_EV, nearest_band_ev
from ..physics.samples import gather
from ..physics.stationary import Stationary, walk
from .created import Followed
from .fermi_level import BandPoint
from .geometry import Geometry
from .plan import FrozenPoint
from .reference import ReferenceCell
from .stored import Stored

# A point found further away than this is another critical point, not the one that was followed.
_DRIFT_PER_ANGSTROM = 0.25
# A point's motion changes its energy at second order only. It is computed for the levels that would come this near
# E_F if they shifted as much again; the others are read where they were at rest.
_RELOCATE_EV = 0.4


class DisplacedLevel(Stored):
    """One member of a level's star; the displacement has made it inequivalent to the others listed."""

    # Its index in the `levels` of the reference cell.
    tracked: int = Field(alias="watch")
    k: list[float]
    all_bands_ev: list[float]
    # Each partner's energy where its slope is zero now, or None if that point is gone. Unset where k stays.
    moved_ev: list[float | None] | None = None
    # How many members of the star it stands for.
    members: int = 1
    # All bands at the opposite displacement, where symmetry gives them.
    opposite_ev: list[float] | None = None
    pinned: bool = False


@dataclass(frozen=True)
class Tracked:
    """A level, with the k of each of its bands, and those bands that are known to have zero slope or a tip there."""

    level: DisplacedLevel
    followed: list[Followed]
    tips: list[BandPoint] = field(default_factory=list)


def track(
    geometry: Geometry, reference: ReferenceCell, point: FrozenPoint, index: int, k: Floats, fermi_ev: Floats
) -> Tracked:
    """`k` is a member of the star of the reference's level `index`, and `fermi_ev` is that of the scf mesh."""
    tracked, zone = reference.levels[index], geometry.bands.zone
    spin, stencils = tracked.spin, geometry.stencils.channel(tracked.spin)
    levels_ev = geometry.bands.at(k[None])[0, spin]
    level = DisplacedLevel(
        tracked=index,
        k=k.tolist(),
        all_bands_ev=levels_ev.round(7).tolist(),
        members=sum(zone.distance_per_angstrom(k, np.array(member)) < 1e-5 for member in tracked.star),
        pinned=not len(zone.free_directions(k)),
    )
    if point.reversal:
        level.opposite_ev = geometry.bands.at(k[None] @ np.array(point.reversal))[0, spin].round(7).tolist()
    before_ev = tracked.all_bands_ev[tracked.bands[0]] - reference.fermi_scf_mesh_ev[spin]
    now_ev = levels_ev[tracked.bands] - fermi_ev[spin]
    # The smeared E_F may be far from the true one, so the side and the distance are taken from the true one.
    distance_ev = tracked.distance_ev if tracked.distance_ev is not None else before_ev
    shifts_ev = np.sign(distance_ev) * (now_ev - before_ev)
    near = (abs(distance_ev) + shifts_ev - np.abs(shifts_ev)).min() < _RELOCATE_EV + reference.gap_ev / 2
    if level.pinned or not (point.relocate and near):
        tips = [BandPoint(spin, band, levels_ev[band]) for band in tracked.bands if level.pinned]
        return Tracked(level, [Followed(spin, band, k) for band in tracked.bands], tips)

    def moved(band: int) -> Stationary | None:
        smooth = nearest_band_ev(levels_ev)[band] > SMOOTH_EV and not tracked.conical
        return next(iter(walk(stencils, k, band, _DRIFT_PER_ANGSTROM, smooth).points), None)

    found = [each for each in gather(partial(moved, band) for band in tracked.bands) if each]
    offsets_ev = levels_ev - stencils.at(k[None])[0]
    energies_ev = {each.band: each.energy_ev + offsets_ev[each.band] for each in found}
    for each in found:  # both bands of a cone get one energy
        if each.touches in energies_ev:
            energies_ev[each.band] = energies_ev[each.touches]
    level.moved_ev = [energies_ev.get(band) for band in tracked.bands]
    tips = [BandPoint(spin, band, energies_ev[each.band]) for each in found for band in {each.band, each.touches}]
    return Tracked(level, [Followed(spin, each.band, each.k) for each in found], tips)
