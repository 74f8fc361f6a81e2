"""A few of the crystals that `make validate` takes by the hundred."""

import pytest

from tests.random_crystals import judge


@pytest.mark.parametrize("seed", [0, 3, 10, 11, 12])
def test_verdicts_and_error_bars_agree_with_brute_force(seed):
    counts, faults = judge(seed, also_alarms=True)
    assert (faults, counts["undecided"]) == ([], 0)
    assert counts["alarms confirmed"] == counts["crosses"] + counts["antiadiabatic"]
    assert counts["E_F bars that hold"] == 1
    assert counts["λ bars that hold"] > 0
    assert counts["λ bars that hold"] == counts["λ bars"]


def test_verdicts_at_the_zone_boundary_agree_with_brute_force():
    counts, faults = judge(87, also_alarms=True, cells=2)
    assert (faults, counts["adiabatic"], counts["antiadiabatic"], counts["alarms confirmed"]) == ([], 2, 2, 2)
