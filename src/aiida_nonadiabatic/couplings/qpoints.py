"""The matrix elements at all q: which k-points each q needs, and what the reductions are told."""

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ..bands.filling import near_bands
from ..bands.pockets import Pocket, find_pockets
from ..crystal.reciprocal.resampling import coarser_mesh, irreducible_images, lies_on
from ..crystal.reciprocal.zone import Zone, mesh_index, mesh_points
from ..crystal.standard import point_name
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, SLOWEST_MEV, Complexes, Floats
from ..physics.pair_density import RANGE_EV
from ..scan.equilibrium import Equilibrium
from .dynamical_matrices import ZonePoint

_EDGE_BANDS = 4
_EMPTY_BANDS = 11
_SPARE_BANDS = 2


class Edge(BaseModel):
    """The highest filled or lowest empty level at one k. `points` are the indices of its star in the list of k."""

    k: list[float]
    label: str | None
    band: int
    filled: bool
    points: list[int]


class ZoneCouplings(BaseModel):
    """Goes with the arrays `zone_<q>_<name>` of the reduction. A metal has `pockets`, an insulator `edges`."""

    version: Literal[1] = 1
    qpoints: list[int]
    points: list[ZonePoint]
    # The number of bands computed, and the slice of the initial ones.
    bands: tuple[int, int, int]
    pockets: list[Pocket] = []
    edges: list[Edge] = []
    edge_kpoints: list[list[float]] = []


def is_active(frequency_mev: Floats) -> np.ndarray:
    return np.asarray(frequency_mev > SLOWEST_MEV)


def plan_metal(rest: Equilibrium, rest_ev: Floats, zone: Zone, computed: int) -> dict:
    rest_ev = rest_ev - rest.smeared_shift_ev
    first, last = (rest.near_bands[0] + each for each in near_bands(rest_ev, RANGE_EV))
    pockets, _ = find_pockets(rest_ev[:, 0], zone, rest.sampling.dense_kpoints)
    return {"bands": (max(computed, last + _SPARE_BANDS), first, last), "pockets": pockets}


def plan_insulator(rest: Equilibrium, zone: Zone) -> dict:
    """Take both edges of the gap, and the levels at Γ."""
    filled = round(rest.filling.electrons / 2)
    sides = [[point for point in rest.points if sign * rest.relative_ev(point) > 0] for sign in (-1, 1)]
    nearest = [min(side, key=lambda point: abs(rest.relative_ev(point))).star[0] for side in sides if side]
    edges: list[Edge] = []
    kpoints: list[list[float]] = []
    for k in zone.distinct(np.array([[0, 0, 0], *nearest], dtype=float)):
        star = zone.star(k)
        points = list(range(len(kpoints), len(kpoints) + len(star)))
        label = point_name(zone, k, np.array(rest.sampling.path), rest.sampling.path_labels)
        where = (star[0].round(6) + 0.0).tolist()
        edges += [Edge(k=where, label=label, band=filled - full, filled=full, points=points) for full in (True, False)]
        kpoints += star.tolist()
    bands = filled + _EMPTY_BANDS, max(0, filled - _EDGE_BANDS), filled + _EDGE_BANDS
    return {"bands": bands, "edges": edges, "edge_kpoints": kpoints}


def _metal_arrays(
    plan: ZoneCouplings, rest: Equilibrium, rest_ev: Floats, zone: Zone, q: Floats
) -> dict[str, np.ndarray]:
    """Keep the k-points that the group of q does not relate, and at which both k and k + q have a state near E_F."""
    mesh = rest.sampling.dense_kpoints
    initial = slice(*(each - rest.near_bands[0] for each in plan.bands[1:]))
    rest_ev = rest_ev - rest.smeared_shift_ev
    points = mesh_points(mesh)
    near = np.abs(rest_ev[:, 0]).min(axis=1) < RANGE_EV
    if lies_on(q, mesh):
        near = near & near[mesh_index(points + q, mesh)]
    near[0] = True  # so that no list is empty
    kpoints, orbit = irreducible_images(Zone(zone.reciprocal_per_angstrom, zone.little_group(q)), points[near], mesh)
    index = mesh_index(kpoints, mesh)
    return {
        "kpoints": kpoints,
        "weights": np.array(
            [np.bincount(orbit, lies_on(points[near], each)) / math.prod(each) for each in (mesh, coarser_mesh(mesh))]
        ),
        "fermi_ev": np.array(rest.fermi_ev[0] + rest.smeared_shift_ev),
        "expected_ev": rest_ev[index, 0, initial],
        "pockets": find_pockets(rest_ev[:, 0], zone, mesh)[1][index, initial],
        "pocket_count": np.array(len(plan.pockets)),
    }


def qpoint_arrays(
    plan: ZoneCouplings,
    index: int,
    eigenvectors: Complexes,
    masses_amu: Floats,
    rest: Equilibrium,
    rest_ev: Floats,
    zone: Zone,
) -> dict[str, np.ndarray]:
    """Return the input of the reduction at one q, which includes its `kpoints`."""
    q = np.array(plan.points[index].q)
    frequency_mev = np.array(plan.points[index].frequency_mev)
    active = is_active(frequency_mev)
    amplitudes = active * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / np.where(active, frequency_mev / 500, 1))
    arrays = {
        "q": q,
        "bands": np.array(plan.bands),
        "phonons_ev": frequency_mev / 1000,
        "displacements_angstrom": amplitudes[:, None] * eigenvectors / np.sqrt(np.repeat(masses_amu, 3)),
    }
    return arrays | (
        {"kpoints": np.array(plan.edge_kpoints)} if plan.edges else _metal_arrays(plan, rest, rest_ev, zone, q)
    )
