import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.forecast.capacity import TOO_SHORT
from normalcy.queries.forecast_inputs import ForecastInputs, hourly_loads
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.growth import (
    MONDAY,
    SERIES,
    day_of,
    days,
    forecast_of,
    frame_of,
    job_with,
    noise,
)

pytestmark = pytest.mark.filterwarnings("error")

T = days(84)
WEEKEND = T % 7 >= 5
CYCLE = np.sin(2 * np.pi * (T - 0.25))


def since(t, day):
    return np.maximum(t - day, 0)


def test_four_days_rising_by_two_reach_100_in_22_days():
    forecast = forecast_of([50, 52, 54, 56], DAY, limit=100)
    assert forecast.days_left == pytest.approx(22)
    assert (forecast.current, forecast.slope_per_day) == pytest.approx((56, 2))
    assert (forecast.model, forecast.colour, forecast.trend_start) == ("linear", "red", MONDAY)


def test_three_days_are_too_few():
    assert forecast_of([50, 52, 54], DAY) is None
    young = forecast_of([50, 52, 54], DAY, limit=100)
    assert (young.current, young.reaches_limit, young.note) == (54, None, TOO_SHORT)


GROWTH = {
    "steady": (lambda t: 20 + t / 2, 0, 160),
    "flat, then growing": (lambda t: 40 + since(t, 54), 54, 114),
    "faster": (lambda t: 20 + 0.2 * t + 0.8 * since(t, 50), 50, 120),
    "slower": (lambda t: 10 + 1.2 * t - 0.7 * since(t, 50), 50, 110),
    "cleaned up": (lambda t: 30 + 0.7 * t - 35 * (t > 60.5), 61, 150),
    "cleaned up days ago": (lambda t: 30 + 0.7 * t - 35 * (t > 79.5), 0, 150),
    "migrated": (lambda t: np.where(t < 50, 70, t - 30), 50, 130),
    "week-long outage": (lambda t: (20 + t / 2) * ((t < 68.3) | (t > 74.6)), 0, 160),
    "spike yesterday": (lambda t: np.where(t // 1 == 82, 150, 20 + t / 2), 0, 160),
    "gap": (lambda t: np.where((t > 40) & (t < 60), np.nan, 20 + t / 2), 0, 160),
    "weekends": (lambda t: (40 + since(t, 50)) * np.where(t % 7 >= 5, 0.6, 1), 50, 110),
}


@pytest.mark.parametrize("step", [5 * MINUTE, HOUR, DAY])
@pytest.mark.parametrize("shape", GROWTH)
def test_the_date_follows_the_latest_phase(shape, step):
    curve, start, full = GROWTH[shape]
    t = days(84, step)
    # The limit is as far over 100 as the noise alone takes a day's highest sample.
    limit = 100 + noise(t, 0.5).reshape(84, -1).max(axis=1).mean()
    forecast = forecast_of(curve(t) + noise(t, 0.5), step, limit=limit)
    assert day_of(forecast.trend_start) == pytest.approx(start, abs=3)
    assert day_of(forecast.reaches_limit) == pytest.approx(full, abs=3)
    assert forecast.earliest <= forecast.reaches_limit <= forecast.latest


NO_GROWTH = {
    "constant": lambda seed: np.full(len(T), 50.0),
    "noise": lambda seed: 50 + noise(T, 5, seed),
    "weekly cycle": lambda seed: (50 + 15 * CYCLE) * (1 - WEEKEND / 2) + noise(T, 2, seed),
    "one step": lambda seed: 30 + 30 * (T > 60.4) + noise(T, 1, seed),
    "levelled off": lambda seed: 20 + np.minimum(T, 60) + noise(T, 1, seed),
    "sawtooth": lambda seed: 40 + 40 * (T / (5 + seed) % 1) + noise(T, 0.3, seed),
}


@pytest.mark.parametrize("shape", NO_GROWTH)
def test_no_trend_gets_no_date(shape):
    for seed in range(15):
        assert forecast_of(NO_GROWTH[shape](seed), limit=100).colour == "none"
        forecast = forecast_of(NO_GROWTH[shape](seed), limit=100, summary="mean")
        assert (forecast.trend_start, forecast.reaches_limit) == (None, None)
        assert (forecast.slope_per_day, forecast.colour) == (0, "none")


@pytest.mark.parametrize("length", [15, 18, 21])
def test_one_step_in_a_short_history_gets_no_date(length):
    t = days(length)
    for at in range(6, length - 5):
        assert (
            forecast_of(30 + 25 * (t > at + 0.4) + noise(t, 0.2), limit=100).reaches_limit is None
        )


def test_a_random_walk_is_hardly_ever_taken_for_a_trend():
    forecasts = [forecast_of(noise(T, 0.2, seed).cumsum()) for seed in range(100)]
    assert sum(one.trend_start is not None for one in forecasts) <= 3


def test_a_series_without_a_limit_still_gets_its_trend():
    forecast = forecast_of(90 - since(T, 40) + noise(T))
    assert forecast.slope_per_day == pytest.approx(-1, abs=0.02)
    assert day_of(forecast.trend_start) == pytest.approx(40, abs=2)
    assert forecast.reaches_limit is None


def test_free_space_falls_to_its_floor():
    forecast = forecast_of(100 - T + noise(T), floor=0)
    ahead = forecast.projection
    assert day_of(forecast.reaches_limit) == pytest.approx(98, abs=1)  # by each day's lowest
    assert forecast.is_floor and forecast.slope_per_day < 0
    assert (ahead.lower < ahead.expected).all() and (ahead.expected < ahead.upper).all()


def test_a_series_over_its_limit_is_red_and_dated_when_it_got_there():
    forecast = forecast_of(np.minimum(70 + T / 2, 100), limit=100)
    assert day_of(forecast.reaches_limit) == pytest.approx(60, abs=1)
    assert (forecast.days_left, forecast.colour) == (0, "red")


@pytest.mark.parametrize(("limit", "colour"), [(110, "red"), (120, "yellow"), (180, "none")])
def test_colours_change_at_30_and_90_days(limit, colour):
    assert forecast_of(T, limit=limit).colour == colour


def test_worst_and_best_dates_come_from_the_three_histories():
    t = days(180, DAY)
    values = 100 + t + noise(t, 3)
    lines = [np.polyfit(t[-length:], values[-length:], 1) for length in (30, 90, 180)]
    forecast = forecast_of(values, DAY, limit=400)
    dates = [t[-1] + (400 - forecast.level) / slope for slope, _ in lines]
    assert day_of(forecast.earliest) == pytest.approx(min(dates), abs=1)
    assert day_of(forecast.latest) == pytest.approx(max(dates), abs=1)


def test_a_sawtooth_runs_out_when_its_peaks_do():
    forecast = forecast_of(20 + 0.3 * T + 3 * (T % 7) + noise(T, 0.3), limit=100)
    assert day_of(forecast.reaches_limit) == pytest.approx(197, abs=7)
    assert "every 7 days" in forecast.note


def test_a_sawtooth_whose_cleanup_has_stopped_runs_out():
    forecast = forecast_of(20 + 3 * np.where(T < 70, T % 7, T - 70) + noise(T, 0.3), limit=100)
    assert day_of(forecast.reaches_limit) == pytest.approx(96.7, abs=1)


@pytest.mark.parametrize("values", [np.round(60 + T / 10), 59.5 + T // 10 + noise(T, 0.02)])
def test_growth_in_whole_units_or_in_stairs_is_growth(values):
    assert forecast_of(values).slope_per_day == pytest.approx(0.1, rel=0.15)


def test_the_peak_hour_runs_out_before_the_mean():
    values = 20 + T / 2 + 20 * CYCLE + noise(T, 0.3)
    for summary, full in (("mean", 160), ("peak", 120)):
        forecast = forecast_of(values, limit=100, summary=summary)
        assert day_of(forecast.reaches_limit) == pytest.approx(full, abs=2)


def test_a_part_of_a_day_is_not_taken_for_the_whole():
    values = (20 + T / 2 + 20 * CYCLE)[: -24 + 5]
    assert day_of(forecast_of(values, limit=100).times[-1]) < 83


def test_the_working_shift_is_forecast_apart_in_local_time():
    local = T + 9 / 24
    working = (local % 7 < 5) & (local % 1 > 8.5 / 24) & (local % 1 < 16.5 / 24)
    values = np.where(working, 30 + T / 2, 10) + noise(T, 0.3)
    forecast = forecast_of(values, limit=100, shift={"days": "mon-fri"}, timezone="Asia/Tokyo")
    assert (forecast.shift, forecast.other_shift.shift) == ("working", "off")
    assert day_of(forecast.reaches_limit) == pytest.approx(140, abs=2)
    assert forecast.other_shift.level == pytest.approx(10, abs=0.2)
    assert forecast.other_shift.trend_start is None


def test_the_off_shift_leads_if_it_runs_out_first():
    values = np.where(WEEKEND, 50 + T / 2, 30) + noise(T)
    forecast = forecast_of(values, limit=100, kind="saturates")
    assert forecast.shift == "off"
    assert day_of(forecast.reaches_limit) == pytest.approx(100, abs=4)
    assert day_of(forecast_of(values, limit=100).reaches_limit) == pytest.approx(96, abs=3)


def test_marked_stretches_are_left_out():
    marked = (Exclusion(MONDAY + 64 * DAY, MONDAY + 99 * DAY, "load test"),)
    values = 20 + T / 2 + since(T, 64) * (T < 83.5)
    forecast = forecast_of(values, limit=100, inputs=ForecastInputs(marked=marked))
    assert day_of(forecast.reaches_limit) == pytest.approx(160, abs=1)
    assert forecast_of(values, limit=100).slope_per_day > 1


@pytest.mark.parametrize(
    ("values", "model"),
    [
        (500 + T + noise(T), "linear"),
        (500 + T + np.take([3, 1, 0, 2, 4, -6, -4], T.astype(int) % 7) + noise(T), "winters"),
        (500 + T + 2 * np.sin(2 * np.pi * T / 5) + noise(T), "stepwise"),
        (20 + T / 5 + T**2 / 200 + noise(T, 0.3), "quadratic"),
    ],
)
def test_a_rival_replaces_the_line_only_where_it_wins(values, model):
    assert forecast_of(values).model == model


@pytest.mark.parametrize("walk", [0, 0.5])
def test_nine_days_in_ten_fall_inside_the_interval(walk):
    t, inside = days(114, DAY), []
    for seed in range(60):
        values = t + noise(t, 1, seed) + noise(t, walk, seed + 100).cumsum()
        ahead = forecast_of(values[:84], DAY).projection
        inside.append((ahead.lower <= values[84:]) & (values[84:] <= ahead.upper))
    assert 0.82 < np.mean(inside) < 0.97


def driven(resource, load, **capacity):
    (hits,) = hourly_loads(job_with("hits"), job_with(), frame_of(load))
    return forecast_of(
        resource, inputs=ForecastInputs(loads={SERIES: hits}), name="cpu", **capacity
    )


def test_a_driver_gives_the_greatest_load_its_date_and_scenarios():
    load = 6 + T / 12 + 2 * CYCLE
    what_if = [{"capacity": 1.25}, {"load": 1.2}]
    forecast = driven(10 + 5 * load + noise(T), load, limit=100, what_if=what_if)
    fit, (upgrade, busier) = forecast.driver, forecast.scenarios
    assert fit.r_squared > 0.96 and not fit.poor
    assert (fit.max_load, upgrade.max_load) == pytest.approx((18, 23), abs=0.2)
    dates = map(day_of, (fit.reaches_max_load, upgrade.reaches_limit, busier.reaches_limit))
    assert list(dates) == pytest.approx([144, 204, 108], abs=3)
    assert upgrade.current == pytest.approx(0.8 * forecast.level, rel=0.01)


def test_a_poor_fit_promises_nothing():
    fit = driven(20 + T / 2 + noise(T), 10 + noise(T, seed=1), limit=100).driver
    assert fit.poor and fit.r_squared < 0.1
    assert (fit.max_load, fit.reaches_max_load) == (None, None)


def test_scenarios_need_no_driver():
    (upgrade,) = forecast_of(20 + T / 2, limit=100, what_if=[{"capacity": 2}]).scenarios
    assert day_of(upgrade.reaches_limit) == pytest.approx(360, abs=1)
    assert upgrade.current == pytest.approx((20 + T[-1] / 2) / 2)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([np.nan, 0.0, 1.0]) | st.floats(-1e15, 1e15),
            st.sampled_from([0, 0, 1, -3]),
            st.integers(1, 40),
        ),
        min_size=1,
        max_size=25,
    ),
    st.sampled_from([HOUR, 6 * HOUR, DAY, 7 * DAY]),
    st.sampled_from([{"limit": 10}, {"floor": 0, "summary": "peak"}, {"limit": 1e9, "shift": {}}]),
    st.sampled_from(["disk", "cpu", "memory"]),
)
def test_any_history_gives_a_finite_ordered_forecast_or_none(pieces, step, capacity, name):
    values = np.concatenate([level + slope * np.arange(count) for level, slope, count in pieces])
    forecast = forecast_of(values, step, name=name, timezone="America/New_York", **capacity)
    if forecast:
        ahead = forecast.projection
        assert np.isfinite([ahead.lower, ahead.upper]).all() and np.isfinite(forecast.current)
        assert (ahead.lower <= ahead.expected).all() and (ahead.expected <= ahead.upper).all()
        assert (np.diff(np.append(forecast.times, ahead.times)) > 0).all()
