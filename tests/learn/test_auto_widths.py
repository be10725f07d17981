"""The default detector's band, as someone who looks at the chart would want it."""

import numpy as np
import pytest

from normalcy.learn.auto import learn
from tests.support.shapes import Clock, during, limits_at, paged


def reach(band, hour, day=0):
    lower, expected, upper = limits_at(band, day, hour)
    return expected - lower, upper - expected


def test_the_band_hugs_a_steep_curve():
    clock = Clock(28)
    band = clock.learn(
        learn, 150 + 100 * clock.wave() + clock.random.uniform(-5, 5, len(clock.day))
    )
    # The curve itself moves by up to 26 within an hour.
    assert np.max(band.upper - band.expected) < 35
    assert np.max(band.expected - band.lower) < 45


def test_a_night_is_narrower_than_a_noon_and_stays_above_zero():
    clock = Clock(28)
    sizes = clock.random.uniform(0.7, 1.3, 28)[clock.day.astype(int)]
    band = clock.learn(learn, (110 + 100 * clock.wave()) * sizes * (1 + 0.05 * clock.noise))
    assert sum(reach(band, 18)) < sum(reach(band, 6)) / 5
    assert band.lower.min() > 0.5


def test_a_noisy_hour_does_not_widen_a_calm_one():
    clock = Clock(28)
    band = clock.learn(learn, 100 + np.where(clock.hour < 8, 30, 3) * clock.noise.clip(-3, 3))
    assert reach(band, 15)[1] < 20 < 40 < reach(band, 4)[1]
    assert band.jump[15] < band.jump[4] / 3


def test_spikes_upward_do_not_widen_the_lower_side():
    clock = Clock(28)
    tail = np.repeat(clock.random.exponential(1, 28 * 48) ** 3, 6)
    band = clock.learn(learn, 100 + 2 * tail + clock.noise)
    below, above = reach(band, 12)
    assert above > 3 * below


def test_a_weekend_is_as_narrow_for_its_size_as_a_weekday():
    clock = Clock(28)
    band = clock.learn(
        learn, np.where(clock.slots.weekday < 5, 1000, 200) * (1 + 0.06 * clock.noise)
    )
    assert reach(band, 12, day=5)[1] < 0.4 * reach(band, 12)[1]


@pytest.mark.parametrize(("ceiling", "plan"), [(1, {}), (100, {}), (64, {"valid_range": (0, 64)})])
def test_an_availability_is_measured_from_its_ceiling(ceiling, plan):
    clock = Clock(21)
    band = clock.learn(learn, ceiling * (1 - 0.0005 * np.exp(0.3 * clock.noise)), **plan)
    assert ceiling * 0.998 < band.lower.min() < band.upper.max() <= ceiling < band.origin


def test_a_series_that_passes_100_has_no_ceiling_there():
    clock = Clock(21)
    assert clock.learn(learn, 98 + clock.noise).upper.min() > 105


def test_a_series_around_zero_has_an_even_band():
    clock = Clock(22)
    values = 5 * clock.wave() + 0.5 * clock.noise
    below, above = reach(clock.learn(learn, values), 12)
    assert 1 < below < 2.5 * above < 12
    assert paged(clock, values - 9 * during(clock, 21, 6, 2)) == [(21, "below")]


def test_a_change_of_under_a_tenth_is_normal_however_still_the_series():
    clock = Clock(23)
    values = 500 + 0.1 * clock.noise + 20 * during(clock, 21, 6, 3) + 80 * during(clock, 22, 6, 3)
    assert paged(clock, values) == [(22, "above")]


def test_a_count_may_be_off_by_one():
    clock = Clock(23)
    values = (
        np.round(3 + 0.19 * clock.noise) + during(clock, 21, 6, 3) + 4 * during(clock, 22, 6, 3)
    )
    assert paged(clock, values, categories=()) == [(22, "above")]


def test_an_idle_hour_has_room_for_a_trickle():
    clock = Clock(22)
    values = np.where(clock.hour > 7, 1000, 0.5) * (1 + 0.02 * clock.noise)
    assert paged(clock, values + 3 * during(clock, 21, 3, 2)) == []


def test_a_young_series_gets_more_room():
    ratios = []
    for seed in range(8):
        clock = Clock(28, seed=seed)
        values = 100 + 10 * clock.noise
        young = clock.learn(learn, np.where(clock.day >= 25, values, np.nan))
        ratios.append(young.jump.mean() / clock.learn(learn, values).jump.mean())
    assert np.mean(ratios) > 1.05


def test_jumps_may_grow_with_a_new_level():
    clock = Clock(34)
    values = np.where(clock.day >= 28, 500, 100) * (1 + 0.06 * clock.noise)
    assert paged(clock, values, since=31) == []


def test_an_absent_hour_of_samples_does_not_cost_the_band():
    clock = Clock(21)
    band = clock.learn(
        learn, np.where(clock.hour < 22, 100 + 50 * clock.wave() + clock.noise, np.nan)
    )
    assert np.isfinite([band.lower, band.upper, band.jump]).all()


def test_spikes_at_all_hours_are_noise_and_not_a_daily_job():
    clock = Clock(28)
    spiking = clock.random.random(clock.grid.count) < 0.008
    values = 1000 + 10 * clock.noise + spiking * clock.random.uniform(100, 400, clock.grid.count)
    assert clock.learn(learn, values).jump.mean() < 200


def test_hours_that_are_idle_or_busy_by_turns_get_a_band_that_fits_the_chart():
    clock = Clock(28, 3600)
    busy = (clock.hour < 8) & (clock.random.random(clock.grid.count) < 0.5)
    values = np.where(busy, 700, 30) * np.exp(0.3 * clock.noise)
    assert clock.learn(learn, values, categories=()).upper.max() < 20 * values.max()
