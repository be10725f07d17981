"""People's verdicts: which stretch of which series one is about, and keeping and exporting them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.config.calendar import matter_of
from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.queries.alerts import block_alerts
from normalcy.queries.selection import Choice, select
from normalcy.queries.series import on_cluster, read_series, replay_series
from normalcy.queries.view import View
from normalcy.store.history import StoredSeries
from normalcy.store.marks import Mark
from normalcy.store.store import Store
from normalcy.types.alert import Alert
from normalcy.types.days import midnight
from normalcy.types.plan import Exclusion, Feedback
from normalcy.types.policy import Side
from normalcy.types.series import DAY, HOUR, WEEK, Series
from normalcy.wording import iso_time, short_time

REASONS: dict[Feedback, str] = {
    "noise": "marked as noise",
    "real": "marked as real",
    "missed": "marked as missed",
    "normal": "marked as the new normal",
}
_NEAR = HOUR
"""A page arrives, and is read, some time after its alert's samples."""


@dataclass(frozen=True)
class Subject:
    """The series that a verdict is about. A `view` of it stands in for what is stored."""

    job: Job
    member: StoredSeries
    view: View | None = None

    @property
    def series(self) -> Series:
        return self.member.series

    @property
    def name(self) -> str:
        return Choice(self.job.name, self.series).name


@dataclass(frozen=True)
class Opinion:
    """About the stretch from `start`, or else the alert `at` a time, or else the latest alert."""

    verdict: Feedback
    at: int | None = None
    start: int | None = None
    end: int | None = None
    side: Side | None = None
    reason: str = ""


@dataclass(frozen=True)
class Given:
    """The verdict as it is kept, the alert that it was about, and the verdicts that it replaced."""

    mark: Mark
    alert: Alert | None
    replaced: tuple[Mark, ...]


def find_subject(config: Config, store: Store, jobs: Sequence[Job], text: str) -> Subject:
    subjects = {
        Choice(job.name, member.series): Subject(job, member)
        for job in jobs
        for member in store.history(job).members()
    }
    if not subjects:
        raise InputError(f"{config.state_dir}: no series is known yet. Run `normalcy run` first")
    return subjects[select(list(subjects), text)]


def give_verdict(
    config: Config, store: Store, subject: Subject, opinion: Opinion, now: int
) -> Given:
    """Keep a verdict. A second one on the same alert or stretch takes the place of the first."""
    alert, side = None, opinion.side
    if opinion.start is not None:
        start, end = opinion.start, min(now if opinion.end is None else opinion.end, now)
    elif opinion.verdict == "missed":
        raise InputError("missed: there is no alert to go by. Give the stretch with --from, --to")
    else:
        alert = _find_alert(config, store, subject, opinion, now)
        start, side = alert.start, alert.direction
        end = now + 1 if opinion.verdict == "normal" else alert.end + subject.job.step
    if start >= end:
        raise InputError("--from: it is not before --to, or is in the future. Give an earlier time")
    level = None
    if alert is None or opinion.verdict == "normal":
        level = _median(config, store, subject, start, end)
    verdict = Exclusion(
        start,
        end,
        opinion.reason or REASONS[opinion.verdict],
        subject.series.labels,
        feedback=opinion.verdict,
        side=side,
        level=level if opinion.verdict == "normal" else None,
    )
    with store.db.transaction():
        replaced = tuple(
            mark
            for mark in store.marks.verdicts()
            if mark.job == subject.job.name and _same_matter(mark.exclusion, verdict)
        )
        for mark in replaced:
            store.marks.remove(mark.id)
        return Given(store.marks.add(subject.job.name, verdict), alert, replaced)


def undo_verdicts(store: Store, numbers: Sequence[int]) -> list[Mark]:
    """All of them, or none if one is unknown."""
    with store.db.transaction():
        known = {mark.id: mark for mark in store.marks.verdicts()}
        if unknown := [number for number in numbers if number not in known]:
            raise InputError(
                f"undo: there is no verdict {unknown[0]}. `normalcy feedback` lists them. "
                "Delete one that is in the configuration there"
            )
        return [known[number] for number in numbers if store.marks.remove(number)]


@dataclass(frozen=True)
class Listed:
    """A verdict in the state, where it has an `id`, in the configuration, or in both."""

    id: int | None
    job: str
    verdict: Exclusion
    configured: bool


def list_verdicts(config: Config, store: Store, names: Sequence[str] = ()) -> list[Listed]:
    """Each once, oldest first, of the jobs with these names or of all."""
    found: dict[object, Listed] = {}
    for job in config.jobs:
        for entry in job.feedback:
            one = entry.exclusion(job.zone)
            found[job.name, matter_of(one)] = Listed(None, job.name, one, True)
    for mark in store.marks.verdicts():
        twin = found.get(key := (mark.job, matter_of(mark.exclusion)))
        configured = twin is not None and twin.configured and twin.verdict == mark.exclusion
        found[key] = Listed(mark.id, mark.job or "", mark.exclusion, configured)
    wanted = (one for one in found.values() if not names or one.job in names)
    return sorted(wanted, key=lambda one: (one.verdict.start, one.job, one.verdict.labels))


def exported(config: Config, verdicts: Sequence[Listed]) -> list[dict[str, object]]:
    """Entries for `feedback` at the top level, which refuses a job that is gone."""
    zones = {job.name: job.zone for job in config.jobs}
    entries = []
    for listed in (one for one in verdicts if one.job in zones):
        one, zone = listed.verdict, zones[listed.job]
        entry: dict[str, object] = {
            "verdict": one.feedback,
            "job": listed.job,
            "labels": dict(one.labels),
            "from": iso_time(one.start, zone),
            "to": iso_time(one.end, zone),
            "side": one.side,
            "level": one.level,
            "reason": one.reason,
        }
        entries.append({key: value for key, value in entry.items() if value is not None})
    return entries


def is_about(verdict: Exclusion, alert: Alert) -> bool:
    own = Exclusion(alert.start, alert.end + 1, "", verdict.labels, side=alert.direction)
    return _same_matter(verdict, own)


def _same_matter(old: Exclusion, new: Exclusion) -> bool:
    """An alert may have grown, or been found a sample later, since it was first judged."""
    if old.labels != new.labels:
        return False
    if "normal" in (old.feedback, new.feedback):
        return old.start == new.start  # later alerts lie within a new normal, and are not it
    opposite = {old.side, new.side} == {"above", "below"}
    return old.start == new.start or (old.start < new.end and new.start < old.end and not opposite)


def _median(config: Config, store: Store, subject: Subject, start: int, end: int) -> float:
    job, member = subject.job, subject.member
    if (first := max(start, member.first_seen)) < end:
        if subject.view:
            values = subject.view.samples.frame.between(first, end).values
        else:
            values = read_series(config, store, job, [subject.series], first, end).values
        if np.isfinite(values).any():
            return float(np.nanmedian(values))
    known = " to ".join(short_time(t, job.zone) for t in (member.first_seen, member.last_seen))
    raise InputError(
        f"--from: {subject.name} has no samples in that stretch. Its history is from {known}. "
        "`normalcy run --once` fetches the latest"
    )


def _find_alert(
    config: Config, store: Store, subject: Subject, opinion: Opinion, now: int
) -> Alert:
    job, at = subject.job, opinion.at
    alerts = _alerts(config, store, subject, at, now)
    alerts = [one for one in alerts if opinion.side in (None, one.direction)]
    if at is not None:
        nearest = min(alerts, key=lambda one: _distance(one, at), default=None)
        if nearest and _distance(nearest, at) <= _NEAR + job.step:
            return nearest
        cure = (
            f"The nearest began at {short_time(nearest.start, job.zone)}"
            if nearest
            else "Give the stretch with --from and --to"
        )
        raise InputError(f"--at: {subject.name} had no alert at {short_time(at, job.zone)}. {cure}")
    latest = max(alerts, key=lambda one: one.start, default=None)
    if opinion.verdict == "normal" and (latest is None or latest.end < now - DAY):
        raise InputError(
            f"{subject.name} has had no alert in the last day. "
            "Say when its level changed with --from"
        )
    if latest is None:
        raise InputError(
            f"{subject.name} has had no alert in the last week. "
            "Name an earlier one with --at, or give a stretch with --from and --to"
        )
    return latest


def _distance(alert: Alert, time: int) -> int:
    return max(alert.start - time, time - alert.end, 0)


def _alerts(
    config: Config, store: Store, subject: Subject, at: int | None, now: int
) -> list[Alert]:
    """Those that the agent raised. Where it no longer knows, those that it would have."""
    job, member = subject.job, subject.member
    if subject.view:
        return [one.alert for one in subject.view.alerts]
    if not on_cluster(config, job):
        block = member.slot // store.history(job).block_size
        since, raised = block_alerts(store, job, block, now)
        own = raised.get(subject.series, [])
        if own and (at is None or at >= since):
            return own
    last = min(member.last_seen, now if at is None else at + DAY)
    first = midnight(now - WEEK if at is None else at - DAY, job.zone)
    if last < max(first, member.first_seen):
        return []
    start = max(member.first_seen, first - job.history)
    frame = read_series(config, store, job, [subject.series], start, last + 1)
    # Without verdicts, which would hide the very alert that someone changes their mind about.
    marked = [one for one in store.marks.of_job(job.name) if not one.feedback]
    unswayed = job.model_copy(update={"feedback": ()})
    return next(replay_series(unswayed, frame, marked, first)).alerts
