"""VASP, XSF, extended XYZ and phonopy files that were once misread or refused, through `inspect`."""

import json

import pytest

from tests.helpers import EXAMPLES, FIXTURES, invoke

INPUTS = FIXTURES / "inputs"
MGB2 = "MgB2", "P6/mmm", 3, 9.66


def inspected(name, *options):
    return json.loads(invoke("inspect", INPUTS / name, "--json", *options).stdout)


@pytest.mark.parametrize(
    ("name", "right", "warning"),
    [
        ("CuTe.CONTCAR", ("CuTe", "Pmmn", 4, 21.97), None),
        ("D3S.POSCAR", ("H3S", "Im-3m", 4, 3.68), None),
        ("CONTCAR.gz", MGB2, None),
        ("MgB2-md.POSCAR", MGB2, None),
        ("MgB2-Z.extxyz", MGB2, None),
        ("MgB2-xcrysden.xsf", MGB2, None),
        ("MgB2-noisy-moments.extxyz", MGB2, "taken as noise"),
        ("MgB2-numbered.POSCAR", ("MgB2", "P-6m2", 3, 9.66), "lower the symmetry from P6/mmm"),
        ("MgB2-kinds.xsf", ("MgB2", "P-6m2", 3, 9.66), "lower the symmetry from P6/mmm"),
    ],
)
def test_structures(name, right, warning):
    found = inspected(name)
    assert (found["formula"], found["spacegroup"], found["atoms"]) == right[:3]
    assert found["volume_per_atom_angstrom3"] == pytest.approx(right[3], abs=0.005)
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)
    assert not any(kind["moment_bohr"] for kind in found["kinds"])


def test_deuterium_keeps_its_mass():
    assert inspected("D3S.POSCAR")["kinds"][0]["mass_amu"] == pytest.approx(2.014, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Nb-v4-title.POSCAR", "its title is no formula"),
        ("MgB2-v4-other-order.POSCAR", "matches the counts 2 1"),
        ("MgB2.XDATCAR", "several structures"),
        ("force-constants/FORCE_CONSTANTS", "forces but no structure"),
    ],
)
def test_refusals(name, cause):
    result = invoke("inspect", INPUTS / name)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert cause in result.output


@pytest.mark.parametrize(
    "arguments",
    [
        ["phonopy_params.yaml.xz"],
        ["force-constants/phonopy.yaml"],
        ["forces-in-ase-order/phonopy_disp.yaml", "--force-sets", INPUTS / "force-constants/FORCE_CONSTANTS"],
    ],
)
def test_phonopy_results(arguments):
    found = inspected(*arguments)
    frequencies = {mode["name"]: mode["frequency_mev"] for mode in found["modes"]}
    assert frequencies == pytest.approx({"E2g": 18.96, "B1g": 43.57}, abs=0.005)
    assert (found["formula"], found["jobs"]["phonons"], found["warnings"]) == ("Ni", 0, [])


def test_forces_in_another_order_get_a_warning():
    (warning,) = inspected("forces-in-ase-order/phonopy_disp.yaml")["warnings"]
    assert "forces in FORCE_SETS break the site symmetry" in warning


def test_inspect_shows_the_volume_the_shortest_distance_and_what_it_cannot_count():
    found = inspected(EXAMPLES / "MgB2.cif")
    text = invoke("inspect", EXAMPLES / "MgB2.cif").stdout
    assert found["shortest_distance_angstrom"] == pytest.approx(3.083 / 3**0.5, abs=1e-4)
    assert found["shortest_distance_between"] == ["B", "B"]
    assert "Volume per atom: 9.66 Å³. Shortest distance: 1.780 Å (B–B)." in text
    assert "the modes of a nearly repeated cell add further jobs" in text
