"""Verdicts away from the diborides: random models against brute force, and real crystals that are easy to get wrong."""

import itertools
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene

from tests import by_hand
from tests.helpers import mode_of, points_at
from tests.random_crystals import judge
from validation import crystals

HBAR2_OVER_2M_EV_ANGSTROM2 = 3.80998


def judge_many(check, modes, seeds, cells=1):
    counts = Counter()
    faults = []
    with ProcessPoolExecutor() as pool:
        while counts["modes"] < modes:
            for each, its_faults in pool.map(partial(judge, cells=cells), itertools.islice(seeds, 4)):
                counts = counts + each
                faults = faults + its_faults
    for name in ("modes", "2D", "3D", "adiabatic", "insulating", "antiadiabatic", "crosses"):
        check.report(name, counts[name], "a count")
    check.equal("false adiabatic or insulating", faults, [])
    check.between("share undecided", counts["undecided"] / counts["modes"], 0, 0.02)
    return counts


def test_random_layers_at_the_zone_boundary(check):
    judge_many(check, 300, (seed for seed in itertools.count(8) if seed % 5 < 3), cells=2)


def test_random_crystals(check):
    counts = judge_many(check, 500, itertools.count(100))
    for name in ("λ bars", "E_F bars"):
        check.between(f"share of {counts[name]} {name} that hold", counts[f"{name} that hold"] / counts[name], 0.95, 1)


def test_silicon_on_a_coarse_mesh_is_an_insulator(run, check):
    results = run("Si-4x4x4", bulk("Si"), "--protocol fast --ecutwfc 16 --kpoints 4 4 4 --dense-kpoints 4 4 4")
    check.equal("verdict", results["verdict"], "insulating")
    check.report("gap, eV", results["band_gap_ev"], "its conduction edge is not on the mesh")


def test_doped_silicon_against_its_effective_masses(run, check, tmp_path):
    atoms = bulk("Si")
    electrons = 0.001
    results = run("Si-doped", atoms, f"--protocol fast --ecutwfc 16 --charge -{electrons}")
    edge = mode_of(results, "T2g")["critical_points"][0]
    check.equal("the nearest point", (edge["kind"], edge["bands"]), ("minimum", [5]))
    check.equal("cleared", results["verdict"] in ("adiabatic", "insulating", "undecided"), False)
    check.between(
        "the scf run's E_F less the true one, eV",
        results["fermi_energy_scf_mesh_ev"] - results["fermi_energy_ev"],
        -0.2,
        0.2,
    )

    # The valley along x, from a parabola on each axis. The cutoff is higher, so that the bands are smooth.
    by_hand.scf(
        tmp_path, atoms, {"Si": "Si.pz-vbc.UPF"}, (8, 8, 8), ecutwfc=40, degauss=0.001, smearing="gaussian", nbnd=8
    )
    steps = np.linspace(-0.06, 0.06, 7)
    valley = np.array([0.845 * 2 * np.pi / 5.43, 0, 0])
    lines = np.concatenate([valley + np.outer(steps, axis) for axis in np.eye(3)[:2]])
    levels_ev = by_hand.bands(tmp_path, lines @ atoms.cell.T / (2 * np.pi))[:, 4].reshape(2, -1)
    along, across = HBAR2_OVER_2M_EV_ANGSTROM2 / np.polyfit(steps, levels_ev.T, 2)[0]
    check.report("longitudinal mass", along, f"transverse: {across:.3f}")
    per_valley = electrons / atoms.get_volume() / 6
    depth_ev = HBAR2_OVER_2M_EV_ANGSTROM2 * (3 * np.pi**2 * per_valley) ** (2 / 3) / (along * across**2) ** (1 / 3)
    check.near("band edge from E_F, eV", edge["energy_ev"], -depth_ev, margin=0.01)


def test_graphene_at_gamma_and_at_k(run, check):
    options = "--protocol fast --ecutwfc 40 --kpoints 12 12 1 --dense-kpoints 24 24 1 --mode E2g --mode K(4)"
    results = run("graphene-K", graphene(vacuum=4), options, {"phonons": {"supercell": [2, 1, 0, -1, 1, 0, 0, 0, 1]}})
    g, kekule = results["modes"]
    check.equal("G mode", (g["irrep"], g["verdict"], g["window_entry_ratio"]), ("E2g", "antiadiabatic", 0))
    check.near("the apex stays at E_F, eV", points_at(g, "K")[0]["closest_approach_ev"], 0, margin=0.01)
    check.equal("the highest mode at K", (kekule["degeneracy"], kekule["verdict"]), (1, "crosses"))
    check.report("its frequency, meV", kekule["frequency_mev"], "the highest at K")


def test_h3s(run, check):
    results = run.case("H3S", crystals.h3s())
    at_gamma = [point for point in points_at(results["modes"][0], "Γ") if len(point["bands"]) > 1]
    check.equal("a level at Γ is conical", "conical" in [point["kind"] for point in at_gamma], False)
    slopes = {p["deformation_potential_ev_per_angstrom"] for mode in results["modes"] for p in points_at(mode, "Γ")}
    check.equal("deformation potentials at Γ", slopes, {0})
    check.equal("cleared", results["verdict"] == "adiabatic", False)
    check.equal("points to --dfpt", any("--dfpt" in each for each in results["warnings"]), True)

    ratios = {"refinement_ratios": [1 / 3, 2 / 3]}
    computed = run.case("H3S-every-rung", crystals.h3s(), fluctuation=ratios)
    for mode, other in zip(results["modes"], computed["modes"], strict=True):
        name = mode["name"]
        error = mode["sampling_error"]["crossing_angstrom"] / mode["rms_angstrom"]
        check.equal(f"{name}, and with an scf run on every rung", mode["verdict"], other["verdict"])
        miss = "its error lacks that of the extrapolation" if mode["crossing_ratio"] > 1 else None
        ratios = mode["crossing_ratio"], other["crossing_ratio"]
        check.near(f"{name}: crossing ratio", *ratios, margin=error, known_miss=miss)
        check.report(f"{name}: probability", mode["window_probability"], other["window_probability"])


def test_the_level_that_splits_in_beryllium(run, check):
    results = run.case("Be", crystals.beryllium())
    mode = mode_of(results, "B1g")
    together = results["all_modes"]
    (level,) = (each for each in points_at(mode, "H") if each["energy_ev"] > 0)
    check.equal("verdict of B1g", mode["verdict"], "antiadiabatic")
    check.near("the level at H, eV", level["energy_ev"], 0.352, margin=0.015)
    check.near("its closest approach, eV", level["closest_approach_ev"], 0.014, margin=0.01)
    drawn = [each for each in mode["directions"][0]["curves"] if mode["critical_points"][each["point"]] == level]
    check.near("the lowest of its curves, eV", min(min(each["energy_ev"]) for each in drawn), 0.014, margin=0.01)
    check.near("ratio of all modes together", together["ratio"], 1.04, margin=0.1)
    check.equal("verdict of the crystal", results["verdict"], "antiadiabatic")
    at_gamma = [each["deformation_potential_ev_per_angstrom"] for each in points_at(mode, "Γ")]
    check.equal("slopes at Γ, which symmetry forbids", any(at_gamma), False)


@pytest.mark.parametrize(
    ("name", "case", "mesh"), [("Be", crystals.beryllium, (60, 60, 36)), ("H3S", crystals.h3s, (56, 56, 56))]
)
def test_the_fermi_level_against_tetrahedra(name, case, mesh, run, check, tmp_path):
    results = run.case(name, case())
    files = case().pseudos
    settings = results["settings"]
    atoms = Atoms(results["kinds"], cell=results["cell_angstrom"], scaled_positions=results["positions"], pbc=True)
    system = {"ecutwfc": settings["ecutwfc_ry"], "degauss": settings["degauss_ry"], "pseudo_dir": str(files[0].parent)}
    by_hand.scf(tmp_path, atoms, {file.stem: file.name for file in files}, settings["kpoints"], **system)
    error_ev = min(mode["sampling_error"]["fermi_energy_ev"] for mode in results["modes"])
    check.between(f"{name}: error of E_F, meV", 1000 * error_ev, 0, 5)
    true_ev = by_hand.tetrahedron_fermi_ev(tmp_path, mesh)
    check.near(
        f"{name}: E_F less that of tetrahedra, meV",
        1000 * (results["fermi_energy_ev"] - true_ev),
        0,
        margin=1000 * error_ev,
    )
