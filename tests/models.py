"""Tight-binding bands with known critical points, served as the band model serves real ones."""

import itertools
from dataclasses import dataclass

import numpy as np

from aiida_nonadiabatic.bands.bands import Bands
from aiida_nonadiabatic.bands.tolerances import RESOLUTION_EV
from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from aiida_nonadiabatic.crystal.symmetry import Symmetry

HEXAGONAL = np.array([[3, 0, 0], [-1.5, 1.5 * np.sqrt(3), 0], [0, 0, 3.5]])
ORTHORHOMBIC = np.diag([3.0, 3.4, 3.9])
TRICLINIC = np.array([[3, 0, 0], [0.4, 3.3, 0], [0.3, 0.7, 3.8]])
STEP_PER_ANGSTROM = 1e-4


def lattice_zone(cell):
    return Symmetry.of(Crystal(cell, np.zeros((1, 3)), (Kind("H", "H", 1.0),))).zone


def cosines(k):
    return np.cos(2 * np.pi * k).T


def diagonal(energies_ev):
    """Return the Hamiltonians of bands (k, band) that do not mix."""
    return energies_ev[..., None] * np.eye(energies_ev.shape[-1], dtype=complex)


def honeycomb(k, bonds=(1, 1, 1)):
    """The Hamiltonians of two π bands, with a cone at K that slides when the bonds differ."""
    phases = np.exp(2j * np.pi * np.column_stack([0 * k[:, 0], k[:, 0], -k[:, 1]]))
    element = (phases @ np.array(bonds))[:, None, None]
    stacking = 0.3 * cosines(k)[2][:, None, None] * np.eye(2)
    return element * [[0, 1], [0, 0]] + element.conj() * [[0, 0], [1, 0]] - stacking


@dataclass
class TightBinding:
    """`Hamiltonians` from one function for each geometry, which gives (k, m, n) or (k, spin, m, n).

    Like pw.x, it has some empty bands that lie far above the others.
    """

    zone: object
    functions: list
    remote: int = 1

    def __post_init__(self):
        shape = self.functions[0](np.zeros((1, 3))).shape
        self.spins, self.bands = shape[1] if len(shape) == 4 else 1, shape[-1] + self.remote

    @property
    def scalar(self):
        return self

    def matrices(self, kpoints, spin, weights, order):
        def at(*steps):
            k = kpoints + self.zone.fractional(STEP_PER_ANGSTROM * sum(steps, np.zeros(3)))
            total = sum(
                weight * each(k) for weight, each in zip(weights, self.functions, strict=True) if abs(weight) > 1e-12
            )
            return total[:, spin] if total.ndim == 4 else total

        if not len(kpoints):
            return
        axes, parts = np.eye(3), [at()]
        if order > 0:
            parts += [(at(axis) - at(-axis)) / (2 * STEP_PER_ANGSTROM) for axis in axes]
        if order > 1:
            second = {
                (i, j): (at(axes[i], axes[j]) + at(-axes[i], -axes[j]) - at(axes[i], -axes[j]) - at(-axes[i], axes[j]))
                for i, j in itertools.combinations_with_replacement(range(3), 2)
            }
            parts += [second[min(pair), max(pair)] / (2 * STEP_PER_ANGSTROM) ** 2 for pair in np.ndindex(3, 3)]
        matrices = np.pad(np.stack(parts, axis=1), [(0, 0), (0, 0), (0, self.remote), (0, self.remote)])
        remote = np.arange(self.bands - self.remote, self.bands)
        matrices[:, 0, remote, remote] = weights.sum() * (30.0 + remote)
        yield np.arange(len(kpoints)), matrices


def bands_of(zone, function):
    return Bands(TightBinding(zone, [function]), np.ones(1), RESOLUTION_EV)


def bond_stretching(k, q, hopping_ev=2.0, change_ev=0.15):
    """Return the π levels of a honeycomb layer at k and k + q, and g (k, mode, m, n) for two patterns of bonds."""

    def hamiltonian(points, bonds):
        phases = np.exp(2j * np.pi * np.column_stack([0 * points[:, 0], points[:, 0], -points[:, 1]]))
        element = (phases @ np.array(bonds))[:, None, None]
        return element * [[0, 1], [0, 0]] + element.conj() * [[0, 0], [1, 0]]

    (before, initial), (after, final) = (np.linalg.eigh(hamiltonian(each, [hopping_ev] * 3)) for each in (k, k + q))
    patterns = change_ev * np.array([[2, -1, -1], [0, np.sqrt(3), -np.sqrt(3)]])
    changes = [(hamiltonian(k, bonds) + hamiltonian(k + q, bonds)) / 2 for bonds in patterns]
    return before, after, np.stack([final.conj().mT @ change @ initial for change in changes], axis=1)
