"""The last geometry in the output of pw.x."""

import re
from collections import deque
from itertools import islice

import numpy as np

from ...crystal.cell import MAX_ATOMS, Crystal
from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from .cards import Card, coordinates, fractional, stated_alat_angstrom, vectors
from .numbers import real
from .species import Species, is_element, kinds_of_atoms

PATTERN = r"^[ \t]*Program PWSCF\b"
# Printed columns have a fixed width, so a minus sign may touch the number before it.
_NUMBER = r"[ ]*+(-?\d{0,9}+\.\d++)"
_TRIPLE = rf" = \({_NUMBER * 3} *\)"
# The number of electrons is printed with two decimals.
_PRINTED_ELECTRONS_ERROR = 0.006
# What an output shows of the settings that are not taken.
_NOT_TAKEN = {
    "tot_magnetization": r"number of electrons +=.{1,20}\(up:",
    "Hubbard U": r"(?:LDA|DFT)\+U(?:\+V)? calculation|Hubbard (?:parameters|projectors)",
    "assume_isolated": r"running with the 2D cutoff|Assuming isolated system|Effective Screening Medium",
    "vdw_corr": r"Parameters for Dispersion|DFT-D3 Dispersion|TS-vdW|XDM dispersion",
    "input_dft": r"XC functional enforced from input",
}


def _last_run(text: str) -> str:
    """A restarted job may append to its output. Take the last run that got as far as printing a geometry."""
    ends = [text.rfind(word) for word in ("tau(", "\nATOMIC_POSITIONS")]
    last_geometry = max(ends)
    if last_geometry < 0:
        error = re.search(r"Error in routine.*\n(.*)", text)
        if error:
            raise InputError(f"pw.x stopped before it printed a geometry ({error[1].strip()[:80]}): give the input")
        raise InputError("it is cut off before its first geometry: give the input of pw.x")
    start = max(text.rfind("Program PWSCF", 0, last_geometry), 0)
    following = text.find("Program PWSCF", last_geometry)
    return text[start:following] if following > 0 else text[start:]


def _find(pattern: str, text: str, what: str) -> re.Match[str]:
    found = re.search(pattern, text)
    if not found:
        raise InputError(f"its header does not give {what}: give the whole output of pw.x, or its input")
    return found


def _alat_angstrom(header: str) -> float:
    """The line of the lattice parameter has four decimals, and that of celldm(1) has six."""
    rough = real(_find(rf"lattice parameter \(\w+\) +={_NUMBER}", header, "the lattice parameter")[1])
    fine = re.search(rf"celldm\(1\)={_NUMBER}", header)
    if fine and abs(real(fine[1]) - rough) < 1e-4:
        return BOHR_ANGSTROM * real(fine[1])
    return BOHR_ANGSTROM * rough


def _axes(header: str) -> Floats:
    return np.array([_find(rf"a\({i}\){_TRIPLE}", header, "the crystal axes").groups() for i in "123"], dtype=float)


def _first_atoms(header: str, count: int) -> tuple[list[str], Floats]:
    """The labels, and the positions in units of alat. A high verbosity adds crystal coordinates after them."""
    atoms = re.compile(rf"(?m)^ *+\d++ ++(\S++) *+tau\( *(\d+)\){_TRIPLE}").finditer(header)
    rows = [atom.groups() for atom in islice(atoms, count)]
    if [row[1] for row in rows] != [str(number + 1) for number in range(count)]:
        raise InputError(f"its list of {count} atoms is damaged or cut off: give the input of pw.x")
    return [row[0] for row in rows], np.array([row[2:] for row in rows], dtype=float)


def _last_card(run: str, name: str, count: int, end: int) -> tuple[Card, int] | None:
    """Return the last card before `end` that the end of the text has not cut short, and where it starts."""
    starts = deque(re.compile(rf"\n{name}\b(?!:)").finditer(run, 0, end), maxlen=2)
    for start in (each.start() + 1 for each in reversed(starts)):
        title, *lines = run[start : start + 300 * (count + 2)].split("\n")
        # pw.x always prints more after a card, so the last line of a text may have lost digits.
        if len(lines) > count + 1:
            return Card(name, title.removeprefix(name), [line.split() for line in lines[:count]]), start
    return None


def _species(header: str, labels: list[str]) -> list[Species]:
    table = re.search(r"atomic species +valence +mass.*\n((?:.+\n){1,200})", header)
    if not table:
        return [Species(label) for label in dict.fromkeys(labels)]
    spins = re.search(r"atomic species +magnetization\n((?:.+\n){1,200})", header)
    spin_of = dict(re.findall(rf"(?m)^ *(\S+) {_NUMBER}$", spins[1])) if spins else {}
    file_of = dict(re.findall(r"PseudoPot\. # *(\d+) for .{1,20} read from file:?\s+(\S+)", header))
    species = []
    for number, line in enumerate(table[1].splitlines(), 1):
        label, _, mass, element = _find(rf"^ *(\S+) {_NUMBER * 2} *([^(]*)", line, "a whole table of species").groups()
        symbol = element.strip().capitalize()
        if not is_element(symbol):
            symbol = ""
        spin = float(spin_of.get(label, 0))
        species.append(Species(label, real(mass), file_of.get(str(number), ""), spin, symbol))
    return species


def _left_behind(header: str, labels: list[str]) -> list[str]:
    left = [name for name, pattern in _NOT_TAKEN.items() if re.search(pattern, header)]
    valence = dict(re.findall(rf"(?m)^ ++(\S++) {_NUMBER} ++\d++\.\d++ .{{1,20}}\( ?1\.00\)", header))
    electrons = re.search(rf"number of electrons +={_NUMBER}", header)
    if electrons and set(labels) <= set(valence):
        neutral = sum(float(valence[label]) for label in labels)
        if abs(neutral - float(electrons[1])) > _PRINTED_ELECTRONS_ERROR:
            left.append("tot_charge")
    if not left:
        return []
    return [f"Only the structure is read from a pw.x output: its {', '.join(left)} was not used."]


def _progress(run: str, start: int | None) -> list[str]:
    """Say so if the geometry that starts here is not the end of a converged relaxation."""
    if start is None:
        # The forces and their criterion are printed before the first step.
        if re.search("force convergence thresh|Geometry Optimization|Dynamics Calculation", run):
            return ["The run ended before it moved an atom: its starting geometry was taken."]
        return []
    if re.search(r"Molecular Dynamics Calculation|Entering Dynamics", run) and "Damped" not in run:
        return ["The output is of molecular dynamics: its last step was taken, which is no relaxed structure."]
    final = run.rfind("Begin final coordinates", 0, start)
    failed = run.rfind("bfgs failed", 0, start) > run.rfind("bfgs converged", 0, start)
    if final < 0 or failed or run.find("End final coordinates", final, start) > 0:
        return ["The relaxation did not converge, or had not finished: its last whole geometry was taken."]
    return []


def read_pw_output(text: str) -> tuple[Crystal, list[str]]:
    """Return the last geometry, with the masses and the magnetisation that the run started from."""
    run = _last_run(text)
    # A vc-relax prints a second header at its end, with fewer digits than its final coordinates.
    header = run[:2_000_000].partition("Self-consistent Calculation")[0]
    if re.search("Noncollinear calculation|calculation with spin-orbit", header):
        raise InputError("noncollinear spin and spin-orbit coupling are not supported")
    count = int(_find(r"number of atoms/cell += *(\d{1,9})", header, "the number of atoms")[1])
    if not 0 < count <= MAX_ATOMS:
        raise InputError(f"it has {count} atoms; between 1 and {MAX_ATOMS} are supported")
    alat = _alat_angstrom(header)

    atoms, start = _last_card(run, "ATOMIC_POSITIONS", count, len(run)) or (None, None)
    found = _last_card(run, "CELL_PARAMETERS", 3, start) if start else None
    if found:
        card, _ = found
        alat = stated_alat_angstrom(card) or alat
        cell_unit = card.unit("bohr", "angstrom") or "alat"
        scale = {"alat": alat, "bohr": BOHR_ANGSTROM, "angstrom": 1.0}[cell_unit]
        cell = scale * vectors(card)
    else:
        cell = alat * _axes(header)
    if atoms:
        unit = atoms.unit("crystal", "bohr", "angstrom", "alat")
        if not unit:
            raise InputError("its last ATOMIC_POSITIONS have no unit: give an input with this geometry")
        listed = np.array([coordinates(row) for row in atoms.rows])
        labels = [row[0] for row in atoms.rows]
    else:
        unit = "alat"
        labels, listed = _first_atoms(header, count)

    notes = _progress(run, start)
    kinds = kinds_of_atoms(labels, _species(header, labels), notes)
    return Crystal(cell, fractional(listed, unit, cell, alat), kinds), notes + _left_behind(header, labels)
