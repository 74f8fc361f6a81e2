"""Matrix elements, the gap and the Green's functions on real runs, and the self-energies against elphmod."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene
from ase.spacegroup import crystal
from ase.units import invcm

from aiida_nonadiabatic.crystal.reciprocal.zone import mesh_points
from aiida_nonadiabatic.physics import fan_migdal_self_energy_ev, phonon_self_energy
from aiida_nonadiabatic.physics.constants import BOLTZMANN_EV_PER_K
from tests import by_hand
from tests.helpers import NARROW, SMALLEST, mode_of
from tests.models import bond_stretching
from validation.test_diborides import MGB2, PSEUDOS, REFERENCE

CM1_PER_MEV = 1e-3 / invcm


def atoms_of(results):
    return Atoms(results["kinds"], cell=results["cell_angstrom"], scaled_positions=results["positions"], pbc=True)


@pytest.fixture(scope="module")
def mgb2(run):
    return run("MgB2-matrix-elements", MGB2, f"{REFERENCE} --mode E2g --matrix-elements")


@pytest.fixture(scope="module")
def eigenvalues_ev(mgb2, run, tmp_path_factory):
    """Those of the 7×7 block of g at Γ, ours and ph.x's, from the smallest in size."""
    mode = mode_of(mgb2, "E2g")
    atoms = atoms_of(mgb2)
    tmp_path = tmp_path_factory.mktemp("ph")
    by_hand.scf(tmp_path, atoms, PSEUDOS, (12, 12, 8), ecutwfc=35, degauss=0.02)
    gradients = by_hand.couplings_at_gamma_ev_per_angstrom(tmp_path, atoms, 12)
    g_ev = mode["zero_point_angstrom"] * np.tensordot(np.ravel(mode["directions"][0]["pattern"]), gradients, axes=1)
    stored = np.load(run.post_input(mgb2))
    axis = stored["eigenvectors_0"] @ (
        np.sqrt(np.repeat(atoms.get_masses(), 3)) * np.ravel(mode["directions"][0]["pattern"])
    )
    ours_ev = np.linalg.eigvalsh(np.tensordot(axis / np.linalg.norm(axis), stored["g_0_ev"][0, 0, :, :7, :7], axes=1))
    return sorted(zip(ours_ev, np.linalg.eigvalsh(g_ev[:7, :7]), strict=True), key=lambda pair: abs(pair[1]))


def check_eigenvalues(check, pairs_ev):
    for ours, theirs in pairs_ev:
        check.near("eigenvalue of the 7×7 block at Γ, eV", ours, theirs, margin=max(0.01 * abs(theirs), 1e-5))


def test_mgb2_matrix_elements_that_symmetry_makes_zero(eigenvalues_ev, check):
    largest_ev = max(abs(ours - theirs) for ours, theirs in eigenvalues_ev[:2])
    check.near("zero eigenvalues of the 7×7 block at Γ, eV", largest_ev, 0, margin=1e-5, known_miss="it is 1.2e-5 eV")


def test_mgb2_matrix_elements_against_ph_x(mgb2, eigenvalues_ev, check):
    mode = mode_of(mgb2, "E2g")
    check_eigenvalues(check, eigenvalues_ev[2:])
    check.near("λ from the diagonal against the slopes'", mode["matrix_elements"]["lambda"], mode["lambda"], share=0.02)


def test_mgb2_adiabatic_frequency_on_the_dense_mesh(mgb2, check):
    phonon = mode_of(mgb2, "E2g")["phonon"]
    spread = "{:.0f} to {:.0f} with the smearing".format(*CM1_PER_MEV * np.array(phonon["adiabatic_range_mev"]))
    adiabatic = CM1_PER_MEV * phonon["adiabatic_frequency_mev"]
    name = f"adiabatic E2g on the dense mesh ({spread}), cm⁻¹"
    check.near(name, adiabatic, 551, share=0.05, known_miss="it is 7 % higher")


def test_mgb2_gap_and_greens_functions(mgb2, run, check):
    mode = mode_of(mgb2, "E2g")
    phonon = mode["phonon"]
    gap = mode["gap"]
    check.near("E2g from the forces, cm⁻¹", CM1_PER_MEV * mode["frequency_mev"], 551, share=0.05)
    check.near("nonadiabatic E2g, cm⁻¹", CM1_PER_MEV * phonon["frequency_mev"], 759, share=0.05)
    check.near("spectral sum rule", phonon["sum_rule"], 1, margin=1e-3)
    check.equal("the gap converges, and Tc", (gap["converged"], gap["tc_k"]), (False, None))
    for mesh, value in zip(gap["meshes"], gap["gap_mev"], strict=True):
        check.report(f"gap on {mesh}, meV", value, "falls with the mesh")
    for name, options in (("wide", ["--gap-window", 0.5]), ("rest", ["--displacement", 0]), ("τ", ["--lifetime", 10])):
        other = mode_of(run.post(f"MgB2-{name}", mgb2, *options), "E2g")
        check.equal(f"Tc with {options}", other["gap"]["tc_k"], None)
        check.report("its finest gap, meV", other["gap"]["gap_mev"][-1], other["gap"]["status"])
        check.report("its peak, meV", other["phonon"]["frequency_mev"], f"width {other['phonon']['linewidth_mev']}")


def test_graphene_g_mode_against_doping(run, check):
    options = "--protocol fast --kpoints 12 12 1 --dense-kpoints 36 36 1 --ecutwfc 40 --degauss 0.02 --mode E2g"
    overrides = {
        "matrix_elements": {"refinement": 15, "refinement_window_ev": 0.6},
        "fluctuation": {"search_window_ev": 0.5, "refinement_ratios": []},
        "post": {"smearing_ev": 0.015, "broadening_ev": 0.02, "fermi_shifts_ev": (np.arange(-50, 51) / 100).tolist()},
    }
    results = run("graphene", graphene(a=2.44, vacuum=3.5), f"{options} --matrix-elements", overrides)
    phonon = mode_of(results, "E2g")["phonon"]
    shift_ev, adiabatic, dynamic, width = np.array(
        [
            [row[name] for row in phonon["doping"]]
            for name in ("fermi_shift_ev", "adiabatic_frequency_mev", "frequency_mev", "linewidth_mev")
        ]
    ) * [[1], *[[CM1_PER_MEV]] * 3]
    neutral = len(shift_ev) // 2
    check.report("G mode of the neutral layer, cm⁻¹", dynamic[neutral], f"adiabatic {adiabatic[neutral]:.1f}")
    check.report("its linewidth, cm⁻¹", width[neutral], f"at the ends {width[0]:.2f}, {width[-1]:.2f}")
    for name, side, end in (("holes", shift_ev < 0, 0), ("electrons", shift_ev > 0, -1)):
        dip = dynamic[side].argmin()
        rise = dynamic[end] - dynamic[neutral]
        check.near(
            f"{name}: |E_F| of the dip, eV", abs(shift_ev[side][dip]), phonon["frequency_mev"] / 2000, margin=0.02
        )
        check.between(f"{name}: its depth, cm⁻¹", dynamic[neutral] - dynamic[side][dip], 1, 20)
        check.between(f"{name}: rise at 0.5 eV, cm⁻¹", rise, 8, 30)
        check.between(f"{name}: adiabatic change there, cm⁻¹", abs(adiabatic[end] - adiabatic[neutral]), 0, rise / 4)


def test_arsenic_mean_positions_against_the_cubic_term_of_its_well(run, check):
    atoms = crystal("As", [(0, 0, 0.2276)], spacegroup=166, cellpar=[3.76, 3.76, 10.44, 90, 90, 120])
    options = "--protocol fast --kpoints 6 6 6 --dense-kpoints 6 6 6 --ecutwfc 12 --mode A1g"
    results = run("As", atoms, options, {"fluctuation": {"search_window_ev": 0.05, "refinement_ratios": [0.125]}})
    mode = mode_of(results, "A1g")
    well = mode["directions"][0]
    *_, square, cube, _ = np.polynomial.polynomial.polyfit(well["displacement_angstrom"], well["distortion_mev"], 4)
    shift = np.vdot(results["mean_positions"]["shift_angstrom"], well["pattern"]) / np.sum(np.square(well["pattern"]))
    check.near("mean shift along A1g, Å", shift, -1.5 * cube / square * mode["zero_point_angstrom"] ** 2, share=0.05)


@pytest.mark.parametrize("q", [(0, 0, 0), (2 / 24, 5 / 24, 0)])
def test_self_energies_against_elphmod(check, q):
    from elphmod import diagrams

    size = 24
    phonons_ev = np.array([0.07, 0.11])
    temperature_k = 600
    z = np.array([0.07 + 0.01j, 0.3 + 0.05j])
    thermal_ev = BOLTZMANN_EV_PER_K * temperature_k
    k = mesh_points((size, size, 1))
    before, after, g = bond_stretching(k, np.array(q))
    bands = (before - 0.2).reshape(size, size, 2)
    vertices = np.moveaxis(g, 1, 0) * np.sqrt(2 * phonons_ev)[:, None, None, None]
    dynamic, static = (
        diagrams.phonon_self_energy([2 * np.pi * np.array(q)], bands, g=vertices, kT=thermal_ev, omega=omega)[0]
        for omega in (z, 0.0)
    )
    ours = phonon_self_energy(before - 0.2, g, phonons_ev, temperature_k, final_ev=after - 0.2 if any(q) else None)(z)
    difference = np.abs(ours - (np.moveaxis(dynamic, -1, 0) - static)).max() / np.abs(ours).max()
    check.between(f"phonon self-energy at q = {np.round(q, 3)}: relative difference", difference, 0, 1e-6)

    start = np.array([q])
    squares = np.array([np.abs(bond_stretching(start, each)[2][0]) ** 2 for each in k])
    final_ev = np.array([bond_stretching(start, each)[1][0] for each in k]) - 0.2
    dispersion = np.broadcast_to(phonons_ev, (size, size, 2))
    theirs = diagrams.fan_migdal_self_energy(2 * np.pi * start, bands, dispersion, squares, z, thermal_ev)[0, 0]
    ours = fan_migdal_self_energy_ev(z, final_ev[:, None], squares[..., 0] / len(k), phonons_ev[:, None], temperature_k)
    check.between("Fan-Migdal self-energy: relative difference", np.abs(ours / theirs - 1).max(), 0, 1e-6)


def test_two_spins_with_no_moment_give_the_matrix_elements_of_one(run, check):
    options = " ".join(map(str, [*SMALLEST, "--matrix-elements"]))
    found = []
    for name, system in (("Mg", {}), ("Mg-spin", {"nspin": 2, "tot_magnetization": 0})):
        results = run(name, bulk("Mg"), options, NARROW | {"pw": {"parameters": {"SYSTEM": system}}})
        found.append(mode_of(results, "B1g"))
    one, two = (np.abs(each["matrix_elements"]["eigenvalues_at_gamma_ev"]).max(axis=1) for each in found)
    for spin, largest_ev in zip(("up", "down"), two, strict=True):
        check.near(f"largest eigenvalue at Γ, spin {spin}, eV", largest_ev, one[0], share=0.01)
    check.near("frequency, meV", *(each["phonon"]["frequency_mev"] for each in found), share=0.01)
