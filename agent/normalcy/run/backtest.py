"""A job's history replayed, and boiled down to what would have fired."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.systems import System
from normalcy.judge.budget import Allowance, Ledger, allow
from normalcy.judge.pages import page_times
from normalcy.judge.replay import Learned, Replay, count_daily, judge_daily, learn_daily
from normalcy.queries.plan import plan_for
from normalcy.run.inputs import Inputs
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.days import local_days
from normalcy.types.incident import Incident
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import WEEK, Floats, Frame, Series

# A replay keeps each day's band for all of its rows, so a wide file is taken in parts.
_ROWS_AT_ONCE = 32


@dataclass(frozen=True)
class SeriesBacktest:
    """`judged` is the time for which the series had a band, in seconds.

    `pages` counts its alerts at each sensitivity tried, and `firing` their seconds.
    `repeated_pages` also counts each time that a long alert pages again. `learning` is why it has
    no band at the end, and is empty if it has one. `allowance` is what the job's budget, if it has
    one, came to on the last day, and `allowances` on each. `expected` is kept only for a data file,
    whose incidents need it.
    """

    job: Job
    series: Series
    alerts: list[Alert]
    judged: int
    pages: dict[float, int]
    firing: dict[float, int]
    category: str
    learning: str
    repeated_pages: dict[float, int] = field(default_factory=dict)
    allowance: Allowance | None = None
    allowances: Mapping[int, Allowance] = field(default_factory=dict, compare=False)
    expected: Floats | None = field(default=None, compare=False)

    @property
    def weeks(self) -> float:
        return self.judged / WEEK


def judged_by_job(results: Sequence[SeriesBacktest]) -> dict[str, list[SeriesBacktest]]:
    by_job: dict[str, list[SeriesBacktest]] = {}
    for result in results:
        if result.judged:
            by_job.setdefault(result.job.name, []).append(result)
    return by_job


def backtest_jobs(
    inputs: Inputs, sensitivities: Sequence[float], progress: Callable[[str, float], None]
) -> list[SeriesBacktest]:
    results = []
    for one in inputs.jobs:
        task = f"{one.job.name}: replaying"
        progress(task, 0)
        stored = len(inputs.store.history(one.job).members()) if inputs.store else 0
        total = stored or sum(len(frame.series) for frame in one.frames())
        found = _backtest(
            one.job, one.frames, one.marked, sensitivities, inputs.since, not inputs.store
        )
        for done, result in enumerate(found, 1):
            results.append(result)
            progress(task, done / total)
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
        widths = {result.job.name: result.allowances for result in results}
        return _from(inputs.since, backtest_systems(config, inputs.store, inputs.now, None, widths))
    one = inputs.jobs[0]
    frame = next(one.frames())
    alerts = [alert for result in results for alert in result.alerts]
    plan = plan_for(one.job, frame, one.marked)
    expected = [result.expected for result in results if result.expected is not None]
    found = replay_incidents(
        frame, alerts, plan, direction=one.job.direction, expected=expected or None
    )
    return _from(inputs.since, found)


def _from(since: int | None, incidents: list[Incident]) -> list[Incident]:
    return [one for one in incidents if since is None or one.end >= since]


def backtest(
    job: Job,
    frame: Frame,
    marked: Sequence[Exclusion],
    sensitivities: Sequence[float] = (),
    since: int | None = None,
) -> Iterator[SeriesBacktest]:
    """One result for each row, with pages at the job's own sensitivity and at those given.

    To a budget, the frame is the whole job. Alerts that ended before `since` are left out.
    """
    return _backtest(job, lambda: [frame], marked, sensitivities, since)


def _backtest(
    job: Job,
    frames: Callable[[], Iterable[Frame]],
    marked: Sequence[Exclusion],
    sensitivities: Sequence[float],
    since: int | None,
    with_expected: bool = False,
) -> Iterator[SeriesBacktest]:
    others = [one for one in sensitivities if one != job.sensitivity]
    parts: Iterable[_Part] = _parts(job, frames(), marked)
    allowances: Mapping[int, Allowance] = {}
    if job.budget:
        allowances, only = _allowances(job, job.budget, parts)
        parts = [only] if only else _parts(job, frames(), marked)
    last = allowances[max(allowances)] if allowances else None
    for part in parts:
        for one in judge_daily(part.frame, part.learned, part.plan, job.policy, others, allowances):
            expected = one.chart.expected.copy() if with_expected else None
            summary = _summary(job, one, since)
            yield replace(summary, allowance=last, allowances=allowances, expected=expected)


@dataclass(frozen=True)
class _Part:
    frame: Frame
    plan: Plan
    learned: Learned


def _parts(job: Job, frames: Iterable[Frame], marked: Sequence[Exclusion]) -> Iterator[_Part]:
    for frame in frames:
        plan = plan_for(job, frame, marked)
        rows = range(len(frame.series))
        for first in rows[::_ROWS_AT_ONCE]:
            part = frame.take(rows[first : first + _ROWS_AT_ONCE])
            yield _Part(part, plan, learn_daily(part, job.learner, plan))


def _allowances(
    job: Job, budget: float, parts: Iterable[_Part]
) -> tuple[dict[int, Allowance], _Part | None]:
    """Each day's, and the job's only part if it has but one, which need not be learned again."""
    ledgers, days, only = list[Ledger](), set[int](), None
    for part in parts:
        only, grid = None if ledgers else part, part.frame.grid
        ledgers.append(count_daily(part.frame, part.learned, part.plan, job.policy))
        days.update(day for day, _ in local_days(grid.start, grid.end, job.zone))
    ledger = Ledger.joined(ledgers)
    return {day: allow(ledger, day, budget) for day in days}, only


def _summary(job: Job, replayed: Replay, since: int | None) -> SeriesBacktest:
    chart, band = replayed.chart, replayed.band
    since = chart.grid.start if since is None else since
    first = chart.grid.locate(since, chart.grid.end).start
    # A series that has gone away keeps its band, but that time would flatter its rate of pages.
    alive = np.flatnonzero(~np.isnan(chart.values)).max(initial=-1) + 1
    tried = {**replayed.trials, job.sensitivity: replayed.alerts}
    trials = {key: [one for one in tried[key] if one.end >= since] for key in sorted(tried)}
    return SeriesBacktest(
        job,
        replayed.series,
        trials[job.sensitivity],
        judged=int(np.count_nonzero(~np.isnan(chart.upper[first:alive]))) * chart.grid.step,
        pages={sensitivity: len(alerts) for sensitivity, alerts in trials.items()},
        firing={
            sensitivity: sum(one.end - max(one.start, since) + chart.grid.step for one in alerts)
            for sensitivity, alerts in trials.items()
        },
        category=band.evidence.category if isinstance(band, Band) else band.category,
        learning="" if isinstance(band, Band) else band.reason,
        repeated_pages={
            sensitivity: sum(
                time >= since for one in alerts for time in page_times(one.start, one.end)
            )
            for sensitivity, alerts in trials.items()
        },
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
    found = []
    for own in judged_by_job(results).values():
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
