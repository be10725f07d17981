"""From samples to the head of the digest, over runs that each see only a few hours."""

from dataclasses import replace

import numpy as np
import pytest

from normalcy.digest import compose
from normalcy.digest.compose import Composer
from normalcy.digest.summary import digest_message, headline
from normalcy.judge.levels import matters, shows_in
from normalcy.types.band import LevelChange
from normalcy.types.incident import Incident, Suspect
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.support.world import NOW, daily, host, scaled

BEGAN = NOW - 19 * HOUR + 25 * MINUTE


def composed(world, config, end=NOW, period=DAY, **options):
    with world.store() as store:
        composer = Composer(config, store, end - period, end)
        return composer.digest(config.jobs, charts=False, **options)


def run_through(world, config, start, end, every):
    for now in range(start, end + 1, every):
        assert not world.run(now, config, digest=False).failures


@pytest.mark.parametrize("every", [HOUR, 10 * HOUR])
def test_an_outage_keeps_its_start_until_it_is_over(world, every):
    world.signals = {"a": scaled(daily("a"), 0, BEGAN, NOW + HOUR)}
    config = world.config()
    run_through(world, config, NOW - 20 * HOUR, NOW, every)
    digest = composed(world, config, period=2 * HOUR)
    assert headline(digest) == "Outage: load a at zero since Fri 19:25"
    world.run(NOW + HOUR + 10 * MINUTE, config)
    [over] = world.digest.below
    assert (over.since, over.until, over.ongoing) == (BEGAN, NOW + HOUR, False)
    [then] = composed(world, config, NOW - 5 * HOUR).below
    assert (then.since, then.until, then.ongoing) == (BEGAN, NOW - 5 * HOUR, True)


def test_an_outage_goes_on_through_hours_in_which_zero_is_inside_the_band(world):
    def busy_by_day(t):
        return daily("a")(t) * np.where(t % DAY < 8 * HOUR, 0.1 * (t // 300 % 7), 1)

    world.signals = {"a": scaled(busy_by_day, 0, BEGAN)}
    config = world.config()
    run_through(world, config, NOW - 20 * HOUR, NOW - 8 * HOUR, 2 * HOUR)
    [night] = composed(world, config, NOW - 8 * HOUR).below
    assert (night.since, night.ongoing, night.collapse) == (BEGAN, True, True)
    assert night.until == NOW - 8 * HOUR
    assert world.bands()[host("a")].lower[0] <= 0
    world.run(NOW, config)
    assert headline(world.digest) == "Outage: load a at zero since Fri 19:25"


def test_an_outage_is_not_called_over_when_zero_becomes_normal(world):
    world.signals = {"a": scaled(daily("a"), 0, NOW + 25 * MINUTE)}
    config, texts = world.config([{"history": "6w"}]), []
    for day in range(10):
        world.run(NOW + day * DAY, config)
        texts += [item.text for item in digest_message(world.digest).items()]
    assert "Went from 100 to 0 on Sat 8 Nov 13:00. That is now normal." in texts
    assert headline(world.digest) == "Outage: load a at zero since Sat 8 Nov 14:25"


def test_a_sag_is_not_counted_as_time_at_zero_nor_half_a_recovery_as_the_end(world):
    sagging = scaled(daily("a"), 0.4, NOW - 6 * HOUR)
    world.signals = {
        "a": scaled(sagging, 0, NOW - 2 * HOUR),
        "b": scaled(sagging, 0, NOW - 6 * HOUR, NOW - 4 * HOUR),
    }
    world.run()
    assert [(one.since, one.collapse, one.ongoing) for one in world.digest.below] == [
        (NOW - 2 * HOUR, True, True),
        (NOW - 6 * HOUR, False, True),
    ]


def test_the_cut_keeps_an_outage_although_others_score_higher(world):
    world.signals = {name: scaled(daily(name), 0.6, NOW - 20 * HOUR) for name in "bc"}
    world.signals["a"] = scaled(daily("a"), 0, NOW - 3 * HOUR, NOW - 2 * HOUR)
    config = world.config()
    world.run(config=config, digest=False)
    first, second = composed(world, config, count=2).below
    assert first.series == host("a")
    assert first.score < second.score


def test_jobs_that_page_come_before_tickets_and_those_before_the_rest(world):
    world.signals = {
        "a": scaled(daily("a"), 0, NOW - 3 * HOUR),
        "b": scaled(daily("b"), 1.3, NOW - 3 * HOUR),
    }
    kinds = ["digest", "ticket", "page"]
    world.run(config=world.config([{"name": kind, "alerts": kind} for kind in kinds]))
    for entries in (world.digest.below, world.digest.above):
        assert [one.job for one in entries] == kinds[::-1]
    assert [one.critical for one in world.digest.below] == [True, False, False]
    assert headline(world.digest) == "Outage: page a at zero since 11:00, and 2 more"


def test_minor_incidents_crowd_out_no_major_one_and_are_all_counted(world, monkeypatch):
    major = Incident(1, "shop", NOW - 9 * HOUR, NOW - 7 * HOUR, False, ())
    minors = [replace(major, id=number, severity="minor") for number in range(2, 9)]
    monkeypatch.setattr(compose, "incidents_between", lambda *_: [*minors, major])
    digest = composed(world, world.config(), count=2)
    assert (digest.incidents[0], digest.minor_count) == (major, 7)


def test_an_outage_is_no_part_of_an_incident_that_it_merely_outlasts(world, monkeypatch):
    world.signals = {"a": scaled(daily("a"), 0, BEGAN)}
    world.run(digest=False)
    suspects = (Suspect("load", host("a"), 1.0, "load fell to 0.2, when 70 to 90 is normal"),)
    blip = Incident(1, "shop", NOW - HOUR, NOW, False, suspects, members=(("load", host("a")),))
    monkeypatch.setattr(compose, "incidents_between", lambda *_: [blip])
    outage, _, suspect = digest_message(composed(world, world.config())).items()
    assert outage.entry.incident is None
    assert suspect.text == "At zero since Fri 7 Nov 19:25 (19 h so far)."


def test_exceptions_of_an_earlier_format_are_told_without_a_start(world):
    world.signals = {"a": scaled(daily("a"), 0, NOW - 3 * HOUR)}
    world.run(digest=False)
    with world.store() as store:
        store.db.execute("UPDATE exceptions SET since = NULL, zero_since = NULL, critical = NULL")
    [item] = digest_message(composed(world, world.config())).items()
    assert item.text.startswith("Far below the band. Fell to 0 on")


def test_only_changes_of_level_that_matter_are_told(world):
    def bursts(t):
        return 50_000.0 * (t % DAY // MINUTE < 30)

    change = NOW - 9 * DAY
    world.signals = {
        "real": scaled(daily("a"), 2, change),
        "under the floor": scaled(daily("a", 5), 2, change),
        "a sliver": lambda t: scaled(daily("a"), 2, change)(t) + bursts(t),
    }
    world.run(config=world.config([{"min_deviation": 10, "history": "5w"}]))
    assert [one.series for one in world.digest.shifted] == [host("real")]


@pytest.mark.parametrize(
    ("before", "after", "unit", "plan", "told"),
    [
        (34, 0, "bytes/s", Plan(), False),
        (34, 0, "req/s", Plan(), True),
        (34_000, 0, "bytes/s", Plan(), True),
        (34_000, 0, "bytes/s", Plan(min_deviation=5e6), False),
        (100, 108, "", Plan(min_relative_deviation=0.1), False),
        (0.9999, 0.995, "ratio", Plan(), True),
    ],
)
def test_a_change_is_trivial_by_the_jobs_own_measure(before, after, unit, plan, told):
    assert matters(LevelChange(0, before, after), plan, unit) == told


def test_one_spike_does_not_dwarf_a_change():
    history = np.array([100.0] * 500 + [1e9, np.nan] + [200.0] * 500)
    assert shows_in(LevelChange(0, 100, 200), history)
