"""`backtest --events` and `--learn-from-events`."""

import json
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

from normalcy.cli.main import main
from normalcy.config.job import Job
from normalcy.errors import InputError
from normalcy.run.backtest import backtest
from normalcy.run.events import Event
from normalcy.run.events_file import read_events
from normalcy.run.events_replay import reviewed
from normalcy.run.events_score import Watch, advise
from normalcy.run.inputs import JobInput
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

START = 20_000 * DAY
GRID = Grid(START, 300, 12 * 288)
NOON = [START + day * DAY + 12 * HOUR for day in range(12)]


def bumps(heights):
    """100, and at noon of each day given that much for an hour."""
    values = np.full(GRID.count, 100.0)
    for day, height in heights.items():
        values[GRID.locate(NOON[day], NOON[day] + HOUR)] = height
    return values


@pytest.fixture
def learned(monkeypatch):
    """Every band is 100 ± 40. This lists the times at which one was learned."""
    times = []

    def fixed(history, plan):
        times.append(history.grid.end)
        grid, ones = Grid(history.grid.end, HOUR, 48), np.ones(48)
        return [Band(grid, 60 * ones, 100 * ones, 140 * ones, "") for _ in history.series]

    monkeypatch.setattr(Job, "learner", property(lambda job: fixed))
    return times


@pytest.fixture
def run(tmp_path, learned):
    def run(heights, days, *options, series=""):
        data, events = tmp_path / "data.csv", tmp_path / "events.csv"
        rows = zip(GRID.times, bumps(heights), strict=True)
        data.write_text("timestamp,load\n" + "".join(f"{t},{v}\n" for t, v in rows))
        events.write_text("".join(f"{NOON[d]},{NOON[d] + HOUR},{series}\n" for d in days))
        result = CliRunner().invoke(
            main, ["backtest", str(data), "--events", str(events), *options], catch_exceptions=False
        )
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout) if "json" in options else result

    return run


def test_events_are_caught_missed_or_not_judged(run):
    found = run({2: 170, 4: 132, 6: 170}, [0, 2, 4], "--format", "json")["known_events"]
    assert [one["result"] for one in found["events"]] == ["not judged", "caught", "missed"]
    assert (found["median_delay_seconds"], found["other_pages"], found["f1"]) == (1500, 1, 0.5)
    assert found["jobs"][0]["recommended_sensitivity"] == 1.5


def test_the_tables_fit_a_terminal(run):
    text = run({2: 170, 4: 132, 6: 170}, [0, 2, 4]).stdout.partition("Known events")[2]
    assert "Caught 1 of 2 events" in text
    assert "Set `sensitivity: 1.5`" in text
    assert max(map(len, text.splitlines())) <= 80


def test_one_more_event_is_not_worth_a_flood_of_pages():
    job, series = Job(name="j", source="s", query="q"), Series.named("a")
    endless = Alert(series, START, START + 30 * DAY, "above", "warning", 0, 0, 0, 0, 0)
    watch = Watch(job, series, START, endless.end, [], {1.0: [], 3.0: [endless]})
    assert advise([Event(NOON[2], NOON[2] + HOUR)], [watch]).best == 1


def test_an_unknown_series_is_pointed_out(run):
    assert "no series is called laod" in run({}, [2], series="laod").stderr


def test_noise_is_learned_from_the_next_day_on(run, learned):
    heights = dict.fromkeys(range(2, 9), 141) | {10: 300}
    taught = run(heights, [10], "--learn-from-events", "--format", "json")
    assert len(learned) == len(set(learned))
    assert len(taught["alerts"]) == 2
    assert taught["known_events"]["verdicts"] == {"noise": 1, "real": 1, "missed": 0}
    assert len(run(heights, [10], "--format", "json")["alerts"]) == 8


def test_a_missed_event_helps_to_catch_only_later_ones(run):
    found = run({2: 139.5, 3: 139.5}, [2, 3], "--learn-from-events", "--format", "json")
    assert [one["result"] for one in found["known_events"]["events"]] == ["missed", "caught"]


def test_an_event_of_no_series_is_not_held_against_all_of_them(learned):
    series = Series.named("a"), Series.named("b")
    frame = Frame(GRID, series, np.stack([bumps({2: 170}), bumps({})]))
    job = JobInput(Job(name="j", source="s", query="q"), lambda: iter([frame]))
    one, reviewer = reviewed(job, [Event(NOON[2], NOON[2] + HOUR)], alone=False)
    for _ in range(2):  # as under a budget
        list(backtest(one.job, frame, ()))
    assert [[v.feedback for v in reviewer.diaries[s].verdicts] for s in series] == [["real"], []]


def test_the_verdicts_that_people_gave_count_once(learned):
    frame = Frame(GRID, (Series.named("a"),), bumps({2: 170})[None])
    marked = (Exclusion(NOON[1], NOON[1] + HOUR, "", feedback="missed"),)
    plain = JobInput(Job(name="j", source="s", query="q"), lambda: iter([frame]), marked)
    both = plain, reviewed(plain, (), alone=True)[0]
    first, second = (next(backtest(one.job, frame, one.marked)).alerts for one in both)
    assert first == second
    assert first[0].upper < 140


@pytest.mark.parametrize(
    "text",
    [
        "1772323200,1772409599",
        "start,end\n1772323200000,1772409599000.0\n\n",
        "\ufeff# outages\nNote;End;Start\nx;2026-03-01 23:59:59 UTC;2026-03-01T00:00Z\r\n",
        "start\tend\n2026-03-01 01:00\t2026/03/02 00:59:59",
    ],
)
def test_times_are_read_however_they_are_written(tmp_path, text):
    (path := tmp_path / "events.csv").write_text(text)
    assert read_events(path, ZoneInfo("Europe/Berlin")) == [Event(1772323200, 1772409599)]


@pytest.mark.parametrize("name", ['up{a="1", b="2"}', "a=1,b=2", "b=2"])
def test_a_date_is_a_whole_day_and_a_series_may_be_labels(tmp_path, name):
    (path := tmp_path / "events.csv").write_text(f"2026-03-01,2026-03-01,{name}")
    (event,) = read_events(path, UTC)
    assert event.end - event.start == DAY - 1
    assert event.concerns(Series.of({"__name__": "up", "a": "1", "b": "2"}))
    assert not event.concerns(Series.of({"__name__": "up", "a": "1", "b": "3"}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "lists no events"),
        (b"from,to\n1,2", "must name start and end"),
        (b"start,end\n\nsoon,2026-03-01", 'line 3: its start "soon" is not a time'),
        (b"2026-03-01", "line 1: its end is missing"),
        (b"2026-03-03,2026-03-01", "before its start"),
        (b"\x1f\x8b\xff", "not CSV text"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (path := tmp_path / "events.csv").write_bytes(text)
    with pytest.raises(InputError, match=message):
        read_events(path, UTC)
