"""The tables of the frozen modes, each as its header and its rows."""

from ..models.results import Results
from ..models.results.crystal import Mode
from ..scan import row_errors
from . import words
from .numbers import with_error, within_error
from .words import Rows, number

Table = tuple[list[str], Rows]

LEGEND = (
    "Nearest: least distance of a band's critical point (minimum, maximum, saddle or cone) from E_F within the rms "
    "amplitude. Crosses: where one reaches E_F. λ: electron-phonon coupling."
)
_VERDICT_COLUMNS = ["Mode", "Verdict", "ħω (meV)", "Nearest (eV)", "Crosses (× rms)", "λ"]


def _verdict_row(results: Results, mode: Mode) -> tuple[str, ...]:
    crossing = "–"
    if mode.crossing_ratio is not None:
        crossing = with_error(mode.crossing_ratio, row_errors.crossing_ratio_error(mode, results.temperature_k))
    return mode.name, mode.verdict, words.frequency(mode), words.closest(results, mode), crossing, words.coupling(mode)


def verdicts(results: Results) -> Table:
    """Return the verdict on each mode with its main numbers, narrow enough for a terminal."""
    return _VERDICT_COLUMNS, [_verdict_row(results, mode) for mode in results.modes]


def critical_points(mode: Mode) -> Table:
    """Return the levels near E_F at rest, and what the mode does to each."""
    error_ev = row_errors.level_error_ev(mode)
    header = ["k", "Bands", "Kind", "Energy (eV)", "Deformation potential (eV/Å)", "Nearest (eV)"]
    header += ["Enters ±ħω at Å (× rms)", "Crosses at Å (× rms)"]
    return header, [
        (
            words.kpoint_name(point),
            ", ".join(map(str, point.bands)),
            point.kind,
            with_error(point.energy_ev, error_ev),
            f"{point.deformation_potential_ev_per_angstrom:.2f}",
            "–" if point.closest_approach_ev is None else within_error(point.closest_approach_ev, error_ev),
            words.displacement(point.window_entry_angstrom, point.window_entry_ratio),
            words.displacement(point.crossing_angstrom, point.crossing_ratio),
        )
        for point in mode.critical_points
    ]


def created_points(mode: Mode) -> Table:
    """Return the critical points that only a displacement brings."""
    return ["New point at k", "Kind", "Found at (Å)", "Energy there (eV)", "Grown from (eV)"], [
        (
            words.vector_text(point.k),
            point.kind,
            f"{point.displacement_angstrom:+.4f}",
            with_error(point.energy_ev, row_errors.level_error_ev(mode)),
            number(point.origin_ev, "+.3f"),
        )
        for point in mode.created_points
    ]


def wells(results: Results, mode: Mode) -> Table:
    """Return the vibration in the harmonic well, and in the computed one if that has a solution."""
    chance = words.percent(mode.window_probability)
    rows: Rows = [("the harmonic well", words.frequency(mode), words.amplitude(results, mode), chance)]
    solved = mode.anharmonic
    if solved:
        error_angstrom = solved.rms_angstrom * row_errors.amplitude_share(mode, results.temperature_k)
        row = (
            f"the computed well ({solved.dimensions}D)",
            within_error(solved.transition_mev, mode.frequency_error_mev),
            within_error(solved.rms_angstrom, error_angstrom),
            words.percent(solved.window_probability),
        )
        rows.append(row)
    return ["Vibration in", "Transition (meV)", "rms (Å)", "Chance in window"], rows


def energy_corrections(mode: Mode) -> Table:
    """Return the correction to the ground-state energy, for each displacement and window."""
    rows: Rows = []
    for row in mode.energy_corrections:
        energies_mev = (row.fermion_mev, row.zero_point_mev, row.total_mev, row.distortion_mev)
        where = (f"{row.displacement_angstrom:+.4f}", f"{row.window_ev:.3f}")
        rows.append((*where, *(f"{each:+.3f}" for each in energies_mev)))
    return ["Displacement (Å)", "Window (eV)", "Fermion", "Zero-point", "Total", "Distortion"], rows


def mean_positions(results: Results) -> Table:
    """Return the shift of each atom to its mean position, and no row if none moves."""
    shifts_angstrom = (results.mean_positions and results.mean_positions.shift_angstrom) or []
    rows: Rows = []
    if any(map(any, shifts_angstrom)):
        for kind, shift_angstrom in zip(results.kinds, shifts_angstrom, strict=True):
            rows.append((kind, *(f"{each:+.5f}" for each in shift_angstrom)))
    return ["Atom", "x (Å)", "y (Å)", "z (Å)"], rows
