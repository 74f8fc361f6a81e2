"""The commands, reachable as `aiida-nonadiabatic` and as `verdi data nonadiabatic`.

Each command imports what it needs when it runs, so that `--help` and `inspect` do not wait for AiiDA.
"""

from typing import Any

import click

from ..errors import InputError, full_disk_message, is_a_full_disk
from ..version import __version__
from .gap import gap
from .inspect import inspect
from .launch import run, submit
from .molecules import COMMANDS as MOLECULE_COMMANDS
from .post import post
from .query import query, status
from .series import series
from .setup import setup
from .show import report, show
from .tc import tc

_LONGEST_MESSAGE = 1200


def _one_line(message: str, exit_code: int = 1) -> click.ClickException:
    """Return an error of one line. A message quotes the user's text, which may hold line breaks or have any length."""
    line = "".join(each if each.isprintable() else " " for each in message)
    if len(line) > _LONGEST_MESSAGE:
        half = _LONGEST_MESSAGE // 2
        line = f"{line[:half]} … {line[-half:]}"
    refusal = click.ClickException(line)
    refusal.exit_code = exit_code
    return refusal


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _one_line(str(error)) from None
        except click.MissingParameter:  # here the usage helps
            raise
        except click.BadParameter as error:
            raise _one_line(error.format_message(), error.exit_code) from None
        except MemoryError:
            raise _one_line("the memory ran out: use a smaller cell, mesh or model") from None
        except Exception as error:
            if isinstance(error, OSError) and error.filename is not None:
                raise _one_line(f"{error.filename}: {error.strerror}") from None
            if is_a_full_disk(error) and not isinstance(error, click.ClickException | click.exceptions.Exit):
                raise _one_line(full_disk_message("the profile")) from None
            raise


@click.group(
    "nonadiabatic",
    cls=_Group,
    commands=[setup, inspect, run, submit, status, query, series, show, report, post, gap, tc, *MOLECULE_COMMANDS],
)
@click.version_option(__version__, prog_name="aiida-nonadiabatic")
def main() -> None:
    """Test whether a crystal's electrons follow its nuclei."""
