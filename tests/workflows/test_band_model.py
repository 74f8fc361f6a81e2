"""The band model in a run: where it is built, how pp.x is found, and what a failed check leads to."""

import shutil
from pathlib import Path

import pytest
from aiida import orm

from aiida_nonadiabatic.scan import check
from aiida_nonadiabatic.workflows.common import model
from aiida_nonadiabatic.workflows.inputs.codes import potential_code
from tests.helpers import EXAMPLES, invoke, mode_of, read_results
from tests.installations import hidden_code, jobs_of, wrapper
from tests.workflows.test_damage import ground_state
from tests.workflows.test_faults import assert_same_bands

SILICON = [EXAMPLES / "Si.POSCAR", "--protocol", "fast", "--ecutwfc", 12, "--kpoints", 4, 4, 4]
SILICON += ["--dense-kpoints", 4, 4, 4]


def test_a_model_that_is_built_elsewhere_gets_only_the_files_that_it_needs(profile, monkeypatch):
    fine = {"reuse": False, "ground_state": {"kpoints": [8, 8, 8], "dense_kpoints": [8, 8, 8]}}
    beside = ground_state(fine)
    monkeypatch.setattr(model, "executable_beside", lambda _: None)
    elsewhere = ground_state(fine)
    assert_same_bands(elsewhere, beside)
    (fetch,) = jobs_of(elsewhere, "PotentialCalculation")
    states = [each for each in fetch.inputs.files if "wfc" in each]
    assert 0 < len(states) < len(elsewhere.outputs.scf_bands.get_kpoints()) / 2
    assert not Path(fetch.outputs.fetched.get_remote_path()).exists()
    assert [name for name in fetch.outputs.retrieved.list_object_names() if name.startswith("run_")] == []


def test_pp_x_is_registered_once_from_the_folder_of_pw_x_and_else_taken_from_the_profile(profile, tmp_path):
    pw = hidden_code(wrapper(tmp_path))
    assert str(potential_code(pw, is_missing_beside=True).get_executable()) == shutil.which("pp.x")
    beside = wrapper(tmp_path, "pp")
    found = potential_code(pw, is_missing_beside=False)
    assert (Path(found.get_executable()), potential_code(pw, is_missing_beside=False).pk) == (beside, found.pk)


@pytest.mark.slow
def test_a_model_that_fails_its_check_is_refined_and_then_gives_no_verdict(
    profile, any_pictures, tmp_path, monkeypatch
):
    def run(name, *options):
        result = invoke("run", *SILICON, *options, "--out", tmp_path / name)
        assert result.exit_code == 0, result.output
        results = read_results(tmp_path / name)
        jobs = jobs_of(orm.load_node(results["uuid"]), "BandModelCalculation")
        return results, {job.inputs.task["refinement"] for job in jobs}

    sound, refinements = run("sound")
    assert (sound["verdict"], refinements) == ("insulating", {0})
    monkeypatch.setattr(check, "ALLOWED_MISS_EV", -1)
    failed, refinements = run("failed")
    assert (failed["verdict"], 1 in refinements) == ("undecided", True)
    assert "band model misses pw.x" in mode_of(failed, "T2g")["reason"]
    assert failed["band_gap_ev"] == pytest.approx(sound["band_gap_ev"], abs=0.02)
