from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.stats.slots import SUNDAY, band_grid, local_slots
from normalcy.types.band import HORIZON
from normalcy.types.days import day_start
from normalcy.types.series import DAY, HOUR, Grid

ZONES = ["UTC", "Europe/London", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago"]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(ZONES), st.integers(0, 2_000_000_000), st.sampled_from([6300, 21600]))
def test_slots_agree_with_the_standard_library(name, start, step):
    zone, grid = ZoneInfo(name), Grid(start, step, 900)
    slots = local_slots(grid, zone)
    clocks = [datetime.fromtimestamp(int(time), zone) for time in grid.times]
    assert slots.week_hour.tolist() == [c.weekday() * 24 + c.hour for c in clocks]
    assert slots.day.tolist() == [(c.date() - date(1970, 1, 1)).days for c in clocks]


def test_an_hour_repeats_when_clocks_go_back():
    zone = ZoneInfo("Europe/London")
    grid = Grid(day_start(date(2025, 10, 26), zone), HOUR, 4)
    assert local_slots(grid, zone).hour.tolist() == [0, 1, 1, 2]


def test_a_holiday_counts_as_a_sunday():
    grid = Grid(day_start(date(2025, 12, 24), UTC), DAY, 3)
    slots = local_slots(grid, UTC, frozenset({date(2025, 12, 25)}))
    assert slots.weekday.tolist() == [2, SUNDAY, 4]
    assert slots.holiday.tolist() == [False, True, False]


def test_an_empty_grid_has_no_slots():
    assert local_slots(Grid(0, 60, 0), UTC).day.size == 0


@pytest.mark.parametrize(
    ("name", "late", "step"),
    [("Asia/Kolkata", 0, HOUR), ("Australia/Lord_Howe", 0, 1800), ("UTC", 900, 900)],
)
def test_a_band_steps_at_every_local_hour(name, late, step):
    zone = ZoneInfo(name)
    end = day_start(date(2025, 10, 1), zone) + late
    grid = band_grid(Grid(end - DAY, 300, 288), zone)
    assert (grid.start, grid.step, grid.end) == (end, step, end + HORIZON)
