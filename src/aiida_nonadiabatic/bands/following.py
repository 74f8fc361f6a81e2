"""Following critical points from one amplitude to the next, by their states."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .bands import Displaced
from .levels import Level, describe_levels
from .newton import locate
from .tolerances import LONGEST_MOVE_PER_ANGSTROM, MOST_STEP_HALVINGS


class Place(NamedTuple):
    """A level at one displacement, and which of its bands is meant."""

    level: Level
    band: int


@dataclass
class Track:
    """One partner of a critical point, at each displacement in Å at which it was found."""

    places: dict[float, Place] = field(default_factory=dict)

    @property
    def path(self) -> list[tuple[float, Level]]:
        """The size of each displacement with the level there, from rest outwards."""
        return [(abs(at), self.places[at].level) for at in sorted(self.places, key=abs)]


def _step(crystal: Displaced, places: Sequence[Place], start: float, end: float) -> list[Place | None]:
    """Return where each level of one spin has gone, or None if it has no critical point nearby."""
    spin = places[0].level.spin
    after = crystal.at(end)
    kpoints = np.array([place.level.k for place in places])
    distinct, rows = np.unique(kpoints, axis=0, return_inverse=True)
    overlaps = crystal.at(start).overlaps(after, distinct, spin)
    indices = np.zeros(len(places), dtype=int)
    for index, ((level, band), row) in enumerate(zip(places, rows.ravel(), strict=True)):
        # Degenerate states mix at will, so they are followed together and keep their order.
        weights = overlaps[row, list(level.bands)].sum(axis=0)
        new_bands = np.argsort(-weights)[: len(level.bands)]
        indices[index] = np.sort(new_bands)[level.bands.index(band)]
    is_free = np.array([not after.zone.pins(k) for k in distinct])[rows.ravel()]
    tips = np.array([place.level.is_tip for place in places])
    found = ~is_free  # a point that symmetry pins stays where it is
    kpoints[is_free], found[is_free] = locate(
        after, kpoints[is_free], spin, indices[is_free], LONGEST_MOVE_PER_ANGSTROM, tips[is_free]
    )
    moved: list[Place | None] = [None] * len(places)
    if found.any():
        levels = describe_levels(after, kpoints[found], spin, indices[found])
        for row, level in zip(np.flatnonzero(found), levels, strict=True):
            moved[row] = Place(level, int(indices[row]))
    return moved


def follow(crystal: Displaced, tracks: Sequence[Track], start: float, end: float, halvings: int = 0) -> None:
    """Extend the tracks that are at one displacement to another. One that ends on the way gets its last place."""
    lost = []
    for spin in range(crystal.model.spins):
        own = [track for track in tracks if start in track.places and track.places[start].level.spin == spin]
        if not own:
            continue
        moved = _step(crystal, [track.places[start] for track in own], start, end)
        for track, place in zip(own, moved, strict=True):
            if place is None:
                lost.append(track)
            else:
                track.places[end] = place
    if lost and halvings < MOST_STEP_HALVINGS:
        middle = (start + end) / 2
        follow(crystal, lost, start, middle, halvings + 1)
        follow(crystal, lost, middle, end, halvings + 1)
