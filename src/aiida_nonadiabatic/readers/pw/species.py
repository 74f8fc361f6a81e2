"""From the species of pw.x to kinds. pw.x takes the element from the pseudopotential, whatever the label says."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass

from ase.data import atomic_masses, atomic_numbers

from ...crystal.cell import Kind
from ...errors import InputError

_HYDROGEN_AMU = {"D": 2.014102, "T": 3.016049}


@dataclass(frozen=True)
class Species:
    """A row of ATOMIC_SPECIES, with its starting magnetisation."""

    label: str
    mass_amu: float | None = None
    pseudopotential: str = ""
    magnetization: float = 0.0
    # An output quotes the element from inside the pseudopotential.
    element: str = ""


def is_element(symbol: str) -> bool:
    """Tell whether this is a chemical symbol, in its usual case."""
    return atomic_numbers.get(symbol, 0) > 0


def _natural_amu(symbol: str) -> float:
    return float(atomic_masses[atomic_numbers[symbol]])


def _is_isotope(mass_amu: float, symbol: str) -> bool:
    return 0.75 < mass_amu / _natural_amu(symbol) < 1.25 or (symbol == "H" and 1 <= mass_amu < 3.1)


def _readings(name: str) -> list[str]:
    """The elements that a name may start with, the longer symbol first: Ba and B for `Ba`."""
    initial = name[:1].upper()
    starts = [name[:2].capitalize(), "H" if initial in _HYDROGEN_AMU else initial]
    return list(dict.fromkeys(filter(is_element, starts)))


def _agreed_elements(by_label: list[str], by_file: list[str], by_mass: list[str]) -> list[str]:
    """Return the elements that label, file name and mass leave. In each list the likeliest comes first."""
    if not by_file:
        # By its mass, Ca may be a second kind of carbon, but nothing settles it.
        mass_contradicts = bool(by_mass) and by_label[0] not in by_mass
        return [] if mass_contradicts else by_label
    agreed = [each for each in by_file if each in by_label] if by_label else by_file
    if not agreed:
        return [each for each in by_mass[:1] if each in by_file]
    confirmed = [each for each in agreed if each in by_mass]
    if confirmed:
        return confirmed
    label_and_mass_agree = bool(by_mass) and by_label[:1] == by_mass[:1]
    return [] if label_and_mass_agree else agreed


def _element(species: Species) -> str:
    """Weigh label, file name and mass. Where they point to different elements, two must agree against the third."""
    if species.element:
        return species.element
    file_name = re.split(r"[/\\]", species.pseudopotential)[-1]
    first_word = re.sub(r"^[^A-Za-z]*([A-Za-z]*).*", r"\1", file_name).capitalize()
    by_label = _readings(species.label)
    # A name such as B.pz-vbc.UPF states the element; one such as CUSPBE.RRKJ3 can only back up the label.
    by_file = [first_word] if is_element(first_word) else [each for each in _readings(first_word) if each in by_label]
    # An scf run ignores masses, so inputs often hold a placeholder: mostly 1, which says nothing for hydrogen either.
    mass_amu = species.mass_amu if species.mass_amu and species.mass_amu != 1 else 0.0
    by_mass = [each for each in dict.fromkeys(by_label + by_file) if _is_isotope(mass_amu, each)]
    by_mass.sort(key=lambda each: abs(mass_amu - _natural_amu(each)))
    agreed = _agreed_elements(by_label, by_file, by_mass)
    if not agreed:
        said = f" (mass {species.mass_amu:g}, {file_name[:60]})" if file_name else ""
        raise InputError(
            f"the element of the species {species.label[:20]}{said} is unclear: "
            "start both its label and the name of its pseudopotential with the chemical symbol"
        )
    return agreed[0]


def _mass_amu(species: Species, symbol: str, notes: list[str]) -> float:
    heavy = _HYDROGEN_AMU.get(species.label[0].upper()) if symbol == "H" else None
    usual = heavy or _natural_amu(symbol)
    mass = species.mass_amu
    if mass is None:
        return usual
    if _is_isotope(mass, symbol) and not (heavy and mass < 1.5):
        return mass
    whose = "is that of light hydrogen" if _is_isotope(mass, symbol) else "is no isotope's"
    notes.append(f"The file's mass of {species.label[:20]}, {mass:g} amu, {whose}: {usual:g} amu was used.")
    return usual


def _names(labels: Sequence[str], symbols: Sequence[str]) -> list[str]:
    """Keep the labels that suit every version of pw.x and name no other element, and number the others."""
    names: list[str] = []
    for label, symbol in zip(labels, symbols, strict=True):
        name = symbol + label[len(symbol) :]
        is_portable = len(label) <= 3 and re.fullmatch(r"[A-Za-z]+[0-9]*", label)
        names_its_element = _readings(label)[:1] == [symbol] and label.capitalize().startswith(symbol)
        is_kept = is_portable and names_its_element and name not in names
        names.append(name if is_kept else "")
    for index, symbol in enumerate(symbols):
        if names[index]:
            continue
        spare = [symbol + suffix for suffix in "123456789" + string.ascii_uppercase]
        if symbols.count(symbol) == 1 and not labels[index].capitalize().startswith(symbol):
            spare.insert(0, symbol)
        names[index] = next((name for name in spare if name not in names), "")
        if not names[index]:
            raise InputError(f"it has too many species of {symbol} to give each a name of three characters")
    return names


def species_of_atoms(labels: Sequence[str], species: Sequence[Species]) -> list[Species]:
    """Return the species of each atom. The case of a label matters only where it tells two apart."""
    exact = {each.label: each for each in species}
    if len(exact) < len(species):
        raise InputError("two species have the same label: give each its own")
    any_case = {each.label.lower(): each for each in species}
    unknown = [label for label in labels if label.lower() not in any_case]
    if unknown:
        raise InputError(f"the species {unknown[0][:20]} of an atom is missing from ATOMIC_SPECIES")
    return [exact.get(label) or any_case[label.lower()] for label in labels]


def kinds_of_atoms(labels: Sequence[str], species: Sequence[Species], notes: list[str]) -> tuple[Kind, ...]:
    """Return the kind of each atom, given its label."""
    of_atoms = species_of_atoms(labels, species)
    with_atoms = set(of_atoms)
    used = [each for each in species if each in with_atoms]

    # pw.x 7.3 and later take them so; earlier versions cut them down to 1.
    in_magnetons = any(abs(each.magnetization) > 1 for each in species)
    if in_magnetons:
        notes.append("A starting_magnetization is above 1, so all were read as Bohr magnetons, as pw.x 7.3 does.")
    symbols = [_element(each) for each in used]
    named = list(zip(used, symbols, _names([each.label for each in used], symbols), strict=True))
    for each, symbol, name in named:
        if _readings(each.label)[:1] != [symbol]:
            notes.append(
                f"The species {each.label[:20]} is {symbol} by its pseudopotential, and is called {name} here."
            )
        elif name.lower() != each.label.lower():
            notes.append(f"The species {each.label[:20]} is called {name} here.")
    kinds = {}
    for each, symbol, name in named:
        moment = each.magnetization if in_magnetons else 0.0
        share = 0.0 if in_magnetons else each.magnetization
        kinds[each] = Kind(name, symbol, _mass_amu(each, symbol, notes), moment_bohr=moment, polarization=share)
    return tuple(kinds[each] for each in of_atoms)
