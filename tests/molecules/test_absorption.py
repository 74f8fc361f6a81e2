"""Real runs of turbo_lanczos.x on methane, against turbo_spectrum.x and PySCF."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from ase.units import Bohr, Rydberg
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from aiida_nonadiabatic import InputError, load_results, plot
from aiida_nonadiabatic.calculations.nodes import job_output
from aiida_nonadiabatic.espresso.turbo import read_chain
from aiida_nonadiabatic.espresso.versions import Build
from aiida_nonadiabatic.molecules.settings import AbsorptionSettings
from aiida_nonadiabatic.molecules.spectra.absorption import spectrum, spectrum_warnings
from aiida_nonadiabatic.molecules.spectra.polarisability import LINE_ANGSTROM3_EV2, Polarisability
from tests import by_hand
from tests.helpers import EXAMPLES, invoke, read_results
from tests.installations import jobs_of
from tests.molecules.systems import polarisability_in_a_field_angstrom3, tdlda_lines

OPTIONS = ["--protocol", "fast", "--ecutwfc", 20, "--box", 8, "--relax", "none", "--iterations", 200]


@pytest.fixture(scope="module")
def methane(profile, tmp_path_factory):
    out = tmp_path_factory.mktemp("absorption")
    result = invoke("absorption", EXAMPLES / "CH4.xyz", *OPTIONS, "--out", out)
    assert result.exit_code == 0, result.output
    assert "Without screening" in (out / "report.html").read_text(encoding="utf-8")
    return read_results(out)


def test_the_peaks_come_as_a_table_and_the_spectrum_as_a_figure(methane):
    results = load_results(methane["uuid"])
    assert [row["energy_ev"] for row in results.table()] == [peak["energy_ev"] for peak in methane["screened"]["peaks"]]
    lines = {
        line.get_label(): list(line.get_ydata()) for line in plot.absorption(results, ax=Figure().subplots()).lines
    }
    assert lines["screened"] == methane["screened"]["cross_section_angstrom2"]


@pytest.fixture
def screened_job(methane):
    return next(job for job in jobs_of(orm.load_node(methane["uuid"]), "LanczosCalculation") if job.inputs.screened)


def test_the_polarisability_agrees_with_a_gaussian_basis(methane):
    # The margin is for the pseudopotential at this low cutoff, and for the small box.
    for name in ("screened", "bare"):
        energies_ev, strengths = tdlda_lines(methane, "aug-cc-pvdz", screened=name == "screened")
        wanted = LINE_ANGSTROM3_EV2 * (strengths / energies_ev**2).sum()
        assert methane[name]["polarisability_angstrom3"] == pytest.approx(wanted, rel=0.1)
    assert methane["bare"]["peaks"][0]["energy_ev"] >= methane["gap_ev"] - 0.01


def test_the_polarisability_is_that_in_a_static_field(methane, tmp_path):
    wanted = polarisability_in_a_field_angstrom3(tmp_path, methane, {"H": "H.pz-vbc.UPF", "C": "C.UPF"}, 2)
    assert methane["screened"]["polarisability_tensor_angstrom3"][2][2] == pytest.approx(wanted, rel=0.02)


def test_ultrasoft_files_are_refused(nickel_family, tmp_path):
    file = tmp_path / "O2.xyz"
    file.write_text("2\n\nO 0 0 0\nO 0 0 1.2\n")
    result = invoke("absorption", file, "--pseudo-family", nickel_family, "--out", tmp_path)
    assert "absorption needs norm-conserving pseudopotentials" in result.output


@pytest.fixture(scope="module")
def hydrogen(profile, tmp_path_factory):
    out = tmp_path_factory.mktemp("odd")
    assert invoke("absorption", EXAMPLES / "H2.xyz", *OPTIONS[:-1], 40, "--out", out).exit_code == 0
    return read_results(out)


def test_a_local_pseudopotential_keeps_the_sum_rule(hydrogen):
    assert hydrogen["screened"]["strength_sum"] == pytest.approx(2, rel=0.01)


def test_an_odd_number_of_orbitals_names_the_fault_of_old_versions(hydrogen):
    results = hydrogen
    job = jobs_of(orm.load_node(results["uuid"]), "LanczosCalculation")[0]
    is_old = not Build.of_output(job_output(job)).has("real-space dipole of an odd number of bands")
    assert any("odd number of filled orbitals" in each for each in results["warnings"]) == is_old
    assert any("polarisability is not converged" in each for each in results["warnings"])


def test_the_response_is_that_of_turbo_spectrum_x(screened_job, tmp_path):
    for path in Path(screened_job.outputs.remote_folder.get_remote_path()).glob("out/aiida.beta_gamma_z.*"):
        shutil.copy(path, tmp_path)
    # The two continue a chain differently, which this broadening hides.
    settings = "itermax0=200, itermax=200, extrapolation='no', epsil=0.4, start=0, end=3, increment=0.1, ipol=4"
    (tmp_path / "in").write_text(f"&lr_input prefix='aiida', outdir='./', {settings} /\n")
    by_hand.run(tmp_path, "turbo_spectrum.x")
    lines = (tmp_path / "aiida.plot_chi.dat").read_text().splitlines()
    energies_ry, real, imaginary = np.array([line.split()[1:] for line in lines if "chi_3_3" in line], dtype=float).T
    ours = Polarisability(**dict(screened_job.outputs.chains.get_iterarrays())).angstrom3(
        Rydberg * (energies_ry + 0.4j)
    )
    assert ours[:, 2, 2] == pytest.approx(2 * Bohr**3 * (real + 1j * imaginary), rel=1e-3)


@pytest.mark.parametrize("pair", [(15.3, 14.7), (14.7, 15.3)])
def test_a_chain_is_continued_as_a_long_one_would_be(pair):
    beta = np.tile(pair, (3, 2000))
    zeta = np.zeros((3, 4000, 3))
    beta[:, :2] = (3, 9)
    zeta[:, 1] = np.eye(3)
    whole = Polarisability(beta, zeta)
    z_ev = np.linspace(0, 30, 7) + 1j
    for share in (0.01, 0.01025):
        assert whole.first(share).angstrom3(z_ev) == pytest.approx(whole.angstrom3(z_ev))


def test_another_broadening_needs_no_job(methane, tmp_path):
    assert invoke("absorption", EXAMPLES / "CH4.xyz", *OPTIONS, "--fwhm", 1, "--out", tmp_path).exit_code == 0
    again = read_results(tmp_path)
    assert not jobs_of(orm.load_node(again["uuid"]), "PwCalculation", "LanczosCalculation")
    assert max(again["screened"]["cross_section_angstrom2"]) < max(methane["screened"]["cross_section_angstrom2"])
    assert "polarisability" in invoke("show", again["uuid"]).output


def test_a_chain_that_is_cut_off_or_unstable_is_refused(screened_job):
    text = (Path(screened_job.outputs.remote_folder.get_remote_path()) / "out/aiida.beta_gamma_z.1").read_text()
    for size in (0, 40, len(text) - 12, len(text) - 200):
        with pytest.raises(InputError, match=r"cut off|not a number"):
            read_chain(text[:size], "chain")
    lines = text.splitlines()
    with pytest.raises(InputError, match="unstable"):
        read_chain("\n".join([*lines[:-4], f"-{lines[-4].strip()}", *lines[-3:]]), "chain")


def test_one_line_has_its_energy_strength_and_cross_section():
    # Two vectors hold one line at 0.5 Ry with f = 3 along z. What follows them is all but cut off.
    beta = np.full((3, 40), 15.0)
    zeta = np.zeros((3, 40, 3))
    beta[:, :2] = (0.5, 1e-4)
    zeta[2, 1, 2] = 3
    found = spectrum(Polarisability(beta, zeta), AbsorptionSettings(fwhm_ev=0.1))
    (peak,) = found.peaks
    assert (peak.energy_ev, peak.strength, peak.strongest) == pytest.approx((0.5 * Rydberg, 1, 3), rel=1e-3)
    assert (peak.converged, np.abs(peak.direction).tolist()) == (True, [0, 0, 1])
    assert found.polarisability_angstrom3 == pytest.approx(Bohr**3 / 0.25**2, rel=1e-4)
    # Equation 4.32: 2π² α ħ²/m for each electron.
    wanted = 2 * np.pi**2 / 137.036 * 2 * Rydberg * Bohr**2
    assert trapezoid(found.cross_section_angstrom2, found.energy_ev) == pytest.approx(wanted, rel=0.01)
    assert "the sum rule asks for 2" in next(spectrum_warnings(found, 2, 10))


def test_an_open_shell_stops_before_the_response(profile, tmp_path):
    file = tmp_path / "H4.xyz"
    file.write_text("4\n\nH 0 0 0\nH 1.1 0 0\nH 0 1.1 0\nH 1.1 1.1 0\n")
    result = invoke(
        "absorption", file, "--protocol", "fast", "--ecutwfc", 10, "--box", 6, "--relax", "none", "--out", tmp_path
    )
    assert (result.exit_code, "needs a closed shell" in result.output) == (1, True)
