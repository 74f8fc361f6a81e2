"""One part of a molecule's report."""

from dataclasses import dataclass, field

from .plate import Plate


@dataclass(frozen=True)
class Section:
    """Only the page shows a section that is `detail`."""

    title: str
    text: str
    header: tuple[str, ...] = ()
    rows: list[tuple[str, ...]] = field(default_factory=list)
    figures: list[Plate] = field(default_factory=list)
    detail: bool = False


def frequency(value: float) -> str:
    """Return a frequency with two decimals. A negative one is imaginary, and ends in i."""
    return f"{-value:.2f}i" if value < 0 else f"{abs(value):.2f}"
