"""Lists of k-points that one job cannot hold. With a far lower limit, small runs must give the same numbers."""

import json

import pytest
from aiida import orm

from aiida_nonadiabatic.espresso import capacity
from tests.helpers import EXAMPLES, NARROW, invoke, pw_jobs, read_results
from tests.installations import jobs_of
from tests.release.test_stored import headline

ALUMINIUM = "Al.POSCAR --ecutwfc 9 --kpoints 3 3 3 --dense-kpoints 12 12 12 --dfpt 2 2 2"
SILICON = "Si.POSCAR --ecutwfc 8 --kpoints 2 2 2 --dense-kpoints 10 10 10 --matrix-elements"


def run(line, out):
    name, *options = line.split()
    out.mkdir()
    (out / "in.yaml").write_text(json.dumps(NARROW))
    result = invoke(
        "run", EXAMPLES / name, "--protocol", "fast", *options, "--overrides", out / "in.yaml", "--out", out
    )
    assert result.exit_code == 0, result.output
    return read_results(out)


@pytest.mark.parametrize(
    ("line", "most", "program"),
    [(ALUMINIUM, 56, "PhCalculation"), (SILICON, 30, "PwCalculation")],
)
@pytest.mark.slow
def test_split_lists_give_the_numbers_of_whole_ones(profile, any_pictures, tmp_path, monkeypatch, line, most, program):
    whole = run(line, tmp_path / "whole")
    monkeypatch.setattr(capacity, "MOST_KPOINTS", most)
    split = run(f"{line} --no-reuse", tmp_path / "split")
    nodes = [orm.load_node(each["uuid"]) for each in (whole, split)]
    assert len(jobs_of(nodes[1], program)) > len(jobs_of(nodes[0], program))
    lists = [job.inputs.kpoints for job in pw_jobs(nodes[1]) if job.inputs.kpoints.get_arraynames()]
    assert max(len(each.get_kpoints()) for each in lists) <= most
    assert program != "PwCalculation" or jobs_of(nodes[1], "join_bands")
    assert any(headline(whole))
    assert headline(split) == pytest.approx(headline(whole), rel=1e-3)
    assert split["fermi_energy_ev"] == pytest.approx(whole["fermi_energy_ev"], abs=1e-4)
