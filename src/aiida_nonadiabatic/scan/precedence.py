"""The order of the verdicts."""

from collections.abc import Collection

from ..models.results.fluctuation import Verdict

# The gravest first.
PRECEDENCE: tuple[Verdict, ...] = ("unstable", "crosses", "antiadiabatic", "undecided", "adiabatic", "insulating")
# Those that say that the adiabatic approximation holds.
CLEARED: tuple[Verdict, ...] = ("adiabatic", "insulating")


def overall_verdict(verdicts: Collection[Verdict]) -> Verdict | None:
    """Return the gravest of the verdicts, or None if there is none."""
    return next((verdict for verdict in PRECEDENCE if verdict in verdicts), None)
