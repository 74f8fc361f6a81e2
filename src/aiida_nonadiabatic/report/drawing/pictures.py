"""Pictures of a mode's motion and of the Fermi surface."""

import itertools
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from scipy.ndimage import map_coordinates

from ...models.results import Results
from ...models.results.crystal import Mode
from ...physics.constants import Floats
from .. import names, words
from ..colours import REST
from ..view import atoms
from ..view.fermi_bands import FermiBands
from .modes import at_displacement, chosen, title
from .paper import GUIDE, axes_or_new

_ARROW_ANGSTROM = 0.8
_PIXELS = 161


def _frame(normal: Floats, rightwards: Floats) -> Floats:
    """Return two orthonormal rows across the normal."""
    up = np.cross(normal, rightwards)
    rows = np.array([np.cross(up, normal), up])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def structure(results: Results, mode: str | Mode | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a few cells of the crystal, with arrows for the motion of a mode at a positive displacement."""
    mode = chosen(results, mode)
    ax = axes_or_new(ax)
    piece = atoms.Piece.of(results, mode)
    frame = _frame(piece.towards_eye, np.array([1.0, 0, 0]))
    positions = piece.positions_angstrom @ frame.T
    motions = _ARROW_ANGSTROM * piece.motions @ frame.T
    ax.plot(*(piece.edges_angstrom @ frame.T).T, color="#bbbbbb", linewidth=0.5, gid=GUIDE, zorder=0)
    ax.plot(*positions[piece.bonds].T, color="#777777", gid=GUIDE, zorder=1)
    for symbol in dict.fromkeys(piece.symbols):
        size: Any = {
            "markersize": 2 + 3.5 * atoms.radius_angstrom(symbol),
            "markeredgewidth": 0.4,
            "markeredgecolor": REST,
        }
        of_element = positions[np.array(piece.symbols) == symbol]
        ax.plot(*of_element.T, "o", color=atoms.colour(symbol), label=symbol, **size)
    moving = np.linalg.norm(motions, axis=1) > 0.05 * _ARROW_ANGSTROM
    ends = np.stack([positions, positions + motions, np.full_like(positions, np.nan)], axis=1)[moving]
    ax.plot(*ends.reshape(-1, 2).T, color="none", label="_start and tip of each arrow")
    if moving.any():
        scale: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.008}
        ax.quiver(*positions[moving].T, *motions[moving].T, color=REST, zorder=3, **scale)
    ax.set(aspect="equal", adjustable="datalim", xlabel="Across (Å)", ylabel="Up (Å)", title=title(results, mode))
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, columnspacing=0.4, handletextpad=0)
    return ax


def _plane(bands: FermiBands, k: Floats) -> tuple[Floats, float]:
    """Return the frame of a plane of two reciprocal vectors, through Γ if one is, and how far the picture reaches."""

    def drawbacks(pair: tuple[int, int]) -> tuple[bool, bool]:
        has_an_unsampled_axis = any(bands.mesh[axis] == 1 for axis in pair)
        third_axis = 3 - sum(pair)
        misses_gamma = abs(k[third_axis]) > 1e-3
        return has_an_unsampled_axis, misses_gamma

    best = min(itertools.combinations(range(3), 2), key=drawbacks)
    first, second = bands.reciprocal_per_angstrom[list(best)]
    reach_per_angstrom = 0.6 * max(np.linalg.norm(first), np.linalg.norm(second))
    return _frame(np.cross(first, second), first), reach_per_angstrom


def fermi_cut(results: Results, bands: FermiBands, mode: Mode | None, at_angstrom: float, ax: Axes) -> Axes:
    """Draw a cut through the Fermi surface at a computed displacement, and return the axes.

    Its centre is the critical point that the mode brings nearest to E_F, or else Γ.
    """
    point = words.leading_point(mode) if mode else None
    name = mode.name if mode else None
    branches = words.leading_branches(mode) if mode else []
    k = np.array(branches[0].k if branches else [0.0, 0, 0])
    frame, reach = _plane(bands, k)
    across = np.linspace(-reach, reach, _PIXELS)
    pixels_per_angstrom = np.stack(np.meshgrid(across, across), axis=-1) @ frame
    offsets = pixels_per_angstrom @ np.linalg.inv(bands.reciprocal_per_angstrom)
    steps = np.moveaxis((k + offsets) * bands.mesh, -1, 0)
    energies_ev = bands.energies_ev(name)[at_angstrom]
    for number, band in enumerate(bands.crossing(name)):
        on_plane_ev = map_coordinates(energies_ev[band].reshape(bands.mesh), steps, mode="grid-wrap")
        contours = contour_generator(across, across, on_plane_ev, line_type="ChunkCombinedNan")
        lines = contours.lines(0.0)[0][0]
        if lines is not None:
            ax.plot(*np.transpose(lines), color=f"C{number}", label=bands.names[band])
    ax.plot(0, 0, "+", color=REST, markeredgewidth=0.6, gid=GUIDE)
    centre_name = words.kpoint_name(point) if point and branches else "Γ"
    centre = names.for_figure(names.label(centre_name))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_xlabel(f"k (1/Å) from\n{centre}" if "," in centre else f"k from {centre} (1/Å)")
    ax.set(ylabel="k (1/Å)", title=at_displacement(at_angstrom))
    return ax
