import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from aiida_nonadiabatic.scan.fluctuation import Curve, radial_probability

AT = np.array([0, 0.005, 0.02, 0.04, 0.08])


@given(st.floats(0.1, 1), st.floats(1, 20), st.sampled_from([1, -1]))
def test_a_straight_level(energy, slope, sign):
    curve = Curve(AT, sign * (energy - slope * AT))
    entry = (energy - 0.07) / slope
    leaving = (energy + 0.07) / slope
    assert (curve.entry(0.07), curve.crossing()) == pytest.approx((entry, energy / slope))
    assert curve.closest_ev(0.04) == pytest.approx(max(0, energy - 0.04 * slope), abs=1e-9)
    expected = norm.sf(entry / 0.04) - norm.sf(leaving / 0.04)
    assert radial_probability(curve.inside(0.07), 0.04, 1) == pytest.approx(2 * expected, abs=1e-9)


def test_a_level_that_stays_inside_the_window():
    curve = Curve(AT, np.full(5, 0.03))
    assert (curve.entry(0.07), curve.crossing()) == (0, math.inf)
    assert radial_probability(curve.inside(0.07), 0.04, 3) == 1


def test_a_vanished_point_is_not_extrapolated():
    curve = Curve(AT[:3], 0.4 - 10 * AT[:3], ends=True)
    assert (curve.entry(0.07), curve.crossing(), curve.closest_ev(0.08)) == (math.inf, math.inf, pytest.approx(0.2))


@given(st.lists(st.floats(0.001, 1), min_size=5, max_size=5))
def test_no_crossing_is_invented_between_points(energies):
    assert Curve(AT, np.array(energies)).crossing() > AT[-1]


def test_overlapping_stretches_count_once():
    assert radial_probability([(0.5, 2), (0, 1), (0.6, 0.7)], 1, 2) == pytest.approx(1 - math.exp(-2))


def test_a_level_without_a_slope_and_with_one_displacement_is_a_parabola():
    curve = Curve(np.array([0, 0.1]), np.array([0.2, -0.6]), zero_slope=True)
    assert (curve.crossing(), curve.entry(0.128)) == pytest.approx((0.05, 0.03))
    assert curve(np.array([0.02, 0.2])) == pytest.approx(0.2 - 80 * np.array([0.02, 0.2]) ** 2)
    assert Curve(np.array([0, 0.1]), np.array([0.2, 0.15]), zero_slope=True).crossing() == pytest.approx(0.2)


def test_a_level_without_a_slope_stays_a_parabola_between_more_displacements():
    at = np.array([0, 0.1, 0.2])
    curve, linear = (Curve(at, 0.2 - 80 * at**2, zero_slope=True, piecewise_linear=each) for each in (False, True))
    assert (curve.crossing(), linear.crossing()) == pytest.approx((0.05, 0.025))
    assert curve(np.array([0.15, 0.3])) == pytest.approx([-1.6, -7])
    assert curve.inside(7) == [(0, pytest.approx(0.3))]
