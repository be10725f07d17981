"""The agent finds what the backtest finds, whenever it runs."""

from dataclasses import replace

import numpy as np
import pytest

from normalcy.config.job import Job
from normalcy.config.systems import System
from normalcy.judge.replay import replay
from normalcy.plugin import HORIZON, Band, Creep, Frame, Grid, LevelChange, StillLearning
from normalcy.run.cycle import Cycle
from normalcy.run.system_inputs import SystemInputs
from normalcy.types.days import midnight
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK
from tests.support.world import NOW, host

MIDNIGHT = NOW + 10 * HOUR
ZONES = ["UTC", "Asia/Kathmandu", "America/St_Johns", "America/Los_Angeles"]
CLOCKS_GO_BACK = 20_394 * DAY  # in the last two of those


def by_the_calendar(history, plan):
    """About 90 to 110, a little different on each day, and much wider at noon."""
    start, grid = history.grid.end, Grid(history.grid.end, HOUR, HORIZON // HOUR)
    day, ones = start // DAY, np.ones(grid.count)
    width = np.where(np.arange(grid.count) % 24 == 12, 40, 9 + day % 3)
    band = Band(
        grid, 100 - width, 100 * ones, 100 + width, "made up", 12 * ones,
        drop=9 * ones, origin=-5.0, always_moves=True,
    )  # fmt: skip
    creep = Creep("above", start, start + 2 * HOUR, LevelChange(start - WEEK, 80, 100))
    odd = {
        "creeping": replace(band, creep=creep),
        "plain": replace(band, jump=None, drop=None, origin=None, always_moves=False),
        "forgotten": StillLearning("not today") if day % 3 == 0 else band,
    }
    return [odd.get(series.get("host"), band) for series in history.series]


@pytest.fixture(autouse=True)
def _detector(monkeypatch):
    monkeypatch.setattr(Job, "learner", property(lambda _: by_the_calendar))


def signal(*faults):
    """Each fault is a start, an end and a level. None is a gap, and "stuck" a frozen value."""

    def values(times):
        noise = (times // 60 * 7919 % 101 - 50) / 64
        found = 100 + noise
        for start, end, level in faults:
            own = {None: np.nan, "stuck": 101.5}.get(level, level)
            own = own + noise if isinstance(level, int) else own
            found = np.where((times >= start) & (times < end), own, found)
        return found

    return values


def backtest(world, job, start, now):
    grid = Grid.spanning(start - 3 * DAY, now + 1, job.step)
    rows = np.array([one(grid.times) for one in world.signals.values()])
    frame = Frame(grid, tuple(map(host, world.signals)), rows)
    replays = replay(frame, job.learner, job.plan(grid.start, grid.end), job.policy)
    return [alert for one in replays for alert in one.alerts]


def told(notices):
    """The last that was said of each alert."""
    return {(n.alert.series, n.alert.direction, n.alert.start): n for n in notices}


def brief(alert):
    return alert.series, alert.direction, alert.start, alert.test, alert.critical_from


def configured(world, **keys):
    return world.config([{"history": "1w", **keys}], [{"alerts": True, "digests": False}])


def watch_through(world, config, start, end, every=10 * MINUTE):
    for now in range(start, end, every):
        assert world.run(now, config, digest=False).failures == {}
    return world.notices.get("ops", [])


def test_a_mild_excursion_centred_on_midnight_alerts_and_is_listed(world):
    world.signals = {"plain": signal((MIDNIGHT - 25 * MINUTE, MIDNIGHT + 25 * MINUTE, 114))}
    config = configured(world)
    firing, resolved = watch_through(world, config, MIDNIGHT - HOUR, MIDNIGHT + 2 * HOUR)
    assert (firing.alert.start, resolved.status) == (MIDNIGHT, "resolved")
    with world.store() as store:
        [entry] = store.exceptions.top({"load": ""}, "above", 0, MIDNIGHT + DAY, 9)
        assert len(store.exceptions.daily("load", host("plain"))) == 2
    assert (entry.hours * 60, entry.test) == (pytest.approx(50), "lasting")


@pytest.mark.parametrize("duration", ["30m", "1d"])
def test_a_spike_that_ends_before_midnight_resolves_on_time(world, duration):
    world.signals = {"a": signal((MIDNIGHT - 30 * MINUTE, MIDNIGHT - 20 * MINUTE, 300))}
    config = configured(world, duration=duration)
    notices = watch_through(world, config, MIDNIGHT - HOUR, MIDNIGHT + 21 * MINUTE)
    assert [(n.status, n.alert.end) for n in notices][-1] == ("resolved", MIDNIGHT + 5 * MINUTE)


def test_a_held_alert_outlasts_days_and_costs_no_more_to_follow(world):
    world.signals = {"a": signal((NOW, NOW + HOUR, 300), (NOW + HOUR, NOW + WEEK, 108))}
    config = configured(world)
    with_noon = NOW + 20 * HOUR  # the band's width at noon lets go of it
    notices = watch_through(world, config, NOW + 30 * MINUTE, with_noon, HOUR)
    assert [(n.status, n.alert.severity) for n in notices] == [("firing", "critical")]
    world.fetches.clear()
    Cycle(config).judge(with_noon - 29 * MINUTE)
    [(grid, _)] = world.fetches
    assert grid.end - grid.start < config.jobs[0].policy.lookback(300) + 45 * MINUTE


def test_a_change_of_settings_does_not_end_a_held_alert(world):
    world.signals = {"a": signal((NOW, NOW + HOUR, 300), (NOW + HOUR, NOW + DAY, 108))}
    world.run(NOW + HOUR, configured(world), digest=False)
    for hour, sensitivity in ((6, 1), (7, 1.01), (8, 1.02)):
        world.run(NOW + hour * HOUR, configured(world, sensitivity=sensitivity), digest=False)
    assert [n.status for n in world.notices["ops"]] == ["firing"]


def test_systems_hear_the_alerts_of_the_backtest(world):
    world.signals = {
        "a": signal((NOW + 5 * HOUR, NOW + 6 * HOUR, 300), (NOW + 6 * HOUR, NOW + DAY, 108))
    }
    world.signals["b"] = signal()
    config, now = configured(world), MIDNIGHT + 8 * HOUR
    world.run(now, config, digest=False)
    with world.store() as store:
        for first in (MIDNIGHT, MIDNIGHT - 8 * DAY):  # from a checkpoint, and replayed
            inputs = SystemInputs(config, store, System(name="s", jobs=["load"]), now)
            [group] = inputs.groups
            inputs.alerts(group, first, first + DAY)
            [[alert], []] = inputs.alerts(group, MIDNIGHT, MIDNIGHT + DAY)
            assert [brief(alert)] == [brief(a) for a in backtest(world, config.jobs[0], NOW, now)]


def random_faults(random, start, end):
    """Half of them begin near a midnight."""
    faults = []
    for _ in range(12):
        time = int(random.integers(start, end))
        if random.random() < 0.5:
            time = start + (time - start) // DAY * DAY + DAY + int(random.normal(0, HOUR))
        for _ in range(random.integers(1, 4)):
            length = (
                int(random.choice([5, 20, 50, 200, 1700], p=[0.3, 0.25, 0.25, 0.15, 0.05])) * 60
            )
            levels = [0, 0.0, 50, 86, 92, 108, 114, 200, None, "stuck"]
            faults.append((time, time + length, levels[random.integers(len(levels))]))
            time += length
    return faults


@pytest.mark.parametrize("seed", range(10))
def test_notices_and_exceptions_are_those_of_the_backtest(world, seed):
    random = np.random.default_rng(seed)
    config = configured(
        world,
        step=str(random.choice(["1m", "5m", "15m", "1h"])),
        timezone=ZONES[seed % len(ZONES)],
        duration=str(random.choice(["5m", "30m", "2h", "1d"])),
        keep_firing=str(random.choice(["0", "10m", "30m", "3h"])),
        direction=str(random.choice(["both", "both", "above", "below"])),
    )
    [job] = config.jobs
    start = midnight(CLOCKS_GO_BACK - DAY, job.zone)
    names = ("a", "b", "creeping", "plain", "forgotten")
    world.signals = {name: signal(*random_faults(random, start, start + 3 * DAY)) for name in names}
    world.signals["calm"] = signal()
    now = learned = start - HOUR
    while now < start + 4 * DAY:
        # The short schedule alone would judge a new day by the old day's bands.
        if midnight(now, job.zone) > learned or now == learned or random.random() < 0.4:
            outcome = world.run(learned := now, config, digest=False)
        else:
            outcome = Cycle(config).judge(now)
        assert outcome.failures == {}
        expected = backtest(world, job, start, now)
        with world.store() as store:
            firing = {brief(n.alert): n.alert for n in store.notices.firing("ops")}
        # An alert whose latest samples are missing is waited for a little.
        waited = now - max(5 * MINUTE, 2 * job.step) - job.step
        assert {brief(a) for a in expected if a.end > now - job.step} <= firing.keys()
        assert firing.keys() <= {brief(a) for a in expected if a.end > waited}
        near_midnight = midnight(now + HOUR, job.zone) > now - HOUR
        pauses = [7, 23, 45] if near_midnight else [1, 23, 60, 60, 170, 170, 400, 1900]
        until_then = max(60, midnight(now, job.zone, 1) - 50 * MINUTE - now)
        pause = int(random.choice(pauses)) * MINUTE + int(random.integers(60))
        now += pause if near_midnight or pause > DAY else min(pause, until_then)
    world.run(now, config, digest=False)

    expected = {(a.series, a.direction, a.start): a for a in backtest(world, job, start, now)}
    notices = told(world.notices["ops"])
    resolved = {key: n.alert for key, n in notices.items() if n.status == "resolved"}
    assert resolved
    for key, alert in resolved.items():
        assert replace(alert, ev=0) == replace(expected[key], ev=0)
        assert alert.ev == pytest.approx(expected[key].ev) != 0
    with world.store() as store:
        for series in map(host, ("a", "b", "plain", "forgotten")):
            days = store.exceptions.daily("load", series)
            for side, areas in (
                ("above", [d.s_plus for d in days]),
                ("below", [d.s_minus for d in days]),
            ):
                own = [a.ev for key, a in expected.items() if key[:2] == (series, side)]
                assert sum(areas) == pytest.approx(sum(own))
