"""Results from Python: loading, tables, the display in Jupyter, and the examples that show them."""

import json
import pickle
import re
import shutil
import sys

import nbformat
import pandas
import pytest
from nbclient import NotebookClient

from aiida_nonadiabatic import InputError, load_results
from aiida_nonadiabatic.models.results import files
from aiida_nonadiabatic.results import Results, molecule
from tests.helpers import EXAMPLES, FIXTURES, ROOT, STORED_MGB2, command, read_results

RUNS = sorted(archive.parent for archive in FIXTURES.glob("format-*/*/run.aiida"))


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_each_kind_of_result_is_the_same_from_every_source_and_has_a_table_and_a_display(stored_run, folder):
    run = stored_run(folder)
    results = load_results(folder)
    for source in (run, run.pk, str(run.pk), run.uuid, run.uuid[:13], str(folder), folder / "results.json"):
        assert load_results(source) == results
    table = pandas.DataFrame(results.table())
    assert len(table) or not results.modes
    assert not table.map(lambda value: isinstance(value, list | dict | tuple)).any(axis=None)
    shown = results._repr_html_()
    assert results.formula in re.sub("</?sub>", "", shown)
    assert shown.count("<li>") == len(results.warnings) + len(results.approximations)
    assert len(repr(results)) < 4000


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_the_public_class_dumps_prints_and_pickles_as_the_model_that_it_extends(folder):
    results = load_results(folder)
    model = files.read_results(folder)
    public_class = getattr(molecule, type(model).__name__, Results)
    assert type(results) is public_class
    assert results.to_json() == model.to_json()
    assert results.model_dump(exclude_unset=True) == model.model_dump(exclude_unset=True)
    assert repr(results) == repr(model)
    assert results == public_class.model_validate_json(results.to_json())
    assert results == pickle.loads(pickle.dumps(results))


def test_importing_the_package_loads_no_model_and_no_library(tmp_path):
    source = "import sys, aiida_nonadiabatic; print(*sys.modules)"
    loaded = set(command(tmp_path, "python", "-c", source).stdout.split())
    assert "aiida_nonadiabatic" in loaded
    assert not loaded & {"aiida", "numpy", "pydantic", "aiida_nonadiabatic.models", "aiida_nonadiabatic.report"}


def test_the_table_of_a_crystal_has_its_stored_numbers_and_what_limits_them():
    table = pandas.DataFrame(load_results(STORED_MGB2).table()).set_index("name")
    stored = read_results(STORED_MGB2)["modes"][1]
    assert table.loc["E2g", ["lambda", "lambda_low", "audited"]].tolist() == [
        stored["lambda"],
        stored["lambda_range"][0],
        False,
    ]


def test_a_mode_is_found_by_its_name_however_that_is_typed():
    results = load_results(STORED_MGB2)
    vibronic = load_results(FIXTURES / "format-1" / "molecule")
    assert results.mode("E2g") is results.mode("e₂g") is results.modes[1]
    with pytest.raises(InputError, match=r"no modes are named 'B1g'; these results have E1u, E2g"):
        results.mode("B1g")
    wanted = vibronic.levels[-1].modes[0]
    assert vibronic.mode(wanted.name, level=vibronic.levels[-1].name.upper()) is wanted


def test_a_file_needs_neither_a_profile_nor_aiida(tmp_path):
    source = (
        "import sys, aiida_nonadiabatic as a; a.load_results(sys.argv[1])._repr_html_(); print('aiida' in sys.modules)"
    )
    assert command(tmp_path, "python", "-c", source, STORED_MGB2).stdout == "False\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_has_saved_gives_the_same(tmp_path, encoding):
    text = (STORED_MGB2 / "results.json").read_text(encoding="utf-8")
    path = tmp_path / "copy.txt"
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert load_results(path) == load_results(STORED_MGB2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda text: text[:5000], "not JSON, or is cut off"),
        (lambda text: "[1]", "holds no results"),
        (lambda text: json.dumps(json.loads(text) | {"schema": 99}), "format 99, which needs a later release"),
        (lambda text: json.dumps(json.loads(text) | {"modes": [{}]}), r"damaged at modes\.0"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "results.json").write_text(
        content((STORED_MGB2 / "results.json").read_text(encoding="utf-8")), encoding="utf-8"
    )
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path)


@pytest.mark.parametrize(
    ("source", "cause"),
    [("out/nowhere", "cannot read out/nowhere"), (STORED_MGB2 / "run.aiida", "is an archive"), (10**9, "not the pk")],
)
def test_a_bad_source_is_refused_with_its_cause(database, source, cause):
    with pytest.raises(InputError, match=cause):
        load_results(source)


def test_users_text_stays_text_in_the_display():
    results = load_results(FIXTURES / "format-1" / "vibronic")
    results.formula = "<img src=x>"
    results.levels[0].modes[0].name = "<script>"
    results.warnings = ["<i>"]
    assert not re.search("<img|<script|<i>", results._repr_html_())


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "MgB2-results.json", tmp_path)
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    client = NotebookClient(
        nbformat.read(EXAMPLES / "MgB2.ipynb", 4), timeout=300, resources={"metadata": {"path": tmp_path}}
    )
    client.create_kernel_manager().kernel_spec.argv[0] = sys.executable
    outputs = [output.data for cell in client.execute().cells for output in cell.get("outputs", ()) if "data" in output]
    assert "crosses the Fermi level under E<sub>2g</sub>" in outputs[0]["text/html"]
    assert sum("image/png" in each for each in outputs) >= 3
    assert (tmp_path / "E2g.csv").is_file()


def test_the_examples_of_the_manual_that_need_no_profile_run(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.S)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    source = "".join(block for block in blocks if "load_profile" not in block)
    finished = command(tmp_path, "python", "-c", source, cwd=tmp_path, env={"MPLBACKEND": "agg"})
    assert finished.stdout.startswith("crosses "), finished.stderr
    assert (tmp_path / "E2g.pdf").is_file()
