"""When digests were sent, and what time the next one covers."""

from normalcy.config.schema import Config
from normalcy.store.store import Store
from normalcy.types.series import WEEK


def last_digest(store: Store) -> int | None:
    sent = store.tallies.get("last_digest")
    return None if sent is None else int(sent)


def digest_start(config: Config, store: Store, now: int) -> int:
    """One period ago, or the previous digest if that was earlier, so that no hour is skipped."""
    previous = last_digest(store) or now
    return min(now - config.digest.period, max(previous, now - WEEK))
