"""The crystals on which the theory makes its own claims. No verdict is expected: each is listed as it comes out."""

import pytest
from ase.spacegroup import crystal

from tests.helpers import EXAMPLES
from validation.conftest import SSSP, pbesol_folder


def list_modes(check, results):
    check.equal("every job finished", results["complete"], True)
    for mode in results["modes"]:
        check.report(f"{mode['name']}, meV", mode["frequency_mev"], mode["verdict"])


@pytest.mark.parametrize(("metal", "a_angstrom"), [("Y", 3.56), ("Ca", 3.44)])
def test_hexahydride_at_170_gpa(metal, a_angstrom, run, check):
    atoms = crystal([metal, "H"], [(0, 0, 0), (0.25, 0, 0.5)], spacegroup=229, cellpar=a_angstrom)
    family = run.family(f"{metal}.UPF", "H.UPF", source=pbesol_folder())
    settings = {"pseudo_family": family, "fluctuation": {"search_window_ev": 1.0, "refinement_ratios": []}}
    results = run(f"{metal}H6", atoms, "--protocol fast --ecutwfc 60 --pressure 170 --kpoints 8 8 8", settings)
    check.near("pressure, GPa", results["pressure_gpa"], 170, margin=1)
    list_modes(check, results)


# The apical oxygen's mode comes first, and the second run reuses its jobs.
@pytest.mark.parametrize(("name", "mode"), [("apical", "Ag(5)"), ("symmetric", "Ag")])
def test_yba2cu3o7(name, mode, run, check):
    files = ("Ba.pbe-spn-kjpaw_psl.1.0.0", "Y_pbe_v1.uspp.F", "Cu_pbe_v1.2.uspp.F", "O.pbe-n-kjpaw_psl.0.1")
    settings = {
        "pseudo_family": run.family(*(f"{each}.UPF" for each in files), source=SSSP),
        "pw": {"ecutwfc_ry": 40, "ecutrho_ry": 240, "parameters": {"SYSTEM": {"nbnd": 76}}},
        "ground_state": {"path_spacing_per_angstrom": 0.4},
        "fluctuation": {"search_window_ev": 0.3, "max_candidates": 8, "refinement_ratios": []},
    }
    options = f"--protocol fast --kpoints 4 4 1 --dense-kpoints 12 12 2 --relax none --mode {mode}"
    list_modes(check, run(f"YBa2Cu3O7-{name}", EXAMPLES / "YBa2Cu3O7.cif", options, settings))
