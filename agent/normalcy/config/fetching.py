"""What sources share: cutting a long fetch into pieces, and refusing a query that explodes."""

from collections.abc import Iterator

from normalcy.config.job import Job
from normalcy.errors import SourceError
from normalcy.types.series import DAY, Grid


class TooManySeriesError(SourceError):
    """One fetch met more than `max_series`. Where labels churn, a shorter one meets fewer."""


def piece_span(points: int, step: int) -> int:
    """The longest span of at most `points` steps that divides a day or is whole days.

    The store keeps samples by UTC day, so such pieces never straddle a part of one.
    """
    per_day = DAY // step
    if points >= per_day:
        return points // per_day * DAY
    return step * next(count for count in range(max(1, points), 0, -1) if per_day % count == 0)


def cut(grid: Grid, span: int) -> Iterator[Grid]:
    """The grid in time order, cut at the multiples of `span`."""
    for start in range(grid.start // span * span, grid.end, span):
        if (piece := grid.between(start, start + span)).count:
            yield piece


def limit_series(job: Job, count: int, advice: str) -> None:
    """Refuse a job that has more than `max_series`. `advice` shows how to aggregate its query."""
    if count > job.max_series:
        raise TooManySeriesError(
            f"the query gives {count:,} series or more, and `max_series` is {job.max_series:,}. "
            f"Aggregate it, as in {advice}, or raise `max_series`"
        )
