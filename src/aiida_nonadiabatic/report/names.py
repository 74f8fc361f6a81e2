"""The subscripts of formulas, modes, k-points and space groups, for figures and for HTML."""

import re
from collections.abc import Iterable

from ase.data import atomic_numbers
from markupsafe import Markup, escape

# Each piece of a name has its text, and `_` or `^` if it is lowered or raised.
Pieces = list[tuple[str, str]]

_ATOMS = re.compile(r"(?:\[(\d+)([A-Z][a-z]?)\]|([A-Z][a-z]?))(\d*)")
_MULLIKEN = re.compile(r"([ABEFGHTΣΠ])(['\"]*)(\d?[gu]?)(['\"]*)(\(\d+\))?")
_GREEK = {"DELTA": "Δ", "SIGMA": "Σ", "LAMBDA": "Λ", "GAMMA": "Γ"}


def formula(name: str) -> Pieces:
    """Any other text, such as the name of a table's file, stays as it is."""
    atoms = _ATOMS.findall(name)
    if _ATOMS.sub("", name) or not all(
        (heavy or symbol) in {*atomic_numbers, "D", "T"} for _, heavy, symbol, _ in atoms
    ):
        return [(name, "")]
    return [
        piece for mass, heavy, symbol, count in atoms for piece in ((mass, "^"), (heavy or symbol, ""), (count, "_"))
    ]


def mode(name: str) -> Pieces:
    found = _MULLIKEN.fullmatch(name)
    if found:
        letter, before, index, after, number = found.groups("")
        primes = (before + after).replace("''", "″").replace('"', "″").replace("'", "′")
        return [(letter, ""), (index, "_"), (primes + number, "")]
    found = re.fullmatch(r"ν(\d+)", name)
    if found:
        return [("ν", ""), (found[1], "_")]
    return label(name)


def label(text: str) -> Pieces:
    """For a text that names k-points or space groups, such as SIGMA_0 or P6_3/mmc."""
    parts = re.split(r"(?<=[\w])_(\d)", re.sub("|".join(_GREEK), lambda found: _GREEK[found[0]], text))
    return [(part, "_" * (index % 2)) for index, part in enumerate(parts)]


def for_figure(pieces: Pieces) -> str:
    """Return matplotlib's text. A dollar sign in a user's name must not start a formula."""
    return "".join(
        f"${place}\\mathrm{{{text}}}$" if place else text.replace("$", r"\$") for text, place in pieces if text
    )


def as_plain(text: str) -> str:
    """Undo the typesetting of a figure's text."""
    text = re.sub(r"(?<!\\)\$_\\mathrm\{([Fck])\}\$", r"_\1", text.replace("\n", " "))
    return re.sub(r"(?<!\\)\$[_^]\\mathrm\{(\w*)\}\$", r"\1", text).replace(r"\$", "$")


def for_html(pieces: Pieces) -> Markup:
    tags = {"": "{}", "_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}
    return Markup().join(Markup(tags[place]).format(text) for text, place in pieces if text)


class Typesetter:
    """Escapes a text for HTML, and gives E_F and the names of one run their subscripts."""

    def __init__(self, own_formula: str, modes: Iterable[str]) -> None:
        self._known = {name: mode(name) for name in modes} | {own_formula: formula(own_formula)}
        self._known |= {name: [(name[0], ""), (name[2], "_")] for name in ("E_F", "N_k")}
        longest_first = sorted(filter(None, self._known), key=len, reverse=True)
        self._pattern = re.compile(rf"(?<![\w.-])({'|'.join(map(re.escape, longest_first))})(?![\w']|\.\w)")

    def __call__(self, text: object) -> Markup:
        parts = self._pattern.split(str(text))
        return Markup().join(for_html(self._known[p]) if i % 2 else escape(p) for i, p in enumerate(parts))


def file_stem(name: str) -> str:
    return re.sub(r"\W+", "_", name.replace("'", "p").replace("-", "m")).strip("_")
