"""E_F along one direction, of which only some geometries have a dense mesh."""

from collections.abc import Sequence

import numpy as np

from ..physics.constants import Floats
from .equilibrium import Equilibrium
from .frozen import FrozenGeometry
from .reference import ReferenceCell


def missed_shift_ev(rest: Equilibrium, reference: ReferenceCell, geometry: FrozenGeometry) -> Floats:
    """Return, for each spin, what the scf mesh misses of the shift of E_F that the dense mesh gives."""
    assert geometry.fermi_ev is not None
    scf_ev = np.subtract(geometry.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev)
    return np.asarray(np.subtract(geometry.fermi_ev, rest.fermi_ev) - scf_ev)


def fermi_levels_ev(
    rest: Equilibrium, reference: ReferenceCell, side: Sequence[FrozenGeometry], other_side: Sequence[FrozenGeometry]
) -> tuple[Floats, Floats]:
    """Return E_F (spin, displacement) from rest outwards as the primitive cell's dense mesh would give it, and a doubt.

    A geometry without a dense mesh takes the shift on its scf mesh, plus what that misses. This follows a parabola from
    rest to the next long step that has both meshes, and the doubt is its distance from a line. Beyond those steps it
    stays constant, and the doubt is its distance from a parabola.
    """
    no_doubt_ev = np.zeros(len(rest.fermi_ev))
    own_ev, other_ev = (
        {
            abs(each.point.displacement_angstrom): missed_shift_ev(rest, reference, each)
            for each in geometries
            if each.fermi_ev is not None
        }
        for geometries in (side, other_side)
    )
    long_steps = (abs(each.point.displacement_angstrom) for each in side if not each.point.is_small_step)
    steps = [at for at in long_steps if at in own_ev]
    first = min(own_ev.keys() & other_ev.keys(), default=None)
    slope_ev_per_angstrom = no_doubt_ev if first is None else (own_ev[first] - other_ev[first]) / (2 * first)

    def between(at: float, at_rest: Floats, at_steps: list[Floats]) -> Floats:
        return np.array([np.interp(at, [0, *steps], of_spin) for of_spin in np.transpose([at_rest, *at_steps])])

    def with_doubt_ev(geometry: FrozenGeometry) -> tuple[Floats, Floats]:
        if geometry.fermi_ev is not None:
            return np.array(geometry.fermi_ev), no_doubt_ev
        fermi_ev = np.subtract(geometry.fermi_scf_mesh_ev, reference.fermi_scf_mesh_ev) + rest.fermi_ev
        if not steps:
            return fermi_ev, no_doubt_ev
        if (at := abs(geometry.point.displacement_angstrom)) > (last := steps[-1]):
            return fermi_ev + own_ev[last], np.abs(own_ev[last]) * ((at / last) ** 2 - 1)
        parabola_ev = at * between(at, slope_ev_per_angstrom, [own_ev[step] / step for step in steps])
        line_ev = between(at, no_doubt_ev, [own_ev[step] for step in steps])
        return fermi_ev + parabola_ev, np.abs(parabola_ev - line_ev)

    fermi_ev, doubt_ev = np.array([(rest.fermi_ev, no_doubt_ev), *map(with_doubt_ev, side)]).transpose(1, 2, 0)
    return fermi_ev, doubt_ev
