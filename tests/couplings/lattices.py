"""Model crystals, written as epw.x would write their matrices."""

import itertools

import numpy as np

from aiida_nonadiabatic.physics.constants import BOHR_ANGSTROM, HBAR2_EV_AMU_ANGSTROM2, RYDBERG_EV

CELL = 3.0 * np.eye(3)


def wigner_seitz(cell, mesh):
    """By brute force, in the order of epw.x's loops."""
    vectors = np.array(list(itertools.product(*(range(-2 * n, 2 * n + 1) for n in mesh))))
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) * mesh
    lengths = np.linalg.norm((vectors[:, None] - shifts) @ cell, axis=-1)
    return vectors[lengths[:, 62] < lengths.min(axis=1) + 1e-6]


def write(folder, kpoints, qpoints, size, moves, hops_ev, springs_ev_per_angstrom2, gradients_ev_per_angstrom):
    """The three are lists of (R, m, n, value), (P, x, y, value) and (P, x, R, m, n, value)."""
    electrons = wigner_seitz(CELL, kpoints)
    phonons = wigner_seitz(CELL, qpoints)

    def rows(vectors, vector, mesh):
        return np.flatnonzero(~((vectors - vector) % mesh).any(axis=1))

    hamiltonian = np.zeros((size, size, len(electrons)), complex)
    constants = np.zeros((moves, moves, len(phonons)), complex)
    couplings = np.zeros((len(phonons), moves, len(electrons), size, size), complex)
    for vector, m, n, value in hops_ev:
        hamiltonian[m, n, rows(electrons, vector, kpoints)] += value / RYDBERG_EV
    for vector, x, y, value in springs_ev_per_angstrom2:
        constants[x, y, rows(phonons, vector, qpoints)] += value / RYDBERG_EV * BOHR_ANGSTROM**2
    for cell, x, vector, m, n, value in gradients_ev_per_angstrom:
        for row in rows(phonons, cell, qpoints):
            couplings[row, x, rows(electrons, vector, kpoints), n, m] += value / RYDBERG_EV * BOHR_ANGSTROM
    folder = folder / "epw"
    folder.mkdir()
    lines = ["0.5", f"{size} {len(electrons)} {moves} {len(phonons)} {len(phonons)}", "0 " * (3 * moves + 9)]
    lines += [f" ({value.real:.15E},{value.imag:.15E})" for value in (*hamiltonian.ravel(), *constants.ravel())]
    (folder / "epwdata.fmt").write_text("\n".join(lines) + "\n")
    couplings.tofile(folder / "aiida.epmatwp")
    return folder


# Two bands that do not mix, and three flat phonons, of which the first couples on site.
HOPS_EV = np.array([1.0, 0.6])
LEVELS_EV = np.array([-0.3, 3.3])
MASS_AMU = 20.0
PHONONS_EV = [0.05, 0.06, 0.07]
HOLSTEIN_EV = np.array([[0.3, 0.1], [0.1, 0.5]])


def holstein_bands_ev(kpoints):
    return LEVELS_EV - 2 * HOPS_EV * np.cos(2 * np.pi * kpoints).sum(axis=-1, keepdims=True)


def write_holstein(folder):
    origin = np.zeros(3, int)
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    hops = [(origin, n, n, LEVELS_EV[n]) for n in (0, 1)] + [(s, n, n, -HOPS_EV[n]) for s in steps for n in (0, 1)]
    springs = [(origin, x, x, MASS_AMU * PHONONS_EV[x] ** 2 / HBAR2_EV_AMU_ANGSTROM2) for x in range(3)]
    amplitude = np.sqrt(HBAR2_EV_AMU_ANGSTROM2 / (2 * MASS_AMU * PHONONS_EV[0]))
    gradients = [(origin, 0, origin, m, n, value / amplitude) for (m, n), value in np.ndenumerate(HOLSTEIN_EV)]
    return write(folder, (3, 3, 3), (2, 2, 2), 2, 3, hops, springs, gradients)
