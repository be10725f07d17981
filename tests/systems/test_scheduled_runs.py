import json
import time

import numpy as np
import pytest
import yaml

from normalcy.config.systems import System
from normalcy.judge.budget import Allowance, Width
from normalcy.queries.incidents import incidents_between
from normalcy.run.system_inputs import SystemInputs
from normalcy.run.systems import backtest_systems
from normalcy.types.series import DAY, HOUR, WEEK, Grid
from tests.support.command import normalcy
from tests.support.world import NOW, World, daily, scaled


def times(signal, factor):
    return lambda t: factor * signal(t) * (1 + 0.01 * np.sin(t * factor))


class Shop:
    """Three jobs on three sources, whose series keep fixed ratios on each host."""

    def __init__(self, folder, hosts="ab", **queries):
        self.sources = {
            job: World(folder, {name: times(daily(name), factor) for name in hosts})
            for job, factor in {"requests": 1, "queries": 3.1, "cpu": 0.3}.items()
        }
        self.world = self.sources["requests"]
        jobs = [{"name": job, "source": job, "history": "8d"} for job in self.sources]
        jobs[1] |= queries
        self.config = self.world.config(
            jobs, systems=[System(name="shop", jobs=list(self.sources), by=["host"])]
        ).model_copy(
            update={"sources": {j: w.config().sources["memory"] for j, w in self.sources.items()}}
        )

    def disturb(self, job, name, factor, start, end=np.inf):
        signals = self.sources[job].signals
        signals[name] = scaled(signals[name], factor, start, end)

    def run(self, now=NOW, digest=False):
        self.failures = self.world.run(now, self.config, digest=digest).failures
        with self.world.store() as store:
            return incidents_between(store, 0, now + 1)


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path)


def test_the_digest_leads_with_the_incident_and_folds_its_exceptions(shop):
    shop.disturb("queries", "b", 2.5, NOW - 3 * HOUR, NOW - 2 * HOUR)
    shop.run(digest=True)
    (found,) = shop.world.digest.incidents
    assert (found.system, found.ongoing, shop.failures) == ('shop{host="b"}', False, {})
    assert found.suspects[0].job == "queries"
    assert found.suspects[0].evidence.startswith(("queries was 3.1", "queries was 10.3 × cpu"))
    assert [entry.incident for entry in shop.world.digest.above] == [found.id]


def test_an_incident_keeps_its_number_over_midnight_and_is_what_a_backtest_finds(tmp_path):
    shop = Shop(tmp_path, "a")
    shop.disturb("queries", "a", 2, NOW + 8 * HOUR, NOW + 12 * HOUR)
    seen = [shop.run(NOW + hours * HOUR + 420) for hours in (7, 8, 9, 10, 11, 14)]
    assert [[(one.id, one.ongoing) for one in found] for found in seen[2:]] == [
        *[[(1, True)]] * 3,
        [(1, False)],
    ]
    with shop.world.store() as store:
        (replayed,) = backtest_systems(shop.config, store, NOW + 14 * HOUR + 420)
    (found,) = seen[-1]
    assert (seen[0], found.start, found.end) == ([], replayed.start, replayed.end)
    assert found.suspects[0].series == replayed.suspects[0].series


def test_a_recorded_fix_is_quoted_days_later_and_on_another_host(shop):
    shop.disturb("queries", "a", 2, NOW - 4 * HOUR, NOW - 2 * HOUR)
    shop.disturb("cpu", "a", 2, NOW + 20 * HOUR, NOW + 22 * HOUR)
    shop.disturb("queries", "b", 3, NOW + 40 * HOUR, NOW + 42 * HOUR)
    (first,) = shop.run()
    with shop.world.store() as store:
        store.incidents.record(first.id, "cache cold", "warm it")
    again, other, same = shop.run(NOW + 2 * DAY)
    assert [(one.id, one.fix, one.similarity) for one in again.lookalikes] == [(1, "warm it", 1)]
    assert (other.lookalikes, same.id, same.problem) == ((), first.id, "cache cold")


def test_relations_and_statistics_are_kept_for_outputs_until_the_system_is_removed(shop):
    shop.disturb("queries", "b", 2, NOW - HOUR)
    shop.run()
    with shop.world.store() as store:
        calm, broken = store.systems.statuses()
        system, _ = store.systems.relations(shop.sources)
        assert store.systems.relations(["cpu"]) == ()
    assert (calm.broken_fraction, calm.q < calm.q_limit, calm.t2 < calm.t2_limit) == (0, True, True)
    assert (broken.broken_fraction > 0.5, broken.q > broken.q_limit) == (True, True)
    for relation in system.relations:
        at = np.array([NOW])
        terms = (t.coefficient * shop.sources[t.job].signals["a"](at)[0] for t in relation.terms)
        assert abs(sum(terms) + relation.constant) < relation.limit
    assert "queries ~ requests" in [relation.name for relation in system.relations]

    shop.config = shop.config.model_copy(update={"systems": ()})
    (found,) = shop.run(NOW + HOUR)
    with shop.world.store() as store:
        assert (store.systems.statuses(), found.ongoing) == ([], False)


@pytest.mark.parametrize(
    "settings",
    [{"direction": "below"}, {"overrides": [{"match": 'host="a"', "min_relative_deviation": 2}]}],
)
def test_incidents_obey_each_members_own_job(tmp_path, settings):
    shop = Shop(tmp_path, "a", **settings)
    shop.disturb("queries", "a", 2, NOW - 9 * HOUR, NOW - 8 * HOUR)
    shop.disturb("cpu", "a", 2, NOW - 3 * HOUR, NOW - 2 * HOUR)
    (found,) = shop.run()
    assert (found.suspects[0].job, found.start > NOW - 4 * HOUR) == ("cpu", True)


def test_a_replayed_day_has_the_bands_and_the_alerts_that_the_agent_had(tmp_path):
    shop = Shop(tmp_path, "a", alerts="digest")
    shop.disturb("queries", "a", 3, NOW - 3 * HOUR, NOW - 2 * HOUR)
    shop.run()
    day = NOW // DAY * DAY

    def judged(replayed, allowances=()):
        with shop.world.store() as store:
            inputs = SystemInputs(shop.config, store, shop.config.systems[0], NOW, dict(allowances))
            if replayed:
                store.checkpoints(shop.config.job("queries")).keep_only([])
                store.bands(shop.config.job("queries")).keep_only([])
            return inputs.judged(inputs.groups[0], day, day + DAY)[1]

    stored, replayed = judged(False), judged(True)
    assert [one.start for one in replayed.alerts] == [one.start for one in stored.alerts] != []
    np.testing.assert_allclose(replayed.expected, stored.expected, rtol=1e-5)
    wide = Allowance({stored.alerts[0].series: Width(100, 100)})
    assert judged(True, {"queries": {day: wide}}).alerts == []


def test_jobs_with_different_steps_share_a_system(tmp_path):
    shop = Shop(tmp_path, "a", step="1m")
    shop.disturb("queries", "a", 2, NOW - 3 * HOUR, NOW - 2 * HOUR)
    (found,) = shop.run()
    assert (found.suspects[0].job, bool(found.broken)) == ("queries", True)


def test_what_happened_while_a_source_was_down_is_found_when_it_is_back(tmp_path):
    shop = Shop(tmp_path, "a")
    shop.disturb("queries", "a", 2, NOW + 2 * HOUR, NOW + 4 * HOUR)
    shop.disturb("cpu", "a", 3, NOW + 20 * HOUR, NOW + 21 * HOUR)
    shop.run()
    shop.sources["queries"].down = True
    (meanwhile,) = shop.run(NOW + DAY)
    assert list(shop.failures) == ["job queries"]
    shop.sources["queries"].down = False
    same, missed = shop.run(NOW + DAY + HOUR)
    assert (same.id, same.suspects[0].job) == (meanwhile.id, "cpu")
    assert 0 <= missed.start - NOW - 2 * HOUR < HOUR


def test_a_system_that_is_too_large_does_not_stop_the_others(tmp_path):
    young = scaled(daily("a"), np.nan, 0, NOW - HOUR)
    world = World(tmp_path, dict.fromkeys(map(str, range(1001)), young))
    jobs = [{"name": name, "history": "1d"} for name in ("one", "two")]
    systems = [System(name="all", jobs="one"), System(name="none", jobs="two", by="host")]
    failures = world.run(config=world.config(jobs, systems=systems), digest=False).failures
    assert list(failures) == ["system all"]
    assert "Split them with `by`" in failures["system all"]


def test_old_incidents_are_pruned_unless_something_was_recorded(tmp_path):
    shop = Shop(tmp_path, "a")
    for hours in (4, 9):
        shop.disturb("cpu", "a", 3, NOW - hours * HOUR, NOW - (hours - 1) * HOUR)
    kept, _ = shop.run()
    with shop.world.store() as store:
        store.incidents.record(kept.id, None, "restart")
    # So long a stop may be a wrong clock, so nothing goes until the agent has run for two weeks.
    found = [shop.run(NOW + 30 * WEEK + day * DAY) for day in range(16)]
    assert (len(found[0]), [one.id for one in found[-1]]) == (2, [kept.id])


def test_the_command_lists_shows_and_records(tmp_path):
    now = int(time.time())
    at = Grid.spanning(now - 8 * DAY, now, 300).times
    queries = times(daily("a"), 3.1)
    for start in (now - 2 * DAY, now - 4 * HOUR):
        queries = scaled(queries, 2.5, start, start + HOUR)
    table = np.column_stack([at, daily("a")(at), queries(at)])
    np.savetxt(tmp_path / "a.csv", table, "%.12g", ",", header="time,requests,queries", comments="")
    config = {
        "sources": {"export": {"type": "file", "path": "a.csv"}},
        "jobs": [{"name": "shop", "source": "export", "query": "*", "history": "2w"}],
        "systems": [{"name": "web", "jobs": ["shop"]}],
    }
    (path := tmp_path / "normalcy.yml").write_text(yaml.safe_dump(config))

    def incidents(*words):
        return normalcy("incidents", "-c", path, *words)

    assert "run --once" in incidents().output
    assert normalcy("run", "--once", "-c", path).exit_code == 0
    assert "× requests for" in incidents().stdout
    assert "No incidents in the last 1h. 1 system watched." in incidents("--last", "1h").stdout
    assert "Fix: [b]warm\\x1b" in incidents(1, "--problem", "cache", "--fix", "[b]warm\x1b").stdout
    assert "cache; the fix then was: [b]warm" in incidents(2).stdout
    later, first = json.loads(incidents("--format", "json").stdout)["incidents"]
    assert (later["lookalikes"][0]["id"], first["problem"]) == (1, "cache")
    assert later["broken"] == ["queries ~ requests"]
    assert [incidents(*words).exit_code for words in ([9], ["--fix", "x"])] == [2, 2]
