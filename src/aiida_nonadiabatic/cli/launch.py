"""`run` and `submit`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .options import FILE, FOLDER, make_folder, overrides_from, run_options
from .stored import finish

if TYPE_CHECKING:
    from aiida.engine import ProcessBuilder


def _builders(
    files: tuple[Path, ...], options: dict[str, Any], last_check: Callable[[], None]
) -> list["ProcessBuilder"]:
    """Check every file before anything is stored, then record how each became a structure."""
    import io

    from aiida import orm

    from ..calculations.ground_state import read_structure_file
    from ..calculations.nodes import to_structure
    from ..structures.files import read_structure
    from ..workflows.main import NonadiabaticWorkChain
    from ..workflows.protocols import load_protocol
    from .environment import use_profile

    overrides = overrides_from(options)
    load_protocol(options["protocol"], overrides)
    contents = [file.read_bytes() for file in files]
    structures = [read_structure(content, file.name) for file, content in zip(files, contents, strict=True)]
    use_profile()
    builders = []
    for file, found in zip(files, structures, strict=True):
        try:
            builder = NonadiabaticWorkChain.get_builder_from_protocol(
                options["pw_code"], to_structure(found.crystal), options["protocol"], overrides
            )
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        if found.notes:
            builder.notes = orm.List([*found.notes, *(builder.notes or [])])
        builder.metadata.label = file.name
        builders.append(builder)
    last_check()
    for builder, file, content in zip(builders, files, contents, strict=True):
        builder.structure = read_structure_file(orm.SinglefileData(io.BytesIO(content), filename=file.name))
    return builders


def _check_daemon() -> None:
    from aiida.common import ConfigurationError
    from aiida.engine import get_daemon_client

    try:
        running = get_daemon_client().is_daemon_running
    except ConfigurationError:
        raise InputError("this profile has no broker, so it has no daemon: use `run`") from None
    if not running:
        raise InputError("the daemon is not running: start it with `verdi daemon start`, or use `run`")


@click.command()
@click.argument("file", type=FILE)
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
@run_options
def run(file: Path, out: Path, **options: Any) -> None:
    """Run a structure in the foreground, and write its results and report."""
    (builder,) = _builders((file,), options, lambda: make_folder(out))

    from .foreground import run_in_foreground

    finish(run_in_foreground(builder), out)


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@run_options
def submit(files: tuple[Path, ...], **options: Any) -> None:
    """Hand structures to the daemon, and print one pk for each."""
    from aiida import engine

    for builder in _builders(files, options, _check_daemon):
        click.echo(engine.submit(builder).pk)
