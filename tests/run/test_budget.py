"""A budget in the agent, and the same in the backtest."""

import logging

import numpy as np
import pytest

from normalcy.cli.backtest_budget import budget_document, print_budget
from normalcy.config.job import Job
from normalcy.digest.summary import digest_message
from normalcy.plugin import HORIZON, Band, Frame, Grid
from normalcy.queries.explanation import Question, explain_stored
from normalcy.run import backtest as backtests
from normalcy.run import job as jobs
from normalcy.run.inputs import Inputs, JobInput
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.world import NOW, host

TODAY = NOW - 14 * HOUR


@pytest.fixture(autouse=True)
def learnings(monkeypatch):
    """Every band is 90 to 110. The list holds the day of each learning."""
    days = []

    def detector(history, plan):
        days.append(history.grid.end)
        grid = Grid(history.grid.end, HOUR, HORIZON // HOUR)
        ones = np.ones(grid.count)
        return [Band(grid, 90 * ones, 100 * ones, 110 * ones, "made up")] * len(history.series)

    monkeypatch.setattr(Job, "learner", property(lambda _: detector))
    return days


def bursts(level, every=1, until=np.inf):
    return lambda t: np.where((t % (every * DAY) // HOUR == 3) & (t < until), level, 100.0)


def replayed(world, job, since=None):
    """Each series comes in a frame of its own, as those of different blocks do."""
    grid = Grid.spanning(TODAY - 3 * WEEK, NOW, job.step)
    frames = [
        Frame(grid, (host(name),), signal(grid.times)[None])
        for name, signal in world.signals.items()
    ]
    inputs = Inputs((JobInput(job, lambda: iter(frames)),), NOW, since=since)
    return backtests.backtest_jobs(inputs, (), lambda *_: None)


def uppers(world):
    return {series.get("host"): band.upper[0] for series, band in world.bands().items()}


def test_the_first_run_widens_the_noisy_series_and_says_so(world, caplog):
    world.signals = {"noisy": bursts(125), "calm": bursts(125, every=20)}
    config = world.config([{"budget": 1}])
    with caplog.at_level(logging.INFO):
        world.run(config=config, digest=True)
    assert uppers(world) == {"noisy": 130, "calm": 110}
    cost = "1 series now needs a change of 3 × to alert"
    assert cost in caplog.text
    assert f"To keep load to its budget, {cost}." in digest_message(world.digest).footer
    assert [entry.series for entry in world.digest.above] == [host("calm")]
    with world.store() as store:
        explained = explain_stored(config, store, config.jobs, Question("noisy"), NOW)
    assert "widened 3 × above" in explained.band.reason
    assert not explained.alerts
    world.run(NOW + HOUR)
    assert uppers(world) == {"noisy": 110, "calm": 110}


def test_blocks_share_one_budget_as_in_the_backtest(world):
    """Either of the two would keep to it alone."""
    calm = {f"m{number:03}": bursts(100) for number in range(128)}
    world.signals = {"a": bursts(125, every=2), **calm, "z": bursts(140, every=3)}
    config = world.config([{"budget": 4, "step": "1h"}])
    world.run(config=config)
    with world.store() as store:
        assert len(store.history(config.jobs[0]).blocks()) == 2
    widened = {name: upper for name, upper in uppers(world).items() if upper > 110}
    assert widened == {"a": 130}
    world.signals = {name: world.signals[name] for name in "az"}
    assert replayed(world, config.jobs[0])[0].allowance.widths == {host("a"): (3, 1)}


def test_a_later_day_learns_once_and_a_later_hour_not_at_all(world, learnings):
    world.signals = {"noisy": bursts(125)}
    config = world.config([{"budget": 1}])
    world.run(TODAY + 23 * HOUR, config, digest=False)
    learnings.clear()
    world.run(TODAY + 25 * HOUR, config, digest=False)
    world.run(TODAY + 26 * HOUR, config, digest=False)
    assert learnings == [TODAY + DAY]
    assert uppers(world) == {"noisy": 130}


def test_a_large_job_catches_up_a_week_at_a_time(world, learnings, monkeypatch):
    monkeypatch.setattr(jobs, "_SMALL_JOB", 0)
    world.signals = {"noisy": bursts(125)}
    world.run(config=world.config([{"budget": 1}]), digest=False)
    assert uppers(world) == {"noisy": 130}
    assert len(learnings) < 10


def test_it_relaxes_when_the_noise_is_gone(world):
    world.signals = {"noisy": bursts(125, until=TODAY - WEEK)}
    config = world.config([{"budget": 1}])
    world.run(config=config, digest=False)
    assert uppers(world) == {"noisy": 130}
    world.run(NOW + 20 * DAY, config, digest=False)
    assert uppers(world) == {"noisy": 110}


def test_a_backtest_widens_only_after_the_noise_and_says_what_it_cost(world, capsys):
    world.signals = {"noisy": bursts(125)}
    results = replayed(world, world.config([{"budget": 1}]).jobs[0])
    assert len(results[0].alerts) == 2
    (budget,) = budget_document(results)["budgets"]
    assert budget["widened"] == [{"series": '{host="noisy"}', "above": 3, "below": 1}]
    print_budget(results)
    assert "1 series now needs a change of 3 ×" in capsys.readouterr().out
    assert budget_document(replayed(world, world.config().jobs[0])) == {}


def test_a_backtest_reports_from_since_and_counts_repeats_apart(world):
    def signal(t):
        return np.where((t >= TODAY) & (t < TODAY + 9 * HOUR), 150, bursts(125)(t))

    world.signals = {"noisy": signal}
    (result,) = replayed(world, world.config().jobs[0], since=TODAY - DAY)
    assert (result.pages, result.repeated_pages) == ({1: 2}, {1: 4})
    assert result.judged == NOW - TODAY + DAY
