"""What the steps read from the scans of a model crystal, and what a converged run still warns of."""

import pytest

from aiida_nonadiabatic.models.results.convergence import Convergence, ConvergenceStep
from aiida_nonadiabatic.scan.convergence.changes import error_bars, scan_changes
from aiida_nonadiabatic.scan.convergence.steps import judge_scan
from tests.model_crystal import in_plane, scanned
from tests.model_scan import evaluated
from tests.scan.test_convergence_steps import ALLOWED, START

COARSE = (24, 24, 6)
FINE = (60, 60, 8)


def record(**fields):
    step = ConvergenceStep(tests="dense_kpoints", settings=START, frequency_mev={}, coupling={"E2g": 1}, core_hours=1)
    given = {"converged": True, "reason": None} | fields
    return Convergence(tolerances=ALLOWED, budget_core_hours=9, settings=START, steps=[step], **given)


def with_uncertain_lambda():
    """Return the coarse scan as if its λ were good to a fifth."""
    scan, arrays = scanned(2.3, mesh=COARSE)
    scan = scan.model_copy(deep=True)
    (mode,) = (each for each in scan.modes if each.multiplet.name == "E2g")
    mode.surface_coupling_ev = mode.surface_coupling_ev[0], mode.surface_coupling_ev[0] / 5
    return scan, arrays


def test_the_changes_between_two_scans_are_those_of_their_results():
    scans = [scanned(2.3, mesh=mesh) for mesh in (COARSE, FINE)]
    before, now = (evaluated(*each) for each in scans)
    changes = scan_changes(scans[0][0], scans[1][0])
    assert changes[None].level_ev == pytest.approx(abs(now.fermi_energy_ev - before.fermi_energy_ev))
    couplings = in_plane(before).coupling, in_plane(now).coupling
    assert changes["E2g"].lambda_share == pytest.approx(abs(couplings[1] - couplings[0]) / max(couplings[1], 0.1))
    assert judge_scan(error_bars(scans[0][0]), {}, ALLOWED)["open_modes"] == []
    assert judge_scan(error_bars(with_uncertain_lambda()[0]), {}, ALLOWED)["open_modes"] == ["E2g"]


def test_only_a_run_that_has_converged_drops_the_warnings_of_its_error_bars():
    def warnings(convergence):
        found = evaluated(*with_uncertain_lambda(), convergence=convergence).warnings
        return [each for each in found if "converged" in each]

    plain = warnings(None)
    assert plain
    assert warnings(record()) == []
    assert warnings(record(converged=False, reason="Why.")) == ["The run has not converged. Why.", *plain]
