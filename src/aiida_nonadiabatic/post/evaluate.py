"""From the input file to results."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..bands.tolerances import EMPTY_RANGE_EV
from ..errors import InputError
from ..models.results import Results
from ..models.results.convergence import Convergence
from ..models.results.crystal import Mode
from ..models.results.zone import WholeZone
from ..models.settings import PostSettings
from ..physics.density import weighted_density
from ..physics.pair_density import RANGE_EV
from ..scan.all_modes import all_modes, crystal_verdict
from ..scan.known_gap import with_known_gap
from ..version import __version__
from .caveats import approximations, crystal_warnings, final_convergence, mode_warnings
from .choices import choices, covered_q, plasma_mev
from .elements import from_matrix_elements
from .gap import model_gap
from .input_file import Header, PostInput
from .modes import evaluate_mode
from .positions import mean_positions
from .separable import TAIL_WIDTHS, WINDOWS_EV
from .spectroscopy import add_spectroscopy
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
    if has_zone:
        limits.append((settings.zone_smearing_ev or DEFAULT_SMEARINGS_EV[0], min(energy_range_ev, RANGE_EV)))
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


def _dos_per_ev(given: PostInput) -> float:
    """Return N(E_F) of the Fermi surface without smearing or, if that is not known, the smeared one."""
    rest = given.header.scan.rest
    if rest.gap_ev:
        return 0.0
    if rest.dos_per_ev is not None:
        return rest.dos_per_ev
    rest_ev = given.arrays["rest"]
    of_all_spins = weighted_density(rest_ev, np.ones_like(rest_ev), np.zeros(1), given.header.settings.smearing_ev)
    return float(of_all_spins[0] / rest_ev.shape[1])


def _warnings(header: Header, modes: list[Mode], convergence: Convergence | None, zone: WholeZone | None) -> list[str]:
    """Return each warning once: those of the stages that ran, and then those on the results."""
    warnings = [*header.scan.warnings, *header.origin.notes]
    if header.elements:
        warnings += header.elements.warnings
    if convergence and convergence.reason:
        warnings.append(f"The run has not converged. {convergence.reason}")
    for mode, scanned in zip(modes, header.scan.modes, strict=True):
        warnings += mode_warnings(scanned, mode, convergence)
    if header.dfpt and zone:
        warnings += zone_warnings(zone, header.dfpt.polar)
    warnings += crystal_warnings(header, modes)
    return list(dict.fromkeys(warnings))


def _reported_settings(header: Header, gap_ev: float | None) -> dict[str, Any]:
    reported = header.scan.settings | header.origin.settings
    if gap_ev:
        reported["gap_ev"] = gap_ev
    return reported | header.settings.model_dump(mode="json", include=_REPORTED, exclude_none=True)


def evaluate(given: PostInput) -> Results:
    """Return the results of a scan under the settings in its header."""
    header = given.header
    scan = header.scan
    settings = header.settings
    origin = header.origin
    rest = scan.rest
    temperature_k = given.temperature_k
    check_settings(
        settings,
        rest.energy_range_ev,
        has_elements=header.elements is not None,
        has_zone=header.couplings is not None and not rest.gap_ev,
    )
    from_elements = from_matrix_elements(given)
    gap_ev = settings.gap_ev or scan.known_gap_ev
    # The verdicts rest on the true gap. The band shifts of the whole zone stay with that of DFT.
    scan_with_true_gap = with_known_gap(scan, gap_ev)
    with_true_gap = replace(given, header=header.model_copy(update={"scan": scan_with_true_gap}))
    modes = [evaluate_mode(with_true_gap, index, from_elements.get(index, {})) for index in range(len(scan.modes))]
    convergence = final_convergence(origin.convergence, modes)
    zone = whole_zone(given)
    verdicts = [mode.verdict for mode in modes]
    together = all_modes(scan_with_true_gap, temperature_k, verdicts)
    change_gpa = scan.probes.cutoff.pressure_gpa if scan.probes else None
    results = Results(
        formula=scan.formula,
        spacegroup=scan.spacegroup,
        verdict=crystal_verdict(scan, verdicts, together, header.zone_boundary),
        all_modes=together,
        covered_q=covered_q(scan),
        zone_boundary=header.zone_boundary,
        magnetic_order=scan.settings.get("magnetic_order"),
        magnetism=header.magnetism,
        dielectric=header.dielectric,
        plasma_mev=plasma_mev(header),
        choices=choices(header, modes, gap_ev),
        audited=rest.audited,
        complete=scan.complete and origin.complete,
        uuid=origin.uuid,
        plugin_version=__version__,
        warnings=_warnings(header, modes, convergence, zone),
        approximations=approximations(header),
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
        dos_per_ev=_dos_per_ev(given),
        modes=modes,
        mean_positions=mean_positions(scan, temperature_k),
        model_gap=model_gap(settings.gap_model) if settings.gap_model else None,
        whole_zone=zone,
        convergence=convergence,
        dfpt_dispersion=header.dfpt.dispersion if header.dfpt else None,
        band_path=scan.band_path,
        dispersion=scan.dispersion,
        settings=_reported_settings(header, gap_ev),
        nodes=origin.nodes,
    )
    add_spectroscopy(results)
    return results
