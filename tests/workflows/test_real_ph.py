"""A small run of the real ph.x, on meshes too coarse for a physical λ."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from ase.io import read

from aiida_nonadiabatic.calculations.nodes import job_output
from aiida_nonadiabatic.calculations.ph_restart import REPAIRS
from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.post.input_file import PostInput
from aiida_nonadiabatic.post.zone import whole_zone
from tests import by_hand
from tests.helpers import EXAMPLES, invoke, pw_jobs, read_results
from tests.installations import hidden_code, jobs_of, stumbling, wrapper

ALUMINIUM = [EXAMPLES / "Al.POSCAR", *"--protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 4 4 4".split()]  # noqa: SIM905


def aluminium(out, route, **dfpt):
    settings = {
        "dfpt": {"couplings": route, **dfpt},
        "fluctuation": {"search_window_ev": 0.01},
        "post": {"zone_smearing_ev": 0.24},
    }
    (out / "in.yaml").write_text(json.dumps(settings))
    result = invoke("run", *ALUMINIUM, "--dfpt", 2, 2, 2, "--out", out, "--overrides", out / "in.yaml")
    assert result.exit_code == 0, result.output
    assert "The Eliashberg function" in (out / "report.html").read_text(encoding="utf-8")
    return read_results(out)


@pytest.fixture(scope="module")
def both_routes(profile, tmp_path_factory):
    """At one q the ph.x that gives its own λ is stopped three times, and must still agree with the other."""
    out = tmp_path_factory.mktemp("linewidths")
    code = hidden_code(wrapper(out, "ph", stumbling(out, only="start_q = 3")))
    return [
        aluminium(tmp_path_factory.mktemp("elements"), "matrix_elements"),
        aluminium(out, "linewidths", codes={"ph": code.full_label}),
    ]


def test_ph_x_goes_on_after_running_out_of_time_and_after_failing_to_converge(both_routes):
    restarts = jobs_of(orm.load_node(both_routes[1]["uuid"]), "PhRestartCalculation")
    tries = jobs_of(restarts[0].caller, "PhCalculation", "PhRestartCalculation")
    assert [job.exit_status for job in tries] == [400, 410, 400, 0]
    assert tries[-2:] == restarts[-2:]
    for job in restarts:
        assert "stopped in k-point loop" not in job_output(job.inputs.restart_folder.creator)
    straight, stopped = ([q["frequency_mev"] for q in each["whole_zone"]["phonons"][1:]] for each in both_routes)
    assert np.array(stopped) == pytest.approx(np.array(straight), rel=1e-3)


def test_ph_x_reads_back_the_couplings_of_finished_representations(espresso, tmp_path):
    def couplings(more):
        mesh = "ldisp=T, nq1=2, nq2=2, nq3=2, start_q=2, last_q=2"
        (out / "in").write_text(f"title\n&inputph fildvscf='dvscf', electron_phonon='simple', {mesh} {more} /\n")
        output = by_hand.run(out, "ph.x")
        return re.findall(r"lambda\(.*", output), "iter #" in output

    out = tmp_path / "out"
    out.mkdir()
    by_hand.scf(out, read(EXAMPLES / "Al.POSCAR"), {"Al": "Al.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=10, degauss=0.03)
    (out / "aiida.save").symlink_to("pwscf.save")
    straight, _ = couplings("")
    subprocess.run(["bash", "-c", REPAIRS], cwd=tmp_path, check=True)
    assert len(set(straight)) > 3
    assert couplings(", recover=T") == (straight, False)


def test_wavefunctions_stay_only_where_ph_x_reads_them(both_routes):
    run = orm.load_node(both_routes[0]["uuid"])
    # The scf may be that of an earlier run.
    read = {job.inputs.parent_folder.creator.pk for job in jobs_of(run, "PhCalculation")}
    jobs = read | {job.pk for job in pw_jobs(run)}
    folders = {pk: Path(orm.load_node(pk).outputs.remote_folder.get_remote_path()) for pk in jobs}
    assert {pk for pk, folder in folders.items() if list(folder.rglob("*wfc*"))} == read < jobs


def test_lambda_from_the_matrix_elements_is_that_of_ph_x(both_routes):
    ours, theirs = (each["whole_zone"] for each in both_routes)
    assert ours["lambda"] == pytest.approx(theirs["lambda"], rel=0.02)
    assert ours["energy_corrections"]
    assert "need matrix elements" in theirs["reason"]


def test_degenerate_modes_share_the_coupling_that_ph_x_splits_between_them(both_routes, tmp_path):
    post = orm.load_node(both_routes[1]["nodes"]["post-processing"])
    path = tmp_path / "input.npz"
    path.write_bytes(post.base.repository.get_object_content("input.npz", "rb"))
    given = PostInput.of(*open_archive(path))
    for point in given.header.dfpt.points:  # at X and L the first two modes are transverse
        for row in (*point.couplings, *point.linewidth_mev):
            row[:2] = row[0] + row[1], 0
    for found, own in zip(whole_zone(given).phonons[1:], both_routes[1]["whole_zone"]["phonons"][1:], strict=True):
        assert found.couplings == pytest.approx(own["lambda"])
        assert found.linewidth_mev == pytest.approx(own["linewidth_mev"])
        assert found.couplings[0] == found.couplings[1] != found.couplings[2]


def test_the_phonons_at_x_are_those_of_ph_x_by_hand(both_routes, tmp_path):
    atoms = read(EXAMPLES / "Al.POSCAR")
    by_hand.scf(tmp_path, atoms, {"Al": "Al.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=10, degauss=0.03)
    expected_mev = by_hand.phonons_mev(tmp_path, (0, 0, np.sqrt(0.5)))[:3]
    (at_x,) = (each for each in both_routes[0]["whole_zone"]["phonons"] if each["weight"] == pytest.approx(3 / 8))
    assert at_x["frequency_mev"] == pytest.approx(expected_mev, rel=0.01)


def test_post_continues_the_couplings_stage_with_another_repulsion(both_routes):
    zone = both_routes[0]["whole_zone"]
    stage = orm.load_node(both_routes[0]["nodes"]["couplings"])
    again = json.loads(invoke("post", stage.pk, "--zone-smearing", 0.24, "--mu-star", 0, "--json").stdout)["whole_zone"]
    assert again["lambda"] == pytest.approx(zone["lambda"])
    assert again["tc_allen_dynes_k"] > zone["tc_allen_dynes_k"]


@pytest.mark.parametrize(
    ("arguments", "overrides", "cause"),
    [
        (["--dfpt", 2, 2, 1], {}, "breaks the symmetry"),
        (["--dfpt", 1, 1, 1], {}, "no vibration at Γ alone"),
        (["--fine-qpoints", 4, 4, 4], {}, "needs qpoints"),
        (["--dfpt", 3, 3, 3], {"dfpt": {"couplings": "linewidths"}}, "must be a multiple"),
        (["--dfpt", 2, 2, 2], {"pw": {"parameters": {"SYSTEM": {"nspin": 2, "tot_magnetization": 1}}}}, "with spin"),
        (["--dfpt", 2, 2, 2], {"dfpt": {"parameters": {"epsil": True}}}, "'epsil' is not one of"),
    ],
)
def test_what_ph_x_cannot_do_is_refused_before_any_job(profile, tmp_path, arguments, overrides, cause):
    (tmp_path / "in.yaml").write_text(json.dumps(overrides))
    result = invoke("run", *ALUMINIUM, *arguments, "--out", tmp_path, "--overrides", tmp_path / "in.yaml")
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output
