"""What a run chose by itself, in one sentence each."""

from collections.abc import Iterator

import numpy as np

from ..models.results.crystal import Mode
from ..physics.polar import plasma_energy_ev
from ..scan.record import Scan
from .input_file import Header


def plasma_mev(header: Header) -> float | None:
    """Return the plasma energy of the carriers in a doped polar crystal, screened by the host's mean ε∞."""
    scan = header.scan
    if header.dielectric is None or not scan.rest.transport_ev_angstrom2:
        return None
    volume_angstrom3 = abs(np.linalg.det(scan.cell_angstrom))
    dielectric = np.trace(header.dielectric.electronic) / 3
    return 1000 * plasma_energy_ev(scan.rest.transport_ev_angstrom2, volume_angstrom3, dielectric)


def covered_q(scan: Scan) -> list[str]:
    """Return the names of the wave vectors whose modes were frozen."""
    return list(dict.fromkeys("Γ" if mode.multiplet.at_gamma else mode.multiplet.irrep for mode in scan.modes))


def _spin_orbit(scan: Scan) -> Iterator[str]:
    found = scan.rest.spin_orbit
    if scan.settings.get("spin_orbit") == "none":
        yield "Spin-orbit coupling is ignored, as was asked."
    elif found.is_in_bands:
        yield f"Spin-orbit coupling is in the bands, and moves levels near E_F by up to {found.shift_ev:.3f} eV."
    elif found.omitted_ev:
        yield f"Spin-orbit coupling is left out, and could move a level by up to {found.omitted_ev:.3f} eV."


def _polar(header: Header, modes: list[Mode]) -> Iterator[str]:
    if header.dielectric:
        listed = ", ".join(f"{mode.name} {mode.longitudinal_mev:.1f} meV" for mode in modes if mode.longitudinal_mev)
        text = f"The crystal is polar, with ε∞ = {np.trace(header.dielectric.electronic) / 3:.3g}."
        if listed:
            text += f" The LO energy sets the window: {listed}."
        ratios = [mode.plasma_ratio for mode in modes if mode.plasma_ratio is not None]
        if ratios:
            text += f" The plasma energy is {min(ratios):.2f} times the highest."
        yield text
    elif any(mode.multiplet.longitudinal_bound_mev for mode in header.scan.modes):
        yield "The crystal is polar, and its LO energies are not known. A mode is cleared only if they cannot matter."


def _layer(settings: dict) -> Iterator[str]:
    if settings.get("gate") == "True":
        yield "The layer has its countercharge in a gate on both sides, behind a barrier."
    elif settings.get("assume_isolated") == "2D":
        yield "The images of the layer are decoupled by the 2D cutoff."
    vacuum = settings.get("vacuum_angstrom")
    if vacuum:
        yield f"The vacuum between the images of the layer was set to {float(vacuum):.3g} Å."


def _wave_vectors(header: Header) -> Iterator[str]:
    if not header.scan.modes:
        return
    text = f"The verdict covers the modes at {', '.join(covered_q(header.scan))}."
    points = header.zone_boundary and header.zone_boundary.points
    if points:
        lowest = min(points, key=lambda point: point.frequency_mev[0])
        energy = f"{abs(lowest.frequency_mev[0]):.1f}"
        if lowest.frequency_mev[0] < 0:
            energy += "i"
        text += f" The phonons at {', '.join(point.label for point in points)} were checked for stability alone:"
        text += f" the lowest is {energy} meV at {lowest.label}."
    yield text


def choices(header: Header, modes: list[Mode], gap_ev: float | None) -> list[str]:
    """Return a sentence on each choice of the run. `gap_ev` is the true gap, if the user has given it."""
    scan = header.scan
    settings = header.origin.settings
    family = settings.get("pseudo_family")
    found = []
    if family:
        found.append(f"The pseudopotentials are those of {family}.")
    if header.magnetism:
        found.append(header.magnetism.describe())
    found += [*_spin_orbit(scan), *_polar(header, modes), *_layer(settings)]
    if gap_ev and scan.rest.gap_ev:
        found.append(f"The levels are those of a gap of {gap_ev:g} eV, in place of DFT's {scan.rest.gap_ev:.3f} eV.")
    elif gap_ev:
        found.append(f"The gap of {gap_ev:g} eV moves no level, since E_F does not lie in a gap of DFT.")
    return [*found, *_wave_vectors(header)]
