"""A few of the crystals that `make validate` takes by the hundred."""

import pytest

from tests.random_crystals import judge


@pytest.mark.parametrize("seed", [0, 3, 10, 11, 12])
def test_verdicts_and_error_bars_agree_with_brute_force(seed):
    counts, faults = judge(seed, also_alarms=True)
    assert (faults, counts["undecided"]) == ([], 0)
    assert counts["alarms confirmed"] == counts["crosses"] + counts["antiadiabatic"]
    assert counts["λ bars that hold"] == counts["λ bars"] > 0
    assert counts["E_F bars that hold"] == 1
