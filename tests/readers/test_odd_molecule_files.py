import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.molecules.checks import check_molecule
from aiida_nonadiabatic.molecules.settings import AnalysisSettings
from aiida_nonadiabatic.molecules.spectra.vibronic import analyse, check_analysis
from aiida_nonadiabatic.readers.molecules.xyz import comment_warnings, read_molecule
from tests.helpers import FIXTURES, invoke
from tests.molecules.systems import C60_TABLE, table
from tests.readers.mutations import mutations

INPUTS = FIXTURES / "inputs"
CO = "C 0 0 0\nO 0 0 1.128\n"
HEAD = "mode,frequency (meV),lambda/N(0) (meV)\n"


def test_what_follows_the_atoms_in_qm9_is_left_out():
    found, plain = (read_molecule((INPUTS / f"CH4-{name}.xyz").read_bytes(), name) for name in ("qm9", "charge-mult"))
    assert (str(found.symbols), found.positions.tolist()) == ("CH4", plain.positions.tolist())
    atoms = read_molecule(b"2\n\n6 0 2.5*^-6 0\n8 0 0 1.128\nEnergy = -113.3\n", "co.xyz")
    assert (str(atoms.symbols), atoms.positions.tolist()) == ("CO", [[0, 2.5e-6, 0], [0, 0, 1.128]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n\n6 0 0 0\n8 0 0 1.128", "announces 1 atoms, but 2 follow"),
        (f"2\n\n{CO}a remark\nH 0.0 0.0 3.0", "announces 2 atoms, but 3 follow"),
        ("1\nProperties=pos:R:3:species:S:1\n0.0 0.0 0.0 C\n0.0 0.0 1.1 O", "announces 1 atoms, but 2 follow"),
        (f"3\nname\n{CO}1341.3 1341.3 1562.7", "'1341.3' is not an element"),
        (f"2\n\n{CO}2143.0\n2\n\n{CO}", "announces 2 atoms, but 4 follow"),
        (f"999999999\n\n{CO}", "between 1 and 300"),
        (f'2\nLattice="1e-9 0 0 0 1e-9 0 0 0 1e-9"\n{CO}', "periodic images"),
        (f'2\nLattice="9 0 0 0 9 0 0 0 nan"\n{CO}', "nine numbers"),
        (f"2\nProperties=species:S:1\n{CO}", "`species` and `pos`"),
        ("1\nProperties=species:S:1:pos:R:3:masses:R:1\nC 0 0 0 1e300", "a mass is not"),
    ],
)
def test_no_atom_is_dropped_and_no_absurd_header_is_used(text, message):
    with pytest.raises(InputError, match=message):
        read_molecule(text.encode(), "bad.xyz")


def test_periodic_images_are_those_of_a_neighbour_list():
    chance = np.random.default_rng(0)
    outcomes = set()
    for _ in range(40):
        cell = 7 * np.eye(3) + 1.5 * chance.normal(size=(3, 3))
        atoms = Atoms("C3", chance.uniform(0, 3.5, (3, 3)), cell=cell, pbc=chance.random(3) < 0.8)
        touch = bool(neighbor_list("S", atoms, 4.0).any())
        outcomes.add(touch)
        if touch:
            with pytest.raises(InputError, match="periodic images"):
                check_molecule(atoms)
        else:
            check_molecule(atoms)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("comment", "charge", "expected"),
    [
        ("1 2", 0, ["--charge 1"]),
        ("1 2", 1, []),
        ("0 1", 0, []),
        ("-2, 3", 0, ["--charge -2", "multiplicity 3"]),
        ("0 3", 0, ["multiplicity 3"]),
        ("charge=0 multiplicity=3", 0, ["multiplicity 3"]),
        ("total_charge=-1", 0, ["--charge -1"]),
        ("charge=1", 0, []),
        ("frame 1 2", 0, []),
    ],
)
def test_a_comment_that_describes_another_state_gets_a_warning(comment, charge, expected):
    notes = comment_warnings(read_molecule(f"2\n{comment}\n{CO}".encode(), "co.xyz"), charge)
    assert all(words in note for words, note in zip(expected, notes, strict=True))


def test_that_warning_comes_before_the_first_job(profile, tmp_path, monkeypatch):
    def stop(builder):
        raise InputError(f"notes: {list(builder.notes)}")

    monkeypatch.setattr("aiida_nonadiabatic.cli.molecule_launch.run_in_foreground", stop)
    first, *_, last = invoke("molecule", INPUTS / "CH4-charge-mult.xyz", "--out", tmp_path).stderr.splitlines()
    assert first.startswith("Warning: The file's comment '1 2' looks like a charge and a multiplicity")
    assert first.removeprefix("Warning: ") in last


@pytest.mark.parametrize("quanta", [6, 20, 25, 30, 50, 300])
def test_any_number_of_quanta_that_does_not_fit_is_refused(quanta):
    couplings = table(C60_TABLE.read_bytes(), 3)
    with pytest.raises(InputError, match="over 4 GB; at most 5 fit"):
        check_analysis(couplings, AnalysisSettings(quanta=quanta))
    check_analysis(couplings, AnalysisSettings(quanta=5))


def test_a_spectrum_too_long_for_its_line_width_is_left_out_with_the_reason():
    level = analyse(table(HEAD + "Ag,700,1e5", 1), AnalysisSettings(fwhm_mev=0.5)).levels[0]
    assert (level.photoemission, level.lambda_over_dos_mev) == (None, pytest.approx(1e5))
    assert "raise --fwhm" in level.reason


def test_huge_files_are_refused_unread():
    for rows, message in ((1_600_000, "larger than 2 MB"), (100_000, "too many for a table"), (501, "501 modes")):
        with pytest.raises(InputError, match=message):
            table(HEAD + "Hg,34.0,19.0\n" * rows, 3)
    with pytest.raises(InputError, match="larger than 2 MB"):
        read_molecule(f"2\n\n{CO}".encode() * 100_000, "trajectory.xyz")


def outcomes_of(read, text, count):
    """Return what was read. All else must be refused with a cause of ours, and not as a library's exception."""
    found = []
    refusals = []
    for changed in mutations(text, count):
        try:
            found.append(read(changed.encode()))
        except InputError as error:
            refusals.append(str(error))
    assert min(len(found), len(refusals)) > count / 20
    assert [each for each in refusals if "cannot be read as" in each or "\n" in each] == []
    return found


def test_a_damaged_xyz_file_gives_its_atoms_or_a_cause():
    header = 'Lattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:masses:R:1 charge=1'
    for text in (f"2\n{header}\nC 0 0 0 12\nO 0 0 1.128 16\n", (INPUTS / "CH4-qm9.xyz").read_text()):
        for atoms in outcomes_of(lambda content: read_molecule(content, "a.xyz"), text, 300):
            assert len(atoms) == int(text[0])
            assert np.isfinite([*atoms.positions.ravel(), *atoms.get_masses()]).all()


def test_a_damaged_table_gives_finite_couplings_or_a_cause():
    for couplings in outcomes_of(lambda content: table(content, 3), HEAD + "Hg,34.5,19\nHg,54,4\nAg,61,0.5\n", 400):
        assert all(
            0 < mode.frequency_mev <= 700 and np.isfinite(mode.square_mev2) for mode in couplings.levels[0].modes
        )
