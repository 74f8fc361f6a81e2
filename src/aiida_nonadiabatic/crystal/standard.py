"""The standard primitive cell, which makes results independent of how a file was written."""

from dataclasses import dataclass, replace

import numpy as np
import seekpath
from ase.geometry import minkowski_reduce

from ..errors import InputError
from ..models.results.fluctuation import BandPath
from ..models.settings import GroundStateSettings
from ..physics.constants import Floats
from .alignment import Alignment, align
from .cell import VACUUM_ANGSTROM, Crystal, Kind
from .reciprocal.zone import Zone
from .supercells import check_size
from .symmetry import Symmetry, spglib_errors

# A frozen mode must not turn a bulk crystal into a layer, or back.
_UNCLEAR_VOID_ANGSTROM = 0.6
# A vacuum that is this near the wanted one stays, so that a relaxation does not change the height of the cell.
VACUUM_SLACK_ANGSTROM = 0.5


@dataclass(frozen=True)
class StandardCell:
    """A symmetrised primitive cell, what it took to get there, and the band path that belongs to it."""

    crystal: Crystal
    spacegroup: str
    moved_angstrom: float
    same_axes: bool
    path: Floats
    path_labels: list[tuple[int, str]]
    notes: list[str]
    # How the given crystal lies on this one.
    alignment: Alignment | None = None


def _upright(crystal: Crystal, vacuum_angstrom: float | None) -> Crystal:
    """Set a layer's vacuum axis normal to it: a tilt means nothing to the layer, and would hide its symmetry."""
    cell = np.array(minkowski_reduce(crystal.cell_angstrom)[0])
    cartesian = crystal.positions @ crystal.cell_angstrom
    reduced = Crystal(cell, cartesian @ np.linalg.inv(cell), crystal.kinds)
    voids = np.sort(reduced.voids_angstrom)
    axis = reduced.vacuum_axis
    if voids[1] > VACUUM_ANGSTROM:
        raise InputError(
            "there is vacuum along two or three axes: wires are not supported, and a molecule needs `molecule`"
        )
    if abs(voids[2] - VACUUM_ANGSTROM) < _UNCLEAR_VOID_ANGSTROM:
        raise InputError(
            f"an empty slab of {voids[2]:.1f} Å is too thick for a bulk and too thin for a layer: add vacuum"
        )
    if axis is None:
        return crystal
    heights = np.sort(reduced.positions[:, axis] % 1)
    top_index = np.diff(heights, append=heights[0] + 1).argmax()
    bottom = heights[(top_index + 1) % len(heights)]
    # The layer must be in one piece before the axis is turned.
    cartesian -= np.floor(reduced.positions[:, [axis]] - bottom + 1e-9) * cell[axis]
    normal = np.linalg.inv(cell)[:, axis]
    cell[axis] = normal / (normal @ normal)
    if vacuum_angstrom and abs(vacuum_angstrom - voids[2]) > VACUUM_SLACK_ANGSTROM:
        cell[axis] *= 1 + (vacuum_angstrom - voids[2]) / np.linalg.norm(cell[axis])
    return Crystal(cell, cartesian @ np.linalg.inv(cell), crystal.kinds)


def _vacuum_along_z(found: dict, is_centred: bool) -> dict:
    """Return SeeK-path's cell of a layer with the vacuum along the third axis and z, as pw.x needs it.

    The other two axes keep their order. With `is_centred` the middle of the layer lies at z = 0.
    """
    cell = np.array(found["primitive_lattice"])
    positions = np.array(found["primitive_positions"])
    axis = Crystal(cell, positions, ()).vacuum_axis
    if axis is None or np.abs(np.delete(cell @ cell[axis], axis)).max() > 1e-3:
        raise InputError("the cell holds several separate layers: give one")
    turn = np.eye(3)[[*np.delete(np.arange(3), axis), axis]]
    turn[2] *= np.linalg.det(turn).round()
    cell = turn @ cell
    positions = positions @ turn.T
    if np.abs(cell[:2, 2]).max() > 1e-6:
        x = cell[0] / np.linalg.norm(cell[0])
        z = cell[2] / np.linalg.norm(cell[2])
        cell = cell @ np.transpose([x, np.cross(z, x), z])
    cell[:2, 2] = 0
    cell[2, :2] = 0
    if is_centred:
        heights = np.sort(positions[:, 2] % 1)
        voids = np.diff(heights, append=heights[0] + 1)
        positions[:, 2] -= heights[voids.argmax()] + voids.max() / 2 + 0.5
    points = {name: np.array(k) @ turn.T for name, k in found["point_coords"].items()}
    return found | {"primitive_lattice": cell, "primitive_positions": positions, "point_coords": points}


def _band_path(found: dict, zone: Zone, spacing_per_angstrom: float) -> tuple[Floats, list[tuple[int, str]]]:
    """Return the k-points, and the named ones among them. Two named points in a row mark a jump."""
    points: list[Floats] = []
    labels: list[tuple[int, str]] = []
    for segment in found["path"]:
        start, end = (np.array(found["point_coords"][name]) for name in segment)
        crosses_vacuum = np.abs([start, end] * (1 - zone.periodic)).max() > 1e-9
        if crosses_vacuum:
            continue
        if not labels or labels[-1][1] != segment[0]:
            labels.append((len(points), segment[0]))
            points.append(start)
        steps = max(2, round(float(zone.length_per_angstrom(end - start)) / spacing_per_angstrom))
        points += list(np.linspace(start, end, steps + 1)[1:])
        labels.append((len(points) - 1, segment[1]))
    return np.array(points), labels


def _kind_notes(crystal: Crystal, spacegroup: str) -> list[str]:
    nameless = [replace(kind, name="") for kind in crystal.kinds]
    merged = replace(crystal, kinds=tuple(crystal.kinds[nameless.index(kind)] for kind in nameless))
    if merged.kinds == crystal.kinds:
        return []
    higher = Symmetry.of(merged).spacegroup
    if higher == spacegroup:
        return []
    return [f"Kinds that differ only by name lower the symmetry from {higher} to {spacegroup}, as they do in pw.x."]


def _with_sorted_atoms(found: dict, distinct_kinds: list[Kind]) -> Crystal:
    """Return SeeK-path's primitive cell with its atoms inside it, sorted by kind and then by position."""
    positions = (np.array(found["primitive_positions"]) + 1e-9) % 1 - 1e-9
    types = np.array(found["primitive_types"])
    order = np.lexsort([*positions.round(6).T[::-1], types])
    kinds = tuple(distinct_kinds[number - 1] for number in types[order])
    return Crystal(np.array(found["primitive_lattice"]), positions[order], kinds)


def standardize(
    crystal: Crystal,
    tolerance_angstrom: float,
    path_spacing_per_angstrom: float = 0.1,
    vacuum_angstrom: float | None = None,
) -> StandardCell:
    """Return the symmetrised primitive cell of Hinuma et al. (2017). A layer may be given another vacuum."""
    crystal.check()
    upright = _upright(crystal, vacuum_angstrom)
    is_layer = upright is not crystal
    with spglib_errors(tolerance_angstrom):
        found = seekpath.get_path(upright.to_spglib(), symprec=tolerance_angstrom)
    if is_layer:
        found = _vacuum_along_z(found, is_centred=vacuum_angstrom is not None)
    standard = _with_sorted_atoms(found, crystal.distinct_kinds)
    symmetry = Symmetry.of(standard)
    compared_axes = 2 if is_layer and crystal.vacuum_axis == 2 else 3
    given_lengths = np.linalg.norm(crystal.cell_angstrom, axis=1)[:compared_axes]
    standard_lengths = np.linalg.norm(standard.cell_angstrom, axis=1)[:compared_axes]
    alignment = align(upright, standard, tolerance_angstrom)
    path, path_labels = _band_path(found, symmetry.zone, path_spacing_per_angstrom)
    return StandardCell(
        crystal=standard,
        spacegroup=symmetry.spacegroup,
        moved_angstrom=alignment.moved_angstrom,
        same_axes=bool(np.allclose(given_lengths, standard_lengths, atol=2 * tolerance_angstrom)),
        path=path,
        path_labels=path_labels,
        notes=_kind_notes(standard, symmetry.spacegroup),
        alignment=alignment,
    )


def point_name(zone: Zone, k: Floats, path: Floats, labels: list[tuple[int, str]]) -> str | None:
    """Return the name that the band path gives to k or to one of its images."""
    for index, name in labels:
        if zone.distance_per_angstrom(k, path[index]) < 1e-4:
            return name.replace("GAMMA", "Γ")
    return None


def describe_path(zone: Zone, path: Floats, labels: list[tuple[int, str]]) -> BandPath:
    """Return the axis of a plot along the path."""
    steps = zone.length_per_angstrom(np.diff(path, axis=0))
    named = dict(labels)
    jumps = [index for index in named if index + 1 in named]
    steps[jumps] = 0
    return BandPath(
        distance_per_angstrom=np.cumsum([0, *steps]).round(4).tolist(),
        labels=[(index, name.replace("GAMMA", "Γ")) for index, name in labels],
        time_reversal_points=[index for index in named if np.allclose(2 * path[index], np.rint(2 * path[index]))],
    )


def standard_cell(crystal: Crystal, settings: GroundStateSettings) -> StandardCell:
    """Return the standard cell under a run's settings, with its isotope masses."""
    crystal = crystal.with_masses(settings.masses_amu)
    cell = standardize(
        crystal, settings.symmetry_tolerance_angstrom, settings.path_spacing_per_angstrom, settings.vacuum_angstrom
    )
    check_size(cell.crystal, np.eye(3, dtype=int))
    return cell


def with_path(crystal: Crystal, path: Floats, labels: list[tuple[int, str]]) -> StandardCell:
    """Return the `StandardCell` of a crystal that is standard already."""
    spacegroup = Symmetry.of(crystal).spacegroup
    return StandardCell(
        crystal, spacegroup, moved_angstrom=0.0, same_axes=True, path=path, path_labels=labels, notes=[]
    )
