"""The judge, on bands made by hand. The terms are spelled out, so that defaults can change."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.judge.alerts import Judgement, find_alerts
from normalcy.judge.limits import Limits
from normalcy.stats.jumps import jumps, recent_medians
from normalcy.types.band import Band, Creep, LevelChange
from normalcy.types.policy import Policy
from normalcy.types.series import HOUR, MINUTE, Grid, Series

STEP = 5 * MINUTE
CALM = [100] * 12
X = Series.named("x")
TERMS = Policy(
    duration=30 * MINUTE, window=45 * MINUTE, keep_firing=30 * MINUTE, far=2,
    jump_window=20 * MINUTE, leaving=0.8, step_share=0.55, step_for=5 * MINUTE, hold=0.65,
    ratio=1.5, critical_for=15 * MINUTE, collapse=0.05, collapse_for=10 * MINUTE, frozen_for=HOUR,
)  # fmt: skip


def band_for(values, step=STEP, levels=(90, 100, 110), start=0, **parts):
    ones = np.ones(len(values))
    parts |= {name: parts[name] * ones for name in ("jump", "drop") if name in parts}
    return Band(Grid(start, step, len(values)), *(x * ones for x in levels), "", **parts)


def alerts(values, policy=TERMS, **band):
    values = np.array(values, float)
    return find_alerts(X, values, band_for(values, **band), policy)


def brief(found):
    return [(a.start // STEP, a.end // STEP, a.direction, a.test) for a in found]


def critical_from(values, **band):
    [alert] = alerts(values, **band)
    assert (alert.severity == "critical") == (alert.critical_from is not None)
    return alert.critical_from and alert.critical_from // STEP


def test_a_mild_excursion_waits_for_its_duration():
    assert alerts(CALM + [115] * 5 + CALM) == []
    assert brief(alerts(CALM + [115] * 6 + CALM)) == [(17, 23, "above", "lasting")]


def test_the_duration_need_not_be_unbroken():
    assert brief(alerts(CALM + [85, 85, 100] * 3 + CALM)) == [(19, 25, "below", "lasting")]


def test_a_far_sample_fires_at_once():
    assert brief(alerts([*CALM, 121, *CALM])) == [(12, 18, "above", "far")]


def test_a_far_sample_within_the_jump_limit_is_a_routine_spike():
    assert alerts([*CALM, 140, *CALM], jump=50) == []
    assert brief(alerts([*CALM, 151, *CALM], jump=50)) == [(12, 18, "above", "far")]


def test_a_jump_inside_the_band_is_measured_against_the_limit_that_it_crossed():
    [alert] = alerts([*CALM, 108, *CALM], jump=5)
    assert (alert.test, alert.value, alert.upper, alert.ev) == ("sudden", 108, 105, 0.25)
    assert alert.change == LevelChange(12 * STEP, 100, 108)


def test_rises_and_drops_have_their_own_limits():
    values = [*CALM, 108, *CALM, 92, *CALM]
    assert [a.direction for a in alerts(values, jump=5)] == ["above", "below"]
    assert [a.direction for a in alerts(values, jump=5, drop=9)] == ["above"]
    assert [a.direction for a in alerts(values, jump=9, drop=5)] == ["below"]


def test_a_smaller_move_is_a_step_if_it_stays():
    assert alerts([*CALM, 104, *CALM], jump=5) == []
    [alert] = alerts(CALM + [104] * 12, jump=5)
    assert (alert.start // STEP, alert.test, alert.ev > 0) == (13, "step", True)


def test_a_return_is_not_a_jump():
    values = CALM + [500] * 12 + [99] * 12
    assert [a.direction for a in alerts(values, jump=5)] == ["above"]
    assert len(alerts(values, replace(TERMS, leaving=1), jump=5)) == 2


def test_a_collapse_is_critical_although_the_band_reaches_nearly_to_zero():
    wide = {"levels": (1, 100, 200), "origin": -1000.0}
    assert alerts([*CALM, 0, *CALM], **wide) == []
    assert brief(alerts([*CALM, 0, 0, *CALM], **wide)) == [(13, 19, "below", "collapse")]
    assert critical_from([*CALM, 0, 0, *CALM], **wide) == 13


def test_zero_is_no_collapse_where_the_band_includes_it():
    assert alerts(CALM + [0] * 24, levels=(0, 100, 200)) == []


def test_a_frozen_value_alerts_only_in_a_series_that_always_moves():
    values = [99, 101] * 6 + [103] * 24
    assert alerts(values) == []
    [alert] = alerts(values, always_moves=True)
    assert (alert.test, alert.severity) == ("frozen", "warning")
    assert alert.change == LevelChange(12 * STEP, 103, 103)
    assert alerts(values[:24], always_moves=True) == []


def test_a_value_frozen_just_where_it_is_expected_has_an_area():
    [alert] = alerts([100] * 24, always_moves=True)
    assert alert.ev != 0


def test_a_value_frozen_above_the_band_is_one_alert():
    assert [a.direction for a in alerts([115] * 36, always_moves=True)] == ["above"]


def test_the_worst_sample_is_one_that_crossed_a_limit():
    [alert] = alerts([79] + [89] * 8 + [91] * 30, origin=0.0, always_moves=True)
    assert alert.value == 79
    [alert] = alerts([89] * 8 + [91] * 30, origin=0.0, always_moves=True)
    assert alert.value == 89


def test_a_creep_is_one_warning_while_the_band_tells_of_it():
    creep = Creep("above", 6 * STEP, 12 * STEP, LevelChange(-1, 60, 100))
    [alert] = found = alerts(CALM * 3, creep=creep)
    assert brief(found) == [(6, 17, "above", "creep")]
    assert (alert.severity, alert.ev, alert.change) == ("warning", 20, creep.change)


def test_an_alert_is_held_until_the_series_is_back():
    values = CALM + [108] * 6 + [130] + [108] * 48 + CALM
    assert brief(alerts(values, origin=0.0)) == [(18, 72, "above", "far")]


def test_a_hold_begins_no_alert():
    assert alerts(CALM + [108] * 48, origin=0.0) == []


def test_a_hold_needs_most_samples_to_be_away():
    values = [*CALM, 130] + [100, 100, 108] * 16
    assert brief(alerts(values, origin=0.0)) == [(12, 18, "above", "far")]


def test_without_an_origin_only_being_out_holds():
    assert brief(alerts([*CALM, 130] + [108] * 48)) == [(12, 18, "above", "far")]


def test_a_blip_is_a_warning_however_tall():
    assert critical_from([*CALM, 1e6, 1e6, *CALM], origin=0.0) is None


@pytest.mark.parametrize(("level", "first"), [(160, 14), (140, None), (60, 14), (70, None)])
def test_critical_is_big_and_lasting(level, first):
    assert critical_from(CALM + [level] * 12, origin=0.0) == first


def test_a_big_ratio_within_a_wide_band_is_not_critical():
    assert critical_from(CALM + [160] * 4, levels=(0, 100, 300), jump=50, origin=0.0) is None


def test_without_an_origin_big_is_far():
    assert critical_from(CALM + [125] * 12) == 14
    assert critical_from(CALM + [115] * 12) is None


def test_near_a_ceiling_size_is_the_distance_to_it():
    values, levels = [99.95] * 12 + [99.5] * 12, (99.9, 99.95, 100)
    assert critical_from(values, levels=levels, origin=100.01) == 14
    assert critical_from(values, levels=levels, origin=0.0) is None


def test_an_alert_stays_critical_but_the_next_starts_afresh():
    first, second = alerts(CALM + [200] * 3 + [112] * 24 + CALM + [200] + CALM, origin=0.0)
    assert (first.critical_from // STEP, first.end // STEP, second.severity) == (14, 44, "warning")


def test_a_flap_is_one_alert():
    assert len(alerts(CALM + [200, 100, 100, 100, 100] * 8 + CALM)) == 1


def test_a_forbidden_value_alerts_on_its_side_of_the_expected_one():
    found = alerts(CALM + [95] * 6 + CALM, forbidden=((93, 97),))
    assert brief(found) == [(17, 23, "below", "lasting")]


def test_only_the_watched_side_alerts():
    values = [*CALM, 0, *CALM, 200, *CALM]
    assert [a.direction for a in alerts(values)] == ["below", "above"]
    assert [a.direction for a in alerts(values, Policy(direction="above"))] == ["above"]


def test_missing_samples_never_alert():
    assert alerts(CALM + [np.nan] * 24 + CALM, jump=1, always_moves=True) == []


def test_the_area_is_in_unit_hours_and_includes_the_wait():
    [alert] = alerts(CALM + [84] * 23 + [81] + CALM)
    assert alert.ev == pytest.approx(-(6 * 23 + 9) / 12)
    assert (alert.value, alert.lower, alert.expected, alert.upper) == (81, 90, 100, 110)


@pytest.mark.parametrize("step", [MINUTE, 7 * MINUTE, 25 * MINUTE, HOUR])
def test_a_mild_excursion_fires_at_any_step(step):
    [alert] = alerts([115] * 60, step=step)
    assert alert.start < TERMS.duration


@pytest.mark.filterwarnings("error")
def test_the_largest_floats_alert_with_a_finite_area():
    found = alerts(CALM + [1.7e308] * 9 + [-1.7e308] * 9 + CALM, jump=5)
    assert [np.isfinite(alert.ev) for alert in found] == [True, True]


def test_each_sample_is_judged_by_the_band_of_its_own_day():
    values = np.array([100] * 9 + [115] * 3 + [215] * 3 + [200] * 9, float)
    days = [band_for(values), band_for(CALM, levels=(190, 200, 210), start=12 * STEP)]
    limits = Limits.of(days, days[0].grid)
    assert brief(find_alerts(X, values, limits, TERMS)) == [(14, 20, "above", "lasting")]


def test_nothing_is_judged_where_there_is_no_band():
    limits = Limits.of([band_for(CALM, start=12 * STEP)], Grid(0, STEP, 36))
    assert find_alerts(X, np.array([0.0] * 12 + CALM + [0] * 12), limits, TERMS) == []


def test_a_jump_is_measured_from_the_median_of_the_samples_before():
    found = jumps(np.array([1, 2, np.nan, 9, 4, 10]), STEP, 20 * MINUTE)
    np.testing.assert_array_equal(found, [np.nan, 1, np.nan, 7.5, 2, 6])


def test_long_and_short_series_get_the_same_medians():
    values = np.random.default_rng(0).normal(size=5000)
    np.testing.assert_array_equal(recent_medians(values, 4)[:50], recent_medians(values[:50], 4))


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.sampled_from([MINUTE, STEP, 25 * MINUTE]), st.integers(150, 399))
def test_judging_resumed_with_the_lookback_finds_what_a_whole_replay_does(seed, step, cut):
    random = np.random.default_rng(seed)
    values = (100 + random.normal(0, 1.5, 400).cumsum() % 40 - 15).round()
    values[random.random(400) < 0.05] = np.nan
    band = band_for(values, step, jump=6, origin=70.0, always_moves=True)
    whole = Judgement.of(X, values, Limits.of([band], band.grid), TERMS)
    grid = band.grid.between(cut * step - TERMS.lookback(step), band.grid.end)
    limits, earlier = Limits.of([band], grid), whole.tracked(cut * step)
    found = Judgement.of(X, values[-grid.count :], limits, TERMS, cut * step, earlier).alerts()
    assert [replace(a, ev=0) for a in found] == [replace(a, ev=0) for a in whole.alerts()]
    assert [a.ev for a in found] == pytest.approx([a.ev for a in whole.alerts()])
