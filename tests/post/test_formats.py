"""Files of format 1, as a release wrote them for MgB2 on coarse meshes. They are never regenerated."""

import json

import pytest

from aiida_nonadiabatic.archive import open_archive
from aiida_nonadiabatic.post.evaluate import evaluate
from aiida_nonadiabatic.post.input_file import PostInput
from aiida_nonadiabatic.results import Results
from tests.helpers import FIXTURES, read_results

FOLDER = FIXTURES / "format-1"


def test_results_open_whole():
    stored = read_results(FOLDER)
    assert json.loads(Results.model_validate(stored).model_dump_json(exclude_unset=True)) == stored


def test_the_input_file_gives_its_results():
    (mode,) = evaluate(PostInput.of(*open_archive(FOLDER / "input.npz"))).modes
    (stored,) = Results.model_validate(read_results(FOLDER)).modes
    assert mode.verdict == stored.verdict
    assert (mode.coupling, mode.crossing_angstrom) == pytest.approx((stored.coupling, stored.crossing_angstrom))
