"""From the frozen geometries of one direction to branches: the energy of each level against the displacement."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from ..physics.constants import Floats
from ..physics.slopes import follow_levels, initial_slope
from ..physics.zone import wrap
from .equilibrium import Equilibrium
from .frozen import DisplacedLevel, FrozenGeometry
from .record import Branch, HalfScan
from .reference import ReferenceCell

_TREND_POINTS = 100


def _fermi_levels_ev(
    rest: Equilibrium, reference: ReferenceCell, geometries: list[FrozenGeometry], displacements_angstrom: Floats
) -> Floats:
    """Return E_F (spin, displacement) as the dense mesh of the primitive cell would give it.

    A geometry without a dense mesh takes its own scf value, plus the difference between the meshes at the nearest
    displacements that have both.
    """
    scf_ev = np.array([reference.fermi_scf_mesh_ev, *(each.fermi_scf_mesh_ev for each in geometries)])
    dense_ev = [rest.fermi_ev, *(each.fermi_ev for each in geometries)]
    has_both = [each is not None for each in dense_ev]
    differences_ev = np.array([each for each in dense_ev if each is not None]) - scf_ev[has_both]
    known_angstrom = displacements_angstrom[has_both]
    return scf_ev.T + [np.interp(displacements_angstrom, known_angstrom, of_spin) for of_spin in differences_ev.T]


def _partner_energies_ev(levels: Sequence[DisplacedLevel], partner: int, at_fixed_k_ev: Floats) -> Floats:
    """Return one partner's energy from rest outwards, for as long as its critical point exists.

    Where the point was looked for again, its energy there replaces that at the k which it had at rest.
    """
    energies_ev = [at_fixed_k_ev[0]]
    for level, fixed_ev in zip(levels, at_fixed_k_ev[1:], strict=True):
        energy_ev = fixed_ev if level.moved_ev is None else level.moved_ev[partner]
        if energy_ev is None:
            break
        energies_ev.append(energy_ev)
    return np.array(energies_ev)


def _branches(
    rest: Equilibrium,
    reference: ReferenceCell,
    levels: Sequence[DisplacedLevel],
    displacements_angstrom: Floats,
    fermi_ev: Floats,
    k_operation: Floats,
) -> Iterator[Branch]:
    """Yield a branch for each partner of one level at one k, given that level in each geometry."""
    tracked = reference.levels[levels[0].tracked]
    sorted_ev = np.array([tracked.all_bands_ev, *(level.all_bands_ev for level in levels)])
    followed_ev = follow_levels(displacements_angstrom, sorted_ev)
    # Mid-gap is no physical reference: its slope would mix the two edges.
    zero_ev = 0 if rest.gap_ev else fermi_ev[tracked.spin, :, None]
    slopes_ev_per_angstrom = initial_slope(displacements_angstrom, followed_ev - zero_ev)
    primitive_k = wrap(levels[0].k @ k_operation @ np.linalg.inv(reference.matrix).T)
    for partner, band in enumerate(tracked.bands):
        energies_ev = _partner_energies_ev(levels, partner, followed_ev[:, band])
        shifts_ev = energies_ev - energies_ev[0]
        yield Branch(
            point=tracked.point,
            spin=tracked.spin,
            k=primitive_k.tolist(),
            energy_ev=(shifts_ev + rest.points[tracked.point].energy_ev).tolist(),
            slope_ev_per_angstrom=float(slopes_ev_per_angstrom[band]),
        )


def _half_scan(
    rest: Equilibrium,
    reference: ReferenceCell,
    geometries: list[FrozenGeometry],
    sign: Literal[1, -1],
    k_operation: Floats,
) -> HalfScan:
    """`k_operation` takes the k-points of these geometries to those of the side that they stand for."""
    geometries = sorted(geometries, key=lambda each: abs(each.point.displacement_angstrom))
    displacements_angstrom = np.array([0, *(abs(each.point.displacement_angstrom) for each in geometries)])
    fermi_ev = _fermi_levels_ev(rest, reference, geometries, displacements_angstrom)
    branches: list[Branch] = []
    # The geometries of one direction have one symmetry, and so list the same levels in the same order.
    for levels in zip(*(each.levels for each in geometries), strict=True):
        branches += _branches(rest, reference, levels, displacements_angstrom, fermi_ev, k_operation)
    return HalfScan(
        sign=sign,
        displacement_angstrom=displacements_angstrom.tolist(),
        distortion_ev=[0, *(each.total_energy_ev - reference.total_energy_ev for each in geometries)],
        fermi_ev=fermi_ev.tolist(),
        branches=branches,
    )


def both_sides(
    rest: Equilibrium, reference: ReferenceCell, geometries: list[FrozenGeometry]
) -> tuple[HalfScan, HalfScan]:
    """Return the positive and the negative side of one direction.

    If a symmetry operation reverses the displacement, only the positive side was computed, and gives both.
    """
    positive = [each for each in geometries if each.point.ratio > 0]
    negative = [each for each in geometries if each.point.ratio < 0]
    reversal = np.array(geometries[0].point.reversal or np.eye(3))
    return (
        _half_scan(rest, reference, positive, 1, np.eye(3)),
        _half_scan(rest, reference, negative or positive, -1, reversal),
    )


def _closest_trend_ev(side: HalfScan, branch: Branch, reach_angstrom: float) -> float:
    """Return how near E_F a line or a parabola through a branch comes within the reach; negative if it crosses."""
    energies_ev = side.relative_ev(branch)
    displacements_angstrom = side.displacement_angstrom[: len(energies_ev)]
    grid_angstrom = np.linspace(0, reach_angstrom, _TREND_POINTS)
    degrees = {1, min(2, len(energies_ev) - 1)}
    trends = [np.polynomial.Polynomial.fit(displacements_angstrom, energies_ev, degree) for degree in degrees]
    return float(min((np.sign(energies_ev[0]) * trend(grid_angstrom)).min() for trend in trends))


def nears_window(rest: Equilibrium, sides: tuple[HalfScan, HalfScan], phonon_ev: float, reach_angstrom: float) -> bool:
    """Tell whether a level may come within 2ħω of E_F up to a displacement: then more points are worth their cost."""
    return any(
        _closest_trend_ev(side, branch, reach_angstrom) < 2 * phonon_ev
        for side in sides
        for branch in side.branches
        if rest.points[branch.point].kind != "conical"
    )
