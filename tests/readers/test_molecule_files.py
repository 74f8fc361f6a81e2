import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.molecules.checks import unit_warnings
from aiida_nonadiabatic.molecules.masses import formula, nuclear_masses_amu
from aiida_nonadiabatic.molecules.settings import AnalysisSettings
from aiida_nonadiabatic.molecules.spectra.vibronic import analyse
from aiida_nonadiabatic.readers.molecules.xyz import read_molecule
from tests.molecules.systems import example, hydrogen, table, water

CO = "C 0 0 0\nO 0 0 1.128\n"


@pytest.mark.parametrize(
    "content",
    [
        f"2\n\n{CO}".encode(),
        f"2\n{CO}".encode(),
        f"\n2\ncarbon monoxide\n\n{CO}\n\n".encode("utf-16"),
        b"\xef\xbb\xbf2\r\n1 2 3 4\r\nc1\t0\t0\t0\t0.1\r\no2\t0\t0\t1,128\t-0.1",
        b"2\n\xc5ngstr\xf6m\n6, 0, 0, 0\n8, 0, 0, 1.128D0\n",
        b"2\nC 0d0 0.D0 0\nO 0 0 11.28d-1\n",
        b'2\nLattice="9 0 0 0 9 0 0 0 9" Properties=id:I:1:species:S:1:pos:R:3\n1 C 0 0 0\n2 O 0 0 1.128\n',
    ],
)
def test_xyz_as_people_write_it(content):
    atoms = read_molecule(content, "co.xyz")
    assert list(atoms.symbols) == ["C", "O"]
    assert atoms.positions.tolist() == [[0, 0, 0], [0, 0, 1.128]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"3\ncomment\n{CO}", "announces 3 atoms, but 2 follow"),
        (f"1\n\n{CO}", "announces 1 atoms, but 2 follow"),
        (f"2\n\n{CO}2\n\n{CO}", "several structures"),
        (CO, "starts with the number of atoms"),
        ("2\n\nC 0 0 0\nQq 0 0 1", "'Qq' is not an element"),
        ("2\n\nC 0 0 0\n18O 0 0 1", "use --mass"),
        ("2\n\nC 0 0 0\nO 0 0", "atom 2 lacks a number"),
        ("2\n\nC 0 0 0\nO 0 0 nan", "not a finite number"),
        ("2\n\nC 0 0 0\nO 0 0 0.1", "atoms 1 and 2 overlap"),
        (f'2\nLattice="3 0 0 0 3 0 0 0 3"\n{CO}', "periodic images"),
    ],
)
def test_bad_xyz_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"^bad.xyz: .*{message}"):
        read_molecule(text.encode(), "bad.xyz")


def test_isotopes_charge_and_bohr():
    atoms = read_molecule(b"3\ncharge=-2\nO 0 0 0\nD 0 0 1\nT 0 1 0", "x")
    assert (formula(atoms), atoms.info["charge"]) == ("DTO", -2)
    # CODATA's deuteron and triton, and oxygen-16 less eight electrons.
    assert nuclear_masses_amu(atoms, {}) == pytest.approx([15.990526, 2.0135532, 3.0155007], abs=1e-6)
    assert nuclear_masses_amu(water(), {"3": 3.0, "h": 2.0})[1:].tolist() == [2, 3]
    with pytest.raises(InputError, match="numbered 1 to 3"):
        nuclear_masses_amu(water(), {"4": 2.0})
    assert unit_warnings(hydrogen(distance_angstrom=1.4))
    assert not unit_warnings(example("Na8.xyz"))


def level_of(*arguments, **settings):
    return analyse(table(*arguments, **settings), AnalysisSettings(quanta=1)).levels[0]


def test_c60_of_the_book():
    phonons = (195.3, 177.1, 155.0, 136.3, 96.0, 88.0, 54.2, 33.9)
    rows = [f"Hg,{w},{g}" for w, g in zip(phonons, (41, 43, 15, 20, 17, 22, 19, 9), strict=True)]
    level = level_of("\n".join(["mode,w (meV),g (meV)", *rows, "Ag,182.3,64"]), 3, convention="c60")
    assert level.lambda_over_dos_mev == pytest.approx(75.81, abs=0.005)
    assert level.modes[0].jahn_teller_mev == pytest.approx(41**2 / 195.3)


def test_c70_of_the_book():
    rows = (
        "E2' 230 4.77,A1' 271 21.9,E2' 308 6.03,A1' 425 3.59,E2' 442 3.76,A1' 448 4.95,E2' 508 3.26,E2' 590 3.09,"
        "A1' 625 1.95,A1' 701 1.71,E2' 736 6.98,E2' 764 2.48,E2' 1089 2.66,A1' 1200 1.73,A1' 1223 1.46,"
        "A1' 1368 6.45,A1' 1459 6.79"
    )
    text = "symmetry\tfrequency [cm⁻¹]\tg [meV]\n" + rows.replace(" ", "\t").replace(",", "\n")
    # The book rounds g to three digits, which for the strongest mode alone is worth 0.03 meV.
    assert level_of(text, 2, convention="c70").lambda_over_dos_mev == pytest.approx(10.743, abs=0.03)


def test_na8_of_the_book():
    level = level_of("w,g\n7.93,12.0\n9.48,28.7\n15.94,21.3\n16.72,10.1", 1, unit="mev", convention="na8")
    assert level.lambda_over_dos_mev == pytest.approx(279.2, abs=0.05)
    assert [mode.coupling_mev for mode in level.modes] == pytest.approx([12.0, 28.7, 21.3, 10.1])


@pytest.mark.parametrize(
    "content",
    [
        "Mode,Frequency (cm-1),λ/N(0) (meV)\nHg,1575.5,23\nAg,496,0.5\n",
        "sep=;\nC60 data;;\n;;\nMode;ω (1/cm);lambda/N(0) in meV\nHg;1.575,5;23\n;;\nAg;496;0,5\nTotal;;23,5\n",
        "mode,w,λ/N(0)\n,cm⁻¹,Me V\nHg,1575.5,23\nAg,496,0.5\nΣ,,23.5\nSource: a fit of 1995\n",
        '"irrep","Frequency\n(cm^-1)","lambda_over_dos_mev","notes"\n"Hg","1,575.5","23","a, b"\n"Ag","496","0.5",""',
        "degeneracy\tfrequency_cm1\tλ/N(0) [meV]\r\n5\t1\u202f575,5\t23\r\n1\t496\t5E-01\r\n".encode("utf-16"),
    ],
)
def test_csv_as_spreadsheets_save_it(content):
    modes = level_of(content, 3).modes
    assert [mode.degeneracy for mode in modes] == [5, 1]
    found = [(mode.frequency_mev, mode.lambda_over_dos_mev) for mode in modes]
    assert np.allclose(found, [(1575.5 / 8.065544, 23), (496 / 8.065544, 0.5)])


HEAD = "mode,frequency (meV),lambda/N(0) (meV)\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mode,frequency,lambda/N(0) (meV)\nHg,34,19", "frequency column names no unit"),
        ("mode,frequency (THz),lambda/N(0) (meV)\nHg,8,19", "must be in meV or cm-1"),
        ("mode,frequency (meV),g (meV)\nHg,34,19", "--convention"),
        ("mode,frequency (meV),lambda\nHg,34,0.1", "no row has the headings"),
        ("mode;frequency (cm-1);lambda/N(0) (meV)\nHg;1.575;19", "line 2: .* thousands mark"),
        (HEAD + "Hg,33,9,19", "line 2 has more cells"),
        (HEAD + "Hg,1575,19", "check its unit"),
        (HEAD + "Hg,34,-1", "must be between"),
        (HEAD + "Hg,34,1e999", "line 2: lambda '1e999' is not a number"),
        (HEAD + "Hg,34,", "line 2: lambda '' is not a number"),
        (HEAD + "breathing,34,1", "degeneracy is unknown"),
        (HEAD, "0 modes"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        table(text, 3)


def test_a_table_that_does_not_fix_the_matrices_keeps_its_sum():
    level = level_of(HEAD + "Hg,34,19", 5)
    assert level.lambda_over_dos_mev == pytest.approx(19)
    assert (level.photoemission, level.jahn_teller_mev) == (None, None)
    assert "do not fix its matrices" in level.reason
