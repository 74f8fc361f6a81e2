"""CIFs as databases, programs and people write them. Volumes are in Å³ per atom of the primitive cell."""

import numpy as np
import pytest
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.readers.cif.crystals import read_cif
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import EXAMPLES, FIXTURES
from tests.readers.generated_cifs import Generated, cif, operator_loop

MGB2 = "MgB2", "P6/mmm", 3, 9.66
NBSE2 = "NbSe2", "P6_3/mmc", 6, 21.47
FESE = "FeSe", "P4/nmm", 4, 19.67
TIN = "Sn", "I4_1/amd", 2, 27.06
SILICON = "Si", "Fd-3m", 2, 20.02
CAC6 = "CaC6", "R-3m", 7, 10.51
MNP = "MnP", "Pnma", 8, 12.34
NBN = "NbN", "Fm-3m", 2, 10.58
BABIO3 = "BaBiO3", "C2/m", 10, 16.47
FILES = {
    "BaBiO3-symbol": BABIO3,
    "Bi-H-trigonal": ("Bi", "R-3m", 2, 35.38),
    "CaC6-R-symbol": CAC6,
    "FeSe-ops-symbol-nonumber": FESE,
    "FeSe-symbol": FESE,
    "FeSe-symbol-noformula": FESE,
    "MgB2-3digits": MGB2,
    "MgB2-unknown-number-ops": MGB2,
    "MnP-ops-nonumber": MNP,
    "Nb3Sn-old-symbol": ("Nb3Sn", "Pm-3n", 8, 18.50),
    "NbSe2-ddlm": NBSE2,
    "NbSe2-hall-only": NBSE2,
    "NbSe2-occ-0.99998": NBSE2,
    "NbSe2-springer": NBSE2,
    "Sn-symbol": TIN,
    "YB6-formula": ("YB6", "Pm-3m", 7, 9.85),
}


def file(name, *changes):
    """Return a fixture, or the example MgB2, with each second text in place of the one before it."""
    text = (EXAMPLES / "MgB2.cif" if name == "MgB2" else FIXTURES / "inputs" / f"{name}.cif").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def symbol(name, more=""):
    return f"_symmetry_space_group_name_H-M '{name}'\n{more}"


def silicon(name, more="", site="Si1 0 0 0", columns=""):
    return cif([5.431] * 3 + [90] * 3, symbol(name, more), site, columns=columns)


def boride(symmetry, *sites, columns=""):
    return cif([3.083, 3.083, 3.521, 90, 90, 120], symmetry, *sites, columns=columns)


def summary(crystal):
    cell = standardize(crystal, 0.005)
    volume = abs(np.linalg.det(cell.crystal.cell_angstrom)) / len(cell.crystal.kinds)
    return cell.crystal.formula, cell.spacegroup, len(cell.crystal.kinds), pytest.approx(volume, abs=0.0051)


def operators(hall_number, shift=(0, 0, 0)):
    group = Generated.of(hall_number)
    return operator_loop(group.rotations, (group.translations + shift - group.rotations @ shift) % 1)


@pytest.mark.parametrize("name", FILES)
def test_files_of_public_reports_give_their_crystal(name):
    found = read_structure(file(name).encode(), name)
    assert summary(found.crystal) == FILES[name]
    assert len(found.notes) == (name == "MgB2-3digits")


def test_bismuth_has_its_octahedra_in_the_body_centred_setting():
    atoms = read_cif(file("BaBiO3-symbol")).to_ase()
    centres, distances = neighbor_list("id", atoms, 2.5)
    assert np.bincount(centres)[atoms.symbols == "Bi"].tolist() == [6] * 4
    assert distances.min() == pytest.approx(2.11, abs=0.005)


P1 = symbol("P 1", "loop_\n_symmetry_equiv_pos_as_xyz\n'x, y, z'")
P6MMM = symbol("P 6/m m m")
WHOLE_CELL = "Mg1 0 0 0", "B1 0.33333 0.66667 0.5", "B2 0.66667 0.33333 0.5"
Z8 = "_chemical_formula_sum Si\n_cell_formula_units_Z 8"
NO_SYMBOL = "_symmetry_space_group_name_H-M 'I 1 2/m 1'\n", ""
PUBLISHED = file("FeSe-symbol", " :2", "", "_cell_formula_units_Z 2", "", "data_FeSe", "data_sm_published_cell")
# The text, its crystal, and a part of the note that it gets.
READ = {
    "origin after a colon": (silicon("Fd-3m:2", site="Si1 .125 .125 .125"), SILICON, ""),
    "origin of the ICSD, 1": (silicon("F d -3 m S"), SILICON, ""),
    "origin of the ICSD, 2": (silicon("F d -3 m Z", site="Si1 .125 .125 .125"), SILICON, ""),
    "origin in words": (silicon("Fd-3m (origin choice 2)", site="Si1 .125 .125 .125"), SILICON, ""),
    "origin as a code": (silicon("Fd-3m", "_space_group.IT_coordinate_system_code 1"), SILICON, ""),
    "origin 1 by Z": (silicon("Fd3m", Z8), SILICON, "F d -3 m:1 was taken"),
    "origin 2 by Z": (silicon("Fd3m", Z8, "Si1 .125 .125 .125"), SILICON, "F d -3 m:2 was taken"),
    "origin by Z alone": (silicon("Fd-3m", "_cell_formula_units_Z 8"), SILICON, "F d -3 m:1 was taken"),
    "origin by density": (silicon("Fd-3m", "_exptl_crystal_density_diffrn 2.33"), SILICON, "F d -3 m:1 was taken"),
    "origin by multiplicity": (silicon("Fd-3m", "", "Si1 0 0 0 8", "symmetry_multiplicity"), SILICON, ":1 was taken"),
    "origin by letter": (silicon("Fd-3m", "", "Si1 0 0 0 a", "Wyckoff_symbol"), SILICON, "Wyckoff letters"),
    "origin by formula": (file("FeSe-symbol", " :2", ""), FESE, "P 4/n m m:2 was taken"),
    "origin by distances": (file("FeSe-symbol-noformula", " :2", ""), FESE, "too close"),
    "origin of tin by Z": (file("Sn-symbol", " :2", ""), TIN, "I 41/a m d:2 was taken"),
    "rhombohedral by the cell": (file("CaC6-R-symbol", " :R", ""), CAC6, ""),
    "Z of the hexagonal cell": (file("CaC6-R-symbol", "_Z 1", "_Z 3"), CAC6, "another cell"),
    "short monoclinic symbol": (file("BaBiO3-symbol", "I 1 2/m 1", "I2/m"), BABIO3, ""),
    "cell choice by distances": (file("BaBiO3-symbol", *NO_SYMBOL), BABIO3, "I 1 2/m 1 was taken"),
    "standard symbol for other axes": (file("MnP-ops-nonumber", "P b n m", "P n m a"), MNP, "were followed"),
    "P 1 beside operators": (
        file("MnP-ops-nonumber", "P b n m'", "P 1'\n_cell_formula_units_Z 4"),
        MNP,
        "were followed",
    ),
    "unknown symbol beside operators": (file("MnP-ops-nonumber", "P b n m", "MnP type"), MNP, "not checked"),
    "Hall symbol with a shift": (
        boride("_space_group_name_Hall '-P 6 2 (x,y,z+1/4)'", "Mg1 0 0 .25", "B1 1/3 2/3 .75"),
        MGB2,
        "",
    ),
    "symbol in place of Hall's": (file("MgB2") + "_space_group_name_Hall P6/mmm\n", MGB2, "is not valid"),
    "subscripts": (file("NbSe2-springer", "P63/mmc", "P6_3/mmc"), NBSE2, ""),
    "brackets": (file("NbSe2-springer", "P63/mmc", "P6(3)/mmc"), NBSE2, ""),
    "symbol without quotes": (file("MgB2", "'P 6/m m m'", "P 6/m m m"), MGB2, ""),
    "shifted origin": (
        boride(P6MMM + operators(485, (0, 0, 0.1)), "Mg1 0 0 0.1", "B1 0.3333 0.6667 0.6"),
        MGB2,
        "",
    ),
    "every atom beside x, y, z": (boride(P1.replace("P 1", "P6/mmm"), *WHOLE_CELL), MGB2, ""),
    "every atom beside the symbol": (boride(P6MMM, *WHOLE_CELL), MGB2, ""),
    "no symmetry at all": (boride("", *WHOLE_CELL), MGB2, "names no space group"),
    "three digits in P1": (boride(P1, "Mg1 0 0 0", "B1 .333 .667 .5", "B2 .667 .333 .5"), MGB2, "Rounded"),
    "cut digits": (boride(P6MMM, "Mg1 0 0 0", "B1 0.333 0.666 0.500"), MGB2, "Rounded"),
    "two digits": (boride(P6MMM, "Mg1 0 0 0", "B1 0.33 0.67 0.5"), MGB2, "Rounded"),
    "fractions": (boride(P6MMM, "Mg1 0 0 0", "B1 1/3 2/3 1/2"), MGB2, ""),
    "uncertainties": (file("MgB2", "3.521", "3.521(2)", "0.5 1", "0.5 1.000(4)"), MGB2, ""),
    "Cartesian": (boride(P6MMM, "Mg1 0 0 0", "B1 0 1.78 1.7605").replace("fract", "Cartn"), MGB2, "a along x"),
    "dummy site": (file("MgB2") + "Q1 Q 0.1 0.2 0.3 1\nAl1 Al 0 0 0 0\n", MGB2, "left out: Q1, Al1"),
    "names inside a text": (file("MgB2") + "_publ_section_title\n;\n_cell_length_a 9\ndata_x\n;\n", MGB2, ""),
    "slip in a citation": (file("MgB2") + "_journal_name_full 'Acta\nloop_\n_a\n_b\n1 2 3\n", MGB2, ""),
    "GULP's empty loop": (
        boride("", *WHOLE_CELL).replace("_cell", f"{symbol('P 1')}loop_\n_symmetry_equiv_pos_as_xyz\n_cell", 1),
        MGB2,
        "",
    ),
    "formula with an unknown": (file("MgB2", "Mg B2", "Mg1-x B2"), MGB2, "'Mg1-x B2' was not understood"),
    "every atom, about another origin": (
        boride(P1.replace("P 1", "P6/mmm"), "B1 0 0 0", "B2 1/3 2/3 0", "Mg1 2/3 1/3 .5"),
        MGB2,
        "",
    ),
    "formula in brackets": (file("MgB2", "Mg B2", "(Mg B2)3"), MGB2, ""),
    "SHELXL's site order": (
        boride(P6MMM, "Mg1 0 0 0 24", "B1 .3333 .6667 .5 12", columns="symmetry_multiplicity"),
        MGB2,
        "",
    ),
    "one crystal in two cells": (
        file("NbN-identity-only", "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n", "")
        + cif([3.1042] * 3 + [60] * 3, P1, "N1 0 0 0", "Nb1 .5 .5 .5"),
        NBN,
        "",
    ),
    "second block without its origin": (file("FeSe-symbol") + PUBLISHED, FESE, ""),
}


@pytest.mark.parametrize("case", READ)
def test_other_ways_of_writing_a_crystal(case):
    text, expected, note = READ[case]
    notes = []
    assert summary(read_cif(text, notes)) == expected
    assert len(notes) == bool(note)
    assert note in "".join(notes)


REFUSED = {
    "mixed type": (file("MgAlB2-mixed-symbol"), r"0.8Mg \+ 0.2Al, and not one whole atom"),
    "mixed label": (boride(P6MMM, "Mg/Al 0 0 0", "B1 1/3 2/3 .5"), "shared by several elements"),
    "two elements as a type": (file("MgB2", "Mg1 Mg", "M1 MgAl"), "not one whole atom"),
    "vacancies": (file("MgB2", "0 0 0 1", "0 0 0 0.995"), "occupancy 0.995"),
    "split site": (file("MgB2", "0 0 0 1", "0 0 0.02 1"), "Mg1 is split, 0.141 Å"),
    "identity alone": (file("NbN-identity-only"), "P 1, which contradicts its space-group symbol 'F m -3 m'"),
    "half a honeycomb": (boride(P1.replace("P 1", "P6/mmm"), "B1 1/3 2/3 0"), "P 1, which contradicts"),
    "wrong origin by Z alone": (silicon("Fd-3m:2", "_cell_formula_units_Z 8"), "Si16, which is not Z = 8"),
    "operators of another group": (file("MnP-ops-nonumber", "P b n m", "P m m m"), "P b n m, which contradicts"),
    "operators of the other origin": (
        silicon("F d -3 m :1", operators(526)),
        "F d -3 m:2, which contradicts its space-group symbol",
    ),
    "a lost operator": (file("MnP-ops-nonumber", "-x,-y,z+1/2\n", ""), "7 symmetry operators form no group"),
    "a mistyped operator": (file("MnP-ops-nonumber", "-x,-y,z+1/2", "-x,-y"), "'-x,-y' is no symmetry operator"),
    "Hall symbol and symbol": (file("NbSe2-hall-only", "loop_", P6MMM + "loop_"), "P 63/m m c, which contradicts"),
    "symbol and number": (file("MgB2", "191", "194"), r"\(No. 191\) contradicts its number 194"),
    "symbol and cell": (file("MgB2", "gamma 120", "gamma 90"), "lacks the symmetry of its space-group symbol"),
    "wrong axes": (file("CaC6-R-symbol", ":R", ":H"), "lacks the symmetry"),
    "unknown symbol": (file("MgB2", "P 6/m m m", "P 7/m"), "'P 7/m' is not known"),
    "unknown Hall symbol": (file("NbSe2-hall-only", "6c 2c", "7"), "Hall symbol '-P 7' is not valid"),
    "absurd change of basis": (file("NbSe2-hall-only", "2c", "2c (x/24,y/24,z/24)"), "is not valid"),
    "no such number": (file("NbSe2-ddlm", "194", "231"), "between 1 and 230"),
    "open origin": (silicon("F d -3 m"), r"'F d -3 m:1' \(8 atoms in the cell\) or 'F d -3 m:2' \(16 atoms\)"),
    "wrong origin by formula": (file("FeSe-symbol", ":2", ":1"), "but its formula is Fe Se"),
    "wrong origin by Z": (file("Sn-symbol", ":2", ":1"), "Sn8, which is not Z = 4 times Sn"),
    "too few atoms for Z": (file("MgB2", "loop_", "_cell_formula_units_Z 2\nloop_"), "not Z = 2 times Mg B2"),
    "multiplicity": (silicon("Fd-3m:2", "", "Si1 0 0 0 8", "symmetry_multiplicity"), "multiplicity 16 .* states 8"),
    "density": (silicon("Fd-3m:2", "_exptl_crystal_density_diffrn 2.33"), "density of 4.66"),
    "element without a site": (boride(P6MMM + "loop_\n_atom_type_symbol\nMg\nB", "Mg1 0 0 0"), "element B, but"),
    "two crystals": (file("MgB2") + file("YB6-formula"), "data_MgB2 and data_YB6 differ"),
    "two temperatures": (file("MgB2") + file("MgB2", "data_MgB2", "data_hot", "3.521", "3.55"), "differ"),
    "a length twice": (file("MgB2") + "_cell_length_c 3.6\n", "_cell_length_c twice"),
    "a lost length": (file("MgB2", "_cell_length_b 3.083\n", ""), "_cell_length_b is missing"),
    "decimal comma": (file("MgB2", "3.521", "3,521"), "'3,521', which is no number"),
    "flat cell": (file("MgB2", "alpha 90", "alpha 10"), "no cell has the angles"),
    "half a row": (file("MgB2")[:-8], "line 11 do not fill its rows: it is damaged or cut off"),
    "a lost value": (file("MgB2", "0 0 0 1", "0 0 1") + "_cell_volume 29\n", "line 11 do not fill its rows"),
    "cell alone": (file("MgB2").split("loop_")[0], "lists no atomic sites"),
    "magnetic": (file("MgB2") + "_atom_site_moment.label Mg1\n", "magnetic CIFs"),
    "modulated": (file("MgB2") + "_space_group_ssg_name 'P6/mmm(00g)'\n", "modulated"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_contradictions_and_disorder_are_refused_with_their_cause(case):
    text, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause) as error:
        read_cif(text)
    assert ("cut off" in str(error.value)) == (case == "half a row")


@pytest.mark.parametrize(
    ("label", "formula", "element"),
    [("CO1", "Co", "Co"), ("CO1", "C", "C"), ("Co1", "?", "Co"), ("OW1", "?", "O"), ("Niobium", "?", "Nb")],
)
def test_a_label_names_the_element_where_no_type_does(label, formula, element):
    assert read_cif(silicon("P 1", f"_chemical_formula_sum {formula}", f"{label} 0 0 0")).kinds[0].symbol == element


def test_deuterium_keeps_its_mass():
    kinds = read_cif(file("MgB2", "Mg B2", "Mg D2", "B1 B", "D1 D")).distinct_kinds
    assert {kind.symbol: round(kind.mass_amu, 3) for kind in kinds} == {"H": 2.014, "Mg": 24.305}
