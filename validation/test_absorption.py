"""Absorption spectra against PySCF's TDLDA, beside Broglia et al. (2004)."""

import numpy as np
import pytest
from ase import Atoms

from aiida_nonadiabatic.molecules.spectra.polarisability import LINE_ANGSTROM3_EV2
from tests.helpers import EXAMPLES, PSEUDOS
from tests.installations import qe7
from tests.molecules.systems import polarisability_in_a_field_angstrom3, tdlda_lines, write_xyz
from validation.test_molecules import launch, sodium_family

CARBON = "--protocol fast --ecutwfc 30 --relax none --up-to 12 --pseudo-family nonadiabatic/debian-lda"
TOO_LARGE = "it is 3 to 4 % larger"


def strongest(spectrum):
    return max(spectrum["peaks"], key=lambda peak: peak["strongest"])


def chain(run, count):
    file = write_xyz(run.home / f"C{count}.xyz", Atoms(f"C{count}", np.outer(range(count), [0, 0, 1.3])))
    return launch(run, "absorption", f"C{count}", file, f"{CARBON} --box {7 + count} --iterations 600")


def sodium(run, fwhm_ev=0.5):
    """The fine structure of the plasmon does not converge in these steps, so it is broadened into one peak."""
    options = f"--box 18 --ecutwfc 12 --relax none --iterations 1500 --up-to 5 --fwhm {fwhm_ev} --pseudo-family"
    return launch(run, "absorption", "Na8-absorption", EXAMPLES / "Na8.xyz", options, sodium_family(run))


def compare_sums(check, results, lines):
    found = results["screened"]
    wanted = LINE_ANGSTROM3_EV2 * (lines[1] / lines[0] ** 2).sum()
    check.report("  polarisability, Å³", found["polarisability_angstrom3"], f"PySCF: {wanted:.4g}")
    check.report("  Σ f", found["strength_sum"], f"{results['electrons']} electrons")


# Table 5.7 of the book.
@pytest.mark.parametrize(("count", "book"), [(3, "8.2 eV, 3.0"), (5, "6.4 eV, 6.0")])
def test_absorption_of_a_carbon_chain(run, check, count, book):
    results = chain(run, count)
    peak = strongest(results["screened"])
    (energies_ev, strengths) = tdlda_lines(results, "cc-pvdz")
    line = (strengths * (energies_ev < 10)).argmax()
    check.near(f"C{count}: peak against PySCF, eV", peak["energy_ev"], energies_ev[line], share=0.03)
    check.report("  f along the chain", peak["strongest"], f"PySCF: {3 * strengths[line]:.3f}; book: {book}")
    check.equal("  converged", peak["converged"], True)
    check.report("  bare peak, eV", strongest(results["bare"])["energy_ev"], f"gap: {results['gap_ev']:.3f}")
    compare_sums(check, results, (energies_ev, strengths))


def test_absorption_of_na8_has_a_plasmon(run, check):
    results = sodium(run)
    peak = max(results["screened"]["peaks"], key=lambda each: each["strength"])
    energies_ev, strengths = tdlda_lines(results, "lanl2dz", ecp="lanl2dz")
    within = (energies_ev > peak["range_ev"][0]) & (energies_ev < peak["range_ev"][1])
    mean_ev = np.average(energies_ev[within], weights=strengths[within])
    check.report("Na8: plasmon, eV", peak["energy_ev"], f"PySCF in {np.round(peak['range_ev'], 2)}: {mean_ev:.3f}")
    check.between("  its share of all strength", peak["strength"] / results["screened"]["strength_sum"], 0.4, 1)
    check.equal("  converged", peak["converged"], True)
    check.report("  bare peak, eV", strongest(results["bare"])["energy_ev"], f"gap: {results['gap_ev']:.3f}")
    compare_sums(check, results, (energies_ev, strengths))


def test_absorption_of_na8_is_converged_at_the_default_broadening(run, check):
    peak = max(sodium(run, 0.2)["screened"]["peaks"], key=lambda each: each["strength"])
    miss = "the strength of its highest maximum has not settled"
    check.equal("Na8 at 0.2 eV: converged", peak["converged"], True, known_miss=miss)


@pytest.mark.parametrize(("name", "miss"), [("C3", None), ("C5", TOO_LARGE), ("Na8", TOO_LARGE)])
def test_absorption_gives_the_polarisability_in_a_static_field(run, check, tmp_path, name, miss):
    results = sodium(run) if name == "Na8" else chain(run, int(name[1]))
    folder = run.home / "sodium" if name == "Na8" else PSEUDOS
    element = name[:-1]
    wanted = polarisability_in_a_field_angstrom3(
        tmp_path, results, {element: f"{element}.UPF"}, 2, pseudo_dir=str(folder)
    )
    found = results["screened"]["polarisability_tensor_angstrom3"][2][2]
    check.near(f"{name}: α_zz, Å³", found, wanted, share=0.02, known_miss=miss)


def test_absorption_on_quantum_espresso_7_is_that_of_the_installed_one(run, check):
    options = (
        "--protocol fast --ecutwfc 20 --box 7 --relax none --iterations 200 --pseudo-family nonadiabatic/debian-lda"
    )
    old = launch(run, "absorption", "CH4-absorption", EXAMPLES / "CH4.xyz", options)["screened"]
    code = run.code(qe7("7.5", "pw"))
    run.call("setup", "--beside", code)
    new = launch(run, "absorption", "CH4-absorption-7.5", EXAMPLES / "CH4.xyz", f"{options} --pw-code {code}")[
        "screened"
    ]
    for key, miss in (("polarisability_angstrom3", "it differs by 0.5 %"), ("strength_sum", "it differs by 2.7 %")):
        check.near(f"CH4 on 7.5: {key}", new[key], old[key], share=0.002, known_miss=miss)
