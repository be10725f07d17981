"""A week's alerts up to this minute: the agent's record, carried on by fresh samples."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.judge.alerts import Judgement
from normalcy.judge.resume import bands_in_force, resume
from normalcy.queries.fresh import WAIT_FOR_JOB, fetch_recent, unfetched_from
from normalcy.queries.running_out import alerting_runways, countdowns, needed_from
from normalcy.queries.series import on_cluster
from normalcy.redaction import redact
from normalcy.store.store import Store
from normalcy.types.alert import Alert, RunningOut
from normalcy.types.forecast import Runway
from normalcy.types.pieces import gather
from normalcy.types.series import DAY, MINUTE, WEEK, Floats, Frame, Grid, Ints, Series

_LATE = 5 * MINUTE  # how long a sample is waited for, as with PromQL's look-back
_WAIT_AGAIN = 2


@dataclass(frozen=True)
class Raised:
    job: Job
    alert: Alert
    firing: bool
    running_out: RunningOut | None = None


@dataclass(frozen=True)
class JobAlerts:
    """If the source could not be asked, `problem` says why, and `time` is the last run's.

    `skipped` means that the last run was over a day ago, and only the last day was asked for.
    `silent_since` is the job's last sample, if none of its series has a recent one.
    `running_out` holds only what fires now: no record is kept of those alerts.
    """

    job: Job
    time: int
    alerts: list[Raised]
    problem: str = ""
    judged: bool = True
    skipped: bool = False
    silent_since: int | None = None
    running_out: list[Raised] = field(default_factory=list)


def lateness(job: Job) -> int:
    return max(_LATE, 2 * job.step)


def firing_from(job: Job, times: Ints, values: Floats, now: int) -> int:
    """An alert that reaches this time is firing. Samples that may yet arrive end nothing."""
    overdue = (now - lateness(job)) // job.step * job.step
    return int(times[np.isfinite(values)].max(initial=overdue))


def last_known(config: Config, store: Store, job: Job, now: int) -> int:
    """How far alerts are known without the source. One that cannot be asked is no recovery."""
    if on_cluster(config, job):  # no samples are kept here, only how far they were judged
        checkpoints, blocks = store.checkpoints(job), store.history(job).blocks()
        known = max((one for b in blocks for one in checkpoints.times(b, "")), default=None)
    else:
        known = store.jobs.record(job).succeeded
    return min(now, known or now)


def all_alerts(config: Config, store: Store, now: int) -> Iterator[JobAlerts]:
    """Of each job. A source that has used up one job's wait is given little for the rest."""
    slow: set[str] = set()
    for job in config.jobs:
        wait, began = _WAIT_AGAIN if job.source in slow else WAIT_FOR_JOB, time.monotonic()
        found = _job_alerts(config, store, job, now, wait)
        if found.problem and time.monotonic() - began >= wait:
            slow.add(job.source)
        yield found


def _job_alerts(config: Config, store: Store, job: Job, now: int, wait: int) -> JobAlerts:
    """Those that someone is told of, so none of a series that is only for the digest."""
    history, checkpoints = store.history(job), store.checkpoints(job)
    judged = {b: until for b in history.blocks() for until in checkpoints.times(b, "")}
    runways, has_bands = alerting_runways(store, job), job.policy.alertings != {"digest"}
    if not judged or not (has_bands or runways):
        return JobAlerts(job, now, [], judged=bool(judged))
    first = min(now, *judged.values()) - job.policy.lookback(job.step)
    since = first if on_cluster(config, job) else unfetched_from(store, job, first)
    skipped = since < now - DAY
    if runways:
        since = min(since, needed_from(config, store, job, now))
    tail, problem = Frame(Grid(now, job.step, 0), (), np.empty((0, 0))), ""
    try:
        tail = fetch_recent(config, job, max(since, now - DAY), now + 1, wait=wait)
    except SourceError as error:
        problem, now = redact(str(error)), last_known(config, store, job, now)
    rows, found = {series: row for row, series in enumerate(tail.series)}, []
    grid = Grid.spanning(max(first, now - WEEK), now + 1, job.step)
    for block in judged if has_bands else ():
        members = history.members(block)
        own = [member.series for member in members]
        fresh = [tail.take([rows[one] for one in own if one in rows])] if rows else []
        fresh = [one.between(grid.start, grid.end) for one in fresh]
        frame = gather([history.read_members(members, grid.start, now + 1), *fresh], grid, own)
        for judgement in judged_block(store, job, block, frame, now)[1]:
            newest = firing_from(job, grid.times, judgement.values, now)
            found += [Raised(job, one, one.end >= newest) for one in judgement.raised()]
    near = _running_out(config, store, job, runways, tail, now) if runways else []
    if problem:
        return JobAlerts(job, now, found, problem, running_out=near)
    latest = int(tail.grid.times[np.isfinite(tail.values).any(axis=0)].max(initial=0))
    latest = max(latest, history.newest() or 0)
    silent = latest if 0 < latest < now - 2 * lateness(job) else None
    return JobAlerts(job, now, found, skipped=skipped, silent_since=silent, running_out=near)


def _running_out(
    config: Config, store: Store, job: Job, runways: dict[Series, Runway], tail: Frame, now: int
) -> list[Raised]:
    """An alert that a receiver was told of goes on here for as long as it does there."""
    told = {
        one.alert.series: one
        for name, receiver in config.receivers.items()
        if receiver.alerts
        for one in store.notices.firing(name)
        if one.running_out and one.job == job.name
    }
    counted = (one for one in countdowns(store, job, runways, tail, now) if not one.silenced)
    notices = (one.notice(told.get(one.series)) for one in counted)
    return [Raised(job, one.alert, True, one.running_out) for one in notices if one]


def judged_block(
    store: Store, job: Job, block: int, frame: Frame, now: int
) -> tuple[int, list[Judgement]]:
    """Since when the agent has judged these series of a block, and how they stand after `frame`."""
    stored, checkpoint = store.bands(job).load(block), store.checkpoints(job).of_run(block)
    if not (stored and checkpoint) or checkpoint.time > now:
        return now + 1, []
    checkpoint = replace(checkpoint, time=max(checkpoint.time, frame.grid.start))
    bands = bands_in_force(stored.results(), checkpoint, now)
    recent = frame.between(checkpoint.time - job.policy.lookback(job.step), now + 1)
    return checkpoint.begun, list(resume(recent, bands, job.policy, checkpoint))
