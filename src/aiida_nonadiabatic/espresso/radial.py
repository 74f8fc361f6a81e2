"""The radial functions of a UPF file of version 1 or 2, in Ry and bohr, as pw.x uses them without spinors."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..physics.constants import Floats
from .numbers import fortran_real

_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*["']\s*([^"']*?)\s*["']""")


@dataclass(frozen=True)
class RadialFunction:
    """`values` is r times the function, on the first points of the file's grid. `j` is zero in a scalar file."""

    l: int  # noqa: E741
    values: Floats
    j: float = 0.0
    label: str = ""


@dataclass(frozen=True)
class Pseudopotential:
    """`strengths_ry` is the bare D between the `projectors`, and `charges` their augmentation q.

    If its functions are averaged over j, `relativistic` holds those of the file.
    """

    radii_bohr: Floats
    steps_bohr: Floats
    projectors: list[RadialFunction]
    strengths_ry: Floats
    charges: Floats
    orbitals: list[RadialFunction]
    relativistic: "Pseudopotential | None" = None


def _numbers(text: str) -> Floats:
    words = text.split()
    numbers = [fortran_real(word) for word in words]
    if None in numbers:
        raise ValueError(f"a pseudopotential holds {words[numbers.index(None)]!r:.40} in place of a number")
    return np.array(numbers, dtype=float)


def _tags(text: str, name: str) -> list[tuple[dict[str, str], str]]:
    """Return the attributes and the body of each tag of this name. Many files are not valid XML."""
    found = re.findall(rf"<{name}(?:\.\d+)?(\s[^>]*?)?(?:/>|>(.*?)</{name})", text, re.DOTALL)
    return [(dict(_ATTRIBUTE.findall(head)), body) for head, body in found]


def _body(text: str, name: str) -> str:
    return next((body for _, body in _tags(text, name)), "")


def _square(text: str, size: int) -> Floats:
    if not text.strip():
        return np.zeros((size, size))
    return _numbers(text)[: size**2].reshape(size, size)


def _with_j(functions: list[RadialFunction], momenta: list[str]) -> list[RadialFunction]:
    if not momenta:
        return functions
    return [replace(function, j=float(j)) for function, j in zip(functions, momenta, strict=True)]


def _version_2(text: str, radii_bohr: Floats, steps_bohr: Floats) -> Pseudopotential:
    tags = _tags(text, "PP_BETA")
    # pw.x integrates every projector as far as the longest one reaches.
    lengths = [int(head.get("cutoff_radius_index", 0)) or len(radii_bohr) for head, _ in tags]
    size = max(lengths, default=0)
    projectors = [RadialFunction(int(head["angular_momentum"]), _numbers(body)[:size]) for head, body in tags]
    orbitals = [
        RadialFunction(int(head["l"]), _numbers(body), label=head.get("label", "").lower())
        for head, body in _tags(text, "PP_CHI")
    ]
    return Pseudopotential(
        radii_bohr,
        steps_bohr,
        _with_j(projectors, [head["jjj"] for head, _ in _tags(text, "PP_RELBETA")]),
        _square(_body(text, "PP_DIJ"), len(projectors)),
        _square(_body(text, "PP_Q"), len(projectors)),
        _with_j(orbitals, [head["jchi"] for head, _ in _tags(text, "PP_RELWFC")]),
    )


def _symmetric(entries: list[list[str]], size: int) -> Floats:
    matrix = np.zeros((size, size))
    for first, second, value in entries:
        row = int(first) - 1
        column = int(second) - 1
        matrix[row, column] = matrix[column, row] = _numbers(value)[0]
    return matrix


def _version_1(text: str, radii_bohr: Floats, steps_bohr: Floats) -> Pseudopotential:
    projectors = []
    for _, body in _tags(text, "PP_BETA"):
        title, count, rest = body.strip().split("\n", 2)
        size = int(count.split()[0])
        values = _numbers(" ".join(rest.split()[:size]))
        projectors.append(RadialFunction(l=int(title.split()[1]), values=values))
    strengths = [line.split()[:3] for line in _body(text, "PP_DIJ").strip().splitlines()[1:]]
    charges = re.findall(r"(\d+)\s+(\d+)\s+\d+\s+i\s+j\s+\(l\(j\)\)\s+(\S+)", _body(text, "PP_QIJ"))
    parts = re.split(r"(\S+)[ \t]+(\d)[ \t]+\S+[ \t]+Wavefunction", _body(text, "PP_PSWFC"))[1:]
    orbitals = [
        RadialFunction(int(momentum), _numbers(values), label=label.lower())
        for label, momentum, values in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]
    # A fully relativistic file has one row for each orbital, and then one for each projector.
    rows = [line.split() for line in _body(text, "PP_ADDINFO").strip().splitlines()]
    orbital_rows = rows[: len(orbitals)]
    projector_rows = rows[len(orbitals) : len(orbitals) + len(projectors)]
    return Pseudopotential(
        radii_bohr,
        steps_bohr,
        _with_j(projectors, [row[1] for row in projector_rows]),
        _symmetric(strengths, len(projectors)),
        _symmetric(charges, len(projectors)),
        _with_j(orbitals, [row[-2] for row in orbital_rows]),
    )


def _partners(functions: list[RadialFunction]) -> list[dict[int, float]]:
    """Return the index and the weight of each j of each scalar function. The two j of an l follow each other."""
    groups: list[dict[int, float]] = []
    for index, function in enumerate(functions):
        weight = (2 * function.j + 1) / (4 * function.l + 2) if function.l else 1.0
        last_lacks_its_partner = bool(groups) and sum(groups[-1].values()) < 0.99
        if last_lacks_its_partner:
            groups[-1][index] = weight
        else:
            groups.append({index: weight})
    return groups


def _mixed(functions: list[RadialFunction], weights: dict[int, float]) -> RadialFunction:
    size = min(len(functions[index].values) for index in weights)
    values = np.sum([weight * functions[index].values[:size] for index, weight in weights.items()], axis=0)
    return replace(functions[min(weights)], values=values, j=0.0)


def _averaged_over_j(pseudo: Pseudopotential) -> Pseudopotential:
    """Do as pw.x's `average_pp`, which serves norm-conserving files alone."""
    projectors = []
    strengths_ry = []
    diagonal_ry = pseudo.strengths_ry.diagonal()
    for weights in _partners(pseudo.projectors):
        mean_ry = sum(weight * diagonal_ry[index] for index, weight in weights.items())
        scaled = {index: weight * np.sqrt(abs(diagonal_ry[index] / mean_ry)) for index, weight in weights.items()}
        projectors.append(_mixed(pseudo.projectors, scaled))
        strengths_ry.append(mean_ry)
    return replace(
        pseudo,
        projectors=projectors,
        strengths_ry=np.diag(strengths_ry),
        charges=np.zeros((len(projectors), len(projectors))),
        orbitals=[_mixed(pseudo.orbitals, weights) for weights in _partners(pseudo.orbitals)],
        relativistic=pseudo,
    )


def read_pseudopotential(text: str) -> Pseudopotential:
    """Return the functions of a UPF file. Those of a fully relativistic one are averaged over j."""
    read = _version_2 if "<UPF" in text else _version_1
    text = text.rpartition("</PP_INFO>")[2]  # its free text may quote tags
    if "</PP_RHOATOM>" not in text:
        raise ValueError("a pseudopotential is cut off")
    pseudo = read(text, _numbers(_body(text, "PP_R")), _numbers(_body(text, "PP_RAB")))
    is_fully_relativistic = any(projector.j for projector in pseudo.projectors)
    return _averaged_over_j(pseudo) if is_fully_relativistic else pseudo
