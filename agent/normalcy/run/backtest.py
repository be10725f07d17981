"""A job's history replayed, and boiled down to what would have fired."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.config.job import Job
from normalcy.config.systems import System
from normalcy.judge.replay import Replay, replay
from normalcy.queries.plan import plan_for
from normalcy.run.inputs import Inputs
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.incident import Incident
from normalcy.types.plan import Exclusion
from normalcy.types.series import WEEK, Frame, Series

# A replay keeps each day's band for all of its rows, so a wide file is taken in parts.
_ROWS_AT_ONCE = 32


@dataclass(frozen=True)
class SeriesBacktest:
    """`judged` is the time for which the series had a band, in seconds.

    `pages` counts its alerts at each sensitivity tried, and `firing` their seconds.
    `learning` is why it has no band at the
    end, and is empty if it has one.
    """

    job: Job
    series: Series
    alerts: list[Alert]
    judged: int
    pages: dict[float, int]
    firing: dict[float, int]
    category: str
    learning: str

    @property
    def weeks(self) -> float:
        return self.judged / WEEK


def backtest_jobs(
    inputs: Inputs, sensitivities: Sequence[float], progress: Callable[[str, float], None]
) -> list[SeriesBacktest]:
    results = []
    for one in inputs.jobs:
        task, done = f"{one.job.name}: replaying", 0
        progress(task, 0)
        stored = len(inputs.store.history(one.job).members()) if inputs.store else 0
        for frame in one.frames():
            for result in backtest(one.job, frame, one.marked, sensitivities):
                results.append(result)
                done += 1
                progress(task, done / (stored or len(frame.series)))
    return results


def fitting_systems(inputs: Inputs) -> tuple[System, ...]:
    """The configured systems that consist of the chosen jobs."""
    chosen = {one.job.name for one in inputs.jobs}
    systems = inputs.config.systems if inputs.config else ()
    return tuple(system for system in systems if chosen >= set(system.jobs))


def backtest_incidents(inputs: Inputs, results: Sequence[SeriesBacktest]) -> list[Incident]:
    """A data file is one system, and so is each job if no configured system fits."""
    # Only `--joint` should wait for these imports.
    from normalcy.run.systems import backtest_systems
    from normalcy.systems.replay import replay_incidents

    if inputs.config and inputs.store:
        jobs = tuple(one.job for one in inputs.jobs)
        systems = fitting_systems(inputs) or tuple(
            System(name=j.name, jobs=(j.name,)) for j in jobs
        )
        config = inputs.config.model_copy(update={"jobs": jobs, "systems": systems})
        return backtest_systems(config, inputs.store, inputs.now)
    one = inputs.jobs[0]
    frame = next(one.frames())
    alerts = [alert for result in results for alert in result.alerts]
    return replay_incidents(frame, alerts, plan_for(one.job, frame, one.marked))


def backtest(
    job: Job, frame: Frame, marked: Sequence[Exclusion], sensitivities: Sequence[float] = ()
) -> Iterator[SeriesBacktest]:
    """One result for each row, with pages at the job's own sensitivity and at those given."""
    plan = plan_for(job, frame, marked)
    others = [one for one in sensitivities if one != job.sensitivity]
    rows = range(len(frame.series))
    for first in rows[::_ROWS_AT_ONCE]:
        part = frame.take(rows[first : first + _ROWS_AT_ONCE])
        for replayed in replay(part, job.learner, plan, job.policy, sensitivities=others):
            yield _summary(job, replayed)


def _summary(job: Job, replayed: Replay) -> SeriesBacktest:
    chart, band = replayed.chart, replayed.band
    # A series that has gone away keeps its band, but that time would flatter its rate of pages.
    alive = np.flatnonzero(~np.isnan(chart.values)).max(initial=-1) + 1
    trials = {**replayed.trials, job.sensitivity: replayed.alerts}
    return SeriesBacktest(
        job,
        replayed.series,
        replayed.alerts,
        judged=int(np.count_nonzero(~np.isnan(chart.upper[:alive]))) * chart.grid.step,
        pages={sensitivity: len(trials[sensitivity]) for sensitivity in sorted(trials)},
        firing={
            sensitivity: sum(alert.end - alert.start + chart.grid.step for alert in alerts)
            for sensitivity, alerts in trials.items()
        },
        category=band.evidence.category if isinstance(band, Band) else band.category,
        learning="" if isinstance(band, Band) else band.reason,
    )


@dataclass(frozen=True)
class Trial:
    """How often a job would have paged at one sensitivity.

    `per_week` is for the whole job, and `per_series_week` for an average series of it. `firing`
    is the share of the time in alert, which tells few pages from one that never ends.
    """

    job: Job
    sensitivity: float
    pages: int
    per_week: float
    per_series_week: float
    firing: float


def trials(results: Sequence[SeriesBacktest]) -> list[Trial]:
    by_job: dict[str, list[SeriesBacktest]] = {}
    for result in results:
        if result.judged:
            by_job.setdefault(result.job.name, []).append(result)
    found = []
    for own in by_job.values():
        weeks = [result.weeks for result in own]
        for sensitivity in own[0].pages:
            pages = sum(result.pages[sensitivity] for result in own)
            firing = sum(result.firing[sensitivity] for result in own) / WEEK / sum(weeks)
            found.append(
                Trial(
                    own[0].job, sensitivity, pages, pages / max(weeks), pages / sum(weeks), firing
                )
            )
    return found
