"""Crystals that need spin, spin-orbit coupling, an LO phonon, a gate or another q, each run with no flag for that.

The wanted values come from pw.x and ph.x by hand at the same low settings.
"""

import pytest

from tests.helpers import FIXTURES, mode_of, points_at
from validation.crystals import Case, qepseudos

FAULTS = FIXTURES / "inputs"
FAST = "--protocol fast"
CUTOFF_2D = {"pw": {"parameters": {"SYSTEM": {"assume_isolated": "2D"}}}}


@pytest.fixture
def magnesium_oxide(run):
    return {"pseudo_family": run.family("Mg.pz-n-vbc.UPF", "O.pz-rrkjus.UPF")}


def test_nickel_oxide_is_an_antiferromagnet(run, check):
    family = {"pseudo_family": run.family("Ni.pbe-nd-rrkjus.UPF", "O.pbe-rrkjus.UPF")}
    found = run("NiO", FAULTS / "NiO.POSCAR", f"{FAST} --ecutwfc 25", family)
    chosen = found["magnetism"]["tried"][found["magnetism"]["chosen"]]
    check.equal("order and atoms", (found["magnetic_order"], len(found["kinds"])), ("antiferromagnetic", 4))
    coarse = "the search has a coarser mesh"
    check.near("energy per NiO (eV)", chosen["energy_ev"], -0.49, margin=0.03, known_miss=coarse)
    check.near("gap (eV)", found["band_gap_ev"], 1.04, margin=0.05)


def test_lead_sulphide_gets_spin_orbit_coupling(run, check):
    found = run.case("PbS", Case(FAULTS / "PbS.POSCAR", f"{FAST} --ecutwfc 40", qepseudos("PBE", "Pb", "S")))
    omitted_ev = run.stage_output(found, "fluctuation", "scan")["rest"]["spin_orbit"]["omitted_ev"]
    check.near("gap within the stated error (eV)", found["band_gap_ev"], 0.073, margin=omitted_ev)
    check.near("gap (eV)", found["band_gap_ev"], 0.073, margin=0.015, known_miss="the density has no coupling")
    check.equal("verdict without the true gap", found["verdict"], "undecided")


def test_the_error_of_a_frequency_holds_the_scf_mesh(run, check):
    case = Case(FAULTS / "PbS.POSCAR", "--ecutwfc 40 --spin-orbit none", qepseudos("PBE", "Pb", "S"))
    found = run.case("PbS-balanced", case, phonons={"polar": False, "zone_boundary": False})
    mode = mode_of(found, "T1u")
    check.near("T1u against shifted meshes (meV)", mode["frequency_mev"], 6.85, margin=mode["frequency_error_mev"])


def test_the_window_of_a_doped_oxide_is_its_lo_energy(run, check, magnesium_oxide):
    options = f"{FAST} --charge -0.00032 --ecutwfc 30 --kpoints 4 4 4 --dense-kpoints 10 10 10"
    found = run("MgO-doped", FAULTS / "MgO.POSCAR", options, magnesium_oxide)
    mode = mode_of(found, "T1u")
    check.near("TO (meV)", mode["frequency_mev"], 49.7, share=0.01)
    check.near("LO (meV)", mode["longitudinal_mev"], 86.4, share=0.01)
    check.equal("verdict", found["verdict"], "antiadiabatic")
    check.report("plasma energy over LO", mode["plasma_ratio"], "no reference")


def test_an_instability_at_the_zone_boundary_is_found(run, check, magnesium_oxide):
    found = run("MgO-B2", FAULTS / "MgO-B2.POSCAR", f"{FAST} --ecutwfc 30 --kpoints 4 4 4", magnesium_oxide)
    other_mesh = "no mesh of the doubled cell holds the points of 4×4×4, which is not converged"
    (at_m,) = (point for point in found["zone_boundary"]["points"] if point["label"] == "M")
    check.near("lowest phonon at M (meV)", at_m["frequency_mev"][0], -44.7, share=0.05, known_miss=other_mesh)
    check.equal("verdict", found["verdict"], "unstable")


def test_a_charged_layer_has_a_gate(run, check):
    options = f"{FAST} --charge -0.06 --ecutwfc 40 --mode B1g"
    cones_ev = []
    for name, overrides in (("graphene-gated", {}), ("graphene-gated-18", {"ground_state": {"vacuum_angstrom": 18}})):
        found = run(name, FAULTS / "graphene-c20.POSCAR", options, overrides)
        cones_ev.append(points_at(mode_of(found, "B1g"), "K")[0]["energy_ev"])
        check.equal("verdict", found["verdict"], "adiabatic")
    check.near("Dirac point against tetrahedra on 60×60 (eV)", cones_ev[0], -0.980, margin=0.01)
    check.near("the same with 18 Å of vacuum (eV)", cones_ev[1], cones_ev[0], margin=0.01)


def test_a_layer_keeps_its_vacuum_along_z(run, check):
    options = f"{FAST} --ecutwfc 8 --kpoints 4 1 1 --dense-kpoints 4 1 1 --relax none --mode Ag"
    found = run("MgAl3", FAULTS / "MgAl3-stripes.POSCAR", options, CUTOFF_2D)
    check.near("Ag (meV)", found["modes"][-1]["frequency_mev"], 21.5, share=0.02)


def test_a_low_cell_is_heightened_for_the_2d_cutoff(run, check):
    options = f"{FAST} --ecutwfc 8 --kpoints 3 3 1 --dense-kpoints 3 3 1 --relax none --mode A1g"
    found = run("Al111", FAULTS / "Al111-five-layers.POSCAR", options, CUTOFF_2D)
    for mode, wanted_mev in zip(found["modes"], (16.2, 31.2), strict=True):
        check.near(f"{mode['name']} (meV)", mode["frequency_mev"], wanted_mev, share=0.02)


def test_a_layer_relaxes_in_its_plane(run, check):
    case = Case(FAULTS / "phosphorene.POSCAR", f"{FAST} --ecutwfc 20 --relax cell --mode Ag", qepseudos("PBE", "P"))
    found = run.case("phosphorene", case, fluctuation={"spin_orbit": "none"})
    check.near("height of the cell (Å)", found["cell_angstrom"][2][2], 16, margin=1e-4)
    check.between("stress in the plane (GPa)", found["settings"]["largest_stress_gpa"], 0, 0.3)


def test_a_kohn_sham_gap_decides_nothing(run, check):
    found = run("Ge", FAULTS / "Ge.POSCAR", f"{FAST} --ecutwfc 20", {"pseudo_family": run.family("Ge.pbe-kjpaw.UPF")})
    check.near("Kohn-Sham gap (eV)", found["band_gap_ev"], 0.10, margin=0.01)
    check.equal("verdict", found["verdict"], "undecided")
    check.equal("with --gap 0.74", run.post("Ge-gap", found, "--gap", "0.74")["verdict"], "insulating")


def test_a_low_cutoff_gets_the_blame(run, check):
    found = run.case("Be-50", Case(FAULTS / "Be.cif", f"{FAST} --ecutwfc 50", qepseudos("LDA", "Be")))
    check.near("pressure at 90 Ry (GPa)", found["pressure_gpa"], -8, margin=found["pressure_error_gpa"])
    check.equal("a warning names the cutoff", any("The cutoff is not" in each for each in found["warnings"]), True)
