"""The smaller FFT grid of the bands and the shortcuts of displaced scf runs, against pw.x by hand without them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase.build import bulk
from ase.io import read

from aiida_nonadiabatic.cli.foreground import run_in_foreground
from aiida_nonadiabatic.workflows.inputs.pw_parameters import for_calculation, on_small_grid, same_grid_as
from tests import by_hand
from tests.helpers import EXAMPLES, pw_jobs

CUTOFF_RY, MESH = 26, (3, 3, 3)


def ground_state(**settings):
    overrides = {
        "pw": {"ecutwfc_ry": CUTOFF_RY, "parameters": {"SYSTEM": {"nbnd": 12}}},
        "ground_state": {"kpoints": MESH, "dense_kpoints": [4, 4, 4], "path_spacing_per_angstrom": 1, **settings},
    }
    stage = WorkflowFactory("nonadiabatic.ground_state")
    node = run_in_foreground(
        stage.get_builder_from_protocol(None, orm.StructureData(ase=bulk("Si")), "fast", overrides)
    )
    assert node.is_finished_ok
    return node


@pytest.fixture(scope="module")
def silicon(profile):
    return ground_state()


def scf_by_hand(folder, structure):
    system = {"ecutwfc": CUTOFF_RY, "degauss": 0.001, "smearing": "gaussian", "nbnd": 12, "diago_full_acc": True}
    return by_hand.scf(folder, structure.get_ase(), {"Si": "Si.pz-vbc.UPF"}, MESH, **system)


def test_the_small_grid_gives_the_levels_of_the_full_one_and_keeps_their_degeneracy(silicon, tmp_path):
    rest, bands = silicon.outputs, silicon.outputs.dense_bands
    assert same_grid_as(bands)["SYSTEM"]["nr1"] < rest.scf_parameters["fft_grid"][0]
    scf_by_hand(tmp_path, rest.structure)
    exact_ev = by_hand.bands(tmp_path, bands.get_kpoints())[:, :8]
    assert bands.get_bands()[:, :8] == pytest.approx(exact_ev, abs=0.001)
    assert 0 < rest.summary["bands_grid"]["error_ev"] < 0.001
    # At X this holds only if the grid keeps the glide planes.
    assert np.diff(bands.get_bands()[:, :8])[np.diff(exact_ev) < 1e-5].max() < 1e-5


@pytest.mark.parametrize("tolerance_ev", [0, 1e-9])
def test_bands_that_would_miss_the_tolerance_get_the_full_grid(silicon, tolerance_ev):
    rest = ground_state(bands_grid_tolerance_ev=tolerance_ev).outputs
    assert ("bands_grid" in rest.summary, bool(rest.summary["refused_grid"])) == (False, bool(tolerance_ev))
    for bands in (rest.dense_bands, rest.band_structure):
        assert same_grid_as(bands)["SYSTEM"]["ecutrho"] == 4 * CUTOFF_RY


def test_a_grid_that_the_user_has_chosen_is_kept(silicon):
    scf = silicon.outputs.scf_parameters.get_dict()
    assert on_small_grid(scf, {})["SYSTEM"]["ecutrho"] < 4 * CUTOFF_RY
    assert on_small_grid(scf, {"nr1": 32}) is on_small_grid(scf | {"rho_cutoff": 2 * scf["rho_cutoff"]}, {}) is None


@pytest.mark.parametrize("is_purged", [False, True])
def test_forces_from_the_density_at_rest_and_fewer_bands_are_those_from_scratch(silicon, is_purged, tmp_path):
    stage, files = WorkflowFactory("nonadiabatic.phonons"), Path(silicon.outputs.remote_folder.get_remote_path(), "out")
    builder = stage.get_builder_from_protocol(protocol="fast", overrides={"reuse": False}, ground_state=silicon)
    if is_purged:
        shutil.move(files, tmp_path / "away")
    try:
        (job,) = pw_jobs(run_in_foreground(builder))
    finally:
        if is_purged:
            shutil.move(tmp_path / "away", files)
    assert ("density is read from file" in job.outputs.retrieved.get_object_content("aiida.out")) != is_purged
    assert job.outputs.output_parameters["number_of_bands"] < 12
    expected = scf_by_hand(tmp_path, job.inputs.structure).forces_ev_per_angstrom
    assert job.outputs.output_trajectory.get_array("forces")[-1] == pytest.approx(expected, abs=2e-4)


def test_a_bands_run_finds_the_d_states_that_the_orbitals_of_aluminium_lack(espresso, tmp_path):
    """Each repeat of Γ starts from other random numbers."""
    electrons = for_calculation({}, "bands")["ELECTRONS"]
    atoms = read(EXAMPLES / "Al.POSCAR")
    by_hand.scf(tmp_path, atoms, {"Al": "Al.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=15, degauss=0.02, nbnd=6, **electrons)
    triplets_ev = by_hand.bands(tmp_path, np.zeros((20, 3)))[:, 1:4]
    assert np.ptp(triplets_ev) < 1e-3
