"""The structure in a pw.x input."""

import re

import numpy as np

from ...crystal.cell import MAX_ATOMS, Crystal, Kind
from ...errors import InputError
from ...physics.constants import BOHR_ANGSTROM, Floats
from .cards import Card, coordinates, fractional, read_cards, stated_alat_angstrom, vectors
from .lattices import bravais_cell_angstrom, lattice_parameter_angstrom
from .namelists import OPENING, System
from .numbers import real
from .space_groups import expand_sites
from .species import Species, kinds_of_atoms, species_of_atoms

PATTERN = OPENING
# Settings that change the physics, and that a user may expect to come along with the structure.
_NOT_TAKEN = (
    *("tot_charge", "tot_magnetization", "assume_isolated", "vdw_corr", "input_dft"),
    *("london", "xdm", "ts_vdw", "constrained_magnetization"),
)


def _count(system: System, name: str) -> int:
    count = system.integer(name)
    if count is None:
        raise InputError(f"&SYSTEM does not give {name}")
    if not 0 < count <= MAX_ATOMS:
        raise InputError(f"{name} is {count}; between 1 and {MAX_ATOMS} are supported")
    return count


def _card(cards: dict[str, Card], name: str) -> Card:
    if name not in cards:
        cause = "" if "K_POINTS" in cards else ", and may be cut off"
        raise InputError(f"it has no {name} card{cause}")
    return cards[name]


def _species(system: System, card: Card, notes: list[str]) -> list[Species]:
    rows = card.first(_count(system, "ntyp"), "species", "ntyp is")
    short = [row for row in rows if len(row) < 3 or not row[0]]
    if short:
        raise InputError(f"the species {' '.join(short[0])[:60]!r} needs a label, a mass and a pseudopotential")
    spins = system.reals("starting_magnetization")[: len(rows)]
    if any(spins) and system.integer("nspin") != 2:
        notes.append("As in pw.x, starting_magnetization has no effect without nspin = 2.")
        spins = []
    elif not any(spins) and system.integer("nspin") == 2:
        notes.append("The file has nspin = 2 but no starting_magnetization, so the structure has no moments.")
    spins += [0.0] * (len(rows) - len(spins))
    return [Species(row[0], real(row[1]), row[2], spin) for row, spin in zip(rows, spins, strict=True)]


def _sites(card: Card, count: int, species: list[Species], notes: list[str]) -> list[list[str]]:
    rows = card.first(count, "atoms", "nat is")
    labels = {each.label.lower() for each in species}
    surplus = [row for row in card.rows[count:] if len(row) > 1 and row[0].lower() in labels]
    if surplus:
        listed = count + len(surplus)
        notes.append(f"The file lists {listed} atoms, but nat is {count}: as in pw.x, the rest were left out.")
    return rows


def _unit(text: str, system: System, card: Card) -> str:
    unit = card.unit("crystal_sg", "crystal", "bohr", "angstrom", "alat")
    if not unit and card.option.strip("(){}[] \t"):
        raise InputError(f"pw.x knows no unit {card.option[:30]!r}: use alat, bohr, angstrom, crystal or crystal_sg")
    if not unit and re.search(r"(?im)^[^!\n]{0,200}\b(emass|electron_dynamics|calculation\s*=\s*.(vc-)?cp)\b", text):
        raise InputError("it is an input of cp.x, whose default unit is not that of pw.x: write ATOMIC_POSITIONS bohr")
    if (unit == "crystal_sg") != bool(system.integer("space_group")):
        raise InputError("space_group and ATOMIC_POSITIONS crystal_sg go together: pw.x refuses one without the other")
    return unit or "alat"


def _free_cell(system: System, card: Card, unit_of_atoms: str, notes: list[str]) -> tuple[Floats, float]:
    """Return the vectors and the lattice parameter of ibrav = 0, in Å."""
    alat = lattice_parameter_angstrom(system)
    stated = stated_alat_angstrom(card)
    default_unit = "alat" if alat else "bohr"
    unit = card.unit("bohr", "angstrom", "alat") or default_unit
    if unit != "alat":
        cell = vectors(card) * (BOHR_ANGSTROM if unit == "bohr" else 1.0)
        first = float(np.linalg.norm(cell[0]))
        if alat and unit_of_atoms == "alat" and abs(alat - first) > 1e-4:
            raise InputError(f"its cell is in {unit}, so pw.x refuses celldm(1) or A: give the positions another unit")
        return cell, alat or first
    if alat and stated and abs(alat - stated) > 1e-4:
        notes.append(
            f"CELL_PARAMETERS says alat = {stated:.4f} Å, but pw.x ignores that number: "
            f"the {alat:.4f} Å of &SYSTEM were used, as pw.x would."
        )
    alat = alat or stated
    if not alat or alat < 0:
        raise InputError("its CELL_PARAMETERS are in units of alat, but &SYSTEM has neither celldm(1) nor A")
    return alat * vectors(card), alat


def _cell(system: System, cards: dict[str, Card], unit: str, notes: list[str]) -> tuple[Floats, float]:
    ibrav = system.integer("ibrav")
    if ibrav is None:
        raise InputError("&SYSTEM does not give ibrav")
    if ibrav == 0:
        return _free_cell(system, _card(cards, "CELL_PARAMETERS"), unit, notes)
    cell = bravais_cell_angstrom(system, ibrav, notes)
    if "CELL_PARAMETERS" in cards:
        listed, _ = _free_cell(system, cards["CELL_PARAMETERS"], "", [])
        if np.abs(listed - cell).max() > 1e-3:
            raise InputError(
                f"its CELL_PARAMETERS differ from the cell of ibrav = {ibrav}: remove them, or set ibrav = 0"
            )
    if ibrav == -13 and unit == "crystal":
        notes.append("The axes of ibrav = -13 are those of pw.x 6.5 and later; a file for an earlier one means others.")
    return cell, lattice_parameter_angstrom(system) or 0.0


def _left_behind(system: System) -> list[str]:
    left = [name for name in _NOT_TAKEN if system.switched_on(name)]
    # A total moment of zero is a constraint too.
    if system.integer("nspin") == 2 and system.has("tot_magnetization") and "tot_magnetization" not in left:
        left.append("tot_magnetization")
    if not left:
        return []
    return [f"Only the structure and U are read from a pw.x input: its {', '.join(left)} was not used."]


def _check_end(cards: dict[str, Card], notes: list[str]) -> None:
    """pw.x needs no K_POINTS, but without a card after it, the last number of the structure may have lost digits."""
    last = [card.name for card in cards.values() if card.ends_the_file]
    if "K_POINTS" in cards or not last:
        return
    if "&ELECTRONS" not in cards:
        raise InputError("it has neither &ELECTRONS nor K_POINTS: if it is not cut off, add a line K_POINTS gamma")
    notes.append(f"The file ends with {last[0]} and has no K_POINTS: check that its last line is whole.")


def kinds_by_label(system: System, cards: dict[str, Card]) -> dict[str, Kind | None]:
    """Return the crystal's kind for each species in the order of ATOMIC_SPECIES, or None for one without atoms."""
    species = _species(system, _card(cards, "ATOMIC_SPECIES"), [])
    rows = _sites(_card(cards, "ATOMIC_POSITIONS"), _count(system, "nat"), species, [])
    labels = [row[0] for row in rows]
    kinds = dict(zip(species_of_atoms(labels, species), kinds_of_atoms(labels, species, []), strict=True))
    return {each.label: kinds.get(each) for each in species}


def read_pw_input(text: str) -> tuple[Crystal, list[str]]:
    """Return the crystal that pw.x would compute, and notes on what was replaced or left behind."""
    system = System(text)
    if system.logical("noncolin") or system.logical("lspinorb") or system.integer("nspin") == 4:
        raise InputError("noncollinear spin and spin-orbit coupling are not supported")
    cards = read_cards(text)
    notes: list[str] = []
    species = _species(system, _card(cards, "ATOMIC_SPECIES"), notes)
    card = _card(cards, "ATOMIC_POSITIONS")
    rows = _sites(card, _count(system, "nat"), species, notes)
    unit = _unit(text, system, card)
    if unit == "crystal_sg":
        if "CELL_PARAMETERS" in cards:
            raise InputError("with space_group, pw.x takes the cell from &SYSTEM alone: remove CELL_PARAMETERS")
        cell, positions, labels = expand_sites(system, rows, notes)
    else:
        cell, alat = _cell(system, cards, unit, notes)
        positions = fractional(np.array([coordinates(row) for row in rows]), unit, cell, alat)
        labels = [row[0] for row in rows]
    kinds = kinds_of_atoms(labels, species, notes)
    _check_end(cards, notes)
    return Crystal(cell, positions, kinds), notes + _left_behind(system)
