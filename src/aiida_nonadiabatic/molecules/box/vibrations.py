"""The vibrations of a molecule: without translations and rotations, and grouped by its point group."""

from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy.linalg import null_space, orth

from ...crystal.cell import Crystal
from ...crystal.phonons.directions import Bonds, frozen_directions
from ...crystal.phonons.modes import VibratingCell
from ...crystal.phonons.phonopy_bridge import mulliken_labels
from ...crystal.symmetry import Symmetry
from ...physics.amplitudes import zero_point_coordinate
from ...physics.constants import Floats
from ..symmetry.linear import linear_label
from ..symmetry.pointgroup import fits_box
from .cube import centred_angstrom, whole_symmetry


class Vibration(BaseModel):
    """Degenerate modes. An imaginary frequency is given as a negative one."""

    name: str
    degeneracy: int
    frequency_mev: float
    characters: list[float]
    # Cartesian motion of each atom, in Å, along the most symmetric direction at Q = Q0; empty if there is no Q0.
    zero_point_motion: list[list[float]]
    # An operation of the box turns +Q into −Q, so that only +Q is computed.
    reversible: bool

    @property
    def symmetric(self) -> bool:
        return bool(np.allclose(self.characters, 1, atol=1e-4))


class Vibrations(BaseModel):
    version: Literal[1] = 1
    pointgroup: str | None
    rotations: list[list[list[float]]]
    modes: list[Vibration]


def motion_spaces(positions: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """Return orthonormal mass-weighted columns for the translations, the rotations and the vibrations."""
    roots = np.sqrt(masses)[:, None]
    arms = positions - masses @ positions / masses.sum()
    translations = orth(np.array([(roots * axis).ravel() for axis in np.eye(3)]).T)
    # A molecule that is linear to the digits of its file has two rotations.
    rotations = orth(np.array([(roots * np.cross(axis, arms)).ravel() for axis in np.eye(3)]).T, rcond=1e-3)
    rotations = rotations[:, : 3 * len(masses) - 3]
    return translations, rotations, null_space(np.hstack([translations, rotations]).T)


def internal_force_ev_per_angstrom(crystal: Crystal, forces: Floats) -> float:
    """Return the largest force that a relaxation can remove: the grid also pushes, turns and distorts the molecule."""
    symmetry = whole_symmetry(crystal)
    space = motion_spaces(centred_angstrom(crystal), np.ones(len(forces)))[2]
    internal = space @ space.T @ forces.reshape(-1, 1)
    symmetric = np.mean([symmetry.act(index, internal) for index in range(len(symmetry.rotations))], axis=0)
    return float(np.linalg.norm(symmetric.reshape(-1, 3), axis=1).max())


def _names(labels: list[str]) -> list[str]:
    return [
        f"{each}({labels[: i + 1].count(each)})" if labels.count(each) > 1 else each for i, each in enumerate(labels)
    ]


def find_vibrations(crystal: Crystal, force_constants: Floats) -> Vibrations:
    """Split the (3N, 3N) force constants in eV/Å² of an oriented molecule into multiplets, softest first."""
    symmetry = whole_symmetry(crystal)
    rotations = symmetry.rotations.astype(float)
    cell = VibratingCell(symmetry, force_constants, Bonds(crystal), sites=np.arange(len(crystal.kinds)))
    in_box = fits_box(rotations)
    _, turns, space = motion_spaces(centred_angstrom(crystal), crystal.masses_amu)
    found = list(cell.split(space, np.arange(len(rotations))))
    characters = np.array([np.trace(matrices, axis1=1, axis2=2) for _, _, matrices in found])
    pointgroup = None
    names = [f"ν{number}" for number in range(1, len(found) + 1)]
    # phonopy has the labels only of a group that the box keeps whole.
    if in_box.all() and turns.shape[1] == 3:
        of_box = Symmetry.of(crystal)
        order = [np.abs(rotations - each).max(axis=(1, 2)).argmin() for each in of_box.rotations]
        pointgroup = of_box.pointgroup
        with suppress(RuntimeError):  # a name is not worth the runs that led here
            names = _names(mulliken_labels(of_box, characters[:, order]))
    if turns.shape[1] == 2:
        positions = centred_angstrom(crystal)
        types = np.array(crystal.to_spglib()[2])
        pointgroup = "∞/mm" if np.isclose(np.trace(rotations, axis1=1, axis2=2), -3).any() else "∞m"
        names = _names([linear_label(positions, types, vectors[:, 0].reshape(-1, 3)) for _, vectors, _ in found])
    modes = []
    for name, traces, (phonon_ev, vectors, matrices) in zip(names, characters, found, strict=True):
        motions = vectors / cell.roots[:, None]
        axis = frozen_directions(cell.bonds, motions, matrices)[0]
        motion = (motions @ axis).reshape(-1, 3)
        modes.append(
            Vibration(
                name=name,
                degeneracy=len(axis),
                frequency_mev=1000 * phonon_ev,
                characters=traces.tolist(),
                zero_point_motion=(motion * zero_point_coordinate(phonon_ev)).tolist() if phonon_ev > 0 else [],
                reversible=bool((matrices[in_box] @ axis @ axis < -1 + 1e-6).any()),
            )
        )
    return Vibrations(pointgroup=pointgroup, rotations=rotations.tolist(), modes=modes)
