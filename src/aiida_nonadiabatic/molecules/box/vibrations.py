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
        """Whether every operation leaves the mode as it is."""
        return bool(np.allclose(self.characters, 1, atol=1e-4))


class Vibrations(BaseModel):
    """The modes of a molecule, and the operations to which their characters belong."""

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
    _, _, space = motion_spaces(centred_angstrom(crystal), np.ones(len(forces)))
    internal = space @ space.T @ forces.reshape(-1, 1)
    symmetric = np.mean([symmetry.act(index, internal) for index in range(len(symmetry.rotations))], axis=0)
    return float(np.linalg.norm(symmetric.reshape(-1, 3), axis=1).max())


def _numbered(labels: list[str]) -> list[str]:
    """Number the labels that occur more than once, as in Ag(1) and Ag(2)."""
    names = []
    for index, label in enumerate(labels):
        occurrence = labels[: index + 1].count(label)
        names.append(f"{label}({occurrence})" if labels.count(label) > 1 else label)
    return names


def _linear_group_and_names(crystal: Crystal, rotations: Floats, eigenvectors: list[Floats]) -> tuple[str, list[str]]:
    positions = centred_angstrom(crystal)
    types = np.array(crystal.to_spglib()[2])
    labels = [linear_label(positions, types, vectors[:, 0].reshape(-1, 3)) for vectors in eigenvectors]
    has_inversion = np.isclose(np.trace(rotations, axis1=1, axis2=2), -3).any()
    pointgroup = "∞/mm" if has_inversion else "∞m"
    return pointgroup, _numbered(labels)


def _group_and_names(crystal: Crystal, rotations: Floats, characters: Floats) -> tuple[str | None, list[str]]:
    names = [f"ν{number}" for number in range(1, len(characters) + 1)]
    # phonopy has the labels only of a group that the box keeps whole.
    if not fits_box(rotations).all():
        return None, names
    of_box = Symmetry.of(crystal)
    order = [np.abs(rotations - each).max(axis=(1, 2)).argmin() for each in of_box.rotations]
    with suppress(RuntimeError):  # a name is not worth the runs that led here
        names = _numbered(mulliken_labels(of_box, characters[:, order]))
    return of_box.pointgroup, names


def find_vibrations(crystal: Crystal, force_constants: Floats) -> Vibrations:
    """Return the multiplets of an oriented molecule, softest first, from its (3N, 3N) force constants in eV/Å²."""
    symmetry = whole_symmetry(crystal)
    rotations = symmetry.rotations.astype(float)
    cell = VibratingCell(symmetry, force_constants, Bonds(crystal), sites=np.arange(len(crystal.kinds)))
    _, rigid_rotations, space = motion_spaces(centred_angstrom(crystal), crystal.masses_amu)
    multiplets = list(cell.split(space, np.arange(len(rotations))))
    characters = np.array([np.trace(matrices, axis1=1, axis2=2) for _, _, matrices in multiplets])
    pointgroup: str | None
    is_linear = rigid_rotations.shape[1] == 2
    if is_linear:
        eigenvectors = [vectors for _, vectors, _ in multiplets]
        pointgroup, names = _linear_group_and_names(crystal, rotations, eigenvectors)
    else:
        pointgroup, names = _group_and_names(crystal, rotations, characters)

    in_box = fits_box(rotations)
    modes = []
    for name, traces, (phonon_ev, vectors, matrices) in zip(names, characters, multiplets, strict=True):
        motions = vectors / cell.roots[:, None]
        axis = frozen_directions(cell.bonds, motions, matrices)[0]
        motion = (motions @ axis).reshape(-1, 3)
        zero_point_motion = (motion * zero_point_coordinate(phonon_ev)).tolist() if phonon_ev > 0 else []
        cosines_with_images = matrices[in_box] @ axis @ axis
        modes.append(
            Vibration(
                name=name,
                degeneracy=len(axis),
                frequency_mev=1000 * phonon_ev,
                characters=traces.tolist(),
                zero_point_motion=zero_point_motion,
                reversible=bool((cosines_with_images < -1 + 1e-6).any()),
            )
        )
    return Vibrations(pointgroup=pointgroup, rotations=rotations.tolist(), modes=modes)
