"""Compound growth, what only looks like growth, and the width of the interval."""

import numpy as np
import pytest

from normalcy.forecast.outliers import keeps_falling_back, match_sawtooth
from normalcy.forecast.path import history_slopes, project
from normalcy.forecast.trend import find_trend
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.growth import day_of, days, forecast_of, noise

pytestmark = pytest.mark.filterwarnings("error")

T = days(84)
DAILY = days(84, DAY)
COMPOUND = {
    "plain": lambda t: 20 * np.exp(t / 80),
    "on a base": lambda t: 500 + 5 * np.exp(t / 40),
    "after a flat month": lambda t: 20 * np.exp(np.maximum(t - 30, 0) / 50),
    "cleaned up": lambda t: 40 * np.exp(t / 80) - 30 * (t > 50.5),
}


@pytest.mark.parametrize("step", [5 * MINUTE, HOUR, DAY])
@pytest.mark.parametrize("shape", COMPOUND)
def test_compound_growth_runs_out_on_its_curve(shape, step):
    curve, t = COMPOUND[shape], days(84, step)
    forecast = forecast_of(curve(t) + noise(t, 0.1), step, limit=float(curve(160)))
    assert forecast.model == "compound"
    assert day_of(forecast.reaches_limit) == pytest.approx(160, abs=3)
    assert forecast.earliest <= forecast.reaches_limit <= forecast.latest


@pytest.mark.parametrize("history", [21, 365, 730])
def test_free_space_falls_ever_faster_to_its_floor(history):
    t = days(history, DAY)
    free = 100 - 10 * np.exp(np.log(10) * t / (1.25 * history))
    forecast = forecast_of(free + noise(t, 0.05), DAY, floor=0)
    assert day_of(forecast.reaches_limit) == pytest.approx(1.25 * history, abs=2)


def test_the_slope_is_that_of_today():
    forecast = forecast_of(np.exp(DAILY / 20), DAY, limit=1000)
    assert forecast.slope_per_day == pytest.approx(np.exp(83.5 / 20) / 20, rel=0.04)


def test_every_history_of_a_curve_gives_its_present_slope():
    t = days(200, DAY)
    trend = find_trend(t, 20 * np.exp(t / 100) + noise(t, 0.1))
    assert history_slopes(trend) == pytest.approx([np.exp(1.99) / 5] * 4, rel=0.02)


def test_the_fastest_growth_stays_finite_for_years():
    t = days(20, DAY)
    trend = find_trend(t, 1.5**t)
    _, values = project(trend, (t, 1.5**t), np.arange(20.0, 50)).far_ahead()
    assert trend.rate == pytest.approx(np.log(1.5), rel=0.01)
    assert np.isfinite(values.astype(np.float32)).all() and (np.diff(values) > 0).all()


NOT_COMPOUND = {
    "straight": lambda seed: 20 + DAILY / 2,
    "straight and wandering": lambda seed: 20 + DAILY + noise(DAILY, 0.5, seed + 99).cumsum(),
    "one bend": lambda seed: 20 + DAILY / 5 + np.maximum(DAILY - 50, 0) / 2,
    "the middle of an S": lambda seed: 20 + 150 / (1 + np.exp((84 - DAILY) / 22)),
    "a parabola": lambda seed: 20 + DAILY**2 / 50,
}


@pytest.mark.parametrize("shape", NOT_COMPOUND)
def test_other_growth_is_not_taken_to_compound(shape):
    histories = (NOT_COMPOUND[shape](seed) + noise(DAILY, 0.4, seed) for seed in range(20))
    assert sum(find_trend(DAILY, values).rate > 0 for values in histories) <= 1


def saw(t, period):
    return (30 + 40 * (t / period % 1)) * np.where(t % 7 >= 5, 0.75, 1)


@pytest.mark.parametrize("period", [9.3, 13, 17.5, 20])
def test_a_sawtooth_is_matched_through_weekends_and_an_outage(period):
    values = saw(DAILY, period) + noise(DAILY)
    values[30:32] = 0
    assert match_sawtooth(DAILY, values, values).period == pytest.approx(period, abs=1)


@pytest.mark.parametrize(
    "values",
    [DAILY + noise(DAILY, 3), 30 + 3 * np.where(DAILY < 60, DAILY % 12, DAILY - 60)],
    ids=["a line", "cleanups that have stopped"],
)
def test_growth_is_not_matched_as_a_sawtooth(values):
    assert match_sawtooth(DAILY, values, values) is None


@pytest.mark.parametrize("period", [11, 15.5, 17, 19.5, 20.8, 21.5])
def test_a_sawtooth_with_weekends_gets_no_date(period):
    assert forecast_of(saw(T, period) + noise(T, 2), name="cpu", limit=100).reaches_limit is None


def test_falling_back_ends_with_a_new_height():
    teeth = np.resize([30.0, 31, 40, 41, 50, 51], 24)
    assert keeps_falling_back(teeth)
    assert not keeps_falling_back(np.append(teeth, [60, 61, 70, 71]))


def test_weekends_that_have_levelled_off_get_no_date():
    for seed in range(20):
        level = (20 + 0.7 * np.minimum(T, 60)) * np.where(T % 7 >= 5, 0.6, 1)
        values = level + np.repeat(noise(DAILY, 1, seed), 24)
        assert forecast_of(values, name="cpu", limit=100).reaches_limit is None


def test_the_interval_is_wider_for_a_series_that_has_jumped():
    calm = 50 + np.random.default_rng(0).uniform(-1, 1, len(DAILY))
    jumpy = calm + 20 * (DAILY == 10)
    trend, ahead = find_trend(DAILY, calm), np.arange(84.0, 98)
    narrow, wide = (project(trend, (DAILY, values), ahead) for values in (calm, jumpy))
    assert (wide.upper - wide.lower > 1.3 * (narrow.upper - narrow.lower)).all()
