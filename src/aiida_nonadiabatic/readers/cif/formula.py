"""The chemical formula of a CIF."""

import re
from collections import defaultdict
from collections.abc import Collection

from ase.data import chemical_symbols

from ...espresso.numbers import MANTISSA

# Beyond lawrencium a symbol is more likely two others: NH, CN, SG.
ELEMENTS = frozenset([*chemical_symbols[1:104], "D"])


def _counts(formula: str, symbols: list[str], flags: int) -> dict[str, float]:
    """Return the atoms of a formula with brackets, or none if it is not made of these symbols."""
    element = "|".join(symbols)
    token = re.compile(
        rf"\s*(?:(?P<open>[(\[])|(?:(?P<close>[)\]])|(?P<element>{element}))(?:\s*(?P<count>{MANTISSA}))?)", flags
    )
    # The atoms of the formula so far, and of each bracket that is still open.
    levels: list[defaultdict[str, float]] = [defaultdict(float)]
    end = 0
    while match := token.match(formula, end):
        end = match.end()
        if match["open"]:
            levels.append(defaultdict(float))
        elif match["close"] and len(levels) == 1:
            return {}
        else:
            atoms = levels.pop() if match["close"] else {match["element"].capitalize(): 1.0}
            for symbol, count in atoms.items():
                levels[-1]["H" if symbol == "D" else symbol] += count * float(match["count"] or 1)
    if end < len(formula) or len(levels) > 1:
        return {}
    return {symbol: count for symbol, count in levels[0].items() if count}


def readings(formula: str, elements: Collection[str] = ()) -> list[dict[str, float]]:
    """Return what a formula can mean. In one case alone, YB6 is Y B6 or Yb6, so the sites' elements are tried too."""
    formula = re.sub(r"</?sub>|[_~${}]", "", formula[:300]).replace(",", " ").strip()
    everything = sorted(ELEMENTS, key=lambda symbol: (-len(symbol), symbol))
    found = [_counts(formula, everything, 0)]
    if formula.isupper() or formula.islower():
        own = [symbol for symbol in everything if symbol in elements or symbol == "D"]
        found += [_counts(formula, symbols, re.IGNORECASE) for symbols in (own, own[::-1], everything)]
    return [counts for counts in found if counts]
