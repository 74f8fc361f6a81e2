"""MgB2 and AlB2 against separate runs of Quantum ESPRESSO 6.7 with the same lattices and pseudopotentials."""

import numpy as np
import pytest

from tests import by_hand
from tests.helpers import COARSE, EXAMPLES, disguised, example, mode_of, points_at

REFERENCE = "--kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 35 --degauss 0.02"
MGB2 = EXAMPLES / "MgB2.cif"
PSEUDOS = {"Mg": "Mg.pz-n-vbc.UPF", "B": "B.pz-vbc.UPF"}

# A rough calculation, good to 25 %, with ħω = 66 meV. Its first three windows are ħω/2, ħω and 2ħω.
CORRECTIONS_MEV = {
    ("fermion_mev", 0.0): [-0.49, -0.32, 1.07, 2.75, 3.30],
    ("total_mev", 0.0): [0.64, 1.08, 1.65, 2.97, 3.48],
    ("fermion_mev", 0.032): [-0.41, -0.29, 0.87, 2.23, 2.79],
}


@pytest.fixture(scope="module")
def mgb2(run):
    return run("MgB2", MGB2, REFERENCE)


def headline(results):
    mode = mode_of(results, "E2g")
    (sigma,) = points_at(mode, "Γ")
    (pi,) = points_at(mode, "M")
    return {
        "E2g, meV": (mode["frequency_mev"], 66, 74),
        "σ level at Γ, eV": (sigma["energy_ev"], 0.34, 0.40),
        "its deformation potential, eV/Å": (sigma["deformation_potential_ev_per_angstrom"], 12.0, 13.2),
        "its crossing, Å": (sigma["crossing_angstrom"], 0.027, 0.032),
        "π level at M, eV": (pi["energy_ev"], 0.30, 0.34),
        "sqrt(Ω² − ω²), meV": (np.sqrt(mode["nonadiabatic_frequency_mev"] ** 2 - mode["frequency_mev"] ** 2), 57, 69),
    }


def verdicts(results):
    return {mode["irrep"]: mode["verdict"] for mode in results["modes"]}


def check_corrections(check, mode, displacement):
    phonon_ev = mode["frequency_mev"] / 1000
    rows = mode["energy_corrections"]
    for (part, at), values in CORRECTIONS_MEV.items():
        for window_ev, wanted in zip([phonon_ev / 2, phonon_ev, 2 * phonon_ev, 0.5, 1.0], values, strict=True):
            if at == displacement:
                (row,) = (
                    r for r in rows if abs(r["displacement_angstrom"] - at) + abs(r["window_ev"] - window_ev) < 1e-4
                )
                check.near(f"{part} at {at} Å, W = {window_ev:.3f} eV", row[part], wanted, share=0.25)


def test_mgb2(mgb2, check):
    check.equal(
        "verdicts", verdicts(mgb2), {"E1u": "adiabatic", "A2u": "adiabatic", "E2g": "crosses", "B1g": "adiabatic"}
    )
    for name, (value, low, high) in headline(mgb2).items():
        check.between(name, value, low, high)
    mode = mode_of(mgb2, "E2g")
    check_corrections(check, mode, 0.0)
    check.equal("verdicts within the sampling error", mode["sampling_error"]["verdicts"], ["crosses"])
    check.report("error of the crossing, Å", mode["sampling_error"]["crossing_angstrom"], "from E_F and interpolation")
    check.report("E2g on the dense mesh, meV", mode["sampling_error"]["frequency_dense_mesh_mev"], "an estimate")
    check.report("λ", mode["lambda"], "0.88 to 0.92 with ħω = 66 meV, and λ goes as 1/ω²")
    check.report(
        "anharmonic E2g, meV", mode["anharmonic"]["transition_mev"], "Yildirim et al.: 60.3 harmonic, 74.5 anharmonic"
    )


def test_mgb2_rotated_reordered_and_shifted(mgb2, run, check):
    other = run("MgB2-disguised", disguised(example("MgB2.cif").to_ase(), 7), REFERENCE)
    check.equal("verdicts", verdicts(other), verdicts(mgb2))
    for name, (value, _, _) in headline(other).items():
        check.near(name, value, headline(mgb2)[name][0], share=2e-3)
    check.report("pw.x jobs that were not the same input as before", run.new_jobs(other), "the others are reused")


@pytest.fixture(scope="module")
def wide(mgb2, run):
    ratios = [0.5, 0.032 / mode_of(mgb2, "E2g")["rms_angstrom"], 2, 3, 4]
    overrides = {"fluctuation": {"refinement_ratios": ratios}}
    return mode_of(run("MgB2-wide", MGB2, f"{REFERENCE} --mode E2g", overrides), "E2g")


def test_mgb2_corrections_at_the_crossing(wide, check):
    check_corrections(check, wide, 0.032)


def test_mgb2_on_a_finer_and_wider_scan(mgb2, wide, check):
    mode = wide
    before = mode_of(mgb2, "E2g")
    (distortion_mev,) = {
        row["distortion_mev"] for row in mode["energy_corrections"] if abs(row["displacement_angstrom"] - 0.032) < 1e-6
    }
    check.near("distortion energy at 0.032 Å, meV", distortion_mev, 11.5, margin=0.1)
    check.near("crossing, Å", mode["crossing_angstrom"], before["crossing_angstrom"], margin=3e-4)
    check.report("anharmonic E2g, meV", mode["anharmonic"]["transition_mev"], "sixth order, to 4 rms amplitudes")
    check.report("anharmonic rms, Å", mode["anharmonic"]["rms_angstrom"], f"harmonic: {mode['rms_angstrom']:.4f}")
    check.report(
        "anharmonic window probability",
        mode["anharmonic"]["window_probability"],
        f"harmonic: {mode['window_probability']:.3f}",
    )


def test_alb2(run, check):
    results = run("AlB2", EXAMPLES / "AlB2.cif", REFERENCE)
    mode = mode_of(results, "E2g")
    check.equal("verdicts", verdicts(results), dict.fromkeys(["E1u", "A2u", "B1g", "E2g"], "adiabatic"))
    check.equal("the point at K", [point["kind"] for point in points_at(mode, "K")], ["conical"])
    check.near("its energy, eV", points_at(mode, "K")[0]["energy_ev"], 0.22, margin=0.04)
    analytic_ev = min(each["closest_approach_ev"] for each in mode["critical_points"] if each["kind"] != "conical")
    check.between("closest approach of an analytic point, eV", analytic_ev, 0.4, 1.5)
    check.report("that of the cone's apex, eV", mode["closest_approach_ev"], "the level at K itself falls to 0.01")
    check.equal("all modes together", results["all_modes"]["verdict"], "adiabatic")
    check.report("E2g, meV", mode["frequency_mev"], "117 in separate runs")


@pytest.fixture(scope="module")
def coarse(run):
    def coarse_run(name, options="", overrides=None):
        return run(name, MGB2, " ".join([*COARSE, "--mode E2g", options]), overrides)

    return coarse_run("coarse"), coarse_run


def coarse_by_hand(folder, **system):
    return by_hand.scf(folder, example("MgB2.cif").to_ase(), PSEUDOS, (6, 6, 4), ecutwfc=22, degauss=0.03, **system)


def test_coarse_meshes_say_that_they_cannot_decide(coarse, check):
    mode = mode_of(coarse[0], "E2g")
    check.report("crossing over rms", mode["crossing_ratio"], mode["verdict"])
    check.equal("the finer meshes' verdict is within the error", "crosses" in mode["sampling_error"]["verdicts"], True)
    check.equal("warned", any("verdict is not converged" in each for each in coarse[0]["warnings"]), True)


def test_coarse_isotope_and_temperature(coarse, run, check):
    before = coarse[0]
    light = coarse[1]("coarse-B10", "--mass B=10.013")
    hot = coarse[1]("coarse-600K", "--temperature 600")
    mode = mode_of(before, "E2g")
    check.near(
        "E2g of B-10, meV",
        mode_of(light, "E2g")["frequency_mev"],
        mode["frequency_mev"] * np.sqrt(10.81 / 10.013),
        1e-6,
    )
    check.near("its crossing, Å", mode_of(light, "E2g")["crossing_angstrom"], mode["crossing_angstrom"], share=0.01)
    widened = mode["rms_angstrom"] / np.sqrt(np.tanh(mode["frequency_mev"] / (2 * 0.08617333 * 600)))
    check.near("rms at 600 K, Å", mode_of(hot, "E2g")["rms_angstrom"], widened, share=1e-6)
    # The two geometries at the new amplitude, and the check of their model.
    check.equal("new jobs for B-10 and for 600 K", [run.new_jobs(light), run.new_jobs(hot)], [3, 3])


def test_coarse_with_every_second_layer_renamed(coarse, run, check):
    atoms = example("MgB2.cif").to_ase().repeat((1, 1, 2))
    atoms.set_masses([25.0, *atoms.get_masses()[1:]])
    options = "--protocol fast --kpoints 6 6 2 --dense-kpoints 12 12 3 --ecutwfc 22 --mode E2g"
    small = coarse[0]["all_modes"]
    large = run("coarse-doubled", atoms, options)["all_modes"]
    check.equal("all modes together", large["verdict"], small["verdict"])
    check.near("their ratio", large["ratio"], small["ratio"], share=0.15)


def test_coarse_doping(coarse, check, tmp_path):
    doped = coarse[1]("coarse-doped", "--charge -0.2")
    plain = coarse_by_hand(tmp_path, tot_charge=-0.2)
    sigma, before = (points_at(mode_of(each, "E2g"), "Γ")[0] for each in (doped, coarse[0]))
    check.near("E_F on the scf mesh, eV", doped["fermi_energy_scf_mesh_ev"], plain.fermi_ev[0], margin=1e-3)
    check.near("σ level at Γ, eV", sigma["energy_ev"] + doped["fermi_energy_ev"], plain.at_gamma_ev[2], margin=1e-3)
    check.between("its height above E_F with 0.2 more electrons, eV", sigma["energy_ev"], 0, before["energy_ev"] - 0.05)


def test_coarse_fixed_moment(coarse, check, tmp_path):
    system = {"nspin": 2, "tot_magnetization": 0.2}
    results = coarse[1]("coarse-moment", "", {"pw": {"parameters": {"SYSTEM": system}}})
    plain = coarse_by_hand(tmp_path, **system)
    check.near(
        "E_F of spin up on the scf mesh, eV", results["fermi_energy_scf_mesh_ev"], plain.fermi_ev[0], margin=1e-3
    )
    levels_ev = plain.at_gamma_ev.reshape(2, -1)[:, 2]
    fermi = {"up": "fermi_energy_ev", "down": "fermi_energy_down_ev"}
    points = {point["spin"]: point for point in points_at(mode_of(results, "E2g"), "Γ") if point["bands"] == [3, 4]}
    for spin, level_ev in zip(fermi, levels_ev, strict=True):
        check.near(
            f"σ level of spin {spin}, eV", points[spin]["energy_ev"] + results[fermi[spin]], level_ev, margin=1e-3
        )
    check.report(
        "E_F up − down, eV",
        results["fermi_energy_ev"] - results["fermi_energy_down_ev"],
        f"scf mesh: {plain.fermi_ev[0] - plain.fermi_ev[1]:.3f}",
    )
