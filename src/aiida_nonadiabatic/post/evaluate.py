"""From the input file to results."""

from dataclasses import replace

import numpy as np

from ..bands.tolerances import EMPTY_RANGE_EV
from ..errors import InputError
from ..models.results import Results
from ..models.settings import PostSettings
from ..physics.pair_density import RANGE_EV
from ..physics.slope_couplings import weighted_density
from ..scan.all_modes import all_modes, crystal_verdict
from ..scan.known_gap import with_known_gap
from .caveats import approximations, crystal_warnings, final_convergence, mode_warnings
from .choices import choices, covered_q, plasma_mev
from .elements import from_matrix_elements
from .gap import model_gap
from .input_file import PostInput
from .modes import evaluate_mode
from .positions import mean_positions
from .separable import TAIL_WIDTHS, WINDOWS_EV
from .zone import DEFAULT_SMEARINGS_EV, whole_zone, zone_warnings

_REPORTED = {"smearing_ev", "broadening_ev", "lifetime_fs", "gap_model"}


def check_settings(
    settings: PostSettings,
    energy_range_ev: float = EMPTY_RANGE_EV,
    has_elements: bool = True,
    has_zone: bool = False,
    has_wannier: bool = True,
) -> None:
    """Refuse a window that reaches past the computed bands, and what else would fail only after the DFT."""
    widest_ev = max(*(settings.windows_ev or WINDOWS_EV), settings.gap_window_ev or 0)
    limits = [(settings.smearing_ev, energy_range_ev)]
    limits += (
        [(settings.zone_smearing_ev or DEFAULT_SMEARINGS_EV[0], min(energy_range_ev, RANGE_EV))] if has_zone else []
    )
    for smearing_ev, range_ev in limits:
        if widest_ev + TAIL_WIDTHS * smearing_ev > range_ev:
            raise InputError(
                f"a window of {widest_ev:g} eV with a smearing of {smearing_ev:g} eV reaches past the bands, "
                f"which are kept to {range_ev:.2g} eV from E_F"
            )
    if settings.fermi_shifts_ev and not has_elements:
        raise InputError("shifts of the Fermi level need a run with --matrix-elements")
    if settings.self_consistent and not has_wannier:
        raise InputError("--self-consistent needs the couplings of a run with --wannier")
    if settings.gap_model:
        model_gap(settings.gap_model)


def evaluate(given: PostInput) -> Results:
    """Return the results of a scan under the settings in its header."""
    scan = given.header.scan
    settings = given.header.settings
    origin = given.header.origin
    rest = scan.rest
    rest_ev = given.arrays["rest"]
    temperature_k = given.temperature_k
    elements = given.header.elements
    check_settings(
        settings, rest.energy_range_ev, elements is not None, bool(given.header.couplings and not rest.gap_ev)
    )
    from_elements = from_matrix_elements(given)
    gap_ev = settings.gap_ev or scan.known_gap_ev
    # The verdicts rest on the true gap. The band shifts of the whole zone stay with that of DFT.
    true = replace(given, header=given.header.model_copy(update={"scan": with_known_gap(scan, gap_ev)}))
    modes = [evaluate_mode(true, index, from_elements.get(index, {})) for index in range(len(scan.modes))]
    convergence = final_convergence(origin.convergence, modes)
    warnings = [f"The run has not converged. {convergence.reason}"] if convergence and convergence.reason else []
    for mode, scanned in zip(modes, scan.modes, strict=True):
        warnings += mode_warnings(scanned, mode, convergence)
    dfpt = given.header.dfpt
    zone = whole_zone(given)
    warnings += zone_warnings(zone, dfpt.polar) if dfpt and zone else ()
    warnings += crystal_warnings(given.header, modes)
    dos_per_ev = rest.dos_per_ev
    if dos_per_ev is None:
        dos_per_ev = weighted_density(rest_ev, 1 + 0 * rest_ev, np.zeros(1), settings.smearing_ev)[0] / rest_ev.shape[1]
    verdicts = [mode.verdict for mode in modes]
    together = all_modes(true.header.scan, temperature_k, verdicts)
    change_gpa = scan.probes.cutoff.pressure_gpa if scan.probes else None
    of_elements = elements.warnings if elements else []
    return Results(
        formula=scan.formula,
        spacegroup=scan.spacegroup,
        verdict=crystal_verdict(scan, verdicts, together, given.header.zone_boundary),
        all_modes=together,
        covered_q=covered_q(scan),
        zone_boundary=given.header.zone_boundary,
        magnetic_order=scan.settings.get("magnetic_order"),
        magnetism=given.header.magnetism,
        dielectric=given.header.dielectric,
        plasma_mev=plasma_mev(given.header),
        choices=choices(given.header, modes, gap_ev),
        audited=rest.audited,
        complete=scan.complete and origin.complete,
        uuid=origin.uuid,
        warnings=list(dict.fromkeys([*scan.warnings, *origin.notes, *of_elements, *warnings])),
        approximations=approximations(given.header),
        temperature_k=temperature_k,
        pressure_gpa=scan.settings.get("pressure_gpa"),
        pressure_error_gpa=None if change_gpa is None else abs(change_gpa),
        cell_angstrom=scan.cell_angstrom,
        supercell=rest.supercell,
        kinds=scan.kinds,
        symbols=scan.symbols,
        positions=scan.positions,
        fermi_energy_ev=rest.fermi_ev[0],
        fermi_energy_down_ev=None if rest.filling.fixed_moment_bohr is None else rest.fermi_ev[1],
        fermi_energy_scf_mesh_ev=rest.fermi_scf_mesh_ev[0],
        band_gap_ev=rest.gap_ev,
        dos_per_ev=0 if rest.gap_ev else dos_per_ev,
        modes=modes,
        mean_positions=mean_positions(scan, temperature_k),
        model_gap=settings.gap_model and model_gap(settings.gap_model),
        whole_zone=zone,
        convergence=convergence,
        dfpt_dispersion=dfpt.dispersion if dfpt else None,
        band_path=scan.band_path,
        dispersion=scan.dispersion,
        settings={
            **scan.settings,
            **origin.settings,
            **({"gap_ev": gap_ev} if gap_ev else {}),
            **settings.model_dump(mode="json", include=_REPORTED, exclude_none=True),
        },
        nodes=origin.nodes,
    )
