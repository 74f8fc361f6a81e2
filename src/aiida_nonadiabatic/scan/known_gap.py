"""A scan with the true gap of a semiconductor in place of its Kohn-Sham gap."""

import numpy as np

from .record import HalfScan, Sample, Scan


def _widen_side(side: HalfScan, shifts_ev: list[float], half_ev: float) -> None:
    """Move each branch by the shift of its level, and all else by `half_ev` away from mid-gap."""
    for branch in side.branches:
        shift_ev = shifts_ev[branch.point]
        branch.energy_ev = [each + shift_ev for each in branch.energy_ev]
        if branch.last:
            branch.last = branch.last._replace(energy_ev=branch.last.energy_ev + shift_ev)
    for point in side.created:
        shift_ev = half_ev * np.sign(point.path[0].energy_ev)
        point.path = [Sample(at, energy_ev + shift_ev, error_ev) for at, energy_ev, error_ev in point.path]
        point.energy_ev += shift_ev
        point.origin_ev += shift_ev
    for region in side.unsettled:
        shift_ev = half_ev * np.sign(region.low_ev + region.high_ev)
        region.low_ev += shift_ev
        region.high_ev += shift_ev
    # The levels show where the true gap closes.
    side.transition_angstrom = None


def with_known_gap(scan: Scan, gap_ev: float | None) -> Scan:
    """Return the scan with the empty and the filled bands moved apart rigidly, about the middle of the gap."""
    if gap_ev is None:
        return scan
    scan = scan.model_copy(deep=True)
    rest = scan.rest
    half_ev = (gap_ev - scan.rest.gap_ev) / 2
    rest.gap_is_known = True
    if not rest.gap_ev:
        return scan
    shifts_ev = [half_ev * float(np.sign(rest.relative_ev(level))) for level in rest.levels]
    for level, shift_ev in zip(rest.levels, shifts_ev, strict=True):
        level.energy_ev += shift_ev
    for mode in (*scan.modes, *scan.in_step_modes):
        for _, side in mode.each_side():
            _widen_side(side, shifts_ev, half_ev)
        for bands in mode.bands:
            energies_ev = np.array(bands.energy_ev)
            signs = np.sign(energies_ev.mean(axis=1, keepdims=True))
            bands.energy_ev = (energies_ev + half_ev * signs).tolist()
    rest.gap_ev = gap_ev
    rest.search_window_ev += half_ev
    # A measured gap holds the spin-orbit coupling.
    rest.spin_orbit.omitted_ev = 0.0
    return scan
