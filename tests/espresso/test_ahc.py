"""The check that ph.x's matrix elements belong to the k-points of the dense mesh."""

import numpy as np
import pytest

from aiida_nonadiabatic import InputError
from aiida_nonadiabatic.couplings.reduce.qpoint import reduce_metal
from aiida_nonadiabatic.physics.constants import RYDBERG_EV

LEVELS_EV = np.array([[-0.5, 12.9], [0.3, 5.0]])


def reduced(folder, expected_ev):
    (folder / "ahc").mkdir(exist_ok=True)
    for name, values in {"etk": LEVELS_EV / RYDBERG_EV, "etq": LEVELS_EV / RYDBERG_EV}.items():
        values.tofile(folder / "ahc" / f"ahc_{name}_iq1.bin")
    np.ones((2, 3, 2, 2), complex).tofile(folder / "ahc" / "ahc_gkk_iq1.bin")
    given = {
        "q": [0.5, 0, 0],
        "kpoints": np.eye(2, 3),
        "weights": [[0.5, 0.5]],
        "bands": [2, 0, 2],
        "phonons_ev": [0.01, 0.02, 0.03],
        "displacements_angstrom": 0.05 * np.eye(3),
        "fermi_ev": 0,
        "expected_ev": expected_ev,
        "pockets": np.zeros((2, 2), int),
        "pocket_count": 1,
    }
    return reduce_metal({name: np.array(values) for name, values in given.items()}, folder)["pairs_ev2"]


def test_a_state_that_the_dense_mesh_has_missed_far_from_the_fermi_level_changes_nothing(tmp_path):
    pairs_ev2 = reduced(tmp_path, LEVELS_EV)
    assert pairs_ev2.sum() > 0
    assert np.array_equal(reduced(tmp_path, [[-0.5, 14.2], [0.3, 5.0]]), pairs_ev2)


@pytest.mark.parametrize("expected_ev", [LEVELS_EV[::-1], [[-0.5, 1.5], [0.3, 5.0]], [[-0.5, 12.9], [3.0, 5.0]]])
def test_another_level_near_the_fermi_level_is_refused(tmp_path, expected_ev):
    with pytest.raises(InputError, match="not those of the dense mesh"):
        reduced(tmp_path, expected_ev)
