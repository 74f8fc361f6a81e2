"""All that the scan asks of the bands at one amplitude: E_F, the gap, and the critical points near them."""

from dataclasses import dataclass, replace

import numpy as np

from ..crystal.reciprocal.zone import Mesh, Zone
from ..physics.constants import Floats
from .bands import Bands
from .fermi_level import FermiLevel, at_most_touch, between_edges, metal_fermi_level
from .filling import Edges, Filling, gap_ev
from .levels import Level
from .search import Region, find_levels, pinned_levels
from .tolerances import (
    COARSEST_SPACING_PER_ANGSTROM,
    MESH_FACTORS,
    MOST_MESH_STEPS,
    WANTED_FERMI_ERROR_EV,
)


@dataclass(frozen=True)
class Survey:
    """`mesh` is the one that was fine enough."""

    bands: Bands
    mesh: Mesh
    fermi: FermiLevel
    gap_ev: float
    levels: list[Level]
    unsettled: list[Region]


def search_mesh(zone: Zone, at_least: Mesh) -> list[int]:
    """Return the mesh on which a survey starts."""
    return list(zone.symmetric_mesh(np.maximum(zone.mesh_for(COARSEST_SPACING_PER_ANGSTROM), at_least)))


def _search(
    bands: Bands, mesh: Mesh, centres_ev: Floats, window_ev: float, complete_ev: float
) -> tuple[list[Level], list[Region]]:
    levels = []
    unsettled = []
    for spin, centre_ev in enumerate(centres_ev):
        window = centre_ev - window_ev, centre_ev + window_ev
        complete = centre_ev - complete_ev, centre_ev + complete_ev
        pinned = pinned_levels(bands, spin, window)
        found, regions = find_levels(bands, bands.on_mesh(mesh), spin, window, complete, pinned)
        levels += found
        unsettled += regions
    return levels, unsettled


def _with_levels(edges: Edges, mesh_ev: Floats, levels: list[Level]) -> Edges:
    """Return the band edges once the critical points between the points of the mesh are known."""
    is_filled = mesh_ev.mean(axis=0) < (edges[0] + edges[1]) / 2
    filled_ev = [level.energy_ev for level in levels if is_filled[level.spin, level.bands[0]]]
    empty_ev = [level.energy_ev for level in levels if not is_filled[level.spin, level.bands[-1]]]
    return max([edges[0], *filled_ev]), min([edges[1], *empty_ev])


def _unmatched(edges: Edges, levels: list[Level], resolution_ev: float) -> list[Region]:
    """Return the gap as unsettled if one of its edges is no critical point: the bands may then touch unseen."""
    for edge_ev in edges:
        if not any(abs(level.energy_ev - edge_ev) < 2 * resolution_ev for level in levels):
            return [Region(np.zeros(3), 0, *edges)]
    return []


def _refined_fermi_level(bands: Bands, filling: Filling, mesh: Mesh, edges: Edges | None) -> tuple[Mesh, FermiLevel]:
    """Return the first mesh that is fine enough, and its Fermi level."""
    for steps_left in range(MOST_MESH_STEPS, -1, -1):
        fermi = metal_fermi_level(bands, mesh, filling)
        if edges and not fermi.surfaces:  # the pockets of a semimetal lie between the points of this mesh
            fermi = replace(fermi, error_ev=max(fermi.error_ev, (edges[0] - edges[1]) / 2))
        if fermi.error_ev <= WANTED_FERMI_ERROR_EV or not steps_left:
            break
        factor = np.clip(np.sqrt(fermi.error_ev / WANTED_FERMI_ERROR_EV), *MESH_FACTORS)
        # An even mesh holds the faces of the zone, where bands often meet.
        mesh = bands.zone.symmetric_mesh(2 * np.ceil(factor * np.array(mesh) / 2))
    return mesh, fermi


def survey(bands: Bands, filling: Filling, mesh: Mesh, window_ev: float, complete_ev: float) -> Survey:
    """Return E_F, and the critical points within a window of it or of the band edges.

    Within `complete_ev`, a cell that may hide a point is halved until it is settled, or else listed as unsettled.
    """
    mesh_ev = bands.on_mesh(mesh).energies_ev
    edges = filling.edges_ev(mesh_ev)
    if edges and at_most_touch(edges):
        half_ev = gap_ev(edges) / 2
        middle_ev = between_edges(edges, bands.model.spins).fermi_ev
        levels, unsettled = _search(bands, mesh, middle_ev, half_ev + window_ev, half_ev + complete_ev)
        edges = _with_levels(edges, mesh_ev, levels)
        if at_most_touch(edges):
            unsettled += _unmatched(edges, levels, bands.resolution_ev)
            fermi = between_edges(edges, bands.model.spins)
            return Survey(bands, mesh, fermi, gap_ev(edges), levels, unsettled)
    mesh, fermi = _refined_fermi_level(bands, filling, mesh, edges)
    levels, unsettled = _search(bands, mesh, fermi.fermi_ev, window_ev, complete_ev)
    return Survey(bands, mesh, fermi, 0.0, levels, unsettled)
