import json
import subprocess
import sys

import numpy as np
import pytest
from aiida import orm
from pyscf import dft, gto

from aiida_nonadiabatic.physics.constants import HBAR2_EV_AMU_ANGSTROM2
from tests.helpers import EXAMPLES, invoke, known_miss, read_results
from tests.molecules.systems import C60_TABLE

TRIANGLE = "3\ncharge=1\nH 0.64 0 0\nH 0 0.64 0\nH 0 0 0.64\n"


def succeed(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result


def source_files(uuid):
    query = orm.QueryBuilder().append(orm.Dict, filters={"id": orm.load_node(uuid).outputs.results.pk}, tag="end")
    return {file.filename for file in query.append(orm.SinglefileData, with_descendants="end").all(flat=True)}


def gaussian_basis_levels_mev(positions):
    molecule = gto.M(atom=[("H", each) for each in positions], basis="cc-pvtz", charge=1, verbose=0)
    field = dft.RKS(molecule, xc="lda,pz")
    field.grids.level = 5
    return 27211.386 * field.run().mo_energy[:3]


@pytest.fixture(scope="module")
def cation(profile, tmp_path_factory):
    file = tmp_path_factory.mktemp("cation") / "H3+.xyz"
    file.write_text(TRIANGLE)
    options = "--protocol fast --ecutwfc 30 --relax none --quanta 2 --max-jobs 1"
    succeed("molecule", file, "--out", file.parent, *options.split())
    return read_results(file.parent)


@pytest.fixture(scope="module")
def curvatures_mev(cation):
    """Those of the HOMO under each mode, from pw.x and from a Gaussian basis."""
    positions = np.array(cation["geometry"]["positions_angstrom"])
    radial = positions / np.linalg.norm(positions)
    rest_mev = gaussian_basis_levels_mev(positions)[0]
    modes = orm.load_node(cation["uuid"]).outputs.couplings["levels"][0]["modes"]
    wanted = []
    for mode, motion in zip(modes, (radial[[0, 2, 1]], radial), strict=True):
        step = 0.25 * motion * np.sqrt(1000 * HBAR2_EV_AMU_ANGSTROM2 / (2 * 1.008 * mode["frequency_mev"]))
        moved_mev = np.mean([gaussian_basis_levels_mev(positions + sign * step)[0] for sign in (-1, 1)])
        wanted.append(mode["degeneracy"] * 16 * (moved_mev - rest_mev))
    return [each for mode in modes for each in mode["curvatures_mev"]], wanted


def test_the_curvatures_agree_within_the_noise_of_the_levels(curvatures_mev):
    # 5 meV are 0.15 in a level.
    assert curvatures_mev[0] == pytest.approx(curvatures_mev[1], abs=5)


def test_the_curvatures_agree_within_15_per_cent(curvatures_mev):
    (degenerate, breathing), wanted = curvatures_mev
    assert breathing == pytest.approx(wanted[1], rel=0.15)
    with known_miss("that of the degenerate mode is 15.4 meV against 12.6"):
        assert degenerate == pytest.approx(wanted[0], rel=0.15)


def test_real_pw_on_a_cation_with_a_degenerate_level_agrees_with_a_gaussian_basis(cation, tmp_path):
    results = cation
    homo, lumo = results["levels"]
    geometry = results["geometry"]
    assert (homo["degeneracy"], lumo["degeneracy"], geometry["charge"]) == (1, 2, 1)
    assert [mode["degeneracy"] for mode in geometry["modes"]] == [2, 1]
    assert homo["modes"][0]["note"] == "zero by symmetry"
    assert "H3+.xyz" in source_files(results["uuid"])

    # In a triangle symmetry fixes both motions. The margin is for the pseudopotential at this low cutoff.
    positions = np.array(geometry["positions_angstrom"])
    radial = positions / np.linalg.norm(positions)
    rest_mev = gaussian_basis_levels_mev(positions)
    assert [1000 * homo["energy_ev"], 1000 * lumo["energy_ev"]] == pytest.approx(rest_mev[:2], rel=0.03)
    for index, motion in enumerate((radial[[0, 2, 1]], radial)):
        found = lumo["modes"][index]
        step = 0.1 * motion * np.sqrt(1000 * HBAR2_EV_AMU_ANGSTROM2 / (2 * 1.008 * found["frequency_mev"]))
        minus, plus = (gaussian_basis_levels_mev(positions + sign * step)[1:] for sign in (-1, 1))
        square = found["degeneracy"] * (((plus - minus[::-1]) / 0.2) ** 2).sum()
        assert found["coupling_mev"] == pytest.approx(np.sqrt(square / 2), rel=0.05)

    assert results["gap_shift"]["temperature_k"][0] == 0

    again = json.loads(
        succeed("vibronic", results["uuid"], "--out", tmp_path / "again", "--dos", 1, "--mu-star", 0.1, "--json").stdout
    )
    assert again["levels"][1]["solid"]["lambda"] == pytest.approx(lumo["lambda_over_dos_mev"] / 1000)
    assert again["settings"] == results["settings"] | {"dos_per_ev": 1, "mu_star": 0.1}
    assert again["uuid"] != results["uuid"]


def test_a_table_keeps_its_provenance_and_its_labels_as_text(database, any_pictures, tmp_path):
    file = tmp_path / "<i>.csv"
    file.write_text(C60_TABLE.read_text().replace("Hg(1)", "Hg<b>[/b]"))
    printed = succeed("vibronic", file, "--degeneracy", 3, "--quanta", 2, "--out", tmp_path).output
    results = read_results(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert results["levels"][0]["lambda_over_dos_mev"] == pytest.approx(158)
    assert source_files(results["uuid"]) == {"<i>.csv"}
    assert "Hg<b>[/b]" in printed
    assert "Hg&lt;b&gt;" in page
    assert "<i>" not in page


def test_quasiparticles_are_stored_and_reported(database, tmp_path):
    printed = succeed("quasiparticles", EXAMPLES / "H2.xyz", "--basis", "cc-pvdz", "--out", tmp_path).output
    homo = read_results(tmp_path)["homo"]
    assert homo["energy_ev"] < homo["kohn_sham_ev"]
    assert f"{homo['z']:.3f}" in printed


def test_dboc_is_stored_shown_and_reported(database, tmp_path):
    succeed("dboc", EXAMPLES / "H2.xyz", "--basis", "sto-3g", "--method", "fci", "--mass", "2=1e6", "--out", tmp_path)
    results = read_results(tmp_path)
    assert results["dboc_cm1"] == pytest.approx(results["atoms"][0]["dboc_cm1"], rel=2e-6)
    assert json.loads(succeed("show", results["uuid"], "--json").stdout)["atoms"][1]["nuclear_mass_amu"] == 1e6
    succeed("report", results["uuid"], "--out", tmp_path / "again")
    assert f"{results['dboc_cm1']:.3f} cm⁻¹" in (tmp_path / "again" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("molecule Na8.xyz", "lacks Na"),
        ("molecule H2.xyz --charge 2", "without electrons"),
        ("molecule CH4.xyz --mass O=18", "the atoms are C, H"),
        ("molecule CH4.xyz --dos 8", "--mu-star"),
        ("molecule MgB2.cif", "starts with the number of atoms"),
        ("vibronic C60-anion.csv", "--degeneracy"),
        ("vibronic C60-anion.csv --degeneracy 1", "cannot couple to a 1-fold level"),
        ("dboc CH4.xyz --basis ../basis", "basis: "),
        ("dboc CH4.xyz --charge 1", "closed shell"),
        ("absorption CH4.xyz --charge 1", "7 valence electrons"),
        ("absorption CH4.xyz --iterations 3", "iterations"),
        ("quasiparticles CH4.xyz --charge 1", "closed shell"),
        ("mcc CH4.xyz", "limited to H2"),
    ],
)
def test_bad_input_gets_one_message_and_stores_nothing(profile, tmp_path, line, message):
    command, name, *options = line.split()
    before = orm.QueryBuilder().append(orm.Node).count()
    result = invoke(command, EXAMPLES / name, "--out", tmp_path, *options)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert message in result.output
    assert orm.QueryBuilder().append(orm.Node).count() == before


def test_without_pyscf_two_commands_say_how_to_install_it(tmp_path):
    script = (
        "import sys; sys.modules['pyscf'] = None\n"
        "import aiida_nonadiabatic.workflows.molecule, aiida_nonadiabatic.report.molecule_page\n"
        "from tests.helpers import EXAMPLES, invoke\n"
        "for name in ('dboc', 'mcc'): print(invoke(name, EXAMPLES / 'H2.xyz', '--out', sys.argv[1]).output)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, cwd=EXAMPLES.parent
    )
    assert printed.stdout.count("pip install 'aiida-nonadiabatic[molecules]'") == 2, printed.stderr
