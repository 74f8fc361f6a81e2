"""Supercells, insulators, layers, spin and other pseudopotentials, against pw.x and ph.x run by hand."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene
from ase.units import Bohr, Rydberg
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms

from tests import by_hand
from tests.helpers import EXAMPLES, example, mode_of, points_at

SILICON = "--protocol fast --kpoints 6 6 6 --dense-kpoints 12 12 12 --ecutwfc 16"
SILICON_BY_HAND = {"pseudos": {"Si": "Si.pz-vbc.UPF"}, "ecutwfc": 16, "occupations": "fixed"}


def frozen(results, mode, displacement_angstrom):
    symbols = [kind.rstrip("0123456789") for kind in results["kinds"]]
    atoms = Atoms(symbols, cell=results["cell_angstrom"], scaled_positions=results["positions"], pbc=True)
    atoms.positions += displacement_angstrom * np.array(mode["directions"][0]["pattern"])
    return atoms


def test_aluminium_at_x(run, check, tmp_path):
    options = "--protocol fast --kpoints 16 16 16 --dense-kpoints 20 20 20 --ecutwfc 15 --degauss 0.04"
    results = run("Al", bulk("Al", a=3.97, cubic=True), f"{options} --supercell -1 1 1 1 -1 1 1 1 -1")
    by_hand.scf(tmp_path, bulk("Al", a=3.97), {"Al": "Al.pz-vbc.UPF"}, (16, 16, 16), ecutwfc=15, degauss=0.04)
    across, _, along = by_hand.phonons_mev(tmp_path, (np.sqrt(0.5), 0, 0))[:3]
    check.equal("modes", [(mode["name"], mode["degeneracy"]) for mode in results["modes"]], [("X(1)", 2), ("X(2)", 1)])
    for mode, wanted in zip(results["modes"], (across, along), strict=True):
        check.near(f"{mode['name']} against ph.x, meV", mode["frequency_mev"], wanted, share=0.03)
        check.report(f"{mode['name']} closest approach, eV", mode["closest_approach_ev"], mode["verdict"])
    at_x = next(index for index, name in results["dispersion"]["labels"] if name == "X")
    check.near(
        "top of the dispersion at X, meV",
        results["dispersion"]["frequency_mev"][2][at_x],
        results["modes"][1]["frequency_mev"],
        margin=0.01,
    )


@pytest.fixture(scope="module")
def silicon(run):
    return run("Si", EXAMPLES / "Si.POSCAR", SILICON)


def test_silicon(silicon, check, tmp_path):
    mode = mode_of(silicon, "T2g")
    check.equal("verdict", silicon["verdict"], "insulating")
    step = 0.005
    plus, minus = (
        by_hand.scf(tmp_path, frozen(silicon, mode, at), mesh=(6, 6, 6), **SILICON_BY_HAND) for at in (step, -step)
    )
    slope = np.abs(plus.at_gamma_ev[1:4] - minus.at_gamma_ev[1:4][::-1]).max() / (2 * step)
    check.near("valence top, eV/Å", points_at(mode, "Γ")[0]["deformation_potential_ev_per_angstrom"], slope, share=0.01)
    by_hand.scf(tmp_path, frozen(silicon, mode, 0), mesh=(6, 6, 6), **SILICON_BY_HAND)
    check.near("T2g against ph.x, meV", mode["frequency_mev"], by_hand.phonons_mev(tmp_path, (0, 0, 0))[5], share=0.003)
    bottom = next(point for point in mode["critical_points"] if point["kind"] == "minimum")
    check.report("conduction bottom, eV/Å", bottom["deformation_potential_ev_per_angstrom"], f"at k = {bottom['k']}")
    check.report("gap, eV", silicon["band_gap_ev"], "LDA")


def test_silicon_from_phonopy_results_in_rydberg_and_bohr(silicon, run, check, tmp_path):
    atoms = example("Si.POSCAR").to_ase()
    cell = PhonopyAtoms(
        list(atoms.symbols), cell=atoms.cell.array / Bohr, scaled_positions=atoms.get_scaled_positions()
    )
    phonopy = Phonopy(cell, [2, 2, 2], "P", calculator="qe")
    phonopy.generate_displacements(distance=0.02)
    cells = [
        Atoms(c.symbols, cell=c.cell * Bohr, scaled_positions=c.scaled_positions, pbc=True)
        for c in phonopy.supercells_with_displacements
    ]
    phonopy.forces = [
        by_hand.scf(tmp_path, each, mesh=(3, 3, 3), **SILICON_BY_HAND).forces_ev_per_angstrom * Bohr / Rydberg
        for each in cells
    ]
    phonopy.save(tmp_path / "phonopy.yaml")
    results = run("Si-phonopy", EXAMPLES / "Si.POSCAR", f"{SILICON} --phonopy {tmp_path / 'phonopy.yaml'}")
    check.near(
        "T2g, meV", mode_of(results, "T2g")["frequency_mev"], mode_of(silicon, "T2g")["frequency_mev"], share=0.003
    )
    check.equal("verdict", results["verdict"], "insulating")
    check.equal("branches of the dispersion", len(results["dispersion"]["frequency_mev"]), 6)


def test_flat_silicene_is_an_unstable_layer(run, check, tmp_path):
    options = "--protocol fast --kpoints 9 9 1 --dense-kpoints 18 18 1 --ecutwfc 14 --relax cell"
    results = run("silicene", graphene("Si2", a=3.95, vacuum=5), options)
    buckling, stretching = results["modes"]
    check.equal(
        "verdicts",
        [results["verdict"], buckling["verdict"], stretching["verdict"]],
        ["unstable", "unstable", "antiadiabatic"],
    )
    check.near("height of the cell, Å", results["cell_angstrom"][2][2], 10, margin=1e-6)
    check.between("relaxed lattice constant, Å", results["cell_angstrom"][0][0], 3.8, 3.9)
    check.equal("the point at K", [point["kind"] for point in points_at(stretching, "K")], ["conical"])
    well = buckling["directions"][0]
    depth_mev, at = min(zip(well["distortion_mev"], well["displacement_angstrom"], strict=True))
    settings = {"pseudos": {"Si": "Si.pz-vbc.UPF"}, "mesh": (9, 9, 1), "ecutwfc": 14, "degauss": 0.03}
    flat, buckled = (by_hand.scf(tmp_path, frozen(results, buckling, each), **settings).energy_ev for each in (0, at))
    check.between("depth of the double well, meV", depth_mev, -100, -1)
    check.near("the same by hand, meV", depth_mev, 1000 * (buckled - flat), margin=0.2)
    check.report("displacement at its bottom, Å", abs(at), f"ħω = {-buckling['frequency_mev']:.1f}i meV")


def test_diamond_with_ultrasoft_and_paw(run, check):
    options = "--protocol fast --kpoints 4 4 4 --dense-kpoints 8 8 8 --ecutwfc 35"
    ultrasoft, paw = (
        mode_of(run(f"diamond-{name}", bulk("C", a=3.57), options, {"pseudo_family": run.family(file)}), "T2g")
        for name, file in (("ultrasoft", "C.pbe-rrkjus.UPF"), ("paw", "C.pbe-n-kjpaw_psl.0.1.UPF"))
    )
    check.equal("verdicts", [ultrasoft["verdict"], paw["verdict"]], ["insulating"] * 2)
    check.near("T2g with PAW against ultrasoft, meV", paw["frequency_mev"], ultrasoft["frequency_mev"], share=0.02)
    check.near("T2g with PAW against the Raman line, meV", paw["frequency_mev"], 165.2, share=0.04)
    slopes = [points_at(mode, "Γ")[0]["deformation_potential_ev_per_angstrom"] for mode in (paw, ultrasoft)]
    check.near("valence top, eV/Å", *slopes, share=0.02)


def test_ferromagnetic_nickel_with_a_hubbard_term(run, check, tmp_path):
    atoms = bulk("Ni", "hcp", a=2.45, c=4.0)
    atoms.set_initial_magnetic_moments([2, 2])
    overrides = {
        "pseudo_family": run.family("Ni.pz-nd-rrkjus.UPF"),
        "pw": {"parameters": {"SYSTEM": {"lda_plus_u": True, "hubbard_u": {"Ni": 2.0}}}},
        "fluctuation": {"search_window_ev": 0.3},
    }
    results = run(
        "Ni", atoms, "--protocol fast --kpoints 6 6 4 --dense-kpoints 6 6 4 --ecutwfc 24 --mode B1g", overrides
    )
    atoms.set_initial_magnetic_moments([0.2, 0.2])
    system = {"ecutwfc": 24, "ecutrho": 192, "degauss": 0.03, "hubbard": "lda_plus_u=.true., Hubbard_U(1)=2"}
    plain = by_hand.scf(tmp_path, atoms, {"Ni": "Ni.pz-nd-rrkjus.UPF"}, (6, 6, 4), **system)
    check.near("smeared E_F, eV", results["fermi_energy_scf_mesh_ev"], plain.fermi_ev[0], margin=2e-3)
    check.between("moment per atom, μB", results["settings"]["total_moment_bohr"] / 2, 0.5, 0.8)
    points = results["modes"][0]["critical_points"]
    check.between(
        "share of the levels near E_F in the minority spin", np.mean([p["spin"] == "down" for p in points]), 0.6, 1
    )
