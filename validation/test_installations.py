"""Pseudopotentials that recommend no cutoff, a pressure, and a ph.x that is stopped again and again."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.spacegroup import crystal

from tests import by_hand
from tests.installations import stumbling, wrapper
from validation.crystals import qepseudos_folder
from validation.test_theory import atoms_of

CONVERGED_RY = 120


def against_ph_x(check, folder, atoms, mesh, frequencies_mev, cutoff_ry, **smearing):
    check.report("cutoff that was found, Ry", cutoff_ry, f"ph.x has {CONVERGED_RY}")
    files = {symbol: f"{symbol}.UPF" for symbol in atoms.symbols}
    by_hand.scf(folder, atoms, files, mesh, pseudo_dir=str(qepseudos_folder()), ecutwfc=CONVERGED_RY, **smearing)
    for ours, theirs in zip(frequencies_mev, by_hand.phonons_mev(folder, (0, 0, 0))[3:], strict=True):
        check.near("frequency, meV", ours, theirs, share=0.02)


def test_magnesium_oxide_with_no_setting_but_the_family(run, check, tmp_path):
    family = run.family("Mg.UPF", "O.UPF", source=qepseudos_folder())
    results = run("MgO", bulk("MgO", "rocksalt", a=4.21), "", {"pseudo_family": family})
    check.equal("verdict", results["verdict"], "insulating")
    settings = results["settings"]
    frequencies_mev = 3 * [results["modes"][0]["frequency_mev"]]
    narrow = {"smearing": "gaussian", "degauss": 0.001}
    against_ph_x(
        check, tmp_path, atoms_of(results), settings["kpoints"], frequencies_mev, settings["ecutwfc_ry"], **narrow
    )


def test_zirconium_diboride_with_no_setting_but_the_family(run, check, tmp_path):
    """The scan has no part in the frequencies, and is left out for its cost."""
    sites = [(0, 0, 0), (1 / 3, 2 / 3, 0.5)]
    cell = [3.16, 3.16, 3.52, 90, 90, 120]
    family = run.family("Zr.UPF", "B.UPF", source=qepseudos_folder())
    found = run.phonons(crystal(["Zr", "B"], sites, spacegroup=191, cellpar=cell), {"pseudo_family": family})
    atoms = Atoms(**found["atoms"], pbc=True)
    system = found["system"]
    against_ph_x(
        check, tmp_path, atoms, found["mesh"], found["frequencies_mev"], system["ecutwfc"], degauss=system["degauss"]
    )


def test_silicon_under_pressure(run, check, tmp_path):
    options = "--protocol fast --kpoints 4 4 4 --dense-kpoints 4 4 4 --pressure 8"
    results = run("Si-8GPa", bulk("Si"), options, {"fluctuation": {"refinement_ratios": []}})
    check.near("pressure, GPa", results["pressure_gpa"], 8, margin=0.5)
    check.equal("the cutoff has converged", results["settings"]["cutoff_converged"], True)
    by_hand.scf(
        tmp_path, atoms_of(results), {"Si": "Si.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=60, degauss=0.001, smearing="gaussian"
    )
    check.near(
        "T2g, meV", results["modes"][0]["frequency_mev"], by_hand.phonons_mev(tmp_path, (0, 0, 0))[-1], share=0.02
    )


@pytest.mark.parametrize("route", ["none", "matrix_elements", "linewidths"])
def test_ph_x_that_is_stopped_in_every_job(route, run, check, tmp_path):
    options = "--protocol fast --ecutwfc 10 --kpoints 4 4 4 --dense-kpoints 4 4 4 --dfpt 2 2 2"
    settings = {"fluctuation": {"search_window_ev": 0.01}, "post": {"zone_smearing_ev": 0.24}}
    code = run.code(wrapper(tmp_path, "ph", stumbling(tmp_path)))
    straight, stopped = (
        run(f"Al-{route}-{name}", bulk("Al"), options, settings | {"dfpt": {"couplings": route, "codes": {"ph": ph}}})
        for name, ph in (("straight", "ph@localhost"), ("stopped", code))
    )
    check.between("restarts, for three q", run.new_jobs(stopped, "PhRestartCalculation"), 3, 9)
    bands = [np.array(each["dfpt_dispersion"]["frequency_mev"]) for each in (straight, stopped)]
    check.between("largest change of the dispersion, meV", np.abs(bands[0] - bands[1]).max(), 0, 0.05)
    if route != "none":
        check.near("λ", stopped["whole_zone"]["lambda"], straight["whole_zone"]["lambda"], share=0.005)
