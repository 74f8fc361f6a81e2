"""The route through Wannier functions, against epw.x's own sums and published values."""

import numpy as np
from ase.build import bulk

from aiida_nonadiabatic.couplings.wannier.grids import KERNEL_NODES, phonon_nodes_ev
from aiida_nonadiabatic.models.archive import open_archive
from aiida_nonadiabatic.physics.eliashberg import Pairing, gap_edges_ev
from tests.couplings.against_epw import DESCRIBE, SharedMesh
from tests.helpers import EXAMPLES
from tests.installations import PROGRAMS, qe7
from validation.crystals import qepseudos_folder
from validation.test_diborides import MGB2
from validation.test_whole_zone import ALUMINIUM

PONCE = "Poncé et al. (2016)"


def described(run, results):
    return run.evaluate(f"uuid = {results['nodes']['wannier']!r}\n{DESCRIBE}")


def report(check, zone):
    found = zone["wannier"]
    for each in found["tries"]:
        check.report(
            f"miss of {each['functions']} functions on {each['kpoints']}, meV", each["miss_mev"], each["passed"]
        )
    check.between("error of λ over λ", found["lambda_error"] / zone["lambda"], 0, 0.01)
    check.report("ω_log, meV", zone["omega_log_mev"], f"λ {zone['lambda']:.4f}, range {zone['lambda_range']}")
    for level in found["levels"]:
        name = f"weight of the {level['kind']} at {level['energy_ev']:+.3f} eV ({level['verdict']})"
        check.near(name, level["total_weight"], 1, margin=1e-3)


def test_aluminium_from_wannier_functions(run, check, tmp_path):
    results = run("Al-wannier", EXAMPLES / "Al.POSCAR", f"{ALUMINIUM} --wannier 12 12 12")
    check.near("λ", results["whole_zone"]["lambda"], 0.454, share=0.04)
    report(check, results["whole_zone"])
    shared = SharedMesh(described(run, results), (8, 8, 8), 0.2, 1.5)
    check.near("λ on 8³ against epw.x", shared.own_lambda(), shared.epw_lambda(tmp_path / "fine"), share=0.01)


def test_mgb2_has_two_gaps(run, check, tmp_path):
    options = (
        "--protocol fast --ecutwfc 25 --degauss 0.02 --kpoints 12 12 8 --dense-kpoints 24 24 12 --mode E2g "
        "--dfpt 6 6 2 --wannier 6 6 6"
    )
    results = run("MgB2-wannier", MGB2, options, {"fluctuation": {"refinement_ratios": []}})
    zone = results["whole_zone"]
    arrays = open_archive(run.post_input(results))[1]
    report(check, zone)
    check.report("λ", zone["lambda"], f"{PONCE}: 0.75")
    (frozen,) = results["modes"]
    at_gamma = np.array(zone["wannier"]["path"]["nonadiabatic_frequency_mev"])[:, 0]
    check.near("ħΩ of E2g against the band slopes, meV", at_gamma[6], frozen["nonadiabatic_frequency_mev"], share=0.03)
    # Their μ* enters the equations as it is, while --mu-star is scaled to the cutoff.
    nodes_ev = phonon_nodes_ev(arrays["wannier_highest_ev"], KERNEL_NODES)
    dos_per_ev = arrays["wannier_patch_dos_per_ev"]
    pairing = Pairing(arrays["wannier_kernel"].astype(float), nodes_ev, dos_per_ev / dos_per_ev.sum(), 0.16, 1.0)
    tc_k = pairing.tc_k()
    check.report("anisotropic Tc at μ* = 0.16, K", tc_k, f"{PONCE}: 51")
    gaps_mev = 1000 * gap_edges_ev(*pairing.gaps_ev(tc_k / 10))
    ordered_mev = np.sort(gaps_mev)
    split = np.diff(ordered_mev).argmax()
    check.between("smallest σ gap over the largest π gap", ordered_mev[split + 1] / ordered_mev[split], 1.5, np.inf)
    for name, own, theirs in (("π", gaps_mev <= ordered_mev[split], 2.5), ("σ", gaps_mev > ordered_mev[split], 9)):
        check.report(f"{name} gap, meV", np.average(gaps_mev[own], weights=dos_per_ev[own]), f"{PONCE}: {theirs}")

    shared = SharedMesh(described(run, results), (6, 6, 2), 0.2, 1.2)
    check.near("λ on 6×6×2 against epw.x", shared.own_lambda(), shared.epw_lambda(tmp_path / "sum"), share=0.01)
    states = shared.pairing(0.1, 1.0)
    temperature_k = round(0.6 * states.tc_k())
    ours_ev = states.gaps_ev(temperature_k)[1][:, 0]
    theirs_ev = shared.epw_gaps_ev(tmp_path / "gaps", 0.1, 1.0, temperature_k)
    check.equal("states", len(ours_ev), len(theirs_ev))
    for measure in (np.mean, np.max, np.min):
        check.near(
            f"{measure.__name__} gap against epw.x, meV", 1000 * measure(ours_ev), 1000 * measure(theirs_ev), share=0.02
        )


def test_niobium_with_semicore_states_and_no_mesh_for_its_functions(run, check):
    settings = {
        "pseudo_family": run.family("Nb.UPF", source=qepseudos_folder()),
        "fluctuation": {"search_window_ev": 0.3},
    }
    results = run(
        "Nb-wannier",
        bulk("Nb", a=3.27),
        "--protocol fast --ecutwfc 40 --kpoints 8 8 8 --dfpt 2 2 2 --wannier",
        settings,
    )
    check.equal("bands left out", results["whole_zone"]["wannier"]["tries"][-1]["excluded"], 4)
    report(check, results["whole_zone"])


def test_epw_of_quantum_espresso_7_gives_the_lambda_of_the_installed_one(run, check):
    options = "--protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 8 8 8 --dfpt 2 2 2 --wannier 6 6 6"
    settings = {"wannier": {"tolerance_ev": 0.3}, "fluctuation": {"search_window_ev": 0.3}}
    codes = {name: run.code(qe7("7.5", name)) for name in (*PROGRAMS, "projwfc", "epw")}
    new = run(
        "Al-epw-7.5",
        EXAMPLES / "Al.POSCAR",
        f"{options} --pw-code {codes.pop('pw')}",
        settings | {"dfpt": {"codes": codes}},
    )
    old = run("Al-epw", EXAMPLES / "Al.POSCAR", options, settings)
    check.near("λ", new["whole_zone"]["lambda"], old["whole_zone"]["lambda"], share=0.02)
