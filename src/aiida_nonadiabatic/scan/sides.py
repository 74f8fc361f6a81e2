"""From the frozen geometries of one direction to branches against displacement."""

import itertools

import numpy as np

from ..physics.constants import Floats
from ..physics.slopes import follow_levels, initial_slope
from ..physics.zone import wrap
from .frozen import Frozen
from .record import Branch, Side
from .reference import Reference
from .rest import Rest


def _fermi_levels_ev(rest: Rest, reference: Reference, records: list[Frozen], displacements: Floats) -> Floats:
    """Return E_F (spin, displacement) as the dense mesh of the primitive cell would give it.

    A geometry without a dense mesh takes its own scf value, plus the difference between the meshes at the nearest
    displacements that have both.
    """
    scf_ev = np.array([reference.fermi_scf_mesh_ev, *(record.fermi_scf_mesh_ev for record in records)])
    both = [True, *(record.fermi_ev is not None for record in records)]
    offsets_ev = np.array([rest.fermi_ev, *filter(None, (record.fermi_ev for record in records))]) - scf_ev[both]
    return scf_ev.T + [np.interp(displacements, displacements[both], each) for each in offsets_ev.T]


def _side(rest: Rest, reference: Reference, records: list[Frozen], reversal: Floats) -> Side:
    records = sorted(records, key=lambda record: abs(record.point.displacement_angstrom))
    displacements = np.array([0, *(abs(record.point.displacement_angstrom) for record in records)])
    fermi_ev = _fermi_levels_ev(rest, reference, records, displacements)
    branches = []
    for images in zip(*(record.images for record in records), strict=True):
        watch = reference.watches[images[0].watch]
        fixed_ev = follow_levels(displacements, np.array([watch.all_bands_ev, *(each.all_bands_ev for each in images)]))
        # Mid-gap is no physical reference: its slope would mix the two edges.
        slopes = initial_slope(displacements, fixed_ev - (0 if rest.gap_ev else fermi_ev[watch.spin, :, None]))
        for partner, band in enumerate(watch.bands):
            energies_ev = [
                float(at_fixed_k) if image.moved_ev is None else image.moved_ev[partner]
                for image, at_fixed_k in zip(images, fixed_ev[1:, band], strict=True)
            ]
            kept_ev = np.array([fixed_ev[0, band], *itertools.takewhile(lambda each: each is not None, energies_ev)])
            branches.append(
                Branch(
                    point=watch.point,
                    spin=watch.spin,
                    k=wrap(images[0].k @ reversal @ np.linalg.inv(reference.matrix).T).tolist(),
                    energy_ev=(kept_ev - kept_ev[0] + rest.points[watch.point].energy_ev).tolist(),
                    slope_ev_per_angstrom=float(slopes[band]),
                )
            )
    return Side(
        sign=1,
        displacement_angstrom=displacements.tolist(),
        distortion_ev=[0, *(record.total_energy_ev - reference.total_energy_ev for record in records)],
        fermi_ev=fermi_ev.tolist(),
        branches=branches,
    )


def both_sides(rest: Rest, reference: Reference, records: list[Frozen]) -> tuple[Side, Side]:
    """Return the positive and the negative side of one direction."""
    plus, minus = ([record for record in records if sign * record.point.ratio > 0] for sign in (1, -1))
    reversal = np.array(records[0].point.reversal or np.eye(3))
    negative = _side(rest, reference, minus or plus, reversal)
    return _side(rest, reference, plus, np.eye(3)), negative.model_copy(update={"sign": -1})


def nears_window(rest: Rest, sides: tuple[Side, Side], phonon_ev: float, reach_angstrom: float) -> bool:
    """Tell whether a level may come within 2ħω of E_F up to a displacement: then more points are worth their cost."""
    grid = np.linspace(0, reach_angstrom, 100)
    for side in sides:
        for branch in (each for each in side.branches if rest.points[each.point].kind != "conical"):
            size = len(branch.energy_ev)
            energies_ev = side.relative_ev(branch)
            for degree in {1, min(2, size - 1)}:
                trend = np.polynomial.Polynomial.fit(side.displacement_angstrom[:size], energies_ev, degree)
                if (np.sign(energies_ev[0]) * trend(grid)).min() < 2 * phonon_ev:
                    return True
    return False
