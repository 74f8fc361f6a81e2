"""The second promise: what a release has stored opens in every later one. These files are never made again."""

import json
import tarfile

import pytest
from aiida import orm
from aiida.tools import import_archive

from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.models.results.molecule_methods import ANY_RESULTS
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import PostInput
from tests.helpers import FIXTURES, ROOT, command, invoke, mode_of, read_results

FORMAT_1 = FIXTURES / "format-1"
FORMAT_2 = FIXTURES / "format-2"
RUNS = sorted(archive.parent for archive in FIXTURES.glob("format-*/*/run.aiida"))
CRYSTALS = [folder for folder in RUNS if (folder / "query.json").exists()]


def for_each(folders):
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: f"{folder.parent.name}/{folder.name}")


def succeed(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def old_part(new, old):
    """Return the new value without the keys that the old one lacks: a release may add fields."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: old_part(value, old[key]) for key, value in new.items() if key in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return [old_part(*pair) for pair in zip(new, old, strict=True)]
    return new


def test_each_kind_of_result_is_kept():
    kinds = " ".join(folder.name for folder in RUNS if folder.parent == FORMAT_1)
    assert kinds == "crystal dboc matrix-elements mcc molecule ph-insulator ph-linewidths ph-metal vibronic"
    added = {folder.name for folder in RUNS if folder.parent == FORMAT_2} ^ set(kinds.split())
    assert added == {"absorption", "converge", "quasiparticles", "wannier"}


@for_each([FORMAT_1, *RUNS])
def test_results_json_opens_whole(folder):
    stored = read_results(folder)
    results = Results.model_validate(stored) if "spacegroup" in stored else ANY_RESULTS.validate_python(stored)
    assert old_part(json.loads(results.to_json()), stored) == stored


@for_each(RUNS)
def test_show_and_report_take_the_archive(stored_run, any_pictures, folder, tmp_path):
    run = stored_run(folder)
    stored = read_results(folder)
    assert old_part(json.loads(succeed("show", run.uuid, "--json")), stored) == stored
    assert stored["formula"] in succeed("show", run.pk)
    succeed("report", run.pk, "--out", tmp_path)
    assert old_part(read_results(tmp_path), stored) == stored
    assert stored["uuid"] in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_imported_run_lists_its_calculations_in_their_order(stored_run):
    behind = json.loads(succeed("show", stored_run(FORMAT_1 / "molecule").pk, "--calculations", "--json"))
    assert [row["process"] for row in (*behind[:3], behind[-1])] == [
        "read_molecule_file",
        "put_in_box",
        "PwCalculation",
        "MoleculeCalculation",
    ]


def test_a_finished_run_opens_after_its_code_has_moved(stored_run, any_pictures, monkeypatch, tmp_path):
    run = stored_run(FORMAT_2 / "ph-metal")
    stock = orm.ProcessNode.process_class.fget

    def only_by_entry_point(node):
        if ":" not in node.process_type:
            raise ValueError(f"{node.process_type} has moved")
        return stock(node)

    monkeypatch.setattr(orm.ProcessNode, "process_class", property(only_by_entry_point))
    behind = json.loads(succeed("show", run.pk, "--calculations", "--json"))
    assert {"symmetrize_structure", "PhCalculation"} < {row["process"] for row in behind}
    assert run.pk in [row["pk"] for row in json.loads(succeed("status", "--json"))]
    succeed("post", run.pk, "--out", tmp_path)
    assert headline(read_results(tmp_path)) == pytest.approx(headline(read_results(FORMAT_2 / "ph-metal")), rel=1e-5)


def headline(results):
    """Return the numbers that each source of couplings gives."""
    numbers = [mode[name] for mode in results["modes"] for name in ("frequency_mev", "lambda", "crossing_angstrom")]
    numbers += [mode["phonon"]["interband_mev2"] for mode in results["modes"] if mode["matrix_elements"]]
    zone = results["whole_zone"] or {}
    numbers += [zone.get("lambda"), zone.get("omega_log_mev")]
    numbers += [value for shift in zone.get("band_shifts", []) for value in shift["shift_mev"]]
    return [number for number in numbers if number is not None]


@for_each(CRYSTALS)
def test_post_gives_the_stored_numbers_again(stored_run, folder):
    stored = read_results(folder)
    again = json.loads(succeed("post", stored_run(folder).pk, "--json"))
    assert any(headline(stored))
    assert headline(again) == pytest.approx(headline(stored), rel=1e-5, abs=1e-9)
    activities = {"E2g": "raman", "T2g": "raman", "E1u": "infrared", "A2u": "infrared", "B1g": "silent"}
    for mode in again["modes"]:
        assert mode["activity"] == (None if any(mode["q"]) else activities[mode["irrep"]])
        assert mode["frequency_cm1"] == pytest.approx(8.065544 * mode["frequency_mev"])


@for_each(CRYSTALS)
def test_query_finds_the_stored_rows(stored_run, folder):
    run = stored_run(folder)
    stored = json.loads((folder / "query.json").read_text())
    rows = json.loads(succeed("query", "--formula", stored[0]["formula"], "--json"))
    stored = [row | {"pk": run.pk} for row in stored]
    assert old_part([row for row in rows if row["uuid"] == run.uuid], stored) == stored


def test_vibronic_continues_a_stored_molecule(stored_run, any_pictures, tmp_path):
    run = stored_run(FORMAT_1 / "molecule")
    stored = read_results(FORMAT_1 / "molecule")
    again = json.loads(succeed("vibronic", run.pk, "--out", tmp_path, "--json"))
    couplings = [[level["lambda_over_dos_mev"] for level in each["levels"]] for each in (again, stored)]
    assert couplings[0] == pytest.approx(couplings[1])
    assert all(couplings[0])


def test_the_input_file_of_format_2_gives_its_results():
    results = evaluate(PostInput.of(*open_archive(FORMAT_2 / "crystal" / "input.npz")))
    again = json.loads(results.to_json())
    stored = read_results(FORMAT_2 / "crystal")
    assert headline(again) == pytest.approx(headline(stored), rel=1e-5)
    assert [mode["verdict"] for mode in again["modes"]] == [mode["verdict"] for mode in stored["modes"]]


def test_a_lone_input_file_and_a_lone_post_processing_give_their_results(database):
    stored = mode_of(read_results(FORMAT_1), "E2g")
    (mode,) = evaluate(PostInput.of(*open_archive(FORMAT_1 / "input.npz"))).modes
    assert mode.verdict == stored["verdict"]
    assert (mode.coupling, mode.crossing_angstrom) == pytest.approx((stored["lambda"], stored["crossing_angstrom"]))
    import_archive(FORMAT_1 / "post.aiida")
    job = orm.load_node((FORMAT_1 / "post.uuid").read_text().strip())
    shown, again = (mode_of(json.loads(succeed(name, job.pk, "--json")), "E2g") for name in ("show", "post"))
    assert again["lambda"] == pytest.approx(shown["lambda"])


def in_the_unfinished_profile(folder, scratch, task):
    with tarfile.open(folder / "unfinished-profile.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(scratch)
    finished = command(scratch, "python", "-m", "tests.release.unfinished", scratch / "storage", task, cwd=ROOT)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout.splitlines()[-1])


def test_the_jobs_of_an_unfinished_run_are_reused(espresso, tmp_path):
    # The test for the cutoff had finished. The scf run had too, but its folder is gone.
    assert in_the_unfinished_profile(FORMAT_2, tmp_path, "repeat") == ["scf"]


@for_each(sorted(archive.parent for archive in FIXTURES.glob("format-*/unfinished-profile.tar.xz")))
def test_a_profile_with_an_active_and_a_queued_run_is_shown_and_not_continued(folder, tmp_path):
    found = in_the_unfinished_profile(folder, tmp_path, "show")
    assert [(row["label"], row["state"], row["detail"]) for row in found["status"]] == [
        ("AlB2.cif", "queued", ""),
        ("MgB2.cif", "running", "ground state"),
    ]
    assert "has not finished" in found["show"]
    assert "GroundStateWorkChain" in found["tree"]
    assert "submit it again" in found["daemon"]


def test_a_run_of_format_1_says_what_it_lacks_and_is_not_cleared_again(stored_run):
    run = stored_run(FORMAT_1 / "crystal")
    assert mode_of(read_results(FORMAT_1 / "crystal"), "E1u")["verdict"] == "adiabatic"
    assert "did not audit its search" in " ".join(succeed("show", run.pk).split())
    assert "not audited" in succeed("query", "--formula", "MgB2", "--irrep", "E1u")
    again = json.loads(succeed("post", run.pk, "--json"))
    assert (mode_of(again, "E1u")["verdict"], again["all_modes"], again["audited"]) == ("undecided", None, False)
    assert "Run the structure again" in mode_of(again, "E1u")["reason"]
