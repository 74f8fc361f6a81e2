"""What the page's script needs for one interactive view."""

import base64
import itertools
import math
from typing import Any

import numpy as np
from ase.geometry import minkowski_reduce
from matplotlib.colors import to_hex, to_rgb
from scipy.spatial import Voronoi
from scipy.spatial.distance import cdist

from ...crystal.reciprocal.resampling import interpolated, near_fermi_surface
from ...models.results import Results
from ...models.results.crystal import Mode
from ...physics.constants import Floats
from ...scan.verdict import CLEARED
from .. import names, words
from ..colours import COLOURS, PLUS, WINDOW
from ..drawing.modes import BAND_RANGE_EV
from ..drawing.paths import smooth, ticks
from . import atoms, marks
from .fermi_bands import FermiBands

STEPS_EACH_SIDE = 16
_SHOWN_COUPLING = 0.05
_MOST_POINTS = 30_000
_LARGEST_INTEGER = 32767
_INTEGER_FOR_NAN = -32768


def modes_that_matter(results: Results) -> list[Mode]:
    """Return the mode that gives the verdict, those that are not cleared, and those that couple."""
    return [
        mode
        for index, mode in enumerate(words.by_urgency(results))
        if index == 0 or mode.verdict not in CLEARED or (mode.coupling or 0) >= _SHOWN_COUPLING
    ]


def _packed(values: Floats) -> dict[str, Any]:
    """Return 16-bit integers in base64 with their unit, at a quarter of the length of decimal text."""
    largest = float(np.nanmax(np.abs(values), initial=0))
    unit = largest / _LARGEST_INTEGER if largest else 1.0
    integers = np.where(np.isnan(values), _INTEGER_FOR_NAN, np.rint(values / unit)).astype("<i2")
    return {"unit": unit, "integers": base64.b64encode(integers.tobytes()).decode()}


def _atoms(results: Results, mode: Mode) -> dict[str, Any]:
    piece = atoms.Piece.of(results, mode)
    return {
        "elements": [
            {
                "symbol": symbol,
                "colour": atoms.colour(symbol),
                "radius": atoms.radius_angstrom(symbol),
                "atoms": [index for index, each in enumerate(piece.symbols) if each == symbol],
            }
            for symbol in dict.fromkeys(piece.symbols)
        ],
        "positions": piece.positions_angstrom.round(3).tolist(),
        "motions": piece.motions.round(3).tolist(),
        "bonds": piece.bonds.tolist(),
        "edges": piece.edges_angstrom.round(3).tolist(),
        "eye": piece.towards_eye.round(3).tolist(),
        # The true motion would be too small to see.
        "magnification": max(1, round(0.3 / atoms.reach_angstrom(mode))),
        "reach": atoms.reach_angstrom(mode),
    }


def _bands(results: Results, mode: Mode) -> dict[str, Any]:
    reach_ev = BAND_RANGE_EV + results.band_gap_ev / 2
    named = ticks(results.band_path)
    lines = [smooth(results.band_path, each.energy_ev) for each in mode.bands]
    energies_ev = np.array([levels_ev.T for _, levels_ev in lines])
    shown = np.nanmin(np.abs(energies_ev), axis=(0, 2)) < reach_ev
    return {
        "distance": _packed(np.tile(lines[0][0], shown.sum())),
        "at": [each.displacement_angstrom for each in mode.bands],
        "energies": [_packed(each[shown]) for each in energies_ev],
        "ticks": list(named),
        "names": [str(names.for_html(names.label(name))) for name in named.values()],
        "reach": reach_ev,
        "window": max(mode.frequency_mev, 0) / 1000,
        "axis": "Energy from mid-gap (eV)" if results.band_gap_ev else "ε − E<sub>F</sub> (eV)",
        "colour": PLUS,
        "windowColour": WINDOW,
    }


def brillouin_zone(reciprocal_per_angstrom: Floats) -> tuple[Floats, Floats]:
    """Return the lattice vector behind each face of the first zone, and the two ends of each edge."""
    reduced_per_angstrom, _ = minkowski_reduce(reciprocal_per_angstrom)
    points = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ reduced_per_angstrom
    centre = len(points) // 2
    cells = Voronoi(points)
    faces = list[Floats]()
    edges = list[tuple[Floats, Floats]]()
    for pair, indices in zip(cells.ridge_points, cells.ridge_vertices, strict=True):
        if centre not in pair:
            continue
        corners = np.unique(cells.vertices[indices].round(6), axis=0)
        if len(corners) < 3:  # the two cells touch only at an edge or a corner
            continue
        neighbour = pair.sum() - centre
        normal = points[neighbour]
        faces.append(normal)
        spokes = corners - corners.mean(axis=0)
        angles = np.arctan2(np.cross(spokes[0], spokes) @ normal, spokes @ spokes[0])
        ring = corners[np.argsort(angles)]
        edges += zip(ring, np.roll(ring, 1, axis=0), strict=True)
    return np.array(faces), np.array(edges)


def _camera(bands: FermiBands, mode: Mode | None) -> dict[str, Any]:
    """Look at an upright plane through Γ and the leading critical point, along which the surface can be cut open."""
    basis = bands.reciprocal_per_angstrom
    if 1 in bands.mesh:
        normal = np.cross(*np.delete(basis, bands.mesh.index(1), axis=0))
        return {"eye": (normal / np.linalg.norm(normal) + [0.1, -0.35, 0.01]).round(3).tolist(), "cut": None}
    branches = words.leading_branches(mode) if mode else []
    x, y, _ = np.array(branches[0].k) @ basis if branches else np.zeros(3)
    angle = np.arctan2(y, x) if np.hypot(x, y) > 1e-3 else 0.0
    normal = np.array([np.sin(angle), -np.cos(angle), 0])
    eye = normal + 0.25 * np.array([np.cos(angle), np.sin(angle), 1.3])
    return {"eye": eye.round(3).tolist(), "cut": normal.round(6).tolist()}


def band_colours(count: int) -> list[str]:
    """Return a colour for each band. When those of the report run out, each next one is the least like the others."""
    colours = list(COLOURS[:count])
    candidates = np.array(list(itertools.product(np.linspace(0.1, 0.9, 5), repeat=3)))
    while len(colours) < count:
        taken = [to_rgb(each) for each in ("white", "black", *colours)]
        furthest = cdist(candidates, taken).min(axis=1).argmax()
        colours.append(to_hex(candidates[furthest]))
    return colours


def _surface(results: Results, bands: FermiBands, mode: Mode | None) -> dict[str, Any] | None:
    name = mode.name if mode else None
    crossing = bands.crossing(name)
    if not len(crossing):
        return None
    mesh = list(bands.mesh)
    energies_ev = bands.energies_ev(name)
    while math.prod(mesh) > _MOST_POINTS:  # even counts keep the points on the faces of the zone
        mesh = [count if count < 8 else 2 * int(0.4 * count) for count in mesh]

    def on_mesh(values: Floats) -> dict[str, Any]:
        return _packed(np.array([interpolated(values[band], bands.mesh, mesh) for band in crossing]))

    near = np.array([near_fermi_surface(energies_ev[0.0][band], bands.mesh, 0) for band in crossing])
    colours = []
    for label, values in bands.colours(results, mode).items():
        on_surface = values[crossing][near]
        if len(on_surface):
            extremes = [float(on_surface.min()), float(on_surface.max())]
            colours.append({"name": label, "values": on_mesh(values), "range": extremes})
    faces, edges = brillouin_zone(bands.reciprocal_per_angstrom)
    painted = zip(crossing, band_colours(len(crossing)), strict=True)
    return _camera(bands, mode) | {
        "mesh": mesh,
        "computedMesh": words.mesh_text(bands.mesh),
        "reciprocal": bands.reciprocal_per_angstrom.tolist(),
        "corners": (edges[:, 0] @ np.linalg.inv(bands.reciprocal_per_angstrom)).round(4).tolist(),
        "faces": faces.round(6).tolist(),
        "edges": edges.round(4).tolist(),
        "bands": [{"name": bands.names[band], "colour": colour} for band, colour in painted],
        "at": list(energies_ev),
        "energies": [on_mesh(each) for each in energies_ev.values()],
        "colours": colours,
    }


def _origin(at: float, computed: list[float], mirrored: bool) -> str:
    """Say how the values at one displacement are known."""
    if np.isclose(computed, at, atol=1e-7).any():
        return "computed at the opposite displacement, and given by symmetry" if mirrored and at < 0 else "computed"
    if not computed[0] < at < computed[-1]:
        return "not computed here, and shown at rest"
    above = int(np.searchsorted(computed, at))
    return f"interpolated between {computed[above - 1]:+.4f} and {computed[above]:+.4f} Å"


def _level(results: Results, mode: Mode, at: float) -> str:
    """Return a sentence on the branch of the leading critical point that has moved furthest towards or past E_F."""
    point = words.leading_point(mode)
    curves = [each for each in words.leading_branches(mode) if 0 <= at / each.displacement_angstrom[-1] <= 1 + 1e-6]
    if point is None or not curves:
        return ""
    levels_ev = [float(words.interpolated_ev(mode, curve, np.array(at))) for curve in curves]
    level_ev = min(levels_ev) if point.energy_ev > 0 else max(levels_ev)
    side = "above" if level_ev > 0 else "below"
    zero = "mid-gap" if results.band_gap_ev else "the Fermi level"
    sentence = f"The level at {words.kpoint_name(point)} lies {abs(level_ev):.3f} eV {side} {zero}"
    if level_ev * point.energy_ev < 0 and point.kind != "conical":
        sentence += ": it has crossed"
    return f"{sentence}."


def of_mode(results: Results, mode: Mode, bands: FermiBands | None) -> dict[str, Any]:
    """Return the view of a mode: its atoms, bands and Fermi surface, and the slider's steps and marks."""
    path = _bands(results, mode)
    surface = _surface(results, bands, mode) if bands else None
    direction = mode.directions[0]
    reach_angstrom = atoms.reach_angstrom(mode)
    steps = []
    for at in np.linspace(-1, 1, 2 * STEPS_EACH_SIDE + 1) * reach_angstrom:
        share = f" ({abs(at) / direction.rms_angstrom:.2f} × rms)" if direction.rms_angstrom else ""
        origins = f"Bands: {_origin(at, path['at'], direction.reversible)}."
        if surface:
            origins += f" Fermi surface: {_origin(at, surface['at'], direction.reversible)}."
        where = f"At {at:+.4f} Å{share}." if at else "At rest."
        state = f"{where} {_level(results, mode, at)}".strip()
        steps.append({"at": float(at), "state": state, "origins": origins})
    computed = path["at"] + (surface["at"] if surface else [])
    return {
        "steps": steps,
        "computed": marks.computed_angstrom(computed, reach_angstrom),
        "crossings": marks.crossings_angstrom(mode, reach_angstrom),
        "atoms": _atoms(results, mode),
        "bands": path,
        "surface": surface,
    }


def at_rest(results: Results, bands: FermiBands) -> dict[str, Any] | None:
    """Return the view of the Fermi surface alone, if there is one."""
    surface = _surface(results, bands, None)
    if surface is None:
        return None
    return {"steps": [], "atoms": None, "bands": None, "surface": surface}
