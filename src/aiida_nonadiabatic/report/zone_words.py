"""The results over the whole zone in words and tables."""

from collections.abc import Iterator

from ..models.results.zone import BandShift, Conventional, WholeZone
from . import wannier_words
from .numbers import with_error, with_range, within_error
from .words import Rows, mesh_text, number, tc_text, vector_text


def level_name(level: BandShift) -> str:
    """Return the name of a band edge, such as `filled at Γ`."""
    return f"{'filled' if level.energy_ev < 0 else 'empty'} at {level.label or vector_text(level.k)}"


def _band_shift_sentence(zone: WholeZone, temperature_k: float, where: str) -> str:
    column = zone.temperatures_k.index(temperature_k)
    shifts = []
    for index, level in enumerate(zone.band_shifts):
        variants_mev = [case.shift_mev[index] for case in zone.variants]
        spread_mev = max(variants_mev) - min(variants_mev)
        # The variants test too little for the spread to be trusted below 1 meV.
        shift = with_error(level.shift_mev[column], spread_mev)
        if spread_mev < 1:
            shift = f"{level.shift_mev[column]:.0f} ± 1"
        shifts.append(f"{level_name(level)} by {shift}")
    return (
        f"{where}, phonons shift the levels at {temperature_k:g} K: {', '.join(shifts)} meV. "
        "The errors are the changes with η and the q mesh."
    )


def _largest_change(value: float, variants: list[float | None]) -> float:
    return max((abs((each or 0) - value) for each in variants), default=0)


def _with_spread(value: float | None, variants: list[float | None]) -> str:
    """Return a value with its largest change among the variants as its error. None is a Tc too low to be found."""
    if value is None:
        return tc_text(None)
    change = _largest_change(value, variants)
    return with_range(value, (max(value - change, 0), value + change))


def zone_sentence(zone: WholeZone, temperature_k: float) -> str:
    """Return the main result over the whole zone in words: an insulator's band shifts, or a metal's λ and Tc."""
    where = f"From ph.x on {mesh_text(zone.qpoints)} q and {mesh_text(zone.kpoints)} k"
    if zone.band_shifts:
        return _band_shift_sentence(zone, temperature_k, where)
    if zone.omega_log_mev is None or zone.coupling is None:
        return f"{where}: {zone.reason or 'no mode couples.'}"
    size = _with_spread(zone.coupling, [case.coupling for case in zone.variants])
    if zone.lambda_range:
        size = with_range(zone.coupling, zone.lambda_range)
    omega_log = _with_spread(zone.omega_log_mev, [case.omega_log_mev or zone.omega_log_mev for case in zone.variants])
    allen_dynes = _with_spread(zone.tc_allen_dynes_k, [case.tc_allen_dynes_k for case in zone.variants])
    eliashberg = _with_spread(zone.tc_eliashberg_k, [case.tc_eliashberg_k for case in zone.variants])
    cause = "the smearing and the meshes"
    anisotropic = ""
    found = zone.wannier
    if found:
        where = f"From Wannier functions on {mesh_text(found.tries[-1].kpoints)} k and {mesh_text(zone.qpoints)} q"
        cause = "a coarser q mesh"
        anisotropic = f" {wannier_words.gap_sentence(found)}"
    true_dos = ""
    if zone.tc_true_dos_k:
        error_k = _largest_change(zone.tc_eliashberg_k or 0, [case.tc_eliashberg_k for case in zone.variants])
        true_dos = f", or {within_error(zone.tc_true_dos_k, error_k)} K with the true density of states"
    return (
        f"{where}, λ = {size} and ω_log = {omega_log} meV. With μ* = {zone.mu_star:g}, Tc is {allen_dynes} K "
        f"(Allen-Dynes) and {eliashberg} K (isotropic Eliashberg){true_dos}. The errors are the changes with "
        f"{cause}.{anisotropic}"
    )


def _choice(case: Conventional) -> tuple[str, ...]:
    return number(case.smearing_ev, "g"), mesh_text(case.kpoints), mesh_text(case.qpoints)


def _variants(zone: WholeZone) -> tuple[tuple[str, ...], Rows]:
    header: tuple[str, ...] = ("Smearing (eV)", "k mesh", "q mesh")
    if zone.band_shifts:
        rows = [(*_choice(case), *(f"{each:+.1f}" for each in case.shift_mev)) for case in zone.variants]
        return (*header, *(f"{level_name(level)} (meV)" for level in zone.band_shifts)), rows
    header += (
        "λ",
        "Plain Gaussians",
        "ω_log (meV)",
        "Tc, Allen-Dynes (K)",
        "Tc, Eliashberg (K)",
        "Fermion correction (meV)",
        "Slope of the level shift",
        "Mean Ω − ω (meV)",
        "Mean linewidth (meV)",
        "Migdal parameters",
    )
    return header, [
        (
            *_choice(case),
            number(case.coupling, ".3f"),
            number(case.gaussian_lambda, ".3f"),
            number(case.omega_log_mev, ".1f"),
            number(case.tc_allen_dynes_k, ".3g"),
            tc_text(case.tc_eliashberg_k),
            number(case.fermion_mev, ".3f"),
            number(case.level_slope, ".3f"),
            number(case.frequency_shift_mev, ".3f"),
            number(case.linewidth_mev, ".3f"),
            ", ".join(f"{each:.3f}" for each in case.migdal_parameters) or "–",
        )
        for case in zone.variants
    ]


def _band_shift_rows(zone: WholeZone) -> Rows:
    rows: Rows = []
    for index, temperature_k in enumerate(zone.temperatures_k):
        sums = [
            f"{level.fan_mev[index]:+.1f} {level.debye_waller_mev[index]:+.1f} = {level.shift_mev[index]:+.1f}"
            for level in zone.band_shifts
        ]
        rows.append((f"{temperature_k:g}", *sums))
    return rows


def tables(zone: WholeZone) -> Iterator[tuple[str, tuple[str, ...], Rows]]:
    """Yield the title, header and rows of each table. Those without rows are not shown."""
    if zone.wannier:
        yield from wannier_words.tables(zone.wannier)
    yield "Dependence on the smearing and the meshes", *_variants(zone)
    yield (
        "Tc against μ*",
        ("μ*", "Allen-Dynes (K)", "Eliashberg (K)"),
        [
            (f"{row.mu_star:g}", tc_text(row.allen_dynes_k), tc_text(row.eliashberg_k))
            for row in zone.critical_temperatures
        ],
    )
    yield (
        "Ground-state correction (meV per cell), beside the separable model's for the frozen modes at Γ",
        ("Window (eV)", "Fermion", "Separable", "Total", "Separable"),
        [
            (
                f"{row.window_ev:g}",
                number(row.fermion_mev, "+.3f"),
                number(row.separable_fermion_mev, "+.3f"),
                number(row.total_mev, "+.3f"),
                number(row.separable_total_mev, "+.3f"),
            )
            for row in zone.energy_corrections
        ],
    )
    yield (
        "Pockets of the Fermi surface",
        ("Band", "Kind", "Deepest at", "E_F (eV)", "States per eV", "λ", "ω_log (meV)", "λħω/E_F"),
        [
            (
                str(row.band),
                row.kind,
                vector_text(row.k),
                f"{row.fermi_energy_ev:.3f}",
                f"{row.dos_per_ev:.3f}",
                f"{row.coupling:.3f}",
                f"{row.omega_log_mev:.1f}",
                f"{row.migdal_parameter:.3f}",
            )
            for row in zone.pockets
        ],
    )
    yield (
        "Band shifts (meV): Fan + Debye-Waller",
        ("T (K)", *map(level_name, zone.band_shifts)),
        _band_shift_rows(zone),
    )


def _of_branch(values: list[float] | None, branch: int, spec: str) -> str:
    return number(values[branch] if values else None, spec)


def phonon_rows(zone: WholeZone) -> Rows:
    """Return q, ħω, ħΩ, the linewidth and λ as text, for each mode at each q."""
    rows: Rows = []
    for point in zone.phonons:
        for branch, frequency_mev in enumerate(point.frequency_mev):
            row = (
                vector_text(point.q),
                f"{frequency_mev:.2f}",
                _of_branch(point.nonadiabatic_frequency_mev, branch, ".2f"),
                _of_branch(point.linewidth_mev, branch, ".3f"),
                _of_branch(point.couplings, branch, ".3f"),
            )
            rows.append(row)
    return rows
