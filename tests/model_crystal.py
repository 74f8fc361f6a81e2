"""Stacked honeycomb layers, whose π bands and their shifts are known in closed form, put through the whole scan."""

from functools import cache

import numpy as np

from aiida_nonadiabatic.crystal.cell import Crystal, Kind
from tests.model_scan import Model, evaluated, standard
from tests.models import HEXAGONAL
from tests.tight_binding import bonds

HOPPING_EV = 2.0
SOFTENING_EV_PER_ANGSTROM = 2.5
STACKING_EV = 0.4
BOND_ANGSTROM = np.sqrt(3)
QUARTIC_EV_PER_ANGSTROM4 = 5.0
CARBON = Kind("C", "C", 12.0)
NITROGEN = Kind("N", "N", 12.0)


def pi_hamiltonian(crystal, onsite_ev, k):
    first, second, lengths, _, cells = bonds(crystal, 2.2)
    hoppings = HOPPING_EV - SOFTENING_EV_PER_ANGSTROM * (lengths - BOND_ANGSTROM)
    onsite = np.diag([onsite_ev if kind == CARBON else -onsite_ev for kind in crystal.kinds])
    hamiltonian = np.tile(onsite.astype(complex), (len(k), 1, 1))
    np.add.at(hamiltonian, (slice(None), first, second), hoppings * np.exp(2j * np.pi * k @ cells.T))
    return hamiltonian


def spin_hamiltonians(crystal, onsite_ev, exchange_ev, k):
    """Return (k, spin, m, n) for any supercell."""
    stacking_ev = STACKING_EV * (crystal.vacuum_axis is None) * np.cos(2 * np.pi * k[:, 2:, None])
    hamiltonians = pi_hamiltonian(crystal, onsite_ev, k)
    unit = np.eye(len(crystal.kinds))
    shifts_ev = [0] if exchange_ev is None else [-exchange_ev, exchange_ev]
    return np.stack([hamiltonians + (shift_ev - stacking_ev) * unit for shift_ev in shifts_ev], axis=1)


def pi_bands(crystal, onsite_ev, exchange_ev, k):
    """Return the energies (k, spin, band)."""
    return np.linalg.eigvalsh(spin_hamiltonians(crystal, onsite_ev, exchange_ev, k))


@cache
def scanned(
    electrons, onsite_ev=0.0, stiffness=20.0, mesh=(30, 30, 8), exchange_ev=None, moment=None, repeats=(1, 1, 1)
):
    kinds = (CARBON, NITROGEN if onsite_ev else CARBON)
    matrix = np.diag(repeats)
    lattice = HEXAGONAL * [1, 1, 4 if mesh[2] == 1 else 1]
    cell = standard(Crystal(lattice, np.array([[1, 2, 0], [2, 1, 0]]) / 3, kinds))

    def constants(crystal):
        springs = np.zeros((len(crystal.kinds),) * 2)
        np.add.at(springs, bonds(crystal, 2.2)[:2], -1 / 3)
        return np.kron(springs + np.eye(len(springs)), np.diag([stiffness, stiffness, 5]))

    return Model(
        cell,
        lambda crystal, k: spin_hamiltonians(crystal, onsite_ev, exchange_ev, k),
        constants,
        electrons,
        matrix,
        modes=["M"] if repeats != (1, 1, 1) else None,
        meshes=([24, 24, min(6, mesh[2])], list(mesh)),
        moment=moment,
        width_ev=0.2,
        quartic_ev_per_angstrom4=QUARTIC_EV_PER_ANGSTROM4,
    ).scan()


def results_of(*arguments, post=None, **keywords):
    return evaluated(*scanned(*arguments, **keywords), post)


def in_plane(results):
    (mode,) = (mode for mode in results.modes if mode.degeneracy == 2)
    return mode
