"""Gaps, churn and damage in the samples."""

import time

import numpy as np
import pytest

from normalcy.config.fetching import limit_series
from normalcy.config.job import Job
from normalcy.run.blocks.pool import LocalPool
from normalcy.run.blocks.work import BlockTask, work_block
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job, refetch
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy_plugins.sources.prometheus import PrometheusSettings
from tests.support.prometheus import prometheus
from tests.support.world import NOW, daily, host, scaled

DAMAGED = NOW // DAY - 5


def stored(world, name, start, end):
    with world.store() as store:
        return store.history(world.config().jobs[0]).read([host(name)], start, end).values[0]


def during(name, start, end):
    return scaled(scaled(daily(name), np.nan, 0, start), np.nan, end)


def problems(world):
    with world.store() as store:
        return store.problems.after(0)


def flip_a_bit(world, day=DAMAGED):
    with world.store() as store:
        data = bytearray(store.db.scalar("SELECT data FROM chunks WHERE day = ?", day))
        data[len(data) // 2] ^= 4
        store.db.execute("UPDATE chunks SET data = ? WHERE day = ?", bytes(data), day)


def test_a_refetch_takes_corrections_keeps_the_rest_and_relearns(world):
    world.run()
    upper, config = world.bands()[host("a")].upper, world.config()
    world.signals = {"a": scaled(during("a", NOW - 2 * WEEK, NOW + DAY), 2, 0)}
    with world.store() as store:
        count = refetch(
            config.jobs[0], config.sources["memory"], store, NOW - 3 * WEEK, NOW, Control()
        )
    assert count == 2 * WEEK // 300
    assert np.isfinite(stored(world, "a", NOW - 3 * WEEK, NOW)).all()
    world.run(NOW + 300)
    assert world.bands()[host("a")].upper.mean() > 1.5 * upper.mean()


def test_a_series_that_returns_is_fetched_from_its_last_sample(world):
    world.signals["a"] = scaled(daily("a"), np.nan, NOW - 2 * DAY)
    world.run()
    world.signals["a"] = daily("a")
    world.run(NOW + HOUR)
    assert np.isfinite(stored(world, "a", NOW - 3 * DAY, NOW + HOUR)).all()
    assert (world.fetches[-1][0].start, world.fetches[-1][1]) == (NOW - 2 * DAY - 300, [host("a")])
    world.fetches.clear()
    world.run(NOW + 2 * HOUR)
    assert len(world.fetches) == 1


def test_a_long_stop_is_caught_up_in_pieces_from_a_real_prometheus(world, tmp_path):
    now = int(time.time()) // HOUR * HOUR
    start = now - 13 * HOUR
    history = {}
    for hour in range(14):
        times = np.arange(start + hour * HOUR, min(start + (hour + 1) * HOUR, now + 1), 60)
        history |= {f'm{{pod="{hour}-{n}"}}': (times, np.ones(len(times))) for n in range(5)}
    job = Job(name="pods", source="p", query="m", max_series=20)
    with prometheus(tmp_path / "server", history) as server, world.store() as store:
        source = PrometheusSettings(type="prometheus", url=server.url).open()
        for moment in (start + HOUR, now):
            fetch_job(job, source, store, moment, Control())
        (frame,) = store.history(job).frames(start, now + 1)
    assert len(frame.series) == 70
    assert (np.isfinite(frame.values).sum(axis=0) >= 5).all()
    assert not problems(world)


def test_a_past_explosion_is_skipped_and_told_once(world):
    config = world.config([{"max_series": 4}])
    world.run(NOW, config)
    world.signals |= {name: during(name, NOW + 5 * HOUR, NOW + 6 * HOUR) for name in "xyz"}

    class Limited:
        list_series = config.sources["memory"].list_series

        def fetch(self, job, grid, only=None):
            for frame in config.sources["memory"].fetch(job, grid, only):
                limit_series(job, len(frame.series), "a sum")
                yield frame

    with world.store() as store:
        for hours in (12, 13):
            fetch_job(config.jobs[0], Limited(), store, NOW + hours * HOUR, Control())
    assert 12 <= np.isnan(stored(world, "a", NOW, NOW + 13 * HOUR)).sum() <= 16
    assert ["max_series" in one.message for one in problems(world)] == [True]


def test_short_lived_pods_do_not_hide_a_steady_series_that_stopped(world):
    world.signals["a"] = scaled(daily("a"), np.nan, NOW - 20 * HOUR)
    for hour in range(2, 19):
        world.signals[f"p{hour}"] = during("p", NOW - hour * HOUR, NOW - (hour - 1) * HOUR)
    world.run()
    assert ([one.series for one in world.digest.stopped], world.digest.stopped_count) == (
        [host("a")],
        1,
    )


@pytest.mark.parametrize("source_has_it", [True, False])
def test_a_flipped_bit_costs_one_chunk_at_most(world, source_has_it):
    world.run()
    flip_a_bit(world)
    if not source_has_it:
        world.signals = {name: scaled(daily(name), np.nan, 0, NOW - DAY) for name in "abc"}
    (message,) = world.run(NOW + DAY).failures.values()
    assert "are damaged" in message
    assert not world.run(NOW + DAY + HOUR).failures
    lost = np.isnan(stored(world, "a", NOW - 2 * WEEK, NOW)).sum()
    assert lost == (0 if source_has_it else 288)


def test_damage_in_the_day_being_written_is_mended_at_once(world):
    world.run()
    flip_a_bit(world, NOW // DAY)
    assert world.run(NOW + HOUR).failures
    assert np.isfinite(stored(world, "a", NOW - DAY, NOW + HOUR)).all()


def test_damage_that_a_worker_process_meets_is_told_once(world):
    world.run()
    flip_a_bit(world)
    series = tuple(map(host, "abc"))
    task = BlockTask(world.config().jobs[0], 0, series, NOW - HOUR, NOW, (), None)
    pool = LocalPool(world.folder / "state", 2)
    try:
        assert len(list(pool.results([task] * 2, 4, work_block))) == 2
    finally:
        pool.close()
    assert [one.kind for one in problems(world)] == ["damage"]


def test_a_reader_that_may_not_write_leaves_the_damage_out_and_warns(world, caplog):
    world.run()
    flip_a_bit(world)
    with world.store() as store:
        history = store.history(world.config().jobs[0])
        store.db.execute("PRAGMA query_only = ON")
        assert np.isnan(history.read([host("a")], NOW - WEEK, NOW).values).sum() == 288
    assert "are damaged, and were left out" in caplog.text


def test_damaged_labels_cost_one_series_at_most(world):
    world.run()
    with world.store() as store:
        store.db.execute("UPDATE series SET labels = CAST(x'7bff' AS TEXT) WHERE slot = 0")
    (message,) = world.run(NOW + HOUR).failures.values()
    assert "the labels of one series" in message
    assert set(world.bands()) == set(map(host, "abc"))
