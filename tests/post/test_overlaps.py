"""Overlaps of real wavefunctions: silicon at Γ, under one atom's displacement along [111]."""

import shutil

import h5py
import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.plugins import CalculationFactory
from ase.build import bulk
from scipy.io import FortranFile

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.calculations.nodes import to_arrays
from aiida_nonadiabatic.couplings.reduce.overlaps import reduce_overlaps
from tests import by_hand
from tests.helpers import EXAMPLES, PSEUDOS, command

STEP_ANGSTROM = 0.005
PATTERN = np.array([[1, 1, 1], [-1, -1, -1]]) / np.sqrt(3)
SETTINGS = {"pseudos": {"Si": "Si.pz-vbc.UPF"}, "mesh": (2, 2, 2), "ecutwfc": 12, "occupations": "fixed"}


@pytest.fixture(scope="module")
def silicon(espresso, tmp_path_factory):
    """The folder of the three runs, and the arrays that go with it."""
    root = tmp_path_factory.mktemp("silicon")
    energies_ev = []
    for name, sign in (("rest", 0), ("displaced_0", 1), ("displaced_1", -1)):
        atoms = bulk("Si", a=5.4)
        folder = root / "jobs" / name / "out"
        atoms.positions += sign * STEP_ANGSTROM * PATTERN
        folder.mkdir(parents=True)
        energies_ev.append(by_hand.scf(folder, atoms, **SETTINGS, nbnd=14, diago_full_acc=True).at_gamma_ev)
        (folder / "aiida.save").symlink_to(folder / "pwscf.save")
        shutil.copytree(folder / "pwscf.save", root / name)
    arrays = {"kpoints": np.zeros((1, 3)), "bands": np.array(8), "mixing": np.array([[0.5 / STEP_ANGSTROM]])}
    return root, arrays | {"displaced_ev": np.array(energies_ev[1:])[:, None, None]}


def test_the_whole_matrix_against_ph_x(silicon, tmp_path):
    found = reduce_overlaps(silicon[1], silicon[0])
    atoms = bulk("Si", a=5.4)
    by_hand.scf(tmp_path, atoms, **SETTINGS)
    gradient = np.tensordot(PATTERN.ravel(), by_hand.couplings_at_gamma_ev_per_angstrom(tmp_path, atoms, 8), axes=1)
    # The phases of the states are arbitrary; the eigenvalues feel every element between the levels.
    theirs = np.linalg.eigvalsh(gradient)
    assert np.linalg.eigvalsh(found["g_ev"][0, 0, 0]) == pytest.approx(theirs, abs=1e-3 * np.abs(theirs).max())
    assert 0.999 < found["completeness"] < 1


def test_hdf5_files_in_the_layout_of_the_source_give_the_same(silicon, tmp_path):
    for name in ("rest", "displaced_0", "displaced_1"):
        (tmp_path / name).mkdir()
        with FortranFile(silicon[0] / name / "wfc1.dat") as old, h5py.File(tmp_path / name / "wfc1.hdf5", "w") as new:
            new.attrs.update(xk=np.frombuffer(old.read_record("u1")[4:28].tobytes()), gamma_only=np.bytes_(".FALSE."))
            bands = old.read_ints("i4")[3]
            reciprocal = old.read_reals()
            miller = old.read_ints("i4").reshape(-1, 3)
            order = np.random.default_rng(len(name)).permutation(len(miller))  # as other numbers of processes give
            new["MillerIndices"] = miller[order]
            new["MillerIndices"].attrs.update({f"bg{i + 1}": row for i, row in enumerate(reciprocal.reshape(3, 3))})
            new["evc"] = [old.read_reals().reshape(-1, 2)[order].ravel() for _ in range(bands)]
    expected = reduce_overlaps(silicon[1], silicon[0])["g_ev"]
    assert reduce_overlaps(silicon[1], tmp_path)["g_ev"] == pytest.approx(expected, abs=1e-5)


def test_missing_cut_off_and_foreign_files_are_named(silicon, tmp_path):
    with pytest.raises(InputError, match="for other k-points"):
        reduce_overlaps(silicon[1] | {"kpoints": np.array([[0.5, 0, 0]])}, silicon[0])
    shutil.copytree(silicon[0] / "rest", tmp_path / "rest")
    with pytest.raises(InputError, match="displaced_0/wfc1 is missing"):
        reduce_overlaps(silicon[1], tmp_path)
    for size in (0, 30, 9000):
        (tmp_path / "rest" / "wfc1.dat").write_bytes((silicon[0] / "rest" / "wfc1.dat").read_bytes()[:size])
        with pytest.raises(InputError, match=r"rest/wfc1\.dat cannot be used"):
            reduce_overlaps(silicon[1], tmp_path)


@pytest.mark.parametrize("where", ["on the computer", "fetched"])
def test_the_calculation_keeps_no_wavefunction(profile, silicon, where):
    computer = orm.load_computer("localhost")
    builder = CalculationFactory("nonadiabatic.reduce").get_builder()
    builder.task = orm.Str("overlaps")
    builder.arrays = to_arrays(silicon[1])
    builder.metadata.computer = computer
    builder.folders = {job.name: orm.RemoteData(str(job), computer=computer) for job in (silicon[0] / "jobs").iterdir()}
    if where == "on the computer":
        builder.code = orm.load_code("nonadiabatic-post@localhost")
    outputs, node = run_get_node(builder)
    assert outputs["reduced"].get_array("g_ev") == pytest.approx(reduce_overlaps(silicon[1], silicon[0])["g_ev"])
    kept = [
        name for each in (node, outputs["retrieved"]) for *_, names in each.base.repository.walk() for name in names
    ]
    assert not [name for name in kept if name.startswith("wfc") or name.endswith(".npz")]


def test_ultrasoft_is_refused_before_any_job(espresso, tmp_path):
    shutil.copy(PSEUDOS / "Si.pbe-nl-rrkjus_psl.1.0.0.UPF", tmp_path)
    command(tmp_path, "aiida-nonadiabatic", "setup", "--pseudos", tmp_path)
    refused = command(
        tmp_path, "aiida-nonadiabatic", "run", EXAMPLES / "Si.POSCAR", "--out", tmp_path, "--matrix-elements"
    )
    assert "matrix elements need norm-conserving pseudopotentials" in refused.stderr
