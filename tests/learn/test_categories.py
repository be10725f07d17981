import numpy as np
import pytest
from pytest import approx

from normalcy.learn import normalcy
from normalcy.learn.categories.classify import classify
from normalcy.learn.categories.footprint import footprint
from normalcy.learn.categories.multinomial import multinomial, normal_values
from normalcy.learn.categories.period import best_period, cyclochart, find_period
from normalcy.learn.categories.semi_constant import semi_constant
from normalcy.learn.categories.stability import stabilochart
from normalcy.learn.categories.trendy import best_multiple, mann_kendall
from normalcy.learn.categories.variability import variability
from normalcy.learn.categories.whiskers import quantile
from normalcy.stats.resolution import resolution
from normalcy.types.category import Sample, Verdict
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import DAY, HOUR
from tests.support.shapes import MONDAY, Clock, limits_at


def sample_of(clock, values):
    return Sample(clock.grid, np.arange(clock.grid.count), values, resolution(values))


def verdict_on(clock, values, **plan):
    return classify(clock.frame(values).values[0], clock.grid, Plan(**plan))


def slow_noise(clock):
    return np.convolve(clock.noise, 0.9 ** np.arange(60))[: clock.grid.count]


def states(clock):
    return clock.random.choice([1, 2, 5, 9], clock.grid.count, p=[0.7, 0.25, 0.045, 0.005])


KINDS = {
    "noise": (lambda c: 100 + c.noise, "high-variability", None),
    "slow noise": (lambda c: 100 + slow_noise(c), "high-variability", None),
    "daily wave": (lambda c: 100 + 30 * c.wave() + c.noise, "low-variability", 1),
    "three-day wave": (lambda c: 100 + 30 * c.wave(3) + c.noise, "low-variability", 3),
    "office hours": (lambda c: 20 + 60 * c.office() + c.noise, "high-variability", 7),
    "nightly job": (lambda c: 9 + c.noise + 90 * (c.hour // 0.2 == 10), "high-variability", 1),
    "weekly job": (lambda c: 9 + c.noise + 90 * (c.slots.week_hour == 75), "high-variability", 7),
    "scheduled modes": (lambda c: 9 + 50 * (c.hour < 8) + c.noise, "low-variability", 1),
    "states": (states, "multinomial", None),
    "scheduled states": (lambda c: 2 + 4 * c.office(), "multinomial", 7),
    "random modes": (lambda c: 10 + 50 * c.switching(2) + c.noise, "transient", None),
    "constant": (lambda c: 5 + 0 * c.noise, "semi-constant", None),
    "idle but nightly": (lambda c: (90 + c.noise) * (c.hour < 1), "semi-constant", 1),
    "ramp": (lambda c: c.day + c.noise, "trendy", None),
    "daily wave on a ramp": (lambda c: 3 * c.day + 8 * c.wave() + c.noise, "trendy", 1),
    "on and off": (lambda c: np.where(c.switching(2), 100 + c.noise, np.nan), "sparse", None),
    "only in office hours": (lambda c: np.where(c.office(), c.noise, np.nan), "sparse", None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_series_gets_its_category_and_period_and_then_stays_in_band(kind):
    shape, category, period = KINDS[kind]
    for seed in range(3):
        clock = Clock(35, seed=seed)
        values = shape(clock)
        band = Clock(28).learn(normalcy.learn, values[: 28 * 288])
        assert (band.evidence.category, band.evidence.period_days) == (category, period)
        band = band.on(clock.grid.between(band.grid.start, clock.grid.end))
        assert np.mean((values[-2016:] > band.upper) | (values[-2016:] < band.lower)) < 0.02


def test_quality_takes_over_twenty_points_and_over_a_week():
    clock = Clock(20, DAY)
    assert verdict_on(clock, clock.noise).category == "corrupted"
    clock = Clock(7)
    assert verdict_on(clock, clock.noise).category == "learning"
    clock = Clock(21, DAY)
    assert verdict_on(clock, 5).category == "semi-constant"


def test_categories_are_tried_in_order_and_can_be_switched_off_or_added():
    def idle(sample, plan):
        return Verdict("idle", "it is small", lambda grid: tuple(np.full((3, grid.count), 7.0)))

    clock = Clock(14)
    flag = clock.random.random(clock.grid.count) < 0.1
    assert verdict_on(clock, flag).category == "multinomial"
    assert verdict_on(clock, flag, categories=(semi_constant, multinomial)).why.endswith("are 0")
    assert verdict_on(clock, flag, categories=()).category.endswith("variability")
    band = clock.learn(normalcy.learn, flag, categories=(idle, multinomial))
    assert (band.evidence.category, band.expected[0]) == ("idle", 7)


@pytest.mark.parametrize("days", [14, 21, 35])
def test_noise_and_random_walks_have_no_period(days):
    for seed in range(8):
        clock = Clock(days, seed=seed)
        for values in (clock.noise, slow_noise(clock), clock.noise.cumsum(), np.exp(clock.noise)):
            assert find_period(sample_of(clock, values), Plan()) is None


def test_one_long_incident_is_no_period():
    clock = Clock(28)
    values = clock.noise + 50 * ((clock.day > 9) & (clock.day < 13))
    assert find_period(sample_of(clock, values), Plan()) is None


@pytest.mark.parametrize("step", [60, 900, HOUR])
def test_periods_are_found_at_any_step(step):
    clock = Clock(30, step)
    for days in (1, 2, 5):
        assert find_period(sample_of(clock, 30 * clock.wave(days) + clock.noise), Plan()) == days


def test_the_cyclochart_peaks_at_multiples_of_the_period():
    clock = Clock(28)
    chart = cyclochart(footprint(sample_of(clock, 30 * clock.wave(3) + clock.noise), Plan()))
    assert (np.flatnonzero(chart > 80) + 1).tolist() == [3, 6, 9, 12]
    assert best_period(np.array([10, 30, 10, 25, 10, 10, 90, 10, 10, 10, 30, 10, 10, 85])) == 7


def test_one_corrupt_column_among_four_is_discarded():
    clock = Clock(28)
    load = 20 + 60 * clock.office() + clock.noise
    load[(clock.day // 1 == 9) & (clock.hour // 1 == 12)] = 0
    lower, _, upper = limits_at(clock.learn(normalcy.learn, load), 2, 12)
    assert 70 < lower < upper < 90


def test_a_value_is_normal_while_its_tail_sum_reaches_one_percent():
    values, shares = normal_values(np.repeat([1.0, 2, 5, 9], [700, 250, 45, 5]))
    assert (values.tolist(), shares.tolist()) == ([1, 2, 5], [0.7, 0.25, 0.045])


def test_a_multinomial_is_denoised_and_forbids_the_values_between():
    clock = Clock(14)
    values = states(clock) + 0.37 * (clock.random.random(clock.grid.count) < 0.03)
    band = clock.learn(normalcy.learn, values)
    assert (limits_at(band, 0, 0), band.forbidden) == ((0.5, 1, 5.5), ((2.5, 4.5),))


def test_a_periodic_multinomial_has_a_set_for_each_hour():
    clock = Clock(28)
    band = clock.learn(normalcy.learn, 2 + 4 * clock.office())
    assert (limits_at(band, 0, 3), limits_at(band, 0, 12)) == ((1.5, 2, 2.5), (5.5, 6, 6.5))


def test_a_value_between_transient_modes_alerts():
    clock = Clock(15)
    load = 10 + 50 * clock.switching(3) + clock.noise
    assert np.array(verdict_on(clock, load).forbidden) == approx(
        np.array([[15, 55], [65, 105]]), 0.05
    )
    load[-100:-88] = 35
    assert [alert.value for alert in clock.alerts(normalcy.learn, load)] == [35]


def test_a_semi_constant_has_whiskers_only_on_the_side_of_its_outliers():
    clock = Clock(14)
    errors = (clock.random.random(clock.grid.count) < 0.05) * clock.random.uniform(1, 3, 4032)
    lower, expected, upper = limits_at(clock.learn(normalcy.learn, errors), 0, 0)
    assert -0.1 < lower < expected == 0 and 3 < upper < 7


def test_a_recent_constant_stretch_qualifies_alone():
    clock = Clock(40)
    band = clock.learn(normalcy.learn, np.where(clock.day < 30.5, 50 + 9 * clock.noise, 7.5))
    assert band.evidence.category == "semi-constant"
    assert band.evidence.history_start == approx(MONDAY + 30.5 * DAY, abs=DAY / 2)
    assert limits_at(band, 0, 0) == approx((7.5, 7.5, 7.5), abs=0.1)


def test_mann_kendall_and_the_choice_of_z():
    assert mann_kendall(np.array([1.0, 3, 2, 4, 5])) == 80
    random = np.random.default_rng(0)
    assert best_multiple(random.normal(size=20_000)) == 3
    assert best_multiple(random.uniform(-1, 1, 20_000) * 3**0.5) == 2


@pytest.mark.parametrize(
    ("words", "trend"),
    [
        ("a linear fall", lambda day: 90 - 2 * day),
        ("a log-linear rise", lambda day: 10 * np.log1p(24 * day)),
    ],
)
def test_a_trend_is_projected(words, trend):
    clock = Clock(28)
    band = clock.learn(normalcy.learn, trend(clock.day) + clock.noise)
    assert words in band.evidence.why
    assert limits_at(band, 8, 0) == approx(trend(36) + np.array([-3, 0, 3]), abs=0.4)


def test_a_non_linear_trend_uses_the_last_week_and_no_period():
    clock = Clock(42)
    verdict = verdict_on(clock, clock.day + 14 * clock.wave() + clock.noise)
    assert "non-linear" in verdict.why and verdict.period_days is None
    assert verdict.start == approx(MONDAY + 35 * DAY, abs=HOUR)


def test_a_step_is_no_trend_and_only_the_stretch_after_it_counts():
    clock = Clock(35)
    load = 100 + clock.noise + 20 * (clock.day >= 14)
    times, change = stabilochart(sample_of(clock, load))
    assert ((times[change >= 70] - MONDAY) // DAY).tolist() == list(range(9, 20))
    band = clock.learn(normalcy.learn, load)
    (dropped,) = band.evidence.left_out
    assert (dropped.end, dropped.reason) == (
        MONDAY + 19 * DAY,
        "before its level or spread changed",
    )
    assert limits_at(band, 0, 0) == approx((115.3, 120, 124.7), abs=0.3)


def test_a_series_that_is_unstable_to_the_end_is_corrupted():
    clock = Clock(28)
    assert verdict_on(clock, clock.noise + 20 * (clock.day > 22)).category == "corrupted"


def test_a_sparse_series_has_a_longest_normal_gap():
    clock = Clock(14)
    band = clock.learn(normalcy.learn, np.where(clock.hour % 6 < 2, clock.noise, np.nan))
    assert band.evidence.longest_gap == approx(4 * HOUR, abs=900)


@pytest.mark.parametrize(
    ("absent", "category", "first_day"),
    [
        (lambda c: (c.day > 5) & (c.day < 7), "high-variability", 0),
        (lambda c: (c.day > 3) & (c.day < 15), "high-variability", 15),
        (lambda c: (c.day > 15) & (c.day < 26), "corrupted", None),
        (lambda c: c.hour > 1, "corrupted", None),
    ],
)
def test_long_gaps_are_cut_away_or_corrupt_the_series(absent, category, first_day):
    clock = Clock(28)
    verdict = verdict_on(clock, np.where(absent(clock), np.nan, clock.noise))
    assert verdict.category == category
    assert first_day is None or verdict.start == MONDAY + first_day * DAY


def test_an_excluded_stretch_is_no_gap():
    clock = Clock(28)
    outage = Exclusion(MONDAY + 15 * DAY, MONDAY + 26 * DAY, "outage")
    band = clock.learn(normalcy.learn, clock.noise, exclusions=(outage,))
    assert band.evidence.history_start == MONDAY


def test_variability_of_noise_and_of_a_smooth_wave():
    clock = Clock(28)
    assert variability(sample_of(clock, clock.noise)) == approx(88, abs=3)
    assert variability(sample_of(clock, 10 * clock.wave() + clock.noise)) == approx(8, abs=1)


def test_quantiles_agree_with_numpy():
    values = np.sort(Clock(1).noise)
    for share in (0, 0.1, 0.25, 0.5, 1):
        assert quantile(values, share) == approx(np.quantile(values, share))


@pytest.mark.parametrize(
    ("values", "floor"),
    [([0, 0], 0.01), ([5, 5], 0.05), ([3, 4, 5, 9], 1), ([100, 100, 100, 300, 5000], 1)],
)
def test_resolution_is_a_lattice_spacing_or_a_small_share(values, floor):
    assert resolution(np.array(values, float)) == approx(floor)
