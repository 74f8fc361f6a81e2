"""What `--vary` asks for, and the options of each of its points."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import click

from ..errors import InputError
from ..models.conditions import QUANTITIES, Quantity, exact

_MOST_POINTS = 100


@dataclass(frozen=True)
class Vary:
    """The quantity of a series, and its values in the order in which they run."""

    quantity: Quantity
    values: tuple[float, ...]

    def name_of(self, value: float) -> str:
        """Return how a message names a point, such as `charge=0.1`."""
        return f"{self.quantity.name}={exact(value)}"

    @contextlib.contextmanager
    def blaming(self, value: float) -> Iterator[None]:
        """Return a context in which a refusal names the point."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"at {self.name_of(value)}: {error}") from None

    def points(self, options: dict[str, Any]) -> dict[float, dict[str, Any]]:
        """Return the options of each point by its value, or raise `InputError` if the settings of one are refused."""
        from .requests import checked_settings

        name = self.quantity.name
        if options[name] is not None:
            raise InputError(f"--vary {name} and --{name} contradict each other: leave out one")
        shared = checked_settings(options)
        if name == "temperature" and shared.post.temperature_k is not None:
            raise InputError("--vary temperature contradicts post.temperature_k: leave that out")
        if name == "temperature" and shared.clean:
            raise InputError("--clean would remove the ground state that the points of --vary temperature share")
        points = {value: options | {name: value} for value in self.values}
        for value, own in points.items():
            with self.blaming(value):
                checked_settings(own)
        return points

    def check_phonons(self, are_given: bool) -> None:
        """Raise `InputError` if phonopy results would stand for crystals that they were not computed for."""
        if are_given and self.quantity.name != "temperature":
            raise InputError(
                f"phonopy results hold for one {self.quantity.name} only: give a structure file, "
                "and each point computes its own phonons"
            )


def _number(name: str, text: str) -> float:
    with contextlib.suppress(ValueError):
        value = float(text)
        if math.isfinite(value):
            return float(exact(value))
    raise InputError(f"--vary {name}: {text.strip()!r} is not a number; separate the values by commas, with no unit")


def parse_vary(_: click.Context, __: click.Parameter, text: str | None) -> Vary | None:
    """Return the series that `NAME=A,B,C` names, or None if the flag was not given."""
    if text is None:
        return None
    name, equals, listed = text.partition("=")
    name = name.strip()
    if not equals or name not in QUANTITIES:
        raise InputError(f"--vary takes one of {', '.join(QUANTITIES)} and its values, as in charge=0,0.1,0.2")
    values = [_number(name, each) for each in listed.split(",")]
    if not 2 <= len(values) <= _MOST_POINTS:
        raise InputError(f"--vary {name} needs 2 to {_MOST_POINTS} values, separated by commas; for one, use --{name}")
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"--vary {name} has the value {exact(value)} twice")
    return Vary(QUANTITIES[name], tuple(values))


vary_option = click.option(
    "--vary",
    callback=parse_vary,
    metavar="NAME=A,B,C",
    help="A series in `charge`, `pressure`, `strain` or `temperature`.",
)
