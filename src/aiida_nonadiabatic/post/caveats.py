"""What a reader must know before quoting a number."""

from collections.abc import Iterator

import numpy as np

from ..results import DISPLACEMENT, Mode
from ..scan.record import ModeScan
from ..scan.rest import Rest

APPROXIMATIONS = (
    f"{DISPLACEMENT} Papers differ from this by √2 or 2.",
    "Bands are Kohn-Sham bands without spin. Convergence in the cutoff, the meshes and the smearing is not tested.",
    "Only optical modes at Γ are frozen, one direction at a time. Amplitudes and probabilities are harmonic.",
    "Only critical points that exist at rest are followed. For the probability, levels run on linearly past the scan.",
    "λ and the nonadiabatic frequency come from band slopes: intraband coupling only, no dispersion, no lifetime.",
    "The correction uses a separable model, |u|² = d_nk d_mk′ / N_k, with the couplings at rest for every displacement.",
)

_ANHARMONIC_SHARE = 0.2
_CROSSING_SHARE = 0.05
_LAMBDA_SHARE = 0.15
# Above this λ per partner, screening at the Fermi surface takes a sixth or more off ω².
_SCREENED_LAMBDA = 0.1


def _scan_warnings(rest: Rest, scan: ModeScan, mode: Mode) -> Iterator[str]:
    phonon_ev = mode.frequency_mev / 1000
    scanned = [
        (direction.rms_angstrom or 0, side)
        for direction, sides in zip(mode.directions, scan.sides, strict=True)
        for side in sides
    ]
    beyond = max(rms / side.displacement_angstrom[-1] for rms, side in scanned)
    if beyond > 1.01:
        yield f"the rms amplitude is {beyond:.2f} times the largest computed displacement; levels are extrapolated."
    if scan.stray_ev is not None and scan.stray_ev < 2 * phonon_ev:
        yield "a state from outside the search window nears E_F; raise fluctuation.search_window_ev."
    vanished = {
        rest.points[branch.point].energy_ev - rest.fermi_ev
        for rms, side in scanned
        for branch in side.branches
        if (size := len(branch.energy_ev)) < len(side.displacement_angstrom)
        and side.displacement_angstrom[size - 1] < rms * 0.999
        and abs(branch.energy_ev[0] - rest.fermi_ev) < phonon_ev + 1.5 * rms * abs(branch.slope_ev_per_angstrom)
    }
    for energy_ev in sorted(vanished):
        yield f"the critical point at {energy_ev:+.2f} eV is lost within the rms amplitude, and counts only until then."


def _anharmonic_share(mode: Mode) -> float:
    """Return by how much the even part of the well departs from ħω/4 at the zero-point amplitude."""
    well = mode.directions[0]
    at, energies_mev = np.array(well.displacement_angstrom), np.array(well.distortion_mev)
    harmonic_mev = mode.frequency_mev / 4 * (at[at != 0] / (mode.zero_point_angstrom or 1)) ** 2
    ratios = energies_mev[at != 0] / harmonic_mev
    rms = mode.rms_angstrom or 0
    return float(np.interp([-rms, rms], at[at != 0], ratios).mean() - 1)


def _convergence_warnings(rest: Rest, mode: Mode) -> Iterator[str]:
    shift = f"E_F differs by {1000 * abs(rest.fermi_ev - rest.fermi_scf_mesh_ev):.0f} meV between the two meshes"
    crossing, coarse = mode.crossing_angstrom, mode.crossing_scf_mesh_angstrom
    if mode.verdict != mode.verdict_scf_mesh:
        yield f"the verdict is not converged: {shift}, and the scf mesh gives '{mode.verdict_scf_mesh}'."
    elif crossing and coarse and abs(coarse - crossing) > _CROSSING_SHARE * crossing:
        yield f"the crossing depends on the mesh: {shift}, and the scf mesh gives {coarse:.4f} Å, not {crossing:.4f} Å."
    if mode.coupling and mode.lambda_range:
        low, high = mode.lambda_range
        if high - low > max(_LAMBDA_SHARE * mode.coupling, 0.01):
            yield f"λ is not converged: it runs from {low:.2f} to {high:.2f} with the smearing. Use a denser mesh."
        if mode.coupling / mode.degeneracy > _SCREENED_LAMBDA:
            yield "the Fermi surface screens this mode strongly, so its frequency converges slowly with the scf mesh."
    if abs(share := _anharmonic_share(mode)) > _ANHARMONIC_SHARE:
        yield f"the well departs from the harmonic one by {share:+.0%} at the rms amplitude, which is a harmonic value."
    if rest.gap_ev and mode.window_entry_ratio is not None and mode.window_entry_ratio <= 1:
        yield "the gap falls below 2ħω within the rms amplitude."


def mode_warnings(rest: Rest, scan: ModeScan, mode: Mode) -> list[str]:
    if mode.verdict == "unstable":
        return [f"{mode.name}: the frequency is imaginary, so this structure is not a minimum of the energy."]
    return [f"{mode.name}: {text}" for text in (*_scan_warnings(rest, scan, mode), *_convergence_warnings(rest, mode))]
