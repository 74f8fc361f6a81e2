import itertools
import math
import warnings
from contextlib import suppress

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from pyscf import ao2mo, gto

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.molecules.quantum_chemistry import mcc, rhf
from aiida_nonadiabatic.molecules.quantum_chemistry.basis import (
    _LEAST_CORE,
    _core_share,
    closed_shell,
    with_moving_orbitals,
)
from aiida_nonadiabatic.molecules.quantum_chemistry.coupled_cluster import clusters, coupled_cluster, exponential
from aiida_nonadiabatic.molecules.quantum_chemistry.dboc import dboc
from aiida_nonadiabatic.molecules.quantum_chemistry.particles import Hamiltonian, Particle, full_ci_energy, hartree_fock
from aiida_nonadiabatic.molecules.quantum_chemistry.quasiparticles import kohn_sham, quasiparticles
from aiida_nonadiabatic.molecules.quantum_chemistry.response import solve_response
from aiida_nonadiabatic.molecules.settings import DbocSettings, MccSettings, QuasiparticleSettings
from aiida_nonadiabatic.molecules.units import ELECTRON_AMU, HARTREE_CM1, HARTREE_EV
from aiida_nonadiabatic.physics.constants import BOHR_ANGSTROM
from tests.helpers import known_miss
from tests.molecules.systems import hydrogen, turned, water


def test_water_has_the_reference_correction_in_any_orientation():
    found = dboc(turned(water(), 0), DbocSettings(basis="cc-pVDZ"))
    assert found.dboc_cm1 == pytest.approx(600.286, abs=1e-3)
    assert sum(found.rhf_parts.model_dump().values()) == pytest.approx(found.dboc_cm1)
    assert found.rhf_parts.outside_basis_cm1 > found.dboc_cm1 / 2


def test_hd_has_the_reference_correction():
    found = dboc(hydrogen("HD"), DbocSettings(basis="aug-cc-pvtz"))
    assert (found.formula, found.dboc_cm1) == ("HD", pytest.approx(75.735, abs=1e-3))
    assert [2 * found.atoms[0].dboc_cm1, 2 * found.atoms[1].dboc_cm1] == pytest.approx([100.963, 50.507], abs=1e-3)


def test_the_hessian_and_the_shifts_agree_with_pyscf_s_own_response():
    from pyscf.hessian.thermo import harmonic_analysis
    from pyscf.tdscf.rhf import get_ab

    found = dboc(water(), DbocSettings(basis="6-31g"))
    field = rhf.solve(closed_shell(water(), "6-31g"))
    masses = np.array([atom.nuclear_mass_amu for atom in found.atoms])
    normal = harmonic_analysis(field.mol, field.Hessian().kernel(), mass=masses)
    assert [mode.frequency_cm1 for mode in found.modes] == pytest.approx(normal["freq_wavenumber"], rel=1e-5)
    derivatives = solve_response(field).derivatives
    a, b = (each.reshape(derivatives.shape[1], -1) for each in get_ab(field))
    for mode, motion in zip(found.modes, normal["norm_mode"], strict=True):
        phonon = mode.frequency_cm1 / HARTREE_CM1
        adiabatic = motion.ravel() @ derivatives * math.sqrt(ELECTRON_AMU / (2 * phonon))
        coupling = -(a + b) @ adiabatic
        mixing = -phonon * np.eye(len(a))
        c = np.linalg.solve(np.block([[a + b, mixing], [mixing, a - b]]), [*-coupling, *0 * coupling])[: len(a)]
        assert mode.shift_in_basis_cm1 == pytest.approx(4 * HARTREE_CM1 * coupling @ (c - adiabatic), rel=1e-4)


def nitrogen():
    return Atoms("N2", [[0, 0, 0], [0, 0, 1.0977]])


def test_nitrogen_has_the_reference_mass_correction_and_g_factor():
    found = dboc(nitrogen(), DbocSettings())
    (mode,) = found.modes
    axes = found.rotations
    assert (mode.name, len(axes)) == ("Σg+", 2)
    assert found.mass_tensor.carried_in_basis[2] == pytest.approx(10.43, abs=0.01)
    # The reference shifts are for a frequency of 2500 cm⁻¹.
    assert mode.shift_in_basis_cm1 * 2500 / mode.frequency_cm1 == pytest.approx(-0.209, abs=0.001)
    assert axes[0].g_factor_in_basis == pytest.approx(-0.164, abs=0.002)
    # These two are the references in a core-valence basis.
    assert mode.shift_cm1 * 2500 / mode.frequency_cm1 == pytest.approx(-0.313, rel=0.02)
    assert axes[0].g_factor == pytest.approx(-0.287, rel=0.1)


def test_the_g_factor_of_nitrogen_is_within_five_per_cent_of_that_in_a_core_valence_basis():
    g_factor = dboc(nitrogen(), DbocSettings()).rotations[0].g_factor
    with known_miss("it is −0.304, which is 6 % larger"):
        assert g_factor == pytest.approx(-0.287, rel=0.05)


def test_the_shift_of_a_bend_holds_across_basis_sets():
    small, large = (dboc(water(), DbocSettings(basis=basis)).modes[0] for basis in ("6-31g", "cc-pvdz"))
    assert small.shift_in_basis_cm1 / large.shift_in_basis_cm1 < 0.5
    assert small.shift_cm1 == pytest.approx(large.shift_cm1, abs=large.shift_error_cm1)


def test_the_mass_tensor_obeys_the_sum_rule_of_a_polar_molecule():
    atoms = turned(Atoms("HF", [[0, 0, 0], [0, 0, 0.92]]), 0)
    tensor = np.array(dboc(atoms, DbocSettings(basis="6-31g")).mass_tensor.tensor_electron_masses)

    def electrons_angstrom(step):
        moved = closed_shell(Atoms(atoms.numbers, atoms.positions + step.reshape(2, 3)), "6-31g")
        field = rhf.solve(with_moving_orbitals(moved))
        return BOHR_ANGSTROM * np.einsum("xmn,mn->x", field.mol.intor("int1e_r"), field.make_rdm1())

    shifts = [(electrons_angstrom(step) - electrons_angstrom(-step)) / 2e-3 for step in 1e-3 * np.eye(6)]
    assert tensor.reshape(6, 2, 3).sum(axis=1) == pytest.approx(np.array(shifts), abs=1e-3)


def test_the_g_factors_within_the_basis_are_those_of_the_response_to_a_magnetic_field():
    atoms = turned(water(), 1)
    found = dboc(atoms, DbocSettings(basis="6-31g"))
    field = rhf.solve(closed_shell(atoms, "6-31g"))
    masses = np.array([a.nuclear_mass_amu for a in found.atoms])
    centre = masses @ field.mol.atom_coords() / masses.sum()
    with field.mol.with_common_origin(centre):
        momenta = field.mo_coeff[:, :5].T @ field.mol.intor("int1e_cg_irxp") @ field.mo_coeff[:, 5:]
    for each in found.rotations:
        squares = (np.cross(each.axis, field.mol.atom_coords() - centre) ** 2).sum(axis=1)
        momentum = np.tensordot(each.axis, momenta, 1).ravel()
        electrons = 4 * momentum @ np.linalg.solve(solve_response(field).imaginary, momentum)
        assert each.g_factor_in_basis == pytest.approx(
            1.007276 * (atoms.numbers @ squares - electrons) / (masses @ squares)
        )


def test_every_basis_set_that_comes_with_a_core_potential_is_refused_for_what_it_lacks():
    refused = 0
    for symbol, name in itertools.product(("C", "Cl", "Ag", "I"), gto.basis.ALIAS):
        with suppress(RuntimeError, OSError, TypeError), warnings.catch_warnings(action="ignore"):
            if gto.basis.load_ecp(name, symbol) and gto.basis.load(name, symbol):
                assert _core_share(name, symbol) < _LEAST_CORE, (name, symbol)
                refused += 1
    assert refused > 50


def test_relax_finds_the_minimum_and_a_mass_names_the_isotopologue():
    settings = DbocSettings(basis="sto-3g", relax=True, nuclear_masses_amu={"2": 2.013553})
    found = dboc(hydrogen(distance_angstrom=0.9), settings)
    distance_bohr = math.dist(*(atom.position_angstrom for atom in found.atoms)) / BOHR_ANGSTROM
    energies = [
        rhf.solve(closed_shell(hydrogen(distance_angstrom=BOHR_ANGSTROM * (distance_bohr + step)), "sto-3g")).e_tot
        for step in (-1e-3, 0, 1e-3)
    ]
    assert np.argmin(energies) == 1
    assert (found.formula, found.atoms[1].symbol, found.modes[0].name, found.warnings) == ("HD", "D", "Σ+", [])


def test_quasiparticles_solve_the_sum_over_plasmons():
    found = quasiparticles(water(), QuasiparticleSettings(basis="cc-pvdz"))
    field = kohn_sham(closed_shell(water(), "cc-pvdz"))
    levels = field.mo_energy
    orbitals = field.mo_coeff
    size = len(field.mo_energy)
    integrals = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), size)
    pairs = integrals[:, :, :5, 5:].reshape(size, size, -1)
    gaps = (levels[5:] - levels[:5, None]).ravel()
    squares, vectors = np.linalg.eigh(
        np.diag(gaps**2) + 4 * pairs[:5, 5:].reshape(len(gaps), -1) * np.outer(gaps, gaps) ** 0.5
    )
    couplings = pairs @ (vectors * (2 * gaps[:, None]) ** 0.5 / squares**0.25)
    poles = levels[:, None] + np.where(np.arange(size) < 5, -1, 1)[:, None] * squares**0.5
    static = np.diag(orbitals.T @ (field.get_j() - field.get_k() / 2 - field.get_veff()) @ orbitals)
    for level in (found.homo, found.lumo):
        index = level.orbital - 1
        apart = level.energy_ev / HARTREE_EV - poles
        energy = levels[index] + static[index] + (couplings[index] ** 2 / apart).sum()
        assert level.energy_ev == pytest.approx(HARTREE_EV * energy, abs=0.01)
        assert level.z == pytest.approx(1 / (1 + (couplings[index] ** 2 / apart**2).sum()), abs=0.003)


def test_an_atom_has_its_kinetic_energy_over_its_mass():
    # Two electrons in one orbital have no mass polarisation.
    field = rhf.solve(closed_shell(Atoms("He"), "cc-pvdz"))
    kinetic = np.vdot(field.make_rdm1(), field.mol.intor("int1e_kin"))
    assert dboc(Atoms("He"), DbocSettings()).dboc_cm1 == pytest.approx(HARTREE_CM1 * kinetic / 7294.2995, rel=1e-6)


def test_full_ci_is_size_extensive_and_adds_to_rhf():
    # The pair goes through PySCF's solver, and the single molecule through the dense matrix.
    settings = DbocSettings(basis="sto-3g", method="fci")
    pair = hydrogen() + hydrogen()
    pair.positions[2:, 0] += 8
    one = dboc(hydrogen(), settings)
    two = dboc(pair, settings)
    assert one.energy_hartree == pytest.approx(-1.1373, abs=5e-5)  # Szabo and Ostlund
    assert two.dboc_cm1 == pytest.approx(2 * one.dboc_cm1, rel=1e-4)
    assert one.dboc_cm1 > 1.05 * one.rhf_dboc_cm1


@pytest.mark.parametrize(
    ("atoms", "settings", "message"),
    [
        (molecule("OH"), {}, "9 electrons"),
        (molecule("O2"), {"basis": "sto-3g"}, "unstable or degenerate"),
        (water(), {"basis": "nonsense"}, "no basis set 'nonsense'"),
        (water(), {"basis": "6-31zz"}, "no basis set"),
        (water(), {"method": "fci"}, "too many for full CI"),
        (Atoms("HI", [[0, 0, 0], [0, 0, 1.6]]), {"basis": "def2-svp"}, "core electrons of I"),
        (Atoms("HI", [[0, 0, 0], [0, 0, 1.6]]), {"basis": "def2-mtzvp"}, "core electrons of I"),
        (water(), {"basis": "ccecp-aug-cc-pv6z"}, "core electrons of O"),
    ],
)
def test_dboc_refuses(atoms, settings, message):
    with pytest.raises(InputError, match=message):
        dboc(atoms, DbocSettings(**settings))


def test_four_particles_agree_with_pyscf_neo_and_untruncated_clusters_with_full_ci():
    atoms = hydrogen(distance_angstrom=0.74)
    protons = [mcc.nucleus(each, 1.007825 - ELECTRON_AMU, [(0, 24.73425), (1, 22.19227)]) for each in atoms.positions]
    electrons = [Particle(closed_shell(atoms, "sto-3g"), 1, -1)] * 2
    hamiltonian = hartree_fock(Hamiltonian.of([*electrons, *protons], math.inf), mcc.ELECTRONS)
    truncated, amplitudes = coupled_cluster(hamiltonian, mcc.DOUBLES)
    full = full_ci_energy(hamiltonian, exponential(amplitudes))
    assert full == pytest.approx(-1.057677072, abs=2e-8)
    assert coupled_cluster(hamiltonian, list(clusters((0, 1, 2, 3), 4)))[0] == pytest.approx(full, abs=1e-7)
    assert abs(truncated - full) > 1e-6


def test_positronium_loses_its_centre_of_mass():
    shells = [[momentum, [0.01 * 3**power, 1.0]] for momentum in (0, 1) for power in range(6)]
    basis = gto.M(atom="X 0 0 0", basis={"X": shells}, verbose=0)
    hamiltonian = Hamiltonian.of([Particle(basis, 1, -1), Particle(basis, 1, 1)], 2)
    states = np.eye(basis.nao**2).reshape(-1, basis.nao, basis.nao)
    energy = np.linalg.eigvalsh([hamiltonian.apply(each).ravel() for each in states])[0]
    assert -0.25 < energy < -0.24


def test_mcc_states_its_basis_error_and_refuses_more_than_h2():
    found = mcc.mcc(hydrogen("DD"), MccSettings(basis="6-31g", nuclear_shells="sp", nuclear_exponents=[13.3]))
    # The published ground state of D2, which the interpolation is not given.
    assert found.exact_hartree == pytest.approx(-1.167169, abs=1e-5)
    assert found.hf_hartree > found.fci_hartree > found.exact_hartree
    assert abs(found.truncation_error_hartree) < (found.hf_hartree - found.fci_hartree) / 20
    assert f"basis error is {found.basis_error_hartree:.4f} Eh" in found.warnings[0]
    with pytest.raises(InputError, match="limited to H2 and its isotopologues, and this is H2O"):
        mcc.mcc(water(), MccSettings())
