import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.spacegroup import crystal as build
from ase.vibrations import Vibrations

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.phonons import modes as library
from aiida_nonadiabatic.crystal.phonons.modes import find_multiplets, select
from aiida_nonadiabatic.crystal.phonons.phonopy_bridge import ForceConstants, displacement_sets
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from tests.helpers import disguised, example, from_ase

ONE = np.eye(3, dtype=int)
CUBE = [5, 5, 5, 90, 90, 90]
# Optical modes as the Raman and infrared literature lists them.
KNOWN = {
    "diamond": (bulk("Si"), "T2g"),
    "zincblende": (bulk("AlAs", "zincblende", a=5.6), "T2"),
    "wurtzite": (bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.382), "A1 B1 B1 E1 E2 E2"),
    "rutile": (
        build(["Ti", "O"], [(0, 0, 0), (0.305, 0.305, 0)], spacegroup=136, cellpar=[4.6, 4.6, 2.96, 90, 90, 90]),
        "A1g A2g A2u B1g B1u B1u B2g Eg Eu Eu Eu",
    ),
    "A15": (
        build(["Sn", "Nb"], [(0, 0, 0), (0.25, 0, 0.5)], spacegroup=223, cellpar=CUBE),
        "A2g Eg T1g T1u T1u T2g T2u T2u",
    ),
    "arsenic": (build("As", [(0, 0, 0.227)], spacegroup=166, cellpar=[3.76, 3.76, 10.5, 90, 90, 120]), "A1g Eg"),
}


def standard(atoms):
    return standardize(from_ase(atoms), 0.005)


def symmetry_multiplets(cell, matrix=ONE):
    return library.symmetry_multiplets(cell, matrix)


@pytest.mark.parametrize("name", KNOWN)
def test_labels(name):
    atoms, labels = KNOWN[name]
    assert " ".join(mode.irrep for mode in symmetry_multiplets(standard(atoms))) == labels


@pytest.mark.parametrize("name", ["wurtzite", "rutile", "A15"])
def test_modes_that_share_a_frequency_by_chance_keep_their_labels(name):
    atoms, labels = KNOWN[name]
    einstein = find_multiplets(standard(atoms), ONE, lambda crystal: np.diag(np.repeat(crystal.masses_amu, 3)))
    assert " ".join(sorted(mode.irrep for mode in einstein)) == labels
    assert np.ptp([mode.frequency_mev for mode in einstein]) < 1e-6


# One space group of each crystal class, centred and nonsymmorphic ones among them.
CLASSES = (
    "1 2 5 9 14 20 41 63 76 82 88 92 99 115 122 139 146 148 152 161 164 173 174 176 177 186 187 189 191 198 200 207 215"
)


@pytest.mark.parametrize("number", [int(each) for each in CLASSES.split()])
def test_every_crystal_class_gets_all_its_modes_and_directions(number):
    lengths = [5, 6, 6.5] if number < 75 else [9, 9, 9] if number > 194 else [8, 8, 7]
    angles = (
        [80, 85, 95] if number < 3 else [90, 100, 90] if number < 16 else [90, 90, 120 if 142 < number < 195 else 90]
    )
    sites = [(0.11, 0.37, 0.19), (0.31, 0.08, 0.43)][: 1 if number > 190 else 2]
    crystal = standard(build(["B", "C"][: len(sites)], sites, spacegroup=number, cellpar=lengths + angles))
    multiplets = symmetry_multiplets(crystal)
    assert sum(mode.degeneracy for mode in multiplets) == 3 * len(crystal.crystal.kinds) - 3
    for mode in multiplets:
        assert mode.degeneracy == {"A": 1, "B": 1, "E": 2, "T": 3}[mode.irrep[0]]
        assert 1 <= len(mode.directions) <= mode.degeneracy


def test_mgb2_is_frozen_along_a_bond_that_a_positive_displacement_stretches():
    crystal = standard(example("MgB2.cif").to_ase())
    modes = {mode.irrep: mode for mode in symmetry_multiplets(crystal)}
    assert {name: mode.odd for name, mode in modes.items()} == {"A2u": True, "B1g": False, "E1u": True, "E2g": False}
    (direction,) = modes["E2g"].directions
    assert (direction.spacegroup, direction.reversal) == ("Cmmm", None)
    assert modes["B1g"].directions[0].reversal is not None
    pulled = crystal.crystal.displaced(-0.03 * np.array(direction.pattern)).to_ase()
    assert pulled.get_distance(0, 1, mic=True) == pytest.approx(3.083 / np.sqrt(3) - 0.06)


def test_a_triplet_is_frozen_along_the_three_kinds_of_axis():
    (mode,) = symmetry_multiplets(standard(bulk("Si")))
    assert [direction.spacegroup for direction in mode.directions] == ["R-3m", "Imma"]


def emt_constants(cell, matrix):
    supercell = cell.crystal.repeated(matrix)
    forces = [EMT().get_forces(supercell.displaced(moves).to_ase()) for moves in displacement_sets(supercell, 0.01)]
    return ForceConstants.from_forces(supercell, matrix, 0.01, np.array(forces))


def emt_modes(atoms, matrix=ONE):
    cell = standard(atoms)
    return cell.crystal, find_multiplets(cell, matrix, emt_constants(cell, matrix).folded)


CU3AU = Atoms(
    "AuCu3", scaled_positions=[(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)], cell=[3.7] * 3, pbc=True
)


def test_frequencies_against_ase_and_amplitudes_against_the_energy(tmp_path):
    crystal, modes = emt_modes(CU3AU)
    atoms = crystal.to_ase()
    atoms.calc = EMT()
    vibrations = Vibrations(atoms, name=str(tmp_path / "ase"))
    vibrations.run()
    ours = [mode.frequency_mev for mode in modes for _ in range(mode.degeneracy)]
    assert ours == pytest.approx(1000 * vibrations.get_energies().real[3:], rel=1e-3)
    for mode in modes:
        for direction in mode.directions:
            frozen = crystal.displaced(direction.zero_point_angstrom * np.array(direction.pattern)).to_ase()
            rise_mev = 1000 * (EMT().get_potential_energy(frozen) - atoms.get_potential_energy())
            assert rise_mev == pytest.approx(mode.frequency_mev / 4, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_modes_do_not_depend_on_orientation_order_origin_or_cell(seed):
    def summary(atoms):
        return [
            (mode.name, round(mode.frequency_mev, 4), direction.spacegroup, round(direction.zero_point_angstrom, 7))
            for mode in emt_modes(atoms)[1]
            for direction in mode.directions
        ]

    assert summary(disguised(CU3AU.repeat((1, 2, 1)), seed)) == summary(CU3AU)


def test_an_imaginary_mode_has_a_negative_frequency_and_no_amplitude():
    (mode,) = find_multiplets(standard(bulk("Si")), ONE, lambda _: -np.kron([[1, -1], [-1, 1]], np.eye(3)))
    assert mode.frequency_mev == pytest.approx(-np.sqrt(4180.16 * 2 / 28.085), rel=1e-5)
    assert mode.zero_point_angstrom is None


def test_selection_by_label_and_by_name():
    modes = symmetry_multiplets(standard(KNOWN["wurtzite"][0]))
    assert [modes[index].name for index in select(modes, ["e2", "B1(2)"])] == ["B1(2)", "E2(1)", "E2(2)"]
    with pytest.raises(InputError, match="no mode 'E2g'; the modes are A1, "):
        select(modes, ["E2g"])


def test_symmetrising_recovers_the_group_and_says_how_far_it_went():
    atoms = example("MgB2.cif").to_ase()
    atoms.set_scaled_positions([(0, 0, 0), (0.333, 0.667, 0.5), (0.667, 0.333, 0.5)])
    cell = standardize(from_ase(atoms), 0.005)
    assert cell.moved_angstrom == pytest.approx(3.083 * np.sqrt(3) / 3000, rel=1e-3)
    assert Symmetry.of(cell.crystal, 1e-8).spacegroup == "P6/mmm"


SUPERCELLS = [
    [[-1, 1, 1], [1, -1, 1], [1, 1, -1]],
    [[2, 0, 0], [0, 2, 0], [0, 0, 2]],
    [[3, 0, 0], [0, 1, 0], [0, 0, 1]],
    [[1, 1, 0], [0, 2, 1], [1, 0, 2]],
]


@pytest.mark.parametrize("matrix", [np.array(each) for each in SUPERCELLS])
@pytest.mark.parametrize("atoms", [bulk("Al"), bulk("Ni", "hcp", a=2.47)], ids=["fcc", "hcp"])
def test_modes_away_from_gamma_are_phonopys_and_have_their_energy(atoms, matrix):
    cell = standard(atoms)
    constants = emt_constants(cell, matrix)
    modes = [mode for mode in find_multiplets(cell, matrix, constants.folded) if not mode.at_gamma]
    supercell = cell.crystal.repeated(matrix)
    at_rest = EMT().get_potential_energy(supercell.to_ase())
    assert modes
    for mode in modes:
        ours = [other.frequency_mev for other in modes if other.q == mode.q for _ in range(other.degeneracy)]
        assert ours == pytest.approx(constants.frequencies_mev(np.array([mode.q]))[0], abs=2e-3)
        step = mode.zero_point_angstrom * np.array(mode.directions[0].pattern) / 4
        rise = np.mean([EMT().get_potential_energy(supercell.displaced(sign * step).to_ase()) for sign in (1, -1)])
        assert 1000 * (rise - at_rest) == pytest.approx(mode.frequency_mev / 64, rel=0.01)


def test_the_x_modes_of_fcc():
    modes = emt_modes(bulk("Al"), np.array(SUPERCELLS[0]))[1]
    assert [(mode.name, mode.degeneracy) for mode in modes] == [("X(1)", 2), ("X(2)", 1)]
    assert modes[1].directions[0].spacegroup == "P4/nmm"
