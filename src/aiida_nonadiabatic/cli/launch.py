"""`run` and `submit`."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .options import FOLDER, RunCommand, make_folder, overrides_from, run_options
from .stored import finish

if TYPE_CHECKING:
    from aiida.engine.processes.builder import ProcessBuilder


def _builders(
    arguments: tuple[str, ...], options: dict[str, Any], last_check: Callable[[], None]
) -> list["ProcessBuilder"]:
    """Check every structure before anything is stored, then record how each file became one."""
    from ..workflows.protocols import load_protocol
    from .sources import open_source

    overrides = overrides_from(options)
    load_protocol(options["protocol"], overrides)
    sources = [open_source(argument, options, needs_forces=True) for argument in arguments]

    from aiida import orm

    from ..calculations.ground_state import read_structure_file
    from ..calculations.nodes import to_structure
    from ..workflows.main import NonadiabaticWorkChain
    from .environment import use_profile

    def as_node(content: bytes, name: str) -> orm.SinglefileData:
        return orm.SinglefileData(io.BytesIO(content), filename=name)

    use_profile()
    builders = []
    for source in sources:
        files: dict[str, Any] = {
            port: as_node(*file) for port, file in zip(("phonopy_file", "force_sets"), source.phonopy, strict=False)
        }
        structure = source.node or to_structure(source.crystal)
        try:
            builder = NonadiabaticWorkChain.get_builder_from_protocol(
                options["pw_code"], structure, options["protocol"], overrides, **files
            )
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        if source.notes:
            builder.notes = orm.List([*source.notes, *(builder.notes or [])])
        builder.metadata.label = source.name
        builders.append(builder)
    last_check()
    for builder, source in zip(builders, sources, strict=True):
        if source.node is None:
            builder.structure = read_structure_file(as_node(source.content, source.name))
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


@click.command(cls=RunCommand)
@click.argument("file")
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go.")
@run_options
def run(file: str, out: Path, **options: Any) -> None:
    """Run a structure in the foreground, and write its results and report.

    FILE is a structure file, a phonopy YAML file, or the pk or UUID of a StructureData.
    """
    (builder,) = _builders((file,), options, lambda: make_folder(out))

    from .foreground import run_in_foreground

    finish(run_in_foreground(builder), out)


@click.command(cls=RunCommand)
@click.argument("files", nargs=-1, required=True)
@run_options
def submit(files: tuple[str, ...], **options: Any) -> None:
    """Hand structures to the daemon, and print one pk for each."""
    from aiida import engine

    for builder in _builders(files, options, _check_daemon):
        click.echo(engine.submit(builder).pk)
