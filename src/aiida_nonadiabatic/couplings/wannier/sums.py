"""The sums over pairs of states on the Fermi surface, in rounds of random points until λ holds."""

from dataclasses import dataclass

import numpy as np

from ...crystal.reciprocal.resampling import coarser_mesh
from ...physics.constants import SLOWEST_MEV, Complexes, Floats, Ints
from ...physics.slopes import multiplet_averaging
from .grids import GAP_NODES_EV, KERNEL_NODES, SPECTRUM_NODES, binned, binned_phonons, phonon_nodes_ev, rebinning
from .model import PhononSide, WannierModel, modes, squares_ev2
from .surface import Patches, Surface

# From each patch in one round. An initial state costs as much as thousands of pairs.
_INITIAL = 2
_FINAL = 8
_LEAST_ROUNDS = 12
_MOST_ROUNDS = 100
# So many rounds also serve the phonons' self-energies, and the coarser q mesh.
_SCREENING_ROUNDS = 12
_COARSER_ROUNDS = 4


@dataclass(frozen=True)
class States:
    """States on the Fermi surface, with `vectors` (state, function) and the share of it that each stands for."""

    kpoints: Floats
    bands: Ints
    energies_ev: Floats
    vectors: Complexes
    shares: Floats

    @classmethod
    def drawn(
        cls, model: WannierModel, surface: Surface, patches: Patches, count: int, random: np.random.Generator
    ) -> "States":
        """Return `count` random states from each patch, patch by patch."""
        pieces = patches.draw(surface, count, random)
        kpoints = surface.kpoints[pieces]
        bands = surface.bands[pieces]
        rows = np.arange(len(pieces))
        energies_ev, vectors = model.states(kpoints)
        shares = np.repeat(patches.dos_per_ev / patches.dos_per_ev.sum() / count, count)
        return cls(kpoints, bands, energies_ev[rows, bands], vectors[rows, :, bands], shares)


def _kernel(
    model: WannierModel, side: PhononSide, initial: States, gradients: Complexes, final: States, nodes_ev: Floats
) -> tuple[Floats, float]:
    """Return the mean of 2|g|²/ħω as (patch, patch, node), and the share of the modes that are imaginary."""
    count = len(final.bands) // _FINAL
    imaginary = 0.0
    kernel_ev = np.zeros((count, count, len(nodes_ev)))
    rows = np.arange(count).repeat(_FINAL)[:, None]
    pairs = model.pairs(side, initial.kpoints, gradients, final.kpoints, final.vectors[..., None])
    for index, (phonons_ev, squares) in enumerate(pairs):
        strengths_ev = 2 * squares[..., 0] / np.maximum(phonons_ev, nodes_ev[0])
        kernel_ev[index // _INITIAL] += binned_phonons(rows, count, phonons_ev, nodes_ev, strengths_ev)
        are_imaginary = 1000 * phonons_ev < -SLOWEST_MEV
        imaginary += initial.shares[index] * final.shares @ are_imaginary.mean(axis=1)
    return kernel_ev / (_INITIAL * _FINAL), imaginary


def _screening(model: WannierModel, initial: States, gradients: Complexes, qpoints: Floats) -> tuple[Floats, Floats]:
    """Return the mean of |g|² by |ε' − ε| as (q, mode, node); and within a band, of |g|² and |g|² (ε' − ε)²."""
    side = model.phonons
    bands = model.hamiltonian_ev
    phonons_ev, eigenvectors = modes(side.dynamical_ev2(qpoints))
    phases = side.images.phases(qpoints).astype(np.complex64)
    count = phonons_ev.shape[1]
    summed = np.array([phases @ model.spread(own, side) for own in gradients])
    at_k = bands.images.phases(initial.kpoints)
    at_q = bands.images.phases(qpoints)
    rows = np.arange(len(gradients))
    by_gap_ev2 = np.zeros((len(qpoints), count, len(GAP_NODES_EV)))
    within = np.zeros((len(qpoints), count, 2))
    for index, own_ev in enumerate(phonons_ev):
        hamiltonians_ev = np.tensordot(at_k, at_q[index, :, None, None] * bands.values, 1)  # at each k + q
        final_ev, vectors = np.linalg.eigh(hamiltonians_ev)
        along_modes = eigenvectors[index].T @ summed[:, index].reshape(len(rows), count, -1) @ vectors.conj()
        squares = multiplet_averaging(1000 * own_ev) @ squares_ev2(along_modes, own_ev[:, None])
        gaps_ev = np.abs(final_ev - initial.energies_ev[:, None])
        squares = squares * initial.shares[:, None, None]
        weights = np.where(gaps_ev[:, None] < GAP_NODES_EV[-1], squares, 0)
        by_gap_ev2[index] = binned(np.arange(count)[:, None], count, gaps_ev[:, None], GAP_NODES_EV, weights)
        powers = gaps_ev[rows, initial.bands, None] ** [0, 2]
        within[index] = squares[rows, :, initial.bands].T @ powers
    return by_gap_ev2, within


def _is_converged(couplings: Floats, share: float) -> bool:
    """Tell whether the mean of the λ of some rounds has a standard error below a share of it."""
    if len(couplings) < _LEAST_ROUNDS:
        return False
    return bool(couplings.std(ddof=1) <= share * couplings.mean() * np.sqrt(len(couplings)))


def surface_sums(
    model: WannierModel, surface: Surface, patches: Patches, qpoints: Floats, highest_ev: float, share: float
) -> dict[str, np.ndarray]:
    """Return the sums of as many rounds as bring the standard error of λ below a share of it.

    `kernel` is λ(patch, patch) by `KERNEL_NODES`, and `spectrum` the λ at each of `SPECTRUM_NODES`. `coarser_spectrum`
    and `same_spectrum` are from the same few rounds, with a regular part of the q mesh and with all of it. `by_gap_ev2`
    is given for two halves of the rounds.
    """
    random = np.random.default_rng(0)
    dos_per_ev = patches.dos_per_ev.sum()
    nodes_ev = phonon_nodes_ev(highest_ev, SPECTRUM_NODES)
    shares = patches.dos_per_ev / dos_per_ev
    coarser = model.on_mesh(coarser_mesh(model.geometry.qpoints))
    kernel = np.zeros((len(shares), len(shares), len(nodes_ev)))
    imaginary = []
    spectra: list[Floats] = []
    coarser_spectra = []
    screenings = []
    while len(spectra) < _MOST_ROUNDS:
        initial = States.drawn(model, surface, patches, _INITIAL, random)
        final = States.drawn(model, surface, patches, _FINAL, random)
        gradients = model.from_states(initial.kpoints, initial.vectors)
        own_ev, unstable = _kernel(model, model.phonons, initial, gradients, final, nodes_ev)
        kernel += dos_per_ev * own_ev
        imaginary.append(unstable)
        spectra.append(dos_per_ev * shares @ (shares @ own_ev))
        if len(spectra) <= _COARSER_ROUNDS:
            own_ev, _ = _kernel(model, coarser, initial, gradients, final, nodes_ev)
            coarser_spectra.append(dos_per_ev * shares @ (shares @ own_ev))
        if len(spectra) <= _SCREENING_ROUNDS:
            screenings.append(_screening(model, initial, gradients, qpoints))
        totals = np.sum(spectra, axis=1)
        if _is_converged(totals, share):
            break
    to_kernel_nodes = rebinning(nodes_ev, phonon_nodes_ev(highest_ev, KERNEL_NODES))
    symmetric = (kernel + kernel.swapaxes(0, 1)) @ to_kernel_nodes / (2 * len(spectra))
    by_gap_ev2 = np.array([by_gap for by_gap, _ in screenings])
    moments = np.sum([within for _, within in screenings], axis=0)
    return {
        "kernel": symmetric.astype(np.float32),
        "spectrum": np.mean(spectra, axis=0),
        "same_spectrum": np.mean(spectra[:_COARSER_ROUNDS], axis=0),
        "coarser_spectrum": np.mean(coarser_spectra, axis=0),
        "rounds": totals,
        "pairs": np.array(len(totals) * len(shares) ** 2 * _INITIAL * _FINAL),
        "imaginary_share": np.mean(imaginary),
        "phonons_ev": model.phonons_ev(qpoints),
        "by_gap_ev2": np.array([by_gap_ev2[half::2].mean(axis=0) for half in (0, 1)], dtype=np.float32),
        "gap_spread_ev": np.sqrt(moments[..., 1] / np.maximum(moments[..., 0], 1e-300)),
    }
