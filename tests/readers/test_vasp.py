"""POSCAR and its relatives, with ASE's writer and reader as the second opinion."""

import bz2
import gzip
import io
import lzma
import zipfile

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from ase.constraints import FixAtoms

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import disguised, example
from tests.readers.reading import assert_same, cause, read, written

ATOMS = disguised(bulk("ZnO", "wurtzite", a=3.25, c=5.21), 3)
CELL = "1.0\n3.083 0 0\n-1.5415 2.669956 0\n0 0 3.521\n"
SITES = "0 0 0\n0.333333 0.666667 0.5\n0.666667 0.333333 0.5\n"
POSCAR = f"title\n{CELL}Mg B\n1 2\nDirect\n{SITES}"
AT_REST = "  0.00000000E+00  0.00000000E+00  0.00000000E+00\n" * 3
MOVING = " -0.12345678E-02  0.22345678E-02  0.32345678E-02\n" * 3
PREDICTOR = f"\n           1\n   2.0\n  0.1E+01  0.0E+00  0.0E+00  0.0E+00\n{SITES * 3}"
LATTICE_VELOCITIES = f"Lattice velocities and vectors\n           1\n{MOVING}{CELL[4:]}"


@pytest.mark.parametrize("vasp5", [True, False])
@pytest.mark.parametrize("direct", [True, False])
def test_what_ase_writes_comes_back(direct, vasp5):
    atoms = ATOMS.copy()
    assert_same(read(written(atoms, "vasp", direct=direct, vasp5=vasp5)).crystal, atoms)
    atoms.set_velocities(np.arange(12).reshape(4, 3) / 100)
    atoms.set_constraint(FixAtoms([1]))
    assert_same(read(written(atoms, "vasp", direct=direct, vasp5=vasp5)).crystal, atoms)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("scale", ["1.013", "-50.5", "1.01 1.02 0.99"])
def test_positions_are_ases_to_the_last_bit_so_that_finished_jobs_are_reused(scale, direct):
    title, _, rest = written(ATOMS, "vasp", direct=direct).split("\n", 2)
    text = f"{title}\n{scale}\n{rest}"
    crystal = read(text).crystal
    atoms = ase.io.read(io.StringIO(text), format="vasp")
    assert crystal.cell_angstrom.tolist() == atoms.cell.array.tolist()
    assert crystal.positions.tolist() == atoms.get_scaled_positions(wrap=False).tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"{POSCAR} \n{AT_REST}",
        f"{POSCAR}{AT_REST}",
        f"{POSCAR}\n{MOVING}{PREDICTOR}",
        f"{POSCAR}{LATTICE_VELOCITIES}\n{MOVING}{PREDICTOR}",
        f"{POSCAR}Cartesian\n{MOVING}",
        f"{POSCAR}\n   2   2   2\n{' 0.5E+01' * 5}\n{' 0.5E+01' * 3}\n",
        POSCAR.replace("Mg B", "Mg_pv/f474ac0d B/"),
        POSCAR.replace("Mg B\n1 2", "Mg B B ! three potentials\n1 1 1"),
        POSCAR.replace("Mg B\n1 2", "Mg\nB\n1\n2"),
        POSCAR.replace("Direct", "Direct configuration=     1"),
        POSCAR.replace("Direct", ""),
        POSCAR.replace("0.5\n", "5.D-1 T T F B2+\n").replace("Direct", "selective\nd"),
        *(POSCAR.replace("title", title) for title in ("", "3", "atoms", "CRYSTAL", "1 2 3", "Si2")),
    ],
    ids=range(18),
)
def test_what_surrounds_the_positions_changes_nothing(text):
    found = read(text)
    assert_same(found.crystal, ase.io.read(io.StringIO(POSCAR), format="vasp"))
    assert found.notes == []


@pytest.mark.parametrize(
    ("title", "counts", "symbols"),
    [
        ("MgB2", "1 2", "Mg B B"),
        ("B2 Mg1", "2 1", "B B Mg"),
        ("Mg2B4 relaxed at 300 K", "1 2", "Mg B B"),
        ("Mg_pv B", "1 2", "Mg B B"),
        ("hexagonal MgB2", "1 2", "Mg B B"),
        ("hcp Ti", "3", "Ti Ti Ti"),
        ("MgB2", "2 1", None),
        ("MgB2", "3", None),
        ("MgB", "1 2", None),
        ("MgAlB4", "1 2", None),
        *((title, "3", None) for title in ("Niobium", "Silicon", "Carbon", "In a box", "POSCAR", "Nb doped Ti")),
        ("BCC", "1 1 1", None),
        ("New structure", "3", None),
    ],
)
def test_a_title_names_the_elements_only_if_it_agrees_with_the_counts(title, counts, symbols):
    text = f"{title}\n{CELL}{counts}\nDirect\n{SITES}"
    if symbols:
        assert [kind.symbol for kind in read(text).crystal.kinds] == symbols.split()
    else:
        assert f"no formula that matches the counts {counts}: put the symbols" in cause(text)


def test_an_order_that_the_counts_cannot_confirm_and_labels_that_disagree_are_pointed_out():
    assert "order of its title: Al, Mg, B" in read(f"AlMgB\n{CELL}1 1 1\nDirect\n{SITES}").notes[0]
    labelled = POSCAR.replace("Direct\n0 0 0", "Direct\n0 0 0 B").replace("0.5\n", "0.5 Mg\n")
    assert "atom 1 is labelled B, but is Mg" in read(labelled).notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (POSCAR + "0.5 0 0\n", "more positions than the 3"),
        (f"title\n{CELL}B\n2\nDirect\n{SITES[6:]}0 0 0\n", "more positions than the 2"),
        (POSCAR + POSCAR, "several structures"),
        (written([example("MgB2.cif").to_ase()] * 2, "vasp-xdatcar"), "several structures"),
        (f"title\n{CELL}Mg B\n1 2\n\n{SITES}\n{SITES}", "several structures"),
        (POSCAR.replace("Mg B", "Mg Bx"), "'Bx' is not an element"),
        (POSCAR.replace("Mg B", "Mg H.75"), "fractional charge"),
        (POSCAR.replace("1 2", "1 1 1"), "names 2 elements, but has 3 counts"),
        (POSCAR.replace("Direct\n", ""), "line 8 should hold Direct or Cartesian"),
        (POSCAR.replace("0.333333 0.666667", "0,333333 0,666667"), "line 10 should hold position 2 of 3"),
        (POSCAR.replace("1 2", "1 2000000000"), "the limit is 2000"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_whole_file_is_refused_with_its_cause_and_is_not_called_damaged(text, words):
    assert words in cause(text)
    assert "damaged" not in cause(text)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file_is_unpacked_unless_it_is_cut_off(pack):
    content = pack(POSCAR.encode())
    assert read_structure(content, "CONTCAR").crystal.matches(read(POSCAR).crystal)
    with pytest.raises(InputError, match="CONTCAR is damaged or cut off"):
        read_structure(content[:-20], "CONTCAR")


def test_an_archive_is_refused_and_the_limit_holds_for_what_is_unpacked():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("POSCAR", POSCAR)
    with pytest.raises(InputError, match="is not a text file: unpack it if it is an archive"):
        read_structure(content.getvalue(), "run")
    with pytest.raises(InputError, match="limit of 100 MB once it is unpacked"):
        read_structure(gzip.compress(b" " * 1_000_000) * 10_000, "CHGCAR.gz")
