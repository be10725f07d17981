"""Bringing a job's stored history up to date."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import KnowsMaintenance, Source
from normalcy.errors import SourceError
from normalcy.queries.sources import first_samples, list_series
from normalcy.run.batches import by_day
from normalcy.run.control import Control
from normalcy.store.history import History
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, Grid, Series

log = logging.getLogger(__name__)

OVERLAP = HOUR
"""The stretch that is fetched again, for samples that reached the source late."""


class NoSamplesError(SourceError):
    def __init__(self) -> None:
        super().__init__(
            "the query returned no samples, so nothing new was learned. "
            "Try it on the source itself, and check that the data is recent"
        )


def note_maintenance(job: Job, source: Source, store: Store, now: int) -> None:
    if isinstance(source, KnowsMaintenance):
        try:
            periods = source.maintenance(job, now - job.history - 2 * DAY, now)
        except SourceError as error:
            log.warning("job %s: using the maintenance periods known so far: %s", job.name, error)
        else:
            store.marks.set_maintenance(job.name, periods)


def refresh(
    job: Job,
    source: Source,
    store: Store,
    now: int,
    control: Control,
    only: Sequence[Series] | None = None,
) -> bool:
    """Fetch what the store lacks, prune it, and say whether the source had any samples.

    Progress is recorded last, so a run that dies halfway is simply repeated.
    """
    record, history = store.jobs.record(job), store.history(job)
    transfer = _Transfer(job, source, history, control)
    oldest = now - job.history
    resume = oldest
    if record.fetched_until is not None:
        resume = max(oldest, min(record.fetched_until, now) - max(OVERLAP, 3 * job.step))
    if not transfer.copy(resume, now + 1, only):
        return False
    if record.fetched_from is not None:
        transfer.copy(oldest, min(record.fetched_from, resume), only)
        # A series that the query has only now begun to match may well have a past.
        newcomers = history.newcomers(seen_by=resume + 3 * job.step)
        if only is not None:
            newcomers = sorted(set(newcomers) & set(only))
        if newcomers:
            transfer.copy(oldest, resume, newcomers)
    with store.db.transaction():
        history.settle()
        newest = tidy(job, history, now)
        store.jobs.update(record, fetched_from=oldest, fetched_until=newest)
    return True


def fetch_job(job: Job, source: Source, store: Store, now: int, control: Control) -> None:
    list_series(job, source, now)
    if not refresh(job, source, store, now, control):
        if not any(np.isfinite(frame.values).any() for frame in first_samples(job, source, now)):
            raise NoSamplesError
        log.info("job %s: its series have only just begun", job.name)
    note_maintenance(job, source, store, now)


def refetch(job: Job, source: Source, store: Store, start: int, end: int, control: Control) -> int:
    """Lay what the source now has for `[start, end)` over the store, and count those samples.

    What the source no longer has is kept. The next run learns the job's bands anew.
    """
    history = store.history(job)
    history.outdate_bands()  # first, since a fetch that fails halfway has changed samples too
    return _Transfer(job, source, history, control).copy(start, end, None)


def tidy(job: Job, history: History, now: int) -> int:
    """Prune, and return the time of the newest sample.

    Age is counted from that sample, so neither an outage nor a wrong clock erases history.
    """
    newest = min(history.newest() or now, now)
    history.prune(newest - job.history - DAY, departed_before=newest - job.forget_after)
    return newest


@dataclass(frozen=True)
class _Transfer:
    job: Job
    source: Source
    history: History
    control: Control

    def copy(self, start: int, end: int, only: Sequence[Series] | None) -> int:
        """Store the samples in `[start, end)`, and count them."""
        grid, task = Grid.spanning(start, end, self.job.step), f"{self.job.name}: fetching"
        found = 0
        if grid.count:
            self.control.reached(task, 0)
            for frame in by_day(self.source.fetch(self.job, grid, only)):
                self.history.write(frame)
                found += int(np.isfinite(frame.values).sum())
                self.control.reached(task, (frame.grid.end - grid.start) / (grid.end - grid.start))
            self.control.reached(task, 1)
        return found
