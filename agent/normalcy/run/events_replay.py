"""A backtest in which someone gives verdicts each night, from a list of known events.

Verdicts depend on alerts, and the next day's bands on verdicts. So the job's detector is wrapped
in one that first judges the day that has just ended. Each day is still learned only once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import PrivateAttr

from normalcy.config.job import Job
from normalcy.judge.alerts import Judgement
from normalcy.judge.limits import Limits
from normalcy.learn.train import fit_width, learn_unfitted
from normalcy.run.events import Event, first_page, merged, other_pages, slack_for
from normalcy.run.inputs import JobInput
from normalcy.types.band import Band, Evidence, StillLearning
from normalcy.types.checkpoint import Tracked
from normalcy.types.plan import Detector, Exclusion, Feedback, Plan
from normalcy.types.policy import Side
from normalcy.types.series import DAY, HOUR, Floats, Frame, Grid, Series

_LONGEST_DAY = DAY + 2 * HOUR


@dataclass
class Diary:
    """One series up to `until`: each day's unfitted band, its alerts, and the verdicts on them."""

    events: list[Event]
    until: int
    bands: list[Band] = field(default_factory=list)
    alerts: list[Tracked] = field(default_factory=list)
    verdicts: list[Exclusion] = field(default_factory=list)


class Reviewer:
    """A detector that keeps a diary of each series, and with `events` gives verdicts.

    `given` are the verdicts that people gave. Unless the series is `alone`, an event that names
    no series is not held against those that stayed quiet.
    """

    def __init__(
        self, job: Job, given: Sequence[Exclusion], events: Sequence[Event], alone: bool
    ) -> None:
        self.diaries: dict[Series, Diary] = {}
        self._job, self._given, self._events, self._alone = job, given, events, alone
        self._slack = slack_for(job.step)

    def __call__(self, history: Frame, plan: Plan) -> list[Band | StillLearning]:
        now = history.grid.end
        diaries = [self._diary(series, now) for series in history.series]
        for series, values, diary in zip(history.series, history.values, diaries, strict=True):
            if self._events and diary.bands:
                self._judge(series, values, history.grid, diary, plan.for_series(series))
                diary.verdicts += self._verdicts(series, values, history.grid, diary)
            diary.until = now
        verdicts = [one for diary in diaries for one in diary.verdicts]
        plan = replace(plan, exclusions=(*plan.exclusions, *self._given, *verdicts))
        results = learn_unfitted(history, self._job.learner, plan)
        for diary, band in zip(diaries, results, strict=True):
            if isinstance(band, Band):
                today = band.on(band.grid.between(band.grid.start, now + _LONGEST_DAY))
                diary.bands.append(replace(today, evidence=Evidence()))
        return results

    def _diary(self, series: Series, now: int) -> Diary:
        # A budget replays a large job twice.
        if series not in self.diaries or now <= self.diaries[series].until:
            self.diaries[series] = Diary([e for e in self._events if e.concerns(series)], now)
        return self.diaries[series]

    def _judge(self, series: Series, values: Floats, grid: Grid, diary: Diary, plan: Plan) -> None:
        policy = self._job.policy
        start = diary.until - policy.lookback(grid.step)
        bands = [fit_width(band, plan) for band in diary.bands if band.grid.end > start]
        limits = Limits.of(bands, grid.between(start, grid.end))
        recent = values[grid.locate(start, grid.end)]
        judgement = Judgement.of(series, recent, limits, policy, diary.until, diary.alerts)
        diary.alerts = judgement.tracked(grid.end)

    def _verdicts(
        self, series: Series, values: Floats, grid: Grid, diary: Diary
    ) -> list[Exclusion]:
        """On what was settled in the last day. A page is not, while an event may yet claim it."""
        slack, alerts = self._slack, [one.alert for one in diary.alerts]
        first, last = diary.until - slack, grid.end - slack
        found = []

        def give(feedback: Feedback, start: int, end: int, side: Side | None) -> None:
            reason = f"{feedback}, by the known events"
            found.append(Exclusion(start, end, reason, series.labels, feedback=feedback, side=side))

        for alert in alerts:
            pages = other_pages(alert, diary.events, slack) if alert.end >= first else []
            if pages := [page for page in pages if first <= page < last]:
                give("noise", pages[0], pages[-1] + grid.step, alert.direction)
        for event in merged(diary.events, slack):
            if not first <= event.end < last:
                continue
            end = event.end + grid.step
            seen = not np.isnan(values[grid.locate(event.start, end)]).all()
            if caught := first_page(event, alerts, slack):
                give("real", event.start, end, caught[1].direction)
            elif seen and event.end >= diary.bands[0].grid.start and (event.series or self._alone):
                give("missed", event.start, end, None)
        return found


class _ReviewedJob(Job):
    _reviewer: Reviewer = PrivateAttr()

    @property
    def learner(self) -> Detector:
        return self._reviewer


def reviewed(one: JobInput, events: Sequence[Event], alone: bool) -> tuple[JobInput, Reviewer]:
    """The same job under a reviewer, who takes over its verdicts so that none counts twice."""
    given = [mark for mark in one.job.plan(0, 0, one.marked).exclusions if mark.feedback]
    job = _ReviewedJob.model_construct(None, **(vars(one.job) | {"feedback": ()}))
    job._reviewer = Reviewer(one.job, given, events, alone)
    holes = [mark for mark in one.marked if not mark.feedback]
    holes += [replace(mark, feedback=None) for mark in given if mark.leaves_out]
    return replace(one, job=job, marked=tuple(holes)), job._reviewer
