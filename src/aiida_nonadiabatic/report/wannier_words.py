"""The results of the Wannier functions in words and tables."""

from collections.abc import Iterator

from ..models.results.wannier import WannierResults, ZoneLevel
from .numbers import with_error, with_range
from .words import Rows, mesh_text, number, tc_text, vector_text


def level_name(level: ZoneLevel) -> str:
    """Return the name of a critical point, such as `maximum of band 3+4 at Γ`."""
    kind = "cone" if level.kind == "conical" else level.kind
    return f"{kind} of band {'+'.join(map(str, level.bands))} at {level.label or vector_text(level.k)}"


def gap_sentence(found: WannierResults) -> str:
    """Return the anisotropic Tc, the gaps of the sheets and the specific heat in words."""
    solved = found.anisotropic
    gamma = f"γ is {found.specific_heat_mj_per_mol_k2:.3g} mJ/(mol K²)"
    if solved.tc_k is None or solved.tc_range_k is None:
        return f"The anisotropic equations give no Tc above 0.1 K, and {gamma}."
    gaps = ", ".join(number(sheet.gap_mev, ".2g") for sheet in found.sheets)
    return (
        f"The anisotropic Tc is {with_range(solved.tc_k, solved.tc_range_k)} K over the range of λ, with gaps of "
        f"{gaps} meV on its sheets. 2Δ/kTc is {number(solved.gap_ratio, '.2f')}, the isotope exponent is "
        f"{number(solved.isotope_exponent, '.2f')}, and {gamma}."
    )


def verdict_sentence(found: WannierResults) -> str:
    """Return the verdict over the whole zone in words, with the critical point that decides it."""
    if not found.levels:
        return "Over the whole zone: adiabatic, as the search found no critical point within 1 eV of E_F."
    deciding = [each for each in found.levels if each.verdict == found.verdict]
    level = max(deciding, key=lambda each: each.far_weight)
    weight = with_error(100 * level.far_weight, max(100 * level.far_weight_error, 0.01))
    order = "self-consistently" if found.self_consistency else "to lowest order"
    return (
        f"Over the whole zone, {order}: {found.verdict}. The {level_name(level)}, at {level.energy_ev:+.3f} eV, has "
        f"{weight} % of its weight beyond E_F, where 15.9 % is a crossing. "
        f"Its static shift is left out; without the Debye-Waller term that is {level.static_mev:+.0f} meV."
    )


def tables(found: WannierResults) -> Iterator[tuple[str, tuple[str, ...], Rows]]:
    """Yield the title, header and rows of each table."""
    yield (
        "Critical points under the phonons at all q",
        ("Point", "At rest (eV)", "Shift (meV)", "Width (meV)", "Z", "ħω (meV)", "Weight beyond E_F", "Verdict"),
        [
            (
                level_name(row),
                f"{row.energy_ev:+.3f}",
                f"{row.shift_mev:+.1f}",
                f"{row.width_mev:.1f}",
                f"{row.z:.2f}",
                f"{row.phonon_mev:.1f}",
                f"{row.far_weight:.3f} ± {row.far_weight_error:.3f}",
                row.verdict,
            )
            for row in found.levels
        ],
    )
    yield (
        "Sheets of the Fermi surface",
        ("Band", "Passes through", "States per eV", "λ", "λ to each sheet", "Gap (meV)", "Range (meV)"),
        [
            (
                str(row.band),
                vector_text(row.k),
                f"{row.dos_per_ev:.4f}",
                f"{row.coupling:.3f}",
                ", ".join(f"{each:.3f}" for each in row.couplings_to_sheets),
                number(row.gap_mev, ".3g"),
                "{:.3g} to {:.3g}".format(*row.gap_range_mev) if row.gap_range_mev else tc_text(None) + " K",
            )
            for row in found.sheets
        ],
    )
    solved = found.self_consistency
    if solved:
        rows: Rows = [
            (f"{phonon_mev:.1f}", number(lifetime_fs, ".3g"))
            for phonon_mev, lifetime_fs in zip(solved.phonon_mev, solved.lifetime_fs, strict=True)
        ]
        yield "Self-consistent lifetime of the pairs that a phonon makes", ("ħω (meV)", "τ (fs)"), rows
    yield (
        "Wannier functions against the bands of pw.x",
        ("k mesh", "Functions", "Bands left out", "rms miss (meV)", "Largest (meV)", "Used"),
        [
            (
                mesh_text(row.kpoints),
                str(row.functions),
                str(row.excluded),
                f"{row.miss_mev:.1f}",
                f"{row.worst_mev:.1f}",
                "yes" if row.passed else "no",
            )
            for row in found.tries
        ],
    )
