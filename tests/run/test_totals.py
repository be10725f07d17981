import numpy as np

from normalcy.config.job import Job
from normalcy.run.backtest import backtest
from normalcy.run.totals import job_totals
from normalcy.types.series import DAY, HOUR, WEEK, Frame, Grid
from tests.support.world import NOW, daily, host, scaled


def test_pages_from_before_the_time_reported_on_are_not_counted():
    grid = Grid.spanning(NOW - 2 * WEEK, NOW, 300)
    values = scaled(daily("a"), 0, NOW - DAY - 13 * HOUR, NOW - DAY + 4 * HOUR)(grid.times)
    job, frame = Job(name="j", source="s", query="q"), Frame(grid, (host("a"),), np.array([values]))

    def pages(since):
        (result,) = backtest(job, frame, (), since=since)
        total = job_totals([result], since)["j"]
        return [
            round(one * result.weeks) for one in (total.pages_per_week, total.critical_per_week)
        ]

    assert (pages(None), pages(NOW - DAY)) == ([5, 5], [1, 1])
