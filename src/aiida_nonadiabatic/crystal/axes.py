"""What depends on the choice of axes. A run takes the standard ones, and a user's file may have others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..physics.constants import Floats
from .alignment import Alignment
from .cell import Crystal
from .phonons.modes import characters_at_gamma
from .phonons.phonopy_bridge import mulliken_labels
from .symmetry import Symmetry

LABEL_NOTE = "The labels of the modes, also for --mode, refer to the standard axes of"
# In the other point groups no choice of axes exchanges two labels.
_WITH_A_CHOICE = ("222", "mm2", "mmm", "422", "4mm", "-42m", "4/mmm", "622", "6mm", "6/mmm")


def _axes_of_the_file(crystal: Crystal, standard: Crystal, found: Alignment) -> Iterator[Floats]:
    """Yield the axes that the file's author may mean, as rows in fractions of the standard primitive vectors.

    These are the vectors of the file or, if it holds a centred cell's primitive one, x, y and z. The character tables
    have the main axis third, so each cyclic order is tried.
    """
    cartesian = found.rotation @ np.linalg.inv(standard.cell_angstrom)
    for axes in (crystal.cell_angstrom @ cartesian, cartesian):
        for shift in range(3):
            yield np.roll(axes, shift, axis=0)


def _labels_in(axes: Floats, symmetry: Symmetry, characters: Floats) -> list[str] | None:
    basis = np.asarray(np.linalg.inv(axes.T), dtype=float)
    rotations = basis @ symmetry.rotations @ axes.T
    if not np.allclose(rotations, np.rint(rotations), atol=0.01):
        return None
    try:
        return mulliken_labels(replace(symmetry, to_conventional=basis), characters)
    except RuntimeError:  # no character table has these matrices
        return None


def _counted(labels: list[str], names: list[str]) -> str:
    counts = Counter(labels)
    return ", ".join(f"{counts[name]} {name}" for name in names)


def label_note(crystal: Crystal, standard: Crystal, found: Alignment) -> str | None:
    """Return a warning if the modes at Γ have other labels in the axes of `crystal` than in the standard ones."""
    symmetry = Symmetry.of(standard)
    if symmetry.pointgroup not in _WITH_A_CHOICE or len(standard.kinds) == 1:
        return None
    characters = characters_at_gamma(standard)
    standard_labels = mulliken_labels(symmetry, characters)
    candidates = (_labels_in(axes, symmetry, characters) for axes in _axes_of_the_file(crystal, standard, found))
    file_labels = next(filter(None, candidates), standard_labels)
    renamed = sorted({(own, other) for own, other in zip(standard_labels, file_labels, strict=True) if own != other})
    if not renamed:
        return None
    conventional = np.linalg.inv(symmetry.to_conventional).T @ standard.cell_angstrom
    lengths = ", ".join(f"{each:.3f}" for each in np.linalg.norm(conventional, axis=1))
    names = sorted({name for pair in renamed for name in pair})
    pairs = ", ".join(f"{own} is {other}" for own, other in renamed)
    return (
        f"{LABEL_NOTE} {symmetry.spacegroup} "
        f"(a, b, c = {lengths} Å), which give {_counted(standard_labels, names)}. In the axes of the file {pairs}, "
        f"which gives {_counted(file_labels, names)}."
    )
