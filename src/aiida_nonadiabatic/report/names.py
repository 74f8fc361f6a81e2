"""The subscripts of formulas, modes, k-points and space groups, for figures and for HTML."""

import re
from collections.abc import Iterable

from ase.data import atomic_numbers
from markupsafe import Markup, escape

from ..models.results import Results

# Each piece of a name has its text, and `_` or `^` if it is lowered or raised.
Pieces = list[tuple[str, str]]

_ATOMS = re.compile(r"(?:\[(\d+)([A-Z][a-z]?)\]|([A-Z][a-z]?))(\d*)")
_MULLIKEN = re.compile(r"([ABEFGHTΣΠ])(['\"]*)(\d?[gu]?)(['\"]*)(\(\d+\))?")
_GREEK = {"DELTA": "Δ", "SIGMA": "Σ", "LAMBDA": "Λ", "GAMMA": "Γ"}
# A symbol with its index, such as E_F or ω_log.
_SYMBOL = r"(?:ħω|[^\W\d_])_[A-Za-z]{1,3}"
# What a user types: a text in backticks, a flag, or a setting such as converge.max_steps.
_TYPED = r"`[^`]+`|--[a-z]+(?:-[a-z]+)*|[a-z]+(?:_[a-z]+)*\.[a-z]+(?:_[a-z]+)+|dfpt\.couplings: [a-z_]+"


def formula(name: str) -> Pieces:
    """Return the pieces of a chemical formula. Any other text, such as the name of a table's file, stays whole."""
    if _ATOMS.sub("", name):
        return [(name, "")]
    pieces = []
    for mass_number, isotope_symbol, plain_symbol, count in _ATOMS.findall(name):
        symbol = isotope_symbol or plain_symbol
        if symbol not in atomic_numbers and symbol not in ("D", "T"):
            return [(name, "")]
        pieces += [(mass_number, "^"), (symbol, ""), (count, "_")]
    return pieces


def mode(name: str) -> Pieces:
    """Return the pieces of a mode's name, such as E2g, A2'' or ν12."""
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
    """Return the pieces of a text that names k-points or space groups, such as SIGMA_0 or P6_3/mmc."""
    greek = re.sub("|".join(_GREEK), lambda found: _GREEK[found[0]], text)
    parts = re.split(r"(?<=[\w])_(\d)", greek)  # every second part is a subscript
    return [(part, "_" if index % 2 else "") for index, part in enumerate(parts)]


def for_figure(pieces: Pieces) -> str:
    """Return the name as text for matplotlib."""
    typeset = ""
    for text, place in pieces:
        if text and place:
            typeset += f"${place}\\mathrm{{{text}}}$"
        else:
            typeset += text.replace("$", r"\$")  # a dollar sign in a user's name must not start a formula
    return typeset


def as_plain(text: str) -> str:
    """Return a figure's text without its typesetting, on one line."""
    text = re.sub(r"(?<!\\)\$_\\mathrm\{([Fck])\}\$", r"_\1", text.replace("\n", " "))
    return re.sub(r"(?<!\\)\$[_^]\\mathrm\{(\w*)\}\$", r"\1", text).replace(r"\$", "$")


def for_html(pieces: Pieces) -> Markup:
    """Return the name as escaped HTML."""
    tags = {"": "{}", "_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}
    return Markup().join(Markup(tags[place]).format(text) for text, place in pieces if text)


class Typesetter:
    """Escapes a text for HTML, gives symbols and the names of one run their subscripts, and sets what is typed as code.

    Warnings and reasons are written for a terminal and stored, so the page must take them as they are.
    """

    def __init__(self, own_formula: str, names: Iterable[str]) -> None:
        self._known = {name: mode(name) for name in names}
        self._known[own_formula] = formula(own_formula)
        self._known["`all_modes`"] = [("all modes together", "")]
        self._known["<Q²>"] = [("⟨Q²⟩", "")]
        self._known["<P²>"] = [("⟨P²⟩", "")]
        longest_first = sorted(filter(None, self._known), key=len, reverse=True)
        choices = "|".join([*map(re.escape, longest_first), _SYMBOL, _TYPED])
        self._pattern = re.compile(rf"(?<![\w.-])({choices})(?![\w']|\.\w)")

    def _typeset(self, name: str) -> Markup:
        if name in self._known:
            return for_html(self._known[name])
        if re.fullmatch(_SYMBOL, name):
            letter, _, index = name.partition("_")
            return for_html([(letter, ""), (index, "_")])
        return Markup("<code>{}</code>").format(name.strip("`"))

    def __call__(self, text: object) -> Markup:
        if isinstance(text, Markup):
            return text
        parts = self._pattern.split(str(text))  # every second part is a name
        return Markup().join(self._typeset(part) if index % 2 else escape(part) for index, part in enumerate(parts))


def crystal_typesetter(results: Results) -> Typesetter:
    """Return the typesetter that knows a crystal's formula, space group, modes and k-points."""
    points = [name for _, name in results.band_path.labels]
    return Typesetter(results.formula, [results.spacegroup, *points, *(each.name for each in results.modes)])


def file_stem(name: str) -> str:
    """Return a mode's name as part of a file's name: a prime becomes p, and a minus sign m."""
    return re.sub(r"\W+", "_", name.replace("'", "p").replace("-", "m")).strip("_")
