import io

import ase.io
import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import EXAMPLES, example

CIF = (EXAMPLES / "MgB2.cif").read_text()
PW_INPUT = """&control
/
&system
  ibrav = 4, a = 3.083, c = 3.521d0, nat = 3, ntyp = 2
/
ATOMIC_SPECIES
Mg 1.0 Mg.UPF
B1 11.009 B.UPF
ATOMIC_POSITIONS crystal
Mg 0 0 0
B1 0.333333333 0.666666667 0.5
B1 0.666666667 0.333333333 0.5
K_POINTS gamma
"""


def written(name):
    text = io.StringIO()
    ase.io.write(text, example("MgB2.cif").to_ase(), format=name)
    return text.getvalue()


TEXTS = {"cif": CIF, "pw": PW_INPUT, **{name: written(name) for name in ("vasp", "extxyz", "xsf")}}
SAVED = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "padded": lambda text: (text.replace("\n", "  \n") + "\n\n").encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", TEXTS)
def test_every_format_gives_the_same_crystal(name, saved):
    cell = standardize(read_structure(SAVED[saved](TEXTS[name]), "any name").crystal, 0.005)
    assert (cell.crystal.formula, cell.spacegroup) == ("MgB2", "P6/mmm")
    assert np.linalg.norm(cell.crystal.cell_angstrom, axis=1) == pytest.approx([3.083, 3.083, 3.521])


def test_isotopes_and_kind_names_are_kept_and_placeholder_masses_are_not():
    found = read_structure(PW_INPUT.encode(), "scf.in")
    kinds = standardize(found.crystal, 0.005).crystal.distinct_kinds
    assert {kind.name: kind.mass_amu for kind in kinds} == {"B1": 11.009, "Mg": 24.305}
    assert "mass of Mg, 1 amu" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "is empty"),
        ("hello\n", "none of these formats"),
        (CIF.replace("0 0 0 1", "0 0 0 0.9"), "site Mg1 has occupancy 0.9"),
        (CIF + "Al1 Al 0 0 0 1\n", "site Al1 overlaps an atom of Mg"),
        (CIF[: CIF.index("B1 B")], "sites give Mg, but its formula is Mg B2"),
        (CIF + CIF, "2 structures"),
        (TEXTS["vasp"][:-70], "cut off"),
        (TEXTS["extxyz"][:-70], "cut off"),
        (PW_INPUT.replace("nat = 3", "nat = 4"), "lists 3 atoms, but nat is 4"),
        (PW_INPUT.replace("0.666666667 0.333333333", "0.34 0.67"), r"atoms 2 \(B1\) and 3 \(B1\) overlap"),
        ("2\n\nH 0 0 0\nH 0 0 0.74\n", "no cell"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_structure(text.encode(), "bad.txt")
    assert str(error.value).startswith("bad.txt")


def test_species_with_a_suffix_keep_their_atoms_and_their_magnetisation():
    text = PW_INPUT.replace("B1", "B_a").replace("ntyp = 2", "ntyp = 2, nspin = 2, starting_magnetization(2) = -0.3")
    found = read_structure(text.encode(), "scf.in")
    assert [(kind.name, kind.polarization) for kind in found.crystal.kinds] == [("Mg", 0), ("B1", -0.3), ("B1", -0.3)]
    assert "B_a is called B1" in found.notes[0]


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_cut_at_any_line_is_refused(name):
    lines = TEXTS[name].splitlines(keepends=True)
    for kept in range(len(lines)):
        with pytest.raises(InputError):
            read_structure("".join(lines[:kept]).encode(), "cut")
