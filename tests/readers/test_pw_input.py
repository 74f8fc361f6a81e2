import random
import time

import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.crystal.standard import standardize
from aiida_nonadiabatic.readers.pw.input import read_pw_input
from aiida_nonadiabatic.readers.structures import read_structure
from tests.helpers import FIXTURES
from tests.readers.pw_runs import dry_run, mutated, pw_input

INPUTS = FIXTURES / "inputs"
MGB2 = (INPUTS / "MgB2-thirds.pwi").read_text()
BY_SITES = (INPUTS / "MgB2-crystal-sg.pwi").read_text()
PLAIN = (
    "blanks-between amp-end slash-end slash-comment card-comment atom-comment species-commented-line thirds no-unit "
    "crystal-sg alat-pasted cell-hexagonal logical-T twice title species-column"
)
WHOLE_END = "\nK_POINTS automatic\n2 2 2 0 0 0\n"


def read(text):
    return read_structure(text.encode(), "scf.in")


def with_settings(settings):
    return MGB2.replace("ntyp=2", f"ntyp=2\n{settings}")


def summary(name):
    found = read((INPUTS / name).read_text())
    cell = standardize(found.crystal, 0.005)
    atoms = len(cell.crystal.kinds)
    volume = round(abs(np.linalg.det(cell.crystal.cell_angstrom)) / atoms, 2)
    return (cell.crystal.formula, cell.spacegroup, atoms, volume), found.crystal.kinds, found.notes


@pytest.mark.parametrize("name", [*(f"MgB2-{each}.pwi" for each in PLAIN.split()), "MgB2-relaxed.pwo"])
def test_every_way_to_write_mgb2_gives_mgb2(name):
    crystal, _, notes = summary(name)
    assert (crystal, notes) == (("MgB2", "P6/mmm", 3, 9.66), [])


@pytest.mark.parametrize(("name", "shares"), [("blanks", [0.5, 0, 0]), ("array", [0.5, 0.1, 0.1])])
def test_magnetisation_is_kept(name, shares):
    crystal, kinds, _ = summary(f"MgB2-spin-{name}.pwi")
    assert (crystal, [kind.polarization for kind in kinds]) == (("MgB2", "P6/mmm", 3, 9.66), shares)


def test_a_charge_is_named_as_left_behind():
    crystal, _, notes = summary("MgB2-charge-blanks.pwi")
    assert crystal == ("MgB2", "P6/mmm", 3, 9.66)
    assert "tot_charge was not used" in notes[0]


def test_the_element_comes_from_the_pseudopotential():
    crystal, kinds, notes = summary("MgB2-BaBb.pwi")
    assert (crystal, [kind.symbol for kind in set(kinds)].count("B")) == (("MgB2", "P-6m2", 3, 9.66), 2)
    assert "Ba is B by its pseudopotential" in notes[0]
    crystal, kinds, _ = summary("AlD.pwi")
    assert (crystal, kinds[1].mass_amu) == (("AlH", "Fm-3m", 2, 8.55), 2.014)


@pytest.mark.parametrize(
    ("species", "symbol"),
    [
        ("Co 58.9 CO.upf", "Co"),
        ("CA 12.011 C.pbe-rrkjus.UPF", "C"),
        ("Nb 1.0 nb_pbe_v1.uspp.F.UPF", "Nb"),
        ("up 55.8 Fe.pbe-nd-rrkjus.UPF", "Fe"),
        ("H1 1.0 HUSPBE.RRKJ3", "H"),
        ("Si 28.1 14-Si.GGA.fhi.UPF", "Si"),
        ("Fe2 0 pseudo.upf", "Fe"),
    ],
)
def test_label_file_name_and_mass_settle_the_element(species, symbol):
    text = pw_input("ibrav=2, a=4, nat=1", f"ATOMIC_POSITIONS\n{species.split()[0]} 0 0 0", species)
    assert read(text).crystal.formula == symbol


def test_a_magnetisation_above_one_is_in_bohr_magnetons():
    found = read(with_settings("nspin=2, starting_magnetization=2, -0.5"))
    assert [(kind.moment_bohr, kind.polarization) for kind in found.crystal.kinds] == [(2, 0), (-0.5, 0), (-0.5, 0)]
    assert "Bohr magnetons" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (with_settings("starting_magnetization(1)=0.5"), "no effect without nspin = 2"),
        (with_settings("nspin=2, tot_magnetization=0"), "tot_magnetization was not used"),
        (MGB2.replace("nat=3", "nat=2"), "lists 3 atoms, but nat is 2"),
        (BY_SITES.replace("2d", "0.333 0.667 0.5"), "B was moved by 0.0018 Å onto the special position"),
        (with_settings("b=4"), "without the file's B"),
        (MGB2[: MGB2.index("K_POINTS")], "check that its last line is whole"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_passed_over_is_named(text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_settings("noncolin = T"), "noncollinear"),
        (with_settings("nspin=2, starting_magnetisation(1)=1"), "did you mean starting_magnetization"),
        (with_settings("celldm(1)=5.8"), r"both celldm\(1\) and A"),
        (with_settings("celldm(999999999)=1"), "too large"),
        (with_settings("celldm=999999999*1"), "too large"),
        (MGB2.replace("c=3.521", "c=7.042/2"), "take no fractions"),
        (MGB2.replace("c=3.521", "c=3,521"), "takes one value"),
        (MGB2.replace("c=3.521,", ""), "needs a positive C"),
        (MGB2.replace("ibrav=4", "ibrav=15"), "no lattice ibrav = 15"),
        (MGB2.replace("ibrav=4", "ibrav=0"), "no CELL_PARAMETERS card"),
        (MGB2.replace("ibrav=4", "ibrav=12, b=4, cosAB=120"), "cosines, not degrees"),
        (MGB2.replace("1/3", "1 / 3"), "needs three coordinates"),
        (MGB2.replace("1/3", "1/0"), "neither a number nor arithmetic"),
        (MGB2.replace("crystal", "fractional"), "knows no unit"),
        (MGB2.replace("crystal", "angstrom ! was crystal"), "take the unit crystal from the comment"),
        (MGB2.replace("Mg 0", "Al 0"), "species Al of an atom is missing"),
        (MGB2.replace("Mg.pz-n", "Al.pz"), "element of the species Mg .* is unclear"),
        (MGB2 + "CELL_PARAMETERS angstrom\n3 0 0\n0 3 0\n0 0 3\n", "differ from the cell of ibrav = 4"),
        (MGB2 + MGB2, "two ATOMIC_SPECIES cards"),
        (BY_SITES.replace("191", "231"), "from 1 to 230"),
        (BY_SITES.replace("2d", "2z"), "no Wyckoff position 2z"),
        (BY_SITES.replace("2d", "2e"), "give only z"),
        (BY_SITES.replace("191", "51, b=4").replace("1a", "4h 0.1"), "departs from the International Tables"),
        (BY_SITES.replace("crystal_sg", "crystal"), "go together"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_inputs_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(text)
    assert "cut off" not in str(error.value)


@pytest.mark.parametrize(
    ("system", "cards"),
    [
        (
            "ibrav=14 celldm(1)=9.d0, 1.1, 1.2, .1, .2, -.3 ! it's a/b\nnat=2 nspin=2 starting_magnetization(:)=2*-.4",
            "ATOMIC_POSITIONS {alat}\n# a remark\nH1 1/3 3^(-1/2)/2 -2^2/10 0 0 1\n\nH2 1d-1 (1+2)*.2 0 ! another",
        ),
        (
            "ibrav=0, A=4, nat=2, nspin=2, STARTING_MAGNETIZATION( 2 ) = 0.3",
            "CELL_PARAMETERS (alat= 9.0)\n1 2*0\n.1,1,0\n0 .2 1\nATOMIC_POSITIONS bohr\nH2 0 0 0\nH1 1 2 3",
        ),
        ("space_group=227, origin_choice=2, a=9, nat=2", "ATOMIC_POSITIONS crystal_sg\nH1 8a\nH2 32e 0.26"),
        ("space_group=166, rhombohedral=F, a=6, cosAB=.6, nat=2", "ATOMIC_POSITIONS crystal_sg\nH1 3b\nH2 .1 .2 .3"),
    ],
    ids=["triclinic", "free", "spinel", "hexagonal axes"],
)
def test_pw_x_builds_the_same_crystal(espresso, tmp_path, system, cards):
    text = pw_input(system, cards, "H1 1.008 H.pz-vbc.UPF\nH2 1.008 H.pz-vbc.UPF")
    built = dry_run(text, tmp_path)
    crystal = read(text).crystal
    assert built.distance_angstrom(crystal, any_order=True) < 1e-6
    assert {kind.name: kind.polarization for kind in crystal.kinds} == pytest.approx(built.magnetizations)


def test_mutated_inputs_are_read_or_refused_at_once():
    generator = random.Random(16)
    refusals = {}
    texts = [path.read_text() for path in sorted(INPUTS.glob("*.pwi"))]
    for _ in range(600):
        text = mutated(generator.choice(texts), generator)
        start = time.process_time()
        try:
            read_pw_input(text)
        except InputError as error:
            refusals[text] = str(error)
        assert time.process_time() - start < 2, text
    assert 100 < len(refusals) < 500
    assert [text for text, said in refusals.items() if "cut off" in said and text.endswith(WHOLE_END)] == []
