"""`--vary`, `--strain` and repeated options, as far as no job is needed."""

import json

import numpy as np
import pytest
from aiida import orm
from ase.build import mx2

from aiida_nonadiabatic.calculations.hubbard import hubbard_in, with_hubbard
from aiida_nonadiabatic.calculations.nodes import to_structure
from aiida_nonadiabatic.calculations.strain import strain_structure
from aiida_nonadiabatic.cli import main
from aiida_nonadiabatic.cli.requests import Request
from aiida_nonadiabatic.crystal.strain import strained
from aiida_nonadiabatic.models.settings import HubbardSettings
from aiida_nonadiabatic.workflows.common import reuse
from aiida_nonadiabatic.workflows.inputs.conditions import conditions_of
from aiida_nonadiabatic.workflows.screening import _ready, _Run
from tests.helpers import EXAMPLES, FIXTURES, disguised, example, from_ase, invoke

MGB2 = EXAMPLES / "MgB2.cif"


def refusal(*arguments):
    result = invoke(*arguments)
    assert (result.exit_code > 0, result.output.count("\n")) == (True, 1), result.output
    return result.output


def options_of(line):
    return main.commands["run"].make_context("run", [str(MGB2), "--out", "unused", *line.split()]).params


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--vary charge", "takes one of charge, pressure, strain, temperature"),
        ("--vary mass=1,2", "takes one of charge"),
        ("--vary charge=0.1", "needs 2 to 100 values"),
        ("--vary charge=0,,1", "'' is not a number"),
        ("--vary charge=0,nan", "'nan' is not a number"),
        ("--vary strain=0,1%", "'1%' is not a number"),
        ("--vary charge=0.1,0.2,0.10", "the value 0.1 twice"),
        ("--vary charge=0,-0", "the value 0 twice"),
        ("--vary charge=0,1 --charge 0", "contradict each other"),
        ("--vary charge=0,1 --vary strain=0,0.01", "--vary is given twice"),
        ("--vary temperature=0,-5", "at temperature=-5: fluctuation.temperature_k"),
        ("--vary temperature=0,300 --clean", "would remove the ground state"),
        ("--vary pressure=0,5 --relax none", "at pressure=5: a pressure is reached by relaxing"),
        ("--vary pressure=0,5 --strain 0.01", "would undo the strain"),
        ("--vary strain=0,0.01 --relax cell", "at strain=0.01: relaxing the cell would undo"),
        ("--strain 2", "it is a fraction"),
        ("--strain nan", "it is a fraction"),
        ("--charge 0.1 --charge=0.2", "--charge is given twice, as 0.1 and 0.2: for a series, use --vary charge"),
        ("--kpoints 4 4 4 --kpoints 4 4 2", "as 4 4 4 and 4 4 2"),
        ("--supercell 1 1 2 --supercell 2 2 2", "as 1 1 2 and 2 2 2"),
        ("--protocol fast --protocol stringent", "--protocol is given twice"),
        ("--reuse --no-reuse", "--reuse and --no-reuse contradict"),
        ("--mass B=10 --mass B=11", "B is given twice, as 10 and 11"),
    ],
)
def test_a_bad_series_or_a_contradiction_gets_one_line(tmp_path, line, cause):
    assert cause in refusal("inspect", MGB2, *line.split())
    assert cause in refusal("run", MGB2, "--out", tmp_path / "out", *line.split())
    assert not (tmp_path / "out").exists()


def test_other_commands_refuse_a_repeated_option_too():
    assert "--formula is given twice" in refusal("query", "--formula", "Si", "--formula", "Al")
    assert "--charge is given twice" in refusal("dboc", EXAMPLES / "H2.xyz", "--out", "x", "--charge", 0, "--charge", 1)


def test_the_same_value_twice_and_a_repeatable_option_are_taken():
    options = options_of("--charge 0.1 --charge .10 --mode E2g --mode B1g --converge --converge --label --charge")
    assert (options["charge"], options["modes"], options["label"]) == (0.1, ("E2g", "B1g"), "--charge")


@pytest.mark.parametrize("line", ["--vary charge=0,0.1", "--strain 0.01"])
def test_phonopy_results_hold_for_their_own_crystal(line):
    file = FIXTURES / "inputs" / "bilayer-unstable-shear.phonopy.yaml"
    assert "phonopy results" in refusal("inspect", file, *line.split())


def test_one_bad_point_stops_the_series_before_anything_is_stored(profile, tmp_path):
    before = orm.QueryBuilder().append(orm.Node).count()
    message = refusal("run", MGB2, "--out", tmp_path / "out", "--vary", "charge=0,9", "--group", "never made")
    assert "at charge=9: MgB2.cif: the charge" in message
    assert orm.QueryBuilder().append(orm.Node).count() == before
    assert not orm.Group.collection.find(filters={"label": "never made"})


def test_a_table_of_the_user_is_not_replaced(profile, tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    assert "series.csv would be replaced" in refusal("run", MGB2, "--out", tmp_path, "--vary", "charge=0,0.1")


def test_inspect_adds_up_the_points():
    options = ["inspect", MGB2, "--json", "--mode", "E2g"]
    found = json.loads(invoke(*options, "--vary", "strain=0,-0.05").stdout)
    alone = [json.loads(invoke(*options, *more).stdout) for more in ([], ["--strain", -0.05])]
    assert found["points"] == [{"strain": 0, **alone[0]}, {"strain": -0.05, **alone[1]}]
    assert found["cost"]["core_hours"] == pytest.approx(sum(each["cost"]["core_hours"] for each in alone), rel=0.005)
    assert found["jobs"]["total"] == sum(each["jobs"]["total"] for each in alone)
    assert alone[1]["cell_angstrom"][2][2] == pytest.approx(0.95 * 3.521)


def test_a_layer_is_strained_in_its_plane_however_it_lies():
    def layer(a):
        atoms = mx2(a=a, vacuum=7)
        atoms.pbc = True
        return disguised(atoms, seed=3)

    found = strained(from_ase(layer(3.0)), 0.1).to_ase()
    assert found.cell.array == pytest.approx(layer(3.3).cell.array)
    assert found.get_all_distances(mic=True) == pytest.approx(layer(3.3).get_all_distances(mic=True))


def test_a_strained_structure_keeps_its_masses_and_its_u(database):
    hubbard = HubbardSettings.parse({"u_ev": {"B-2p": 3}, "projectors": "atomic"})
    structure = with_hubbard(to_structure(example("MgB2.cif").with_masses({"B": 10})), hubbard)
    found = strain_structure(structure, orm.Dict({"fraction": 0.02}))
    assert np.array(found.cell) == pytest.approx(1.02 * np.array(structure.cell))
    assert (found.get_kind("B").mass, hubbard_in(found)) == (10, hubbard)


def test_each_point_has_its_conditions_and_a_key_that_a_repetition_finds(profile):
    def builders(line):
        options = options_of(line)
        vary = options["vary"]
        return [each.builder for each in Request.of_series(str(MGB2), vary, vary.points(options)).values()]

    line = "--vary strain=0,0.01 --charge -0.2 --temperature 50 --mode E2g"
    first = builders(line)
    keys = [reuse.run_key(builder) for builder in first]
    assert (keys, len(set(keys))) == ([reuse.run_key(builder) for builder in builders(line)], 2)
    assert conditions_of(first[1]) == {"charge_e": -0.2, "pressure_gpa": None, "strain": 0.01, "temperature_k": 50}
    assert [conditions_of(each)["pressure_gpa"] for each in builders("--vary pressure=0,5 --mode E2g")] == [0, 5]


def test_the_daemon_gets_one_point_of_a_series_at_a_time():
    queue = [_Run(pk, str(pk), 10, series) for pk, series in enumerate(["a", "a", "b", "b", None, None])]
    active = [_Run(8, "8", 10, "b"), _Run(9, "9", 10, None)]
    assert [run.pk for run in _ready(queue, active)] == [0, 4, 5]
