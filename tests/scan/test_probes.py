"""The error of the levels from the scf mesh."""

import numpy as np
import pytest

from aiida_nonadiabatic.scan.probes import mesh_level_error_ev


def test_a_sheet_that_moves_against_a_farther_one_has_an_error_and_a_common_shift_has_none():
    own_ev = np.array([-8.0, 0.4, 0.6, 1.8])
    assert mesh_level_error_ev(own_ev, own_ev + 0.05, has_gap=False) == pytest.approx(0, abs=1e-12)
    moved_ev = own_ev + np.array([0.1, 0.004, 0.004, 0])
    assert mesh_level_error_ev(own_ev, moved_ev, has_gap=False) == pytest.approx(0.004)
