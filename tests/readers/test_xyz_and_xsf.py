"""Extended XYZ and XSF, and the moments that files carry."""

import numpy as np
import pytest
from ase.build import bulk, graphene
from ase.calculators.singlepoint import SinglePointCalculator

from tests.helpers import disguised, example
from tests.readers.reading import assert_same, cause, read, written

MGB2 = example("MgB2.cif").to_ase()
MGB2.positions = [[0, 0, 0], [0, 1.779971, 1.7605], [1.5415, 0.889985, 1.7605]]
VECTORS = "3.083 0 0\n-1.5415 2.669956 0\n0 0 3.521\n"
LATTICE = f'Lattice="{" ".join(VECTORS.split())}"'


def rows(names=("Mg", "B", "B"), after=("", "", "")):
    return "".join(f"{a} {x} {y} {z} {b}\n" for a, (x, y, z), b in zip(names, MGB2.positions, after, strict=True))


XSF = f"CRYSTAL\nPRIMVEC\n{VECTORS}PRIMCOORD\n3 1\n{rows((12, 5, 5))}"
GRID = f"BEGIN_BLOCK_DATAGRID_3D\nrho\nBEGIN_DATAGRID_3D\n2 2 2\n0 0 0\n{VECTORS}1 2 3 4\n5 6 7 8\nEND_DATAGRID_3D\n"


@pytest.mark.parametrize("name", ["extxyz", "xsf"])
def test_what_ase_writes_comes_back(name):
    for atoms in (disguised(bulk("ZnO", "wurtzite", a=3.25, c=5.21), 0), graphene(vacuum=8)):
        atoms.info["note"] = 'a "quoted" Lattice="1 0 0 0 1 0 0 0 1"'
        atoms.calc = SinglePointCalculator(atoms, energy=-1, forces=np.ones((len(atoms), 3)), stress=np.ones(6))
        assert_same(read(written(atoms, name)).crystal, atoms)
    assert "several structures" in cause(written([MGB2, MGB2], name))


@pytest.mark.parametrize(
    "text",
    [
        f"3\n{LATTICE}\n{rows()}",
        f"3\nTime=0.0 {LATTICE.replace('=', ' = ')} Origin='0 0 0' pbc=[T, T, T]\n{rows()}",
        f"3\nLattice=[[3.083, 0, 0], [-1.5415, 2.669956, 0], [0, 0, 3.521]]\n{rows()}",
        f"3\n{LATTICE} Properties=id:I:1:species:S:1:pos:R:3\n{rows(('1 Mg', '2 B', '3 B'))}",
        f"3\n{LATTICE} Properties=species:S:1:pos:R:3:Z:I:1\n{rows(after=(12, 5, 5))}",
        f"3\n{LATTICE} Properties=species:S:1:pos:R:3:mass:R:1\n{rows(after=(2519.036, 1120.378, 1120.378))}",
        f"3\n\n{rows()}" + "".join(f"VEC{axis} {row}\n" for axis, row in enumerate(VECTORS.splitlines(), 1)),
        XSF + GRID,
        XSF.removeprefix("CRYSTAL\n"),
        "ANIMSTEPS 1\n" + XSF.replace("PRIMCOORD", "# relaxed\nPRIMCOORD 1"),
        f" INFO\nnunit 1 1 1\nunit cell\n END_INFO\n DIM-GROUP\n3 1\n{XSF[8:]}CONVCOORD\n3 1\n{rows()}ATOMS\n{rows()}",
        XSF.replace("PRIMCOORD", f"CONVVEC\n{VECTORS.replace('3.521', '7.042')}PRIMCOORD"),
    ],
    ids=range(12),
)
def test_the_dialects_give_one_crystal(text):
    found = read(text)
    assert_same(found.crystal, MGB2, 1e-6)
    assert found.crystal.masses_amu == pytest.approx([24.305, 10.81, 10.81], abs=1e-3)
    assert found.notes == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"3\n{LATTICE}\n{rows((1, 2, 2))}", "numbered types"),
        (f"2\n{LATTICE}\n{rows()}", "more atoms than the 2"),
        (f"3\n{LATTICE} Properties=species:S:1:pos:R:3:Z:I:1\n{rows(after=(13, 5, 5))}", "Mg by its species, but Al"),
        (f"3\n{LATTICE} Properties=species:S:1:pos:R:3:occupancy:R:1\n{rows(after=(0.9, 1, 1))}", "occupancy 0.9"),
        (f'3\n{LATTICE} pbc="T T F"\n{rows()}', "not periodic along axis 3"),
        (f"3\n{LATTICE}\n{rows(('X', 'B', 'B'))}", "dummy atom"),
        (XSF.replace("3 1", "2 1"), "more atoms than the 2"),
        (XSF.replace("PRIMVEC", "PRIMVEC bohr"), "another unit"),
        (f"ATOMS\n{rows((12, 5, 5))}", "it has no cell"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_whole_file_is_refused_with_its_cause_and_is_not_called_damaged(text, words):
    assert words in cause(text)
    assert "damaged" not in cause(text)


@pytest.mark.parametrize(
    ("given", "kept", "note"),
    [
        ([0.002, -0.004, 0.03, 0], [0, 0, 0, 0], "taken as noise"),
        ([2.214, 2.216, 2.19, 2.22], [2.21] * 4, "2.190 to 2.220 μB on Fe became 2.21"),
        ([1.71, -1.69, 0.004, -0.01], [1.7, -1.7, 0, 0], "evened out"),
        ([1, 1.1, -1, 0.1], [1, 1.1, -1, 0.1], None),
        ([[0, 2, 2], [0, -2, -2], [0, 0, 0], [0, 2, 2]], [2.83, -2.83, 0, 2.83], None),
        ([[0.01, 0, 2], [-0.01, 0, 2], [0, 0.01, 2], [0, -0.01, 2]], [2] * 4, "taken as collinear"),
    ],
)
def test_noise_in_moments_splits_no_kind_and_real_differences_do(given, kept, note):
    atoms = bulk("Fe", "fcc", a=3.6, cubic=True)
    atoms.calc = SinglePointCalculator(atoms, magmoms=np.array(given, dtype=float))
    found = read(written(atoms, "extxyz"))
    assert [kind.moment_bohr for kind in found.crystal.kinds] == kept
    assert len(found.crystal.distinct_kinds) == len(set(kept))
    assert [note in each for each in found.notes] == [True] * bool(note)
