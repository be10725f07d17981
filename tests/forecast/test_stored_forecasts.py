from dataclasses import replace

import numpy as np
import pytest

from normalcy.store.store import Store
from normalcy.types.forecast import Pathology
from normalcy.types.series import DAY, HOUR, Series
from tests.support.growth import MONDAY, SERIES, days, forecast_of

T = days(63)
DISK = 20 + T / 2 + np.maximum(T - 42, 0)
LEAK = Pathology("memory", SERIES, "leak", MONDAY, MONDAY + 3 * DAY, "it climbed")


@pytest.fixture
def forecasts(tmp_path):
    with Store(tmp_path) as store:
        yield store.forecasts


def save_days(forecasts, last_days):
    for day in last_days:
        forecast = forecast_of(DISK[: 24 * day], limit=100)
        forecasts.save("disks", [SERIES], [forecast], [], forecast.made)


def test_the_soonest_to_run_out_come_first(forecasts):
    made = [
        replace(forecast_of(DISK, **capacity), series=Series.named(name))
        for name, capacity in [("a", {}), ("b", {"limit": 200}), ("c", {"limit": 99, "shift": {}})]
    ]
    flat = replace(forecast_of(0 * T), series=Series.named("0"))
    forecasts.save("disks", [], [flat, *made], [], MONDAY)
    soonest, *others = forecasts.latest(["disks"])
    assert [one.series.name for one in (soonest, *others)] == ["c", "b", "a", "0"]
    assert soonest.other_shift.values == pytest.approx(made[2].other_shift.values)
    assert len(forecasts.latest(["disks"], 2)) == 2
    assert forecasts.latest(["other"]) == []


def test_a_series_that_no_longer_needs_a_forecast_loses_it(forecasts):
    save_days(forecasts, [30])
    forecasts.save("disks", [SERIES], [], [], MONDAY + 31 * DAY)
    assert forecasts.latest(["disks"]) == []


def test_one_forecast_a_week_is_shown_against_what_happened(forecasts):
    save_days(forecasts, range(35, 50))
    first, second = forecasts.past("disks", SERIES)
    assert second.made - first.made == 7 * DAY
    missed = first.actual - first.projection.expected
    assert missed[:14] == pytest.approx([0] * 7 + list(np.arange(7) + 23 / 24), abs=0.01)
    assert np.isnan(missed[14:]).all()


def test_pruning_leaves_nothing_of_a_job_that_has_gone(tmp_path):
    with Store(tmp_path) as store:
        save_days(store.forecasts, [30])
        store.forecasts.save("memory", [], [], [LEAK], LEAK.end)
        tables = ("forecasts", "past_forecasts", "pathologies")
        for day, left in [(31, [1, 1, 1]), (60, [0, 1, 1]), (200, [0, 0, 0])]:
            store.forecasts.prune(MONDAY + day * DAY)
            assert [store.db.scalar(f"SELECT count(*) FROM {table}") for table in tables] == left


def test_an_episode_that_is_found_again_is_one_episode(forecasts):
    longer = replace(LEAK, start=LEAK.start + HOUR, end=LEAK.end + DAY)
    for one in (LEAK, longer):
        forecasts.save("memory", [], [], [one], one.end)
    assert forecasts.pathologies(["memory"], MONDAY, MONDAY + 9 * DAY) == [longer]


def test_an_episode_that_is_recognised_late_reaches_one_digest(forecasts):
    found = LEAK.end + 20 * HOUR
    for now, reported in [(found, [LEAK]), (found + DAY, [])]:
        forecasts.save("memory", [], [], [LEAK], now)
        assert forecasts.pathologies(["memory"], now - 16 * HOUR, now + 8 * HOUR) == reported
