"""The two large sums of the post-processing on a tight-binding model, each beside a direct way."""

import tracemalloc
from functools import partial

import numpy as np
from elphmod import diagrams

from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.physics import ground_state_correction, phonon_self_energy, weighted_density
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from benchmarks.common import best_seconds, write

BANDS = 8
PHONON_EV = 0.07
WINDOW_EV = 0.5


def model(size):
    """Return the energies and the couplings d of eight overlapping bands, with no symmetry to make levels equal."""
    cosines = np.cos(2 * np.pi * mesh_points((size,) * 3) + [0.3, 0.7, 1.1])
    hoppings_ev = np.random.default_rng(0).uniform(0.5, 1.5, (3, BANDS))
    energies_ev = cosines @ hoppings_ev + np.linspace(-3, 3, BANDS)
    return energies_ev, 0.1 + 0.05 * np.cos(energies_ev + cosines[:, :1])


def by_convolution(energies_ev, couplings_ev):
    density = partial(weighted_density, energies_ev, couplings_ev, width_ev=0.01)
    return ground_state_correction(density, PHONON_EV, WINDOW_EV).total_ev


def by_double_sum(energies_ev, couplings_ev):
    """The total, which has no pole at ħω, so that a plain sum converges."""
    filled, empty = ((sign * energies_ev > 0) & (np.abs(energies_ev) < WINDOW_EV) for sign in (-1, 1))
    finals_ev = energies_ev[empty]
    weights_ev = couplings_ev[empty]
    total = 0.0
    for initial_ev, weight_ev in zip(energies_ev[filled], couplings_ev[filled], strict=True):
        gaps_ev = finals_ev - initial_ev
        total += weight_ev * (weights_ev / (gaps_ev * (gaps_ev + PHONON_EV))).sum()
    return 2 * PHONON_EV * total / len(energies_ev) ** 2


def correction():
    states = model(48)
    figures = {}
    for size in (48, 104):
        tracemalloc.start()
        each = model(size)
        seconds = best_seconds(partial(by_convolution, *each))
        figures[f"{size}³"] = {"seconds": seconds, "peak_mb": round(tracemalloc.get_traced_memory()[1] / 1e6)}
        tracemalloc.stop()
    direct = []
    figures["direct_seconds"] = best_seconds(lambda: direct.append(by_double_sum(*states)), 1)
    return figures | {"difference": by_convolution(*states) / direct[0] - 1}


def self_energy():
    """elphmod takes a plane of k-points, so at q = 0 the mesh is laid out as one."""
    energies_ev, couplings_ev = model(48)
    g_ev = np.sqrt(couplings_ev[:, :, None] * couplings_ev[:, None])[:, None].astype(complex)
    z_ev = PHONON_EV + 0.01j
    temperature_k = 300
    plane = (48 * 6, 48 * 8)
    found = {}
    vertices = np.sqrt(2 * PHONON_EV) * g_ev.reshape(1, 1, *plane, BANDS, BANDS)

    def ours():
        found["ours"] = phonon_self_energy(energies_ev, g_ev, np.array([PHONON_EV]), temperature_k)(np.array([z_ev]))

    def theirs():
        bands = energies_ev.reshape(*plane, BANDS)
        thermal_ev = BOLTZMANN_EV_PER_K * temperature_k
        dynamic, static = (
            diagrams.phonon_self_energy([(0.0, 0.0)], bands, g=vertices, kT=thermal_ev, omega=omega)
            for omega in (z_ev, 0.0)
        )
        found["theirs"] = dynamic - static

    figures = {"seconds": best_seconds(ours), "elphmod_seconds": best_seconds(theirs)}
    return figures | {"difference": abs(found["ours"].item() / found["theirs"].item() - 1)}


if __name__ == "__main__":
    write("sums", {"ground_state_correction": correction(), "phonon_self_energy": self_energy()})
