"""The flags that change the post-processing, for the executable and for `post` alike."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

_FLAGS = (
    click.option(
        "--temperature", "temperature_k", type=float, metavar="K", help="Temperature of the amplitudes and occupations."
    ),
    click.option("--gap", "gap_ev", type=float, metavar="EV", help="The true gap of a semiconductor."),
    click.option(
        "--window",
        "windows_ev",
        type=float,
        multiple=True,
        metavar="EV",
        help="Energy range W of the ground-state correction; may be repeated.",
    ),
    click.option("--smearing", "smearing_ev", type=float, metavar="EV", help="Width of the Gaussian for δ(ε)."),
    click.option(
        "--zone-smearing",
        "zone_smearing_ev",
        type=float,
        metavar="EV",
        help="Width of the Gaussians in the sums over all q. Default: what the meshes resolve.",
    ),
    click.option("--broadening", "broadening_ev", type=float, metavar="EV", help="Width of each interband transition."),
    click.option(
        "--lifetime", "lifetime_fs", type=float, metavar="FS", help="Electron lifetime in the intraband term."
    ),
    click.option(
        "--fermi-shift",
        "fermi_shifts_ev",
        type=float,
        multiple=True,
        metavar="EV",
        help="Dope rigid bands by this shift of E_F; may be repeated.",
    ),
    click.option(
        "--gap-window",
        "gap_window_ev",
        type=float,
        metavar="EV",
        help="Energy range of the corrected levels and the gap.",
    ),
    click.option(
        "--displacement",
        "displacement_angstrom",
        type=float,
        metavar="ANGSTROM",
        help="Displacement at which the corrected levels and the gap are taken.",
    ),
    click.option(
        "--mu-star",
        "mu_star",
        type=float,
        multiple=True,
        metavar="MU",
        help="Coulomb pseudopotential μ* for Tc; may be repeated.",
    ),
    click.option(
        "--self-consistent/--no-self-consistent",
        "self_consistent",
        default=None,
        help="Iterate the self-energies of a run with --wannier.",
    ),
    click.option("--gap-model", "gap_model", type=_FILE, help="YAML file of your own model for the gap."),
)


def post_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with every flag of the post-processing added to it."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def changes_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that the given flags replace."""
    from ..readers.yaml_files import read_mapping

    given = {key: value for key, value in flags.items() if value not in (None, ())}
    return {key: read_mapping(value) if isinstance(value, Path) else value for key, value in given.items()}
