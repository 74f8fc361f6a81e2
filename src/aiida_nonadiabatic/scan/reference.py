"""The undisplaced cell that a mode is frozen in: the primitive cell, or the supercell with folded levels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from ..physics.constants import DEGENERACY_EV, Floats, Ints
from ..physics.samples import gather
from ..physics.zone import wrap
from ..structures.supercells import cell_count
from .equilibrium import Equilibrium, Kink
from .geometry import Filling, Geometry, near_bands
from .stored import Stored


class TrackedLevel(BaseModel):
    """A critical level in this cell. `star` is in this cell's basis, and unwrapped, so that it maps back exactly."""

    point: int
    spin: int
    conical: bool
    star: list[list[float]]
    bands: list[int]
    all_bands_ev: list[float]
    # From the true E_F; None in format 1.
    distance_ev: float | None = None


class Nesting(BaseModel):
    """Where a standing wave of q can open a gap. k and the bands are the supercell's, and `energy_ev` is not."""

    q: list[float]
    spin: int
    k: list[float]
    energy_ev: float
    bands: list[int]
    bands_ev: list[float]


class ReferenceCell(Stored):
    """Every shift is taken against this, so that differences of mesh and grid between cells cancel."""

    matrix: list[list[int]]
    kpoints: list[int]
    dense_kpoints: list[int]
    path: list[list[float]]
    filling: Filling
    gap_ev: float
    search_window_ev: float
    near_bands: tuple[int, int]
    total_energy_ev: float
    absolute_moment_bohr: float
    fermi_scf_mesh_ev: list[float]
    levels: list[TrackedLevel] = Field(alias="watches")
    path_ev: list[list[list[float]]]
    # These are the primitive cell's, and are empty in format 1.
    fermi_ev: list[float] = Field([])
    fermi_error_ev: float = 0.0
    has_fermi_surface: bool = True
    has_small_pockets: bool = False
    # How near E_F the search at rest may have missed a point.
    unsettled_ev: float | None = None
    kinks: list[Kink] = Field([])
    nestings: list[Nesting] = Field([])
    max_candidates: int | None = None


def scf_fermi_ev(filling: Filling, scf_ev: Floats, computed_ev: Floats, insulating: bool) -> Floats:
    """Return the smeared E_F for each spin; in an insulator, the middle of the gap over all computed points."""
    edges = filling.edges_ev(np.concatenate([scf_ev, computed_ev]))
    return np.full(scf_ev.shape[1], (edges[0] + edges[1]) / 2) if insulating and edges else filling.fermi_ev(scf_ev)


def along_path(energies_ev: Floats, near: tuple[int, int]) -> list[list[list[float]]]:
    """Return the bands near E_F as (spin, band, k)."""
    return list(energies_ev[..., slice(*near)].transpose(1, 2, 0).round(4).tolist())


def _tracked_levels(geometry: Geometry, rest: Equilibrium, index: int, matrix: Ints) -> list[TrackedLevel]:
    point, zone = rest.points[index], geometry.bands.zone
    star = np.array(point.star) @ matrix.T
    levels: list[TrackedLevel] = []
    for member, (k, levels_ev) in enumerate(zip(star, geometry.bands.at(star)[:, point.spin], strict=True)):
        same = (each for each in levels if zone.distance_per_angstrom(k, np.array(each.star[0])) < 1e-4)
        if level := next(same, None):
            level.star.append(k.tolist())
        else:
            levels.append(
                TrackedLevel(
                    point=index,
                    spin=point.spin,
                    conical=point.kind == "conical",
                    star=[k.tolist()],
                    bands=point.folded_bands[member] if cell_count(matrix) > 1 else point.bands,
                    all_bands_ev=levels_ev.tolist(),
                    distance_ev=rest.relative_ev(point),
                )
            )
    return levels


def _nestings(geometry: Geometry, rest: Equilibrium, kink: Kink, matrix: Ints) -> list[Nesting]:
    """Return one for each image of the kink that the same ±q connects."""
    rotations, q = np.array(rest.rotations), np.array(kink.q)
    keeps = np.minimum(*(np.abs(wrap(q @ rotations - sign * q)).max(axis=1) for sign in (1, -1))) < 1e-4
    star = np.unique((kink.k @ rotations[keeps] @ matrix.T).round(9), axis=0)
    found = []
    for k, levels_ev in zip(star, geometry.bands.at(star)[:, kink.spin], strict=True):
        distances_ev = np.abs(levels_ev - kink.energy_ev)
        bands = np.flatnonzero(distances_ev <= np.sort(distances_ev)[1] + 5 * DEGENERACY_EV)
        fields = kink.model_dump() | {"k": k.tolist(), "bands": bands.tolist(), "bands_ev": levels_ev[bands].tolist()}
        found.append(Nesting(**fields))
    return found


def describe_reference(geometry: Geometry, rest: Equilibrium, matrix: Ints, mesh: list[int]) -> ReferenceCell:
    """Raises `MissingKpoints` until the bands hold every level and the path."""
    path = np.array(rest.sampling.path) @ matrix.T
    cells = cell_count(matrix)
    # The supercell has no bands above this range.
    indices = [i for i, point in enumerate(rest.points) if cells == 1 or rest.relative_ev(point) < rest.energy_range_ev]
    stars = [np.array(rest.points[index].star) @ matrix.T for index in indices]
    tasks: list[Callable[[], Any]] = [partial(geometry.bands.at, kpoints) for kpoints in (path, *stars)]
    kinks = [kink for kink in rest.kinks if (kink.q is None) == (cells == 1)]
    path_ev, *found = gather(tasks + [partial(_nestings, geometry, rest, kink, matrix) for kink in kinks if kink.q])
    filling = rest.filling.repeated(cells)
    computed_ev = np.concatenate([path_ev, *found[: len(stars)]])
    fermi_ev = scf_fermi_ev(filling, geometry.scf.on_mesh(mesh), computed_ev, bool(rest.gap_ev))
    near = rest.near_bands if cells == 1 else near_bands(path_ev - fermi_ev[:, None], rest.energy_range_ev)
    return ReferenceCell(
        matrix=matrix.tolist(),
        kpoints=mesh,
        dense_kpoints=rest.sampling.dense_kpoints,
        path=path.tolist(),
        filling=filling,
        gap_ev=rest.gap_ev,
        search_window_ev=rest.search_window_ev,
        near_bands=near,
        total_energy_ev=geometry.total_energy_ev,
        absolute_moment_bohr=geometry.absolute_moment_bohr,
        fermi_scf_mesh_ev=fermi_ev.tolist(),
        levels=[level for index in indices for level in _tracked_levels(geometry, rest, index, matrix)],
        path_ev=along_path(path_ev, near),
        fermi_ev=rest.fermi_ev,
        fermi_error_ev=rest.fermi_error_ev,
        has_fermi_surface=rest.dos_per_ev != 0,
        has_small_pockets=bool(rest.pocket_kpoints),
        unsettled_ev=min((each.distance_ev(rest.fermi_ev[each.spin]) for each in rest.unsettled), default=None),
        kinks=kinks if cells == 1 else [],
        nestings=[nesting for each in found[len(stars) :] for nesting in each],
        max_candidates=rest.max_candidates,
    )
