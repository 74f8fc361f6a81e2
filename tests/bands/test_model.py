"""The band model against pw.x at k-points that it has never seen, with pw.x and pp.x run by hand."""

import os

import numpy as np
import pytest
from ase.build import bulk, graphene
from ase.io import read

from aiida_nonadiabatic.bands.blocks import choose_blocks, lie_on_mesh
from aiida_nonadiabatic.crystal.symmetry import Symmetry
from aiida_nonadiabatic.errors import DamagedFile
from aiida_nonadiabatic.espresso.saved_run import SAVE_FOLDER, potential_name
from aiida_nonadiabatic.scan.tasks import run_model_task
from aiida_nonadiabatic.workflows.inputs.pw_parameters import for_calculation
from tests import by_hand
from tests.helpers import EXAMPLES, from_ase
from tests.installations import qe7

KPOINTS = np.random.default_rng(0).uniform(-0.5, 0.5, (8, 3))
ALUMINIUM = bulk("Al"), "Al.pz-vbc.UPF", (4, 4, 4), {"ecutwfc": 20, "nbnd": 7}
COPPER = {"ecutwfc": 32, "ecutrho": 200, "nbnd": 11}
WITH_U = "lda_plus_u=.true., Hubbard_U(1)=4"
ORTHO = f"{WITH_U}, U_projection_type='ortho-atomic'"


def magnetic_iron():
    atoms = bulk("Fe")
    atoms.set_initial_magnetic_moments([0.4])
    return atoms


CASES = {
    "norm-conserving": ALUMINIUM,
    "supercell": (bulk("Al") * (1, 1, 2), "Al.pz-vbc.UPF", (4, 4, 2), {"ecutwfc": 20, "nbnd": 12}),
    "ultrasoft": (bulk("Cu"), "Cu.pz-d-rrkjus.UPF", (4, 4, 4), COPPER),
    "PAW": (bulk("Cu"), "Cu.pbe-kjpaw.UPF", (4, 4, 4), COPPER | {"ecutwfc": 40}),
    "spin": (magnetic_iron(), "Fe.pz-nd-rrkjus.UPF", (4, 4, 4), COPPER),
    "atomic U": (bulk("Cu"), "Cu.pz-d-rrkjus.UPF", (4, 4, 4), COPPER | {"hubbard": WITH_U}),
    "ortho-atomic U": (bulk("Cu"), "Cu.pz-d-rrkjus.UPF", (4, 4, 4), COPPER | {"hubbard": ORTHO}),
    "layer": (graphene(vacuum=4), "C.pz-rrkjus.UPF", (6, 6, 1), {"ecutwfc": 30, "ecutrho": 160, "nbnd": 9}),
}


def prepare(folder, atoms, pseudo, mesh, system):
    """Run pw.x and pp.x, and return the task that asks for the levels at the k-points."""
    run = folder / "run_0"
    run.mkdir()
    scf = by_hand.scf(run, atoms, {atoms[0].symbol: pseudo}, mesh, degauss=0.03, diago_full_acc=True, **system)
    scf_input = (run / "in").read_text()
    spins = len(scf.at_gamma_ev) // system["nbnd"]
    for spin in range(spins):
        (run / "in").write_text(
            f"&INPUTPP plot_num=1, spin_component={spin + spins - 1}, filplot='{potential_name(spin)}' /\n"
        )
        by_hand.run(run, "pp.x")
    (run / "in").write_text(scf_input)
    (run / SAVE_FOLDER).symlink_to("pwscf.save")
    zone = Symmetry.of(from_ase(atoms)).zone
    blocks = choose_blocks(zone, zone.pinned_points(), mesh)
    assert lie_on_mesh(blocks, mesh)
    task = {"blocks": blocks, "refinement": 0, "bands": system["nbnd"] - 1, "fermi_ev": scf.fermi_ev[0]}
    return task | {"kpoints": (KPOINTS * zone.periodic).tolist()}


def misses_ev(folder, *case):
    """Return those of the levels within 3 eV of E_F."""
    task = prepare(folder, *case)
    model_ev = run_model_task(task, folder)[1]["energies"]
    true_ev = by_hand.bands(folder / "run_0", task["kpoints"]).reshape(*model_ev.shape[:2], -1)[..., :-1]
    return (model_ev - true_ev)[np.abs(true_ev - task["fermi_ev"]) < 3]


def assert_close(found_ev):
    """A common shift cancels against E_F. The limits are a tenth and a fifth of a typical ħω."""
    assert len(found_ev) >= 4
    assert found_ev.std() < 0.007
    assert np.abs(found_ev).max() < 0.015


@pytest.mark.parametrize("name", CASES)
def test_the_model_gives_the_levels_of_pw_x(espresso, tmp_path, name):
    assert_close(misses_ev(tmp_path, *CASES[name]))


def test_the_model_reads_the_files_of_quantum_espresso_7(espresso, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{qe7('7.5').parent}{os.pathsep}{os.environ['PATH']}")
    assert_close(misses_ev(tmp_path, *CASES["spin"]))
    assert 'VERSION="7.5"' in (tmp_path / "run_0" / SAVE_FOLDER / "data-file-schema.xml").read_text()


@pytest.mark.parametrize("name", ["potential_0.dat", "aiida.save/wfc1.dat", "aiida.save/Al.pz-vbc.UPF"])
def test_a_file_that_is_cut_off_is_named_as_damaged(espresso, tmp_path, name):
    task = prepare(tmp_path, *ALUMINIUM)
    path = tmp_path / "run_0" / name
    os.truncate(path, path.stat().st_size * 2 // 3)
    with pytest.raises(DamagedFile):
        run_model_task(task, tmp_path)


def test_a_bands_run_finds_the_d_states_that_the_orbitals_of_aluminium_lack(espresso, tmp_path):
    """Each repeat of Γ starts from other random numbers."""
    electrons = for_calculation({}, "bands")["ELECTRONS"]
    atoms = read(EXAMPLES / "Al.POSCAR")
    by_hand.scf(tmp_path, atoms, {"Al": "Al.pz-vbc.UPF"}, (4, 4, 4), ecutwfc=15, degauss=0.02, nbnd=6, **electrons)
    triplets_ev = by_hand.bands(tmp_path, np.zeros((20, 3)))[:, 1:4]
    assert np.ptp(triplets_ev) < 1e-3
