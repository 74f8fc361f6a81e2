"""The commands for molecules."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .options import FILE, FOLDER, json_option, parse_masses
from .output import finish
from .repeats import StrictCommand


def _together(*options: Callable[..., Any]) -> Callable[..., Any]:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_output = _together(
    click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Where results.json and report.html go."),
    json_option,
)
_analysis = _together(
    click.option("--quanta", type=int, metavar="N", help="Most quanta in the spectrum. Default: until converged."),
    click.option("--fwhm", "fwhm_mev", type=float, metavar="MEV", help="Broadening of the spectrum. Default: 20."),
    click.option("--electrons", type=float, metavar="N", help="Show the pairing of one molecule at this filling."),
    click.option("--dos", "dos_per_ev", type=float, metavar="PER_EV", help="N(0) per spin and molecule, for Tc."),
    click.option("--mu-star", type=float, help="The Coulomb pseudopotential of the molecular solid."),
    click.option("--mu", type=float, help="Or else the bare μ, with --half-bandwidth."),
    click.option("--half-bandwidth", "half_bandwidth_ev", type=float, metavar="EV", help="The B that screens μ."),
    click.option("--omega-log", "omega_log_mev", type=float, metavar="MEV", help="Default: weighted by λ."),
)
_charge = click.option("--charge", type=int, metavar="E", help="Positive removes electrons. Default: the file's, or 0.")
_nuclear_masses = click.option(
    "--mass",
    "nuclear_masses_amu",
    multiple=True,
    callback=parse_masses,
    metavar="ATOM=AMU",
    help="Nuclear mass of an element, or of the atom with that number; may be repeated.",
)
_box = _together(
    click.option("--protocol", type=click.Choice(["fast", "balanced", "stringent"]), help="Default: balanced."),
    _charge,
    click.option("--box", "box_angstrom", type=float, metavar="Å", help="Edge of the cube. Default: from the size."),
    click.option("--ecutwfc", "ecutwfc_ry", type=float, metavar="RY", help="Wavefunction cutoff."),
    click.option("--relax", type=click.Choice(["none", "positions"]), help="Default: positions, if needed."),
)
_jobs = _together(
    click.option("--reuse/--no-reuse", default=None, help="Take finished pw.x runs from the profile. Default: reuse."),
    click.option("--pw-code", metavar="CODE", help="The pw.x code. Default: the only local one."),
    click.option("--pseudo-family", metavar="LABEL", help="Default: the best installed one."),
    click.option("--max-jobs", type=int, metavar="N", help="pw.x jobs in flight. Default: the cores, or 10 if remote."),
    click.option("--overrides", type=FILE, help="YAML file of further settings; flags take precedence."),
)


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@_output
@_box
@click.option(
    "--mass",
    "masses_amu",
    multiple=True,
    callback=parse_masses,
    metavar="ATOM=AMU",
    help="Atomic mass of an element, or of the atom with that number; may be repeated.",
)
@_analysis
@_jobs
def molecule(file: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Compute the vibronic couplings of the molecule or cluster in an XYZ file, in a box."""
    from .molecule_launch import run_in_box

    finish(run_in_box("analysis", file, out, flags), out, as_json)


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@_output
@_box
@click.option("--iterations", type=int, metavar="N", help="Lanczos steps for each direction. Default: from the cutoff.")
@click.option("--fwhm", "fwhm_ev", type=float, metavar="EV", help="Broadening of the spectrum. Default: 0.2.")
@click.option("--up-to", "highest_ev", type=float, metavar="EV", help="End of the spectrum. Default: 20.")
@_jobs
def absorption(file: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Compute the TDLDA absorption spectrum of the closed-shell molecule or cluster in an XYZ file, in a box."""
    from .molecule_launch import run_in_box

    finish(run_in_box("absorption", file, out, flags), out, as_json)


@click.command(cls=StrictCommand)
@click.argument("source")
@_output
@click.option("--degeneracy", type=int, metavar="N", help="Orbital degeneracy of a table's level.")
@click.option("--unit", type=click.Choice(["mev", "cm-1"], False), help="Of the columns whose heading names none.")
@click.option("--convention", type=click.Choice(["c60", "c70", "na8"], False), help="What a column of g means.")
@_analysis
def vibronic(source: str, out: Path, as_json: bool, **flags: Any) -> None:
    """Compute the photoemission spectrum, pairing and Tc from couplings, with no DFT.

    SOURCE is a CSV table of couplings, or the pk or UUID of a stored `molecule` or `vibronic` run.
    """
    from .molecule_launch import run_analysis

    finish(run_analysis(source, out, flags), out, as_json)


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@_output
@click.option("--basis", metavar="NAME", help="A basis set of PySCF. Default: cc-pvdz.")
@click.option("--method", type=click.Choice(["rhf", "fci"], False), help="Default: rhf.")
@click.option("--relax", is_flag=True, help="Move the nuclei to the RHF minimum first.")
@_charge
@_nuclear_masses
def dboc(file: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Compute the diagonal Born-Oppenheimer correction and the nonadiabatic frequency shifts. Needs PySCF."""
    from .molecule_launch import run_method

    finish(run_method("dboc", file, out, flags), out, as_json)


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@_output
@click.option("--basis", metavar="NAME", help="The electrons' basis set. Default: cc-pvtz.")
@click.option("--nuclear-shells", type=click.Choice(["s", "sp", "spd", "spdf"]), help="Default: spd.")
@click.option(
    "--nuclear-exponent",
    "nuclear_exponents",
    type=float,
    multiple=True,
    help="For a proton, in bohr⁻²; may be repeated. Default: 4.2159, 13.332 and 42.159.",
)
@_nuclear_masses
def mcc(file: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Run coupled cluster with quantum nuclei on H2 or an isotopologue. Needs PySCF."""
    from .molecule_launch import run_method

    finish(run_method("mcc", file, out, flags), out, as_json)


@click.command(cls=StrictCommand)
@click.argument("file", type=FILE)
@_output
@click.option("--basis", metavar="NAME", help="A basis set of PySCF. Default: def2-tzvp.")
@_charge
def quasiparticles(file: Path, out: Path, as_json: bool, **flags: Any) -> None:
    """Compute the HOMO, the LUMO and their Z with the electron-plasmon self-energy, G0W0. Needs PySCF."""
    from .molecule_launch import run_method

    finish(run_method("quasiparticles", file, out, flags), out, as_json)


COMMANDS = [molecule, vibronic, absorption, dboc, mcc, quasiparticles]
