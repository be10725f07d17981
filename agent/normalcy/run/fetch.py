"""Bringing a job's stored history up to date."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from normalcy.config.fetching import TooManySeriesError
from normalcy.config.job import Job
from normalcy.config.protocols import KnowsMaintenance, Source
from normalcy.errors import SourceError
from normalcy.queries.sources import first_samples, list_series
from normalcy.run.batches import by_day
from normalcy.run.control import Control
from normalcy.run.keeping import CLOCK_SLACK, bring_back
from normalcy.run.keeping import tidy as tidy
from normalcy.store.history import History
from normalcy.store.store import Store
from normalcy.types.series import DAY, HOUR, Grid, Series
from normalcy.wording import iso_time, short_time

log = logging.getLogger(__name__)

OVERLAP = HOUR
"""The stretch that is fetched again, for samples that reached the source late."""

_SHORTEST_PIECE = 3  # steps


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
    # A first fetch that meets too many series is refused: someone is there to mend the query.
    transfer = _Transfer(job, source, history, control, in_pieces=record.fetched_until is not None)
    oldest = now - job.history
    resume = oldest
    # Progress that is dated in the future says nothing about what has been fetched.
    if record.fetched_until is not None and record.fetched_until <= now + CLOCK_SLACK:
        resume = max(oldest, min(record.fetched_until, now) - max(OVERLAP, 3 * job.step))
    history.note_silences(resume - job.step)
    if not transfer.copy(resume, now + 1, only):
        transfer.raise_if_refused()
        return False
    if record.fetched_from is not None:
        transfer.copy(oldest, min(record.fetched_from, resume), only)
        # A series that the query has only now begun to match may well have a past.
        newcomers = dict.fromkeys(history.newcomers(seen_by=resume + 3 * job.step), oldest)
        # And the silence of one that is back may have been filled in since.
        transfer.copy_each(newcomers | history.returned(), oldest, resume, only)
    _mend(transfer, now)
    # The overlap meets the end of such a stretch a second time.
    known = (record.fetched_until or 0) + job.step
    if refused := [one for one in transfer.refused if one.end > known]:
        history.report(
            now,
            "history",
            f"the query gave more than `max_series` ({job.max_series:,}) series at a time between "
            f"{short_time(refused[0].start)} and {short_time(refused[-1].end)} UTC, so samples "
            "are missing there. To have them, raise `max_series`, stop the agent and run "
            f"`normalcy state refetch --job {job.name} --from {iso_time(refused[0].start)}`",
        )
    with store.db.transaction():
        history.settle()
        newest = tidy(job, history, now)
        store.jobs.update(record, fetched_from=oldest, fetched_until=newest)
    return True


def fetch_job(job: Job, source: Source, store: Store, now: int, control: Control) -> None:
    bring_back(job, store.history(job), now)  # even if the source is down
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
    transfer = _Transfer(job, source, history, control, in_pieces=True)
    count = transfer.copy(start, end, None)
    transfer.raise_if_refused()
    return count


@dataclass
class _Transfer:
    """`refused` are the stretches that have too many series, however finely they are cut."""

    job: Job
    source: Source
    history: History
    control: Control
    in_pieces: bool
    refused: list[Grid] = field(default_factory=list)
    _refusal: TooManySeriesError | None = None

    def copy(self, start: int, end: int, only: Sequence[Series] | None) -> int:
        """Store the samples in `[start, end)`, and count them."""
        grid = Grid.spanning(start, end, self.job.step)
        if not grid.count:
            return 0
        self._reached(grid, grid.start)
        count = self._copy_piece(grid, grid, only)
        self._reached(grid, grid.end)
        return count

    def copy_each(
        self, starts: dict[Series, int], oldest: int, end: int, only: Sequence[Series] | None
    ) -> None:
        """Each series from its own start. Those that start on the same day share a fetch."""
        days = defaultdict(list)
        for series in sorted(starts.keys() if only is None else starts.keys() & only):
            days[max(oldest, starts[series]) // DAY].append(series)
        for group in days.values():
            self.copy(max(oldest, min(starts[series] for series in group)), end, group)

    def raise_if_refused(self) -> None:
        if self._refusal:
            raise self._refusal

    def _copy_piece(self, whole: Grid, piece: Grid, only: Sequence[Series] | None) -> int:
        """Where labels churn, a long stretch has many more series than any moment in it."""
        count = 0
        try:
            for frame in by_day(self.source.fetch(self.job, piece, only)):
                asked = frame.between(piece.start, piece.end)  # nothing from the future
                self.history.write(asked)
                count += int(np.isfinite(asked.values).sum())
                self._reached(whole, min(frame.grid.end, piece.end))
            return count
        except TooManySeriesError as error:
            if not self.in_pieces:
                raise
            if piece.count <= _SHORTEST_PIECE:
                self.refused.append(piece)
                self._refusal = error
                return count
        self._reached(whole, piece.start)
        middle = piece.start + piece.count // 2 * piece.step
        halves = piece.between(piece.start, middle), piece.between(middle, piece.end)
        return sum(self._copy_piece(whole, half, only) for half in halves)

    def _reached(self, whole: Grid, time: int) -> None:
        share = (time - whole.start) / (whole.end - whole.start)
        self.control.reached(f"{self.job.name}: fetching", share)


def _mend(transfer: _Transfer, now: int) -> None:
    """Fetch again the days that were dropped as damaged."""
    history = transfer.history
    for day, blocks in history.lost().items():
        series = [member.series for block in blocks for member in history.members(block)]
        count = transfer.copy(day * DAY, min((day + 1) * DAY, now + 1), series) if series else 0
        with history.transaction():
            history.mended(day, blocks)
            history.outdate_bands()
        log.warning(
            "job %s: the source still had %s samples for the damaged day %s",
            *(transfer.job.name, f"{count:,}", short_time(day * DAY)[:10]),
        )
