"""The undisplaced cell that a mode is frozen in: the primitive cell, or the supercell with folded levels."""

from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from ..physics.constants import Floats, Ints
from ..physics.samples import gather
from ..structures.supercells import cell_count
from .equilibrium import Equilibrium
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


def scf_fermi_ev(geometry: Geometry, filling: Filling, mesh: list[int], insulating: bool) -> Floats:
    """Return E_F for each spin from the scf mesh; in an insulator, the middle of the gap over all computed points."""
    scf_ev = geometry.scf.on_mesh(mesh)
    edges = filling.edges_ev(np.concatenate([scf_ev, geometry.bands.energies_ev]))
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
                )
            )
    return levels


def describe_reference(geometry: Geometry, rest: Equilibrium, matrix: Ints, mesh: list[int]) -> ReferenceCell:
    """Raises `MissingKpoints` until the bands hold every level and the path."""
    path = np.array(rest.sampling.path) @ matrix.T
    stars = [np.array(point.star) @ matrix.T for point in rest.points]
    path_ev, *_ = gather(partial(geometry.bands.at, kpoints) for kpoints in (path, *stars))
    cells = cell_count(matrix)
    filling = rest.filling.repeated(cells)
    fermi_ev = scf_fermi_ev(geometry, filling, mesh, bool(rest.gap_ev))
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
        levels=[level for index in range(len(rest.points)) for level in _tracked_levels(geometry, rest, index, matrix)],
        path_ev=along_path(path_ev, near),
    )
