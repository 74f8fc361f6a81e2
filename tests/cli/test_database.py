"""`query`, the provenance of `show`, and archives."""

import csv
import io
import json
import os
import shutil

import numpy as np
import pytest
from aiida import orm

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.database import query_modes
from aiida_nonadiabatic.report.tables import as_csv
from tests.helpers import STORED_MGB2, command, invoke, mode_of, pw_jobs, read_results


@pytest.fixture(scope="module")
def group(mgb2):
    orm.Group("diborides").store().add_nodes(mgb2.node)
    return "diborides"


def test_modes_are_ranked_by_their_margin(mgb2, group):
    rows = query_modes(group=group)
    results = read_results(mgb2.out)
    modes = [mode_of(results, row["mode"]) for row in rows]
    margins = [1000 * mode["closest_approach_ev"] / mode["frequency_mev"] for mode in modes]
    assert [row["margin"] for row in rows] == pytest.approx(sorted(margins))
    assert [(row["verdict"], row["lambda"]) for row in rows] == [(mode["verdict"], mode["lambda"]) for mode in modes]
    assert (len(rows), rows[0]["mode"], rows[0]["pk"]) == (4, "E2g", mgb2.node.pk)


@pytest.mark.parametrize(
    ("filters", "names"),
    [
        ({"formula": "B4Mg2", "elements": ["Mg", "B"]}, "A2u B1g E1u E2g"),
        ({"formula": "MgB4"}, ""),
        ({"elements": ["B", "Be"]}, ""),
        ({"verdicts": "adiabatic"}, "A2u B1g E1u"),
        ({"irreps": ["E1u", "E2g"], "verdicts": ["crosses", "antiadiabatic"]}, "E2g"),
        ({"frequency_mev": (45, 60)}, "A2u"),
        ({"margin": (1, None)}, "A2u B1g E1u"),
        ({"coupling": (None, 0)}, "A2u E1u"),
    ],
)
def test_each_filter_keeps_what_it_should(group, filters, names):
    assert sorted(row["mode"] for row in query_modes(group=group, **filters)) == names.split()


@pytest.mark.parametrize(
    ("filters", "cause"),
    [
        ({"formula": "mgb2"}, "not a chemical formula"),
        ({"elements": ["%"]}, "not an element"),
        ({"verdicts": ["crossing"]}, "is not one of crosses"),
        ({"margin": (2, 1)}, "is empty"),
        ({"group": "nothing"}, "there is no group"),
    ],
)
def test_a_filter_that_can_match_nothing_is_refused(database, filters, cause):
    with pytest.raises(InputError, match=cause):
        query_modes(**filters)


def test_the_command_prints_a_table_csv_json_and_a_plot(group, tmp_path):
    options = ["query", "--group", group, "--frequency", 45, "inf", "--limit", 2]
    rows = json.loads(invoke(*options, "--json", "--plot", tmp_path / "plot.svg").stdout)
    assert rows == query_modes(group=group, frequency_mev=(45, None))[:2]
    as_text = list(csv.DictReader(io.StringIO(invoke(*options, "--csv").stdout)))
    assert [float(row["margin"]) for row in as_text] == [row["margin"] for row in rows]
    assert invoke(*options).stdout.splitlines()[1].split()[1:3] == ["MgB2", "E2g"]
    assert r"MgB$_\mathrm{2}$ E$_\mathrm{2g}$" in (tmp_path / "plot.svg").read_text()


def test_crystals_are_ranked_and_filtered_on_all_modes_together(mgb2, group, stored_run):
    ratio = read_results(mgb2.out)["all_modes"]["ratio"]
    older = stored_run(STORED_MGB2)
    rows = json.loads(invoke("query", "--formula", "MgB2", "--sort", "all-modes", "--json").stdout)
    ratios = [np.inf if row["all_modes_ratio"] is None else row["all_modes_ratio"] for row in rows]
    assert (ratios, older.pk in [row["pk"] for row in rows]) == (sorted(ratios), True)
    assert [len(query_modes(group=group, all_modes=each)) for each in ((ratio, None), (ratio + 0.01, None))] == [4, 0]


def test_a_label_stays_text_in_csv():
    assert as_csv([{"label": '=1+1,"a"', "x": -1.5}], ["label", "x"]) == 'label,x\n"\'=1+1,""a""",-1.5\n'


def test_show_lists_and_draws_the_calculations_behind_a_number(mgb2, tmp_path):
    def behind(*options):
        rows = json.loads(invoke("show", mgb2.node.pk, "--calculations", "--json", *options).stdout)
        return [row for row in rows if row["process"] == "PwCalculation"]

    assert {row["pk"] for row in behind()} == {job.pk for job in pw_jobs(mgb2.node)}
    first, *_, last = (row["purpose"] for row in behind("--of", "fermi_energy"))
    assert (first, last) == ("ground_state / scf", "fluctuation / check at rest / bands")
    assert {row["purpose"].split()[0] for row in behind("--of", "frequencies")} == {"phonons"}
    rows = behind("--of", "A2u", "--graph", tmp_path / "graph.dot")
    assert {row["mode"] for row in rows} == {None, "A2u"}
    picture = (tmp_path / "graph.dot").read_text()
    assert all(f"PwCalculation ({row['pk']})" in picture for row in rows)
    assert "MgB2.cif" in picture
    assert "not one of E1u" in invoke("show", mgb2.node.pk, "--of", "T2g").output


@pytest.mark.skipif(not shutil.which("dot") and "ALL_TESTS" not in os.environ, reason="it needs Graphviz")
def test_graphviz_draws_the_graph(stored_run, tmp_path):
    invoke("show", stored_run(STORED_MGB2).pk, "--of", "fermi_energy", "--graph", tmp_path / "graph.svg")
    assert ">ground_state / dense_bands</text>" in (tmp_path / "graph.svg").read_text()


def call(folder, *arguments):
    finished = command(folder, *arguments)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def test_an_archive_gives_the_same_results_in_an_empty_profile(mgb2, tmp_path):
    from aiida.tools.archive import create_archive

    create_archive([mgb2.node], tmp_path / "run.aiida")
    call(tmp_path, "aiida-nonadiabatic", "setup")
    call(tmp_path, "verdi", "archive", "import", tmp_path / "run.aiida")
    expected = json.loads(invoke("post", mgb2.node.pk, "--temperature", 300, "--json").stdout)
    work = orm.load_computer("localhost").get_workdir()
    remote = shutil.move(work, tmp_path / "away")
    try:
        call(tmp_path, "aiida-nonadiabatic", "report", mgb2.node.uuid, "--out", tmp_path)
        again = json.loads(call(tmp_path, "aiida-nonadiabatic", "post", mgb2.node.uuid, "--temperature", 300, "--json"))
    finally:
        shutil.move(remote, work)
    assert (tmp_path / "report.html").read_bytes() == (mgb2.out / "report.html").read_bytes()
    assert json.loads(call(tmp_path, "aiida-nonadiabatic", "show", mgb2.node.uuid, "--json")) == read_results(mgb2.out)
    assert again["modes"] == expected["modes"]
    assert call(tmp_path, "aiida-nonadiabatic", "query", "--csv").count("MgB2.cif") == 4
