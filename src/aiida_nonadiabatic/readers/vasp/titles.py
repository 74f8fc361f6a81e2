"""The elements of a VASP 4 file, which has no line for them, from its title."""

import re
from collections.abc import Sequence

from ase.data import atomic_numbers

from ...crystal.elements import Species, find_species

_DESCRIPTIONS = re.compile(
    r"(?i:bulk|crystal|metal|primitive|conventional|unit|(super)?cell|structure|relaxed|poscar|contcar|system|[bf]c[ct]"
    r"|d?hcp|cubic|hexagonal|tetragonal|diamond|graphite|graphene|monolayer|rocksalt|alpha|beta|gamma)|sc|SC"
)
# Symbols that a sentence may start with.
_WORDS = re.compile(r"[A-Z]\d*|Am|As|At|Be|He|In|La|Re")
_HEAVIEST = atomic_numbers["Cf"]


def _element(word: str) -> Species | None:
    found = find_species(word) if word.isalpha() else None
    return found if found and atomic_numbers[found.symbol] <= _HEAVIEST else None


def _terms(word: str) -> list[tuple[Species, str]]:
    """Return each element of a formula with the digits after it, or nothing for any other word."""
    if not re.fullmatch(r"(?>[A-Z][a-z]?[0-9]{0,4})++", word):
        return []
    terms = []
    for symbol, digits in re.findall(r"([A-Z][a-z]?)(\d*)", word):
        found = _element(symbol)
        if not found:
            return []
        terms.append((found, digits))
    return terms


def title_species(title: str, counts: Sequence[int], notes: list[str]) -> list[Species] | None:
    """Return the elements, if the title lists one for each count or starts with a formula in the counts' ratio."""
    title = re.split("[!#]", title[:1000].lstrip("!# \t"))[0]
    names = (re.split("[_/]", word)[0] for word in title.split() if not _DESCRIPTIONS.fullmatch(word))
    listed = [_element(name) for name in names]
    if len(listed) == len(counts) and all(listed):
        return list(filter(None, listed))
    words = [word for word in re.findall(r"[^\s_,:;=]+", title) if not _DESCRIPTIONS.fullmatch(word)]
    terms: list[tuple[Species, str]] = []
    used = 0
    while used < len(words) and len(terms) < len(counts):
        more = _terms(words[used])
        if not more:
            break
        terms += more
        used += 1
    if len(terms) != len(counts):
        return None
    rest = words[used:]
    if rest:
        formula_goes_on = bool(_terms(rest[0]))
        is_a_sentence = all(map(_WORDS.fullmatch, words[:used]))
        if formula_goes_on or is_a_sentence:
            return None
    # In `Nb doped Ti` nothing says which is meant. A lone K is a unit.
    if len(counts) == 1 and any(len(word) > 1 and _terms(word) for word in rest):
        return None
    species = [found for found, _ in terms]
    amounts = [int(digits or 1) for _, digits in terms]
    if used == len(counts) and not any(digits for _, digits in terms):
        return species
    in_ratio = all(amount * counts[0] == count * amounts[0] for amount, count in zip(amounts, counts, strict=True))
    if 0 in amounts or not in_ratio:
        return None
    if len(set(counts)) < len(counts):
        order = ", ".join(each.symbol for each in species)
        notes.append(f"The file names no elements, so its atoms were taken in the order of its title: {order}.")
    return species
