"""Which settings keep the verdict on the crystal open."""

from collections.abc import Sequence

from ..models.results.convergence import Setting
from ..models.results.fluctuation import AllModes, ModeFluctuation
from .precedence import PRECEDENCE


def _possible_ranks(mode: ModeFluctuation) -> list[int]:
    """Return the places in `PRECEDENCE` of the verdicts that a mode could have. The lowest is the gravest."""
    return [PRECEDENCE.index(verdict) for verdict in (mode.verdict, *mode.sampling_error.verdicts)]


def settings_at_fault(modes: Sequence[ModeFluctuation], together: AllModes | None) -> list[Setting]:
    """Return those of each mode that could, within its errors, be graver than what the crystal is sure to be."""
    # The crystal is at least as grave as the mildest verdict that any one mode could have.
    certain_rank = min((max(_possible_ranks(mode)) for mode in modes), default=len(PRECEDENCE))
    if together and together.verdict != "undecided":
        certain_rank = min(certain_rank, PRECEDENCE.index(together.verdict))
    settings = []
    for mode in modes:
        if min(_possible_ranks(mode)) < certain_rank:
            settings += mode.sampling_error.at_fault
    if together and together.verdict == "undecided" and PRECEDENCE.index("undecided") < certain_rank:
        settings += together.at_fault
    return list(dict.fromkeys(settings))
