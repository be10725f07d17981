"""Replaying one of the user's alerting rules on their server."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.errors import SourceError
from normalcy.judge.matching import Firing
from normalcy.judge.thresholds import Span, firing_spans
from normalcy.run.rule_file import Rule
from normalcy.stats.stretches import stretches
from normalcy.types.series import DAY, MINUTE, Frame, Grid, Series

_MOST_FINE_STEPS = 50_000


def resolution(interval: int, span: int) -> int:
    """The group's interval, but a minute where a finer one would be hard on the server."""
    step = max(interval, MINUTE) if span > _MOST_FINE_STEPS * interval else interval
    # Sources cut a fetch at days.
    return next(one for one in range(min(step, DAY), 0, -1) if DAY % one == 0)


def replay_rule(rule: Rule, source: Source, like: Job, start: int, end: int) -> list[Firing]:
    """Its alerts, cut to the time from `start` to `end`. `like` is any job of the source."""
    step = resolution(rule.interval, end - start)
    # An alert fires on NaN and infinity too, which a source would take for missing.
    query = f"({rule.expression}\n) != bool 0"
    most = Job.model_fields["max_series"].default
    job = like.model_copy(
        update={"name": rule.name, "query": query, "step": step, "max_series": most}
    )
    lead = rule.wait + rule.keep + 2 * step
    grid = Grid.spanning(start - lead - rule.offset, end + 1 - rule.offset, step)
    active: dict[Series, list[Span]] = defaultdict(list)
    with _without_retention_warnings():
        for frame in _fetch(rule, source, job, grid):
            times = frame.grid.times + rule.offset
            for series, row in zip(frame.series, frame.values, strict=True):
                runs = stretches(np.isfinite(row))
                active[series] += [
                    (int(times[first]), int(times[stop - 1])) for first, stop in runs
                ]
    return [
        Firing.within((start, end), rule.name, series, (first, last), rule.severity)
        for series, spans in active.items()
        for first, last in firing_spans(spans, step, rule.wait, rule.keep)
        if last >= start
    ]


def _fetch(rule: Rule, source: Source, job: Job, grid: Grid) -> Iterator[Frame]:
    try:
        yield from source.fetch(job, grid)
    except SourceError as error:
        cause = str(error)
        if "parse error" in cause:  # its line and column should be those of the user's own text
            try:
                bare = job.model_copy(update={"query": rule.expression})
                list(source.fetch(bare, Grid(grid.start, grid.step, 1)))
            except SourceError as plain:
                cause = str(plain)
        raise SourceError(cause.replace("the job's `query`", "the rule's `expr`")) from error


@contextmanager
def _without_retention_warnings() -> Iterator[None]:
    """A source takes a late first result for the end of retention. Here it is just a calm time."""

    def wanted(record: logging.LogRecord) -> bool:
        return "has none before" not in record.getMessage()

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(wanted)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(wanted)
