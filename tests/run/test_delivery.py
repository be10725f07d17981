from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from normalcy.config.agent import DigestSettings
from normalcy.run.deliver import MOST_WAITING
from normalcy.run.schedule import DigestTrigger
from normalcy.types.series import DAY, HOUR
from tests.support.world import NOW, daily, host, scaled


def test_receivers_hear_only_of_their_jobs(world):
    world.signals["a"] = scaled(daily("a"), 3, NOW - HOUR)
    world.run(config=world.config([{}, {"name": "db"}], [{}, {"name": "dba", "jobs": ["db"]}]))
    assert {entry.job for entry in world.digest.above} == {"load", "db"}
    assert {entry.job for entry in world.digests["dba"][0].above} == {"db"}


def test_a_refused_digest_waits_and_an_acknowledged_one_is_not_sent_again(world):
    config = world.config(notify=[{"name": "flaky"}, {}])
    world.refusing = {"flaky"}
    assert list(world.run(config=config).failures) == ["receiver flaky"]
    assert list(world.digests) == ["ops"]
    world.refusing = set()
    for hour in (1, 2):
        assert not world.run(NOW + hour * HOUR, config, digest=False).failures
    assert [[d.end for d in sent] for sent in world.digests.values()] == [[NOW], [NOW]]


def test_the_outbox_is_bounded(world):
    world.refusing = {"ops"}
    for minute in range(MOST_WAITING + 2):
        world.run(NOW + 60 * minute)
    world.refusing = set()
    world.run(NOW + HOUR, digest=False)
    assert [d.end for d in world.digests["ops"]] == [
        NOW + 120 + 60 * n for n in range(MOST_WAITING)
    ]


def test_a_digest_is_due_once_a_day_even_after_its_time_was_missed(world):
    for hour in (0, 17, 21, 22, 41, 42):  # NOW is 14:00, so 08:00 is at 18 and 42
        world.run(NOW + hour * HOUR, digest=None)
    assert [digest.end for digest in world.digests["ops"]] == [NOW + 21 * HOUR, NOW + 42 * HOUR]


def test_a_digest_reaches_back_to_the_previous_one(world):
    world.signals["a"] = scaled(daily("a"), 3, NOW + HOUR, NOW + 2 * HOUR)
    world.run()
    world.run(NOW + 3 * DAY)
    assert (world.digest.start, world.digest.above[0].series) == (NOW, host("a"))


@pytest.mark.parametrize(
    ("zone", "at", "before"),
    [
        ("Europe/Helsinki", "03:30", "2017-10-27"),  # a time that happens twice
        ("America/Los_Angeles", "00:00", "2022-03-11"),
        ("Europe/Berlin", "02:30", "2026-03-27"),  # a time that never happens
    ],
)
def test_the_schedule_fires_once_a_day_across_daylight_saving(zone, at, before):
    trigger = DigestTrigger(DigestSettings(at=at), ZoneInfo(zone))
    times = [datetime.fromisoformat(before).replace(tzinfo=ZoneInfo(zone), hour=12)]
    for _ in range(5):
        times.append(trigger.get_next_fire_time(times[-1], times[-1]))
    days = [time.astimezone(ZoneInfo(zone)).date() for time in times]
    assert [(b - a).days for a, b in pairwise(days)] == [1] * 5


def test_the_agent_tells_once_each_of_firing_of_turning_critical_and_of_recovery(world):
    config = world.config(notify=[{"alerts": True}])
    world.signals["a"] = scaled(daily("a"), 5, NOW + 600, NOW + HOUR)
    for minute in range(0, 150, 10):
        world.down = minute == 40  # no data is not a recovery
        world.run(NOW + 60 * minute, config, digest=False)
    firing, critical, resolved = [n for n in world.notices["ops"] if n.alert.direction == "above"]
    assert (firing.status, firing.alert.series, firing.alert.start) == (
        "firing",
        host("a"),
        NOW + 600,
    )
    assert (resolved.status, resolved.alert.start) == ("resolved", NOW + 600)
    assert (firing.alert.severity, critical.alert.severity) == ("warning", "critical")
    assert len(world.notices["ops"]) == 3


def test_the_relearning_at_midnight_neither_starts_nor_ends_an_alert(world):
    config, midnight = world.config(notify=[{"alerts": True}]), NOW + 10 * HOUR
    world.signals["a"] = scaled(daily("a"), 1.25, midnight - 2 * HOUR)
    for minute in range(-40, 120, 5):
        world.run(midnight + 60 * minute, config, digest=False)
    assert {(n.alert.series, n.status) for n in world.notices["ops"]} == {(host("a"), "firing")}
