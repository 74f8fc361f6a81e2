"""Tight-binding bands with known critical points, served the way pw.x serves real ones."""

import numpy as np

from aiida_nonadiabatic.physics.samples import BandSamples, MissingKpoints, without_repeats
from aiida_nonadiabatic.physics.zone import mesh_points
from aiida_nonadiabatic.structures.crystal import Crystal, Kind
from aiida_nonadiabatic.structures.symmetry import Symmetry

HEXAGONAL = np.array([[3, 0, 0], [-1.5, 1.5 * np.sqrt(3), 0], [0, 0, 3.5]])
ORTHORHOMBIC = np.diag([3.0, 3.4, 3.9])
TRICLINIC = np.array([[3, 0, 0], [0.4, 3.3, 0], [0.3, 0.7, 3.8]])


def lattice_zone(cell):
    return Symmetry.of(Crystal(cell, np.zeros((1, 3)), (Kind("H", "H", 1.0),))).zone


def cosines(k):
    return np.cos(2 * np.pi * k).T


def honeycomb(k, bonds=(1, 1, 1)):
    """Two π bands, with a cone at K that slides when the bonds differ."""
    phases = np.exp(2j * np.pi * np.column_stack([0 * k[:, 0], k[:, 0], -k[:, 1]]))
    size = np.abs(phases @ np.array(bonds))
    return np.column_stack([-size, size]) - 0.3 * cosines(k)[2][:, None]


class OnDemand(BandSamples):
    """Samples that lack no k-point, which spares a search its rounds."""

    def __init__(self, zone, function):
        self.zone, self.function, self._meshes = zone, function, {}

    def channel(self, spin):
        return OnDemand(self.zone, lambda k: self.function(k)[:, spin])

    def at(self, kpoints):
        return self.function(kpoints)

    def on_mesh(self, mesh):
        if tuple(mesh) not in self._meshes:
            self._meshes[tuple(mesh)] = self.function(mesh_points(mesh))
        return self._meshes[tuple(mesh)]


def answer(zone, function, analyse, sets=1):
    """Call `analyse` on sample sets, computing the k-points it asks for until it returns."""
    kpoints = [np.empty((0, 3)) for _ in range(sets)]
    for _ in range(25):
        samples = [BandSamples(zone, k, np.sort(function(k))) for k in kpoints]
        try:
            return analyse(*samples)
        except MissingKpoints as missing:
            index = samples.index(missing.samples)
            kpoints[index] = np.concatenate([kpoints[index], without_repeats(zone, missing.kpoints)])
    raise AssertionError("the search does not end")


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
