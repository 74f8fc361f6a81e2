"""`setup`: make what a run needs and is missing."""

import warnings
from pathlib import Path

import click

from .repeats import StrictCommand


@click.command(cls=StrictCommand)
@click.option(
    "--pseudos",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="A folder of UPF files, one per element and all of one functional.",
)
@click.option(
    "--family",
    metavar="NAME",
    help="Download sssp, sssp-pbesol, pseudo-dojo, pseudo-dojo-pbesol or pseudo-dojo-lda, or with spin-orbit coupling "
    "pseudo-dojo-fr or pseudo-dojo-pbesol-fr. Or install the file that `aiida-pseudo install --download-only` wrote.",
)
@click.option("--beside", metavar="CODE", help="Make codes for ph.x and its helpers from this pw.x code.")
def setup(pseudos: Path | None, beside: str | None, family: str | None = None) -> None:
    """Make what is missing: a profile, localhost, codes and a pseudopotential family. Safe to repeat."""
    warnings.filterwarnings("ignore", "Creating AiiDA configuration folder")  # the first line printed says so
    from .environment import set_up

    for line in set_up(pseudos, beside, family):
        click.echo(line)
