"""The couplings at all q, against ph.x's own sums, postahc.x, epw.x and elphmod."""

import numpy as np
import pytest
from ase.build import bulk
from ase.io import read
from ase.units import Bohr, Rydberg

from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.physics import allen_dynes_tc_k, eliashberg_tc_k, fermi_energy_ev
from aiida_nonadiabatic.physics.superconductivity import mean_frequencies_ev
from aiida_nonadiabatic.post.input_file import PostInput
from aiida_nonadiabatic.post.zone import whole_zone
from tests import by_hand
from tests.helpers import EXAMPLES, NARROW
from validation.test_diborides import MGB2

ALUMINIUM = "--ecutwfc 15 --kpoints 8 8 8 --dense-kpoints 24 24 24 --dfpt 4 4 4"


def report_variants(check, zone):
    for case in zone["variants"]:
        choice = f"smearing {case['smearing_ev']:g} eV, k {case['kpoints']}, q {case['qpoints']}"
        check.report(
            f"λ with {choice}", case["lambda"], f"Tc {case['tc_allen_dynes_k']:.3g} and {case['tc_eliashberg_k']}"
        )


def test_aluminium_against_the_lambda_of_ph_x(run, check):
    results = run("Al-dfpt", EXAMPLES / "Al.POSCAR", ALUMINIUM, NARROW)
    own = run("Al-linewidths", EXAMPLES / "Al.POSCAR", ALUMINIUM, NARROW | {"dfpt": {"couplings": "linewidths"}})
    zone = results["whole_zone"]
    theirs = own["whole_zone"]
    check.equal("sources", (zone["source"], theirs["source"]), ("matrix elements", "linewidths"))
    check.between("λ", zone["lambda"], 0.36, 0.46)
    check.equal("the smearing of both, eV", zone["smearing_ev"], theirs["smearing_ev"])
    narrow = [run.post("Al-narrow", each, "--zone-smearing", 0.1)["whole_zone"] for each in (results, own)]
    for case, other in [(zone, theirs), *zip(*(each["variants"][:3] for each in narrow), strict=True)]:
        check.near(f"λ at {case['smearing_ev']} eV against ph.x's own", case["lambda"], other["lambda"], share=0.05)
    for case in narrow[0]["variants"][:3]:
        check.near(
            f"λ at {case['smearing_ev']} eV against that at the default", case["lambda"], zone["lambda"], share=0.03
        )
    check.near("ω_log, meV", zone["omega_log_mev"], theirs["omega_log_mev"], share=0.02)
    check.near("mean linewidth at 0.2 eV, meV", *(each["variants"][2]["linewidth_mev"] for each in narrow), share=0.1)
    report_variants(check, zone)


def test_the_default_smearing_resolves_the_fermi_surface_of_aluminium(run, check, tmp_path):
    """λ is a mean |g|² times the nesting, which needs bands alone, and so can be had on a far finer mesh."""
    zone = run("Al-dfpt", EXAMPLES / "Al.POSCAR", ALUMINIUM, NARROW)["whole_zone"]
    atoms = read(EXAMPLES / "Al.POSCAR")
    by_hand.scf(tmp_path, atoms, {"Al": "Al.pz-vbc.UPF"}, (8, 8, 8), ecutwfc=15, degauss=0.02)
    fine_ev = by_hand.bands_on_mesh_ev(tmp_path, atoms, 72)

    def nesting(step, smearing_ev):
        energies_ev = fine_ev[::step, ::step, ::step]
        fermi_ev = fermi_energy_ev(energies_ev.reshape(-1, energies_ev.shape[-1]), 3, 0.02 * Rydberg)
        deltas = np.exp(-(((energies_ev - fermi_ev) / smearing_ev) ** 2) / 2).sum(axis=-1) / smearing_ev
        shifts = np.indices((4, 4, 4)).reshape(3, -1).T[1:] * len(deltas) // 4
        return sum((deltas * np.roll(deltas, shift, (0, 1, 2))).mean() for shift in shifts) / deltas.mean()

    converged = nesting(1, 0.1)
    check.near("nesting on 24³ over that on 72³", nesting(3, zone["smearing_ev"]) / converged, 1, margin=0.1)
    check.report("the same with 0.1 eV", nesting(3, 0.1) / converged, "too narrow for 24³")


def test_diamond_against_example_19(run, check):
    options = (
        "--ecutwfc 60 --kpoints 6 6 6 --dense-kpoints 6 6 6 --dfpt 3 3 3 --phonons dfpt --mode none --temperature 300"
    )
    overrides = {"post": {"smearing_ev": 0.01 * Rydberg}, "fluctuation": {"search_window_ev": 0.3}}
    results = run("diamond-dfpt", bulk("C", a=6.64 * Bohr), options, overrides)
    # The example gives postahc.x a Fermi level 7.3 eV below the valence top, and so empties most of the valence band.
    given = PostInput.of(*open_archive(run.post_input(results)))
    given.header.scan.rest.fermi_ev[0] = 0.4766 * Rydberg
    as_there = whole_zone(given).model_dump()
    zone = results["whole_zone"]
    column = zone["temperatures_k"].index(300)
    expected_ry = {"shift": (0.0087996, -0.0173537), "debye_waller": (0.0827887, 0.0742103)}
    for part, values_ry in expected_ry.items():
        for level, value_ry in zip(as_there["band_shifts"][:2], values_ry, strict=True):
            name = f"{part} of band {level['band']} at Γ with the example's E_F, meV"
            check.near(name, level[f"{part}_mev"][column], 1000 * Rydberg * value_ry, share=0.01)
    for level in zone["band_shifts"]:
        check.report(f"shift of band {level['band']} at {level['k']}, meV", level["shift_mev"][column], "E_F mid-gap")


def test_mgb2_on_a_coarse_q_mesh(run, check):
    options = "--protocol fast --kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 25 --degauss 0.02 --dfpt 3 3 2"
    results = run("MgB2-dfpt", MGB2, options, {"fluctuation": {"refinement_ratios": []}})
    zone = results["whole_zone"]
    frozen = sorted(
        (mode["frequency_mev"], mode["name"]) for mode in results["modes"] for _ in range(mode["degeneracy"])
    )
    for (frequency_mev, name), theirs in dict(
        zip(frozen, zone["phonons"][0]["frequency_mev"][3:], strict=True)
    ).items():
        check.near(f"{name} from phonopy against ph.x, meV", frequency_mev, theirs, share=0.03)
    check.report("λ", zone["lambda"], "Kong et al.: 0.87")
    check.report("ω_log, meV", zone["omega_log_mev"], "3×3×2 q")
    check.report(
        "Tc at μ* = 0.1, K", zone["tc_eliashberg_k"], f"Allen-Dynes {zone['tc_allen_dynes_k']:.1f}; measured: 39"
    )
    report_variants(check, zone)
    for row in zone["energy_corrections"]:
        check.report(f"equation 94 at W = {row['window_ev']} eV, meV", row["fermion_mev"], row["separable_fermion_mev"])
    check.report(
        "slope of equation 99", zone["level_shifts"]["level_slope"], zone["level_shifts"]["separable_level_slope"]
    )
    for pocket in zone["pockets"]:
        check.report(
            f"Migdal parameter of band {pocket['band']}", pocket["migdal_parameter"], f"λ {pocket['lambda']:.2f}"
        )


@pytest.mark.parametrize("mu_star", [0.0, 0.13])
def test_tc_against_epw_x_and_elphmod(check, tmp_path, mu_star):
    from elphmod.eliashberg import Tc

    phonons_ev = np.arange(1, 501) * 2e-4
    alpha2f = sum(height * np.exp(-(((phonons_ev - at) / 0.005) ** 2)) for at, height in ((0.035, 0.4), (0.07, 2.4)))
    couplings = 2 * alpha2f / phonons_ev * 2e-4
    log_ev, rms_ev = mean_frequencies_ev(phonons_ev, couplings)
    theirs_k = Tc(couplings.sum(), log_ev, mu_star, rms_ev, correct=True)
    check.near("Allen-Dynes against elphmod, K", allen_dynes_tc_k(phonons_ev, couplings, mu_star), theirs_k, share=1e-4)
    # epw.x cuts off the sum for Z too, which raises its Tc by 0.5 % at a cutoff of 1 eV.
    cutoff_ev = 4.0
    ours_k = eliashberg_tc_k(phonons_ev, couplings, mu_star, cutoff_ev)
    # Near Tc the square of the gap falls linearly to zero.
    temperatures_k = ours_k * np.array([0.94, 0.96, 0.98])
    gaps_ev = by_hand.eliashberg_gaps_ev(tmp_path, phonons_ev, alpha2f, mu_star, cutoff_ev, temperatures_k)
    theirs_k = np.polynomial.polynomial.polyfit(gaps_ev**2, temperatures_k, 2)[0]
    check.near("Eliashberg against epw.x, K", ours_k, theirs_k, share=0.005)


def test_a_polar_crystal_takes_the_same_modes_from_ph_x_and_from_phonopy(run, check):
    """At q = 1/3 the eigenvectors are complex, so a wrong sign in a Fourier transform would freeze the wrong wave."""
    options = (
        "--protocol fast --ecutwfc 10 --kpoints 3 3 3 --dense-kpoints 3 3 3 --supercell 1 1 3 --mode none --dfpt 3 3 3"
    )
    atoms = bulk("AlAs", "zincblende", a=5.6)
    found = {}
    for source, more in (("phonopy", {"couplings": "none"}), ("dfpt", {"fine_qpoints": [4, 4, 4]})):
        results = run(f"AlAs-{source}", atoms, f"{options} --phonons {source}", {"dfpt": more} | NARROW)
        found[source] = run.stage_output(results, "phonons", "modes")["multiplets"]
    for ours, theirs in zip(*found.values(), strict=True):
        # The symmetric k mesh of this supercell is three times as fine as the primitive cell's.
        check.report(f"{ours['name']}, meV", theirs["frequency_mev"], f"phonopy: {ours['frequency_mev']:.2f}")
        overlaps = np.array(ours["eigenvectors"]) @ np.array(theirs["eigenvectors"]).T
        check.near("  share of its eigenvectors in common", (overlaps**2).sum() / len(overlaps), 1, margin=0.01)
    at_one_third = run.stage_output(results, "dfpt", "summary")["points"][1]["frequency_mev"]
    for mode in found["dfpt"][1:]:
        nearest_mev = min(at_one_third, key=lambda each: abs(each - mode["frequency_mev"]))
        check.near(f"{mode['name']} against ph.x at that q, meV", mode["frequency_mev"], nearest_mev, share=1e-3)
    zone = results["whole_zone"]
    check.equal("q meshes", (zone["computed_qpoints"], zone["qpoints"]), ([3, 3, 3], [4, 4, 4]))
    check.equal("a warning that it is polar", any("is polar" in each for each in results["warnings"]), True)
    for level in zone["band_shifts"]:
        check.report(f"zero-point shift of band {level['band']} at {level['k']}, meV", level["shift_mev"][0], "coarse")


def test_ultrasoft_copper_takes_the_linewidths_of_ph_x(run, check):
    options = "--protocol fast --ecutwfc 20 --kpoints 4 4 4 --dense-kpoints 12 12 12 --dfpt 2 2 2"
    overrides = NARROW | {"pseudo_family": run.family("Cu.pz-d-rrkjus.UPF")}
    zone = run("Cu-dfpt", bulk("Cu", a=3.55), options, overrides)["whole_zone"]
    check.equal("source, and equation 94", (zone["source"], zone["energy_corrections"]), ("linewidths", []))
    check.report("λ", zone["lambda"], "2×2×2 q")
    for point in zone["phonons"][1:]:
        check.near(f"λ of the two transverse modes at {point['q']}", *point["lambda"][:2], margin=1e-12)
