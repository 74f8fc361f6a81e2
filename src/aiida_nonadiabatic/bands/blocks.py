"""The blocks into which the zone is cut. Each gets its own basis, from the states at its corners."""

import itertools

import numpy as np
from pydantic import BaseModel

from ..crystal.reciprocal.resampling import lies_on
from ..crystal.reciprocal.zone import Mesh, Zone, wrap
from ..physics.constants import Floats, Ints
from .tolerances import BLOCK_WIDTH_PER_ANGSTROM

CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
# The points along each axis of a block that must have an image in a chosen block.
_PROBES = 6


class Blocks(BaseModel):
    """Boxes in fractional k, which with their images fill the zone. Along the vacuum of a layer they have no width."""

    centres: list[list[float]]
    half_widths: list[list[float]]

    def corners(self, block: int) -> Floats:
        """Return the corners of one block in the order of `CORNERS`."""
        return np.asarray(self.centres[block] + CORNERS * self.half_widths[block])

    def all_corners(self) -> Floats:
        """Return the corners of every block, with repeats."""
        return np.concatenate([self.corners(block) for block in range(len(self.centres))])

    def scales(self) -> Floats:
        """Return the factors (block, axis) that take a distance from the centre to the range from −1 to 1."""
        half_widths = np.array(self.half_widths)
        return np.divide(1, half_widths, out=np.zeros_like(half_widths), where=half_widths > 0)

    def locate(self, kpoints: Floats, rotations: Ints) -> tuple[Ints, Ints, Floats]:
        """Return, for the image of each k that lies deepest in a block: the block, the rotation and the place in it."""
        images = kpoints @ rotations
        centres = np.array(self.centres)
        scales = self.scales()
        # From the centre of each block to each image, along the axis on which it is largest. A face lies at 1.
        distances = np.zeros((len(centres), *images.shape[:2]), dtype=np.float32)
        for along, of_blocks, factors in zip(images.astype(np.float32).T, centres.T, scales.T, strict=True):
            for centre, factor in set(zip(of_blocks, factors, strict=True)):
                offsets = along.T - np.float32(centre)
                own = of_blocks == centre
                distances[own] = np.maximum(distances[own], np.abs(offsets - np.rint(offsets)) * np.float32(factor))
        nearest = distances.round(4).reshape(-1, len(kpoints)).argmin(axis=0)
        block, rotation = np.divmod(nearest, len(rotations))
        places = wrap(images[rotation, np.arange(len(kpoints))] - centres[block]) * scales[block]
        return block, rotation, places


def _edges(count: int, length_per_angstrom: float, special: Floats, width_per_angstrom: float) -> Floats:
    """Return the edges along one axis, on a mesh of `count` points or, if that is too coarse, on a multiple of it."""
    count *= int(np.ceil(length_per_angstrom / count / width_per_angstrom))
    on_mesh = special[np.abs(wrap(special * count)) < 1e-6] % 1
    fixed = np.unique([0, count // 2, count - count // 2, count, *np.rint(on_mesh * count)])
    longest = max(1, np.floor(width_per_angstrom * count / length_per_angstrom))
    steps = [
        np.linspace(low, high, int(np.ceil((high - low) / longest)) + 1).round()
        for low, high in itertools.pairwise(fixed)
    ]
    lower_half = [step for step in np.concatenate(steps) if step <= count / 2]
    return np.unique([*lower_half, *(count - step for step in lower_half)]) / count


def _cover(edges: list[Floats], centres: Floats, half_widths: Floats, rotations: Ints) -> list[int]:
    """Return few blocks that hold an image of every k: each time the one that holds most of what is left."""
    steps = (2 * np.arange(_PROBES) + 0.93) / _PROBES - 1
    places = np.array(list(itertools.product(steps, repeat=3)))
    probes = (centres[:, None] + half_widths[:, None] * places).reshape(-1, 3)
    blocks_per_axis = [len(each) - 1 for each in edges]
    holds = np.zeros((len(probes), len(centres)), dtype=bool)
    for rotation in rotations:
        images = probes @ rotation % 1
        index = [np.searchsorted(each[1:-1], along) for each, along in zip(edges, images.T, strict=True)]
        holds[np.arange(len(probes)), np.ravel_multi_index(index, blocks_per_axis)] = True
    chosen = []
    while len(holds):
        best = int(holds.sum(axis=0).argmax())
        chosen.append(best)
        holds = holds[~holds[:, best]]
    return chosen


def choose_blocks(zone: Zone, special: Floats, mesh: Mesh, refinement: int = 0) -> Blocks:
    """Return blocks whose corners lie on the mesh if it is fine enough. Each refinement halves their width.

    The `special` points become corners if they lie on that mesh, since levels are exactly degenerate only there.
    """
    width_per_angstrom = BLOCK_WIDTH_PER_ANGSTROM / 2**refinement
    lengths = zone.length_per_angstrom(np.eye(3))
    edges = []
    for axis in range(3):
        if zone.periodic[axis]:
            edges.append(_edges(mesh[axis], lengths[axis], special[:, axis], width_per_angstrom))
        else:
            edges.append(np.zeros(2))
    centres_by_axis = [(each[1:] + each[:-1]) / 2 for each in edges]
    half_widths_by_axis = [np.diff(each) / 2 for each in edges]
    centres = np.array(list(itertools.product(*centres_by_axis)))
    half_widths = np.array(list(itertools.product(*half_widths_by_axis)))
    chosen = _cover(edges, centres, half_widths, zone.rotations)
    return Blocks(centres=centres[chosen].tolist(), half_widths=half_widths[chosen].tolist())


def lie_on_mesh(blocks: Blocks, mesh: Mesh) -> bool:
    """Tell whether an scf run on this mesh has the states at every corner."""
    return bool(lies_on(blocks.all_corners(), mesh).all())
