"""Coupled cluster for distinguishable particles, each with its first orbital occupied.

An excitation operator is an array like a state: index 0 leaves a particle alone. A particle cannot be excited twice,
so such operators multiply as polynomials whose variables square to zero.
"""

import itertools
from collections.abc import Collection, Iterator

import numpy as np
from pyscf.lib.diis import DIIS

from ...errors import InputError
from ...physics.constants import Floats
from .particles import Hamiltonian

# The particles that an operator excites.
Cluster = tuple[int, ...]

_MOST_CYCLES = 300
_TOLERANCE = 1e-6


def clusters(particles: Cluster, largest: int) -> Iterator[Cluster]:
    """Yield the subsets up to a size, the smaller first, from the empty one."""
    for size in range(largest + 1):
        yield from itertools.combinations(particles, size)


def _block(cluster: Cluster, count: int) -> tuple[slice, ...]:
    """Return the index of the elements in which exactly these particles, of `count`, are excited."""
    return tuple(slice(1, None) if particle in cluster else slice(1) for particle in range(count))


def _splits(cluster: Cluster, count: int) -> Iterator[tuple[Cluster, tuple[slice, ...], tuple[slice, ...]]]:
    """Yield each subset of a cluster, with its block and that of the rest."""
    for part in clusters(cluster, len(cluster)):
        rest = tuple(set(cluster) - set(part))
        yield part, _block(part, count), _block(rest, count)


def exponential(amplitudes: Floats) -> Floats:
    """Return exp(T) Φ: a sum over the ways to split the excited particles into clusters."""
    state = np.zeros_like(amplitudes)
    count = amplitudes.ndim
    state.flat[0] = 1
    _, *excited_clusters = clusters(tuple(range(count)), count)
    for cluster in excited_clusters:
        for part, own, rest in _splits(cluster, count):
            if cluster[0] in part:  # so that each way counts once
                state[_block(cluster, count)] += amplitudes[own] * state[rest]
    return state


def _divided(product: Floats, state: Floats, kept: Collection[Cluster]) -> Floats:
    """Return the kept blocks of exp(−T) applied to a product, where state = exp(T) Φ."""
    quotient = np.zeros_like(product)
    for cluster in sorted(kept, key=len):
        known = sum(quotient[own] * state[rest] for _, own, rest in _splits(cluster, state.ndim))
        quotient[_block(cluster, state.ndim)] = product[_block(cluster, state.ndim)] - known
    return quotient


def coupled_cluster(
    hamiltonian: Hamiltonian, kept: Collection[Cluster], guess: Floats | None = None
) -> tuple[float, Floats]:
    """Solve ⟨μ| exp(−T) H exp(T) |Φ⟩ = 0 for the kept clusters, which include their subsets. Return E and T."""
    denominators = hamiltonian.excitation_energies()
    amplitudes = np.zeros_like(denominators) if guess is None else guess.copy()
    active = np.zeros(denominators.shape, bool)
    for cluster in kept:
        if cluster:
            active[_block(cluster, active.ndim)] = True
    mixer = DIIS(incore=True)
    mixer.space = 20
    mixer.verbose = 0
    for _ in range(_MOST_CYCLES):
        state = exponential(amplitudes)
        residual = _divided(hamiltonian.apply(state), state, kept)
        step = -residual[active] / denominators[active]
        if np.linalg.norm(step) < _TOLERANCE:
            return float(residual.flat[0]), amplitudes
        if not np.linalg.norm(step) < 1e3:  # it diverges, or is NaN
            break
        amplitudes[active] = mixer.update(amplitudes[active] + step, xerr=step / _TOLERANCE**0.5)
    raise InputError("coupled cluster does not converge: are the centres about 0.74 Å apart?")
