"""Which geometries and which states the couplings need."""

import numpy as np

from ...physics.constants import Floats
from .frontier import Frontier
from .vibrations import Vibration, Vibrations

# Levels within this many quanta of the highest vibration are solved together.
_REACH = 3
# The last of them is followed by a gap of this share of a quantum, if there is one, so that frozen levels keep apart.
_CLEAR = 0.5
MOST_NEAR = 12
_POINTS_PER_ATOM = 24
_MOST_ATOMS = 8
_RADIUS_ANGSTROM = 0.6


def frozen_signs(index: int, mode: Vibration) -> dict[str, int]:
    """Return the sign of Q by label, for each frozen molecule that the mode with this index needs."""
    signs = {f"plus_{index}": 1}
    if not mode.reversible:
        signs[f"minus_{index}"] = -1
    return signs


def frozen_motions(vibrations: Vibrations, ratio: float) -> dict[str, Floats]:
    """Return the displacements in Å by label. Symmetry gives the other partners."""
    motions_angstrom = {}
    for index, mode in enumerate(vibrations.modes):
        if mode.frequency_mev > 0:
            for label, sign in frozen_signs(index, mode).items():
                motions_angstrom[label] = sign * ratio * np.array(mode.zero_point_motion)
    return motions_angstrom


def reach_ev(vibrations: Vibrations) -> float:
    """Return the distance from the HOMO or the LUMO within which other levels are solved together with it."""
    return _REACH * max(abs(mode.frequency_mev) for mode in vibrations.modes) / 1000


def _count(offsets_ev: Floats, least: int, most: int, within_ev: float) -> int:
    """Return how many states to take from the edge of the gap on. An infinite offset follows the last of all."""
    gaps_ev = np.diff(offsets_ev)
    within_reach = int((offsets_ev < within_ev).sum())
    near = max(least, min(most, within_reach))
    limit = max(least, min(most, least + MOST_NEAR, len(gaps_ev)))
    # The first clear gap beyond the near states ends them. If they are too many, the last one before the limit does.
    counts = np.arange(near, limit + 1) if near <= limit else np.arange(limit, least - 1, -1)
    # All clear gaps count as equal, so that the first of them wins, or else the widest of the others.
    clear_gap_ev = _CLEAR * within_ev / _REACH
    following_gaps_ev = np.minimum(gaps_ev[counts - 1], clear_gap_ev)
    return int(counts[following_gaps_ev.argmax()])


def near_states(energies_ev: Floats, frontier: Frontier, vibrations: Vibrations) -> dict[str, list[int]]:
    """Return the bands of the HOMO and of the LUMO with their neighbours, each from the edge of the gap outwards."""
    middle = frontier.middle
    within_ev = reach_ev(vibrations)
    filled_ev = energies_ev[:middle][::-1]
    empty_ev = energies_ev[middle:]
    filled_offsets_ev = np.append(filled_ev[0] - filled_ev, np.inf)
    below = _count(filled_offsets_ev, least=middle - frontier.first, most=middle, within_ev=within_ev)
    # Unbound states belong to the box.
    bound = int((empty_ev < 0).sum())
    above = _count(empty_ev - empty_ev[0], least=frontier.end - middle, most=bound, within_ev=within_ev)
    return {
        "homo": list(range(middle - 1, middle - 1 - below, -1)),
        "lumo": list(range(middle, middle + above)),
    }


def needs_more_bands(energies_ev: Floats, frontier: Frontier, vibrations: Vibrations) -> bool:
    """Return whether the highest band is still bound and within reach of the LUMO, so that the next may be too."""
    return bool(energies_ev[-1] < min(0.0, energies_ev[frontier.middle] + reach_ev(vibrations)))


def sample_points_angstrom(positions: Floats, rotations: Floats) -> Floats:
    """Return points near the atoms and their images (operation, point, 3), on which states show how they transform."""
    random = np.random.default_rng(0)
    count = _POINTS_PER_ATOM * min(len(positions), _MOST_ATOMS) + len(positions)
    centres = np.resize(positions, (count, 3))
    points = centres + random.normal(scale=_RADIUS_ANGSTROM, size=centres.shape)
    return np.asarray(points @ rotations)
