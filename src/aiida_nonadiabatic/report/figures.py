"""Which figures the report of a crystal has."""

from collections.abc import Callable, Iterator
from functools import partial

from ..models.results import Results
from ..models.results.convergence import Convergence
from ..models.results.corrections import Gap
from ..models.results.crystal import Mode
from ..models.results.wannier import WannierResults
from ..models.results.zone import WholeZone
from . import names, words
from .drawing import convergence, modes, pictures, theory, zone
from .plate import Plate
from .view.fermi_bands import FermiBands

_Panels = list[Callable[..., object]]

_MOST_COLUMNS = 2


def of_view(results: Results, mode: Mode, bands: FermiBands | None) -> Plate:
    """Return the picture that stands for the interactive view on paper."""
    panels = [partial(pictures.structure, results, mode)]
    caption = "The motion of the atoms at a positive displacement."
    if bands and bands.has_surface(mode.name):
        displaced = sorted(bands.energies_ev(mode.name))
        shown = sorted({displaced[0], 0.0, displaced[-1]})
        panels += [partial(pictures.fermi_cut, results, bands, mode, at) for at in shown]
        caption += " Beside it, a cut through the Fermi surface and the level that comes nearest to E_F."
        if len(shown) == 1:
            caption += " The displaced Fermi surface was not computed for this mode."
    return Plate(f"{names.file_stem(mode.name)}_motion", caption, panels, narrow=len(panels) == 1, row_inch=2.2)


def of_scan(results: Results, mode: Mode) -> Iterator[Plate]:
    """Yield the figures of a mode's scan: bands, levels, the energy well and the ground-state correction."""
    stem = names.file_stem(mode.name)
    caption = "Bands at rest and at both signs of the scan's amplitude, each measured from its own Fermi level."
    caption += " The lines are interpolated between the computed k-points."
    if mode.critical_points and mode.verdict != "unstable":
        caption += " The mode can move equivalent k-points differently, so the marks need not lie on the lines."
    if any(mode.q):
        caption += " They are folded, as the supercell's are."
    yield Plate(f"{stem}_bands", caption, [partial(modes.bands, results, mode)], row_inch=3)
    if any(direction.curves for direction in mode.directions):
        yield Plate(
            f"{stem}_levels",
            "The level that decides (thick) and those near it, against the displacement. Dots are computed.",
            [partial(modes.levels, results, mode, direction=index) for index in range(len(mode.directions))],
            columns=min(len(mode.directions), _MOST_COLUMNS),
            row_inch=3.2,
            alike=True,
        )
    yield Plate(f"{stem}_well", "The energy well.", [partial(modes.well, results, mode)], narrow=True)
    if words.couples(mode):
        caption = "The ground-state correction against the window: solid at rest, dashed displaced. The distortion"
        caption += f" itself costs {words.furthest_corrections(mode)[0].distortion_mev:+.1f} meV there."
        yield Plate(f"{stem}_correction", caption, [partial(modes.correction, results, mode)], narrow=True)


def of_gap(stem: str, caption: str, found: Gap) -> Iterator[Plate]:
    """Yield the figure of a gap against the mesh and the temperature, unless there is nothing to draw."""
    panels = []
    if found.meshes:
        panels.append(partial(theory.gap_by_mesh, found))
    if found.converged:
        panels.append(partial(theory.gap_by_temperature, found))
    if panels:
        yield Plate(stem, caption, panels, narrow=len(panels) == 1)


def of_banacky(mode: Mode) -> Iterator[Plate]:
    """Yield the figures of Baňacký's gap and quasiparticles, if the mode has them."""
    stem = names.file_stem(mode.name)
    found = mode.quasiparticles
    if words.couples(mode) and mode.gap and found:
        caption = "Baňacký's gap against the mesh. A real gap levels off; the spacing of the levels keeps falling."
        yield from of_gap(f"{stem}_gap", caption, mode.gap)
        yield Plate(
            f"{stem}_quasiparticles",
            "Shifts, the density of states, and the two-particle kernel, which attracts below zero.",
            [
                partial(theory.shifts, found),
                partial(theory.density, found),
                partial(theory.kernel, found, mode.frequency_mev),
            ],
        )


def of_greens(results: Results, mode: Mode) -> Iterator[Plate]:
    """Yield the figures of a mode's Green's functions, as far as it has them."""
    stem = names.file_stem(mode.name)
    if mode.phonon and (words.couples(mode) or mode.matrix_elements):
        panels: _Panels = [
            partial(theory.phonon_spectrum, results, mode),
            partial(theory.phonon_self_energy, mode.phonon),
        ]
        if mode.phonon.doping:
            panels.append(partial(theory.doping, mode.phonon))
        yield Plate(
            f"{stem}_phonon",
            "The phonon's spectral function, widened by 0.5 meV, and its nonadiabatic self-energy.",
            panels,
        )
    if words.couples(mode) and mode.electron:
        yield Plate(
            f"{stem}_electron",
            "The electron's Fan-Migdal self-energy from this mode, and its spectral function.",
            [partial(draw, mode.electron) for draw in (theory.electron_self_energy, theory.electron_spectrum)],
        )


def _of_wannier(results: Results, found: WannierResults) -> Iterator[Plate]:
    panels = [partial(zone.coupling_by_sheet, results)]
    if found.anisotropic.tc_k:
        panels.append(partial(zone.gaps, results))
    caption = "λ by k on each sheet, and the gap of each patch of the Fermi surface."
    yield Plate("zone_gaps", caption, panels, narrow=len(panels) == 1)
    yield Plate(
        "zone_path",
        "The phonons with their self-energy. The shading is the full width.",
        [partial(draw, found, results.band_path) for draw in (zone.dressed_phonons, zone.phonon_widths)],
        columns=1,
        row_inch=2.2,
    )
    if found.levels:
        caption = "The spectral function and self-energy of the critical points nearest to E_F."
        yield Plate(
            "zone_levels", caption, [partial(draw, found) for draw in (zone.level_spectra, zone.level_self_energies)]
        )


def of_zone(results: Results, found: WholeZone) -> Iterator[Plate]:
    """Yield the figures of the results over the whole zone."""
    if found.spectrum:
        panels: _Panels = [partial(zone.alpha2f, results), partial(zone.critical_temperature, found)]
        yield Plate("zone_tc", "The Eliashberg function, and Tc against μ*.", panels)
    if found.wannier:
        yield from _of_wannier(results, found.wannier)
    if found.spectrum and found.phonons[0].linewidth_mev:
        panels = [partial(zone.linewidths, found)]
        if found.phonons[0].nonadiabatic_frequency_mev:
            panels.append(partial(zone.frequency_shifts, found))
        caption = "The self-energy of each mode at each q. Black shifts are at Γ."
        yield Plate("zone_phonons", caption, panels, narrow=len(panels) == 1)
    shifts = found.level_shifts
    if shifts:
        caption = "The ground-state correction and the shift of the levels: equations 94 and 99 of Baňacký (2008)."
        yield Plate(
            "zone_corrections", caption, [partial(zone.corrections, found, shifts), partial(zone.level_shifts, shifts)]
        )
    if found.band_shifts:
        caption = "The Fan and Debye-Waller shift of the levels at the gap."
        yield Plate("zone_bands", caption, [partial(zone.band_shifts, results)])


def of_dispersion(results: Results) -> Iterator[Plate]:
    """Yield the figure of the phonon dispersion, if the run has one."""
    if results.dispersion or results.dfpt_dispersion:
        caption = (
            "Interpolated, and so exact only at the q of the supercell or the mesh. LO and TO are split where the "
            "Born charges are known. Imaginary frequencies are drawn as negative."
        )
        yield Plate("dispersion", caption, [partial(modes.dispersion, results)])


def of_convergence(record: Convergence) -> Iterator[Plate]:
    """Yield the figure of the steps that refined the settings."""
    drawn = [convergence.changes, convergence.frequencies]
    if any(step.coupling for step in record.steps):
        drawn.append(convergence.couplings)
    caption = "Each step changes one setting, and is compared with the last step that was taken."
    yield Plate("convergence", caption, [partial(draw, record) for draw in drawn], columns=1, row_inch=2.2)
