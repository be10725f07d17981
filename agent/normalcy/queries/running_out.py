"""Which series are running out at this minute, as the generated rules would have it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from normalcy.config.job import Job
from normalcy.config.publication import JobBands
from normalcy.config.schema import Config
from normalcy.forecast.runway import held_samples, level_of, scales, time_left
from normalcy.queries.bands import job_bands
from normalcy.queries.capacity import capacity_alerting
from normalcy.queries.fresh import unfetched_from
from normalcy.queries.series import on_cluster
from normalcy.store.store import Store
from normalcy.types.alert import Alert, Notice, RunningOut
from normalcy.types.forecast import Runway
from normalcy.types.pieces import gather
from normalcy.types.policy import Severity
from normalcy.types.series import MINUTE, Floats, Frame, Grid, Series

_KEPT_STEPS = 3  # for which an alert outlasts its cause, so that noise does not make it flap
_HOLD = 1.5  # times its deadline, within which an alert goes on: a date wobbles from run to run
_LATE = 15 * MINUTE  # a series with no sample for this much longer has no countdown


class _Moment(NamedTuple):
    time: int
    left: float
    value: float
    level: float
    rate: float


@dataclass(frozen=True)
class Countdown:
    """A series' last few samples, oldest first. It has none if it is silent or `silenced`."""

    job: Job
    series: Series
    limit: float
    fills: bool
    moments: tuple[_Moment, ...] = ()
    silenced: bool = False
    stays_full: bool = False

    def notice(self, told: Notice | None) -> Notice | None:
        """What is firing, given what was. A missing sample is no recovery."""
        if not self.moments:
            return told
        capacity, was = self.job.capacity, told.alert.severity if told else None
        pages = capacity_alerting(self.job, self.series) == "page" and not self.stays_full
        if self.fills and pages:
            deadline = capacity.critical * (_HOLD if was == "critical" else 1)
            if near := [one for one in self.moments if one.left <= deadline]:
                return self._notice("critical", near, told)
        deadline = capacity.red * (_HOLD if was else 1)
        near = [one for one in self.moments if one.left <= deadline]
        return self._notice("warning", near, told) if near else None

    def ended(self, told: Notice) -> Notice:
        """With the value and the limit that ended it."""
        if not (self.moments and told.running_out):
            return told
        figures = replace(told.running_out, value=self.moments[-1].value, limit=self.limit)
        return replace(told, running_out=figures)

    def _notice(self, severity: Severity, near: list[_Moment], told: Notice | None) -> Notice:
        job, last, is_floor = self.job, near[-1], self.job.capacity.floor is not None
        start = told.alert.start if told else near[0].time
        critical_from = (told and told.alert.critical_from) or max(start, near[0].time)
        span = (last.value, last.level, self.limit)
        alert = Alert(
            self.series,
            start,
            max(start, last.time),
            "below" if is_floor else "above",
            severity,
            ev=0.0,
            value=last.value,
            lower=self.limit if is_floor else min(0.0, *span),
            expected=last.level,
            upper=max(span) if is_floor else self.limit,
            critical_from=critical_from if severity == "critical" else None,
        )
        figures = RunningOut(*span, alert.end + round(last.left), last.rate, self.fills)
        reason = f"it is running out, and its {'floor' if is_floor else 'limit'} is the bound"
        about = reason, job.unit, job.labels, job.annotations, job.query
        return Notice(job.name, "firing", alert, *about, running_out=figures)


def alerting_runways(
    store: Store, job: Job, published: JobBands | None = None
) -> dict[Series, Runway]:
    """Those of the last run, for the series that someone is told of."""
    capacity = job.capacity
    if capacity.limit is None and capacity.floor is None:
        return {}
    is_floor = capacity.floor is not None
    if any(one.is_floor != is_floor for one in store.forecasts.latest([job.name], 1)):
        return {}  # they are upside down until the next run
    runways = (published or job_bands(store, job)).runways()
    return {one: runway for one, runway in runways if capacity_alerting(job, one) != "digest"}


def needed_from(config: Config, store: Store, job: Job, now: int) -> int:
    """From when `countdowns` needs fresh samples, since the store has none."""
    start = _grid(job, now).start
    return start if on_cluster(config, job) else unfetched_from(store, job, start)


def countdowns(
    store: Store, job: Job, runways: dict[Series, Runway], fresh: Frame, now: int
) -> Iterator[Countdown]:
    """One for each runway, from the stored samples and the `fresh` ones, a block at a time."""
    if not runways:
        return
    history, grid = store.history(job), _grid(job, now)
    fresh = fresh.between(grid.start, grid.end)
    rows = {series: row for row, series in enumerate(fresh.series)}
    exclusions = job.plan(grid.start, grid.end, store.marks.of_job(job.name)).exclusions
    silences = [one for one in exclusions if one.silence and one.end > grid.start]
    low, high = job.valid_range
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    sign = 1 if job.capacity.floor is None else -1
    recent = grid.times >= now - _KEPT_STEPS * job.step - _LATE
    for block in history.blocks():
        members = [one for one in history.members(block) if one.series in runways]
        if not (own := [member.series for member in members]):
            continue
        pieces = [history.read_members(members, grid.start, now + 1)]
        if found := [rows[one] for one in own if one in rows]:
            pieces.append(fresh.take(found))
        values = gather(pieces, grid, own).values
        values = np.where((values >= low) & (values <= high), sign * values, np.nan)
        for series, row in zip(own, values, strict=True):
            runway, counts, silenced = runways[series], recent & np.isfinite(row), False
            for one in silences:
                if series.has(one.labels):
                    counts &= (grid.times >= one.end) | (one.start > now)
                    silenced |= one.start <= now < one.end
            moments = _moments(runway, row, grid, np.flatnonzero(counts).tolist(), sign)
            limit = sign * runway.limit + 0.0
            yield Countdown(job, series, limit, runway.fills, moments, silenced, runway.stays_full)


def _grid(job: Job, now: int) -> Grid:
    """As far back as the slowest fill, and a sustained level, are looked for."""
    longest = max(3 * scales(job.step)[-1].samples, held_samples(False, job.step))
    return Grid.spanning(now - (longest + 2 * _KEPT_STEPS) * job.step - _LATE, now + 1, job.step)


def _moments(
    runway: Runway, values: Floats, grid: Grid, known: list[int], sign: int
) -> tuple[_Moment, ...]:
    if not known:
        return ()
    (left, rate), level = time_left(runway, values, grid), level_of(runway, values, grid)
    return tuple(
        _Moment(
            grid.start + at * grid.step,
            float(left[at]),
            *(sign * float(column[at]) + 0.0 for column in (values, level, rate)),
        )
        for at in known
        if at > known[-1] - _KEPT_STEPS
    )
