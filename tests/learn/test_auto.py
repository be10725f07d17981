"""What the default detector pages for, and what it lets pass."""

import numpy as np
import pytest

from normalcy.learn.auto import learn
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.shapes import MONDAY, Clock, during, limits_at, nightly, paged

QUIET = {
    "noise": lambda c: 100 + 5 * c.noise,
    "constant": lambda c: 5 + 0 * c.noise,
    "daily wave": lambda c: (100 + 60 * c.wave()) * (1 + 0.03 * c.noise),
    "steep morning ramp": lambda c: (
        np.interp(c.hour, [7.2, 7.9, 18, 23], [100, 1000, 1000, 100]) + 5 * c.noise
    ),
    "office hours": lambda c: (100 + 900 * c.office()) * (1 + 0.03 * c.noise),
    "nightly job": lambda c: 10 + c.noise + 500 * nightly(c, 2.25, 40),
    "nightly job that starts when it likes": lambda c: (
        10 + c.noise + 500 * nightly(c, 1.7 + c.random.random(99)[c.day.astype(int)] * 0.6, 90)
    ),
    "nightly job of varying size": lambda c: (
        10 + c.noise + nightly(c, 2.25, 40) * c.random.uniform(300, 600, 99)[c.day.astype(int)]
    ),
    "work that begins at ten past, from zero": lambda c: nightly(c, 7.16, 600) * (100 + c.noise),
    "weekly job from zero": lambda c: (
        nightly(c, 2.16, 180) * (c.slots.weekday == 6) * (100 + c.noise)
    ),
    "weekly job": lambda c: 10 + c.noise + 200 * nightly(c, 3.5, 20) * (c.slots.weekday == 6),
    "modest weekly job": lambda c: (
        50 + 2 * c.noise + 40 * nightly(c, 3.5, 120) * (c.slots.weekday == 6)
    ),
    "near idle": lambda c: 0.02 * c.random.poisson(0.02, c.grid.count),
    "small counts": lambda c: c.random.poisson(1.5, c.grid.count),
    "growth": lambda c: 100 + 20 * c.day + 30 * c.wave() + 2 * c.noise,
    "three-day cycle": lambda c: 100 + 50 * c.wave(3) + 2 * c.noise,
    "two modes": lambda c: 20 + 60 * c.switching(2) + c.noise,
}


@pytest.mark.parametrize("shape", QUIET)
def test_routine_behaviour_never_pages(shape):
    clock = Clock(35)
    assert paged(clock, QUIET[shape](clock)) == []


@pytest.mark.parametrize("step", [MINUTE, 7 * MINUTE, HOUR, 6 * HOUR, DAY])
def test_noise_is_quiet_and_a_surge_is_not_at_any_step(step):
    clock = Clock(16 if step < HOUR else 60, step)
    last = int(clock.day[-1])
    values = 100 + 3 * clock.noise + 100 * (clock.day >= last)
    assert paged(clock, values, since=3) == [(last, "above")]


@pytest.mark.parametrize("noise", [0, 1])
def test_a_huge_spike_does_not_hide_a_small_one(noise):
    clock = Clock(23)
    values = 100 + noise * clock.noise
    values[during(clock, 21, 22, 1 / 6)] = 5000
    values[during(clock, 22, 1, 1 / 6)] = 300
    assert paged(clock, values) == [(21, "above"), (22, "above")]


def test_one_absurd_sample_barely_moves_the_band():
    clock = Clock(28)
    values = 100 + 30 * clock.wave() + 3 * clock.noise
    clean = clock.learn(learn, values)
    values[-200] *= 2000
    band = clock.learn(learn, values)
    assert band.upper == pytest.approx(clean.upper, rel=0.02)
    assert band.jump == pytest.approx(clean.jump, rel=0.05)


@pytest.mark.parametrize("shape", ["constant", "daily wave", "office hours"])
@pytest.mark.parametrize("hour", [10, 21])
def test_an_incident_does_not_hide_its_repeat(shape, hour):
    clock = Clock(35)
    clean = QUIET[shape](clock)
    values = clean * (1 + 4 * (during(clock, 15, hour, 6) | during(clock, 29, hour, 6)))
    assert paged(clock, values) == [(15, "above"), (29, "above")]
    band, usual = clock.learn(learn, values), clock.learn(learn, clean)
    assert np.mean(band.upper - band.lower) < 1.15 * np.mean(usual.upper - usual.lower)
    starts = [stretch.start for stretch in band.evidence.left_out]
    assert MONDAY + 29 * DAY + hour * HOUR in starts


@pytest.mark.parametrize("hour", [0, 13])
def test_a_step_held_for_three_days_fires_throughout_and_leaves_no_trace(hour):
    clock = Clock(35)
    values = (100 + 20 * clock.wave() + 2 * clock.noise) * (1 + during(clock, 28, hour, 72))
    [alert] = clock.alerts(learn, values)
    assert alert.start == MONDAY + 28 * DAY + hour * HOUR
    assert alert.end - alert.start == pytest.approx(3 * DAY, abs=HOUR)
    band = clock.learn(learn, values)
    assert band.upper.max() < 150
    assert band.evidence.level_change is None


@pytest.mark.parametrize("shape", ["noise", "constant", "daily wave", "office hours"])
@pytest.mark.parametrize(("scale", "shift"), [(2, 0), (0.3, 0), (1, 1000)])
def test_a_lasting_shift_alerts_and_is_then_accepted(shape, scale, shift):
    clock = Clock(42)
    began = 24 + 10 / 24
    values = QUIET[shape](clock)
    values = np.where(clock.day >= began, values * scale + shift, values)
    days = [day for day, _ in paged(clock, values)]
    assert days[0] == 24
    assert days[-1] <= 29
    for known in (31, 36, 42):
        history = Clock(known)
        change = history.learn(learn, values[: history.grid.count]).evidence.level_change
        assert change.time == pytest.approx(MONDAY + began * DAY, abs=2 * HOUR)
        assert change.after == pytest.approx(change.before * scale + shift, rel=0.1)


def test_a_halved_daily_peak_alerts():
    clock = Clock(22)
    wave = 50 * clock.wave()
    values = 100 + np.where((clock.day >= 21) & (wave > 0), wave / 2, wave) + 2 * clock.noise
    assert paged(clock, values) == [(21, "below")]


@pytest.mark.parametrize(("start", "minutes"), [(2, 120), (2, 60), (2.5, 45), (2, 20)])
@pytest.mark.parametrize("height", [30, 500])
def test_a_missing_batch_alerts_each_time(start, minutes, height):
    clock = Clock(26)
    runs = nightly(clock, start, minutes) & ~np.isin(clock.day.astype(int), [21, 25])
    assert paged(clock, 10 + clock.noise + height * runs) == [(21, "below"), (25, "below")]


def test_a_missing_batch_still_alerts_after_a_change_of_level():
    clock = Clock(31)
    runs = nightly(clock, 2, 20) & (clock.day < 30)
    values = 10 + clock.noise + 100 * (clock.day >= 18) + 500 * runs
    assert paged(clock, values, since=23) == [(30, "below")]


def test_a_nightly_job_does_not_deafen_the_day():
    clock = Clock(22)
    values = QUIET["nightly job"](clock) + 20 * during(clock, 21, 14, 1 / 12)
    assert paged(clock, values) == [(21, "above")]


@pytest.mark.parametrize("spread", [0.03, 0.3])
def test_a_drop_to_zero_alerts_however_noisy_the_series(spread):
    clock = Clock(22)
    values = (100 + 50 * clock.wave()) * np.exp(spread * clock.noise) * ~during(clock, 21, 17, 1)
    assert (21, "below") in paged(clock, values)


@pytest.mark.parametrize("level", [5, 0])
def test_a_constant_series_ignores_rounding_but_not_a_change(level):
    clock = Clock(30)
    values = level + 0.0001 * during(clock, 28, 9, 2) + 500 * during(clock, 29, 9, 2)
    [alert] = clock.alerts(learn, values)
    assert (alert.start, alert.severity) == (MONDAY + 29 * DAY + 9 * HOUR, "critical")


def test_a_value_between_two_modes_alerts():
    clock = Clock(22)
    values = np.where(during(clock, 21, 9, 1), 50, QUIET["two modes"](clock))
    assert [day for day, _ in paged(clock, values)] == [21]


def test_a_value_outside_the_usual_set_alerts():
    clock = Clock(23)
    values = np.array([2.0, 4.0, 8.0])[clock.switching(3)]
    values[during(clock, 21, 9, 1)] = 6
    values[during(clock, 22, 9, 1)] = 1
    assert [day for day, _ in paged(clock, values)] == [21, 22]


def test_bursts_become_routine_but_a_far_larger_one_still_alerts():
    clock = Clock(35)
    values = 1 + 0.1 * clock.noise
    for day, hour in zip(range(1, 34, 3), clock.random.integers(23, size=99), strict=False):
        values[during(clock, day, hour, 0.75)] = 100
    values[during(clock, 34, 12, 0.25)] = 400
    assert paged(clock, values) == [(34, "above")]


def test_a_trend_is_projected_over_the_whole_band():
    clock = Clock(28)
    band = clock.learn(learn, 100 + 20 * clock.day + 2 * clock.noise)
    lower, expected, upper = limits_at(band, 8, 0)
    assert band.evidence.category == "trendy"
    assert expected == pytest.approx(820, abs=3)
    assert upper - lower < 0.25 * expected
