import errno
import json
import os
import re
from pathlib import Path

import pytest
from aiida import orm

from tests.helpers import EXAMPLES, FIXTURES, example, invoke, read_results

MGB2 = EXAMPLES / "MgB2.cif"
INPUTS = FIXTURES / "inputs"


def refusal(*arguments):
    result = invoke(*arguments)
    assert (result.exit_code > 0, result.output.count("\n")) == (True, 1), result.output
    return result.output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--supercell 1 500 0 0 1 500 0 0 1", "too skewed for the symmetry search: 1 0 0 0 1 0 0 0 1 gives the same"),
        ("--mass B=1e300", "masses_amu.B is 1e+300, and must be between"),
        ("--overrides bad-date.yaml", "max_wallclock_seconds must be a whole number, not '2024-13-45'"),
        ("--overrides tiny-path-spacing.yaml", "path_spacing_per_angstrom is 1e-09"),
        ("--overrides tiny-k-spacing.yaml", "kpoints_spacing_per_angstrom is 1e-300"),
        ("--dfpt 200 200 200", "use a coarser mesh"),
        ("--dfpt 2 2 2 --fine-qpoints 200 200 200", "use a coarser mesh"),
        ("--dfpt 30 30 30", "Use a coarser q mesh"),
        ("--ecutwfc 1e9", "its unit is Ry"),
        ("--degauss 100", "its unit is Ry"),
        ("--kpoints 1e9 1 1", "not a valid integer"),
    ],
)
def test_absurd_settings_get_one_line(line, cause):
    arguments = [INPUTS / word if word.endswith(".yaml") else word for word in line.split()]
    assert cause in refusal("inspect", MGB2, *arguments)


def test_a_long_or_broken_text_stays_one_short_line():
    assert len(refusal("inspect", MGB2, "--mass", "B\n" * 9000 + "=-1")) < 1300
    assert "too long" in refusal("inspect", "x" * 5000)


def test_research_settings_are_planned():
    options = ["--ecutwfc", 250, "--dense-kpoints", 64, 64, 64, "--mass", "B=0.113", "--temperature", 3000]
    found = json.loads(invoke("inspect", MGB2, "--json", *options, "--dfpt", 12, 12, 8).stdout)
    assert (found["dense_kpoints"], found["warnings"]) == ([64, 64, 64], [])


def test_inspect_warns_of_a_likely_slip():
    (warning,) = json.loads(invoke("inspect", MGB2, "--json", "--ecutwfc", 520).stdout)["warnings"]
    assert warning.startswith("pw.ecutwfc_ry is 520, and is usually between 5 and 300")


def test_inspect_counts_the_modes_that_a_doped_cell_has_from_its_host(tmp_path):
    atoms = example("MgB2.cif").to_ase().repeat((1, 1, 2))
    atoms.symbols[list(atoms.symbols).index("Mg")] = "Al"
    atoms.write(tmp_path / "POSCAR")
    doped, host = (json.loads(invoke("inspect", each, "--json").stdout) for each in (tmp_path / "POSCAR", MGB2))
    own = 2 * sum(mode["geometries"] for mode in doped["modes"])
    # The host's four modes, with both signs where the lower symmetry of the doped cell does not relate them.
    assert (
        host["jobs"]["band_fluctuation"]
        <= doped["jobs"]["band_fluctuation"] - own
        <= 2 * host["jobs"]["band_fluctuation"]
    )


@pytest.fixture
def stored(stored_run):
    return stored_run(FIXTURES / "format-1" / "crystal")


@pytest.mark.parametrize(
    "line",
    [
        "run MgB2.cif",
        "molecule H2.xyz",
        "vibronic C60-anion.csv --degeneracy 3",
        "dboc H2.xyz --basis sto-3g",
        "post",
        "report",
    ],
)
def test_no_command_starts_a_job_whose_results_it_cannot_write(profile, stored, tmp_path, line):
    (tmp_path / "results.json").mkdir()
    command, *rest = line.split()
    before = orm.QueryBuilder().append(orm.Node).count()
    message = refusal(command, EXAMPLES / rest[0] if rest else stored.pk, *rest[1:], "--out", tmp_path)
    assert "results.json: it is a folder" in message
    assert orm.QueryBuilder().append(orm.Node).count() == before


@pytest.mark.parametrize(
    ("obstruct", "cause"),
    [
        (lambda out: (out / "report.html").mkdir(), "report.html: it is a folder"),
        (lambda out: (out / "figures").touch(), "figures: a file is in the way"),
        (lambda out: (out / "figures" / "E2g_well.pdf").mkdir(parents=True), "E2g_well.pdf: it is a folder"),
        (lambda out: (out / "export").touch(), "export: a file is in the way"),
        (lambda out: (out / "references.bib").mkdir(), "references.bib: it is a folder"),
        (lambda out: os.mkfifo(out / "results.json"), "no ordinary file"),
        (lambda out: (out / "results.json").symlink_to(out / "gone" / "a"), "leads nowhere"),
        (lambda out: (out / "results.json").symlink_to("results.json"), "leads nowhere"),
    ],
)
def test_each_obstacle_in_an_output_folder_is_named(stored, tmp_path, obstruct, cause):
    obstruct(tmp_path)
    assert cause in refusal("report", stored.pk, "--out", tmp_path)
    assert "too long" in refusal("report", stored.pk, "--out", tmp_path / ("x" * 300))


def test_a_number_too_large_for_the_database_names_no_node(profile, tmp_path):
    assert "does not name one code" in refusal("run", MGB2, "--out", tmp_path, "--pw-code", "9" * 30)
    assert "is not the pk or UUID" in refusal("show", "9" * 30)
    assert orm.load_computer("localhost").is_configured  # the profile still answers


def test_a_graph_that_cannot_be_written_or_drawn_gets_one_line(stored_run, tmp_path, monkeypatch):
    node = stored_run(FIXTURES / "format-1" / "dboc")
    (tmp_path / "dot").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "dot").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert "cannot write to" in refusal("show", node.pk, "--graph", tmp_path / "gone" / "a.svg")
    assert "could not draw" in refusal("show", node.pk, "--graph", tmp_path / "a.svg")


def test_a_write_that_fails_late_says_how_to_get_the_results(stored_run, any_pictures, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    node = stored_run(FIXTURES / "format-1" / "dboc")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", full)
        message = refusal("report", node.pk, "--out", tmp_path)
    assert "No space left" in message
    advice = re.search("`aiida-nonadiabatic (.*) DIR`", message)[1]
    assert invoke(*advice.split(), tmp_path / "again").exit_code == 0
    assert read_results(tmp_path / "again")["uuid"] == node.uuid
