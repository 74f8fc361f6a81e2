"""E_F along one direction, of which only some geometries have a dense mesh."""

from collections.abc import Sequence

import numpy as np

from ..physics.constants import Floats
from .equilibrium import Equilibrium
from .frozen import FrozenGeometry
from .reference import ReferenceCell


def missed_shift_ev(rest: Equilibrium, reference: ReferenceCell, geometry: FrozenGeometry) -> Floats:
    """Return, for each spin, what the scf mesh misses of the shift of E_F that the dense mesh gives."""
    scf_ev = np.subtract(geometry.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev)
    return np.asarray(np.subtract(geometry.fermi_ev, rest.fermi_ev) - scf_ev)


def fermi_levels_ev(
    rest: Equilibrium, reference: ReferenceCell, side: Sequence[FrozenGeometry], other_side: Sequence[FrozenGeometry]
) -> tuple[Floats, Floats]:
    """Return E_F (spin, displacement) from rest outwards as the primitive cell's dense mesh would give it, and a doubt.

    A geometry without a dense mesh takes the shift on its scf mesh, plus what that misses. This follows a parabola
    through rest and the nearest long steps that have both meshes, and the doubt is its distance from a line. Beyond
    those steps it stays constant, and the doubt is its distance from a parabola.
    """
    known = {
        sign * abs(each.point.displacement_angstrom): missed_shift_ev(rest, reference, each)
        for sign, geometries in ((-1, other_side[::-1]), (1, side))
        for each in geometries
        if each.fermi_ev is not None and not each.point.is_small_step
    }
    steps, no_doubt_ev = np.array(list(known)), np.zeros(len(rest.fermi_ev))

    def with_doubt_ev(geometry: FrozenGeometry) -> tuple[Floats, Floats]:
        if geometry.fermi_ev is not None:
            return np.array(geometry.fermi_ev), no_doubt_ev
        fermi_ev = np.subtract(geometry.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev) + rest.fermi_ev
        if (last := max([0, *known])) == 0:
            return fermi_ev, no_doubt_ev
        if (at := abs(geometry.point.displacement_angstrom)) > last:
            return fermi_ev + known[last], np.abs(known[last]) * ((at / last) ** 2 - 1)
        missed_ev, outwards = np.array(list(known.values())).T, steps > 0
        parabola_ev = at * np.array([np.interp(at, steps, each / steps) for each in missed_ev])
        line_ev = [np.interp(at, [0, *steps[outwards]], [0, *each[outwards]]) for each in missed_ev]
        return fermi_ev + parabola_ev, np.abs(parabola_ev - line_ev)

    fermi_ev, doubt_ev = np.array([(rest.fermi_ev, no_doubt_ev), *map(with_doubt_ev, side)]).transpose(1, 2, 0)
    return fermi_ev, doubt_ev
