"""Putting a molecule into a cube, in a position and orientation that do not depend on how it was given."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from ase import Atoms
from scipy.spatial.distance import pdist

from ...crystal.cell import Crystal
from ...crystal.kinds import crystal_from_ase
from ...crystal.symmetry import EXACT_ANGSTROM, Symmetry
from ...errors import InputError
from ...physics.constants import Floats, Ints
from ..checks import check_molecule
from ..masses import with_changes
from ..settings import BoxSettings
from ..symmetry.pointgroup import CUBE, fits_box, frame, symmetrized

_LEAST_VACUUM_ANGSTROM = 4.0
_LARGEST_BOX_ANGSTROM = 60.0
# A three-fold axis survives in the box only along its diagonal.
_TILTS = (np.eye(3), *(frame(np.ones(3), np.array(x)).T for x in ([1.0, -1, 0], [1.0, 1, -2])))


def centred_angstrom(crystal: Crystal) -> Floats:
    """Return the Cartesian positions of the atoms, measured from the centre of the box."""
    return (crystal.positions - 0.5) @ crystal.cell_angstrom


def diameter_angstrom(crystal: Crystal) -> float:
    """Return the largest distance between two atoms."""
    return float(pdist(centred_angstrom(crystal)).max())


def edge_angstrom(crystal: Crystal) -> float:
    """Return the length of an edge of the box."""
    return float(crystal.cell_angstrom[0, 0])


def _types(crystal: Crystal) -> Ints:
    return np.array(crystal.to_spglib()[2])


def _lines(vectors: Iterable[Floats]) -> list[Floats]:
    """Return a unit vector for each line through the origin on which one of the vectors lies."""
    units = [each / np.linalg.norm(each) for each in vectors if np.linalg.norm(each) > 1e-3]
    lines = []
    for index, unit in enumerate(units):
        if all(abs(unit @ earlier) < 1 - 1e-9 for earlier in units[:index]):
            lines.append(unit)
    return lines


def _symmetry_axes(rotations: Floats) -> list[Floats]:
    """Return the axes of the rotations and the normals of the mirrors."""
    proper_rotations = rotations * np.linalg.det(rotations)[:, None, None]
    axes = []
    for rotation in proper_rotations:
        is_identity = np.trace(rotation) >= 3 - 1e-6
        if not is_identity:
            # The axis is the null vector of R − 1.
            axes.append(np.linalg.svd(rotation - np.eye(3)).Vh[2])
    return _lines(axes)


def _best_frame(positions: Floats, types: Ints, rotations: Floats) -> Floats:
    """Of the frames that the molecule itself marks, take the one in which the box breaks least of its symmetry."""
    axes = _symmetry_axes(rotations) or _lines(positions)
    candidates: list[Floats] = []
    for z in axes:
        perpendiculars = [each - (each @ z) * z for each in (*axes, *positions)]
        for x in _lines(perpendiculars):
            candidates.extend(tilt @ frame(z, x) for tilt in _TILTS)
    frames = np.array(candidates)
    kept_operations = np.array([fits_box(each @ rotations @ each.T).sum() for each in frames])
    # Among equals, the one that keeps the atoms furthest from the faces.
    reach = ((positions @ frames.mT) ** 4).sum(axis=2) @ np.sqrt(types)
    best = np.lexsort([reach, -kept_operations])[0]
    return np.asarray(frames[best])


def oriented(crystal: Crystal, tolerance_angstrom: float) -> Crystal:
    """Return the molecule symmetrised, centred and turned, with its atoms sorted."""
    types = _types(crystal)
    positions, rotations = symmetrized(centred_angstrom(crystal), types, tolerance_angstrom)
    turns = CUBE[np.linalg.det(CUBE) > 0]
    if positions[:, :2].any():
        positions = positions @ _best_frame(positions, types, rotations).T
    else:  # a linear molecule stays along z
        turns = turns[turns[:, 2, 2] != 0]
    # The box's own rotations change no number, but would change which atoms phonopy moves.
    candidates = []
    for turn in turns:
        turned = positions @ turn.T
        order = np.lexsort([*turned.round(4).T, types])
        candidates.append((order, turned[order]))
    order, positions = max(candidates, key=lambda candidate: candidate[1].round(4).tolist())
    kinds = tuple(crystal.kinds[index] for index in order)
    fractional = positions @ np.linalg.inv(crystal.cell_angstrom) + 0.5
    return replace(crystal, positions=fractional, kinds=kinds)


def boxed(atoms: Atoms, settings: BoxSettings) -> Crystal:
    """Return the molecule oriented in its cube, or raise `InputError`.

    The Martyna-Tuckerman correction is exact if the cube is twice as wide as the electron density.
    """
    check_molecule(atoms)
    if len(atoms) < 2:
        raise InputError("a single atom has no vibration")
    diameter = float(pdist(atoms.positions).max())
    # Twice the padded diameter, rounded up to 0.1 Å.
    padded_edge = math.ceil(20 * (diameter + settings.padding_angstrom) - 1e-3) / 10
    edge = settings.box_angstrom or padded_edge
    if edge < diameter + _LEAST_VACUUM_ANGSTROM:
        raise InputError(f"a box of {edge:g} Å is too small for a molecule that is {diameter:.1f} Å across")
    if edge > _LARGEST_BOX_ANGSTROM:
        raise InputError(f"the molecule is {diameter:.1f} Å across, and needs a box above {_LARGEST_BOX_ANGSTROM:g} Å")
    masses_amu = with_changes(atoms, atoms.get_masses(), settings.masses_amu)
    positions = atoms.positions - atoms.positions.mean(axis=0) + edge / 2
    crystal = crystal_from_ase(Atoms(atoms.numbers, positions, masses=masses_amu, cell=[edge] * 3, pbc=True))
    crystal.check()
    return oriented(crystal, settings.symmetry_tolerance_angstrom)


def whole_symmetry(crystal: Crystal) -> Symmetry:
    """Return all operations of an oriented molecule, also those that the box lacks. They carry no name."""
    _, rotations = symmetrized(centred_angstrom(crystal), _types(crystal), EXACT_ANGSTROM)
    # In a cube, fractional and Cartesian matrices are the same.
    translations = 0.5 - rotations @ np.full(3, 0.5)
    return Symmetry(crystal, "", "", rotations, translations, np.eye(3))  # type: ignore[arg-type]
