"""Letting go of what is no longer needed."""

from normalcy.config.schema import Config
from normalcy.store.store import Store
from normalcy.types.series import WEEK

_KEEP_UNUSED = 2 * WEEK
_KEEP_EXCEPTIONS = 26 * WEEK


def prune(config: Config, store: Store, now: int) -> None:
    """Age is counted from the last success, so a wrong clock erases nothing."""
    records = [store.jobs.record(job) for job in config.jobs]
    latest = min(now, max(record.succeeded or 0 for record in records))
    store.jobs.prune(list(config.jobs), before=latest - _KEEP_UNUSED)
    store.exceptions.prune(before=latest - _KEEP_EXCEPTIONS)
    store.forecasts.prune(latest)
    store.db.release_space()
