"""The gap, the quasiparticles and the Green's functions in words and table cells."""

from ..models.results.corrections import Gap, Quasiparticles
from ..models.results.crystal import Mode
from ..models.results.greens import PhononGreens
from .numbers import with_range, within_error
from .words import Rows, number


def gap_sentence(gap: Gap) -> str:
    """Return the gap and Tc with what they rest on, or the reason why there is no Tc."""
    if gap.tc_k is None:
        return f"Baňacký's gap gives no Tc here. {gap.reason}"
    return f"Baňacký's gap is {gap.gap_mev[-1]:.4g} meV at T = 0, and Tc = {gap.tc_k:.3g} K. {gap.reason}"


def gap_rows(gap: Gap) -> Rows:
    """Return for each mesh the gap with and without the correction, and how its iteration ended."""
    return [
        ("×".join(map(str, mesh)), number(value, ".4g"), number(bare, ".4g"), status)
        for mesh, value, bare, status in zip(gap.meshes, gap.gap_mev, gap.uncorrected_gap_mev, gap.status, strict=False)
    ]


def quasiparticle_sentence(found: Quasiparticles) -> str:
    """Return how the corrected levels were found, and what they do to the density of states at E_F."""
    middle = len(found.energy_ev) // 2
    state = "self-consistent" if found.status == "converged" else f"first order, as iterating fails ({found.status})"
    return (
        f"At {found.displacement_angstrom:+.4f} Å the corrected levels within {1000 * found.window_ev:.0f} meV of E_F "
        f"are {state}. They change the density of states there from {found.dos_per_ev[middle]:.3f} to "
        f"{found.corrected_dos_per_ev[middle]:.3f} per eV."
    )


def pair_rows(found: Quasiparticles) -> Rows:
    """Return for each window the number of pairs, their rms coefficients, and the large and attractive shares."""
    return [
        (
            f"{row.window_ev:.3f}",
            f"{row.pairs:,}",
            *(f"{value:.3f}" for value in (row.rms_c, row.rms_c_hat)),
            *(f"{value:.2%}" for value in (row.share_c_above_one, row.share_c_hat_above_one, row.attractive_share)),
        )
        for row in found.pairs
    ]


def _linewidth_sentence(phonon: PhononGreens) -> str:
    # Band slopes alone give the self-energy no imaginary part, so the phonon has no way to decay.
    if phonon.source == "band slopes" and not any(phonon.self_energy_imaginary_mev2):
        return "No linewidth was computed: that needs a lifetime, or --matrix-elements."
    if phonon.linewidth_mev is None:
        return "The peak has no half maximum."
    if phonon.linewidth_mev < 0.005:
        return "The computed transitions give a linewidth below 0.01 meV."
    return f"The linewidth is {with_range(phonon.linewidth_mev, phonon.linewidth_range_mev)} meV."


def phonon_sentence(mode: Mode) -> str | None:
    """Return the peak and the width of the phonon's spectral function, or None if the mode has none."""
    phonon = mode.phonon
    if not phonon:
        return None
    peak = within_error(phonon.frequency_mev, mode.nonadiabatic_frequency_error_mev or mode.frequency_error_mev)
    text = f"From {phonon.source}, the spectral function peaks at {peak} meV. {_linewidth_sentence(phonon)}"
    moved_mev = phonon.adiabatic_frequency_mev - mode.frequency_mev
    if abs(moved_mev) >= 0.05:
        text += f" It starts from the static screening of the dense mesh, which moves ħω by {moved_mev:+.1f} meV."
    return text


def amplitude_sentence(mode: Mode) -> str:
    """Return the amplitude and the kinetic energy with the self-energy, or no text if they do not exist."""
    phonon = mode.phonon
    if not phonon or phonon.rms_angstrom is None:
        return ""
    return (
        f"The rms displacement is {phonon.rms_angstrom:.4f} Å ({mode.rms_angstrom:.4f} Å without the self-energy), "
        f"and ⟨P²⟩/2 is {500 * (phonon.mean_square_momentum_ev or 0):.2f} meV."
    )


def doping_rows(phonon: PhononGreens) -> Rows:
    """Return for each shift of E_F the added electrons, both frequencies and the linewidth."""
    return [
        (
            f"{row.fermi_shift_ev:+.3f}",
            within_error(row.electrons, None),
            *(number(value, ".2f") for value in (row.adiabatic_frequency_mev, row.frequency_mev, row.linewidth_mev)),
        )
        for row in phonon.doping
    ]


def correction_note(mode: Mode) -> str:
    """Return why values stand in brackets, and why a net shift is not the difference of its neighbours."""
    sentences = []
    if any(row.resonant for row in mode.phonon_corrections):
        sentences.append(
            "Values in brackets change with the mesh: some pairs of states lie ħω apart, where these sums have a "
            "double pole."
        )
    if any(row.source == "separable model" for row in mode.phonon_corrections):
        sentences.append(
            "In the separable model the net shift is therefore not the difference of the two columns before it. Those "
            "are sums over the pairs of one mesh, without the pairs for which the expansion fails. The net shift is "
            "subtracted pair by pair, which cancels the double pole, and is then integrated over all pairs as a "
            "principal value. It is a mean over all q, and so is not the shift of the line at Γ."
        )
    if any(row.source == "matrix elements" for row in mode.phonon_corrections):
        sentences.append("With matrix elements it is that difference, and holds only the transitions between bands.")
    return " ".join(sentences)


def correction_rows(mode: Mode) -> Rows:
    """Return the corrections to ħω for each source of couplings. A resonant sum stands in brackets."""

    def cell(value_mev: float, converged: bool) -> str:
        return f"{value_mev:+.4f}" if converged else f"({value_mev:+.4f})"

    return [
        (
            row.source,
            *(cell(value, not row.resonant) for value in (row.adiabatic_mev, row.potential_mev, row.kinetic_mev)),
            cell(row.shift_mev, not row.resonant or row.source == "separable model"),
        )
        for row in mode.phonon_corrections
    ]
