"""Forecasts of what has just happened. `t` is in days up to the latest sample, which is at 0."""

import numpy as np
import pytest

from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.run.blocks.forecasts import forecast_block
from normalcy.serve.runways import runway_parts
from normalcy.types.series import DAY, HOUR, MINUTE, Frame, Grid, Series
from tests.support.growth import MONDAY, days, job_with, noise

pytestmark = pytest.mark.filterwarnings("error")

NAMELESS, NEVER = Series.named("a"), np.inf
STEP = 5 * MINUTE


def forecast(curve, length=42.6, sd=0.1, step=STEP, floor=False, timezone="UTC"):
    """Of a series whose names do not tell what it is, against 100 or as what is left of that."""
    t = days(length, step)
    values = np.minimum(curve(t - t[-1]) + noise(t, sd), 100)
    frame = Frame(
        Grid(MONDAY, step, len(t)), (NAMELESS,), (100 - values if floor else values)[None]
    )
    job = job_with("file", timezone=timezone, **{"floor": 0} if floor else {"limit": 100})
    inputs = ForecastInputs(limits={NAMELESS: 0 if floor else 100})
    (found,) = forecast_block(frame, job, inputs, frame.grid.end - step).forecasts
    assert found.current == frame.values[0, -1]
    return found


def days_left(curve, **options):
    left = forecast(curve, **options).days_left
    return NEVER if left is None else left


def since(t, ago):
    return np.maximum(t + ago, 0)


def peak(t, ago, hours=2, period=1):
    """1 at the top, which was `ago` days ago, and 0 so many hours from it."""
    return np.maximum(0, 1 - np.abs((t + ago + period / 2) % period - period / 2) * 24 / hours)


def tooth(t, period, phase):
    return (t / period + phase) % 1


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("ago", [0.1, 0.5, 1.5, 3.3, 4.7, 6.5])
def test_a_fill_is_followed_whenever_it_began(ago, floor):
    found = forecast(lambda t: 45 + 30 * since(t, ago) / ago, floor=floor)
    assert found.days_left == pytest.approx(25 / 30 * ago, rel=0.15)
    assert found.critical == (ago == 0.1)


@pytest.mark.parametrize("hour", [1, 4, 9, 20])
@pytest.mark.parametrize("sd", [0.1, 1])
def test_a_fill_shows_through_noise_and_nightly_peaks(sd, hour):
    found = forecast(lambda t: 45 + 6 * since(t, 4) + 12 * peak(t, hour / 24, 4), sd=sd)
    assert found.model == "fill"
    assert 2 < found.days_left < 5.5


def test_a_fill_of_a_few_hours_shows_through_noise():
    for length in np.arange(28.1, 29, 0.1):
        left = days_left(lambda t: 50 + 60 * since(t, 0.25), length=length, sd=1)
        assert left == pytest.approx(35 / 60, rel=0.4)


@pytest.mark.parametrize("ago", [0.4, 1, 2, 3.4])
def test_a_fill_that_has_stopped_gives_no_date(ago):
    assert days_left(lambda t: 50 + 30 * np.clip((t + ago + 3) / 3, 0, 1)) == NEVER


@pytest.mark.parametrize(("ago", "critical"), [(0.3, True), (5, True), (9, False), (99, False)])
def test_a_disk_that_stays_full_is_no_longer_critical(ago, critical):
    found = forecast(lambda t: np.where(since(t, ago) > 0, 100, 50), sd=0)
    assert (found.days_left, found.colour, found.critical) == (0, "red", critical)
    assert ("ticket" in runway_parts(job_with(), found.series, found.runway)) != critical


def test_a_long_climb_that_stopped_short_of_the_limit_is_not_about_to_reach_it():
    assert days_left(lambda t: 99 + 2 * np.minimum(t + 2.2, 0), sd=0) > 2


@pytest.mark.parametrize("ago", [0.05, 0.25, 4])
def test_a_full_disk_is_full_since_it_filled(ago):
    found = forecast(lambda t: 40 + 70 * (t > -ago))
    assert (found.days_left, found.critical, found.current) == (0, True, 100)
    assert (found.made - found.reaches_limit) / DAY == pytest.approx(ago, abs=0.01 + (ago > 3))


@pytest.mark.parametrize("step", [STEP, HOUR])
@pytest.mark.parametrize("by", [20, -20])
@pytest.mark.parametrize("ago", [0.15, 0.9, 1.8, 2.7, 3.9, 5])
def test_a_step_moves_the_date_and_keeps_the_slope(ago, by, step):
    left = days_left(lambda t: 70 + t - by * (t < -ago), length=28.6, step=step)
    assert left == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("ago", [0.6, 2.7, 3.7])
@pytest.mark.parametrize("by", [14, -14])
def test_a_step_moves_the_nightly_peak_with_it(ago, by):
    left = days_left(lambda t: 55 + 0.7 * t - by * (t < -ago) + 24 * peak(t, 0.3))
    assert left == pytest.approx(30, abs=2)


@pytest.mark.parametrize(("ago", "lasted"), [(0.01, 0.01), (0.01, 2), (0.8, 1.6), (0.7, 3)])
def test_a_spike_that_has_passed_changes_nothing(ago, lasted):
    left = days_left(lambda t: 70 + t / 2 + 45 * ((t < -ago) & (t > -ago - lasted)))
    assert left == pytest.approx(60, abs=3)


@pytest.mark.parametrize("hour", [0, 1, 7, 23])
@pytest.mark.parametrize("period", [1, 7])
def test_a_peak_that_grows_with_the_data_runs_out_first(period, hour):
    left = days_left(lambda t: (65 + 0.4 * t) * (1 + 0.4 * peak(t, hour / 24, 2, period)))
    assert 15 < left < 17 + period


def test_a_peak_that_wanders_across_midnight_is_still_nightly():
    def curve(t):
        late = np.take([1, 0, 0, 1, 1, 0, 1, 0, 0, 0, 1], np.round(t + 0.6).astype(int) % 11)
        return 60 + 0.7 * t + 30 * peak(t - (late - 0.5) / 12, 0.6, 0.75)

    for length in (40.6, 42.6):
        assert days_left(curve, length=length) == pytest.approx(15, abs=2)


def test_the_clocks_may_change():
    found = forecast(lambda t: 60 + t / 2 + 30 * peak(t, 0.02), 92, timezone="Europe/Berlin")
    assert found.days_left == pytest.approx(20, abs=2)


@pytest.mark.parametrize("phase", [0.1, 0.95])
@pytest.mark.parametrize("period", [0.25, 1, 3, 6.7, 10])
def test_a_sawtooth_runs_out_only_if_its_peaks_grow(period, phase):
    assert days_left(lambda t: 50 + 40 * tooth(t, period, phase)) == NEVER
    assert 34 < days_left(lambda t: 55 + 0.4 * t + 30 * tooth(t, period, phase)) < 40 + period


@pytest.mark.parametrize("sd", [0.1, 0.7])
@pytest.mark.parametrize("period", [1, 2, 7])
def test_a_missed_cleanup_is_a_fill(period, sd):
    def curve(t):
        teeth = t / period + 1.8
        return 44 + 20 * np.where(teeth < 0, teeth % 1, teeth)

    assert days_left(curve, length=22.6, sd=sd) == pytest.approx(period, rel=0.35)


@pytest.mark.parametrize(("period", "teeth", "sd"), [(1, 1.55, 0.1), (2, 1.6, 0.3), (3, 1.9, 0.3)])
def test_it_is_one_soon_after_it_was_due(period, teeth, sd):
    def curve(t):
        return 85 + 20 * np.where(t > -teeth * period, t / period, tooth(t, period, teeth) - teeth)

    for length in (28, 28.3, 28.6, 29, 29.3, 29.6):
        assert days_left(curve, length=length, sd=sd) == pytest.approx(0.75 * period, rel=0.4)


def test_a_weekly_cleanup_that_has_stopped_leaves_no_weekly_peak():
    def curve(t):
        teeth = t / 7 + 2.04
        return 54.6 + 16.4 * np.where(teeth < 0, teeth % 1, teeth)

    for length in range(27, 32):
        found = forecast(curve, length=length)
        assert (found.level, found.days_left) == pytest.approx((88, 5), abs=1)


def cpu(t):
    return 45 + 10 * np.sin(2 * np.pi * t)


@pytest.mark.parametrize("sd", [1, 5])
@pytest.mark.parametrize("hours", [0.1, 1])
def test_a_cpu_that_touches_its_limit_has_not_run_out(hours, sd):
    found = forecast(lambda t: cpu(t) + 100 * (-t % 1 < hours / 24), sd=sd)
    assert (found.kind, found.summary, found.current) == ("saturates", "busy", 100)
    assert found.days_left is None and found.level < 70


def test_a_cpu_that_is_saturated_for_hours_a_day_has_run_out():
    found = forecast(lambda t: cpu(t) + 100 * ((t + 0.5) % 1 < 0.25), sd=4)
    assert (found.days_left, found.critical) == (0, False)


def test_one_quiet_day_does_not_lower_a_busy_level():
    def curve(t):
        return np.where((t > -1.6) & (t < -0.6), 5, 30 + cpu(t) + 30 * peak(t, 0, 8))

    assert forecast(curve, sd=4).level == pytest.approx(97, abs=3)


def test_a_cpu_runs_out_when_its_busy_level_does():
    assert days_left(lambda t: 25 + t / 2 + cpu(t), sd=4) == pytest.approx(41, abs=5)


def test_free_space_may_jitter_and_still_fill():
    assert forecast(lambda t: 70 + 0 * t, sd=1, floor=True).kind == "fills"


def test_a_series_of_a_few_hours_can_fill():
    found = forecast(lambda t: 80 + 120 * t, length=0.3)
    assert found.days_left == pytest.approx(1 / 6, rel=0.1) and found.critical
