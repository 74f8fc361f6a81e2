import json
import re
import shutil

import pytest
from aiida import orm
from aiida_pseudo.data.pseudo import UpfData

from aiida_nonadiabatic.database.provenance import ancestors
from aiida_nonadiabatic.workflows.inputs.plans import basis_of
from tests.helpers import (
    COARSE,
    EXAMPLES,
    PSEUDOS,
    command,
    frozen_points,
    invoke,
    known_miss,
    mode_of,
    pw_jobs,
    read_results,
)
from tests.installations import jobs_of

MGB2 = EXAMPLES / "MgB2.cif"


def count(node_type=orm.Node):
    return orm.QueryBuilder().append(node_type).count()


def test_inspect_needs_no_profile(tmp_path):
    found = json.loads(command(tmp_path, "aiida-nonadiabatic", "inspect", MGB2, "--json").stdout)
    assert (found["formula"], found["spacegroup"], found["atoms"]) == ("MgB2", "P6/mmm", 3)
    assert [mode["irrep"] for mode in found["modes"]] == ["A2u", "B1g", "E1u", "E2g"]
    assert list(tmp_path.iterdir()) == []


def longest_chain(node):
    """Return the greatest number of jobs of which each needs the results of the one before."""
    jobs = [
        each
        for each in node.called_descendants
        if each.process_label in ("PwCalculation", "BandModelCalculation", "NonadiabaticCalculation")
    ]
    depths = {}
    for job in sorted(jobs, key=lambda job: job.ctime):
        sources = ancestors([job.pk])
        depths[job.pk] = 1 + max((depth for pk, depth in depths.items() if pk in sources), default=0)
    return max(depths.values())


def test_inspect_counts_the_jobs_of_the_run(mgb2):
    planned = json.loads(invoke("inspect", MGB2, "--json", *COARSE).stdout)["jobs"]
    kinds = [job.inputs.parameters["CONTROL"]["calculation"] for job in pw_jobs(mgb2.node)]
    assert len(kinds) + len(jobs_of(mgb2.node, "BandModelCalculation")) == planned["total"]
    assert kinds.count("scf") == 1 + planned["phonons"] + planned["settings_test"] + len(frozen_points(mgb2.node))
    assert longest_chain(mgb2.node) <= planned["longest_chain"] <= 8


def test_inspect_estimates_the_cost_of_the_run_within_a_factor_of_three(mgb2):
    cost = json.loads(invoke("inspect", MGB2, "--json", *COARSE).stdout)["cost"]
    seconds = sum(job.outputs.output_parameters["wall_time_seconds"] for job in pw_jobs(mgb2.node))
    seconds += sum(job.outputs.record["processor_seconds"] for job in jobs_of(mgb2.node, "BandModelCalculation"))
    assert (cost["pseudo_family"], cost["valence"]) == ("nonadiabatic/debian-lda", {"Mg": 2, "B": 3})
    assert 1 / 3 < 3600 * cost["core_hours"] / seconds < 3
    assert 1 / 2 < cost["expected_jobs"] / len(pw_jobs(mgb2.node)) < 2


def test_the_estimate_knows_an_ultrasoft_file_at_any_density_cutoff(database):
    files = ("Si.pz-vbc.UPF", "Si.pbe-nl-rrkjus_psl.1.0.0.UPF")
    found = [basis_of({"Si": UpfData(PSEUDOS / name)}, (40, 160), None, 1) for name in files]
    assert [each.is_augmented for each in found] == [False, True]


@pytest.mark.parametrize(("arguments", "most"), [([], 140), (["--mode", "Ag"], 35)])
def test_a_large_cell_plans_few_jobs_and_has_a_cost_without_a_profile(tmp_path, arguments, most):
    shown = command(tmp_path, "aiida-nonadiabatic", "inspect", EXAMPLES / "YBa2Cu3O7.cif", "--json", *arguments)
    found = json.loads(shown.stdout)
    assert found["jobs"]["total"] - found["jobs"]["settings_test"] <= most
    assert (found["cost"]["pseudo_family"], found["cost"]["valence"]) == (None, {"Y": 11, "Ba": 10, "Cu": 19, "O": 6})


def test_all_modes_of_a_large_cell_plan_at_most_110_jobs(tmp_path):
    shown = command(tmp_path, "aiida-nonadiabatic", "inspect", EXAMPLES / "YBa2Cu3O7.cif", "--json")
    total = json.loads(shown.stdout)["jobs"]["total"]
    with known_miss("with the models and their checks they are 143"):
        assert total <= 110


def test_run_says_the_cost_first_announces_no_single_job_and_ends_with_the_table(mgb2):
    warning, first, *others = mgb2.result.stderr.splitlines()
    assert "not for a paper" in warning
    assert re.search(r"expect about [\d.]+ core-hours in \d+ jobs", first)
    assert [line for line in others if "frozen at" in line] == []
    frequency = mode_of(read_results(mgb2.out), "B1g")["frequency_mev"]
    assert re.search(rf"B1g +adiabatic +{frequency:.0f}±\d", mgb2.result.stdout)


def test_show_and_report_repeat_the_run(mgb2, tmp_path):
    assert json.loads(invoke("show", mgb2.node.uuid, "--json").stdout) == read_results(mgb2.out)
    assert invoke("report", mgb2.node.pk, "--out", tmp_path).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == (mgb2.out / "report.html").read_bytes()


def test_post_runs_no_dft_and_keeps_earlier_settings(mgb2):
    before = count(orm.CalcJobNode)
    hot = json.loads(invoke("post", mgb2.node.pk, "--temperature", 900, "--json").stdout)
    again = json.loads(invoke("post", hot["uuid"], "--window", 0.2, "--json").stdout)
    assert count(orm.CalcJobNode) == before + 2
    assert (again["temperature_k"], again["nodes"]["run"]) == (900, mgb2.node.uuid)
    mode = mode_of(again, "E2g")
    assert {row["window_ev"] for row in mode["energy_corrections"]} == {0.2}
    assert mode["rms_angstrom"] > 1.3 * mode["zero_point_angstrom"]
    assert any(warning.startswith("A2u: the rms amplitude is") for warning in again["warnings"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--kpoints", 12, 8, 8], "kpoints 12 8 8 breaks the symmetry"),
        (["--kpoints", 0, 0, 0], "greater than 0"),
        (["--mode", "T2g"], "no mode 'T2g'"),
        (["--ecutwfc", -5], "greater than 0"),
        (["--supercell", 1, 1, 0, 1, 1, 0, 0, 0, 1], "singular"),
        (["--supercell", 2, 2], "3 or 9 whole numbers"),
        (["--supercell", 20, 20, 20], "24000 atoms; the limit is 500"),
        (["--mass", "C=13"], "the structure has only B, Mg"),
        (["--charge", 9], "without electrons"),
        (["--pw-code", "nothing"], "does not name one code"),
        (["--pw-code", "nonadiabatic-post@localhost"], "not for quantumespresso.pw"),
        (["--pseudo-family", "SSSP"], "no UPF family 'SSSP'"),
    ],
)
def test_bad_input_gets_one_line_and_stores_nothing(profile, tmp_path, arguments, cause):
    before = count()
    result = invoke("run", MGB2, "--out", tmp_path, *arguments)
    assert (result.exit_code, result.output.count("\n"), count()) == (1, 1, before)
    assert cause in result.output


def test_other_refusals(profile, tmp_path):
    (tmp_path / "ZrB2.cif").write_text(MGB2.read_text().replace("Mg", "Zr"))
    for arguments, cause in (
        (["run", tmp_path / "ZrB2.cif", "--out", tmp_path], "debian-lda lacks Zr"),
        (["run", MGB2, "--out", tmp_path / "ZrB2.cif" / "out"], "cannot write to"),
        (["submit", MGB2], "verdi daemon start"),
        (["show", 10**7], "is not the pk or UUID"),
        (["post", orm.load_code("pw@localhost").pk], "is a InstalledCode, not a run"),
    ):
        before = count()
        result = invoke(*arguments)
        assert (result.exit_code, count()) == (1, before)
        assert cause in result.output


def test_setup_again_changes_nothing(profile):
    before = count(), count(orm.Group), count(orm.Computer)
    assert all(line.startswith("Using") for line in invoke("setup").stdout.splitlines())
    assert (count(), count(orm.Group), count(orm.Computer)) == before


def test_setup_takes_a_folder_of_one_functional(espresso, tmp_path):
    folder = tmp_path / "mine"
    folder.mkdir()
    for name in ("Mg.pz-n-vbc.UPF", "B.pbe-n-kjpaw_psl.1.0.0.UPF"):
        shutil.copy(PSEUDOS / name, folder)
    mixed = command(tmp_path, "aiida-nonadiabatic", "setup", "--pseudos", folder)
    assert "mix functionals: B.pbe-n-kjpaw_psl.1.0.0.UPF is PBE, Mg.pz-n-vbc.UPF is PZ" in mixed.stderr
    (folder / "Mg.pz-n-vbc.UPF").unlink()
    assert "nonadiabatic/user/mine-" in command(tmp_path, "aiida-nonadiabatic", "setup", "--pseudos", folder).stdout


def test_without_a_profile_or_pw_x_the_message_says_what_to_do(espresso, tmp_path):
    assert "run `aiida-nonadiabatic setup`" in command(tmp_path, "aiida-nonadiabatic", "show", 1).stderr
    assert "pw.x is not on PATH" in command(tmp_path, "aiida-nonadiabatic", "setup", env={"PATH": "/none"}).stderr
