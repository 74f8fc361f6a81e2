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
    label: str
    mass_amu: float | None = None
    pseudopotential: str = ""
    magnetization: float = 0.0
    # An output quotes the element from inside the pseudopotential.
    element: str = ""


def is_element(symbol: str) -> bool:
    return atomic_numbers.get(symbol, 0) > 0


def _natural_amu(symbol: str) -> float:
    return float(atomic_masses[atomic_numbers[symbol]])


def _is_isotope(mass_amu: float, symbol: str) -> bool:
    return 0.75 < mass_amu / _natural_amu(symbol) < 1.25 or (symbol == "H" and 1 <= mass_amu < 3.1)


def _readings(name: str) -> list[str]:
    """The elements that a name may start with, the longer symbol first: Ba and B for `Ba`."""
    starts = [name[:2].capitalize(), "H" if name[:1].upper() in _HYDROGEN_AMU else name[:1].upper()]
    return list(dict.fromkeys(filter(is_element, starts)))


def _element(species: Species) -> str:
    """Weigh label, file name and mass. Where they point to different elements, two must agree against the third."""
    if species.element:
        return species.element
    file_name = re.split(r"[/\\]", species.pseudopotential)[-1]
    first_word = re.sub(r"^[^A-Za-z]*([A-Za-z]*).*", r"\1", file_name).capitalize()
    labelled = _readings(species.label)
    # A name such as B.pz-vbc.UPF states the element; one such as CUSPBE.RRKJ3 can only back up the label.
    filed = [first_word] if is_element(first_word) else [each for each in _readings(first_word) if each in labelled]
    # An scf run ignores masses, so inputs often hold a placeholder: mostly 1, which says nothing for hydrogen either.
    mass = species.mass_amu if species.mass_amu and species.mass_amu != 1 else 0.0
    weighed = sorted(
        (each for each in dict.fromkeys(labelled + filed) if _is_isotope(mass, each)),
        key=lambda each: abs(mass - _natural_amu(each)),
    )
    agreed = [each for each in filed if each in labelled] if labelled else filed
    if not filed:
        # By its mass, Ca may be a second kind of carbon, but nothing settles it.
        agreed = [] if weighed and labelled[0] not in weighed else labelled
    elif not agreed:
        agreed = [each for each in weighed[:1] if each in filed]
    elif both := [each for each in agreed if each in weighed]:
        agreed = both
    elif labelled[:1] != agreed[:1] and labelled[:1] == weighed[:1] != []:
        agreed = []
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
        plain = len(label) <= 3 and re.fullmatch(r"[A-Za-z]+[0-9]*", label) and _readings(label)[:1] == [symbol]
        names.append(name if plain and name not in names and label.capitalize().startswith(symbol) else "")
    for index, symbol in enumerate(symbols):
        bare = [symbol] if symbols.count(symbol) == 1 and not labels[index].capitalize().startswith(symbol) else []
        spare = [*bare, *(symbol + suffix for suffix in "123456789" + string.ascii_uppercase)]
        names[index] = names[index] or next((name for name in spare if name not in names), "")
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
    used = list(filter(set(of_atoms).__contains__, species))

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
        moment, share = (each.magnetization, 0.0) if in_magnetons else (0.0, each.magnetization)
        kinds[each] = Kind(name, symbol, _mass_amu(each, symbol, notes), moment_bohr=moment, polarization=share)
    return tuple(kinds[each] for each in of_atoms)
