"""The table and the figure of a series, and the conditions and the doubts in `query`, `status` and QueryBuilder."""

import csv
import io
import json
import math
import re

import pytest
from aiida import orm
from aiida.common import LinkType
from click.testing import CliRunner

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.calculations.index import index_label, index_records
from aiida_nonadiabatic.calculations.nodes import to_structure
from aiida_nonadiabatic.cli.folders import SERIES_FILES, new_report
from aiida_nonadiabatic.cli.series import series
from aiida_nonadiabatic.database import query_modes
from aiida_nonadiabatic.database.series import series_of
from aiida_nonadiabatic.models.conditions import QUANTITIES
from aiida_nonadiabatic.models.process_types import MAIN
from aiida_nonadiabatic.models.results import Results
from aiida_nonadiabatic.report.drawing.margins import margins_figure
from aiida_nonadiabatic.report.drawing.series import series_figure
from aiida_nonadiabatic.report.series import Point, Series
from aiida_nonadiabatic.scan import row_errors
from tests.helpers import (
    EXAMPLES,
    FIXTURES,
    NARROW,
    ROOT,
    SMALLEST,
    example,
    invoke,
    mode_of,
    pw_jobs,
    read_results,
    write_magnesium,
)

STORED = FIXTURES / "format-2" / "crystal"


def changed(verdict="crosses", spacegroup="P6/mmm", settings=None, **fields):
    """Return the stored MgB2 as results of today's format, with a settled verdict and other numbers for E2g."""
    results = read_results(STORED) | {"schema": 3, "verdict": verdict, "spacegroup": spacegroup}
    results["settings"] |= settings or {}
    mode = mode_of(results, "E2g")
    mode |= {"verdict": verdict, **fields}
    mode["sampling_error"]["verdicts"] = [verdict]
    return Results.model_validate(results)


def doped(*results):
    points = [Point(-0.25 * index, index, "", each) for index, each in enumerate(results)]
    return Series(QUANTITIES["charge"], points)


def test_the_csv_has_a_row_for_each_point_and_mode():
    far = changed("adiabatic", closest_approach_ev=0.2, frequency_mev=80, frequency_error_mev=2)
    found = doped(changed(), far)
    found.points.append(Point(0.5, 7, "", None, "run 7 failed."))
    rows = list(csv.DictReader(io.StringIO(found.as_csv())))
    assert [(float(row["charge_e"]), row["mode"]) for row in rows] == [
        *((-0.25, "E1u"), (-0.25, "E2g"), (0, "E1u"), (0, "E2g"), (0.5, ""))
    ]
    assert (float(rows[1]["margin"]), rows[1]["frequency_error_mev"], rows[4]["doubts"]) == (
        2.5,
        "2.0",
        "run 7 failed.",
    )
    stored = mode_of(read_results(STORED), "E2g")
    assert [float(rows[3][name]) for name in ("lambda_low", "lambda_high")] == stored["lambda_range"]
    assert float(rows[3]["nonadiabatic_frequency_mev"]) == stored["nonadiabatic_frequency_mev"]
    (level,) = (each for each in stored["critical_points"] if each["crossing_ratio"] == stored["crossing_ratio"])
    assert (rows[3]["level_k"], float(rows[3]["level_ev"])) == (level["label"], level["energy_ev"])


def test_the_text_and_the_figure_say_where_the_verdict_changes():
    found = doped(changed(), changed(), changed("adiabatic", settings={"kpoints": [8, 8, 6]}, frequency_mev=90))
    text = found.as_text()
    assert "verdict changes from adiabatic to crosses between a charge of -0.5 and -0.25 e." in text
    assert re.findall(r"^(\w+) changes from", text, re.MULTILINE) == ["E2g"]
    assert "also differ in the scf mesh (--kpoints), which" in text
    energies = series_figure(found).axes[-1]
    stored_mev = mode_of(read_results(STORED), "E2g")["frequency_mev"]
    assert energies.lines[0].get_xydata().tolist() == [[-0.5, 90], [-0.25, stored_mev], [0, stored_mev]]
    assert [(patch.get_x(), patch.get_width()) for patch in energies.patches] == [(-0.5, 0.25)]


def test_a_mode_is_not_followed_into_another_space_group():
    found = doped(changed(), changed("adiabatic", spacegroup="P6_3/mmc"))
    assert sorted(found.curves) == ["E1u in P6/mmm", "E1u in P6_3/mmc", "E2g in P6/mmm", "E2g in P6_3/mmc"]
    assert "the modes are not followed across that step" in found.as_text()
    assert not re.search("^E2g.* changes from", found.as_text(), re.MULTILINE)


@pytest.mark.parametrize("temperature_k", [0, 2000])
def test_the_error_of_the_margin_adds_those_of_the_level_the_amplitude_and_the_unit(temperature_k):
    def amplitude(frequency_mev):
        return (frequency_mev * math.tanh(frequency_mev / (2 * 0.08617333 * temperature_k + 1e-9))) ** -0.5

    mode = changed("adiabatic", closest_approach_ev=0.3, frequency_mev=80, frequency_error_mev=0.08).mode("E2g")
    mode.critical_points = [mode.critical_points[0].model_copy(update={"energy_ev": 0.4, "closest_approach_ev": 0.3})]
    mode.sampling_error = mode.sampling_error.model_copy(update={"fermi_energy_ev": 1e-4, "band_model_ev": 2e-4})
    by_the_level = 0.3 / 80
    by_the_amplitude = 100 * (1 - amplitude(80.08) / amplitude(80)) / 80
    by_the_unit = 300 / 80 - 300 / 80.08
    expected = by_the_level + by_the_amplitude + by_the_unit
    assert row_errors.margin_error(mode, temperature_k) == pytest.approx(expected, rel=2e-3)


def store(results, charge_e, pressure_gpa=None):
    """Return a finished run with these results and inputs, and no extras, as an earlier release left it."""
    run = orm.WorkChainNode(process_type=MAIN, label="made up")
    cell = {"relax": "positions"} if pressure_gpa is None else {"relax": "cell", "pressure_gpa": pressure_gpa}
    inputs = {
        "structure": to_structure(example("MgB2.cif")),
        "pw__parameters": orm.Dict({"SYSTEM": {"tot_charge": charge_e}}),
        "ground_state__parameters": orm.Dict(cell),
    }
    for name, node in inputs.items():
        run.base.links.add_incoming(node.store(), LinkType.INPUT_WORK, name)
    ended = {"process_label": "NonadiabaticWorkChain", "process_state": "finished", "exit_status": 0}
    run.base.attributes.set_many(ended)
    run.store()
    outputs = {"results": orm.Dict(results.model_dump(mode="json"))}
    for index, record in enumerate(index_records(results)):
        outputs[f"index__mode_{index}"] = orm.Dict(record, label=index_label("MgB2"))
    for name, node in outputs.items():
        node.store().base.links.add_incoming(run, LinkType.RETURN, name)
    return run.seal()


@pytest.fixture(scope="module")
def runs(database):
    from aiida.tools import delete_nodes

    found = [
        store(changed(crossing_ratio=0.9, frequency_error_mev=1), 0),
        store(changed(crossing_ratio=0.4, frequency_error_mev=9), -0.125),
        store(changed(), 0, pressure_gpa=30),
    ]
    orm.Group("made up").store().add_nodes(found)
    yield found
    nodes = [link.node for run in found for link in run.base.links.get_outgoing().all()]
    delete_nodes([node.pk for node in (*found, *nodes)], dry_run=False)


@pytest.mark.parametrize("command", ["query", "status"])
def test_the_conditions_are_shown_and_filtered(runs, command):
    def pks(*options):
        return {row["pk"] for row in json.loads(invoke(command, "--group", "made up", "--json", *options).stdout)}

    assert pks("--charge", "-inf", -0.1) == {runs[1].pk}
    assert pks("--pressure", 0, "inf", "--strain", 0, 0) == {runs[2].pk}
    assert pks("--temperature", 1, 300) == set()
    assert "is empty" in invoke(command, "--charge", 1, 0).output
    table = invoke(command, "--group", "made up").stdout
    assert ("Charge (e)" in table, "Pressure (GPa)" in table, " -0.125 " in table, "Strain" in table) == (
        *[True] * 3,
        False,
    )


def test_the_example_of_the_manual_finds_the_doped_run(runs):
    invoke("status")
    page = (ROOT / "docs" / "screening.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search("## QueryBuilder.*?```python(.*?)```", page, re.DOTALL)[1], names)
    own = [row for row in names["rows"] if row[0] in {run.pk for run in runs}]
    assert own == [[runs[1].pk, -0.125, "crosses", 0, mode_of(read_results(STORED), "E2g")["lambda"]]]


def test_the_doubts_name_each_number_that_is_not_converged(runs, stored_run):
    rows = {row["pk"]: row["doubts"] for row in query_modes(formula="MgB2", irreps=["E2g"])}
    assert ("ħω" in rows[runs[0].pk], "ħω" in rows[runs[1].pk], "λ" in rows[runs[1].pk]) == (False, True, True)
    old = stored_run(STORED)
    (doubts,) = (row["doubts"] for row in query_modes(formula="MgB2", irreps=["E2g"]) if row["pk"] == old.pk)
    assert doubts.startswith("not converged: verdict, ħω, margin, entry, crossing, λ, all modes")


def test_modes_that_all_cross_are_told_apart_in_the_plot(runs):
    rows = query_modes(group="made up", verdicts=["crosses"])
    (ax,) = margins_figure([row for row in rows if row["pressure_gpa"] is None]).axes
    assert list(ax.lines[0].get_ydata()) == [0.4, 0.9]
    assert [text.get_text().rpartition(", ")[2] for text in ax.texts] == ["-0.125 e", "0 e"]


def test_stored_runs_form_a_series_only_if_one_quantity_differs(runs):
    assert [point.value for point in series_of(runs[:2]).points] == [-0.125, 0]
    refused = {"differ in charge and pressure": runs, "are no series": runs[:1], "kept its cell": runs[::2]}
    for cause, given in refused.items():
        with pytest.raises(InputError, match=cause):
            series_of(given)


def test_the_charge_is_a_number_in_new_results_and_stays_as_it_was_in_old_ones():
    old = read_results(STORED)
    old["settings"]["tot_charge"] = "0.1"
    assert Results.model_validate(old).settings["tot_charge"] == "0.1"
    assert changed(settings={"tot_charge": "0.1"}).settings["tot_charge"] == 0.1


def test_the_command_writes_the_table_and_the_figure_and_spares_a_report_beside_them(runs, any_pictures, tmp_path):
    with new_report(tmp_path) as draft:
        (draft / "results.json").write_text("of one run")
    arguments = [str(runs[0].pk), runs[1].uuid, "--out", str(tmp_path)]
    for _ in range(2):
        result = CliRunner().invoke(series, arguments, catch_exceptions=False)
        assert "is the same at every point with results: crosses" in result.stdout
    assert sorted(path.name for path in tmp_path.glob("[a-z]*")) == ["results.json", *sorted(SERIES_FILES)]


def test_a_series_goes_on_after_a_failure_and_ends_when_it_is_stopped(profile, monkeypatch, tmp_path):
    started = []

    def end_badly(builder, *_, **__):
        started.append(builder.pw.parameters["SYSTEM"]["tot_charge"])
        run = orm.WorkChainNode()
        run.set_process_state("excepted" if len(started) == 1 else "killed")
        return run.store().seal()

    monkeypatch.setattr("aiida_nonadiabatic.cli.running.run_in_foreground", end_badly)
    result = invoke("run", EXAMPLES / "MgB2.cif", "--mode", "E2g", "--vary", "charge=0.3,0.1,0.2", "--out", tmp_path)
    assert (started, result.exit_code) == ([0.3, 0.1], 1)
    assert "charge=0.3 failed; the series was stopped at charge=0.1. Repeat the command" in result.stderr


def run_magnesium(folder, overrides, *options):
    write_magnesium(folder / "Mg.POSCAR", a=3.21)
    (folder / "in.yaml").write_text(json.dumps(overrides))
    options = [*SMALLEST, "--overrides", folder / "in.yaml", "--out", folder / "out", *options]
    result = invoke("run", folder / "Mg.POSCAR", *options)
    return result, list(csv.DictReader(io.StringIO((folder / "out" / "series.csv").read_text(encoding="utf-8"))))


@pytest.mark.slow
def test_a_series_in_temperature_computes_one_ground_state(profile, any_pictures, tmp_path):
    options = ["--vary", "temperature=300,0", "--group", "warm", "--label", "Mg, warm"]
    result, rows = run_magnesium(tmp_path, NARROW, *options)
    assert result.exit_code == 0, result.output
    cold, warm = (orm.load_node(row["uuid"]) for row in rows)
    assert {run.pk for run in orm.load_group("warm").nodes} == {cold.pk, warm.pk}
    assert (warm.label, warm.base.extras.get("temperature_k")) == ("Mg, warm", 300)
    assert read_results(tmp_path / "out" / "temperature_300")["temperature_k"] == 300
    stages = {link.link_label: link.node for link in cold.base.links.get_outgoing().all()}
    assert (pw_jobs(stages["ground_state"]), pw_jobs(stages["phonons"])) == ([], [])

    again = CliRunner().invoke(series, ["--group", "warm", "--out", str(tmp_path / "again")], catch_exceptions=False)
    assert again.stdout.splitlines()[:-1] == result.stdout.splitlines()[:-1]
    assert (tmp_path / "again" / "series.csv").read_bytes() == (tmp_path / "out" / "series.csv").read_bytes()


@pytest.mark.slow
def test_a_failed_point_loses_no_other_and_a_repetition_goes_on(profile, any_pictures, tmp_path):
    broken = tmp_path / "broken"
    broken.touch()
    failing = {"options": {"prepend_text": f"[ -e {broken} ] && grep -qF 3.2421000 aiida.in && exit 1"}}
    result, rows = run_magnesium(tmp_path, NARROW | {"pw": failing}, "--vary", "strain=0.01,0")
    assert (result.exit_code, "strain=0.01 failed" in result.output) == (1, True), result.output
    assert [(row["strain"], row["mode"]) for row in rows] == [("0.0", "B1g"), ("0.01", "")]

    broken.unlink()
    result, again = run_magnesium(tmp_path, NARROW | {"pw": failing}, "--vary", "strain=0.01,0")
    assert (result.exit_code, again[0], again[1]["mode"]) == (0, rows[0], "B1g"), result.output
    results = read_results(tmp_path / "out" / "strain_0.01")
    assert (results["settings"]["strain"], results["cell_angstrom"][0][0]) == (0.01, pytest.approx(1.01 * 3.21))
    assert orm.load_node(results["nodes"]["input file"]).filename == "Mg.POSCAR"
    assert orm.load_node(results["nodes"]["input structure"]).creator.process_label == "strain_structure"
