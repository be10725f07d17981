"""Why one series has the band that it has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.judge.budget import Allowance
from normalcy.queries.budget import stored_allowances
from normalcy.queries.fresh import read_fresh
from normalcy.queries.selection import Choice, select
from normalcy.queries.series import replay_series
from normalcy.store.store import Store
from normalcy.types.alert import Alert
from normalcy.types.band import Band, StillLearning
from normalcy.types.days import midnight
from normalcy.types.digest import ControlChart
from normalcy.types.plan import Exclusion
from normalcy.types.policy import Policy, Side
from normalcy.types.series import Frame, Series
from normalcy.wording import short_time


@dataclass(frozen=True)
class Question:
    """Which series, at what time, over how many days, and under which other settings."""

    text: str
    at: datetime | None = None
    days: int = 7
    overrides: dict[str, Any] = field(default_factory=dict)

    def time(self, job: Job, first: int, now: int) -> int:
        if self.at is None:
            return now
        asked = int(self.at.replace(tzinfo=self.at.tzinfo or job.zone).timestamp())
        if not first <= asked <= now:
            span = f"{short_time(first, job.zone)} to {short_time(now, job.zone)}"
            raise InputError(f"--at: there is no history at that time. Give one from {span}")
        return asked


@dataclass(frozen=True)
class Explanation:
    """`band` is the one in force at `time`. `chart` and `alerts` cover the days up to then.

    `not_fresh` says why the source could not be asked for the samples since the last run.
    """

    job: Job
    series: Series
    time: int
    band: Band | StillLearning
    chart: ControlChart
    alerts: list[Alert]
    verdicts: tuple[Exclusion, ...] = ()
    not_fresh: str = ""

    @property
    def latest(self) -> tuple[int, float] | None:
        """The time and value of the last sample."""
        present = np.flatnonzero(~np.isnan(self.chart.values))
        if not len(present):
            return None
        return int(self.chart.grid.times[present[-1]]), float(self.chart.values[present[-1]])


def explain_frame(job: Job, frame: Frame, question: Question) -> Explanation:
    """The present is the series' last sample."""
    series = select([Choice("", one) for one in frame.series], question.text).series
    frame = frame.take([frame.series.index(series)])
    last_seen = frame.grid.times[~np.isnan(frame.values[0])].max(initial=frame.grid.start)
    moment = question.time(job, frame.grid.start, int(last_seen))
    return _replayed(job, frame, (), moment, question)


def explain_stored(
    config: Config, store: Store, jobs: Sequence[Job], question: Question, now: int
) -> Explanation:
    """The band is the stored one, which is what alerts, unless the question is about another."""
    members = {
        Choice(job.name, member.series): member
        for job in jobs
        for member in store.history(job).members()
    }
    if not members:
        raise InputError(f"{config.state_dir}: no series is known yet. Run `normalcy run` first")
    chosen = select(list(members), question.text)
    job, member = config.job(chosen.job), members[chosen]
    moment = question.time(job, member.first_seen, now)
    until = min(moment, member.last_seen)
    start = max(member.first_seen, midnight(until, job.zone, 1 - question.days) - job.history)
    fresh = read_fresh(config, store, job, member, start, moment + 1, now)
    frame = fresh.frame
    until = int(frame.grid.times[np.isfinite(frame.values[0])].max(initial=until))
    shown = midnight(until, job.zone, 1 - question.days)
    allowances = stored_allowances(store, job, shown, until + 1)
    explanation = _replayed(job, frame, store.marks.of_job(job.name), until, question, allowances)
    explanation = replace(explanation, not_fresh=fresh.problem)
    if question.at or question.overrides:
        return explanation
    block = store.bands(job).load(member.slot // store.history(job).block_size)
    stored = block.results().get(chosen.series) if block else None
    return replace(explanation, time=now, band=stored) if stored else explanation


def _replayed(
    job: Job,
    frame: Frame,
    marked: Sequence[Exclusion],
    moment: int,
    question: Question,
    allowances: Mapping[int, Allowance] | None = None,
) -> Explanation:
    job = job.model_copy(update=question.overrides)
    frame = frame.between(frame.grid.start, moment + 1)
    start = midnight(moment, job.zone, 1 - question.days)
    found = next(replay_series(job, frame, marked, start, allowances))
    given = job.plan(frame.grid.start, frame.grid.end, marked).exclusions
    own = [one for one in given if one.feedback and found.series.has(one.labels)]
    verdicts = tuple(sorted(own, key=lambda one: one.start))
    return Explanation(job, found.series, moment, found.band, found.chart, found.alerts, verdicts)


def critical_limit(now: Band, policy: Policy, side: Side) -> float:
    """The value beyond which a sample is big, as `Policy` defines it."""
    sign, bound = (1, now.upper) if side == "above" else (-1, now.lower)
    expected = float(now.expected[0])
    reach = abs(float(bound[0]) - expected)
    if now.origin is None:
        jump = (
            drop_limit(now) if side == "below" else None if now.jump is None else float(now.jump[0])
        )
        return expected + sign * max(policy.far * reach, jump or 0)
    size = expected - now.origin
    ratio = policy.ratio if sign * size > 0 else 1 / policy.ratio
    return expected + sign * max(abs(size * (ratio - 1)), min(policy.hold, 1) * reach)


def is_possible(value: float, band: Band, job: Job) -> bool:
    low, high = job.valid_range
    if band.never_negative and value <= 0:
        return False
    return (low is None or value > low) and (high is None or value < high)


def drop_limit(now: Band) -> float | None:
    if now.jump is None:
        return None
    return float((now.jump if now.drop is None else now.drop)[0])
