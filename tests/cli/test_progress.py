"""The share of the work that the bar shows."""

import pytest

from aiida_nonadiabatic.cli.progress import Pace, Reporter
from tests.helpers import wait_for


def test_the_bar_moves_during_a_long_job_and_never_goes_back():
    pace = Pace()
    pace.count(0.22, 120)
    during = [pace.share(120 + 60 * minute) for minute in range(9)]
    assert during[0] == pytest.approx(0.22)
    assert len({round(100 * share) for share in during}) == 9
    assert pace.left_seconds() == pytest.approx(120 * 0.78 / 0.22)
    pace.count(0.3, 600)
    assert during[-1] == pytest.approx(pace.share(600))
    assert pace.share(600) < pace.share(660) < pace.share(1e6) < 1


def test_no_time_is_promised_once_a_run_goes_beyond_its_plan():
    pace = Pace()
    pace.count(1, 500)
    assert pace.left_seconds() is None


def test_a_log_file_gets_its_line_while_no_job_ends(monkeypatch, capsys):
    monkeypatch.setattr("aiida_nonadiabatic.cli.progress._LOG_SECONDS", 0)
    with Reporter(None).bar:
        assert wait_for(lambda: "0 jobs done" in capsys.readouterr().err, 20, "a line", 0.1)
