"""Samples that are newer than the last run, asked for while someone waits. None is stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import SourceSettings
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.net.background import in_background
from normalcy.queries.series import on_cluster, read_series
from normalcy.redaction import redact
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.pieces import gather
from normalcy.types.series import MINUTE, WEEK, Frame, Grid, Series

_Result = TypeVar("_Result")

_WAIT_FOR_FEW, WAIT_FOR_JOB = 4, 20
_LONGEST_TAIL = WEEK


@dataclass(frozen=True)
class Fresh:
    """One series on its job's grid. `present` is the time and value of a sample beyond that grid.

    `problem` says why the source could not be asked. The samples are then the stored ones alone.
    """

    frame: Frame
    present: tuple[int, float] | None = None
    problem: str = ""


def fetch_recent(
    config: Config,
    job: Job,
    start: int,
    end: int,
    series: Sequence[Series] | None = None,
    wait: int | None = None,
) -> Frame:
    """These series, or all of the job's. A slow source is a `SourceError` within seconds."""
    wait = wait or (_WAIT_FOR_FEW if series else WAIT_FOR_JOB)
    grid = Grid.spanning(start, end, job.step)
    return _within(wait, job, partial(_fetch, config, job, grid, series, wait))


def read_fresh(
    config: Config, store: Store, job: Job, member: StoredSeries, start: int, end: int, now: int
) -> Fresh:
    """The stored samples of `[start, end)`, and the source's from where those stop."""
    only, end = [member.series], min(end, now + 1)
    grid = Grid.spanning(start, end, job.step)
    clustered = on_cluster(config, job)
    stored = [] if clustered else [read_series(config, store, job, only, start, end)]
    since = start if clustered else max(unfetched_from(store, job, start), end - _LONGEST_TAIL)
    if since >= end:
        return Fresh(gather(stored, grid, only))
    present = (
        in_background(partial(_present, config, job, member.series, now)) if end > now else None
    )
    try:
        tail = fetch_recent(config, job, since, end, only)
        latest = _within(_WAIT_FOR_FEW, job, present.result) if present else None
    except SourceError as error:
        return Fresh(gather(stored, grid, only), problem=redact(str(error)))
    frame = gather([*stored, tail], grid, only).take([0])
    newest = grid.times[np.isfinite(frame.values[0])].max(initial=0)
    return Fresh(frame, latest if latest and latest[0] > newest else None)


def unfetched_from(store: Store, job: Job, start: int) -> int:
    """Where the stored samples from `start` on stop. The last few may have been incomplete."""
    return max(start, (store.jobs.record(job).fetched_until or 0) - 2 * job.step)


def _present(config: Config, job: Job, series: Series, now: int) -> tuple[int, float] | None:
    """The grid's last point can be a step old. Only PromQL gives the same quantity in between."""
    if config.sources[job.source].language != "promql" or job.step <= MINUTE:
        return None
    value = _fetch(config, job, Grid(now, job.step, 1), [series], _WAIT_FOR_FEW).values[0, 0]
    return (now, float(value)) if np.isfinite(value) else None


def _fetch(
    config: Config, job: Job, grid: Grid, series: Sequence[Series] | None, wait: int
) -> Frame:
    source = impatient(config.sources[job.source], wait).open()
    return gather(source.fetch(job, grid, series) if grid.count else (), grid, series or ())


def impatient(source: SourceSettings, seconds: int) -> SourceSettings:
    """With a short timeout and no retries, if it has such settings."""
    haste = {"timeout": seconds, "retries": 0}
    return source.model_copy(update={key: haste[key] for key in haste.keys() & source.keys()})


def _within(seconds: int, job: Job, work: Callable[[], _Result]) -> _Result:
    try:
        return in_background(work).result(seconds)
    except TimeoutError:
        raise SourceError(
            f"source {job.source} did not answer within {seconds} s. Check that it is running"
        ) from None
