"""The order of the trials, on a crystal whose errors are known functions of the settings."""

import numpy as np
import pytest

from aiida_nonadiabatic.crystal.reciprocal.zone import Zone
from aiida_nonadiabatic.models.results.convergence import ConvergenceStep, Errors, Trial
from aiida_nonadiabatic.models.settings import ConvergeSettings
from aiida_nonadiabatic.scan.convergence.changes import Levels, frequency_share
from aiida_nonadiabatic.scan.convergence.steps import History, judge_ground_state, judge_scan, tolerances

SETTINGS = ConvergeSettings()
ALLOWED = tolerances(SETTINGS)
ZONE = Zone.of_lattice(3 * np.eye(3), np.eye(3, dtype=int)[None])
START = Trial(ecutwfc_ry=30, ecutrho_ry=240, kpoints=(6, 6, 6), dense_kpoints=(12, 12, 12), degauss_ry=0.03)


def frequency_mev(trial, size):
    """70 meV in the limit. A narrower smearing needs a finer mesh."""
    errors = np.exp(-trial.ecutwfc_ry / 15), np.exp(-12 * trial.kpoints[0] * trial.degauss_ry), 60 * trial.degauss_ry**2
    return 70 * (1 + size * sum(errors))


def converge(size, bars=lambda trial, mode: Errors(), settings=SETTINGS, has_gap=False):
    """Return the history at its end, and the modes of each scan."""
    steps = [ConvergenceStep(tests=None, settings=START, frequency_mev={"E": frequency_mev(START, size)}, core_hours=1)]
    scans = []
    while True:
        taken = next(step for step in reversed(steps) if step.taken)
        history = History(steps, ALLOWED, ZONE, has_gap, taken.settings.degauss_ry)
        trial = history.next()
        if not trial or history.exhausted(settings):
            return history, scans
        now = {"E": frequency_mev(trial.settings, size)}
        if trial.tests == "dense_kpoints":
            scans.append(["E", "A"] if trial.modes is None else trial.modes)
            fields = judge_scan({mode: bars(trial.settings, mode) for mode in (None, *scans[-1])}, {}, ALLOWED)
        else:
            fields = judge_ground_state(Errors(frequency_share=frequency_share(taken.frequency_mev, now)), ALLOWED)
            fields |= {"holds": False, "taken": True} if history.must_lower_the_smearing else {}
        step = ConvergenceStep(tests=trial.tests, settings=trial.settings, frequency_mev=now, core_hours=1, **fields)
        steps = [*steps, step]


def test_settings_that_already_hold_are_kept_after_one_look_at_each():
    history, scans = converge(0.01)
    assert [step.tests for step in history.steps] == [None, "cutoff", "kpoints", "smearing", "dense_kpoints"]
    assert (history.settings, history.open_settings(), len(scans)) == (START, [], 1)


def test_each_setting_is_refined_until_it_holds_and_the_density_cutoff_follows():
    history, _ = converge(1.0)
    found = history.settings
    assert history.open_settings() == []
    assert found.ecutrho_ry == pytest.approx(8 * found.ecutwfc_ry)
    for change in ({"ecutwfc_ry": 1e3}, {"kpoints": (999,) * 3}):
        assert frequency_mev(found, 1) == pytest.approx(frequency_mev(found.model_copy(update=change), 1), rel=0.01)
    assert frequency_mev(found, 1) == pytest.approx(70, rel=0.02)
    assert frequency_mev(START, 1) > 1.25 * 70


def test_only_the_modes_that_need_a_finer_dense_mesh_are_scanned_again():
    def bars(trial, mode):
        return Errors(lambda_share=(20 if mode == "E" else 1) / trial.dense_kpoints[0] ** 2)

    history, scans = converge(0.01, bars)
    assert (scans, history.settings.dense_kpoints) == ([["E", "A"], ["E"], ["E"]], (22, 22, 22))


def test_screening_that_the_forces_miss_lowers_the_smearing_although_no_step_shows_it():
    history, _ = converge(0.01, lambda trial, mode: Errors(frequency_share=1.2 * trial.degauss_ry))
    assert (history.open_settings(), history.settings.degauss_ry) == ([], pytest.approx(0.03 * 0.75**3, rel=0.01))


def test_an_insulator_needs_neither_a_smearing_nor_a_dense_mesh():
    assert [step.tests for step in converge(0.01, has_gap=True)[0].steps] == [None, "cutoff", "kpoints"]


@pytest.mark.parametrize(("limit", "words"), [({"core_hours": 4}, "--budget of 4"), ({"max_steps": 3}, "3 steps")])
def test_a_budget_ends_the_steps_and_leaves_the_settings_open(limit, words):
    settings = ConvergeSettings(**limit)
    history, _ = converge(1.0, settings=settings)
    assert (len(history.steps), words in history.exhausted(settings)) == (3, True)
    assert history.open_settings()[-1] == "dense_kpoints"


def test_a_small_change_overrules_a_cautious_error_bar_but_not_a_large_one():
    small = {"E": Errors(lambda_share=0.01, level_ev=0.001)}
    holds = [judge_scan({"E": Errors(lambda_share=bar)}, small, ALLOWED)["holds"] for bar in (0.08, 0.12)]
    assert (holds, judge_scan({"E": Errors(lambda_share=0.08)}, {}, ALLOWED)["open_modes"]) == ([True, False], ["E"])


def test_levels_are_compared_near_e_f_and_at_the_same_k():
    before = Levels(np.array([[0, 0, 0], [0.5, 0, 0], [0.25, 0, 0]]), np.array([[[-5, 0.3]], [[-4, 0.9]], [[0, 0]]]), 0)
    now = Levels(np.array([[-0.5, 0, 0], [0.3, 0, 0], [0, 0, 0]]), np.array([[[-3, 0.92]], [[1, 1]], [[-6, 0.31]]]), 0)
    assert before.change_ev(now) == pytest.approx(0.02)


def after_a_verdict(at_fault, fixed=()):
    step = ConvergenceStep(tests="verdict", settings=START, frequency_mev={}, core_hours=1, at_fault=at_fault)
    trial = History([step], ALLOWED, ZONE, False, START.degauss_ry).next(fixed)
    return trial and {name: value for name, value in trial.settings if value != getattr(START, name)}


@pytest.mark.parametrize(
    ("at_fault", "fixed", "changed"),
    [
        ([], [], None),
        (["cutoff", "dense_kpoints"], [], {"ecutwfc_ry": 44, "ecutrho_ry": 352, "dense_kpoints": (16, 16, 16)}),
        (["cutoff"], ["cutoff"], None),
        (["kpoints", "smearing"], [], {"kpoints": (8, 8, 8), "degauss_ry": 0.0225}),
        (["smearing"], ["smearing"], {"kpoints": (8, 8, 8)}),
        (["smearing"], ["kpoints"], None),
    ],
)
def test_an_open_verdict_raises_the_settings_at_fault_but_none_that_the_user_has_set(at_fault, fixed, changed):
    assert after_a_verdict(at_fault, fixed) == changed
