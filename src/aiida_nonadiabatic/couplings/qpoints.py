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
    """Return True for the modes that the sums take: neither imaginary, nor acoustic at Γ."""
    return np.asarray(frequency_mev > SLOWEST_MEV)


def plan_metal(rest: Equilibrium, rest_ev: Floats, zone: Zone, computed: int) -> dict:
    """Return the fields of `ZoneCouplings` for a metal: its bands near E_F, and its pockets."""
    rest_ev = rest_ev - rest.smeared_shift_ev
    first, last = near_bands(rest_ev, RANGE_EV)
    # The dense mesh holds only the bands from `rest.near_bands[0]` on.
    first += rest.near_bands[0]
    last += rest.near_bands[0]
    pockets, _ = find_pockets(rest_ev[:, 0], zone, rest.sampling.dense_kpoints)
    return {"bands": (max(computed, last + _SPARE_BANDS), first, last), "pockets": pockets}


def plan_insulator(rest: Equilibrium, zone: Zone) -> dict:
    """Return the fields of `ZoneCouplings` for an insulator: both edges of the gap, and the levels at Γ."""
    filled = round(rest.filling.electrons / 2)
    valence = [point for point in rest.points if rest.relative_ev(point) < 0]
    conduction = [point for point in rest.points if rest.relative_ev(point) > 0]
    nearest = []
    if valence:
        nearest.append(max(valence, key=rest.relative_ev).star[0])
    if conduction:
        nearest.append(min(conduction, key=rest.relative_ev).star[0])
    edges: list[Edge] = []
    kpoints: list[list[float]] = []
    for k in zone.distinct(np.array([[0, 0, 0], *nearest], dtype=float)):
        star = zone.star(k)
        points = list(range(len(kpoints), len(kpoints) + len(star)))
        label = point_name(zone, k, np.array(rest.sampling.path), rest.sampling.path_labels)
        where = (star[0].round(6) + 0.0).tolist()
        edges.append(Edge(k=where, label=label, band=filled - 1, filled=True, points=points))
        edges.append(Edge(k=where, label=label, band=filled, filled=False, points=points))
        kpoints += star.tolist()
    bands = filled + _EMPTY_BANDS, max(0, filled - _EDGE_BANDS), filled + _EDGE_BANDS
    return {"bands": bands, "edges": edges, "edge_kpoints": kpoints}


def _metal_arrays(
    plan: ZoneCouplings, rest: Equilibrium, rest_ev: Floats, zone: Zone, q: Floats
) -> dict[str, np.ndarray]:
    """Keep the k-points that the group of q does not relate, and at which both k and k + q have a state near E_F."""
    mesh = rest.sampling.dense_kpoints
    _, first, last = plan.bands
    initial = slice(first - rest.near_bands[0], last - rest.near_bands[0])
    rest_ev = rest_ev - rest.smeared_shift_ev
    points = mesh_points(mesh)
    near = np.abs(rest_ev[:, 0]).min(axis=1) < RANGE_EV
    if lies_on(q, mesh):
        near = near & near[mesh_index(points + q, mesh)]
    near[0] = True  # so that no list is empty
    zone_of_q = Zone(zone.reciprocal_per_angstrom, zone.little_group(q))
    kpoints, orbit = irreducible_images(zone_of_q, points[near], mesh)
    index = mesh_index(kpoints, mesh)
    weights = [np.bincount(orbit, lies_on(points[near], each)) / math.prod(each) for each in (mesh, coarser_mesh(mesh))]
    _, pocket_labels = find_pockets(rest_ev[:, 0], zone, mesh)
    return {
        "kpoints": kpoints,
        "weights": np.array(weights),
        "fermi_ev": np.array(rest.fermi_ev[0] + rest.smeared_shift_ev),
        "expected_ev": rest_ev[index, 0, initial],
        "pockets": pocket_labels[index, initial],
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
    twice_phonons_ev = frequency_mev[active] / 500
    amplitudes = np.zeros(len(frequency_mev))
    amplitudes[active] = np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / twice_phonons_ev)
    arrays = {
        "q": q,
        "bands": np.array(plan.bands),
        "phonons_ev": frequency_mev / 1000,
        "displacements_angstrom": amplitudes[:, None] * eigenvectors / np.sqrt(np.repeat(masses_amu, 3)),
    }
    if plan.edges:
        return arrays | {"kpoints": np.array(plan.edge_kpoints)}
    return arrays | _metal_arrays(plan, rest, rest_ev, zone, q)
