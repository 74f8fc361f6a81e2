"""A report replaces and removes only what a report has written, and a failure leaves the old one whole."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from aiida import orm

from aiida_nonadiabatic import InputError, load_results, plot
from aiida_nonadiabatic.report.file_names import files_of_a_crystal, files_of_a_molecule
from tests.helpers import EXAMPLES, FIXTURES, invoke, read_results
from tests.release.test_stored import RUNS, for_each

RECORD = ".aiida-nonadiabatic.json"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def report(stored_run, any_pictures):
    return lambda name, out: invoke("report", stored_run(FIXTURES / "format-2" / name).pk, "--out", out)


@pytest.fixture
def mgb2_folder(report, tmp_path):
    assert report("matrix-elements", tmp_path / "out").exit_code == 0
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["references.bib", "results.json", "report.html", "figures/T2g_well.csv"])
def test_a_file_of_the_user_is_kept_and_named(report, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("@article{mine}")
    result = report("converge", tmp_path)
    assert (result.exit_code, f"{name} would be replaced" in result.output) == (1, True)
    assert contents(tmp_path) == {name: b"@article{mine}"}


@pytest.mark.parametrize("name", ["references.bib", "figures/E2g_levels.pdf", "export/fermi_surface.bxsf"])
def test_a_clash_is_found_before_any_job(profile, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = orm.QueryBuilder().append(orm.Node).count()
    result = invoke("run", EXAMPLES / "MgB2.cif", "--out", tmp_path)
    assert f"{name} would be replaced" in result.output
    assert orm.QueryBuilder().append(orm.Node).count() == before


@pytest.mark.parametrize("has_a_record", [True, False])
def test_the_next_report_leaves_one_run_and_the_files_of_the_user(report, mgb2_folder, tmp_path, has_a_record):
    own = {"notes.txt": b"a", "figures/Sample_bands.png": b"b", "export/mine.bxsf": b"c"}
    for name, content in own.items():
        (mgb2_folder / name).write_bytes(content)
    if not has_a_record:  # as version 0.1.0 left it
        (mgb2_folder / RECORD).unlink()
    assert "export/fermi_surface.bxsf" in contents(mgb2_folder)
    assert [report("converge", out).exit_code for out in (mgb2_folder, tmp_path / "fresh")] == [0, 0]
    assert set(contents(mgb2_folder)) == {*contents(tmp_path / "fresh"), *own}
    assert own.items() <= contents(mgb2_folder).items()
    assert read_results(mgb2_folder)["formula"] == "Si"


@pytest.mark.parametrize("has_a_record", [True, False])
def test_references_that_the_user_has_added_to_are_theirs(report, mgb2_folder, has_a_record):
    with (mgb2_folder / "references.bib").open("a") as file:
        file.write("@article{mine}\n")
    if not has_a_record:
        (mgb2_folder / RECORD).unlink()
    before = contents(mgb2_folder)
    assert "references.bib would be replaced" in report("dboc", mgb2_folder).output
    assert contents(mgb2_folder) == before


def test_an_edited_figure_of_the_old_run_stays(report, mgb2_folder):
    (mgb2_folder / "figures" / "E2g_well.pdf").write_text("retouched")
    assert report("dboc", mgb2_folder).exit_code == 0
    assert [name for name in contents(mgb2_folder) if "/" in name] == ["figures/E2g_well.pdf"]


def test_a_record_cannot_name_a_file_elsewhere(report, mgb2_folder, tmp_path):
    shutil.copy(mgb2_folder / "results.json", tmp_path / "kept.json")
    (mgb2_folder / RECORD).write_text(
        (mgb2_folder / RECORD).read_text().replace("figures/E2g_well.csv", "../kept.json")
    )
    assert report("dboc", mgb2_folder).exit_code == 0
    assert (tmp_path / "kept.json").exists()


@pytest.mark.parametrize("failing", ["results.json", ".csv", "report.html", ".json"])
def test_a_full_disk_leaves_the_old_report_whole(report, mgb2_folder, monkeypatch, failing):
    before = contents(mgb2_folder)
    stock = Path.write_text

    def until_full(path, text, **keywords):
        is_the_record = failing == ".json" and path.parent == mgb2_folder
        if is_the_record or (failing != ".json" and path.name.endswith(failing)):
            stock(path, text[:10], **keywords)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return stock(path, text, **keywords)

    monkeypatch.setattr(Path, "write_text", until_full)
    assert "No space left" in report("converge", mgb2_folder).output
    assert contents(mgb2_folder) == before


@for_each([folder for folder in RUNS if folder.parent.name == "format-2"])
def test_every_file_of_a_report_is_one_that_is_looked_for_beforehand(report, tmp_path, folder):
    assert report(folder.name, tmp_path).exit_code == 0
    results = read_results(tmp_path)
    is_crystal = "spacegroup" in results
    possible = files_of_a_crystal(mode["name"] for mode in results["modes"]) if is_crystal else files_of_a_molecule()
    assert set(contents(tmp_path)) - possible == {RECORD}


def test_saving_a_figure_keeps_a_table_of_the_user(tmp_path):
    drawn = plot.well(load_results(EXAMPLES / "MgB2-results.json"), "E2g")
    plot.save(drawn, tmp_path / "ours.pdf")
    plot.save(drawn, tmp_path / "ours.svg")
    (tmp_path / "raman.csv").write_text("shift,counts\n")
    with pytest.raises(InputError, match=r"raman\.csv holds other data"):
        plot.save(drawn, tmp_path / "raman.pdf")
    assert sorted(contents(tmp_path)) == ["ours.csv", "ours.pdf", "ours.svg", "raman.csv"]
