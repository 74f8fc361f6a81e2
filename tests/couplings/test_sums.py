import itertools

import numpy as np
import pytest
from ase.build import bulk

from aiida_nonadiabatic.bands.dos import DOS_GRID_EV
from aiida_nonadiabatic.couplings.reduce import wannier
from aiida_nonadiabatic.couplings.wannier.grids import GAP_NODES_EV, SPECTRUM_NODES, phonon_nodes_ev
from aiida_nonadiabatic.couplings.wannier.lattice_sums import Images
from aiida_nonadiabatic.couplings.wannier.levels import even_points
from aiida_nonadiabatic.couplings.wannier.model import Geometry, WannierModel
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.errors import InputError
from aiida_nonadiabatic.espresso.epw import EpwMatrices
from aiida_nonadiabatic.physics.constants import HBAR2_EV_AMU_ANGSTROM2
from aiida_nonadiabatic.physics.pair_density import GRID_EV
from aiida_nonadiabatic.physics.superconductivity import mean_frequencies_ev
from tests.couplings import lattices
from tests.couplings.lattices import CELL, HOLSTEIN_EV, PHONONS_EV, holstein_bands_ev
from tests.helpers import from_ase


@pytest.mark.parametrize(("atoms", "mesh"), [(bulk("Al"), (4, 4, 4)), (bulk("Mg"), (3, 3, 2)), (bulk("As"), (2, 2, 2))])
def test_the_wigner_seitz_vectors_are_those_of_a_search_by_brute_force(atoms, mesh):
    found = Images.nearest(atoms.cell[:], mesh)
    assert found.vectors.tolist() == lattices.wigner_seitz(atoms.cell[:], mesh).tolist()
    assert np.bincount(found.classes, found.weights) == pytest.approx(1)


def test_a_mesh_of_two_gives_the_couplings_of_bonds_that_stretch_at_any_k_and_q(tmp_path):
    """In CsCl each bond needs the image that its two ends choose, as the Wigner-Seitz cell holds two."""
    masses = np.array([7.0, 30.0])
    positions = np.array([[0, 0, 0], [0.5, 0.5, 0.5]])
    origin = np.zeros(3, int)
    cells = -np.array(list(itertools.product((0, 1), repeat=3)))
    units = (cells + 0.5) / np.sqrt(0.75)
    hop_ev = np.exp(0.3j)
    hops = [(origin, 0, 0, 1.0)]
    springs = []
    gradients = []
    for cell, unit in zip(cells, units, strict=True):
        hops += [(cell, 0, 1, hop_ev), (-cell, 1, 0, hop_ev.conjugate())]
        for (x, y), value in np.ndenumerate(2 * np.outer(unit, unit)):
            springs += [(origin, x, y, value), (origin, 3 + x, 3 + y, value)]
            springs += [(cell, x, 3 + y, -value), (-cell, 3 + x, y, -value)]
        for x, value in enumerate(unit * hop_ev):
            gradients += [(cell, 3 + x, cell, 0, 1, value), (origin, x, cell, 0, 1, -value)]
            gradients += [(origin, 3 + x, -cell, 1, 0, value.conjugate()), (-cell, x, -cell, 1, 0, -value.conjugate())]
    folder = lattices.write(tmp_path, (2, 2, 2), (2, 2, 2), 2, 6, hops, springs, gradients)
    model = WannierModel(EpwMatrices.read(folder), Geometry(CELL, positions, masses, positions, (2, 2, 2), (2, 2, 2)))
    k, after = np.array([[0.13, 0.31, -0.22], [0.4, -0.07, 0.19]])

    def waves(at):
        return np.exp(2j * np.pi * cells @ at)

    def states(at):
        return np.linalg.eigh([[1, hop_ev * waves(at).sum()], [np.conj(hop_ev * waves(at).sum()), 0]])[1]

    across = -2 * np.einsum("b,bx,by->xy", waves(after - k), units, units)
    roots = np.sqrt(np.repeat(masses, 3) / HBAR2_EV_AMU_ANGSTROM2)
    dynamical = np.block([[16 / 3 * np.eye(3), across], [across.conj().T, 16 / 3 * np.eye(3)]]) / np.outer(roots, roots)
    squares_ev2, vectors = np.linalg.eigh(dynamical)
    expected = []
    for phonon_ev, move in zip(np.sqrt(squares_ev2), vectors.T / roots, strict=True):
        stretch = units @ move[3:] * waves(after - k) - units @ move[:3]
        change = [[0, hop_ev * stretch @ waves(k)], [hop_ev.conjugate() * stretch @ waves(-after), 0]]
        expected.append(np.abs(states(after).conj().T @ change @ states(k)[:, 0]) ** 2 / (2 * phonon_ev))
    own = model.from_states(k[None], model.states(k[None])[1][..., 0])
    ((phonons_ev, found),) = model.pairs(model.phonons, k[None], own, after[None], model.states(after[None])[1])
    assert phonons_ev[0] == pytest.approx(np.sqrt(squares_ev2))
    assert found[0] == pytest.approx(np.array(expected), rel=1e-4)


def holstein_input():
    zone = Symmetry.of(from_ase(bulk("Po", "sc", a=3))).zone
    kpoints = even_points(2**21, np.ones(3), 5)
    energies_ev = holstein_bands_ev(kpoints)
    return energies_ev, {
        **{"cell_angstrom": CELL, "positions": np.zeros((1, 3)), "masses_amu": np.array([lattices.MASS_AMU])},
        **{"centres": np.zeros((2, 3)), "rotations": zone.rotations, "periodic": zone.periodic},
        **{"kpoints": np.array([3, 3, 3]), "qpoints": np.array([2, 2, 2]), "error_share": 0.01},
        **{"judged_kpoints": kpoints[:9], "judged_ev": np.sort(energies_ev[:9])},
        **{"ph_qpoints": np.zeros((1, 3)), "ph_phonons_ev": np.array([PHONONS_EV]), "path": np.array([[0.0, 0, 0]])},
        **{"filled": (energies_ev < 0.5).sum(axis=1).mean(), "level_points": np.zeros(1, int)},
        "level_states": np.array([[0.0, 1, 0, 0, 0]]),
    }


@pytest.fixture(scope="module")
def holstein(tmp_path_factory):
    """The sums, the density of states of each band at E_F = 0.5 eV, and the bands less E_F."""
    folder = tmp_path_factory.mktemp("holstein")
    energies_ev, given = holstein_input()
    lattices.write_holstein(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wannier, "_PATCHES", 30)
        return (
            wannier.reduce_wannier(given, folder),
            (np.abs(energies_ev - 0.5) < 0.05).mean(axis=0) / 0.1,
            energies_ev - 0.5,
        )


def test_two_holstein_bands_have_their_lambda_on_each_sheet(holstein):
    found, dos_per_ev, _ = holstein
    matrix = 2 * HOLSTEIN_EV**2 / PHONONS_EV[0] * dos_per_ev
    sheets = found["patch_sheets"]
    assert found["fermi_ev"] == pytest.approx(0.5, abs=0.003)
    assert np.bincount(sheets, found["patch_dos_per_ev"]) == pytest.approx(dos_per_ev, rel=0.01)
    assert np.interp(0, DOS_GRID_EV, found["dos_per_ev"]) == pytest.approx(dos_per_ev.sum(), rel=0.01)
    shares = found["patch_dos_per_ev"] / found["patch_dos_per_ev"].sum()
    assert found["kernel"].sum(axis=2) @ shares == pytest.approx(matrix.sum(axis=1)[sheets], rel=0.01)
    assert found["spectrum"].sum() == pytest.approx(dos_per_ev @ matrix.sum(axis=1) / dos_per_ev.sum(), rel=0.01)
    nodes_ev = phonon_nodes_ev(found["highest_ev"], SPECTRUM_NODES)
    assert mean_frequencies_ev(nodes_ev, found["spectrum"])[0] == pytest.approx(PHONONS_EV[0])
    assert found["coarser_spectrum"] == pytest.approx(found["same_spectrum"], abs=1e-5)


def test_a_band_edge_couples_to_the_density_of_states_of_both_bands(holstein):
    found, _, energies_ev = holstein
    edges_ev = np.arange(-48.5, 48, 16) * (GRID_EV[1] - GRID_EV[0])
    counts = np.array([np.histogram(each, edges_ev)[0] for each in energies_ev.T]) / len(energies_ev)
    by_energy_ev2 = found["levels_ev2"][0].mean(axis=0).sum(axis=1)
    assert np.histogram(GRID_EV, edges_ev, weights=by_energy_ev2)[0] == pytest.approx(
        HOLSTEIN_EV[1] ** 2 @ counts, rel=0.03
    )


def test_at_gamma_the_phonon_is_screened_within_the_bands(holstein):
    found, dos_per_ev, _ = holstein
    at_gamma_ev2 = found["by_gap_ev2"].mean(axis=0)[0, 0]
    assert at_gamma_ev2[0] == pytest.approx(np.diag(HOLSTEIN_EV) ** 2 @ dos_per_ev / dos_per_ev.sum(), rel=0.01)
    assert at_gamma_ev2[(GAP_NODES_EV > 0) & (GAP_NODES_EV < 1)].max() < 1e-9


@pytest.mark.parametrize(
    ("name", "length", "cause"),
    [("epwdata.fmt", -9, "is cut off"), ("epwdata.fmt", 5, "is cut off"), ("aiida.epmatwp", -16, "has not the size")],
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name, length, cause):
    path = lattices.write_holstein(tmp_path) / name
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=cause):
        EpwMatrices.read(path.parent)


@pytest.mark.parametrize(
    ("name", "factor", "cause"),
    [("judged_ev", 1.01, "that were tested"), ("masses_amu", 1.1, "not those of ph.x"), ("kpoints", 2, "of its mesh")],
)
def test_matrices_that_are_not_those_of_the_run_give_no_lambda(tmp_path, name, factor, cause):
    lattices.write_holstein(tmp_path)
    given = holstein_input()[1]
    with pytest.raises(InputError, match=cause):
        wannier.reduce_wannier(given | {name: factor * given[name]}, tmp_path)
