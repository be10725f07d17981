"""Sending digests through the outbox, so that each arrives although receivers and the agent fail.

A digest leaves the outbox when its receiver has acknowledged it. Only a crash between the two can
send it twice, and its id then tells the receiver so.
"""

from dataclasses import replace

from normalcy.config.schema import Config
from normalcy.digest.compose import Composer
from normalcy.digest.phrases import counted
from normalcy.queries.digests import digest_start, last_digest
from normalcy.queries.problems import problems_of
from normalcy.redaction import redact
from normalcy.run.control import Outcome
from normalcy.run.schedule import DigestTrigger
from normalcy.store.problems import Problem
from normalcy.store.store import Store
from normalcy.types.digest import Digest
from normalcy.types.series import DAY

MOST_WAITING = 14


def digest_due(config: Config, store: Store, now: int) -> bool:
    """Whether a scheduled time has passed without a digest, even while the agent was stopped."""
    since = last_digest(store) or store.tallies.get("first_run")
    if since is None or since > now + DAY:  # a new state, or a clock that has been put back
        store.tallies.set("first_run" if last_digest(store) is None else "last_digest", now)
        return False
    due = DigestTrigger(config.digest, config.zone).after(since)
    return due is not None and due <= now


def owed_digests(config: Config, store: Store) -> list[str]:
    """The receivers that were left out of the last digest, because theirs could not be made."""
    last = last_digest(store) or 0
    return [
        name for name in digest_receivers(config) if store.outbox.told(name).get("", last) < last
    ]


def digest_receivers(config: Config) -> list[str]:
    return [name for name, one in config.receivers.items() if one.digests]


def note_late_jobs(config: Config, store: Store, now: int) -> int:
    """The next digest's start. Each job's is kept, so that the report has the linked pages."""
    start = digest_start(config, store, now)
    told = [store.outbox.told(name) for name in digest_receivers(config)]
    for job in config.jobs:
        earliest = min([start, *(one.get(job.name, start) for one in told)])
        store.tallies.set("last_digest_start", earliest, job.name)
    return start


def compose_digests(
    config: Config, store: Store, now: int, outcome: Outcome, names: list[str]
) -> dict[str, Digest]:
    composer = Composer(config, store, digest_start(config, store, now), now)
    digests, last = {}, last_digest(store)
    for name in names:
        with outcome.attempt(f"digest for {name}"):
            told = store.outbox.told(name)
            digests[name] = composer.digest(
                config.jobs_named(config.receivers[name].jobs),
                told_until=last and min(last, told.get("", last)),
                late=told,
            )
    return digests


def queue_digests(
    config: Config, store: Store, now: int, digests: dict[str, Digest], scheduled: bool
) -> None:
    """Unless `scheduled`, these only make up for digests that could not be made in their time."""
    start, last = digest_start(config, store, now), last_digest(store)
    with store.db.transaction():
        for name in digests:
            if dropped := store.outbox.trim(name, MOST_WAITING - 1):
                message = (
                    f"Gave up on the oldest digests for {name}, {dropped} this time, since "
                    f"only {MOST_WAITING} are kept. `normalcy check --send-test` shows the cause."
                )
                store.problems.note(Problem(now, "delivery", "", message))
        for name, receiver in config.receivers.items():
            jobs, told = config.jobs_named(receiver.jobs), store.outbox.told(name)
            starts = {job.name: told.get(job.name, start) for job in jobs}
            if name in digests:
                missed = told[""] if last and told.get("", last) < last else None
                problems = problems_of(config, jobs, store.problems.untold(missed))
                store.outbox.add(name, replace(digests[name], problems=problems))
                # What a job has not been judged for yet is left for a later digest.
                for job in jobs:
                    judged = store.jobs.record(job).judged_until
                    starts[job.name] = min(now, judged or starts[job.name])
                store.outbox.set_told(name, {**starts, "": now})
            elif scheduled:
                owed = {**starts, "": told.get("", last or start)}
                store.outbox.set_told(name, owed if receiver.digests else {})
        if scheduled:
            store.problems.mark_told()
            store.tallies.set("last_digest", now)
            store.tallies.set("last_digest_start", start)


def deliver(
    config: Config, store: Store, now: int, outcome: Outcome, dry_run: bool, *, newest: bool = True
) -> None:
    """Send what waits, oldest first.

    After a failure only the `newest` is still tried: a digest that the receiver will never take
    must not hold back all later ones, and a receiver that is down must not cost a timeout for each.
    """
    for name, receiver in config.receivers.items():
        part, queue = f"receiver {name}", store.outbox.queue(name)
        for number in queue:
            if part in outcome.failures and not (newest and number == queue[-1]):
                continue
            if (digest := _waiting(store, name, number, now)) is None:
                continue
            with outcome.attempt(part):
                if not dry_run:
                    # Signed only now, so that no key is stored, and none expires while it waits.
                    signed = replace(digest, site=config.site(signed_at=now))
                    receiver.open(config.surroundings).send_digest(signed)
                store.outbox.remove(number)
                count = len(digest.above) + len(digest.below)
                outcome.changes.append(f"{name}: digest with {counted(count, 'exception')}")
        if newest and part in outcome.failures:
            store.tallies.increment("delivery_errors", name)


def _waiting(store: Store, name: str, number: int, now: int) -> Digest | None:
    if digest := store.outbox.digest(number):
        # An earlier release may have left secrets in it.
        jobs = tuple(replace(job, problem=redact(job.problem)) for job in digest.jobs)
        return replace(digest, jobs=jobs)
    message = (
        f"A digest that waited for {name} is damaged, and was dropped. "
        "`normalcy top --last 2w` lists what was found."
    )
    with store.db.transaction():
        store.outbox.remove(number)
        store.problems.note(Problem(now, "delivery", "", message))
    return None
