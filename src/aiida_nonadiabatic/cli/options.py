"""Options that several commands share."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .repeats import StrictCommand
from .vary import vary_option

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")

post_code_option = click.option("--post-code", metavar="CODE", help="The post-processing code. Default: the local one.")

_BY_RULE = "auto"
# Where each flag goes in the overrides.
_OVERRIDE_KEYS = {
    "kpoints": ("ground_state", "kpoints"),
    "dense_kpoints": ("ground_state", "dense_kpoints"),
    "relax": ("ground_state", "relax"),
    "pressure": ("ground_state", "pressure_gpa"),
    "hubbard": ("pw", "hubbard_ev"),
    "ecutwfc": ("pw", "ecutwfc_ry"),
    "degauss": ("pw", "degauss_ry"),
    "spin": ("pw", "spin"),
    "spin_orbit": ("fluctuation", "spin_orbit"),
    "gap": ("fluctuation", "gap_ev"),
    "modes": ("fluctuation", "modes"),
    "temperature": ("fluctuation", "temperature_k"),
    "supercell": ("phonons", "supercell"),
    "charge": ("pw", "charge_e"),
    "masses": ("ground_state", "masses_amu"),
    "matrix_elements": ("matrix_elements", "enabled"),
    "dfpt": ("dfpt", "qpoints"),
    "fine_qpoints": ("dfpt", "fine_qpoints"),
    "wannier": ("wannier",),
    "self_consistent": ("post", "self_consistent"),
    "phonons": ("phonons", "method"),
    "converge": ("converge", "enabled"),
    "budget": ("converge", "core_hours"),
    "reuse": ("reuse",),
    "clean": ("clean",),
    "pseudo_family": ("pseudo_family",),
    "max_jobs": ("max_jobs",),
}


def _count_to_take(given: int) -> int:
    """Return how many of the numbers after a flag are its own. One more than a mesh or a matrix may be a pk."""
    if given >= 9:
        return 9
    if given <= 4:
        return min(given, 3)
    return given  # neither a mesh nor a matrix, as the flag's own message will say


class RunCommand(StrictCommand):
    """Lets `--supercell` take 3 or 9 numbers, and `--wannier` 3 or none: click wants a fixed count."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Join the numbers after each of these flags into one value, and return what click leaves over."""
        starts = [index for index, word in enumerate(args) if word in ("--supercell", "--wannier")]
        for start in reversed(starts):
            flag = args[start]
            numbers = list(itertools.takewhile(re.compile(r"-?\d+$").match, args[start + 1 :]))
            numbers = numbers[: _count_to_take(len(numbers))]
            if numbers or flag == "--wannier":
                joined = f"{flag}={' '.join(numbers) or _BY_RULE}"
                args = [*args[:start], joined, *args[start + 1 + len(numbers) :]]
        return super().parse_args(ctx, args)


def parse_label(_: click.Context, option: click.Parameter, text: str | None) -> str | None:
    """Return the label of a run or a group, or raise `InputError` if the database could not hold it."""
    if text is not None and not (0 < len(text) < 256 and text.isprintable()):
        owner = "a group" if option.name == "group" else "a run"
        raise InputError(f"the label of {owner} needs 1 to 255 characters, on one line")
    return text


group_option = click.option(
    "--group", callback=parse_label, metavar="LABEL", help="Put the runs in this group, which is made if it is missing."
)


def _wannier(_: click.Context, __: click.Parameter, text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    if text == _BY_RULE:
        return {"enabled": True}
    counts = text.replace(",", " ").split()
    if len(counts) != 3:
        raise InputError("--wannier takes the three numbers of a k mesh, or none")
    return {"enabled": True, "kpoints": counts}


def _supercell(_: click.Context, __: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


def _are_equal(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second


def _pairs(pairs: tuple[str, ...], usage: str) -> dict[str, str] | None:
    values: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(usage)
        earlier = values.setdefault(name.strip(), value)
        if not _are_equal(earlier, value):
            raise InputError(f"{name.strip()} is given twice, as {earlier} and {value}: leave out one")
    return values or None


def parse_masses(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    """Return the text of each `--mass` by its element or kind, or None if the flag was not given."""
    return _pairs(pairs, "--mass takes an element or a kind and its mass in amu, such as B=10.013")


def _hubbard(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    return _pairs(pairs, "--hubbard takes an element or a kind, an orbital and U in eV, such as Ni-3d=5")


_RUN_OPTIONS = (
    click.option("--protocol", type=click.Choice(["fast", "balanced", "stringent"]), help="Default: balanced."),
    click.option("--kpoints", type=int, nargs=3, metavar="N1 N2 N3", help="Mesh of the scf runs."),
    click.option("--dense-kpoints", type=int, nargs=3, metavar="N1 N2 N3", help="Mesh for E_F and the couplings."),
    click.option("--ecutwfc", type=float, metavar="RY", help="Wavefunction cutoff. Default: the family's, or tested."),
    click.option("--degauss", type=float, metavar="RY", help="Width of the cold smearing."),
    click.option("--converge", is_flag=True, default=None, help="Refine the settings until all numbers hold."),
    click.option("--budget", type=float, metavar="CORE_HOURS", help="What refining the settings may spend."),
    click.option("--relax", type=click.Choice(["none", "positions", "cell"]), help="Default: positions, if needed."),
    click.option("--pressure", type=float, metavar="GPA", help="Relax the cell to this pressure."),
    click.option("--strain", type=float, metavar="FRACTION", help="Stretch each periodic direction; 0.01 is 1 %."),
    click.option("--spin", type=click.Choice(["auto", "none"]), help="Default: auto, which finds the magnetic order."),
    click.option("--spin-orbit", type=click.Choice(["auto", "none"]), help="Default: auto, where it matters."),
    click.option("--gap", type=float, metavar="EV", help="The true gap of a semiconductor."),
    click.option(
        "--hubbard",
        multiple=True,
        callback=_hubbard,
        metavar="KIND-ORBITAL=EV",
        help="A Hubbard U, as in Ni-3d=5; may be repeated.",
    ),
    click.option(
        "--mode", "modes", multiple=True, metavar="LABEL", help="Freeze only this mode, or `none`; may be repeated."
    ),
    click.option("--temperature", type=float, metavar="K", help="Temperature of the amplitudes. Default: 0."),
    click.option("--supercell", callback=_supercell, metavar="N1 N2 N3", help="3 repeats, or a 3×3 matrix by rows."),
    click.option("--matrix-elements", is_flag=True, default=None, help="Also compute g_mn(k) of each frozen mode."),
    click.option("--dfpt", type=int, nargs=3, metavar="N1 N2 N3", help="Also run ph.x on this q mesh, with couplings."),
    click.option(
        "--fine-qpoints", type=int, nargs=3, metavar="N1 N2 N3", help="Interpolate the couplings to this mesh."
    ),
    click.option(
        "--wannier", callback=_wannier, metavar="[N1 N2 N3]", help="Converged couplings from epw.x, on this k mesh."
    ),
    click.option("--self-consistent", is_flag=True, default=None, help="Iterate the self-energies of --wannier."),
    click.option(
        "--phonons", type=click.Choice(["phonopy", "dfpt"]), help="Source of the frozen modes. Default: phonopy."
    ),
    click.option("--phonopy", type=FILE, help="phonopy results to use in place of the phonon stage."),
    click.option("--force-sets", type=FILE, help="The forces for --phonopy. Default: the file beside it."),
    click.option("--charge", type=float, metavar="E", help="Charge per primitive cell; positive removes electrons."),
    click.option(
        "--mass",
        "masses",
        multiple=True,
        callback=parse_masses,
        metavar="KIND=AMU",
        help="An atomic mass, as in B=10.013; may be repeated.",
    ),
    vary_option,
    click.option("--reuse/--no-reuse", default=None, help="Take finished pw.x runs from the profile. Default: reuse."),
    click.option("--pw-code", metavar="CODE", help="The pw.x code. Default: the only local one."),
    post_code_option,
    click.option("--clean", is_flag=True, default=None, help="Remove the remote folders once the run has ended well."),
    click.option("--pseudo-family", metavar="LABEL", help="Default: the best installed one."),
    click.option("--max-jobs", type=int, metavar="N", help="pw.x jobs in flight. Default: the cores, or 10 if remote."),
    click.option("--overrides", type=FILE, help="YAML file of further settings; flags take precedence."),
)


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with the options that `inspect`, `run` and `submit` share."""
    for option in reversed(_RUN_OPTIONS):
        command = option(command)
    return command


def overrides_from(options: dict[str, Any]) -> dict[str, Any]:
    """Return the overrides file with the flags laid over it."""
    from ..workflows.protocols import as_mapping, merge

    overrides = dict(as_mapping(options["overrides"]))
    for flag, keys in _OVERRIDE_KEYS.items():
        value = options.get(flag)
        if value not in (None, ()):
            for key in reversed(keys):
                value = {key: value}
            overrides = merge(overrides, value)
    return overrides
