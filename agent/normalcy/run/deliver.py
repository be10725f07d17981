"""Sending digests through the outbox, so that each arrives although receivers and the agent fail.

A digest leaves the outbox when its receiver has acknowledged it. Only a crash between the two can
send it twice, and its id then tells the receiver so.
"""

import logging

from normalcy.config.schema import Config
from normalcy.digest.compose import Composer
from normalcy.digest.phrases import counted
from normalcy.queries.digests import digest_start, last_digest
from normalcy.run.control import Outcome
from normalcy.run.schedule import DigestTrigger
from normalcy.store.store import Store
from normalcy.types.series import DAY

log = logging.getLogger(__name__)

MOST_WAITING = 14


def digest_due(config: Config, store: Store, now: int) -> bool:
    """Whether a scheduled time has passed without a digest, even while the agent was stopped."""
    since = last_digest(store) or store.tallies.get("first_run")
    if since is None or since > now + DAY:  # a new state, or a clock that has been put back
        store.tallies.set("first_run" if last_digest(store) is None else "last_digest", now)
        return False
    due = DigestTrigger(config.digest, config.zone).after(since)
    return due is not None and due <= now


def queue_digests(config: Config, store: Store, now: int, outcome: Outcome) -> None:
    start = digest_start(config, store, now)
    composer = Composer(config, store, start, now)
    digests = {}
    for name, receiver in config.receivers.items():
        if receiver.digests:
            with outcome.attempt(f"digest for {name}"):
                jobs = config.jobs_named(receiver.jobs)
                digests[name] = composer.digest(jobs, told_until=last_digest(store))
    with store.db.transaction():
        store.tallies.set("last_digest", now)
        store.tallies.set("last_digest_start", start)
        for name, digest in digests.items():
            store.outbox.add(name, digest)
            if dropped := store.outbox.trim(name, MOST_WAITING):
                log.warning("receiver %s: gave up on its %d oldest digests", name, dropped)


def deliver(config: Config, store: Store, outcome: Outcome, dry_run: bool) -> None:
    """Send what waits, oldest first.

    After a failure only the newest is still tried: a digest that the receiver will never take must
    not hold back all later ones, and a receiver that is down must not cost a timeout for each.
    """
    for name, receiver in config.receivers.items():
        part, queue = f"receiver {name}", store.outbox.queue(name)
        for number in queue:
            if part in outcome.failures and number != queue[-1]:
                continue
            with outcome.attempt(part):
                digest = store.outbox.digest(number)
                if not dry_run:
                    receiver.open(config.surroundings).send_digest(digest)
                store.outbox.remove(number)
                count = len(digest.above) + len(digest.below)
                outcome.changes.append(f"{name}: digest with {counted(count, 'exception')}")
        if part in outcome.failures:
            store.tallies.increment("delivery_errors", name)
