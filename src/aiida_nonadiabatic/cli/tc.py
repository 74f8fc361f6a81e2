"""`tc`: conventional superconductivity from an α²F that the user has."""

import json
import math
from pathlib import Path

import click

from .options import FILE, json_option
from .output import warn
from .repeats import StrictCommand


def _kelvin(tc_k: float | None) -> str:
    return f"{tc_k:.3g} K" if tc_k and tc_k >= 0.1 else "below 0.1 K"


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@click.option(
    "--unit",
    type=click.Choice(["meV", "eV", "THz", "cm-1", "K", "Ry", "Ha"], case_sensitive=False),
    help="The unit of the frequencies, if the file does not name it.",
)
@click.option("--column", type=click.IntRange(min=1), metavar="N", help="The column of α²F, counted from 1.")
@click.option("--mu-star", type=click.FloatRange(0, 0.25), default=0.1, help="The Coulomb repulsion μ*. Default: 0.1.")
@json_option
def tc(file: Path, unit: str | None, column: int | None, mu_star: float, as_json: bool) -> None:
    """Compute λ, ω_log and Tc from a table of α²F. Needs no DFT and no profile.

    FILE is from matdyn.x, lambda.x, epw.x or a spreadsheet.
    """
    from ..post.alpha2f import superconductivity
    from ..readers.alpha2f import read_alpha2f
    from ..readers.text import read_bytes

    if math.isnan(mu_star):  # click's range lets it pass
        raise click.BadParameter("it must be a number", param_hint="--mu-star")
    found = superconductivity(read_alpha2f(read_bytes(file), file.name, unit, column), mu_star)
    warn(found["warnings"])
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    click.echo(
        f"λ = {found['lambda']:.3f} and ω_log = {found['omega_log_mev']:.3g} meV, from a table in {found['unit']}"
    )
    click.echo(f"Tc of Allen and Dynes, for μ* = {mu_star:g}: {_kelvin(found['tc_allen_dynes_k'])}")
    scaled = f"μ* = {found['mu_star_at_cutoff']:.3f} at their cutoff of {found['cutoff_ev']:.3g} eV"
    click.echo(f"Tc of the Eliashberg equations, for {scaled}: {_kelvin(found['tc_eliashberg_k'])}")
