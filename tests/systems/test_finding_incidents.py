import re
from dataclasses import replace
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from normalcy.errors import InputError
from normalcy.stats.slots import local_slots
from normalcy.systems.groups import group_members
from normalcy.systems.members import Member, coarsened, system_step
from normalcy.systems.replay import replay_incidents
from normalcy.types.alert import Alert
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import DAY, HOUR, MINUTE, Frame, Grid, Series

GRID = Grid(1_711_065_600, 300, 11 * 288)  # clocks in Europe go forward on its tenth day
FAULT = GRID.start + 9 * DAY + 10 * HOUR


def shop(seed=0):
    rng = np.random.default_rng(seed)

    def noisy(values, share=0.01):
        return values * rng.normal(1, share, GRID.count)

    requests = noisy(100 + 40 * np.sin(2 * np.pi * GRID.times / DAY), 0.03)
    return {
        "http_requests": requests,
        "db_queries": noisy(3.1 * requests),
        "cpu": noisy(0.3 * requests),
        "replicas": np.full(GRID.count, 3.0),
        **{f"other{number}": noisy(50, 0.1) for number in range(4)},
    }


def during(start, hours):
    return GRID.locate(start, start + hours * HOUR)


def incidents(columns, alerts=(), **plan):
    values = np.array(list(columns.values()))
    frame = Frame(replace(GRID, count=values.shape[1]), tuple(map(Series.named, columns)), values)
    return replay_incidents(frame, alerts, Plan(**plan))


def suspects(incident):
    return [one.series.name for one in incident.suspects]


def alert(name, start, hours):
    end = start + hours * HOUR
    return Alert(Series.named(name), start, end, "above", "warning", 1.0, 90, 30, 50, 70)


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_system_has_no_incidents(seed):
    assert incidents(shop(seed)) == []


@pytest.mark.parametrize("hours", [1, 8, 20])
@pytest.mark.parametrize("unrelated", [(), ("cpu",)])
def test_a_broken_ratio_is_one_incident_from_its_start_to_its_end(hours, unrelated):
    columns = {name: values for name, values in shop().items() if name not in unrelated}
    columns["db_queries"][during(FAULT, hours)] *= 7.8 / 3.1
    (found,) = incidents(columns)
    assert FAULT <= found.start <= FAULT + 15 * MINUTE
    assert abs(found.end - FAULT - hours * HOUR) <= 20 * MINUTE
    assert (suspects(found)[0], found.ongoing) == ("db_queries", False)
    said = r"db_queries was 3\.1\d? × http_requests for 9 days, then 7\.\d+ ×"
    assert re.match(said, found.suspects[0].evidence)
    assert "db_queries ~ http_requests" in found.broken


def test_a_relation_breaks_although_each_series_keeps_to_its_usual_range():
    columns = shop()
    columns["db_queries"][during(FAULT + 5 * HOUR, 2)] *= 1.15
    (found,) = incidents(columns)
    assert suspects(found)[0] == "db_queries"


def test_an_incident_is_kept_out_of_training_so_that_its_repeat_is_seen():
    columns = shop()
    for start in (FAULT - 2 * DAY, FAULT):
        columns["db_queries"][during(start, 5)] *= 1.5
    first, second = incidents(columns)
    assert first.broken == second.broken != ()


def test_a_change_that_lasts_becomes_normal():
    columns = shop()
    columns["db_queries"][during(FAULT - 3 * DAY, 1000)] *= 2
    (found,) = incidents(columns)
    assert found.end < FAULT - DAY


def test_marked_history_is_not_learned_from():
    columns, marked = shop(), GRID.start + 2 * DAY
    for start in (marked, FAULT):
        columns["db_queries"][during(start, 6)] *= 1.3
    (found,) = incidents(columns, exclusions=(Exclusion(marked, marked + 6 * HOUR, "a test"),))
    assert found.broken


def test_a_constant_that_moves_is_seen():
    columns = shop()
    columns["replicas"][during(FAULT, 1)] = 1
    (found,) = incidents(columns)
    assert found.suspects[0].evidence == "replicas was always 3 for 9 days, then 1"


def test_series_that_jump_together_are_an_incident_but_one_alone_is_not():
    columns = shop()
    columns["other0"][during(FAULT, 0.1)] *= 3
    columns["other1"][during(FAULT, 0.1)] *= 2
    columns["other2"][during(FAULT - DAY, 0.05)] *= 3
    (found,) = incidents(columns)
    assert (found.start, suspects(found)) == (FAULT, ["other0", "other1"])
    assert found.suspects[0].evidence.startswith("other0 jumped from")


def test_many_alerts_at_once_are_one_incident_that_lasts_as_long_as_they_do():
    names = ["other0", "other1", "other2", "other3"]
    assert incidents(shop(), [alert(names[0], FAULT, 9)]) == []
    (found,) = incidents(shop(), [alert(name, FAULT, 7) for name in names])
    assert (found.start, found.end, sorted(suspects(found))) == (FAULT, FAULT + 7 * HOUR, names)
    assert found.suspects[0].evidence.endswith("rose to 90, when 30 to 70 is normal")


def test_a_nightly_task_is_routine_at_its_local_time_and_not_at_another():
    columns, zone = shop(), ZoneInfo("Europe/Berlin")
    busy = local_slots(GRID, zone).second // (30 * MINUTE) == 9
    busy[during(FAULT, 0.5)] = True
    for name in ("other0", "other1", "other2"):
        columns[name][busy] += 300
    assert [found.start for found in incidents(columns, timezone=zone)] == [FAULT]


def test_a_new_nightly_task_is_an_incident_three_times():
    columns, nights = shop(), [GRID.start + day * DAY + 4 * HOUR for day in range(6, 11)]
    for name, night in product(("other0", "other1", "other2"), nights):
        columns[name][during(night, 0.1)] += 300
    assert [found.start for found in incidents(columns)] == nights[:3]


def test_a_remainder_is_worded_as_one():
    columns = shop()
    columns = {"cpu": columns["cpu"], "idle": 100 - columns["cpu"]}
    columns["idle"][during(FAULT, 2)] -= 20
    (found,) = incidents(columns)
    assert found.suspects[0].evidence.startswith("idle was 100 - cpu for")


@settings(max_examples=8)
@given(st.sets(st.sampled_from(list(shop())), min_size=1), st.sampled_from([0.2, 3, 30]))
def test_missing_members_raise_no_incident(gone, hours):
    columns = shop()
    for name in gone:
        columns[name][during(FAULT - DAY, hours)] = np.nan
    assert incidents(columns) == []


@pytest.mark.parametrize("gone", [["cpu"], ["http_requests"], ["other0", "other1", "replicas"]])
def test_missing_members_hide_no_incident(gone):
    columns = shop()
    columns["db_queries"][during(FAULT, 2)] *= 1.5
    for name in gone:
        columns[name][during(FAULT - HOUR, 4)] = np.nan
    (found,) = incidents(columns)
    assert suspects(found)[0] == "db_queries"
    assert not set(gone) & set(suspects(found))


def test_nothing_later_changes_what_was_found():
    columns = shop()
    columns["cpu"][during(FAULT - 2 * DAY, 2)] *= 2
    before = incidents(columns)
    columns["cpu"][during(FAULT, 100)] *= 5
    first, last = incidents(columns)
    assert ([first], last.ongoing) == (before, True)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e300])
def test_systems_with_nothing_to_relate_are_quiet(value):
    dull = np.full(GRID.count, value)
    assert incidents({"a": dull, "b": dull}) == []
    assert incidents({"a": shop()["cpu"], "b": dull}) == []
    assert incidents({"a": shop()["cpu"]}) == []


def test_the_step_suits_every_job_and_the_size_of_the_system():
    assert [system_step([15, 30], 10), system_step([120, 300], 10)] == [60, 600]
    assert system_step([60], 700) == 300
    with pytest.raises(InputError, match="limit is 1,000"):
        system_step([60], 1001)


def test_finer_samples_are_averaged_over_whole_steps_only():
    frame = Frame(Grid(0, 60, 5), (Series.named("a"),), np.array([[1, 3, np.nan, 5, 7.0]]))
    np.testing.assert_equal(coarsened(frame, 120).values, [[2, 5, np.nan]])
    np.testing.assert_equal(coarsened(frame, 120, instants=True).values, [[1, np.nan, 7]])


def test_series_of_different_sources_meet_under_an_alias():
    members = [
        Member("cpu", Series.of({"__name__": "system.cpu.util", "host": "web1"}), ""),
        Member("http", Series.of({"instance": "web1:9100", "code": "200"}), ""),
        Member("http", Series.of({"instance": "web1:9100", "code": "500"}), ""),
        Member("http", Series.of({"instance": "alone:9100", "code": "200"}), ""),
    ]
    (group,) = group_members("web", members, ["instance"], {"instance": ["host"]})
    assert group.title == 'web{instance="web1"}'
    assert [one.name for one in group.members] == ["cpu", 'http{code="200"}', 'http{code="500"}']


def test_a_weekend_is_an_incident_only_the_first_time():
    columns = {name: np.resize(values, 21 * 288) for name, values in shop().items()}
    grid = Grid(GRID.start, 300, 21 * 288)
    for name in ("http_requests", "db_queries", "cpu"):
        columns[name][(grid.times - grid.start) // DAY % 7 >= 5] *= 0.3
    found = incidents(columns)
    assert found[0].start == grid.start + 5 * DAY
    assert found[-1].start < grid.start + 8 * DAY


@pytest.mark.parametrize(("step", "days"), [(45, 5), (420, 6), (HOUR, 9), (DAY, 30)])
def test_any_step_and_offset_of_a_file_can_be_judged(step, days):
    grid = Grid(GRID.start + 17, step, days * DAY // step)
    values = np.random.default_rng(0).normal(50, 1, (3, grid.count))
    values[:, -4:] += 100
    frame = Frame(grid, tuple(map(Series.named, "abc")), values)
    (found,) = replay_incidents(frame, [], Plan(timezone=ZoneInfo("Asia/Kolkata")))
    assert abs(found.start - grid.times[-4]) <= step
