"""Gathering a digest from what the store holds."""

import logging
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, get_args

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.digest.harm import AUDIENCE, of_entry, of_incident
from normalcy.digest.spells import dated, still_down
from normalcy.errors import SourceError
from normalcy.judge.levels import matters
from normalcy.queries.budget import budget_cost, stored_allowances
from normalcy.queries.incidents import incidents_between
from normalcy.queries.problems import problems_of
from normalcy.queries.series import read_series, replay_series
from normalcy.queries.stopped import stopped_series
from normalcy.redaction import redact
from normalcy.store.store import Store
from normalcy.types.days import midnight
from normalcy.types.digest import ControlChart, Digest, JobSummary, Shifted, Stopped, TopEntry
from normalcy.types.incident import Incident
from normalcy.types.policy import Alerting, Side
from normalcy.types.series import DAY, HOUR, Series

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
        policies = {job.name: job.policy for job in jobs}

        def alerting(one: TopEntry | Stopped) -> Alerting:
            return policies[one.job].for_series(one.series).alerts

        every = self._incidents(periods)
        accepted = self._store.exceptions.changes(units, self._start - 2 * DAY, self._end)
        entries = [_folded(one, every) for one in still_down(self._entries(periods), accepted)]
        entries.sort(key=lambda one: of_entry(one, alerting(one)), reverse=True)
        incidents = sorted(every, key=lambda one: of_incident(one, entries), reverse=True)[:count]
        entries = [_folded(one, incidents) for one in entries]
        above, below = (
            self._charted(jobs, [one for one in entries if one.direction == side][:count], charts)
            for side in get_args(Side)
        )
        stopped = sorted(
            (one for job in jobs for one in stopped_series(self._store, job)),
            # What has run for a week is missed more than what came and went.
            key=lambda one: (
                min(one.days, 7),
                one.last_seen >= self._start,
                AUDIENCE[alerting(one)],
                one.last_seen,
            ),
            reverse=True,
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
            shifted=self._shifted(jobs, since),
            forecasts=tuple(self._store.forecasts.latest(units, count)),
            pathologies=tuple(self._store.forecasts.pathologies(units, self._start, self._end + 1)),
            report_url=self._config.report.url,
            problems=problems_of(self._config, jobs, self._store.problems.since(self._start)),
            minor_count=sum(one.severity == "minor" for one in every),
            site=self._config.site(),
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

    def _entries(self, periods: _Periods) -> list[TopEntry]:
        """All of them, since the most harmful need not have the highest score."""
        exceptions, end = self._store.exceptions, self._end + 1
        return [
            dated(entry, exceptions.hours(entry, start, end), start, self._end)
            for start, units in periods.items()
            for side in get_args(Side)
            for entry in exceptions.top(units, side, start, end, -1)
        ]

    def _charted(
        self, jobs: Sequence[Job], entries: list[TopEntry], wanted: bool
    ) -> tuple[TopEntry, ...]:
        if not wanted:
            return tuple(entries)
        charts = {
            job.name: self.charts(job, [e.series for e in entries if e.job == job.name])
            for job in jobs
        }
        return tuple(replace(entry, chart=charts[entry.job][entry.series]) for entry in entries)

    def _shifted(self, jobs: Sequence[Job], since: int) -> tuple[Shifted, ...]:
        plans = {job.name: job.plan(self._end, self._end + 1) for job in jobs}
        units = {job.name: job.unit for job in jobs}
        return tuple(
            one
            for one in self._store.exceptions.changes(units, since, self._end)
            if matters(one.change, plans[one.job].for_series(one.series), one.unit)
        )

    def _summary(self, job: Job) -> JobSummary:
        census = self._store.bands(job).census()
        problem = redact(self._store.jobs.record(job).problem)
        cost = budget_cost(self._store, job, self._end)
        return JobSummary(job.name, census.total, census.learning, census.categories, problem, cost)


def _folded(entry: TopEntry, incidents: Sequence[Incident]) -> TopEntry:
    """Under the incident in which it began or was worst. One that it merely outlasts is not its."""
    times = {entry.shown_at, entry.since or entry.time}
    own = (
        one
        for one in incidents
        if any(one.start - HOUR <= time <= one.end + HOUR for time in times)
        and (entry.job, entry.series) in one.members
    )
    found = min(own, key=lambda one: one.severity != "major", default=None)
    return replace(entry, incident=found.id if found else None)
