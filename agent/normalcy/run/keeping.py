"""Pruning a job's history so that a typing mistake or a wrong clock can be undone.

docs/retention.md states the rules.
"""

import logging

from normalcy.config.job import Job
from normalcy.store.history import History
from normalcy.store.retention import GRACE, Hold, Limits
from normalcy.types.series import DAY, HOUR
from normalcy.wording import format_duration, short_time

log = logging.getLogger(__name__)

CLOCK_SLACK = HOUR
"""A clock that is put back by less has only been adjusted. The overlap fetches that hour again."""

_GRACE_IN_WORDS = f"{GRACE // DAY} days of running"


def tidy(job: Job, history: History, now: int) -> int:
    """Prune, and return the time of the newest sample.

    Age is counted from that sample, so an outage erases nothing.
    """
    with history.transaction():
        follow_clock(job, history, now)
        limits = Limits(min(history.newest() or now, now), job.history, job.forget_after)
        advance = history.retention.advance(limits, now, history.assumed_limits(limits))
        if advance.begun:
            _announce(job, history, limits, advance.begun, now)
        if advance.undone:
            log.info("job %s: the history that was to be deleted is in use again", job.name)
        if history.ahead.expire():
            log.warning("job %s: deleted the samples that were dated in the future", job.name)

        history.forget(limits.departed_before)
        before = min(one.before for one in advance.in_force)
        departed = min(one.departed_before for one in advance.in_force)
        # However short `forget_after` is, a brief silence must not cost a series its months.
        steady = min(departed, min(one.newest for one in advance.in_force) - GRACE)
        days, series = history.prune(before, departed, steady)
        if (days or series) and any(hold.told for hold in advance.ended):
            history.report(
                now,
                "history",
                f"the grace period is over, and {_amount(days, series)} have been deleted. "
                "If that was not meant, restore a backup of the state",
            )
        elif days or series:
            log.info("job %s: pruned %s", job.name, _amount(days, series))
    return limits.newest


def follow_clock(job: Job, history: History, now: int) -> None:
    """Set aside what lies in the future. Call it only when the source has samples for `now`."""
    with history.transaction():
        bring_back(job, history, now)
        newest = history.newest() or now
        if newest > now + CLOCK_SLACK:
            history.set_aside_after(now)
            history.report(
                now,
                "history",
                f"samples were stored up to {short_time(newest)} UTC, but the clock says "
                f"{short_time(now)} UTC. The later ones are set aside, and will be deleted after "
                f"{_GRACE_IN_WORDS}. If the clock is wrong now, correct it and they come back",
            )


def bring_back(job: Job, history: History, now: int) -> None:
    if history.restore_until(now):
        log.info("job %s: the clock has caught up, so samples set aside are back", job.name)


def _announce(job: Job, history: History, limits: Limits, hold: Hold, now: int) -> None:
    earlier = hold.limits
    days, series = history.between(earlier, limits)
    if not (days or series):
        return
    shortened = [
        f"`{key}` went from {format_duration(old)} to {format_duration(new)}"
        for key, old, new in (
            ("history", earlier.history, limits.history),
            ("forget_after", earlier.forget_after, limits.forget_after),
        )
        if new < old
    ]
    leap = limits.newest - earlier.newest
    causes, cures = shortened.copy(), ["put the setting back"] if shortened else []
    if leap > GRACE or not shortened:
        causes.append(f"time moved on by {leap // DAY} days since the last samples")
        cures.append("correct the clock if it is wrong")
    message = (
        f"{' and '.join(causes)}, so {_amount(days, series)} will be deleted after "
        f"{_GRACE_IN_WORDS}. To keep them, {' and '.join(cures)}"
    )
    if shortened or leap > GRACE:
        history.retention.set_told(hold, True)
        history.report(now, "history", message)
    else:  # a long weekend, or a weekly timer
        log.info("job %s: %s", job.name, message)


def _amount(days: int, series: int) -> str:
    parts = [f"{days:,} day{'s' * (days != 1)}"] if days else []
    parts += [f"{series:,} silent series"] if series else []
    return f"the samples of {' and '.join(parts)}"
