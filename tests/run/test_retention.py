"""The rules of docs/retention.md. The source keeps two days, so the store has the only copy."""

import numpy as np
import pytest

from normalcy.run.blocks import cluster
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job
from normalcy.run.prune import prune
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, WEEK, Frame, Grid
from tests.support.world import NOW, daily, host, scaled

YEAR = 365 * DAY
PAST = (NOW - 3 * WEEK, NOW)


def configured(world, **job):
    return world.config([{"step": "1h", **job}])


def serve(world, now, names="abc"):
    world.signals = {name: scaled(daily(name), np.nan, 0, now - 2 * DAY) for name in names}


def run(world, now, names="abc", **job):
    serve(world, now, names)
    return world.run(now, configured(world, **job))


def fetch(world, now, names="abc", **job):
    """A run without its learning. Returns what people are told."""
    serve(world, now, names)
    config = configured(world, **job)
    with world.store() as store:
        mark = store.problems.latest()
        fetch_job(config.jobs[0], config.sources["memory"], store, now, Control())
        store.jobs.update(store.jobs.record(config.jobs[0]), succeeded=now)
        prune(config, store, now)
        return [one.message for one in store.problems.after(mark)]


def missing(world, name, start, end):
    with world.store() as store:
        frame = store.history(configured(world).jobs[0]).read([host(name)], start, end)
    return int(np.isnan(frame.values).sum())


def rows(world, table, condition="1"):
    with world.store() as store:
        return store.db.execute(f"SELECT * FROM {table} WHERE {condition}")


@pytest.fixture
def filled(world):
    world.signals["a"] = scaled(daily("a"), 3, NOW - 2 * DAY, NOW - 2 * DAY + 6 * HOUR)
    assert not world.run(NOW, configured(world)).failures
    return world


def test_usual_pruning_is_prompt_and_quiet(filled):
    assert [fetch(filled, NOW + day * DAY) for day in (1, 2, 3, 4)] == [[]] * 4
    assert missing(filled, "a", PAST[0], PAST[0] + DAY) == 24


@pytest.mark.parametrize("recorded", [True, False], ids=["format 2", "format 1"])
def test_a_mistyped_history_is_told_once_and_can_be_undone_days_later(filled, recorded):
    if not recorded:
        with filled.store() as store:
            store.db.execute("DELETE FROM retention")
    (message,) = run(filled, NOW + HOUR, history="3d").failures.values()
    assert "`history` went from 3w to 3d, so the samples of 17 days will be deleted" in message
    assert not any(fetch(filled, NOW + day * DAY, history="3d") for day in range(1, 8))
    assert not fetch(filled, NOW + 8 * DAY)
    assert missing(filled, "a", NOW - 13 * DAY, NOW + 8 * DAY) == 0
    assert not any(fetch(filled, NOW + day * DAY) for day in range(9, 17))


def test_a_shorter_history_takes_effect_after_the_grace_period(filled):
    told = {day: fetch(filled, NOW + day * DAY, history="3d") for day in range(1, 17)}
    assert [day for day, messages in told.items() if messages] == [1, 15]
    assert "have been deleted" in told[15][0]
    assert len(rows(filled, "chunks")) == 5


def test_no_leap_of_the_clock_uses_up_the_grace_period(filled):
    for now in (NOW + HOUR, NOW + YEAR, NOW + 2 * YEAR):
        fetch(filled, now, history="3d")
    assert missing(filled, "a", *PAST) == 0


def test_a_short_forget_after_can_be_undone(filled):
    run(filled, NOW + DAY, "bc")
    (message,) = run(filled, NOW + DAY + HOUR, "bc", forget_after="2h").failures.values()
    assert "`forget_after` went from 2w to 2h, so the samples of 1 silent series" in message
    assert host("a") not in filled.bands()
    run(filled, NOW + DAY + 2 * HOUR, "bcd")
    assert host("a") in filled.bands()
    assert missing(filled, "a", NOW - 2 * WEEK, NOW) == 0


def test_a_brief_silence_never_costs_a_steady_series_its_past(world):
    world.run(NOW, configured(world, forget_after="2h"))
    fetch(world, NOW + DAY, "bc", forget_after="2h")
    fetch(world, NOW + 2 * DAY, forget_after="2h")
    assert missing(world, "a", NOW - 2 * WEEK, NOW) == 0


def test_a_clock_a_year_ahead_and_put_back_loses_nothing(filled):
    kept = {table: set(rows(filled, table)) for table in ("exceptions", "past_forecasts")}
    assert all(kept.values())
    (message,) = run(filled, NOW + YEAR, "bc").failures.values()
    assert "time moved on by 365 days" in message
    assert not run(filled, NOW + YEAR + HOUR, "bc").failures
    (message,) = run(filled, NOW + 3 * HOUR).failures.values()
    assert "set aside" in message
    assert missing(filled, "a", *PAST) == missing(filled, "b", *PAST) == 0
    assert missing(filled, "b", NOW + YEAR - DAY, NOW + YEAR) == 24
    assert all(before <= set(rows(filled, table)) for table, before in kept.items())
    assert not rows(filled, "past_forecasts", f"made > {NOW + DAY}")
    assert not run(filled, NOW + 9 * HOUR, "ac").failures
    assert [(one.series, one.last_seen) for one in filled.digest.stopped] == [
        (host("b"), NOW + 3 * HOUR)
    ]


def test_samples_from_the_future_stay_away_when_their_time_comes(filled):
    fetch(filled, NOW + 4 * DAY)
    for day in range(16):
        fetch(filled, NOW + day * DAY + 2 * HOUR, "bc")
        assert missing(filled, "a", NOW + 3 * DAY, NOW + 4 * DAY) == 24
    assert not rows(filled, "ahead")


@pytest.mark.parametrize("behind", [5 * HOUR, 10 * DAY, YEAR])
def test_a_clock_behind_and_put_right_loses_nothing(filled, behind):
    exceptions = set(rows(filled, "exceptions"))
    run(filled, NOW - behind, "bc")
    run(filled, NOW - behind + HOUR, "bd")
    filled.down = True
    run(filled, NOW + HOUR)
    assert missing(filled, "a", *PAST) == missing(filled, "c", *PAST) == 0
    assert exceptions <= set(rows(filled, "exceptions"))


def test_samples_that_a_source_dates_in_the_future_are_not_stored(world):
    class Eager:
        def list_series(self, job, now):
            return [host("a")]

        def fetch(self, job, grid, only=None):
            yield Frame(Grid(NOW, HOUR, 2), (host("a"),), np.ones((1, 2)))

    job = configured(world).jobs[0]
    with world.store() as store:
        fetch_job(job, Eager(), store, NOW, Control())
        assert store.history(job).newest() == NOW


def test_a_removed_job_outlasts_a_leap_and_its_end_is_told(filled):
    other = {"name": "other", "query": "load 2"}
    fetch(filled, NOW + HOUR, **other)
    told = [fetch(filled, NOW + YEAR + day * DAY, **other) for day in range(15)]
    assert not any("`load`" in message for messages in told[:14] for message in messages)
    assert any("`load` has been deleted" in message for message in told[14])


def test_a_cluster_survives_a_clock_behind_and_tells_of_damage(world, monkeypatch, tmp_path):
    def replies(_cluster, tasks, source, _block_size, work):
        yield cluster._work(cluster._Partition(tmp_path / "worker", source, tuple(tasks), work))

    monkeypatch.setattr(cluster.Cluster, "_replies", replies)
    config = world.config([{"step": "1h"}], workers={"dask": "tcp://127.0.0.1:1"})
    world.signals["a"] = scaled(daily("a"), 3, NOW - 2 * DAY, NOW - 2 * DAY + 6 * HOUR)
    world.run(NOW, config)
    exceptions = set(rows(world, "exceptions"))
    with Store(tmp_path / "worker") as store:
        store.db.execute("UPDATE chunks SET data = x'00' WHERE day = ?", NOW // DAY)
    (message,) = world.run(NOW + HOUR, config).failures.values()
    assert message.startswith("on a Dask worker, the samples of")
    world.run(NOW - YEAR, config)
    world.down = True
    world.run(NOW + 2 * HOUR, config)
    world.down = False
    world.run(NOW + 3 * HOUR, config)
    assert exceptions
    assert exceptions <= set(rows(world, "exceptions"))
