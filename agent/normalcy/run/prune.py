"""Letting go of what is no longer needed."""

from normalcy.config.schema import Config
from normalcy.store.problems import Problem
from normalcy.store.retention import Limits, Retention
from normalcy.store.store import Store
from normalcy.types import deploy
from normalcy.types.series import WEEK

_KEEP_UNUSED = 2 * WEEK
_KEEP_EXCEPTIONS = 26 * WEEK


def prune(config: Config, store: Store, now: int) -> None:
    with store.db.transaction():
        latest = steady_time(config, store, now)
        for record in store.jobs.prune(list(config.jobs), latest - _KEEP_UNUSED, now):
            message = (
                f"the history of the query `{record.query}` has been deleted, since no job has "
                "used it for two weeks. If that was not meant, restore a backup of the state"
            )
            store.problems.note(Problem(now, "history", record.job_name, message))
        store.exceptions.prune(before=latest - _KEEP_EXCEPTIONS)
        store.deploys.prune(before=latest - deploy.KEPT)
        store.forecasts.prune(latest)
    store.db.release_space()


def steady_time(config: Config, store: Store, now: int) -> int:
    """The time from which to count the age of findings. Any part of a run may ask for it.

    It is the last success, so an outage erases nothing. When that leaps ahead, it stays where it
    was for the grace period, so that a wrong clock erases nothing either.
    """
    succeeded = (store.jobs.record(job).succeeded or 0 for job in config.jobs)
    latest = min(now, max(succeeded))
    last_run = int(store.tallies.get("last_run") or latest)
    advance = Retention(store.db, None).advance(Limits(latest), now, Limits(last_run))
    return min(limits.newest for limits in advance.in_force)
