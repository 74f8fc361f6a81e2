"""The Bravais lattices of pw.x, with the vectors that its manual gives for each `ibrav`."""

import numpy as np

from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from .namelists import System

# The primitive vectors, in halves of the conventional ones.
_HALVES = {
    2: [[-1, 0, 1], [0, 1, 1], [-1, 1, 0]],
    3: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1]],
    -3: [[-1, 1, 1], [1, -1, 1], [1, 1, -1]],
    7: [[1, -1, 1], [1, 1, 1], [-1, -1, 1]],
    9: [[1, 1, 0], [-1, 1, 0], [0, 0, 2]],
    -9: [[1, -1, 0], [1, 1, 0], [0, 0, 2]],
    91: [[2, 0, 0], [0, 1, -1], [0, 1, 1]],
    10: [[1, 0, 1], [1, 1, 0], [0, 1, 1]],
    11: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1]],
    13: [[1, 0, -1], [0, 2, 0], [1, 0, 1]],
    -13: [[1, 1, 0], [-1, 1, 0], [0, 0, 2]],
}
# What sets b/a, c/a, cos α, cos β and cos γ: one of the names below, or a fixed number.
_SHAPES: dict[tuple[int, ...], tuple[str | float, ...]] = {
    (1, 2, 3, -3): (1, 1, 0, 0, 0),
    (4,): (1, "C", 0, 0, -0.5),
    (5, -5): (1, 1, "cosAB", "cosAB", "cosAB"),
    (6, 7): (1, "C", 0, 0, 0),
    (8, 9, -9, 91, 10, 11): ("B", "C", 0, 0, 0),
    (12, 13): ("B", "C", 0, 0, "cosAB"),
    (-12, -13): ("B", "C", 0, "cosAC", 0),
    (14,): ("B", "C", "cosBC", "cosAC", "cosAB"),
}
_NAMES = ("B", "C", "cosBC", "cosAC", "cosAB")


def centring(ibrav: int) -> Floats:
    """Return the primitive vectors (rows) in terms of the conventional ones."""
    return np.array(_HALVES[ibrav]) / 2 if ibrav in _HALVES else np.eye(3)


def lattice_parameter_angstrom(system: System) -> float | None:
    """Return A or celldm(1), or None if the file gives neither."""
    celldm = system.reals("celldm")[0]
    a = system.real("a")
    if celldm and a:
        raise InputError("it gives both celldm(1) and A, which pw.x refuses: remove one")
    if min(celldm, a) < 0:
        raise InputError("its lattice parameter, celldm(1) or A, is negative")
    if a:
        return a
    return celldm * BOHR_ANGSTROM if celldm else None


def _given(system: System, ibrav: int) -> dict[str, tuple[str, float]]:
    """Return b/a, c/a and the three cosines, each with the name under which pw.x looks for it."""
    a = system.real("a")
    if a:
        given = {}
        for name in _NAMES:
            value = system.real(name.lower())
            given[name] = (name, value if name.startswith("cos") else value / a)
        return given
    celldm = system.reals("celldm") + [0.0] * 6
    # Where γ is the one free angle, its cosine is celldm(4).
    indices = (2, 3, 6, 5, 4) if ibrav in (5, -5, 12, 13) else (2, 3, 4, 5, 6)
    return {name: (f"celldm({i})", celldm[i - 1]) for name, i in zip(_NAMES, indices, strict=True)}


def _unused_settings(system: System, given: dict[str, tuple[str, float]], values: list[float]) -> list[str]:
    """Return the settings that the lattice overrules, and those of the notation that the file does not follow."""
    unused = []
    for (name, stated), used in zip(given.values(), values, strict=True):
        if stated and abs(stated - used) > 1e-4:
            unused.append(name)
    celldm = system.reals("celldm")[:6]
    if system.real("a"):
        return unused + [f"celldm({i})" for i, value in enumerate(celldm, 1) if value]
    return unused + [name for name in _NAMES if system.real(name.lower())]


def _rhombohedron(cosine: float, along_z: bool) -> Floats:
    height = np.sqrt(1 + 2 * cosine)
    spread = np.sqrt(1 - cosine)
    if not along_z:
        return (height + spread) / 3 - spread * np.eye(3)
    x = spread / np.sqrt(2)
    y = spread / np.sqrt(6)
    z = height / np.sqrt(3)
    return np.array([[x, -y, z], [0, 2 * y, z], [-x, -y, z]])


def bravais_cell_angstrom(system: System, ibrav: int, notes: list[str]) -> Floats:
    """Return the vectors (rows) of any `ibrav` but 0."""
    shape = next((shape for numbers, shape in _SHAPES.items() if ibrav in numbers), None)
    if shape is None:
        raise InputError(f"pw.x has no lattice ibrav = {ibrav}")
    alat = lattice_parameter_angstrom(system)
    if not alat:
        raise InputError(f"its lattice (ibrav = {ibrav}) needs celldm(1) or A in &SYSTEM")
    given = _given(system, ibrav)
    values = [given[each][1] if isinstance(each, str) else each for each in shape]
    b, c, cos_alpha, cos_beta, cos_gamma = values
    for name, ratio in (("B", b), ("C", c)):
        if ratio <= 0:
            raise InputError(f"its lattice (ibrav = {ibrav}) needs a positive {given[name][0]} in &SYSTEM")
    volume_squared = 1 + 2 * cos_alpha * cos_beta * cos_gamma - cos_alpha**2 - cos_beta**2 - cos_gamma**2
    if max(map(abs, values[2:])) >= 1 or volume_squared <= 0:
        raise InputError("no cell has the angles in &SYSTEM: give their cosines, not degrees")

    unused = _unused_settings(system, given, values)
    if abs(ibrav) == 5 and unused and not cos_gamma:
        raise InputError(
            f"pw.x would ignore its {unused[0]} and build a cube: a rhombohedral lattice takes the edge and the cosine "
            "of the rhombohedron (A and cosAB, or celldm(1) and celldm(4)), even with rhombohedral = .false."
        )
    if unused:
        notes.append(f"As in pw.x, the lattice ibrav = {ibrav} was built without the file's {', '.join(unused)}.")

    if abs(ibrav) == 5:
        return alat * _rhombohedron(cos_gamma, along_z=ibrav > 0)
    sin_gamma = np.sqrt(1 - cos_gamma**2)
    third = [cos_beta, (cos_alpha - cos_beta * cos_gamma) / sin_gamma, np.sqrt(volume_squared) / sin_gamma]
    directions = np.array([[1, 0, 0], [cos_gamma, sin_gamma, 0], third])
    conventional = directions * [[1], [b], [c]]
    return alat * centring(ibrav) @ conventional
