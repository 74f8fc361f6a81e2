"""The vibronic states of one carrier in degenerate or near levels (Broglia et al. 2004, 8.15 and 8.31).

H = levels + Σ_p ħω_p b†_p b_p + A[p] (b_p + b†_p), among the states with at most N quanta.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import daxpy
from scipy.special import comb

from ...physics.constants import Floats, Ints

_MAX_STEPS = 3000
# The residual over the largest ħω. The energy's error is of second order in it, and the weights' of first.
_TOLERANCE = 1e-6
_ADMIXTURE = 0.01


def state_count(partners: int, degeneracy: int, quanta: int) -> int:
    """Return the number of vibronic states with at most `quanta` quanta in `partners` oscillators."""
    return degeneracy * math.comb(partners + quanta, quanta)


def _raisings(phonons: Floats, quanta: int) -> tuple[Floats, Ints, Floats]:
    """Return the energy of each configuration and, for those below the top shell, where and how strongly b†_p leads.

    A configuration is the sorted list of its quanta. Shells follow each other, and within one the combinatorial number
    system gives the index: Σ_i C(m_i + i, i + 1).
    """
    count = len(phonons)
    # binomials[i, m] is C(m + i, i + 1).
    places = np.arange(quanta)[:, None]
    binomials = np.rint(comb(places + np.arange(count), places + 1)).astype(np.int64)
    shell = np.zeros((1, 0), dtype=np.int16)
    start = 0
    energies = [np.zeros(1)]
    targets = []
    factors = []
    for size in range(quanta):
        start += len(shell)
        slots = np.arange(size)
        target = np.empty((len(shell), count), dtype=np.int64)
        factor = np.empty_like(target)
        for mode in range(count):
            # The new quantum goes into the sorted list, and each later one moves up by one place.
            later = shell > mode
            of_old_quanta = binomials[slots + later, shell].sum(axis=1)
            of_new_quantum = binomials[size - later.sum(axis=1), mode]
            target[:, mode] = start + of_old_quanta + of_new_quantum
            factor[:, mode] = 1 + (shell == mode).sum(axis=1)
        targets.append(target)
        factors.append(np.sqrt(factor))
        # The next shell appends each mode to the configurations that have no later one, and those come first.
        heads = [math.comb(mode + size, size) for mode in range(count)]
        energies.append(np.concatenate([energies[-1][:head] + each for head, each in zip(heads, phonons, strict=True)]))
        if size + 1 < quanta:
            last = np.repeat(np.arange(count, dtype=np.int16), heads)
            shell = np.column_stack([np.concatenate([shell[:head] for head in heads]), last])
    return np.concatenate(energies), np.concatenate(targets), np.concatenate(factors)


def _hamiltonian(
    phonons: Floats, matrices: Floats, levels: Floats, quanta: int
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return the configurations' energies, and the product with a vector (configuration × orbital)."""
    energies, targets, factors = _raisings(phonons, quanta)
    size = matrices.shape[1]
    is_nonzero = np.abs(matrices.swapaxes(0, 1)) > 1e-12 * np.abs(matrices).max()
    row, mode, column = np.nonzero(is_nonzero)
    # Σ_p A[p] b_p as a sparse matrix. Its arrays are changed in place, as they can take gigabytes.
    lengths = np.tile(np.bincount(row, minlength=size), len(targets))
    values = factors[:, mode]
    columns = targets.astype(np.int32)[:, mode]
    values *= matrices[mode, row, column]
    columns *= size
    columns += column.astype(np.int32)
    lowering = sparse.csr_matrix(
        (values.ravel(), columns.ravel(), np.concatenate([[0], lengths.cumsum()])),
        shape=(len(lengths), size * len(energies)),
    )
    diagonal = np.add.outer(energies, np.diag(levels)).ravel()
    raising = lowering.T
    mixing = levels - np.diag(np.diag(levels))
    levels_mix = np.abs(mixing).max() > 1e-9 * phonons.max()

    def multiply(vector: Floats) -> Floats:
        product = raising @ vector[: len(lengths)]
        product += diagonal * vector
        product[: len(lengths)] += lowering @ vector
        if levels_mix:
            product += (vector.reshape(-1, size) @ mixing).ravel()
        return np.asarray(product)

    return energies, multiply


def _lanczos(multiply: Callable[[Floats], Floats], vector: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Yield each Lanczos vector with its diagonal element α and the next off-diagonal element β."""
    before = np.zeros_like(vector)
    beta = 0.0
    for _ in range(_MAX_STEPS):
        product = daxpy(before, multiply(vector), a=-beta)
        alpha = float(product @ vector)
        product = daxpy(vector, product, a=-alpha)
        beta = float(np.linalg.norm(product))
        yield vector, alpha, beta
        product /= beta
        before = vector
        vector = product
    raise RuntimeError(f"Lanczos has not converged in {_MAX_STEPS} steps")


@dataclass(frozen=True)
class GroundState:
    """`amplitudes` is (configuration, orbital); the first configuration has no quanta."""

    energy: float
    phonon_energies: Floats
    amplitudes: Floats

    @property
    def weights(self) -> Floats:
        """The probability of each configuration of the phonons."""
        return np.asarray((self.amplitudes**2).sum(axis=1))


def ground_state(
    phonons: Floats, matrices: Floats, quanta: int, guess: GroundState | None = None, levels: Floats | None = None
) -> GroundState:
    """Return the lowest state with the symmetry of one of the levels, in the input's unit. A guess has fewer quanta."""
    size = matrices.shape[1]
    levels = np.zeros((size, size)) if levels is None else levels
    energies, multiply = _hamiltonian(phonons, matrices, levels, quanta)
    start = np.zeros(len(energies) * size)
    known = np.ones(1) if guess is None else guess.amplitudes.ravel()
    start[: len(known)] = known
    # Each level gets its chance, as one that lies higher may relax further.
    start[:size] += _ADMIXTURE * np.random.default_rng(0).uniform(0.5, 1, size)
    start /= np.linalg.norm(start)
    alphas: list[float] = []
    betas: list[float] = []
    for _, alpha, beta in _lanczos(multiply, start):
        alphas.append(alpha)
        (energy,), ritz = eigh_tridiagonal(alphas, betas, select="i", select_range=(0, 0))
        betas.append(beta)
        residual = abs(beta * ritz[-1, 0])
        if residual < _TOLERANCE * phonons.max():
            break
    # Running the recursion again costs less than the memory for its vectors.
    state = np.zeros_like(start)
    for share, (vector, _, _) in zip(ritz[:, 0], _lanczos(multiply, start), strict=False):
        state = daxpy(vector, state, a=share)
    return GroundState(float(energy), energies, (state / np.linalg.norm(state)).reshape(len(energies), -1))


def excitation_lines(
    phonons: Floats, matrices: Floats, levels: Floats, quanta: int, resolution: float
) -> tuple[Floats, Floats]:
    """Return the energies of the vibronic states, and their mean weight on the orbitals with no quanta."""
    size = len(levels)
    if not quanta:
        return np.asarray(np.linalg.eigvalsh(levels), dtype=float), np.full(size, 1 / size)
    energies, multiply = _hamiltonian(phonons, matrices, levels, quanta)
    span = energies.max() + np.ptp(np.diag(levels)) + 4 * np.sqrt(quanta * (matrices**2).sum() / size)
    most_steps = min(_MAX_STEPS, 20 + round(2 * span / resolution))
    lines = []
    weights = []
    for orbital in range(size):
        start = np.zeros(size * len(energies))
        start[orbital] = 1
        alphas = []
        betas = []
        for _, alpha, beta in itertools.islice(_lanczos(multiply, start), most_steps):
            alphas.append(alpha)
            betas.append(beta)
            if beta < _TOLERANCE * phonons.max():
                break
        values, vectors = eigh_tridiagonal(alphas, betas[:-1])
        lines.append(values)
        weights.append(vectors[0] ** 2 / size)
    return np.concatenate(lines), np.concatenate(weights)
