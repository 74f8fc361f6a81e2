"""What cannot work is refused by `inspect` and `run` alike, before anything is stored."""

import json
import re

import pytest
from aiida import orm

from tests.helpers import EXAMPLES, FIXTURES, PSEUDOS, command, invoke

INPUTS = FIXTURES / "inputs"
CUTOFF_2D = {"pw": {"parameters": {"SYSTEM": {"assume_isolated": "2D"}}}}


def pw(namelist, **values):
    return {"pw": {"parameters": {namelist: values}}}


CASES = [
    ("MgAl.POSCAR", pw("SYSTEM", vdw_corr="DFT-D2"), "unknown value 'DFT-D2'; did you mean 'DFT-D'"),
    ("graphene-c20.POSCAR", pw("SYSTEM", assume_isolated="2d"), "did you mean '2D'"),
    ("MgAl.POSCAR", pw("ELECTRONS", mixing_mode="local-tf"), "did you mean 'local-TF'"),
    ("MgAl.POSCAR", pw("CELL", cell_dofree="plane"), "CELL.cell_dofree: unknown value"),
    ("MgAl.POSCAR", pw("ELECTRONS", mixing_bta=0.3), "did you mean 'mixing_beta'"),
    ("MgAl.POSCAR --dfpt 2 2 2", {"dfpt": {"parameters": {"diagonalization": "paro"}}}, "unknown value 'paro'"),
    ("MnFeO-eleven-kinds.extxyz", {}, "11 kinds of atoms, and pw.x takes at most 10"),
    ("bilayer-unstable-shear.phonopy.yaml", {}, "a mode has -3.96 or 2.28 meV"),
    ("graphene-c20.POSCAR --dfpt 2 2 1", CUTOFF_2D, "dvscf_q2r.x, which refuses the 2D cutoff"),
    ("MgAl.POSCAR", CUTOFF_2D, "this cell has no vacuum"),
    ("graphene-c20.POSCAR --charge 0.1", CUTOFF_2D, "a charged layer needs a gate"),
    ("Al111-five-layers.POSCAR", CUTOFF_2D | {"ground_state": {"layer": "as_given"}}, "the cell is 16.0 Å high"),
    ("MgAl.POSCAR --kpoints 90 90 90 --dense-kpoints 90 90 90", {}, "40000 irreducible points in a displaced cell"),
    ("MgAl.POSCAR --kpoints 48 48 48 --dense-kpoints 48 48 48 --dfpt 8 8 8", {}, "20000 irreducible points at one q"),
]


def arguments(line, overrides, folder):
    name, *options = line.split()
    (folder / "in.yaml").write_text(json.dumps(overrides))
    return [INPUTS / name, *options, "--overrides", folder / "in.yaml"]


def assert_both_refuse(given, cause, folder):
    before = orm.QueryBuilder().append(orm.Node).count()
    for result in (invoke("inspect", *given), invoke("run", *given, "--out", folder / "out")):
        assert (result.exit_code, result.output.count("\n")) == (1, 1), result.output
        assert cause in result.output
    assert orm.QueryBuilder().append(orm.Node).count() == before


@pytest.mark.parametrize(("line", "overrides", "cause"), CASES)
def test_inspect_and_run_refuse_alike(profile, tmp_path, line, overrides, cause):
    assert_both_refuse(arguments(line, overrides, tmp_path), cause, tmp_path)


@pytest.mark.parametrize(
    ("line", "overrides", "cause"),
    [
        CASES[0],
        CASES[4],
        CASES[6],
        CASES[8],
        ("graphene-c20.POSCAR --wannier", CUTOFF_2D, "before Quantum ESPRESSO 7.1"),
    ],
)
def test_inspect_needs_no_profile_for_it(tmp_path, line, overrides, cause):
    finished = command(tmp_path, "aiida-nonadiabatic", "inspect", *arguments(line, overrides, tmp_path))
    assert (finished.returncode, cause in finished.stderr) == (1, True), finished.stderr


@pytest.mark.parametrize(("functional", "cause"), [("PBE0", "a hybrid"), ("HSE", "a hybrid"), ("TPSS", "a meta-GGA")])
def test_a_functional_without_a_local_potential_is_refused(profile, tmp_path, functional, cause):
    (tmp_path / functional).mkdir()
    text = (PSEUDOS / "Si.pz-vbc.UPF").read_text()
    (tmp_path / functional / "Si.UPF").write_text(re.sub('functional="[^"]*"', f'functional="{functional}"', text))
    family = next(
        word for word in invoke("setup", "--pseudos", tmp_path / functional).output.split() if "/user/" in word
    )
    try:
        assert_both_refuse([EXAMPLES / "Si.POSCAR", "--pseudo-family", family], cause, tmp_path)
    finally:  # or other tests would take it as the best family
        orm.Group.collection.delete(orm.load_group(family).pk)


@pytest.mark.parametrize(
    ("line", "overrides", "cause"),
    [
        ("graphene-c20.POSCAR --wannier", CUTOFF_2D, "before Quantum ESPRESSO 7.1, and this is 6.7"),
        ("MgAl.POSCAR", pw("SYSTEM", vdw_corr="MBD"), "6.7MaX does not know the value 'MBD'"),
    ],
)
def test_what_the_version_cannot_do_costs_no_calculation(profile, tmp_path, line, overrides, cause):
    given = arguments(line, overrides, tmp_path)
    jobs = orm.QueryBuilder().append(orm.CalcJobNode, filters={"attributes.process_label": "PwCalculation"})
    before = jobs.count()
    assert cause in invoke("run", *given, "--out", tmp_path / "out").output
    assert cause in invoke("inspect", *given).output
    assert jobs.count() == before
