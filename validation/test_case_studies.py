"""The crystals on which the theory makes its own claims. No verdict is expected: each is listed as it comes out."""

import pytest

from validation import crystals


def list_modes(check, results):
    check.equal("every job finished", results["complete"], True)
    for mode in results["modes"]:
        check.report(f"{mode['name']}, meV", mode["frequency_mev"], mode["verdict"])


def check_fermi_level(check, results):
    errors_ev = [mode["sampling_error"]["fermi_energy_ev"] for mode in results["modes"]]
    check.between("largest error of E_F, meV", 1000 * max(errors_ev), 0, 5)


@pytest.mark.parametrize("metal", ["Y", "Ca"])
def test_hexahydride_at_170_gpa(metal, run, check):
    results = run.case(f"{metal}H6", crystals.hexahydride(metal))
    check.near("pressure, GPa", results["pressure_gpa"], 170, margin=1)
    check_fermi_level(check, results)
    list_modes(check, results)


def test_yba2cu3o7(run, check):
    results = run.case("YBa2Cu3O7", crystals.yba2cu3o7())
    check.equal("unsettled regions", [each for each in results["warnings"] if "may be missing" in each], [])
    check_fermi_level(check, results)
    list_modes(check, results)
