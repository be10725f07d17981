"""History follows the data, however the job that fetches it is written."""

import gzip
from dataclasses import dataclass

import numpy as np
import pytest

from normalcy.run.changes.origin import origin
from normalcy.run.changes.steps import at_step, closest_rollup
from normalcy.run.check import checks
from normalcy.store.renaming import BY_NAME
from normalcy.store.store import FILE_NAME
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, HOUR, WEEK, Frame, Grid
from normalcy_plugins.sources.prometheus.settings import PrometheusSettings
from tests.store.formats.make import DRILL, FOLDER, fleet
from tests.support.world import NOW, World, _Source, daily, host, scaled

MARK = Exclusion(NOW - 9 * DAY, NOW - 9 * DAY + HOUR, "drill")
LATER = NOW + HOUR


class Located(_Source):
    url: str


@dataclass
class Site:
    """Servers by URL, and one state. Each job is `(name, url, other keys)`."""

    world: World
    servers: dict

    def config(self, *jobs):
        entries = [{"name": name, "source": url, **keys} for name, url, keys in jobs]
        sources = {
            entry["source"]: Located(type="memory", world=self.servers[url], url=url)
            for entry, (_, url, _) in zip(entries, jobs, strict=True)
        }
        return self.world.config(entries).model_copy(update={"sources": sources})

    def run(self, *jobs, now=LATER, **options):
        self.last = self.config(*jobs)
        return self.world.run(now, self.last, digest=False, **options)

    def past(self, number=0, start=NOW - 2 * WEEK, end=NOW - WEEK):
        with self.world.store() as store:
            return store.history(self.last.jobs[number]).read([host("a")], start, end)

    def filed(self, name):
        """Whether the mark and the exception are under this name."""
        with self.world.store() as store:
            marked, found = store.marks.of_job(name), store.exceptions.daily(name, host("a"))
        return MARK in marked, any(one.s_plus > 0 for one in found)

    def problems(self):
        with self.world.store() as store:
            return [one.message for one in store.problems.after(0)]

    def forget(self, before):
        for server in self.servers.values():
            server.signals = {k: scaled(v, np.nan, 0, before) for k, v in server.signals.items()}


def job(name="load", url="one", **keys):
    return name, url, {"source": "main", **keys}


@pytest.fixture
def site(tmp_path):
    """Three weeks, a mark and an exception are stored, and the servers have only one day left."""
    spiked = scaled(daily("a"), 3, NOW - 3 * DAY, NOW - 3 * DAY + 2 * HOUR)
    signals = {"one": spiked, "replica": spiked, "other": daily("elsewhere")}
    site = Site(World(tmp_path), {k: World(tmp_path, {"a": v}) for k, v in signals.items()})
    with site.world.store() as store:
        store.marks.add("load", MARK)
    site.run(job(), now=NOW)
    site.forget(NOW - DAY)
    return site


def is_whole(frame):
    return np.allclose(frame.values[0], daily("a")(frame.grid.times), rtol=1e-6)


@pytest.mark.parametrize(
    "changed",
    [
        job(query="load * 1"),
        job("busy"),
        job(source="renamed"),
        job(step="10m"),
        job(url="replica"),
        job("busy", "replica", source="renamed", query="load + 0", step="15m"),
    ],
    ids=["query", "name", "source", "step", "url", "all"],
)
def test_the_same_data_keeps_all_that_is_known_about_it(site, changed):
    outcome = site.run(changed)
    assert (outcome.failures, site.problems()) == ({}, [])
    assert "carries over the 21 days of history" in outcome.changes[0]
    assert is_whole(site.past())
    assert site.filed(changed[0]) == (True, True)
    published, bands = site.world.published[changed[0]]
    assert (published, len(bands)) == (site.last.jobs[0], 1)
    assert not any("history" in change for change in site.run(changed).changes)


def test_an_unchanged_job_is_not_compared(site):
    site.servers["one"].fetches.clear()
    site.run(job(sensitivity=2))
    assert [only for _, only in site.servers["one"].fetches] == [None]


def test_another_servers_samples_are_never_mixed_in_and_going_back_restores_all(site):
    site.run(job(url="other"))
    (problem,) = site.problems()
    assert "its source has changed and the samples of 1 of 1 series differ" in problem
    assert np.isnan(site.past().values).all()
    assert site.filed("load") == (False, False)
    site.servers["one"].down = True
    assert "returns to the 21 days" in site.run(job(), now=LATER + HOUR).changes[0]
    assert is_whole(site.past(start=NOW - DAY, end=NOW))
    assert site.filed("load") == (True, True)


def test_old_rules_stay_through_several_changes_until_there_are_new_bands(site):
    site.servers["third"] = World(None, {"a": scaled(daily("third"), np.nan, 0, NOW - DAY)})
    site.run(job("busy", "other"))
    site.run(job("busy", "third", query="load * 2"))
    published, bands = site.world.published["busy"]
    assert (published.query, len(bands)) == ("load", 1)
    site.run(job("busy", "third", query="load * 2"), now=NOW + 20 * DAY)
    published, bands = site.world.published["busy"]
    assert (published.query, len(bands)) == ("load * 2", 1)


@pytest.mark.parametrize(
    "changed", [job(query="load * 1"), job(url="replica"), job("busy", query="load * 1")]
)
def test_a_source_that_is_down_puts_off_the_decision(site, changed):
    site.servers[changed[1]].down = True
    failure = site.run(changed).failures[f"job {changed[0]}"]
    assert "stay until the two can be compared" in failure
    assert (site.world.published["load"][0].query, len(site.world.bands())) == ("load", 1)
    site.servers[changed[1]].down = False
    assert site.run(changed).failures == {}
    assert (is_whole(site.past()), site.filed(changed[0])) == (True, (True, True))


def test_a_source_that_comes_up_with_other_data_is_still_compared(site):
    site.servers["other"].down = True
    site.run(job(url="other"))
    site.servers["other"].down = False
    site.run(job(url="other"))
    assert np.isnan(site.past().values).all()


def test_a_query_that_returns_nothing_decides_nothing(site):
    site.servers["one"].signals = {}
    assert "no samples" in site.run(job(query="load_typo")).failures["job load"]
    assert (site.filed("load"), site.problems()) == ((True, True), [])


@pytest.mark.parametrize(
    ("changed", "carried"),
    [
        (job(query="load\n", source="renamed"), True),
        (job(query="load * 1"), True),
        (job(url="replica"), False),
    ],
)
def test_without_overlap_only_the_same_place_carries_over(site, changed, carried):
    site.forget(NOW + DAY)
    site.run(changed, now=NOW + 2 * DAY)
    assert is_whole(site.past()) == carried
    assert ["no samples of the stored time" in one for one in site.problems()] == [True][carried:]


@pytest.mark.parametrize("query", ["load", "load * 1"])
def test_two_jobs_swap_names(site, query):
    site.run(job(), job("busy", "other", source="second"))
    site.run(job("busy", query=query), job("load", "other", source="second", query=query))
    assert (is_whole(site.past(0)), np.isnan(site.past(1).values).all()) == (True, True)
    assert (site.filed("busy"), site.filed("load")) == ((True, True), (False, False))
    assert site.problems() == []


def test_a_copy_of_a_job_takes_nothing_from_it(site):
    site.run(job("copy"), job())
    assert (is_whole(site.past(1)), site.filed("load")) == (True, (True, True))


def test_constant_series_do_not_make_strangers_one_job(tmp_path):
    site = Site(World(tmp_path), {"one": World(tmp_path, {"a": lambda t: 0.0 * t})})
    site.run(job(history="3d"), now=NOW)
    assert site.run(job("errors", query="load_errors", history="3d")).changes[0].startswith("mem")


def test_a_step_that_is_taken_back_has_its_detail_and_no_gap(site):
    site.run(job(step="10m"))
    site.run(job(step="10m"), now=NOW + 3 * DAY)
    site.forget(NOW + 3 * DAY - 6 * HOUR)
    site.run(job(query="load * 1"), now=NOW + 3 * DAY + HOUR)
    assert (is_whole(site.past()), site.filed("load")) == (True, (True, True))
    between = site.past(start=NOW + DAY, end=NOW + 2 * DAY)
    assert (np.isfinite(between.values).all(), between.coarse.all()) == (True, True)


@pytest.mark.parametrize("rollup", ["first", "mean", "max"])
def test_a_longer_step_is_made_as_the_source_makes_it(rollup):
    grid = Grid(0, 300, 288)
    stored = Frame(grid, (host("a"),), daily("a")(grid.times)[None])
    parts = stored.values.reshape(1, -1, 3)
    values = {"first": parts[..., 0], "mean": parts.mean(-1), "max": parts.max(-1)}[rollup]
    assert closest_rollup(stored, Frame(Grid(0, 900, 96), stored.series, values)) == rollup
    np.testing.assert_allclose(at_step(stored, 900, rollup).values, values)


@pytest.mark.parametrize(("url", "words"), [("replica", "carries over"), ("other", "starts apart")])
def test_check_and_a_dry_run_say_what_will_happen_and_change_nothing(site, url, words):
    def rows():
        with site.world.store() as store:
            return store.db.execute("SELECT * FROM jobs"), store.marks.all()

    before = rows()
    said = dict(checks(site.config(job("busy", url)), LATER, False, False))["history busy"]()
    assert words in said
    assert site.run(job("busy", url), dry_run=True).changes[0] == f"job busy: {said}"
    assert rows() == before


def test_grace_begins_when_a_record_is_first_seen_unused(site):
    other, back = site.config(job("other")).jobs, NOW + 10 * WEEK
    with site.world.store() as store:

        def dropped(now):
            return [one.name for one in store.jobs.prune(list(other), now - 2 * WEEK, now)]

        assert dropped(back) == dropped(back + 13 * DAY) == []
        assert dropped(back + 15 * DAY) == ["load"]


def test_letting_go_of_an_old_step_is_no_loss_of_history(site):
    site.run(job(step="10m"))
    with site.world.store() as store:
        assert store.jobs.prune(list(site.last.jobs), NOW + WEEK, NOW + 3 * WEEK) == []
        assert [one.step for one in store.jobs.with_series()] == [600]


def test_a_renamed_job_of_format_1_takes_its_incidents_and_forecasts_along(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / FILE_NAME).write_bytes(gzip.decompress((FOLDER / "1.db.gz").read_bytes()))
    worlds, config = fleet(tmp_path)
    names = {"requests": "queries", "queries": "sql", "disk": "space"}
    jobs = [one.model_copy(update={"name": names.get(one.name, one.name)}) for one in config.jobs]
    system = config.systems[0].model_copy(update={"jobs": ("queries", "sql")})
    config = config.model_copy(update={"jobs": jobs, "systems": [system]})
    for world in worlds.values():
        world.down = True
    with worlds["disk"].store() as store:
        _, before = store.incidents.signatures([1])[1]
        worlds["requests"].run(NOW + 60, config, digest=False)
        incident = store.incidents.get(1)
        assert (incident.suspects[0].job, incident.fix) == ("sql", "warm it")
        _, after = store.incidents.signatures([1])[1]
        assert set(after.suspects) == {names[name] for name in before.suspects}
        assert (before.broken, after.broken) == (("queries ~ requests",), ("queries ~ sql",))
        assert store.marks.of_job("queries") == [DRILL]
        assert [one.job for one in store.forecasts.latest(["space"])] == ["space"]
        assert [one for one in store.problems.after(0) if one.kind == "history"] == []


def test_every_table_that_names_a_job_is_renamed(world):
    sql = "SELECT t.name FROM sqlite_schema t, pragma_table_info(t.name) c "
    with world.store() as store:
        tables = store.db.execute(sql + "WHERE t.type = 'table' AND c.name = 'job'")
    assert {name for (name,) in tables} - {"problems"} == set(BY_NAME)


def test_an_origin_knows_the_place_and_no_secret():
    def of(url="http://a.test", secret="one", **keys):
        secrets = {"bearer_token": secret, "headers": {"k": secret}, "params": {"token": secret}}
        return origin(PrometheusSettings(type="prometheus", url=url, **secrets, **keys))

    assert of() == of(secret="two") == of("http://me:pw@a.test/") == of(timeout=5)
    assert len({of(), of("http://b.test"), of(tenant="x"), of(tenant="y")}) == 4
