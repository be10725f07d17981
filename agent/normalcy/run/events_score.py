"""A backtest held against known events, at its own sensitivity and at others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import log
from statistics import median

import numpy as np

from normalcy.config.job import Job
from normalcy.judge.alerts import find_alerts
from normalcy.judge.limits import Limits
from normalcy.learn.train import fit_width
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.events import Event, first_page, other_pages, slack_for
from normalcy.run.events_replay import Reviewer
from normalcy.run.inputs import JobInput
from normalcy.types.alert import Alert
from normalcy.types.series import WEEK, Series

_SENSITIVITIES = (0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
# A smaller gain of F1 is luck, and not worth a change.
_CLEAR_GAIN = 0.02


@dataclass(frozen=True)
class Watch:
    """A series was judged in `[start, end)`, and raised these alerts at each sensitivity."""

    job: Job
    series: Series
    start: int
    end: int
    alerts: list[Alert]
    tried: Mapping[float, list[Alert]]


@dataclass(frozen=True)
class Outcome:
    """`page` caught the event, and is one of `alert`'s. Nothing could have, unless `judged`."""

    event: Event
    judged: bool
    page: int | None = None
    alert: Alert | None = None

    @property
    def result(self) -> str:
        return "caught" if self.alert else "missed" if self.judged else "not judged"

    @property
    def delay(self) -> int | None:
        return None if self.page is None else self.page - self.event.start


@dataclass(frozen=True)
class Score:
    """`others` are the alerts that paged outside every event, and how often."""

    outcomes: list[Outcome]
    others: list[tuple[Job, Alert, int]]
    weeks: float

    def count(self, result: str) -> int:
        return sum(one.result == result for one in self.outcomes)

    @property
    def other_pages(self) -> int:
        return sum(pages for _, _, pages in self.others)

    @property
    def other_per_week(self) -> float:
        return self.other_pages / self.weeks if self.weeks else 0.0

    @property
    def f1(self) -> float:
        found = 2 * self.count("caught")
        return found / (found + self.count("missed") + self.other_pages) if found else 0.0

    @property
    def median_delay(self) -> float | None:
        delays = [max(0, one.delay) for one in self.outcomes if one.delay is not None]
        return median(delays) if delays else None


@dataclass(frozen=True)
class Advice:
    """One job's score at each sensitivity. Without an event to catch, none is `best`."""

    job: Job
    scores: dict[float, Score]
    best: float | None


def watches(
    one: JobInput, reviewer: Reviewer, results: Sequence[SeriesBacktest], since: int | None
) -> Iterator[Watch]:
    """Other sensitivities are judged by the bands that the backtest learned."""
    job = one.job
    alerts = {result.series: result.alerts for result in results if result.job.name == job.name}
    for frame in one.frames():
        grid = frame.grid
        plan = job.plan(grid.start, grid.end, one.marked)
        for series, values in zip(frame.series, frame.values, strict=True):
            diary, known = reviewer.diaries.get(series), np.flatnonzero(~np.isnan(values))
            if not (diary and diary.bands and known.size):
                continue
            tried = {}
            for sensitivity in sorted({*_SENSITIVITIES, job.sensitivity}):
                own = replace(plan, sensitivity=sensitivity).for_series(series)
                limits = Limits.of([fit_width(band, own) for band in diary.bands], grid)
                tried[sensitivity] = find_alerts(series, values, limits, job.policy)
            start = max(diary.bands[0].grid.start, since or 0)
            end = grid.start + (int(known[-1]) + 1) * grid.step
            if start < end:
                yield Watch(job, series, start, end, alerts.get(series, []), tried)


def score(events: Sequence[Event], watched: Sequence[Watch]) -> Score:
    outcomes = [Outcome(event, judged=False) for event in events]
    others: list[tuple[Job, Alert, int]] = []
    for watch in watched:
        slack = slack_for(watch.job.step)
        own = {n: event for n, event in enumerate(events) if event.concerns(watch.series)}
        for n, event in own.items():
            if event.end < watch.start or event.start >= watch.end:
                continue
            caught, earlier = first_page(event, watch.alerts, slack), outcomes[n].page
            if earlier is None or (caught and caught[0] < earlier):
                outcomes[n] = Outcome(event, True, *(caught or (None, None)))
        for alert in watch.alerts:
            pages = other_pages(alert, list(own.values()), slack)
            if count := sum(page >= watch.start for page in pages):
                others.append((watch.job, alert, count))
    weeks = max((watch.end - watch.start for watch in watched), default=0) / WEEK
    return Score(outcomes, sorted(others, key=lambda other: other[1].start), weeks)


def advise(events: Sequence[Event], watched: Sequence[Watch]) -> Advice:
    """For the series of one job: of those with about the best F1, the nearest to its own."""
    job = watched[0].job
    scores = {
        sensitivity: score(events, [replace(one, alerts=one.tried[sensitivity]) for one in watched])
        for sensitivity in watched[0].tried
    }
    most = max(one.f1 for one in scores.values())
    good = [key for key, one in scores.items() if most and one.f1 >= most - _CLEAR_GAIN]
    best = min(good, key=lambda key: abs(log(key / job.sensitivity)), default=None)
    return Advice(job, scores, best)
