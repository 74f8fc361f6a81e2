"""The CalcJob, its parser and its executable."""

import io
import json

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node

from aiida_nonadiabatic.workflows.inputs.codes import POST_PLUGIN, choose_code
from tests.helpers import STORED_MGB2, command, read_results


@pytest.fixture
def job(stored_run):
    return stored_run(STORED_MGB2).outputs.results.creator


def by_hand(tmp_path, content, *options):
    (tmp_path / "input.npz").write_bytes(content)
    arguments = ["aiida-nonadiabatic-post", "input.npz", "results.json", *options]
    return command(tmp_path / "no profile", *arguments, cwd=tmp_path)


def test_the_executable_alone_repeats_the_stored_results(job, tmp_path):
    assert by_hand(tmp_path, job.base.repository.get_object_content("input.npz", "rb")).returncode == 0
    ours, stored = (read_results(folder)["modes"] for folder in (tmp_path, STORED_MGB2))
    for name in ("lambda", "crossing_angstrom", "closest_approach_ev"):
        assert [mode[name] for mode in ours] == pytest.approx([mode[name] for mode in stored])
    assert not (tmp_path / "no profile").exists()


def test_the_executable_refuses_a_newer_format_and_a_cut_off_file(job, tmp_path):
    newer = io.BytesIO()
    np.savez(newer, header=np.frombuffer(json.dumps({"format_version": 99}).encode(), dtype=np.uint8))
    whole = job.base.repository.get_object_content("input.npz", "rb")
    for content, cause in ((newer.getvalue(), "has format 99"), (whole[:5000], "is damaged")):
        finished = by_hand(tmp_path, content)
        assert (finished.returncode, finished.stderr.count("\n")) == (2, 1)
        assert cause in finished.stderr


@pytest.mark.parametrize(
    ("option", "script", "status", "cause"),
    [
        ("prepend_text", "echo broken > input.npz", 310, "is damaged"),
        ("prepend_text", "exit 1", 300, "left no message"),
        ("append_text", "head -c 500 results.json > cut; mv cut results.json", 320, "Invalid JSON"),
    ],
)
def test_exit_codes(job, option, script, status, cause):
    builder = job.get_builder_restart()
    builder.code = choose_code(None, POST_PLUGIN)
    builder.metadata.options[option] = script
    node = run_get_node(builder).node
    assert node.exit_status == status
    assert cause in node.exit_message


def test_a_window_past_the_bands_is_refused_before_the_job(job):
    builder = job.get_builder_restart()
    with pytest.raises(ValueError, match="reaches past the bands"):
        builder.parameters = orm.Dict({"windows_ev": [5]})
