"""One cheap crystal for each thing that a run finds out by itself, with the real pw.x and ph.x."""

import json
import shutil

import ase.io
import numpy as np
import pytest
from ase.build import bulk, graphene

from tests import by_hand
from tests.helpers import EXAMPLES, FIXTURES, PSEUDOS, UNCHECKED, invoke, mode_of, points_at, read_results

pytestmark = pytest.mark.defaults


def run(folder, structure, options, overrides=None):
    if not isinstance(structure, type(folder)):
        structure.write(folder / "in.extxyz")
        structure = folder / "in.extxyz"
    (folder / "in.yaml").write_text(json.dumps(overrides or {}))
    words = ["--protocol", "fast", *options.split(), "--overrides", folder / "in.yaml", "--out", folder / "out"]
    result = invoke("run", structure, *words)
    assert result.exit_code == 0, result.output
    return read_results(folder / "out")


def meshes(*counts):
    return "--kpoints {0} --dense-kpoints {0}".format(" ".join(map(str, counts)))


@pytest.fixture(scope="module")
def silicon(profile, tmp_path_factory):
    """With a fully relativistic file, and every check."""
    files = tmp_path_factory.mktemp("relativistic")
    shutil.copy(PSEUDOS / "Si_r.upf", files)
    family = next(word for word in invoke("setup", "--pseudos", files).output.split() if "/user/" in word)
    options = f"--ecutwfc 12 {meshes(4, 4, 4)} --pseudo-family {family}"
    overrides = {"fluctuation": {"search_window_ev": 0.3}}
    yield run(tmp_path_factory.mktemp("Si"), EXAMPLES / "Si.POSCAR", options, overrides)

    from aiida import orm

    orm.Group.collection.delete(orm.load_group(family).pk)  # other tests take the best family that has silicon


def silicon_by_hand(folder, mesh, move_angstrom=0.0, **system):
    atoms = ase.io.read(EXAMPLES / "Si.POSCAR")
    atoms.positions[1, 0] += move_angstrom
    return by_hand.scf(folder, atoms, {"Si": "Si_r.upf"}, mesh, smearing="gaussian", degauss=0.001, **system)


def test_the_split_off_band_is_that_of_pw_x_with_spinors(silicon, tmp_path):
    levels_ev = silicon_by_hand(tmp_path, (4, 4, 4), ecutwfc=12, noncolin=True, lspinorb=True).at_gamma_ev
    upper, lower = [each for each in points_at(silicon["modes"][0], "Γ") if each["energy_ev"] < 0][:2]
    assert (upper["bands"], lower["bands"]) == ([5, 6, 7, 8], [3, 4])
    found_ev = upper["energy_ev"] - lower["energy_ev"]
    assert found_ev == pytest.approx(levels_ev[7] - levels_ev[3], rel=0.05)


def test_the_error_of_a_frequency_holds_the_value_at_far_finer_settings(silicon, tmp_path):
    force = silicon_by_hand(tmp_path, (8, 8, 8), 0.01, ecutwfc=30).forces_ev_per_angstrom[0, 0]
    fine_mev = 64.654 * np.sqrt(2 * force / 0.01 / 28.085)
    (mode,) = silicon["modes"]
    assert 0.3 < abs(mode["frequency_mev"] - fine_mev) < mode["frequency_error_mev"] < 0.15 * fine_mev


def test_a_cleared_crystal_is_stable_at_the_zone_boundary_and_names_its_family(silicon, tmp_path):
    assert (silicon["verdict"], silicon["covered_q"], silicon["magnetic_order"]) == ("insulating", ["Γ"], "none")
    lowest_mev = {point["label"]: point["frequency_mev"][0] for point in silicon["zone_boundary"]["points"]}
    silicon_by_hand(tmp_path, (4, 4, 4), ecutwfc=12)
    assert sorted(lowest_mev) == ["L", "X"]
    assert lowest_mev["X"] == pytest.approx(by_hand.phonons_mev(tmp_path, (0.5**0.5, 0, 0))[0], rel=0.1)
    assert silicon["settings"]["pseudo_family"] in silicon["choices"][0]
    assert not any("not for a paper" in warning for warning in silicon["warnings"])


def test_the_true_gap_moves_each_edge_by_half_the_difference(silicon):
    found = json.loads(invoke("post", silicon["uuid"], "--gap", 1.17, "--json").stdout)
    moved_ev = found["modes"][0]["closest_approach_ev"] - silicon["modes"][0]["closest_approach_ev"]
    assert moved_ev == pytest.approx((1.17 - silicon["band_gap_ev"]) / 2, abs=1e-3)


def test_a_doped_polar_crystal_has_the_lo_energy_of_its_host(profile, tmp_path, any_pictures):
    atoms = bulk("AlAs", "zincblende", a=5.62)
    only = UNCHECKED | {"phonons": {"zone_boundary": False}}
    found = run(tmp_path, atoms, f"--ecutwfc 8 {meshes(4, 4, 4)} --charge -0.002 --spin-orbit none", only)
    files = {"Al": "Al.pz-vbc.UPF", "As": "As.pz-bhs.UPF"}
    by_hand.scf(tmp_path, atoms, files, (10, 10, 10), ecutwfc=8, occupations="fixed")
    *_, transverse_mev, longitudinal_mev = by_hand.phonons_mev(tmp_path, (0.02, 0, 0))
    (mode,) = found["modes"]
    splitting_mev2 = mode["longitudinal_mev"] ** 2 - mode["frequency_mev"] ** 2
    assert splitting_mev2 == pytest.approx(longitudinal_mev**2 - transverse_mev**2, rel=0.1)
    assert mode["plasma_ratio"] == pytest.approx(found["plasma_mev"] / mode["longitudinal_mev"])
    assert any("not for a paper" in warning for warning in found["warnings"])


def test_one_atom_gets_its_zone_boundary_and_simple_cubic_aluminium_is_unstable_there(profile, tmp_path, any_pictures):
    only = {"fluctuation": {"test_settings": False, "search_window_ev": 0.01}}
    found = run(tmp_path, bulk("Al", "sc", a=2.7), f"--ecutwfc 8 {meshes(6, 6, 6)}", only)
    points = found["zone_boundary"]["points"]
    assert sorted([*found["covered_q"], *(point["label"] for point in points)]) == ["M", "R", "X"]
    assert (found["verdict"], min(point["frequency_mev"][0] for point in points) < -3) == ("unstable", True)


def test_electrons_stay_on_a_charged_layer_and_its_band_model_has_the_gate(profile, tmp_path, any_pictures):
    options = f"--ecutwfc 40 {meshes(6, 6, 1)} --charge -0.06 --mode B1g"
    mode = mode_of(run(tmp_path, graphene(vacuum=10), options, UNCHECKED), "B1g")
    assert (mode["verdict"], mode["critical_points"][0]["label"] != "Γ") == ("adiabatic", True)
    assert points_at(mode, "K")[0]["energy_ev"] == pytest.approx(-0.980, abs=0.03)  # from tetrahedra, by hand
    assert mode["sampling_error"]["band_model_ev"] < 0.015


def test_nickel_oxide_is_found_to_be_an_antiferromagnet(nickel_family, tmp_path, any_pictures):
    options = f"--ecutwfc 20 {meshes(3, 3, 3)} --pseudo-family {nickel_family} --mode none --dfpt 1 1 1"
    (tmp_path / "in.yaml").write_text(json.dumps({"dfpt": {"couplings": "linewidths"}}))
    words = ["--protocol", "fast", *options.split(), "--overrides", tmp_path / "in.yaml", "--out", tmp_path / "out"]
    result = invoke("run", FIXTURES / "inputs" / "NiO.POSCAR", *words)
    assert result.exit_code == 1
    assert "is antiferromagnetic in a doubled cell" in result.output
    assert "couplings from ph.x are not supported with spin" in " ".join(result.output.split())


@pytest.mark.slow
def test_an_antiferromagnet_carries_its_u_and_its_meshes_to_a_verdict(nickel_family, tmp_path, any_pictures):
    options = f"--ecutwfc 20 {meshes(2, 2, 2)} --pseudo-family {nickel_family} --hubbard Ni-3d=4 --mode T1u"
    found = run(tmp_path, FIXTURES / "inputs" / "NiO.POSCAR", options, {"fluctuation": {"search_window_ev": 0.01}})
    assert (found["magnetic_order"], found["spacegroup"], found["band_gap_ev"] > 1) == (
        "antiferromagnetic",
        "R-3m",
        True,
    )
    assert {mode["irrep"] for mode in found["modes"]} == {"A1g", "Eg", "A2u", "Eu"}


@pytest.mark.slow
def test_an_open_verdict_is_settled_by_raising_the_setting_at_fault(profile, tmp_path, any_pictures):
    free = {"converge": {"fixed": []}, "phonons": {"zone_boundary": False}, "pseudo_family": "nonadiabatic/debian-lda"}
    found = run(tmp_path, EXAMPLES / "Si.POSCAR", f"--ecutwfc 6 {meshes(4, 4, 4)} --gap 0.6 --spin-orbit none", free)
    first, *_, last = found["convergence"]["steps"]
    assert ("cutoff" in first["at_fault"], last["at_fault"], found["verdict"]) == (True, [], "insulating")
    assert found["settings"]["ecutwfc_ry"] == last["settings"]["ecutwfc_ry"] > 6
