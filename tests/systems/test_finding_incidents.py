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
from normalcy.types.plan import Exclusion, Override, Plan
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


def incidents(columns, alerts=(), healthy=None, direction="both", **plan):
    """The bands, if any, expect the `healthy` columns."""
    values = np.array(list(columns.values()))
    frame = Frame(replace(GRID, count=values.shape[1]), tuple(map(Series.named, columns)), values)
    expected = healthy and [healthy[name] for name in columns]
    return replay_incidents(frame, alerts, Plan(**plan), direction=direction, expected=expected)


def suspects(incident):
    return [one.series.name for one in incident.suspects]


def alert(name, start, hours, severity="critical"):
    end = start + hours * HOUR
    return Alert(Series.named(name), start, end, "above", severity, 1.0, 900, -30, 50, 70)


def loose(*names):
    """Members that follow one load, but too noisily for an invariant."""
    rng = np.random.default_rng(0)
    load = 100 + 40 * np.sin(2 * np.pi * GRID.times / DAY)
    return {name: load + rng.normal(0, 6, GRID.count) for name in names}


def drifted(columns, name, sign=1):
    """By one standard deviation over an hour, and then for three more."""
    values, at = columns[name].copy(), during(FAULT, 4)
    values[at] += sign * values.std() * np.minimum((GRID.times[at] - FAULT) / HOUR, 1)
    return columns | {name: values}


def jumped(factor, hours=0.1):
    columns = shop()
    for name in ("other0", "other1"):
        columns[name][during(FAULT, hours)] *= factor
    return columns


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


@pytest.mark.parametrize("names", ["ab", "abcde"])
@pytest.mark.parametrize("name", "ab")
def test_a_member_that_drifts_from_the_others_is_named_first(names, name):
    healthy = loose(*names)
    (found,) = incidents(drifted(healthy, name), healthy=healthy)
    assert FAULT < found.start < FAULT + 2 * HOUR < found.end <= FAULT + 4 * HOUR
    assert (suspects(found)[0], found.severity, found.broken) == (name, "major", ())
    said = rf"{name} was (\S+), when the other series pointed to about (\S+)"
    value, implied = map(float, re.fullmatch(said, found.suspects[0].evidence).groups())
    assert 20 < value - implied < 40


def test_a_drift_is_found_among_hundreds_of_members_some_of_them_missing():
    columns = drifted(loose(*(f"m{number}" for number in range(150))), "m7")
    columns["m8"][during(FAULT - HOUR, 9)] = np.nan
    later = {name: np.where(GRID.times > FAULT - 5 * DAY, v, np.nan) for name, v in columns.items()}
    (found,) = incidents(later)
    assert suspects(found) == ["m7"]


def test_what_is_no_one_members_doing_is_no_drift():
    columns = loose(*"abcdef")
    for name, sign in zip("abcd", (1, -1, 1, -1), strict=True):
        columns = drifted(columns, name, sign)
    assert incidents(columns, healthy=loose(*"abcdef")) == []


def test_a_member_that_is_related_to_none_does_not_drift():
    assert incidents(drifted(drifted(shop(), "other0"), "other0")) == []


FAULTS = {
    "jump": lambda: (jumped(3), shop()),
    "drift": lambda: (drifted(loose("a", "b"), "a"), loose("a", "b")),
    "break": lambda: (drifted(shop(), "db_queries"), shop()),
}


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"direction": "above", "min_deviation": 10, "min_relative_deviation": 0.1}, 1),
        ({"direction": "below"}, 0),
        ({"min_deviation": 300}, 0),
        ({"min_relative_deviation": 5}, 0),
        ({"overrides": (Override(lambda _: True, (("min_deviation", 300),)),)}, 0),
    ],
)
def test_a_rise_is_an_incident_only_if_its_job_cares(kind, settings, count):
    columns, healthy = FAULTS[kind]()
    assert len(incidents(columns, healthy=healthy, **settings)) == count


def test_a_member_whose_move_does_not_matter_is_no_suspect():
    columns = jumped(3)
    columns["other2"][during(FAULT, 0.1)] = 0
    assert "other2" in suspects(*incidents(columns))
    assert sorted(suspects(*incidents(columns, direction="above"))) == ["other0", "other1"]


def test_the_return_from_a_jump_is_not_another():
    found = incidents(jumped(3, hours=9), healthy=shop())
    assert [one.start for one in found] == [FAULT]


def test_a_lesser_jump_soon_after_another_is_no_incident():
    columns = jumped(4)
    for name, hours in product(("other2", "other3"), (3, 12)):
        columns[name][during(FAULT + hours * HOUR, 0.1)] *= 3
    assert [one.start for one in incidents(columns)] == [FAULT, FAULT + 12 * HOUR]


def test_a_system_that_often_jumps_must_jump_further():
    columns = jumped(2.5)
    for name, day in product(("other0", "other1"), range(1, 7)):
        columns[name][during(FAULT - day * 27 * HOUR, 0.1)] *= 4
    assert [one.start for one in incidents(jumped(2.5))] == [FAULT]
    assert FAULT not in [one.start for one in incidents(columns)]


@pytest.mark.parametrize(
    ("alerts", "severity"),
    [
        ([], "minor"),
        ([alert("other0", FAULT, 0.5, "warning")], "minor"),
        ([alert("other0", FAULT, 0.5)], "major"),
        ([alert("other0", FAULT - 3 * HOUR, 1)], "minor"),
    ],
)
def test_a_brief_incident_is_major_only_if_a_suspect_is_critical(alerts, severity):
    (found,) = incidents(jumped(3), alerts)
    assert found.severity == severity


@pytest.mark.parametrize(("factor", "hours"), [(0, 13), (3, 4)])
def test_an_outage_keeps_an_incident_open_longer_than_a_new_level(factor, hours):
    columns = jumped(factor, hours=13)
    for name in ("other2", "other3"):
        columns[name][during(FAULT, 0.1)] = 5
    (found,) = incidents(columns, [alert(f"other{n}", FAULT, 13) for n in (0, 1)], shop())
    assert found.end == pytest.approx(FAULT + hours * HOUR, abs=GRID.step)


def test_evidence_is_from_the_incidents_own_time():
    columns = jumped(3)
    columns["other0"][during(FAULT, 0.1)] = 160
    healthy = shop() | {"other0": np.full(GRID.count, 50.0)}
    (found,) = incidents(columns, [alert("other0", FAULT - 9 * HOUR, 12, "warning")], healthy)
    assert "other0 rose to 160, when about 50 was expected" in [s.evidence for s in found.suspects]


def test_series_that_jump_together_are_an_incident_but_one_alone_is_not():
    columns = shop()
    columns["other0"][during(FAULT, 0.1)] *= 3
    columns["other1"][during(FAULT, 0.1)] *= 2
    columns["other2"][during(FAULT - DAY, 0.05)] *= 3
    (found,) = incidents(columns)
    assert (found.start, suspects(found)) == (FAULT, ["other0", "other1"])
    assert found.suspects[0].evidence.startswith("other0 jumped from")


def test_many_critical_alerts_at_once_are_one_incident_that_lasts_as_long_as_they_do():
    names = ["cpu", "other0", "other1", "other2", "other3", "replicas"]
    assert incidents(shop(), [alert(name, FAULT, 9) for name in names[1:]]) == []
    assert incidents(shop(), [alert(name, FAULT, 7, "warning") for name in names]) == []
    (found,) = incidents(shop(), [alert(name, FAULT, 7) for name in names])
    assert (found.start, found.end, sorted(suspects(found))) == (FAULT, FAULT + 7 * HOUR, names)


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
    columns["cpu"][during(FAULT + DAY, 100)] *= 5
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
