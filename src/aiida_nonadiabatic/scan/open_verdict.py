"""Which settings keep the verdict on the crystal open."""

from collections.abc import Sequence

from ..models.results.convergence import Setting
from ..models.results.fluctuation import AllModes, ModeFluctuation
from .verdict import PRECEDENCE


def settings_at_fault(modes: Sequence[ModeFluctuation], together: AllModes | None) -> list[Setting]:
    """Return those of each mode that could, within its errors, be graver than what the crystal is sure to be."""
    ranks = [[PRECEDENCE.index(each) for each in (mode.verdict, *mode.sampling_error.verdicts)] for mode in modes]
    undecided = PRECEDENCE.index("undecided")
    together_rank = PRECEDENCE.index(together.verdict) if together else len(PRECEDENCE)
    sure = min([*map(max, ranks), together_rank if together_rank != undecided else len(PRECEDENCE)])
    found = [
        setting
        for mode, own in zip(modes, ranks, strict=True)
        if min(own) < sure
        for setting in mode.sampling_error.at_fault
    ]
    if together and together_rank == undecided < sure:
        found += together.at_fault
    return list(dict.fromkeys(found))
