"""The optical multiplets at Γ: labels, frequencies, amplitudes and frozen patterns."""

from collections import Counter

import numpy as np
from pydantic import BaseModel
from scipy.linalg import null_space

from ..errors import InputError
from ..physics.amplitudes import zero_point_coordinate
from ..physics.constants import HBAR2_EV_AMU_ANGSTROM2, Floats
from .crystal import Crystal
from .directions import frozen_directions
from .phonopy_bridge import mulliken_labels
from .symmetry import Symmetry


class Direction(BaseModel):
    """One way to freeze a multiplet."""

    # Cartesian motion of each atom when the one that moves most has moved by 1.
    pattern: list[list[float]]
    spacegroup: str
    zero_point_angstrom: float | None
    # An operation that turns +Q into −Q, so that only +Q is computed.
    reversal: list[list[int]] | None


class Multiplet(BaseModel):
    """Degenerate optical modes. An imaginary frequency is given as a negative one."""

    name: str
    irrep: str
    degeneracy: int
    frequency_mev: float
    zero_point_angstrom: float | None
    # Odd under inversion: with time reversal, no band then has a slope.
    odd: bool
    eigenvectors: list[list[float]]
    directions: list[Direction]


def _direction(symmetry: Symmetry, representation: Floats, vector: Floats, phonon_ev: float) -> Direction:
    crystal = symmetry.crystal
    motion = vector.reshape(-1, 3) / np.sqrt(crystal.masses_amu)[:, None]
    largest = float(np.linalg.norm(motion, axis=1).max())
    reversals = np.flatnonzero(representation @ vector @ vector < -1 + 1e-6)
    return Direction(
        pattern=(motion / largest).tolist(),
        spacegroup=Symmetry.of(crystal.displaced(0.01 * motion / largest)).spacegroup,
        zero_point_angstrom=largest * zero_point_coordinate(phonon_ev) if phonon_ev > 0 else None,
        reversal=symmetry.rotations[reversals[0]].tolist() if len(reversals) else None,
    )


def optical_multiplets(crystal: Crystal, force_constants_ev_per_angstrom2: Floats) -> list[Multiplet]:
    """Return the optical multiplets in order of frequency, for a symmetrised primitive cell."""
    if len(crystal.kinds) == 1:
        raise InputError(
            f"{crystal.formula} has one atom in its primitive cell, so it has no optical mode at Γ; "
            "modes away from Γ are not supported"
        )
    symmetry = Symmetry.of(crystal)
    representation = symmetry.representation()
    roots = np.sqrt(np.repeat(crystal.masses_amu, 3))
    matrix = force_constants_ev_per_angstrom2 / np.outer(roots, roots)
    # After this average, partners are degenerate to rounding error, so that no tolerance in meV has to be chosen.
    matrix = np.mean(representation @ (matrix + matrix.T) / 2 @ representation.transpose(0, 2, 1), axis=0)
    optical = null_space(np.tile(np.eye(3), len(crystal.kinds)) * roots)
    values, vectors = np.linalg.eigh(optical.T @ matrix @ optical)
    groups = np.split(np.arange(len(values)), np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max()) + 1)
    bases = [optical @ vectors[:, group] for group in groups]
    characters = np.array([np.trace(basis.T @ representation @ basis, axis1=1, axis2=2) for basis in bases])
    labels = mulliken_labels(symmetry, characters)
    inversion = (symmetry.rotations == -np.eye(3)).all(axis=(1, 2))

    multiplets = []
    seen: Counter[str] = Counter()
    for group, basis, character, label in zip(groups, bases, characters, labels, strict=True):
        value = values[group].mean()
        phonon_ev = float(np.sign(value) * np.sqrt(HBAR2_EV_AMU_ANGSTROM2 * abs(value)))
        directions = [
            _direction(symmetry, representation, vector, phonon_ev)
            for vector in frozen_directions(crystal, basis, representation)
        ]
        seen[label] += 1
        multiplets.append(
            Multiplet(
                name=label if labels.count(label) == 1 else f"{label}({seen[label]})",
                irrep=label,
                degeneracy=len(group),
                frequency_mev=1000 * phonon_ev,
                zero_point_angstrom=directions[0].zero_point_angstrom,
                odd=bool((character[inversion] < 0).any()),
                eigenvectors=basis.T.tolist(),
                directions=directions,
            )
        )
    return multiplets


def symmetry_multiplets(crystal: Crystal) -> list[Multiplet]:
    """Return the multiplets that symmetry demands, before any force is known: their frequencies mean nothing."""
    generic = np.random.default_rng(0).normal(size=(3 * len(crystal.kinds),) * 2)
    multiplets = optical_multiplets(crystal, generic @ generic.T)
    return sorted(multiplets, key=lambda multiplet: multiplet.irrep)


def select(multiplets: list[Multiplet], wanted: list[str] | None) -> list[int]:
    """Return the places of the multiplets picked by symmetry label (`E2g`) or by name (`A1g(2)`); all if none is."""
    labels = [{multiplet.irrep.lower(), multiplet.name.lower()} for multiplet in multiplets]
    for name in wanted or []:
        if not any(name.lower() in known for known in labels):
            raise InputError(
                f"there is no mode {name!r}; the optical modes are {', '.join(m.name for m in multiplets)}"
            )
    return [i for i, known in enumerate(labels) if not wanted or known & {name.lower() for name in wanted}]
