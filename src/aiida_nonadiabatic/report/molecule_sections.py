"""The results for a molecule in words and tables, shared by the terminal and the page."""

import math
from collections.abc import Iterator
from functools import partial

from ..models.results.absorption import AbsorptionResults
from ..models.results.molecule import GapShift, Level, Photoemission, VibronicResults
from ..models.results.molecule_methods import DbocResults, MccResults, MoleculeResults, QuasiparticleResults
from ..molecules.record import FORBIDDEN
from . import absorption_sections, method_sections
from .drawing import molecules
from .names import Typesetter
from .plate import Plate
from .section import Section, frequency
from .words import number

_SHOWN_QUANTA = 8
_SHOWN_STEP_K = 300


def _name(level: Level) -> str:
    return "the level" if level.energy_ev is None else f"the {level.name.upper()}"


def _neighbours(level: Level) -> str:
    if level.states is None:
        is_from_a_table = level.energy_ev is None
        return "" if is_from_a_table else " This run did not look for levels near it: run it again."
    others = level.states[level.degeneracy :]
    if not others:
        return ""
    listed = ", ".join(f"{state.offset_mev:.0f} ({number(state.coupling_mev, '.0f')})" for state in others)
    return f" It is solved with the states at these distances (and couplings) in meV: {listed}."


def _couplings(results: VibronicResults, level: Level) -> Section:
    where = "" if level.energy_ev is None else f", at {level.energy_ev:.3f} eV from the vacuum level"
    text = (
        f"Degeneracy {level.degeneracy}{where}. λ/N(0) is {number(level.lambda_over_dos_mev, '.2f')} meV, the "
        f"Jahn-Teller energy {number(level.jahn_teller_mev, '.2f')} meV, and the symmetric relaxation "
        f"{number(level.relaxation_mev, '.2f')} meV. The coupling is √(Σ Tr A²/n)."
    )
    forbidden = [mode.name for mode in level.modes if mode.note == FORBIDDEN]
    if forbidden:
        text += f" Zero by symmetry: {', '.join(forbidden)}."
    return Section(
        f"Couplings of {_name(level)}",
        text + _neighbours(level),
        ("Mode", "Partners", "ħω (meV)", "Coupling (meV)", "λ/N(0) (meV)", "Jahn-Teller (meV)", "ħω/gap"),
        [
            (
                mode.name,
                str(mode.degeneracy),
                frequency(mode.frequency_mev),
                number(mode.coupling_mev, ".2f"),
                number(mode.lambda_over_dos_mev, ".2f"),
                number(mode.jahn_teller_mev, ".2f"),
                number(mode.adiabaticity_ratio, ".4f"),
            )
            for mode in level.modes
            if mode.note != FORBIDDEN
        ],
        [Plate(f"{level.name}_couplings", "λ/N(0) of each mode.", [partial(molecules.couplings, results, level.name)])],
    )


def _photoemission(results: VibronicResults, level: Level, found: Photoemission) -> Section:
    if level.name == "homo":
        title = "Filling a relaxed hole in the HOMO"
    else:
        title = f"Photoemission of an electron in {_name(level)}"
    text = (
        f"The vibronic ground state lies at {found.ground_state_mev:.2f} meV, and the zero-phonon line has the "
        f"weight {found.zero_phonon_weight:.4g}. "
    )
    steps = found.convergence[1:]
    if steps:
        state = "Converged" if found.converged else "Not converged"
        text += f"{state} with {steps[-1].quanta} quanta; the table is for the modes that split or mix the states."
    else:
        text += "No quanta are left out."
    caption = f"Broadened by {found.fwhm_mev:g} meV."
    if not found.converged:
        caption += " Not converged."
    return Section(
        title,
        text,
        ("Quanta", "States", "Energy (meV)", "Zero-phonon weight"),
        [
            (str(step.quanta), f"{step.states:,}", f"{step.energy_mev:.3f}", f"{step.zero_phonon_weight:.4g}")
            for step in steps[-_SHOWN_QUANTA:]
        ],
        [Plate(f"{level.name}_spectrum", caption, [partial(molecules.photoemission, results, level.name)])],
    )


def _spectra(results: VibronicResults, level: Level) -> Iterator[Section]:
    if level.photoemission:
        yield _photoemission(results, level, level.photoemission)
    band = level.ionisation
    if band:
        state = "" if band.converged else f" Its shape is not converged with {band.quanta} quanta."
        caption = f"Broadened by {band.fwhm_mev:g} meV.{state}"
        yield Section(
            "Ionisation band",
            f"From the vertical ionisation of the HOMO, its mean lies at {band.mean_mev:.0f} meV. Its standard "
            f"deviation is {band.width_mev:.0f} meV.{state}",
            figures=[Plate("ionisation", caption, [partial(molecules.ionisation, results)])],
        )


def _pairing(results: VibronicResults, level: Level) -> Iterator[Section]:
    title = molecules.title(results, level)
    pairing = level.pairing
    if "electrons" in results.settings and pairing and pairing.constant_mev:
        caption = "Mean-field gaps of one molecule, without Coulomb repulsion."
        panels = [
            partial(molecules.gap_by_filling, pairing, f"{title}, 0 K"),
            partial(molecules.gap_by_temperature, pairing.gap, f"At a filling of {pairing.electrons:g}"),
        ]
        yield Section(
            f"Pairing in {_name(level)} of one molecule",
            f"G is {pairing.constant_mev:.2f} meV. At a filling of {pairing.electrons:g}, the mean-field gap is "
            f"{pairing.gap.gap_mev[0]:.2f} meV and closes at {pairing.gap.tc_k:.0f} K. That is no superconducting Tc.",
            figures=[Plate(f"{level.name}_pairing", caption, panels)],
        )
    solid = level.solid
    if solid:
        drawn = []
        # A stored curve that closes at another temperature would contradict its caption.
        gap = solid.bcs_gap
        if gap and math.isclose(gap.tc_k, solid.tc_mcmillan_k, rel_tol=0.01):
            caption = "The BCS gap that closes at McMillan's Tc."
            panels = [partial(molecules.gap_by_temperature, gap, title)]
            drawn = [Plate(f"{level.name}_solid", caption, panels, narrow=True)]
        yield Section(
            f"A solid with its conduction band from {_name(level)}",
            f"With N(0) = {solid.dos_per_ev:g}/eV and μ* = {solid.mu_star:.4g} it has λ = {solid.coupling:.3f}, "
            f"ħω_ln = {solid.omega_log_mev:.1f} meV and McMillan's Tc = {solid.tc_mcmillan_k:.1f} K.",
            figures=drawn,
        )


def _gap_shift(found: GapShift) -> Section:
    rows: list[tuple[str, ...]] = []
    columns = zip(found.temperature_k, found.frozen_mev, found.near_mev, found.shift_mev, strict=True)
    for temperature_k, frozen_mev, near_mev, shift_mev in columns:
        if temperature_k % _SHOWN_STEP_K == 0:
            rows.append((f"{temperature_k:g}", f"{frozen_mev:.1f}", f"{near_mev:.1f}", f"{shift_mev:.1f}"))
    return Section(
        "Shift of the gap",
        "The frozen part is adiabatic. The near part holds the relaxation of each level, and its neighbours.",
        ("Temperature (K)", "Frozen (meV)", "Near (meV)", "Shift (meV)"),
        rows,
    )


def _vibronic(results: VibronicResults) -> Iterator[Section]:
    for level in results.levels:
        yield _couplings(results, level)
        yield from _spectra(results, level)
        yield from _pairing(results, level)
    if results.gap_shift:
        yield _gap_shift(results.gap_shift)
    found = results.geometry
    if found:
        symmetry = f"Point group {found.pointgroup}" if found.pointgroup else f"{found.operations} symmetry operations"
        yield Section(
            "Vibrations",
            f"{symmetry}, charge {found.charge}, box {found.box_angstrom:g} Å, gap {results.gap_ev:.3f} eV. The "
            "displacement is that of the atom that moves most.",
            ("Mode", "Partners", "ħω (meV)", "Zero-point displacement (Å)"),
            [
                (
                    mode.name,
                    str(mode.degeneracy),
                    frequency(mode.frequency_mev),
                    number(mode.zero_point_angstrom, ".4f"),
                )
                for mode in found.modes
            ],
            detail=True,
        )


def typesetter(results: MoleculeResults) -> Typesetter:
    """Return the typesetter that knows the molecule's formula and the names of its coupled modes."""
    modes = []
    for level in getattr(results, "levels", ()):
        modes += [mode.name for mode in level.modes]
    return Typesetter(results.formula, modes)


def describe(results: MoleculeResults) -> tuple[str, list[Section]]:
    """Return the headline and the sections."""
    if isinstance(results, DbocResults):
        method = f"{results.method.upper()}/{results.basis}"
        finding = f"the diagonal correction is {results.dboc_cm1:.3f} cm⁻¹ ({method})"
        sections = method_sections.dboc(results)
    elif isinstance(results, MccResults):
        finding = f"molecular coupled cluster gives {results.mcc_hartree:.6f} Eh"
        sections = method_sections.mcc(results)
    elif isinstance(results, QuasiparticleResults):
        finding = f"the quasiparticle gap is {results.gap_ev:.2f} eV"
        sections = method_sections.quasiparticles(results)
    elif isinstance(results, AbsorptionResults):
        finding = absorption_sections.headline(results)
        sections = absorption_sections.sections(results)
    else:
        sums = [f"{number(level.lambda_over_dos_mev, '.1f')} meV for {_name(level)}" for level in results.levels]
        finding = f"λ/N(0) is {' and '.join(sums)}"
        sections = _vibronic(results)
    return f"{results.formula}: {finding}", list(sections)
