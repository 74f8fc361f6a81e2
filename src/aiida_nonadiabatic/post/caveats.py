"""What a reader must know before quoting a number."""

from collections.abc import Iterator

from ..models.results.convergence import Convergence
from ..models.results.crystal import Mode
from ..models.results.fluctuation import DISPLACEMENT
from ..physics.amplitudes import signed_root
from ..scan.all_modes import boundary_verdict
from ..scan.anharmonic import NOTABLE_SHARE, WELL_RATIO
from ..scan.errors import NAMES, ModeErrors, advice, at_fault
from ..scan.probes import Probes
from ..scan.record import ModeScan
from .input_file import Header

_KOHN_SHAM = "Bands are Kohn-Sham bands, and the forces have no spin-orbit coupling."
_APPROXIMATIONS = (
    f"{DISPLACEMENT} Papers differ from this by √2 or 2.",
    _KOHN_SHAM,
    "Modes are frozen one direction at a time, with no electric field. The margins use the harmonic amplitude.",
    "An amplitude is that of one mode in the smallest cell that the computed one nearly repeats.",
    "The probability averages over the frozen directions. It, and a margin beyond the largest computed displacement, "
    "rest on levels that are extrapolated.",
    "For all modes together the shifts of the modes add independently, and each mode at Γ stands for a flat branch.",
    "λ and the nonadiabatic frequency come from band slopes at T = 0, with no dispersion and no lifetime. Different "
    "bands are coupled only by an odd mode, and only within ħω of each other.",
    "Baňacký's corrections, the gap and the electron's self-energy use a separable model, |u|² = d_nk d_mk′ / N_k, "
    "with the couplings at rest at all displacements. The gap's meshes are interpolated from the dense one.",
    "The phonon's self-energy has two statically screened vertices and no vertex correction. With matrix elements "
    "its occupations are Fermi-Dirac, widened by the smearing.",
    "Mean positions are of first order in the cubic terms, in a fixed cell. Each frozen mode at Γ stands for a flat "
    "branch, and acoustic phonons are left out.",
    "Anharmonic values come from a polynomial fit to the well, extrapolated past the scan, with no other mode coupled.",
)

# A warning is given for a wider range of λ, a larger change of the moment, and a lower completeness of the bands.
_LAMBDA_SHARE = 0.15
_MOMENT_BOHR = 0.2
_COMPLETE = 0.9
# A mode with a smaller λ does not couple.
_UNCOUPLED = 5e-3
# Errors from the cutoff that are worth a warning even if they change no verdict.
_PRESSURE_GPA = 2.0
_LEVEL_EV = 0.03


def _cutoff_sentence(header: Header) -> str:
    """Return the sentence that says how far the cutoff was tested."""
    probes = header.scan.probes
    if probes:
        return f"The errors come from runs at {probes.ecutwfc_ry:g} Ry and on a second scf mesh."
    highest_ry = header.scan.settings.get("cutoff_compared_up_to_ry")
    if highest_ry:
        return f"The cutoff was tested up to {highest_ry:g} Ry, on the forces and levels of a coarse mesh."
    return "Convergence in the cutoff is not tested."


def approximations(header: Header) -> list[str]:
    """Return the approximations on which the results rest: those of every run, and then those of this one."""
    texts = list(_APPROXIMATIONS)
    if header.origin.convergence and header.origin.convergence.has_tolerances:
        texts.append(
            "--converge tests the cutoff, the scf mesh and the smearing on the frequencies and the levels at rest, and "
            "the dense mesh on E_F and on the λ of even modes at Γ. It tests nothing that ph.x or matrix elements give."
        )
    else:
        texts[texts.index(_KOHN_SHAM)] = f"{_KOHN_SHAM} {_cutoff_sentence(header)}"
    coupled = [mode for mode in header.scan.modes if mode.dense_displacement_angstrom]
    if not header.scan.forces_on_scf_mesh or any(mode.screening_ev2 is None for mode in coupled):
        texts.append("The k mesh of the forces is not known here, so their static screening is taken to be converged.")
    if header.scan.rest.has_band_model:
        texts.append(
            "The bands come from a model of each scf run, which pw.x has checked. Between the scf runs of a mode the "
            "Hamiltonian is a parabola. With one amplitude, a well has the curvature of the force constants."
        )
    texts += header.scan.approximations
    if header.settings.fermi_shifts_ev:
        texts.append("Doping moves the Fermi level through rigid bands, with the couplings and the cell of the run.")
    if header.dfpt and header.dfpt.wants_couplings and not header.scan.rest.gap_ev:
        texts.append(
            "λ over the zone takes both states of a pair on the Fermi surface, with harmonic phonons. Tc has no vertex "
            "correction, μ* is a free parameter, and the true density of states keeps the couplings of E_F."
        )
    if header.wannier:
        texts.append(
            "The range of λ from Wannier functions tests the q mesh and the sums, but not their k mesh, the scf mesh "
            "or the cutoff. The self-energies of critical points hold the states within 2 eV of E_F, less their value "
            "at E_F, and no Debye-Waller term. Those of the phonons are on shell, with one state on the Fermi surface."
        )
    if header.wannier and header.settings.self_consistent:
        texts.append("The iteration gives all electrons the mean self-energy of the Fermi surface. Tc does not use it.")
    if header.couplings and header.couplings.edges:
        texts.append("Band shifts are on shell, with rigid ions and no thermal expansion.")
    elif header.couplings:
        texts.append("The phonon self-energy at each q is on shell, and takes its static term from the dense mesh.")
    return texts


def _scan_warnings(scan: ModeScan, mode: Mode) -> Iterator[str]:
    beyond = max(
        (mode.directions[direction].rms_angstrom or 0) / side.displacement_angstrom[-1]
        for direction, side in scan.each_side()
    )
    if beyond > 1.01:
        yield f"the rms amplitude is {beyond:.2f} times the largest computed displacement; levels are extrapolated."
    if scan.moment_change_bohr > _MOMENT_BOHR:
        yield f"the absolute moment changes by {scan.moment_change_bohr:.2f} μB: the magnetic state may differ."


def _well_frequency_mev(mode: Mode) -> float:
    """Return ħω from the energies nearest rest: the well is ħω/4 high at the zero-point amplitude, and goes as ω²."""
    well = mode.directions[0]
    rest = well.displacement_angstrom.index(0)
    ratio = well.displacement_angstrom[rest + 1] / (mode.zero_point_angstrom or 1)
    square_mev2 = 2 * (well.distortion_mev[rest - 1] + well.distortion_mev[rest + 1]) / ratio**2 * mode.frequency_mev
    return signed_root(square_mev2 / well.cells)


def _mesh_warnings(scan: ModeScan, mode: Mode) -> Iterator[str]:
    """Yield the warnings that rest on error bars. The steps of a converged run have measured the same things."""
    error = mode.sampling_error
    crossing = mode.crossing_angstrom
    spread = error.crossing_angstrom
    if len(error.verdicts) == 1 and crossing and spread and spread > NOTABLE_SHARE * crossing:
        yield (
            f"the crossing is uncertain by {spread:.4f} Å, as {_level_error(scan)} and is known only at "
            "some displacements. `fluctuation.refinement_ratios` adds more."
        )
    errors = ModeErrors(scan)
    if errors.frequency_mev > NOTABLE_SHARE * mode.frequency_mev:
        faults = at_fault(errors.frequencies_mev)
        yield (
            f"the frequency is not converged: its error is {errors.frequency_mev:.1f} meV, most of it from the "
            f"{NAMES[faults[0]]}. {advice(faults)}"
        )
    if mode.coupling and mode.lambda_range:
        low, high = mode.lambda_range
        if high - low > max(_LAMBDA_SHARE * mode.coupling, 0.02):
            remedy = advice(at_fault(errors.coupling_shares()))
            yield f"λ is not converged: it runs from {low:.2f} to {high:.2f}. {remedy}"


def _level_error(scan: ModeScan) -> str:
    return f"the level is uncertain by {1000 * scan.level_error_ev:.0f} meV"


def _verdict_warnings(mode: Mode) -> Iterator[str]:
    verdicts = mode.sampling_error.verdicts
    if len(verdicts) > 1:
        remedy = advice(mode.sampling_error.at_fault) or "That depends on the amplitude or on the true gap."
        yield f"the verdict is not converged: it could be {' or '.join(verdicts)}. {remedy}"
    well_mev = _well_frequency_mev(mode)
    if abs(well_mev / mode.frequency_mev - 1) > NOTABLE_SHARE:
        yield (
            f"the scanned well has ħω = {well_mev:.1f} meV, unlike the force constants: "
            "it is anharmonic, or the cutoff or the scf mesh is too coarse."
        )


def _anharmonic_warnings(mode: Mode) -> Iterator[str]:
    if not mode.anharmonic:
        return
    if not mode.anharmonic.converged:
        yield "the anharmonic levels are not converged in their basis."
    if mode.rms_angstrom and abs(mode.anharmonic.rms_angstrom / mode.rms_angstrom - 1) > NOTABLE_SHARE:
        yield f"the anharmonic amplitude is {mode.anharmonic.rms_angstrom:.4f} Å; the margins use the harmonic one."
        reaches = [each.displacement_angstrom[-1] / (each.rms_angstrom or 1) for each in mode.directions]
        if max(reaches) < WELL_RATIO:
            yield "its well ends at the rms amplitude, so the anharmonic change may even have the wrong sign."
        elif min(reaches) < WELL_RATIO:
            yield "some directions of its well end at the rms amplitude, so the anharmonic change is rough."


def _greens_warnings(mode: Mode, is_tested: bool) -> Iterator[str]:
    if mode.quasiparticles and mode.quasiparticles.status != "converged":
        yield f"the corrected levels are first order: their self-consistency failed ({mode.quasiparticles.status})."
    if mode.matrix_elements and mode.matrix_elements.completeness < _COMPLETE:
        yield "a kept band leaves the computed ones under the displacement, so its matrix elements are unreliable."
    phonon = mode.phonon
    if not phonon:
        return
    # The steps of `--converge` test the slopes, but not the matrix elements.
    needs_error_bars = mode.matrix_elements or not is_tested
    ranges_mev = {"spectral peak": phonon.frequency_range_mev, "static limit": phonon.adiabatic_range_mev}
    for name, (low, high) in ranges_mev.items():
        if needs_error_bars and high - low > NOTABLE_SHARE / 2 * phonon.frequency_mev:
            yield f"the phonon's {name} is not converged: it runs from {low:.1f} to {high:.1f} meV."
    widths = phonon.linewidth_range_mev
    if widths and widths[1] - widths[0] > max(0.3 * (phonon.linewidth_mev or 0), 0.1):
        yield f"the linewidth is not converged: it runs from {widths[0]:.2f} to {widths[1]:.2f} meV."
    if phonon.rms_angstrom is None:
        yield "a mode is unstable with the dense mesh's static screening, so <Q²> and <P²> do not exist."
    elif abs(phonon.sum_rule - 1) > 1e-3:
        yield f"the spectral function holds {phonon.sum_rule:.4f} of its weight."


def final_convergence(record: Convergence | None, modes: list[Mode]) -> Convergence | None:
    """Return the record, marked as not converged if a verdict could change within the errors that are left."""
    open_modes = [mode.name for mode in modes if len(mode.sampling_error.verdicts) > 1 or mode.verdict == "undecided"]
    if not (record and record.has_tolerances and record.converged and open_modes):
        return record
    reason = f"The tolerances are met, but leave the verdict on {', '.join(open_modes)} open. Lower converge.level_ev."
    return record.model_copy(update={"converged": False, "reason": reason})


def _has_converged(mode: Mode, convergence: Convergence | None) -> bool:
    """Tell whether `--converge` has scanned this mode and has met its tolerances."""
    if not (convergence and convergence.converged):
        return False
    return any(mode.name in step.coupling for step in convergence.steps if step.tests != "verdict")


def mode_warnings(scan: ModeScan, mode: Mode, convergence: Convergence | None) -> list[str]:
    """Return the warnings on one mode, each of which starts with its name."""
    if mode.verdict == "unstable":
        texts = ["the frequency is imaginary, so this structure is not a minimum of the energy."]
        if min(min(direction.distortion_mev) for direction in mode.directions) >= 0:
            texts.append("no scanned displacement lowers the energy, so the instability may be noise in the forces.")
    else:
        is_tested = _has_converged(mode, convergence)
        texts = [*_scan_warnings(scan, mode), *_verdict_warnings(mode)]
        if not is_tested:
            texts += _mesh_warnings(scan, mode)
        texts += _greens_warnings(mode, is_tested)
    texts += _anharmonic_warnings(mode)
    return [f"{mode.name}: {text}" for text in texts]


def _cutoff_warnings(probes: Probes) -> Iterator[str]:
    pressure_gpa = probes.cutoff.pressure_gpa
    level_ev = probes.cutoff.level_ev
    if abs(pressure_gpa or 0) > _PRESSURE_GPA or level_ev > _LEVEL_EV:
        pressure = "" if pressure_gpa is None else f" and the pressure by {pressure_gpa:+.1f} GPa"
        yield (
            f"The cutoff is not converged: a higher one moves the levels by up to {1000 * level_ev:.0f} meV{pressure}. "
            + advice(["cutoff"])
        )


def crystal_warnings(header: Header, modes: list[Mode]) -> Iterator[str]:
    """Yield the warnings that belong to no single mode."""
    probes = header.scan.probes
    if probes:
        yield from _cutoff_warnings(probes)
    if header.magnetism and any(each.energy_ev is None for each in header.magnetism.tried):
        yield "A magnetic order did not converge, and could be lower than the one that was taken."
    if boundary_verdict(header.zone_boundary) == "undecided":
        yield "The crystal could be unstable at the zone boundary: a job failed, or a frequency is barely imaginary."
    couplings = [mode.coupling for mode in modes if mode.coupling is not None]
    is_uncoupled = bool(couplings) and max(couplings) < _UNCOUPLED
    lacks_a_fermi_surface = header.scan.rest.dos_per_ev == 0
    if is_uncoupled and not header.dfpt and not lacks_a_fermi_surface:
        yield (
            "No frozen mode at Γ couples to the Fermi surface. That tells nothing about other q, nor about "
            "superconductivity: --dfpt gives λ and Tc from the whole zone, and --supercell freezes modes at other q."
        )
