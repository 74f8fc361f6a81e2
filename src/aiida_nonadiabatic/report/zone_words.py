"""The results over the whole zone in words and tables."""

from collections.abc import Iterator

from ..models.results.zone import BandShift, Conventional, WholeZone
from . import wannier_words
from .theory_words import Rows
from .words import mesh_text, number, tc_text, vector_text


def level_name(level: BandShift) -> str:
    """Return the name of a band edge, such as `filled at Γ`."""
    return f"{'filled' if level.energy_ev < 0 else 'empty'} at {level.label or vector_text(level.k)}"


def _band_shift_sentence(zone: WholeZone, temperature_k: float, where: str) -> str:
    column = zone.temperatures_k.index(temperature_k)
    shifts = ", ".join(f"{level_name(level)} by {level.shift_mev[column]:+.0f}" for level in zone.band_shifts)
    by_level_mev = zip(*(case.shift_mev for case in zone.variants), strict=True)
    spread_mev = max(max(each) - min(each) for each in by_level_mev)
    return (
        f"{where}, phonons shift the levels at {temperature_k:g} K: {shifts} meV. "
        f"With η and the q mesh they move by up to {spread_mev:.0f} meV."
    )


def zone_sentence(zone: WholeZone, temperature_k: float) -> str:
    """Return the main result over the whole zone in words: an insulator's band shifts, or a metal's λ and Tc."""
    where = f"From ph.x on {mesh_text(zone.qpoints)} q and {mesh_text(zone.kpoints)} k"
    if zone.band_shifts:
        return _band_shift_sentence(zone, temperature_k, where)
    if zone.omega_log_mev is None:
        return f"{where}: {zone.reason or 'no mode couples.'}"
    values = [case.coupling or 0 for case in zone.variants]
    low, high = zone.lambda_range or (min(values), max(values))
    size = f"{zone.coupling:.2f} ({low:.2f} to {high:.2f} with the smearing and the meshes)"
    anisotropic = ""
    found = zone.wannier
    if found:
        where = f"From Wannier functions on {mesh_text(found.tries[-1].kpoints)} k and {mesh_text(zone.qpoints)} q"
        size = f"{zone.coupling:.3f} ± {found.lambda_error:.3f} ({low:.2f} to {high:.2f} with a coarser q mesh)"
        anisotropic = f" {wannier_words.gap_sentence(found)}"
    true_dos = f", or {zone.tc_true_dos_k:.3g} K with the true density of states" if zone.tc_true_dos_k else ""
    return (
        f"{where}, λ = {size} and ω_log = {zone.omega_log_mev:.1f} meV. With μ* = {zone.mu_star:g}, Tc is "
        f"{tc_text(zone.tc_allen_dynes_k)} K (Allen-Dynes) and {tc_text(zone.tc_eliashberg_k)} K (isotropic "
        f"Eliashberg){true_dos}.{anisotropic}"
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
        "Eq. 94 (meV)",
        "Slope of eq. 99",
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
