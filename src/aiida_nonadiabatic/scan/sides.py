"""From the frozen geometries of one direction to branches against displacement."""

import itertools

import numpy as np

from ..physics.constants import Floats
from ..physics.slopes import follow_levels, initial_slope
from .frozen import Frozen
from .record import Branch, Side
from .rest import Rest


def _fermi_levels_ev(rest: Rest, records: list[Frozen], displacements: Floats) -> tuple[Floats, Floats]:
    """Return E_F on the dense and on the scf mesh.

    A geometry without a dense mesh takes its own scf value, plus the difference between the meshes at the nearest
    displacements that have both.
    """
    scf_ev = np.array([rest.fermi_scf_mesh_ev, *(record.fermi_scf_mesh_ev for record in records)])
    dense_ev = np.array([rest.fermi_ev, *(record.fermi_ev for record in records)], dtype=float)
    both = ~np.isnan(dense_ev)
    return scf_ev + np.interp(displacements, displacements[both], (dense_ev - scf_ev)[both]), scf_ev


def _side(rest: Rest, records: list[Frozen]) -> Side:
    records = sorted(records, key=lambda record: abs(record.point.displacement_angstrom))
    displacements = np.array([0, *(abs(record.point.displacement_angstrom) for record in records)])
    fermi_ev, fermi_scf_ev = _fermi_levels_ev(rest, records, displacements)
    # Mid-gap is no physical reference: its slope would mix the two edges.
    reference_ev = 0 if rest.gap_ev else fermi_ev[:, None]
    branches = []
    for images in zip(*(record.images for record in records), strict=True):
        point = rest.points[images[0].point]
        fixed_ev = follow_levels(displacements, np.array([point.all_bands_ev, *(each.all_bands_ev for each in images)]))
        slopes = initial_slope(displacements, fixed_ev - reference_ev)
        for partner, band in enumerate(point.bands):
            energies_ev = [
                float(at_fixed_k) if image.moved_ev is None else image.moved_ev[partner]
                for image, at_fixed_k in zip(images, fixed_ev[1:, band], strict=True)
            ]
            kept_ev = itertools.takewhile(lambda energy_ev: energy_ev is not None, energies_ev)
            branches.append(
                Branch(
                    point=images[0].point,
                    k=images[0].k,
                    energy_ev=[point.all_bands_ev[band], *kept_ev],
                    slope_ev_per_angstrom=float(slopes[band]),
                )
            )
    return Side(
        sign=1 if records[0].point.ratio > 0 else -1,
        displacement_angstrom=displacements.tolist(),
        distortion_ev=[0, *(record.total_energy_ev - rest.total_energy_ev for record in records)],
        fermi_ev=fermi_ev.tolist(),
        fermi_scf_mesh_ev=fermi_scf_ev.tolist(),
        branches=branches,
    )


def both_sides(rest: Rest, records: list[Frozen]) -> tuple[Side, Side]:
    """Return the positive and the negative side of one direction."""
    plus = _side(rest, [record for record in records if record.point.ratio > 0])
    reversal = records[0].point.reversal
    if reversal is None:
        return plus, _side(rest, [record for record in records if record.point.ratio < 0])
    branches = [each.model_copy(update={"k": (np.array(each.k) @ reversal).tolist()}) for each in plus.branches]
    return plus, plus.model_copy(update={"sign": -1, "branches": branches})


def nears_window(rest: Rest, sides: tuple[Side, Side], phonon_ev: float, reach_angstrom: float) -> bool:
    """Tell whether a level may come within 2ħω of E_F up to a displacement: then more points are worth their cost."""
    grid = np.linspace(0, reach_angstrom, 100)
    for side in sides:
        for branch in (each for each in side.branches if rest.points[each.point].kind != "conical"):
            size = len(branch.energy_ev)
            energies_ev = np.array(branch.energy_ev) - side.fermi_ev[:size]
            for degree in {1, min(2, size - 1)}:
                trend = np.polynomial.Polynomial.fit(side.displacement_angstrom[:size], energies_ev, degree)
                if (np.sign(energies_ev[0]) * trend(grid)).min() < 2 * phonon_ev:
                    return True
    return False
