"""`--converge` with the real pw.x, at tolerances that a coarse run can meet."""

import json

import pytest
from aiida import orm

from tests.helpers import EXAMPLES, invoke, pw_jobs, read_results
from tests.installations import input_of

SILICON = [EXAMPLES / "Si.POSCAR", *"--protocol fast --ecutwfc 8 --kpoints 2 2 2 --dense-kpoints 3 3 3".split()]  # noqa: SIM905


def converge(out, arguments, tolerances, fluctuation):
    (out / "in.yaml").write_text(json.dumps({"converge": tolerances, "fluctuation": fluctuation}))
    result = invoke("run", *arguments, "--converge", "--out", out, "--overrides", out / "in.yaml")
    assert result.exit_code == 0, result.output
    assert 'id="convergence"' in (out / "report.html").read_text(encoding="utf-8")
    return read_results(out)


@pytest.fixture(scope="module")
def silicon(profile, tmp_path_factory):
    limits = {"max_steps": 2, "level_ev": 0.001}
    return converge(tmp_path_factory.mktemp("Si"), [*SILICON, "--no-reuse"], limits, {"search_window_ev": 0.01})


@pytest.mark.slow
def test_a_run_that_reaches_its_limit_gives_its_best_results_and_says_what_is_open(silicon):
    record = silicon["convergence"]
    assert [(step["tests"], step["settings"]["ecutwfc_ry"]) for step in record["steps"]] == [
        (None, 8),
        ("cutoff", 10),
        ("verdict", 10),
    ]
    assert (record["converged"], silicon["settings"]["ecutwfc_ry"]) == (False, 10)
    assert record["steps"][1]["changes"]["level_ev"] > 0.01
    assert any("The cutoff and the scf mesh could not be shown to hold" in each for each in silicon["warnings"])
    assert json.loads(invoke("post", silicon["uuid"], "--json").stdout)["convergence"] == record


@pytest.mark.slow
def test_no_job_runs_twice_even_without_reuse(silicon):
    jobs = pw_jobs(orm.load_node(silicon["uuid"]))
    assert len(set(map(input_of, jobs))) == len(jobs)


@pytest.mark.slow
def test_a_metal_goes_through_every_setting_and_scans_its_even_mode_alone(profile, tmp_path):
    options = "--protocol fast --ecutwfc 20 --kpoints 6 6 4 --dense-kpoints 9 9 6 --mode B1g --mode A2u".split()  # noqa: SIM905
    loose = {"frequency_share": 0.3, "level_ev": 3, "lambda_share": 0.08}
    results = converge(tmp_path, [EXAMPLES / "MgB2.cif", *options], loose, {"search_window_ev": 0.5})
    record = results["convergence"]
    tested = list(dict.fromkeys(step["tests"] for step in record["steps"]))
    assert tested == [None, "cutoff", "kpoints", "smearing", "dense_kpoints", "verdict"]
    assert list(record["steps"][-2]["lambda"]) == ["B1g"]
    assert record["steps"][-1]["lambda"]["B1g"] == pytest.approx(results["modes"][-1]["lambda"])
    assert {key: results["settings"][key] for key in record["settings"]} == record["settings"]
    assert record["steps"][-2]["error_bars"]["lambda_share"] < loose["lambda_share"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--converge", "--phonons", "dfpt"], "computes the forces itself"),
    ],
)
def test_what_cannot_be_converged_is_refused(profile, tmp_path, arguments, cause):
    result = invoke("run", *SILICON, *arguments, "--out", tmp_path)
    assert (result.exit_code, result.output.count("\n"), cause in result.output) == (1, 1, True)
