"""The results for a molecule in words and tables, shared by the terminal and the page."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from ..molecules.box.frozen import FORBIDDEN
from ..results.molecule import Level, VibronicResults
from ..results.molecule_methods import DbocResults, MccResults, MoleculeResults
from . import molecule_figures as figures
from .words import number

_SHOWN_QUANTA = 8


@dataclass(frozen=True)
class Section:
    """Only the page shows a section that is `detail`."""

    title: str
    text: str
    header: tuple[str, ...] = ()
    rows: list[tuple[str, ...]] = field(default_factory=list)
    figures: list[tuple[str, str, Figure]] = field(default_factory=list)
    detail: bool = False


def _frequency(value: float) -> str:
    return f"{abs(value):.2f}" + ("i" if value < 0 else "")


def _name(level: Level) -> str:
    return "the level" if level.energy_ev is None else f"the {level.name.upper()}"


def _couplings(level: Level, draw: bool) -> Section:
    where = "" if level.energy_ev is None else f", at {level.energy_ev:.3f} eV from the vacuum level"
    silent = [mode.name for mode in level.modes if mode.note == FORBIDDEN]
    return Section(
        f"Couplings of {_name(level)}",
        f"Degeneracy {level.degeneracy}{where}. λ/N(0) is {number(level.lambda_over_dos_mev, '.2f')} meV, the "
        f"Jahn-Teller energy {number(level.jahn_teller_mev, '.2f')} meV, and the symmetric relaxation "
        f"{number(level.relaxation_mev, '.2f')} meV. The coupling is sqrt(Σ Tr A²/n)."
        + (f" Zero by symmetry: {', '.join(silent)}." if silent else ""),
        ("Mode", "Partners", "ħω (meV)", "Coupling (meV)", "λ/N(0) (meV)", "Jahn-Teller (meV)", "ħω/gap"),
        [
            (
                mode.name,
                str(mode.degeneracy),
                _frequency(mode.frequency_mev),
                *(number(each, ".2f") for each in (mode.coupling_mev, mode.lambda_over_dos_mev, mode.jahn_teller_mev)),
                number(mode.adiabaticity_ratio, ".4f"),
            )
            for mode in level.modes
            if mode.note != FORBIDDEN
        ],
        [(f"{level.name}_couplings", "λ/N(0) of each mode.", figures.couplings(level))] if draw else [],
    )


def _consequences(level: Level, draw: bool) -> Iterator[Section]:
    if found := level.photoemission:
        steps = found.convergence
        state = f"{'Converged' if found.converged else 'Not converged'} with {steps[-1].quanta} quanta"
        caption = f"Broadened by {found.fwhm_mev:g} meV." + ("" if found.converged else " Not converged.")
        yield Section(
            f"Photoemission from {_name(level)}",
            f"The vibronic ground state lies at {found.ground_state_mev:.2f} meV, and the zero-phonon line has the "
            f"weight {found.zero_phonon_weight:.4g}. "
            + (f"{state}; the table is for the Jahn-Teller modes alone." if steps[1:] else "No quanta are left out."),
            ("Quanta", "States", "Energy (meV)", "Zero-phonon weight"),
            [
                (str(step.quanta), f"{step.states:,}", f"{step.energy_mev:.3f}", f"{step.zero_phonon_weight:.4g}")
                for step in steps[1:][-_SHOWN_QUANTA:]
            ],
            [(f"{level.name}_spectrum", caption, figures.spectrum(found))] if draw else [],
        )
    if (pairing := level.pairing) and pairing.constant_mev:
        text = (
            f"G is {pairing.constant_mev:.2f} meV. At a filling of {pairing.electrons:g}, the mean-field gap of one "
            f"molecule is {pairing.gap.gap_mev[0]:.2f} meV and closes at {pairing.gap.tc_k:.0f} K."
        )
        if solid := level.solid:
            text += (
                f" A solid with N(0) = {solid.dos_per_ev:g}/eV and μ* = {solid.mu_star:.4g} has "
                f"λ = {solid.coupling:.3f}, ħω_ln = {solid.omega_log_mev:.1f} meV and "
                f"McMillan's Tc = {solid.tc_mcmillan_k:.1f} K."
            )
        drawn = (f"{level.name}_pairing", "BCS gaps, without Coulomb repulsion.")
        yield Section(
            f"Pairing in {_name(level)}", text, figures=[(*drawn, figures.pairing(pairing, solid))] if draw else []
        )


def _vibronic(results: VibronicResults, draw: bool) -> Iterator[Section]:
    for level in results.levels:
        yield _couplings(level, draw)
        yield from _consequences(level, draw)
    if found := results.geometry:
        yield Section(
            "Vibrations",
            (f"Point group {found.pointgroup}" if found.pointgroup else f"{found.operations} symmetry operations")
            + f", charge {found.charge}, box {found.box_angstrom:g} Å, gap {results.gap_ev:.3f} eV. The displacement "
            "is that of the atom that moves most.",
            ("Mode", "Partners", "ħω (meV)", "Zero-point displacement (Å)"),
            [
                (
                    mode.name,
                    str(mode.degeneracy),
                    _frequency(mode.frequency_mev),
                    number(mode.zero_point_angstrom, ".4f"),
                )
                for mode in found.modes
            ],
            detail=True,
        )


def _dboc(results: DbocResults) -> Iterator[Section]:
    yield Section(
        "By nucleus",
        f"With clamped nuclei the {results.method.upper()} energy is {results.energy_hartree:.7f} Eh.",
        ("Atom", "Nuclear mass (amu)", "Correction (cm⁻¹)"),
        [
            (f"{index} {atom.symbol}", f"{atom.nuclear_mass_amu:.6f}", f"{atom.dboc_cm1:.3f}")
            for index, atom in enumerate(results.atoms, 1)
        ],
    )
    yield Section(
        "By motion, at the RHF level",
        "The first three parts lie within the basis.",
        ("Vibration", "Rotation", "Translation", "Outside the basis", "Sum (cm⁻¹)"),
        [tuple(f"{each:.3f}" for each in (*results.rhf_parts.model_dump().values(), results.rhf_dboc_cm1))],
    )
    yield Section(
        "Nonadiabatic frequency shifts",
        "From the generalised CPHF equations, and from approximation C2, which uncouples them. All in cm⁻¹.",
        ("Mode", "RHF frequency", "Shift", "Shift in C2"),
        [
            (
                str(index),
                _frequency(mode.frequency_cm1),
                number(mode.shift_cm1, ".3f"),
                number(mode.uncoupled_shift_cm1, ".3f"),
            )
            for index, mode in enumerate(results.modes, 1)
        ],
    )


def _mcc(results: MccResults) -> Iterator[Section]:
    energies = {
        "Hartree-Fock": results.hf_hartree,
        "CCSD": results.ccsd_hartree,
        "CCSD + T_een": results.mcc_hartree,
        "FCI": results.fci_hartree,
        "Exact": results.exact_hartree,
    }
    yield Section(
        "Energies",
        f"Electrons and nuclei are all quantum, and the centre of mass is removed. The truncation costs "
        f"{results.truncation_error_hartree:.6f} Eh, and the basis {number(results.basis_error_hartree, '.6f')} Eh.",
        ("Method", "Energy (Eh)"),
        [(name, number(energy, ".6f")) for name, energy in energies.items()],
    )


def describe(results: MoleculeResults, draw: bool) -> tuple[str, list[Section]]:
    """Return the headline and the sections, with their figures if they are to be drawn."""
    if isinstance(results, DbocResults):
        method = f"{results.method.upper()}/{results.basis}"
        finding, sections = f"the diagonal correction is {results.dboc_cm1:.3f} cm⁻¹ ({method})", _dboc(results)
    elif isinstance(results, MccResults):
        finding, sections = f"molecular coupled cluster gives {results.mcc_hartree:.6f} Eh", _mcc(results)
    else:
        sums = [f"{number(level.lambda_over_dos_mev, '.1f')} meV for {_name(level)}" for level in results.levels]
        finding, sections = f"λ/N(0) is {' and '.join(sums)}", _vibronic(results, draw)
    return f"{results.formula}: {finding}", list(sections)
