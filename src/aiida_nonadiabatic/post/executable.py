"""`aiida-nonadiabatic-post`: needs no profile, so it runs on a cluster or by hand."""

import sys
from pathlib import Path

import click

from ..errors import InputError
from ..settings import PostSettings
from .evaluate import evaluate
from .input_file import PostInput

# The parser tells a refusal from a crash by this start of the message.
REFUSAL = "Input refused: "


@click.command()
@click.argument("input_file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("output_file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--temperature", "temperature_k", type=float, metavar="K", help="Replaces the file's temperature.")
@click.option("--window", "windows_ev", type=float, multiple=True, metavar="EV", help="Replaces the file's windows.")
@click.option("--smearing", "smearing_ev", type=float, metavar="EV", help="Replaces the file's smearing.")
def main(input_file: Path, output_file: Path, **options: float | tuple[float, ...] | None) -> None:
    """Read the scan in INPUT_FILE, and write its results as JSON to OUTPUT_FILE."""
    try:
        given = PostInput.from_bytes(input_file.read_bytes())
        changes = {key: value for key, value in options.items() if value not in (None, ())}
        if changes:
            given.header.settings = PostSettings.parse({**dict(given.header.settings), **changes})
            given.header.origin.uuid = None  # these are no longer the stored run's numbers
        output_file.write_text(evaluate(given).to_json(), encoding="utf-8")
    except (InputError, OSError) as error:
        click.echo(f"{REFUSAL}{error}", err=True)
        sys.exit(2)
