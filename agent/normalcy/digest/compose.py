"""Gathering a digest from what the store holds."""

import logging
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, get_args

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.queries.budget import budget_cost, stored_allowances
from normalcy.queries.incidents import incidents_between
from normalcy.queries.problems import problems_of
from normalcy.queries.series import read_series, replay_series
from normalcy.queries.stopped import stopped_series
from normalcy.redaction import redact
from normalcy.store.store import Store
from normalcy.types.days import midnight
from normalcy.types.digest import ControlChart, Digest, JobSummary, TopEntry
from normalcy.types.incident import Incident
from normalcy.types.policy import Side
from normalcy.types.series import HOUR, Series

log = logging.getLogger(__name__)

_AT_ONCE = 16

_Periods: TypeAlias = Mapping[int, Mapping[str, str]]
"""By the start of their period, jobs with their units."""


class Composer:
    """Digests of `[start, end)`. Receivers that hear of the same series share its chart."""

    def __init__(self, config: Config, store: Store, start: int, end: int) -> None:
        self._config, self._store = config, store
        self._start, self._end = start, end
        self._charts: dict[tuple[str, Series], ControlChart] = {}

    def digest(
        self,
        jobs: Sequence[Job],
        *,
        count: int | None = None,
        charts: bool = True,
        told_until: int | None = None,
        late: Mapping[str, int] | None = None,
    ) -> Digest:
        """Changes of level are told once: only those accepted after `told_until`, if given.

        `late` gives an earlier start to jobs that were judged too late for earlier digests.
        """
        count = count or self._config.digest.top
        units = {job.name: job.unit for job in jobs}
        periods: dict[int, dict[str, str]] = {}
        for name, unit in units.items():
            start = min(self._start, (late or {}).get(name, self._start))
            periods.setdefault(start, {})[name] = unit
        incidents = self._incidents(periods)[:count]
        above, below = (
            tuple(
                _folded(entry, incidents) for entry in self._top(jobs, periods, side, count, charts)
            )
            for side in get_args(Side)
        )
        stopped = sorted(
            (one for job in jobs for one in stopped_series(self._store, job)),
            # What has run for a week is missed more than what came and went.
            key=lambda one: (-min(one.days, 7), -one.last_seen),
        )
        since = self._start if told_until is None else told_until
        found = [(entry.job, entry.time) for entry in above + below]
        found += [(job, one.end) for one in incidents for job, _ in one.members]
        early = {job for job, time in found if time < self._start}
        return Digest(
            id=str(uuid.uuid4()),
            start=min((at for at, own in periods.items() if early & {*own}), default=self._start),
            end=self._end,
            timezone=self._config.timezone,
            jobs=tuple(self._summary(job) for job in jobs),
            incidents=tuple(incidents),
            above=above,
            below=below,
            stopped=tuple(stopped[:count]),
            stopped_count=len(stopped),
            shifted=tuple(self._store.exceptions.changes(units, since, self._end)),
            forecasts=tuple(self._store.forecasts.latest(units, count)),
            pathologies=tuple(self._store.forecasts.pathologies(units, self._start, self._end + 1)),
            report_url=self._config.report.url,
            problems=problems_of(self._config, jobs, self._store.problems.since(self._start)),
        )

    def charts(self, job: Job, series: Sequence[Series]) -> dict[Series, ControlChart | None]:
        """The last week of each, every day against the band that was learned before it."""
        missing = [one for one in dict.fromkeys(series) if (job.name, one) not in self._charts]
        for first in range(0, len(missing), _AT_ONCE):
            for one, chart in self._replayed(job, missing[first : first + _AT_ONCE]):
                self._charts[job.name, one] = chart
        return {one: self._charts.get((job.name, one)) for one in series}

    def _replayed(self, job: Job, series: list[Series]) -> list[tuple[Series, ControlChart]]:
        start = midnight(self._end, job.zone, -6)
        try:
            frame = read_series(
                self._config, self._store, job, series, start - job.history, self._end + 1
            )
        except SourceError as error:
            log.warning("job %s: no charts: %s", job.name, error)
            return []
        marked = self._store.marks.of_job(job.name)
        allowances = stored_allowances(self._store, job, start, self._end + 1)
        replays = replay_series(job, frame, marked, start, allowances)
        return [(one.series, one.chart) for one in replays]

    def _incidents(self, periods: _Periods) -> list[Incident]:
        found = {
            one.id: one
            for start in sorted(periods, reverse=True)
            for one in incidents_between(self._store, start, self._end + 1, periods[start])
        }
        return list(found.values())

    def _top(
        self, jobs: Sequence[Job], periods: _Periods, side: Side, count: int, charted: bool
    ) -> list[TopEntry]:
        every = (
            entry
            for start, units in periods.items()
            for entry in self._store.exceptions.top(units, side, start, self._end + 1, count)
        )
        entries = sorted(every, key=lambda entry: -entry.score)[:count]
        if not charted:
            return entries
        charts = {
            job.name: self.charts(job, [e.series for e in entries if e.job == job.name])
            for job in jobs
        }
        return [replace(entry, chart=charts[entry.job][entry.series]) for entry in entries]

    def _summary(self, job: Job) -> JobSummary:
        census = self._store.bands(job).census()
        problem = redact(self._store.jobs.record(job).problem)
        cost = budget_cost(self._store, job, self._end)
        return JobSummary(job.name, census.total, census.learning, census.categories, problem, cost)


def _folded(entry: TopEntry, incidents: Sequence[Incident]) -> TopEntry:
    for one in incidents:
        during = one.start - HOUR <= entry.time <= one.end + HOUR
        if during and (entry.job, entry.series) in one.members:
            return replace(entry, incident=one.id)
    return entry
