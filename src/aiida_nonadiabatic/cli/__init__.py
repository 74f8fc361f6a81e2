"""The commands, reachable as `aiida-nonadiabatic` and as `verdi data nonadiabatic`.

Each command imports what it needs when it runs, so that `--help` and `inspect` do not wait for AiiDA.
"""

from typing import Any

import click

from .. import __version__
from ..errors import InputError
from .gap import gap
from .inspect import inspect
from .launch import run, submit
from .molecules import COMMANDS as MOLECULE_COMMANDS
from .post import post
from .query import query, status
from .setup import setup
from .show import report, show


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None


@click.group(
    "nonadiabatic",
    cls=_Group,
    commands=[setup, inspect, run, submit, status, query, show, report, post, gap, *MOLECULE_COMMANDS],
)
@click.version_option(__version__, prog_name="aiida-nonadiabatic")
def main() -> None:
    """Test whether a crystal's electrons follow its nuclei."""
