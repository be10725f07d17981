"""How the default detector copes with calendars, and with short, coarse or broken history."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.learn.auto import learn
from normalcy.types.band import HORIZON, Band, StillLearning
from normalcy.types.category import Verdict
from normalcy.types.days import day_start
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, Frame, Series
from tests.support.shapes import MONDAY, Clock, during, limits_at


def office(clock):
    return 100 + 900 * clock.office() + 5 * clock.noise


@pytest.mark.parametrize(
    ("days", "shape", "period"),
    [
        (21, lambda c: 100 + c.noise, None),
        (3, lambda c: 100 + 50 * c.wave() + c.noise, 1),
        (28, lambda c: 100 + 50 * c.wave() + c.noise, 1),
        (13, office, 1),
        (14, office, 7),
        (21, lambda c: 100 + 50 * c.wave(3) + c.noise, 3),
    ],
)
def test_the_season_is_the_simplest_that_the_history_supports(days, shape, period):
    clock = Clock(days)
    assert clock.learn(learn, shape(clock)).evidence.period_days == period


def test_a_young_series_says_when_it_will_be_ready():
    clock = Clock(28)
    result = clock.learn(learn, np.where(clock.day > 26.8, clock.noise, np.nan))
    assert result == StillLearning("it needs 3 days of history, which it will have in 2 d")


def test_nothing_is_left_out_of_a_clean_history():
    clock = Clock(21)
    assert clock.learn(learn, office(clock)).evidence.left_out == ()


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Europe/London", date(2025, 3, 10)),
        ("Europe/London", date(2025, 10, 6)),
        ("Asia/Kolkata", date(2025, 3, 10)),
        ("Australia/Lord_Howe", date(2025, 3, 17)),
    ],
)
def test_a_working_day_follows_the_local_clock(zone, first):
    zone = ZoneInfo(zone)
    clock = Clock(28, start=day_start(first, zone), zone=zone)
    values = office(clock)
    values[-3 * 288 + 150 : -3 * 288 + 170] = 100
    alerts = clock.alerts(learn, values, timezone=zone)
    late = [
        (a.start - clock.grid.start) // DAY for a in alerts if a.start > clock.grid.start + 14 * DAY
    ]
    assert late == [25]


def test_a_holiday_is_neither_paged_for_nor_learned_from():
    clock = Clock(29)
    off = np.isin(clock.day.astype(int), [14, 21])
    values = np.where(off, 100 + 5 * clock.noise, office(clock))
    holidays = frozenset({date(2025, 1, 20), date(2025, 1, 27)})

    def late(**plan):
        return [a for a in clock.alerts(learn, values, **plan) if a.start >= MONDAY + 14 * DAY]

    assert late()
    assert late(holidays=holidays) == []


@pytest.mark.parametrize("fine_days", [1, 3, 10])
def test_averages_give_the_shape_and_raw_samples_the_width(fine_days):
    clock = Clock(28)
    raw = office(clock) + 20 * clock.random.normal(size=clock.grid.count)
    coarse = clock.day < 28 - fine_days
    averaged = raw.reshape(-1, 12).mean(axis=1).repeat(12)
    band = clock.learn(learn, np.where(coarse, averaged, raw), coarse)
    whole = clock.learn(learn, raw)
    assert limits_at(band, 0, 12)[1] == pytest.approx(1000, abs=20)
    assert 0.8 < np.min(band.upper - band.expected) / np.min(whole.upper - whole.expected) < 3
    assert 0.8 < band.jump.min() / whole.jump.min() < 3


def test_averages_alone_give_no_band():
    clock = Clock(28)
    assert "raw samples" in clock.learn(learn, office(clock), clock.day >= 0).reason


def test_a_long_gap_does_not_cost_a_series_its_band():
    clock = Clock(50)
    values = np.where((clock.day < 28) | (clock.day >= 49), office(clock), np.nan)
    assert limits_at(clock.learn(learn, values), 0, 12)[1] == pytest.approx(1000, abs=10)


def test_a_sparse_series_keeps_its_longest_normal_silence():
    clock = Clock(21)
    band = clock.learn(learn, np.where(clock.hour % 4 < 1, 50 + clock.noise, np.nan))
    assert band.evidence.category == "sparse"
    assert 3 * HOUR <= band.evidence.longest_gap < 5 * HOUR


def test_a_plugins_category_brings_its_own_bounds():
    def capped(sample, plan):
        return Verdict("capped", "it says so", lambda g: np.outer([1, 2, 3], np.ones(g.count)))

    clock = Clock(14)
    band = clock.learn(learn, 2 + clock.noise, categories=(capped,))
    assert (band.evidence.category, limits_at(band, 0, 0)) == ("capped", (1, 2, 3))


@pytest.mark.filterwarnings("error")
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    step=st.sampled_from([300, 420, 900, HOUR, 5 * HOUR, DAY]),
    days=st.floats(0, 40),
    size=st.sampled_from([0, 1e-30, 1, -7, 1e15, 1e307]),
    missing=st.sampled_from([0, 0.3, 0.97, 1]),
    whole=st.booleans(),
    seed=st.integers(0, 999),
)
def test_any_history_gives_an_ordered_band_or_a_reason(step, days, size, missing, whole, seed):
    clock = Clock(days, step, start=MONDAY + 977 * seed, zone=ZoneInfo("Europe/Berlin"), seed=seed)
    parts = [clock.noise, clock.wave(), clock.day / 9, clock.day > days * 0.6, clock.switching(2)]
    values = clock.random.choice([0, 0, 0.1, 1], len(parts)) @ np.array(parts)
    values = size * (np.round(3 * values) / 3 if whole else values)
    values[clock.random.random(len(values)) < missing] = np.nan
    coarse = clock.day < clock.random.choice([0, 0, days * 0.8])
    band = clock.learn(learn, values, coarse, timezone=ZoneInfo("Europe/Berlin"))
    if not isinstance(band, Band):
        assert band.reason
        return
    assert (band.grid.start, band.grid.end) == (clock.grid.end, clock.grid.end + HORIZON)
    assert np.isfinite([band.lower, band.upper]).all()
    assert ((band.lower <= band.expected) & (band.expected < band.upper)).all()
    for limit in (band.jump, band.drop):
        assert limit is None or (np.isfinite(limit) & (limit > 0)).all()
    assert band.origin is None or not band.expected.min() <= band.origin <= band.expected.max()


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([9, 30, 70]))
def test_a_series_gets_the_same_band_alone_as_in_a_block(seed, days):
    clock = Clock(days, 900, seed=seed)
    random = clock.random
    parts = np.array([clock.noise, clock.wave(), clock.wave(3), clock.office(), clock.day / 9])
    rows = random.choice([0, 1, 10], (12, len(parts))) @ parts + random.choice([0, 50], (12, 1))
    for row in rows:
        row[during(clock, random.uniform(0, days), 0, random.uniform(0, 300))] *= random.choice(
            [0, 1, 3, np.nan]
        )
    together = learn(Frame(clock.grid, tuple(map(Series.named, "abcdefghijkl")), rows), Plan())
    for row, one in zip(rows, together, strict=True):
        [alone] = learn(clock.frame(row), Plan())
        if isinstance(one, Band):
            assert (one.evidence.category, one.reason) == (alone.evidence.category, alone.reason)
            np.testing.assert_allclose(
                [one.lower, one.upper], [alone.lower, alone.upper], 1e-3, 1e-3
            )
        else:
            assert one == alone


SHAPES = {
    "low-variability": lambda c: 100 + 50 * c.wave() + 0.3 * c.noise,
    "high-variability": lambda c: 100 + 5 * c.noise,
    "multinomial": lambda c: c.switching(3),
    "transient": lambda c: 20 + 60 * c.switching(2) + c.noise,
    "semi-constant": lambda c: np.where(c.random.random(c.grid.count) < 0.1, c.noise, 0.5),
    "trendy": lambda c: 100 + c.day + 3 * c.noise,
    "sparse": lambda c: np.where(c.hour % 4 < 1, 50 + c.noise, np.nan),
}


@pytest.mark.parametrize("category", SHAPES)
def test_the_quick_look_at_a_block_misses_no_category(category):
    clock = Clock(28)
    assert clock.learn(learn, SHAPES[category](clock)).evidence.category == category
