"""`gap`: Baňacký's gap under a user's own assumptions."""

from pathlib import Path

import click

from .options import FILE, json_option
from .repeats import StrictCommand


@click.command(cls=StrictCommand)
@click.argument("model", type=FILE)
@json_option
def gap(model: Path, as_json: bool) -> None:
    """Compute the gap and Tc of the model in a YAML file. Needs no DFT and no profile."""
    from ..models.limits import parse_new
    from ..models.settings import GapModel
    from ..post.gap import model_gap
    from ..readers.yaml_files import read_mapping
    from ..report.terminal import print_gap

    found = model_gap(parse_new(GapModel, read_mapping(model)))
    if as_json:
        click.echo(found.model_dump_json(indent=1))
    else:
        print_gap(found)
