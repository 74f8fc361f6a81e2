"""Refusing an option that takes one value and is given two. click would keep the last in silence."""

from typing import Any

import click

from ..errors import InputError


def _collecting(option: click.Option) -> list[click.Option]:
    """Return options that read the same words, and keep every value as text."""
    if not option.is_flag:
        return [click.Option([*option.opts, str(option.name)], multiple=True, nargs=option.nargs)]
    sides = [click.Option([*option.opts, str(option.name)], count=True)]
    if option.secondary_opts:
        sides.append(click.Option([*option.secondary_opts, f"not_{option.name}"], count=True))
    return sides


def _words(given: Any) -> str:
    return given if isinstance(given, str) else " ".join(given)


def _check(option: click.Option, ctx: click.Context, found: dict[str, Any]) -> None:
    given = found.get(str(option.name))
    if option.is_flag:
        if given and found.get(f"not_{option.name}"):
            raise InputError(f"{option.opts[0]} and {option.secondary_opts[0]} contradict each other: leave out one")
        return
    if option.multiple or not given:
        return
    for other in given[1:]:
        if other != given[0] and option.type_cast_value(ctx, other) != option.type_cast_value(ctx, given[0]):
            can_vary = any(each.name == "vary" for each in ctx.command.params)
            is_a_condition = option.name in ("charge", "pressure", "strain", "temperature")
            advice = f"for a series, use --vary {option.name}=A,B" if can_vary and is_a_condition else "leave out one"
            raise InputError(f"{option.opts[0]} is given twice, as {_words(given[0])} and {_words(other)}: {advice}")


class StrictCommand(click.Command):
    """A command that refuses an option which is given twice with different values."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Return what click leaves over, once the options are read and none contradicts itself."""
        words = list(args)
        rest = super().parse_args(ctx, args)
        if ctx.resilient_parsing:
            return rest
        options = [each for each in self.params if isinstance(each, click.Option)]
        collecting: list[click.Parameter] = [each for option in options for each in _collecting(option)]
        reader = click.Command(self.name, params=collecting, add_help_option=False)
        found = reader.make_context(self.name, words, resilient_parsing=True, ignore_unknown_options=True).params
        for option in options:
            _check(option, ctx, found)
        return rest
