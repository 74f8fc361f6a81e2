"""Options that several commands share."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")

# Where each flag goes in the overrides.
_PLACES = {
    "kpoints": ("ground_state", "kpoints"),
    "dense_kpoints": ("ground_state", "dense_kpoints"),
    "relax": ("ground_state", "relax"),
    "ecutwfc": ("pw", "ecutwfc_ry"),
    "degauss": ("pw", "degauss_ry"),
    "modes": ("fluctuation", "modes"),
    "temperature": ("fluctuation", "temperature_k"),
    "pseudo_family": ("pseudo_family",),
    "max_jobs": ("max_jobs",),
}

_RUN_OPTIONS = (
    click.option("--protocol", type=click.Choice(["fast", "balanced", "stringent"]), help="Default: balanced."),
    click.option("--kpoints", type=int, nargs=3, metavar="N1 N2 N3", help="Mesh of the scf runs."),
    click.option("--dense-kpoints", type=int, nargs=3, metavar="N1 N2 N3", help="Mesh for E_F and the couplings."),
    click.option("--ecutwfc", type=float, metavar="RY", help="Wavefunction cutoff."),
    click.option("--degauss", type=float, metavar="RY", help="Width of the cold smearing."),
    click.option("--relax", type=click.Choice(["none", "positions", "cell"]), help="Default: positions, if needed."),
    click.option("--mode", "modes", multiple=True, metavar="LABEL", help="Freeze only this mode; may be repeated."),
    click.option("--temperature", type=float, metavar="K", help="Temperature of the amplitudes. Default: 0."),
    click.option("--pw-code", metavar="CODE", help="The pw.x code. Default: the only local one."),
    click.option("--pseudo-family", metavar="LABEL", help="Default: the best installed one."),
    click.option("--max-jobs", type=int, metavar="N", help="pw.x jobs in flight. Default: the cores, or 20 if remote."),
    click.option("--overrides", type=FILE, help="YAML file of further settings; flags take precedence."),
)


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_RUN_OPTIONS):
        command = option(command)
    return command


def overrides_from(options: dict[str, Any]) -> dict[str, Any]:
    """Return the overrides file with the flags laid over it."""
    from ..workflows.protocols import as_mapping, merge

    overrides = dict(as_mapping(options["overrides"]))
    for flag, place in _PLACES.items():
        if (value := options[flag]) not in (None, ()):
            for key in reversed(place):
                value = {key: value}
            overrides = merge(overrides, value)
    return overrides


def make_folder(path: Path) -> None:
    """Create an output folder now, so that a bad path does not cost a finished run."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path):
            pass
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
