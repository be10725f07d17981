"""The judge, on bands made by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.judge.alerts import find_alerts
from normalcy.judge.jumps import jumps
from normalcy.judge.verdicts import judge
from normalcy.types.band import Band
from normalcy.types.policy import Policy
from normalcy.types.series import HOUR, MINUTE, Grid, Series

STEP = 5 * MINUTE
CALM = [100] * 12


def band_for(values, step=STEP, jump=None, forbidden=()):
    """90 to 110."""
    ones = np.ones(len(values))
    jump = None if jump is None else jump * ones
    return Band(Grid(0, step, len(values)), 90 * ones, 100 * ones, 110 * ones, "", jump, forbidden)


def alerts(values, policy=None, **band):
    values = np.array(values, float)
    return find_alerts(Series.named("x"), values, band_for(values, **band), policy or Policy())


def brief(found):
    return [(a.start // STEP, a.end // STEP, a.direction, a.severity) for a in found]


def test_a_mild_excursion_waits_for_its_duration():
    assert alerts(CALM + [115] * 5 + CALM) == []
    assert brief(alerts(CALM + [115] * 6 + CALM)) == [(17, 23, "above", "warning")]


def test_the_duration_need_not_be_unbroken():
    assert brief(alerts(CALM + [85, 85, 100] * 3 + CALM)) == [(19, 25, "below", "warning")]


def test_a_far_sample_fires_at_once_as_critical():
    assert brief(alerts([*CALM, 121, *CALM])) == [(12, 18, "above", "critical")]


def test_a_far_sample_within_the_jump_limit_is_a_routine_spike():
    assert alerts([*CALM, 140, *CALM], jump=50) == []
    assert brief(alerts([*CALM, 151, *CALM], jump=50)) == [(12, 18, "above", "critical")]


def test_a_jump_inside_the_band_is_a_warning():
    [alert] = alerts([*CALM, 108, *CALM], jump=5)
    assert (alert.start, alert.severity, alert.value, alert.ev) == (12 * STEP, "warning", 108, 0)


def test_the_end_of_a_surge_is_not_a_second_alert():
    assert [a.direction for a in alerts(CALM + [500] * 12 + [99] * 12, jump=5)] == ["above"]


def test_a_flap_is_one_alert():
    assert len(alerts(CALM + [200, 100, 100, 100, 100] * 8 + CALM)) == 1


def test_a_forbidden_value_alerts_on_its_side_of_the_expected_one():
    found = alerts(CALM + [95] * 6 + CALM, forbidden=((93, 97),))
    assert brief(found) == [(17, 23, "below", "warning")]


def test_only_the_watched_side_alerts():
    values = [*CALM, 0, *CALM, 200, *CALM]
    assert [a.direction for a in alerts(values)] == ["below", "above"]
    assert [a.direction for a in alerts(values, Policy(direction="above"))] == ["above"]


def test_missing_samples_never_alert():
    assert alerts(CALM + [np.nan] * 24 + CALM, jump=1) == []


def test_the_area_is_in_unit_hours_and_includes_the_wait():
    [alert] = alerts(CALM + [84] * 23 + [81] + CALM)
    assert alert.ev == pytest.approx(-(6 * 23 + 9) / 12)
    assert (alert.value, alert.lower, alert.expected, alert.upper) == (81, 90, 100, 110)


@pytest.mark.parametrize("step", [MINUTE, 7 * MINUTE, 25 * MINUTE, HOUR])
def test_a_mild_excursion_fires_at_any_step(step):
    [alert] = alerts([115] * 60, step=step)
    assert alert.start < Policy.duration


@pytest.mark.filterwarnings("error")
def test_the_largest_floats_alert_with_a_finite_area():
    found = alerts(CALM + [1.7e308] * 9 + [-1.7e308] * 9 + CALM, jump=5)
    assert [np.isfinite(alert.ev) for alert in found] == [True, True]


def test_a_jump_is_measured_from_the_median_of_the_samples_before():
    found = jumps(np.array([1, 2, np.nan, 9, 4, 10]), STEP, 20 * MINUTE)
    np.testing.assert_array_equal(found, [np.nan, 1, np.nan, 7.5, 2, 6])


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.sampled_from([MINUTE, STEP, 25 * MINUTE]))
def test_the_lookback_is_enough_to_judge_as_a_whole_replay_does(seed, step):
    values = 100 + np.random.default_rng(seed).normal(0, 1.5, 400).cumsum() % 30 - 10
    whole = judge(values, band_for(values, step, jump=6), Policy())
    part = values[300 - Policy().lookback(step) // step :]
    for side, verdict in judge(part, band_for(part, step, jump=6), Policy()).items():
        np.testing.assert_array_equal(verdict.firing[-100:], whole[side].firing[-100:])
