"""Jobs and bursts that the default detector comes to expect."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from normalcy.learn.auto import learn
from normalcy.types.days import day_start
from normalcy.types.series import DAY, HOUR
from tests.support.shapes import Clock, during, nightly, paged


def dates(clock):
    day = clock.slots.day.astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    return day, month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]")


MONTHLY = {
    "the 15th": lambda day, first, end: day - first == 14,
    "the last day": lambda day, first, end: end - day == 1,
    "the first working day": lambda day, first, end: day == np.busday_offset(first, 0, "forward"),
    "the last working day": lambda day, first, end: day == np.busday_offset(end, -1, "forward"),
    "the second Tuesday": lambda day, first, end: (
        day == np.busday_offset(first, 1, "forward", "Tue")
    ),
    "the last Friday": lambda day, first, end: day == np.busday_offset(end, -1, "forward", "Fri"),
}


@pytest.mark.parametrize("when", MONTHLY)
@pytest.mark.parametrize("hours", [3, 24])
def test_a_monthly_job_is_expected_from_its_third_run(when, hours):
    # Its third run is in May 2025, which follows a shorter month and ends on a Saturday.
    clock = Clock(95, 600, start=day_start(date(2025, 3, 1), ZoneInfo("UTC")))
    running = MONTHLY[when](*dates(clock)) & nightly(clock, 2 * (hours < 24), hours * 60)
    third = int(clock.day[running & (clock.day >= 61)][0])
    values = (70 + 30 * clock.wave() + 200 * running) * (1 + 0.04 * clock.noise)
    short = Clock(third + 2, 600, start=clock.grid.start)
    assert paged(short, values[: short.grid.count], since=third) == []


def test_a_monthly_job_on_the_wrong_day_alerts():
    clock = Clock(72, 600)
    running = np.isin(clock.day.astype(int), [9, 40, 70]) & nightly(clock, 2, 180)
    assert paged(clock, 70 + 2 * clock.noise + 200 * running, since=66) == [(70, "above")]


@pytest.mark.parametrize(("wander", "minutes"), [(3, 40), (5, 20), (2, 150)])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_job_may_start_anywhere_in_its_window_but_not_at_noon(wander, minutes, seed):
    clock = Clock(36, seed=seed)
    starts = clock.random.uniform(0, wander, 36)[clock.day.astype(int)]
    running = nightly(clock, starts, minutes) | during(clock, 35, 13, minutes / 60)
    found = paged(clock, (15 + 5 * clock.wave() + 80 * running) * (1 + 0.06 * clock.noise), 21)
    assert found[-1] == (35, "above")
    assert len(found) <= 2


@pytest.mark.parametrize("first", [date(2025, 3, 2), date(2025, 9, 28)])
@pytest.mark.parametrize("minutes", [20, 60, 180])
def test_a_job_by_utc_beside_load_by_the_local_clock(first, minutes):
    zone = ZoneInfo("Europe/Berlin")
    clock = Clock(46, start=day_start(first, zone), zone=zone)
    utc = clock.grid.times % DAY / HOUR
    values = 20 + 60 * nightly(clock, 9, 480) + 100 * ((utc >= 2) & (utc < 2 + minutes / 60))
    assert paged(clock, values * (1 + 0.04 * clock.noise), since=27, timezone=zone) == []


def test_a_young_series_may_repeat_a_burst_that_it_has_shown_once():
    clock = Clock(10)
    values = 0.5 + 0.05 * clock.noise
    for day, hour in ((2, 9), (4, 19), (5, 14), (8, 3)):
        values[during(clock, day, hour, 0.5)] = clock.random.uniform(170, 200)
    assert paged(clock, values, since=3) == []


def test_one_long_incident_is_no_precedent():
    clock = Clock(34)
    faulty = during(clock, 20, 12, 60) | during(clock, 25, 1, 46) | during(clock, 33, 9, 3)
    values = (100 + 3 * clock.noise) * np.where(faulty, 3, 1)
    assert paged(clock, values, since=33) == [(33, "above")]


def test_days_that_continue_an_incident_are_no_precedent():
    clock = Clock(33)
    faulty = nightly(clock, 9, 600) & np.isin(clock.day.astype(int), [15, 16, 25, 26])
    values = (100 + 3 * clock.noise) * np.where(faulty | during(clock, 32, 2, 2), 3, 1)
    assert paged(clock, values, since=32) == [(32, "above")]


def test_a_job_that_fills_about_half_an_hour_is_neither_missed_nor_taken_for_weekly():
    periods = []
    for seed in range(12):
        clock = Clock(30, seed=seed)
        minutes = clock.random.uniform(15, 55, 30)[clock.day.astype(int)]
        values = 10 + clock.noise + 100 * nightly(clock, 3, minutes)
        assert paged(clock, values, since=21) == []
        periods.append(clock.learn(learn, values).evidence.period_days)
    assert periods.count(7) <= 2


def test_incidents_that_run_past_midnight_count_once_each():
    clock = Clock(30)
    faulty = during(clock, 15, 22, 4) | during(clock, 24, 22, 4) | during(clock, 29, 12, 3)
    assert paged(clock, (100 + 3 * clock.noise) * np.where(faulty, 3, 1), 29) == [(29, "above")]


def test_a_weekly_job_that_skipped_a_week_is_still_expected():
    clock = Clock(42)
    running = nightly(clock, 3, 25) & np.isin(clock.day.astype(int), [6, 13, 20, 27, 41])
    assert paged(clock, 10 + clock.noise + 200 * running, since=40) == []


def test_a_brief_fault_that_keeps_to_a_weekday_still_alerts():
    clock = Clock(29, 60)
    blips = nightly(clock, 14, 2) & (clock.slots.weekday == 0)
    assert paged(clock, 100 + 2 * clock.noise + 60 * blips, since=28) == [(28, "above")]
