"""Trying a proposed job on the server, in the ways that `check` and `run` will."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from normalcy.config.discovery import MOST_OTHER_SERIES, MOST_PRESET_SERIES, Keys, Proposal
from normalcy.config.job import Job
from normalcy.config.protocols import SourceSettings
from normalcy.errors import SourceError
from normalcy.queries.sources import first_samples, list_series
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

# `check` looks back a day, and must still pass some time after this trial.
_LOOKBACKS = (HOUR, DAY - 2 * HOUR)
_SERIES_DATED = 3


@dataclass(frozen=True)
class Working:
    """A proposal that has samples. `coarser` says that a finer variant was refused."""

    proposal: Proposal
    keys: Keys
    job: Job
    series: Sequence[Series]
    coarser: bool


class Probe:
    def __init__(self, settings: SourceSettings, now: int) -> None:
        self._options = settings.job_options
        self._source = settings.open()
        self._now = now

    def attempt(self, proposal: Proposal) -> Working | None:
        """The first variant that has recent samples. Only a refusal leads on to the next.

        If none has, a refusal is raised, or without one None is returned.
        """
        refusal = None
        for number, keys in enumerate(proposal.variants, 1):
            roomy = proposal.family or number == len(proposal.variants)
            job = self._job(proposal.name, keys, MOST_PRESET_SERIES if roomy else MOST_OTHER_SERIES)
            try:
                series = self._recent_series(job)
            except SourceError as error:
                refusal = error
                continue
            if series:
                keys = self._without_idle_queries(job, keys)
                return Working(proposal, keys, job, series, coarser=number > 1)
            if not refusal:
                break
        if refusal:
            raise refusal
        return None

    def history(self, working: Working) -> int:
        """The age of a few series' first samples, found by bisecting the days that a job keeps."""
        if working.proposal.placeholder:
            return 0
        job, series = working.job, working.series
        some = series[:: -(-len(series) // _SERIES_DATED)]

        @cache
        def first_time(days_ago: int) -> int | None:
            end = self._now + 1 - days_ago * DAY
            frames = self._source.fetch(job, Grid.spanning(end - DAY, end, job.step), some)
            times = (frame.grid.times[np.isfinite(frame.values).any(axis=0)] for frame in frames)
            return min((int(found[0]) for found in times if len(found)), default=None)

        days = bisect_left(range(job.history // DAY), True, key=lambda n: first_time(n) is None)
        return self._now - (first_time(max(0, days - 1)) or self._now)

    def _job(self, name: str, keys: Keys, most: int) -> Job:
        own = {key: value for key, value in keys.items() if key in Job.model_fields}
        options = self._options.model_validate({k: v for k, v in keys.items() if k not in own})
        return Job(name=name, source="", max_series=most, options=options, **own)

    def _recent_series(self, job: Job) -> list[Series]:
        list_series(job, self._source, self._now)
        for back in _LOOKBACKS:
            grid = Grid.spanning(self._now - back, self._now + 1, job.step)
            if series := _with_samples(self._source.fetch(job, grid)):
                return series
        return _with_samples(first_samples(job, self._source, self._now))

    def _without_idle_queries(self, job: Job, keys: Keys) -> Keys:
        """A limit may need a metric that this server lacks. The job is still worth having."""

        def works(key: str) -> bool:
            amount = getattr(job.capacity, key)
            if key not in ("limit", "floor", "cores") or not isinstance(amount, str):
                return True
            try:
                return bool(self._recent_series(job.model_copy(update={"query": amount})))
            except SourceError:
                return False

        capacity = {key: value for key, value in keys.get("capacity", {}).items() if works(key)}
        return {key: value for key, value in {**keys, "capacity": capacity}.items() if value != {}}


def _with_samples(frames: Iterable[Frame]) -> list[Series]:
    return sorted(
        {
            frame.series[row]
            for frame in frames
            for row in np.flatnonzero(np.isfinite(frame.values).any(axis=1))
        }
    )
