"""How strong the spin-orbit coupling of each element is."""

from functools import cache
from importlib.resources import files

import yaml


@cache
def _table_ev() -> dict[str, float]:
    return dict(yaml.safe_load((files(__package__) / "spin_orbit.yaml").read_text(encoding="utf-8")))


def atomic_splitting_ev(symbol: str) -> float:
    """Return the splitting of the free atom's valence shell. It bounds how far the coupling moves a crystal's level.

    A level moves by at most two thirds of a splitting, and a crystal enlarges that of the atom by up to a half.
    """
    return _table_ev().get(symbol, max(_table_ev().values()))
