"""Crystals as researchers have them, through `inspect`."""

import json
import time

import ase.io
import numpy as np
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase import Atoms
from ase.build import bulk, graphene

from aiida_nonadiabatic.calculations.nodes import to_crystal, to_structure
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import EXAMPLES, disguised, example, invoke


def inspected(path, *options):
    result = invoke("inspect", path, "--json", *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def refusal(path, *options):
    result = invoke("inspect", path, *options)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    return result.output


def saved(tmp_path, content):
    path = tmp_path / "input"
    if isinstance(content, Atoms):
        ase.io.write(path, content, format="extxyz")
    else:
        path.write_text(content)
    return path


def test_a_one_atom_metal_gets_its_modes_at_the_zone_boundary(profile, tmp_path):
    path = saved(tmp_path, bulk("Al", cubic=True))
    found = inspected(path)
    assert (found["formula"], found["spacegroup"], found["atoms"]) == ("Al", "Fm-3m", 1)
    assert sorted((mode["irrep"], mode["degeneracy"]) for mode in found["modes"]) == [("X", 1), ("X", 2)]
    result = invoke("run", path, "--mode", "none", "--out", tmp_path)
    assert result.exit_code == 1
    assert "no optical mode at Γ" in result.output
    assert "--supercell" in result.output
    assert {mode["irrep"] for mode in inspected(path, "--supercell", 2, 2, 2)["modes"]} == {"L", "X"}


@pytest.mark.parametrize(
    ("lattice", "spacegroup"),
    [
        ("ibrav=2, celldm(1)=7.5", "Fm-3m"),
        ("ibrav=-3, celldm(1)=6", "Im-3m"),
        ("ibrav=5, celldm(1)=6, celldm(4)=0.2", "R-3m"),
        ("ibrav=7, a=3, c=5", "I4/mmm"),
        ("ibrav=91, a=3, b=4, c=5", "Cmmm"),
        ("ibrav=-13, a=4, b=5, c=3, cosAC=-0.3", "C2/m"),
        ("ibrav=14, a=3, b=3.5, c=4, cosAB=0.1, cosAC=0.2, cosBC=0.3", "P-1"),
    ],
)
def test_pw_x_lattices(tmp_path, lattice, spacegroup):
    text = f"&SYSTEM {lattice}, nat=1, ntyp=1 /\nATOMIC_SPECIES\nAl 27 a.UPF\n"
    text += "ATOMIC_POSITIONS alat\nAl 0 0 0\nK_POINTS gamma\n"
    assert inspected(saved(tmp_path, text))["spacegroup"] == spacegroup


def test_a_vasp_4_file_takes_its_elements_from_the_comment(tmp_path):
    body = "1\n3.083 0 0\n-1.5415 2.669956 0\n0 0 3.521\n1 2\nDirect\n0 0 0\n.333333 .666667 .5\n.666667 .333333 5d-1\n"
    for comment in ("Mg B", "MgB2 at 300 K"):
        assert inspected(saved(tmp_path, f"{comment}\n{body}"))["formula"] == "MgB2"
    assert "names no 2 elements" in refusal(saved(tmp_path, f"my structure\n{body}"))


def test_oxidation_states_survive(database, tmp_path):
    text = (EXAMPLES / "MgB2.cif").read_text().replace("Mg1 Mg", "Mg1 Mg2+").replace("B1 B", "B1 B-")
    assert {kind["name"]: kind["oxidation_state"] for kind in inspected(saved(tmp_path, text))["kinds"]} == {
        "B": -1,
        "Mg": 2,
    }
    crystal = read_structure(text.encode(), "ions.cif").crystal
    assert to_crystal(to_structure(crystal).store()).matches(crystal)


def test_moments_and_isotopes_keep_a_cell_from_being_reduced_and_reach_pw_x(profile, tmp_path):
    atoms = bulk("Al", "bcc", a=3.2, cubic=True)
    atoms.set_initial_magnetic_moments([1.5, -1.5])
    atoms.set_masses([26, 26])
    path = saved(tmp_path, disguised(atoms.repeat((2, 1, 1)), 0))
    found = inspected(path)
    assert (found["spacegroup"], found["atoms"]) == ("Pm-3m", 2)
    assert sorted((kind["moment_bohr"], kind["mass_amu"]) for kind in found["kinds"]) == [(-1.5, 26), (1.5, 26)]
    structure = to_structure(read_structure(path.read_bytes(), "afm").crystal)
    system = WorkflowFactory("nonadiabatic.main").get_builder_from_protocol(None, structure).pw.parameters["SYSTEM"]
    assert (system["nspin"], sorted(system["starting_magnetization"].values())) == (2, [-0.5, 0.5])


def test_noncollinear_moments_are_refused(tmp_path):
    atoms = bulk("Al", "bcc", a=3.2, cubic=True)
    atoms.set_initial_magnetic_moments([[1, 0, 0], [0, 1, 0]])
    assert "noncollinear" in refusal(saved(tmp_path, atoms))


def test_a_stored_structure_by_pk_or_uuid(database):
    node = orm.StructureData(ase=example("MgB2.cif").to_ase()).store()
    assert inspected(node.pk)["spacegroup"] == inspected(node.uuid)["spacegroup"] == "P6/mmm"
    named = orm.StructureData(cell=np.eye(3) * 3)
    named.append_atom(position=(0, 0, 0), symbols="Al", name="Al\n/")
    assert "does not suit pw.x" in refusal(named.store().pk)
    alloy = orm.StructureData(cell=np.eye(3) * 3)
    alloy.append_atom(position=(0, 0, 0), symbols=["Mg", "Al"], weights=[0.9, 0.1], name="M1")
    assert "site M1 has occupancy 0.9" in refusal(alloy.store().pk)


def test_a_layer_in_any_orientation_gets_one_k_point_across_its_vacuum(tmp_path):
    atoms = graphene(vacuum=6)
    atoms.cell[2] += [0.7, 0.3, 0]
    atoms.pbc = True
    atoms = disguised(atoms, 2)
    atoms.set_cell(atoms.cell[[2, 0, 1]])
    path = saved(tmp_path, atoms)
    found = inspected(path)
    assert (found["spacegroup"], found["vacuum_axis"], found["kpoints"][2], found["dense_kpoints"][2]) == (
        "P6/mmm",
        3,
        1,
        1,
    )
    assert "across the vacuum" in refusal(path, "--kpoints", 6, 6, 2)
    assert "crosses the vacuum" in refusal(path, "--supercell", 2, 2, 2)
    assert "a molecule needs `molecule`" in refusal(
        saved(tmp_path, Atoms("H2", [(0, 0, 0), (0, 0, 0.7)], cell=[9, 9, 9], pbc=True))
    )


def test_limits_are_enforced_within_seconds(tmp_path):
    start = time.monotonic()
    rattled = bulk("Si", cubic=True).repeat((2, 2, 4))
    rattled.rattle(0.05)
    assert "jobs or more are planned; the limit is 3000" in refusal(saved(tmp_path, rattled), "--matrix-elements")
    rattled = rattled.repeat((2, 1, 1))
    rattled.rattle(0.05)
    assert "primitive cell has 256 atoms" in refusal(saved(tmp_path, rattled))
    assert "the limit is 2000" in refusal(saved(tmp_path, bulk("Si").repeat(11)))
    with (tmp_path / "huge").open("wb") as handle:
        handle.truncate(10**10)
    assert "larger than the limit of 100 MB" in refusal(tmp_path / "huge")
    assert time.monotonic() - start < 60


@pytest.mark.parametrize(("name", "spacegroup", "atoms"), [("YBa2Cu3O7", "Pmmm", 13), ("YBa2Cu3O6", "P4/mmm", 12)])
def test_the_cluster_examples_have_the_modes_of_the_literature(name, spacegroup, atoms):
    found = inspected(EXAMPLES / f"{name}.cif", "--overrides", EXAMPLES / "cluster/jobs.yaml")
    labels = [mode["irrep"] for mode in found["modes"]]
    assert (found["spacegroup"], found["atoms"]) == (spacegroup, atoms)
    assert {label: labels.count(label) for label in labels} == {
        "YBa2Cu3O7": {"Ag": 5, "B2g": 5, "B3g": 5, "B1u": 7, "B2u": 7, "B3u": 7},
        "YBa2Cu3O6": {"A1g": 4, "B1g": 1, "Eg": 5, "A2u": 5, "B2u": 1, "Eu": 6},
    }[name]
