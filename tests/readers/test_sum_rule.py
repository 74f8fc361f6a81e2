"""Imported forces in which each atom is also tied to its site, as by an FFT grid."""

import json

import numpy as np
import pytest
from phonopy.file_IO import write_FORCE_CONSTANTS, write_FORCE_SETS
from phonopy.structure.dataset import get_displacements_and_forces

from tests.helpers import invoke
from tests.readers.test_phonopy_files import THZ_MEV
from tests.readers.test_phonopy_forces import ALLOY, with_forces


def inspected(folder, layout, spring_ev_per_angstrom2):
    random = {"distance": 0.01, "number_of_snapshots": 6, "random_seed": 1} if layout == "random" else {}
    phonopy = with_forces(ALLOY, [1, 1, 2], **random)
    phonopy.produce_force_constants(calculate_full_force_constants=True, fc_calculator="symfc" if random else None)
    true_mev = THZ_MEV * phonopy.run_qpoints([[0, 0, 0]]).frequencies[0, 3:]
    if layout == "constants":
        springs = spring_ev_per_angstrom2 * np.einsum("ij,xy->ijxy", np.eye(4), np.eye(3))
        write_FORCE_CONSTANTS(phonopy.force_constants + springs, folder / "FORCE_CONSTANTS")
    else:
        moves, forces = get_displacements_and_forces(phonopy.dataset)
        phonopy.forces = forces - spring_ev_per_angstrom2 * moves
        write_FORCE_SETS(phonopy.dataset, folder / "FORCE_SETS")
    phonopy.save(folder / "phonopy.yaml", {"force_sets": False, "force_constants": False, "displacements": False})
    return invoke("inspect", folder / "phonopy.yaml", "--json"), true_mev


@pytest.mark.parametrize("layout", ["one by one", "random", "constants"])
def test_a_break_that_changes_a_mode_is_refused_and_the_true_frequency_named(tmp_path, layout):
    result, true_mev = inspected(tmp_path, layout, 1.0)
    assert "break the acoustic sum rule" in result.output
    assert float(result.output.split("a mode has ")[1].split()[0]) == pytest.approx(true_mev.mean(), rel=0.02)


@pytest.mark.parametrize("layout", ["one by one", "random", "constants"])
def test_a_slight_break_is_mended(tmp_path, layout):
    result, true_mev = inspected(tmp_path, layout, 0.01)
    assert json.loads(result.stdout)["modes"][0]["frequency_mev"] == pytest.approx(true_mev.mean(), rel=0.02)
