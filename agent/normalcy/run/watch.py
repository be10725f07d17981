"""Judging by the agent itself, for sources that have no rule engine."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import NotifierSettings
from normalcy.config.schema import Config
from normalcy.digest.links import live_series_link
from normalcy.judge.alerts import Judgement
from normalcy.judge.resume import bands_in_force, carry, resume
from normalcy.queries.bands import job_bands
from normalcy.queries.firing import firing_from, lateness
from normalcy.queries.running_out import Countdown, alerting_runways, countdowns, needed_from
from normalcy.run.control import Outcome
from normalcy.run.fetch import NoSamplesError
from normalcy.run.receivers import follow_receivers
from normalcy.store.bands import Bands
from normalcy.store.checkpoints import Checkpoints
from normalcy.store.store import Store
from normalcy.types.alert import Alert, Notice
from normalcy.types.band import Band
from normalcy.types.checkpoint import Carried, Checkpoint
from normalcy.types.pieces import gather
from normalcy.types.series import DAY, MINUTE, Frame, Grid, Series

_REVISED = 15 * MINUTE  # for how much longer one that does arrive is still judged
_CATCH_UP = DAY  # a longer pause is the hourly run's to make up

_RUNNING_OUT = "running out"  # in a key, where an alert about a band has its direction

_Key: TypeAlias = tuple[str, Series, str]

# By receiver. A repeat that overtook the news of an alert's end would set it firing again.
_TELLING: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


@dataclass
class _Findings:
    """What fires in one job, and what has lately. Unless `complete`, more may be firing.

    `countdowns` is None if they could not be made.
    """

    firing: list[Notice] = field(default_factory=list)
    ended: dict[_Key, list[Alert]] = field(default_factory=dict)
    complete: bool = False
    countdowns: dict[Series, Countdown] | None = None


def watch(config: Config, store: Store, now: int, outcome: Outcome, dry_run: bool) -> None:
    """Tell receivers with `alerts: true` what has begun and stopped firing."""
    receivers = {name: one for name, one in config.receivers.items() if one.alerts}
    watched = {job.name: job for one in receivers.values() for job in config.jobs_named(one.jobs)}
    judged = {name: _Findings() for name in watched}
    for name, job in watched.items():
        with outcome.attempt(f"judging {name}"):
            judged[name] = _judge(config, store, job, now)
        if f"judging {name}" in outcome.failures:
            store.tallies.increment("fetch_errors", name)
    for name, receiver in receivers.items():
        part = f"alerts for {name}"
        with outcome.attempt(part), _TELLING[name]:
            own = {job.name: judged[job.name] for job in config.jobs_named(receiver.jobs)}
            before = {_key(notice): notice for notice in store.notices.firing(name)}
            current, resolved = _compared(before, own)
            near, averted = _counted_down(before, own, receiver)
            current, resolved = current | near, resolved + averted
            if receiver.repeats_alerts:
                resolved += _relabelled(before, current)
            if news := resolved + _news(before, current, receiver):
                if not dry_run:
                    receiver.open(config.surroundings).send_alerts(_linked(config, news, now))
                firing = len(news) - len(resolved)
                outcome.changes.append(f"{name}: {firing} firing, {len(resolved)} resolved")
            store.notices.told(name, list(current.values()))
        if part in outcome.failures:
            store.tallies.increment("delivery_errors", name)


def repeat_alerts(config: Config, dry_run: bool, now: int) -> Outcome:
    """Send what is firing again, to receivers that would let it lapse. It asks no source."""
    outcome = Outcome()
    with Store(config.state_dir) as store:
        follow_receivers(config, store, now)
        for name, receiver in config.receivers.items():
            if dry_run or not (receiver.alerts and receiver.repeats_alerts):
                continue
            with outcome.attempt(part := f"alerts for {name}"), _TELLING[name]:
                if firing := store.notices.firing(name):
                    receiver.open(config.surroundings).send_alerts(_linked(config, firing, now))
            if part in outcome.failures:
                store.tallies.increment("delivery_errors", name)
    return outcome


def _linked(config: Config, notices: list[Notice], now: int) -> list[Notice]:
    """Links are added as they are sent, so that those of a long alert do not expire."""
    if not (site := config.site(signed_at=now)):
        return notices
    times = (None if one.running_out else one.alert.start for one in notices)
    return [
        replace(one, link=live_series_link(site, one.job, one.alert.series, at))
        for one, at in zip(notices, times, strict=True)
    ]


def _judge(config: Config, store: Store, job: Job, now: int) -> _Findings:
    """One fetch serves the bands and the countdowns."""
    published, record = job_bands(store, job), store.jobs.last_good(job)
    runways, job = alerting_runways(store, job, published), published.job
    bands, checkpoints = Bands(store.db, record), Checkpoints(store.db, record)
    editions = bands.editions() if published.count and job.policy.alertings != {"digest"} else {}
    if not (editions or runways):
        return _Findings(complete=True, countdowns={})
    resumable = (
        max(
            (time for time in checkpoints.times(block, edition) if _is_recent(time, job, now)),
            default=_settled(job, now),
        )
        for block, edition in editions.items()
    )
    since = min(resumable, default=now)
    first = since - job.policy.lookback(job.step)
    start = min(first, needed_from(config, store, job, now)) if runways else first
    grid = Grid.spanning(start, now + 1, job.step)
    frame = gather(config.sources[job.source].open().fetch(job, grid), grid)
    if not frame.series:
        raise NoSamplesError
    findings = _against_bands(
        job, bands, checkpoints, editions, frame.between(first, now + 1), since, now
    )
    counted = countdowns(store, job, runways, frame, now)
    return replace(findings, countdowns={one.series: one for one in counted})


def _against_bands(
    job: Job,
    bands: Bands,
    checkpoints: Checkpoints,
    blocks: Iterable[int],
    frame: Frame,
    since: int,
    now: int,
) -> _Findings:
    samples, findings = dict(zip(frame.series, frame.values, strict=True)), _Findings(complete=True)
    grid, missing = frame.grid, np.full(frame.grid.count, np.nan)
    for block in blocks:
        # Bands are read first, so that those which a run replaces meanwhile are in its checkpoint.
        if not (stored := bands.load(block)):
            continue
        of_run = checkpoints.of_run(block)
        both = (checkpoints.of_watch(block, stored.edition), of_run)
        recent = (one for one in both if one and _is_recent(one.time, job, now))
        resumed = max(recent, key=lambda one: one.time, default=None)
        if resumed and resumed.time < since:  # relearned since the fetch
            findings.complete = False
            continue
        own = bands_in_force(stored.results(), of_run, now)
        rows = np.array([samples.get(series, missing) for series in own])
        part = Frame(grid, tuple(own), rows.reshape(len(own), grid.count))
        settled = max(_settled(job, now), resumed.time if resumed else since)
        carried: list[Carried] = []
        for judgement in resume(part, own, job.policy, resumed):
            _note(findings, job, judgement, own[judgement.series], now)
            carried += carry(judgement, settled, now - _CATCH_UP)
        checkpoints.save_watch(block, stored.edition, Checkpoint(since, settled, tuple(carried)))
    return findings


def _settled(job: Job, now: int) -> int:
    return now - lateness(job) - _REVISED


def _is_recent(time: int, job: Job, now: int) -> bool:
    return _settled(job, now) - job.policy.window - _CATCH_UP <= time <= now


def _note(findings: _Findings, job: Job, judgement: Judgement, bands: list[Band], now: int) -> None:
    if not (alerts := judgement.raised()):
        return
    newest = firing_from(job, judgement.limits.grid.times, judgement.values, now)
    about = bands[-1].reason if bands else "", job.unit, job.labels, job.annotations, job.query
    for alert in alerts:
        notice = Notice(job.name, "firing", alert, *about)
        if alert.end >= newest:
            findings.firing.append(notice)
        else:
            findings.ended.setdefault(_key(notice), []).append(alert)


def _key(notice: Notice) -> _Key:
    about = _RUNNING_OUT if notice.running_out else notice.alert.direction
    return notice.job, notice.alert.series, about


def _compared(
    before: dict[_Key, Notice], judged: dict[str, _Findings]
) -> tuple[dict[_Key, Notice], list[Notice]]:
    """What fires now, and which of the alerts that a receiver knows of have ended.

    Only a complete judgement ends an alert: a source that is down is not a recovery.
    """
    current = {_key(one): one for findings in judged.values() for one in findings.firing}
    resolved = []
    for key, told in before.items():
        if told.running_out:
            continue
        findings = judged.get(told.job, _Findings(complete=True))
        firing = current.get(key)
        if firing and firing.alert.start <= told.alert.end:
            current[key] = replace(firing, alert=_as_told(told.alert, firing.alert))
        elif not firing and not findings.complete:
            current[key] = told
        else:
            alert = told.alert
            for ended in findings.ended.get(key, ()):
                if ended.start <= told.alert.end and ended.end >= told.alert.start:
                    alert = _as_told(told.alert, ended)
            resolved.append(replace(told, status="resolved", alert=alert))
    return current, resolved


def _counted_down(
    before: dict[_Key, Notice], judged: dict[str, _Findings], receiver: NotifierSettings
) -> tuple[dict[_Key, Notice], list[Notice]]:
    """The same for running out.

    A silence only ends what the receiver would go on paging for. To others it would be false news,
    and the alert would be news again after each nightly window.
    """
    current, resolved = {}, []
    for job, findings in judged.items():
        for series, countdown in (findings.countdowns or {}).items():
            key = job, series, _RUNNING_OUT
            firing = countdown.notice(before.get(key))
            if firing and not (countdown.silenced and receiver.repeats_alerts):
                current[key] = firing
    for key, told in before.items():
        if not told.running_out or key in current:
            continue
        known = judged[told.job].countdowns if told.job in judged else {}
        if known is None:
            current[key] = told
        else:
            last = known.get(told.alert.series)
            resolved.append(replace(last.ended(told) if last else told, status="resolved"))
    return current, resolved


def _relabelled(before: dict[_Key, Notice], current: dict[_Key, Notice]) -> list[Notice]:
    """Alertmanager knows an alert by its labels, so it would keep the old one beside the new."""
    return [
        replace(told, status="resolved")
        for key, told in before.items()
        if (now := current.get(key))
        and now.alert.start == told.alert.start
        and (
            now.labels != told.labels
            or (told.alert.severity, now.alert.severity) == ("critical", "warning")
        )
    ]


def _as_told(told: Alert, alert: Alert) -> Alert:
    """New bands can redraw an alert's past, but it keeps its beginning and stays critical."""
    alert = replace(alert, start=told.start, test=told.test, change=told.change)
    if told.severity == "critical":
        return replace(alert, severity="critical", critical_from=told.critical_from or told.start)
    return replace(
        alert, critical_from=alert.critical_from and max(alert.critical_from, told.start)
    )


def _news(
    before: dict[_Key, Notice], current: dict[_Key, Notice], receiver: NotifierSettings
) -> list[Notice]:
    told = {key: (one.alert.start, one.alert.severity) for key, one in before.items()}
    return [
        one
        for key, one in current.items()
        if receiver.repeats_alerts or told.get(key) != (one.alert.start, one.alert.severity)
    ]
