"""The scan of one direction of a mode on its band model."""

from typing import Literal

import numpy as np
from pydantic import BaseModel

from ..bands.bands import Displaced
from ..bands.filling import by_spin, near_bands
from ..bands.levels import Level
from ..bands.survey import Survey, search_mesh, survey
from ..bands.tolerances import CHECKED_POINTS_DISPLACED, LADDER, SEARCH_MARGIN_EV
from ..crystal.phonons.modes import Multiplet
from ..crystal.reciprocal.zone import Zone, wrap
from ..crystal.supercells import cell_count
from ..models.results.fluctuation import PathBands
from ..physics.constants import Floats, Ints
from .branches import Side, starting_levels
from .check import Check, plan_check
from .couplings import Couplings, has_couplings
from .equilibrium import Equilibrium
from .record import Branch, CreatedBranch, HalfScan


class DirectionRequest(BaseModel):
    """What the scan of a direction needs besides the model.

    The displacements are those of the scf runs, with the total energy that each has above that at rest.
    """

    rest: Equilibrium
    multiplet: Multiplet
    mode: int
    direction: int
    amplitude_angstrom: float
    displacements_angstrom: list[float]
    distortions_ev: list[float]

    @property
    def matrix(self) -> Ints:
        """The vectors of the frozen cell, in those of the primitive one."""
        return np.eye(3, dtype=int) if self.multiplet.at_gamma else np.array(self.rest.supercell)

    @property
    def reversal(self) -> list[list[int]] | None:
        """The rotation that turns the displacement round, or None if the crystal has no such symmetry."""
        return self.multiplet.directions[self.direction].reversal

    @property
    def well_ev(self) -> dict[float, float]:
        """The total energy by displacement: at rest, at each scf run, and at each that symmetry gives."""
        well_ev = {0.0: 0.0} | dict(zip(self.displacements_angstrom, self.distortions_ev, strict=True))
        if self.reversal:
            well_ev |= {-at: energy_ev for at, energy_ev in well_ev.items() if at}
        return well_ev


class DecidingCheck(Check):
    """`margin_ev` is the least distance of a level from E_F at this geometry; negative if one has crossed."""

    displacement_angstrom: float
    margin_ev: float


class DirectionScan(BaseModel):
    """The first direction also has the bands on the path and, if the mode couples, what gives λ."""

    mode: int
    direction: int
    sides: tuple[HalfScan, HalfScan]
    fermi_error_ev: float
    check: DecidingCheck
    bands: list[PathBands] = []
    # Of the rows of the array `energies`.
    dense_displacement_angstrom: list[float] = []
    surface_coupling_ev: tuple[float, float] | None = None
    screening_ev2: float | None = None


def _displacements_angstrom(request: DirectionRequest, sign: int) -> list[float]:
    """Return the displacements of a side: those with an scf run, and those of the ladder that have none nearby."""
    computed = [at for at in request.well_ev if sign * at >= 0]
    ladder = [sign * ratio * request.amplitude_angstrom for ratio in LADDER]
    nearby_angstrom = request.amplitude_angstrom * LADDER[0] / 3
    interpolated = [at for at in ladder if np.abs(np.subtract(computed, at)).min() > nearby_angstrom]
    return sorted([*computed, *interpolated], key=abs)


def _first_mesh(zone: Zone, request: DirectionRequest) -> list[int]:
    """Return the mesh that was fine enough at rest, or one as fine for the supercell."""
    mesh = request.rest.search_kpoints
    if request.multiplet.at_gamma:
        return mesh
    steps_per_angstrom = zone.length_per_angstrom(request.matrix.T.astype(float)) / mesh
    return search_mesh(zone, zone.mesh_for(steps_per_angstrom[np.array(mesh) > 1].max()))


def _mirrored(side: HalfScan, request: DirectionRequest) -> HalfScan:
    """Return the negative side, which symmetry makes of the positive one."""
    turn = request.matrix.T @ np.array(request.reversal) @ np.linalg.inv(request.matrix).T
    mirrored = side.model_copy(update={"sign": -1}, deep=True)
    points: list[Branch | CreatedBranch] = [*mirrored.branches, *mirrored.created]
    for each in points:
        each.k = wrap(each.k @ turn).tolist()
    return mirrored


def _level_margins(side: Side, at: float) -> list[tuple[float, Level]]:
    """Return the critical points at a displacement with their distances from E_F, the least first.

    The distance is negative for one that has crossed E_F since it was first found.
    """
    margins = []
    for track in side.tracks:
        if at not in track.places:
            continue
        level = track.places[at].level
        if level.kind == "kink":
            continue
        first_sign = np.sign(side.relative_ev(*track.path[0])) or 1
        margin_ev = first_sign * side.relative_ev(at, level)
        if level.is_tip:  # the apex of a cone never counts as crossing
            margin_ev = abs(margin_ev)
        margins.append((margin_ev, level))
    return sorted(margins, key=lambda each: each[0])


def _deciding_check(sides: list[Side], request: DirectionRequest) -> DecidingCheck:
    """Return the check of the scf run, up to the rms amplitude, at which a level is nearest or furthest across."""
    checks = []
    for side in sides:
        for at in side.surveys:
            if at not in request.displacements_angstrom or abs(at) > 1.001 * request.amplitude_angstrom:
                continue
            margins = _level_margins(side, at)
            # Partners that have not split are one level.
            levels = list({(level.k.tobytes(), level.bands): level for _, level in margins}.values())
            check = plan_check(side.surveys[at], levels, CHECKED_POINTS_DISPLACED)
            margin_ev = margins[0][0] if margins else request.rest.energy_range_ev
            checks.append(DecidingCheck(**dict(check), displacement_angstrom=at, margin_ev=margin_ev))
    return min(checks, key=lambda check: check.margin_ev)


def _path_bands(crystal: Displaced, request: DirectionRequest, surveys: dict[float, Survey]) -> list[PathBands]:
    """Return the bands near E_F at rest and at ± the rms amplitude, with the second spin after the first."""
    rest = request.rest
    amplitude = request.amplitude_angstrom
    path = np.array(rest.sampling.path) @ request.matrix.T
    found = {}
    # At rest the curves are to pass through the listed levels.
    offset_ev = rest.fermi_ev - surveys[0.0].fermi.fermi_ev if request.multiplet.at_gamma else 0.0
    for at in (-amplitude, 0.0, amplitude):
        fermi_ev = surveys.get(at, surveys[abs(at)]).fermi.fermi_ev + offset_ev
        found[at] = crystal.at(at).energies_ev(path) - fermi_ev[:, None]
    near = rest.near_bands if request.multiplet.at_gamma else near_bands(found[0.0], rest.energy_range_ev)
    return [
        PathBands(
            displacement_angstrom=at,
            energy_ev=energies_ev[..., slice(*near)].reshape(len(path), -1).T.round(4).tolist(),
        )
        for at, energies_ev in found.items()
    ]


def _add_fermi_surface(
    scan: DirectionScan, crystal: Displaced, request: DirectionRequest, surveys: dict[float, Survey]
) -> dict[str, Floats]:
    """Add what the first direction of a mode at Γ gives in a metal, and return its arrays on the dense mesh."""
    rest = request.rest
    multiplet = request.multiplet
    mesh = rest.sampling.dense_kpoints
    near = slice(*rest.near_bands)
    within = sorted(at for at in request.displacements_angstrom if abs(at) < 1.001 * request.amplitude_angstrom)
    scan.dense_displacement_angstrom = within
    energies_ev = [surveys[at].bands.on_mesh(mesh).energies_ev - surveys[at].fermi.fermi_ev[:, None] for at in within]
    splitting = surveys[0.0].bands.splitting
    arrays = {"energies": by_spin(np.array(energies_ev)[..., near], splitting)}
    if has_couplings(rest, multiplet):
        couplings = Couplings(crystal, multiplet, surveys[0.0], mesh)
        zone = Zone(crystal.model.zone.reciprocal_per_angstrom, np.array(rest.rotations))
        arrays["couplings"] = by_spin(couplings.on_dense_mesh_ev(zone)[..., near], splitting)
        scan.surface_coupling_ev = couplings.surface_sum_ev()
        scan.screening_ev2 = couplings.screening_ev2(rest.sampling.kpoints, rest.filling)
    return arrays


def _fermi_slopes(request: DirectionRequest, surveys: dict[float, Survey]) -> Floats:
    """Return the slope of each spin's E_F. Mid-gap is no physical reference, and only a symmetric mode moves E_F."""
    if request.rest.gap_ev or not request.multiplet.symmetric:
        return 0 * surveys[0.0].fermi.fermi_ev
    below = max(at for at in surveys if at < 0)
    above = min(at for at in surveys if at > 0)
    levels_ev = np.array([surveys[at].fermi.fermi_ev for at in (below, 0.0, above)])
    return np.asarray(np.polyfit([below, 0, above], levels_ev, 2)[1])


def scan_direction(crystal: Displaced, request: DirectionRequest) -> tuple[DirectionScan, dict[str, Floats]]:
    """Return the scan and, where the post-processing needs them, the arrays `energies` and `couplings`."""
    rest = request.rest
    multiplet = request.multiplet
    zone = crystal.model.zone
    mesh = _first_mesh(zone, request)
    window_ev = max(multiplet.widest_window_mev / 1000, 0) + SEARCH_MARGIN_EV
    filling = rest.filling.repeated(cell_count(request.matrix))
    signs: tuple[Literal[1, -1], ...] = (1,) if request.reversal else (1, -1)
    displacements = {sign: _displacements_angstrom(request, sign) for sign in signs}
    of_both_sides = sorted({at for each in displacements.values() for at in each})
    surveys = {at: survey(crystal.at(at), filling, mesh, window_ev, window_ev) for at in of_both_sides}
    starts = starting_levels(crystal, surveys[0.0], rest, request.matrix)
    amplitude = request.amplitude_angstrom
    fermi_slopes = _fermi_slopes(request, surveys)
    sides = [
        Side(crystal, rest, request.matrix, sign, {at: surveys[at] for at in each}, starts, amplitude, fermi_slopes)
        for sign, each in displacements.items()
    ]
    records = [side.record(request.well_ev) for side in sides]
    negative = _mirrored(records[0], request) if request.reversal else records[1]
    scan = DirectionScan(
        mode=request.mode,
        direction=request.direction,
        sides=(records[0], negative),
        fermi_error_ev=max(found.fermi.error_ev for at, found in surveys.items() if abs(at) < 1.001 * amplitude),
        check=_deciding_check(sides, request),
    )
    is_of_a_smaller_cell = multiplet.parts is not None
    if request.direction > 0 or is_of_a_smaller_cell:
        return scan, {}
    scan.bands = _path_bands(crystal, request, surveys)
    has_surface = multiplet.at_gamma and multiplet.frequency_mev > 0 and not rest.gap_ev
    if not has_surface:
        return scan, {}
    return scan, _add_fermi_surface(scan, crystal, request, surveys)
