"""The settings of DFT+U."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from .base import Settings


def _one_orbital_each(given: dict[str, float]) -> dict[str, float]:
    found: dict[str, tuple[str, float]] = {}
    for name, u_ev in given.items():
        parts = re.fullmatch(r"(\w+)-([1-7][spdfSPDF])", name.strip(), re.ASCII)
        if not parts:
            raise ValueError(f"{name!r:.60} is not a kind and an orbital, such as Ni-3d")
        kind = parts[1]
        term = (parts[2].lower(), u_ev)
        if kind in found and found[kind] != term:
            raise ValueError(f"{kind} has more than one U, and a kind can have one")
        found.setdefault(kind, term)
    return {f"{kind}-{orbital}": u_ev for kind, (orbital, u_ev) in found.items()}


HubbardU = Annotated[dict[str, float], AfterValidator(_one_orbital_each)]
Projectors = Literal["atomic", "ortho-atomic"]


class HubbardSettings(Settings):
    """The Hubbard U of a run."""

    u_ev: HubbardU
    projectors: Projectors = "atomic"

    @property
    def terms(self) -> list[tuple[str, str, float]]:
        """The kind, the orbital and the U in eV of each term, as `("Ni", "3d", 5.0)`."""
        return [(name[:-3], name[-2:], u_ev) for name, u_ev in self.u_ev.items()]
