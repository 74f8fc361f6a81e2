"""Molecules through the command line: the reference values that are too slow for the tests, and real pw.x runs."""

import subprocess
import sys
import time

import numpy as np
import pytest
from ase import Atoms

from aiida_nonadiabatic.models.archive import write_archive
from aiida_nonadiabatic.models.results.molecule import VibronicResults
from tests.helpers import BIN, EXAMPLES, command, read_results
from tests.molecules.systems import C60_TABLE, example, hydrogen, table, turned, write_xyz
from validation.conftest import OUT

# Broglia et al. (2004), Tables 7.2 and 8.4.
NA8_MEV = [5.84, 6.85, 7.93, 8.77, 9.36, 9.48, 10.2, 12.3, 14.1, 14.9, 15.9, 16.7, 17.5, 18.6]
NA8_LABELS = ["B1", "B2", "A1", "E", "E", "A1", "A2", "B2", "E", "B1", "A1", "A1", "E", "B2"]
NA8_COUPLINGS_MEV = [36.3, 173.8, 56.9, 12.2]
METHANE = "--protocol fast --ecutwfc 40 --box 10 --pseudo-family nonadiabatic/debian-lda"


def launch(run, verb, name, file, options="", *more):
    run.call(verb, file, "--out", OUT / name, *options.split(), *more)
    return read_results(OUT / name)


def sodium_family(run):
    folder = run.home / "sodium"
    folder.mkdir(exist_ok=True)
    recipe = (EXAMPLES / "Na.ld1.in").read_bytes()
    subprocess.run(["ld1.x"], input=recipe, cwd=folder, check=True, capture_output=True)
    return next(word for word in run.call("setup", "--pseudos", folder).split() if "/user/" in word)


def test_molecule_na8(run, check):
    family = sodium_family(run)
    results = launch(
        run, "molecule", "Na8", EXAMPLES / "Na8.xyz", f"--pseudo-family {family}", "--overrides", EXAMPLES / "Na8.yaml"
    )
    modes = results["geometry"]["modes"]
    (homo, lumo) = results["levels"]
    check.equal("Na8 labels", sorted(mode["name"].split("(")[0] for mode in modes), sorted(NA8_LABELS))
    check.equal("Na8 degeneracies of HOMO and LUMO", (homo["degeneracy"], lumo["degeneracy"]), (2, 1))
    check.report("Na8 gap, eV", results["gap_ev"], "book: 1.11")
    for label in sorted(set(NA8_LABELS)):
        published = [value for value, each in zip(NA8_MEV, NA8_LABELS, strict=True) if each == label]
        for mode, value in zip((each for each in modes if each["name"].startswith(label)), published, strict=True):
            check.report(f"Na8 {mode['name']}, meV", mode["frequency_mev"], f"book: {value}")
    for mode, value in zip((each for each in lumo["modes"] if each["symmetric"]), NA8_COUPLINGS_MEV, strict=True):
        check.report(f"Na8 λ/N(0) of {mode['name']}, meV", mode["lambda_over_dos_mev"], f"book: {value}")
    check.report("Na8 λ/N(0) of the LUMO, meV", lumo["lambda_over_dos_mev"], "book: 279.2")


def all_electron_homo_shifts_mev(geometry):
    """Return the t2 level's energy, and its shift at Q0 of the breathing mode, from PySCF's LDA in a Gaussian basis."""
    from pyscf import dft, gto

    positions = np.array(geometry["positions_angstrom"])
    breathing = next(mode for mode in geometry["modes"] if mode["name"] == "A1")
    scale = breathing["zero_point_angstrom"] / np.linalg.norm(positions, axis=1).max()
    levels = []
    for sign in (-0.25, 0.25):
        atoms = list(zip(geometry["symbols"], positions * (1 + sign * scale), strict=True))
        field = dft.RKS(gto.M(atom=atoms, basis="cc-pvtz", verbose=0), xc="lda,pz").run()
        levels.append(27211.386 * field.mo_energy[2:5].mean())
    return np.mean(levels), (levels[1] - levels[0]) / 0.5


def test_molecule_methane(run, check):
    first = launch(run, "molecule", "CH4", EXAMPLES / "CH4.xyz", METHANE)
    homo = first["levels"][0]
    check.equal("CH4 modes", [mode["name"] for mode in homo["modes"]], ["T2(1)", "E", "A1", "T2(2)"])
    check.equal("CH4 degeneracy of the HOMO", homo["degeneracy"], 3)
    energy_mev, shift_mev = all_electron_homo_shifts_mev(first["geometry"])
    check.near("CH4 HOMO against PySCF, meV", 1000 * homo["energy_ev"], energy_mev, share=0.03)
    check.near("CH4 breathing coupling against PySCF, meV", homo["modes"][2]["coupling_mev"], shift_mev, share=0.05)
    check.report("CH4 λ/N(0) of the HOMO, meV", homo["lambda_over_dos_mev"], "no reference")
    check.report("CH4 Jahn-Teller energy, meV", homo["jahn_teller_mev"], "no reference")
    file = write_xyz(run.home / "turned.xyz", turned(example("CH4.xyz"), 1))
    second = launch(run, "molecule", "CH4-turned", file, f"{METHANE} --no-reuse")
    for before, after in zip(first["levels"], second["levels"], strict=True):
        key = "lambda_over_dos_mev"
        check.near(f"CH4 turned, λ/N(0) of the {before['name']}", after[key], before[key], share=1e-3)


def test_molecule_a_distorted_methane_is_near_the_symmetric_one(run, check):
    """Its HOMO is three levels, and its symmetry too low to relate them."""
    exact = launch(run, "molecule", "CH4", EXAMPLES / "CH4.xyz", METHANE)
    atoms = Atoms(exact["geometry"]["symbols"], np.array(exact["geometry"]["positions_angstrom"]) * [1.002, 1, 0.998])
    settings = run.home / "exact.yaml"
    settings.write_text("molecule: {symmetry_tolerance_angstrom: 0.0001}")
    file = write_xyz(run.home / "strained.xyz", atoms)
    strained = launch(run, "molecule", "CH4-strained", file, f"{METHANE} --relax none", "--overrides", settings)
    before = exact["levels"][0]
    after = strained["levels"][0]
    check.equal(
        "strained CH4: degeneracy, and states solved together", (after["degeneracy"], len(after["states"])), (1, 3)
    )
    check.report("  splitting, meV", after["states"][-1]["offset_mev"], "the tolerance is 10")
    for key in ("lambda_over_dos_mev", "jahn_teller_mev"):
        check.near(f"  {key}", after[key], before[key], share=0.03)
    check.near(
        "  width of the ionisation band", *(each["ionisation"]["width_mev"] for each in (after, before)), share=0.01
    )
    for part in ("frozen_mev", "near_mev"):
        check.report(
            f"  gap shift, {part}", strained["gap_shift"][part][0], f"symmetric: {exact['gap_shift'][part][0]:.1f}"
        )


def test_molecule_open_shell_cation(run, check):
    results = launch(run, "molecule", "CH4+", EXAMPLES / "CH4.xyz", f"{METHANE} --charge 1")
    homo = results["levels"][0]
    check.equal("CH4+ degeneracy and filling of the HOMO", (homo["degeneracy"], homo["electrons"]), (3, 5))
    # Were the hole free to follow the splitting, the Jahn-Teller modes would be imaginary.
    check.between("CH4+ softest mode, meV", results["geometry"]["modes"][0]["frequency_mev"], 50, 200)
    check.report("CH4+ λ/N(0) of the HOMO, meV", homo["lambda_over_dos_mev"], "no reference")


def test_molecule_a_failed_frozen_run_loses_nothing(run, check):
    # Only the frozen runs, and the one at rest that comes before them, ask for no forces.
    wrapper = run.home / "flaky.x"
    wrapper.write_text(
        f'#!/bin/sh\ngrep -q tprnfor aiida.in || ! grep -q nbnd aiida.in || mkdir "{run.home}/rest" '
        f'|| test -e "{run.home}/mended" || exit 1\n'
        'OMP_NUM_THREADS=1 OMPI_MCA_btl=self,vader OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 exec pw.x "$@"\n'
    )
    wrapper.chmod(0o755)
    create = "code create core.code.installed -n -L flaky -Y localhost -P quantumespresso.pw -X"
    assert command(run.home, "verdi", *create.split(), wrapper).returncode == 0
    assert command(run.home, "verdi", "code", "hide", "flaky").returncode == 0
    file = write_xyz(run.home / "HD.xyz", hydrogen("HD", 0.78), "HD")
    options = "--protocol fast --ecutwfc 20 --relax none --max-jobs 1 --pw-code flaky"
    options += " --pseudo-family nonadiabatic/debian-lda"
    failed = command(run.home, "aiida-nonadiabatic", "molecule", file, "--out", OUT / "HD", *options.split())
    partial = read_results(OUT / "HD")
    check.equal("HD with failed runs: exit code, complete", (failed.returncode, partial["complete"]), (1, False))
    check.equal("HD with failed runs: λ/N(0)", partial["levels"][0]["lambda_over_dos_mev"], None)
    (run.home / "mended").touch()
    whole = launch(run, "molecule", "HD", file, options)
    check.equal("HD launched again: new jobs, complete", (run.new_jobs(whole), whole["complete"]), (2, True))
    check.equal("HD formula and modes", (whole["formula"], len(whole["geometry"]["modes"])), ("HD", 1))


_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def test_molecule_c60_with_five_quanta(check, tmp_path, monkeypatch):
    task = {"name": "vibronic", "settings": {"quanta": 5}, "couplings": table(C60_TABLE.read_bytes(), 3).model_dump()}
    with (tmp_path / "input.npz").open("wb") as handle:
        write_archive(handle, {"molecule": task}, [])
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    start = time.monotonic()
    arguments = [sys.executable, "-c", _MEASURE, BIN / "aiida-nonadiabatic-post", "input.npz", "results.json"]
    kilobytes = int(subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True).stdout)
    check.report("C60⁻, whole executable on one core, s", time.monotonic() - start, "the aim is below 30")
    check.between("C60⁻ memory, GB", kilobytes / 1e6, 0, 2)
    last = VibronicResults.model_validate(read_results(tmp_path)).levels[0].photoemission.convergence[-1]
    check.equal("C60⁻ states", last.states, 3_665_277)
    check.near("C60⁻ energy, meV", last.energy_mev, -144.751, margin=1e-3)
    check.near("C60⁻ zero-phonon weight", last.zero_phonon_weight, 0.3410, margin=1e-4)


# RHF in aug-cc-pVTZ; then in roos-tz: RHF, FCI, the shift, and the shift in approximation C2.
@pytest.mark.parametrize(
    ("isotopes", "wanted_cm1"),
    [
        ("HH", (100.963, 101.187, 114.574, -0.936, -0.621)),
        ("HD", (75.735, 75.903, 85.945, -0.696, -0.452)),
        ("DD", (50.507, 50.619, 57.315, -0.331, -0.220)),
    ],
)
def test_molecule_dboc(run, check, isotopes, wanted_cm1):
    file = write_xyz(run.home / f"{isotopes}.xyz", hydrogen(isotopes), isotopes)
    rhf = launch(run, "dboc", f"{isotopes}-rhf", file, "--basis aug-cc-pvtz")
    fci = launch(run, "dboc", f"{isotopes}-fci", file, "--basis roos-tz --method fci")
    found = {
        "RHF/aug-cc-pVTZ": rhf["dboc_cm1"],
        "RHF/roos-tz": fci["rhf_dboc_cm1"],
        "FCI/roos-tz": fci["dboc_cm1"],
        "shift within the basis": fci["modes"][0]["shift_in_basis_cm1"],
        "shift in C2": fci["modes"][0]["uncoupled_shift_cm1"],
    }
    for (name, value), wanted in zip(found.items(), wanted_cm1, strict=True):
        check.near(f"{fci['formula']} {name}, cm⁻¹", value, wanted, margin=1e-3)
    if isotopes == "HH":
        for (name, value), wanted in zip(fci["rhf_parts"].items(), (22.053, 10.657, 65.875, 2.602), strict=True):
            check.near(f"H2 {name}", value, wanted, margin=1e-3)
        check.report("H2 FCI/roos-tz, cm⁻¹", fci["dboc_cm1"], "Wolniewicz: 114.591")


# The reference frequency, the electrons carried along the bond, and the shift within the basis and with the rest on the
# nuclei. The package extends the basis first, so its whole shift is compared with that of the best basis.
@pytest.mark.parametrize(
    ("symbols", "bond_angstrom", "basis", "frequency_cm1", "carried", "in_basis_cm1", "whole_cm1"),
    [
        ("H2", 0.7408, "aug-cc-pvtz", 4580, 2.00, -0.971, -0.973),
        ("N2", 1.0977, "cc-pvdz", 2500, 10.43, -0.209, -0.313),
        ("N2", 1.0977, "cc-pcvtz", 2500, 13.82, -0.308, -0.313),
        ("Cl2", 1.988, "cc-pvdz", 600, 11.05, -0.023, -0.077),
    ],
)
def test_molecule_mass(run, check, symbols, bond_angstrom, basis, frequency_cm1, carried, in_basis_cm1, whole_cm1):
    file = write_xyz(run.home / f"{symbols}.xyz", Atoms(symbols, [[0, 0, 0], [0, 0, bond_angstrom]]))
    name = f"{symbols}-{basis}"
    results = launch(run, "dboc", name, file, f"--basis {basis}")
    (mode,) = results["modes"]
    axis = results["rotations"][0]
    scale = frequency_cm1 / mode["frequency_cm1"]
    check.near(f"{name}: electrons carried", results["mass_tensor"]["carried_in_basis"][2], carried, margin=0.01)
    check.near("  shift within the basis, cm⁻¹", scale * mode["shift_in_basis_cm1"], in_basis_cm1, margin=0.001)
    check.near("  whole shift, cm⁻¹", scale * mode["shift_cm1"], whole_cm1, share=0.02)
    check.report(
        "  g", axis["g_factor"], f"± {axis['g_factor_error']:.3f}; in the basis {axis['g_factor_in_basis']:.3f}"
    )


@pytest.mark.parametrize(
    ("isotopes", "wanted_hartree"),
    [
        ("HH", (-1.073527, -1.137134, -1.138459, -1.140989, -1.164025)),
        ("HD", (-1.081142, -1.141685, -1.142874, -1.144895, -1.165472)),
    ],
)
def test_molecule_mcc(run, check, isotopes, wanted_hartree):
    file = write_xyz(run.home / f"{isotopes}.xyz", hydrogen(isotopes, 0.74144), isotopes)
    results = launch(run, "mcc", f"{isotopes}-mcc", file)
    for name, wanted in zip(("hf", "ccsd", "mcc", "fci"), wanted_hartree, strict=False):
        check.near(
            f"{results['formula']} {name}, µEh from {wanted}", 1e6 * (results[f"{name}_hartree"] - wanted), 0, margin=1
        )
    check.report(
        f"{results['formula']} basis error, Eh", results["basis_error_hartree"], f"exact: {wanted_hartree[-1]}"
    )
