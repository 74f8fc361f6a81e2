"""The Fermi surface in small pieces, joined into patches that symmetry maps onto themselves."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...bands.fermi_surface import fermi_surface
from ...bands.pockets import regions_of
from ...crystal.reciprocal.zone import Mesh, Zone, mesh_index, wrap
from ...errors import InputError
from ...physics.constants import Floats, Ints
from ...physics.pair_density import RANGE_EV
from .lattice_sums import LatticeMatrix

_FIRST_SPACING_PER_ANGSTROM = 0.075
_LEAST_SPACING_PER_ANGSTROM = 1e-3
_FINER = 1.3
_MOST_POINTS = 1_000_000
# Sheets that come nearer than this are taken as one.
_SHEET_SPACING_PER_ANGSTROM = 0.05
_BLOCKS = 8
_CANDIDATES = 6000


@dataclass(frozen=True)
class Surface:
    """Each piece has its k, its band and its density of states per spin. Neighbours are listed together."""

    mesh: Mesh
    fermi_ev: float
    kpoints: Floats
    bands: Ints
    dos_per_ev: Floats

    @classmethod
    def of(cls, energies_ev: Floats, mesh: Mesh, filled: float) -> "Surface":
        """Return the surface of energies (k, band) on a whole mesh, when `filled` bands hold the electrons."""
        surface = fermi_surface(energies_ev, mesh, filled)
        kpoints, bands, dos_per_ev = surface.pieces()
        if not len(bands):
            raise InputError("the bands have no Fermi surface")
        blocks = (kpoints * _BLOCKS).astype(int)
        order = np.lexsort((*blocks.T, bands))
        return cls(mesh, surface.fermi_ev, kpoints[order], bands[order], dos_per_ev[order])

    def draw(self, members: Ints, count: int, random: np.random.Generator) -> Ints:
        """Return `count` of some pieces, one at random from each equal share of their density of states."""
        summed = self.dos_per_ev[members].cumsum()
        places = (np.arange(count) + random.random(count)) * summed[-1] / count
        return np.asarray(members[np.searchsorted(summed, places).clip(max=len(members) - 1)])


def converged_surface(
    hamiltonian_ev: LatticeMatrix, zone: Zone, filled: float, share: float
) -> tuple[Surface, float, Floats]:
    """Refine the mesh until N(E_F) holds to a share. Return the surface, the last change, and the bands near it."""
    spacing = _FIRST_SPACING_PER_ANGSTROM
    before = math.inf
    while True:
        mesh = zone.mesh_for(spacing)
        energies_ev = hamiltonian_ev.eigenvalues_on(mesh)
        surface = Surface.of(energies_ev, mesh, filled)
        change = min(abs(before / surface.dos_per_ev.sum() - 1), 1.0)
        spacing = spacing / _FINER
        before = surface.dos_per_ev.sum()
        # A change of 1 says nothing, as on the first mesh, so a further mesh is taken whatever its size.
        is_last_affordable = change < 1 and math.prod(zone.mesh_for(spacing)) > _MOST_POINTS
        if change < share or is_last_affordable or spacing < _LEAST_SPACING_PER_ANGSTROM:
            energies_ev -= surface.fermi_ev
            near = np.abs(energies_ev).min(axis=0) < 1.1 * RANGE_EV
            return surface, change, energies_ev[:, near]


def _sheets(surface: Surface, zone: Zone) -> Ints:
    """Number the connected parts of each band's surface, joining those that symmetry relates."""
    mesh = zone.mesh_for(_SHEET_SPACING_PER_ANGSTROM)
    sheets = np.full(len(surface.bands), -1)
    points = mesh_index(surface.kpoints, mesh)
    for band in np.unique(surface.bands):
        own = surface.bands == band
        inside = np.zeros(math.prod(mesh), dtype=bool)
        inside[points[own]] = True
        regions = regions_of(inside, zone, mesh)
        among_inside = inside.cumsum()[points[own]] - 1
        sheets[own] = sheets.max() + 1 + regions[among_inside]
    return sheets


def _seeds(surface: Surface, sheets: Ints, zone: Zone, count: int) -> Ints:
    """Choose pieces that lie as far as they can from each other's images, and at least one on each sheet."""
    random = np.random.default_rng(0)
    shares = np.bincount(sheets, surface.dos_per_ev) / surface.dos_per_ev.sum()
    draws = enumerate(np.ceil(_CANDIDATES * shares).astype(int))
    pieces = np.concatenate([surface.draw(np.flatnonzero(sheets == sheet), size, random) for sheet, size in draws])
    distances = np.full(len(pieces), np.inf)
    seeds: list[int] = []
    while distances.max() > 0:
        every_sheet_has_one = np.isfinite(distances.max())
        if len(seeds) >= count and every_sheet_has_one:
            break
        seed = pieces[distances.argmax()]
        seeds.append(seed)
        own = sheets[pieces] == sheets[seed]
        apart = wrap(surface.kpoints[pieces[own], None] - surface.kpoints[seed] @ zone.rotations)
        distances[own] = np.minimum(distances[own], zone.length_per_angstrom(apart).min(axis=1))
    return np.array(seeds)


@dataclass(frozen=True)
class Patches:
    """The pieces of each patch, with the one that stands for it, its sheet and its density of states."""

    members: list[Ints]
    seeds: Ints
    sheets: Ints
    dos_per_ev: Floats

    @classmethod
    def of(cls, surface: Surface, zone: Zone, count: int) -> "Patches":
        """Return about `count` patches. Each piece joins the seed on its sheet that has the nearest image."""
        sheets = _sheets(surface, zone)
        basis = zone.reciprocal_per_angstrom
        seeds = _seeds(surface, sheets, zone, count)
        labels = np.zeros(len(sheets), dtype=int)
        shifts = np.unique(np.array(list(itertools.product((-1, 0, 1), repeat=3))) * zone.periodic, axis=0)
        for sheet in range(sheets.max() + 1):
            own = np.flatnonzero(sheets[seeds] == sheet)
            images = wrap(surface.kpoints[seeds[own]] @ zone.rotations)[None] + shifts[:, None, None]
            tree = KDTree(images.reshape(-1, 3) @ basis)
            _, nearest = tree.query(wrap(surface.kpoints[sheets == sheet]) @ basis)
            labels[sheets == sheet] = own[nearest % len(own)]
        used, labels = np.unique(labels, return_inverse=True)
        members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
        dos_per_ev = np.bincount(labels, surface.dos_per_ev).astype(float)
        return cls(members, seeds[used], sheets[seeds[used]], dos_per_ev)

    def draw(self, surface: Surface, count: int, random: np.random.Generator) -> Ints:
        """Return `count` random pieces from each patch, patch by patch."""
        return np.concatenate([surface.draw(members, count, random) for members in self.members])
