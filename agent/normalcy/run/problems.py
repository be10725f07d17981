"""Joining a run's failures and the problems in the state, so that each is in both."""

from collections.abc import Collection
from typing import Literal

from normalcy.run.control import Outcome
from normalcy.store.problems import Kind, Problem
from normalcy.store.store import Store

_KINDS: dict[str, Kind] = {
    "job": "job",
    "output": "output",
    "receiver": "delivery",
    "alerts": "delivery",
}


def keep_failures(
    store: Store,
    outcome: Outcome,
    now: int,
    task: Literal["run", "judge", "recovery"],
    pending: Collection[str] = (),
) -> None:
    """Store what has failed. The task's other failures are over, unless they are `pending` a try.

    That includes those of parts which have left the configuration.
    """
    over = [
        part
        for part, tried_by in store.problems.failing().items()
        if part not in outcome.failures
        and (part in outcome.tried or (tried_by == task and part not in pending))
    ]
    store.problems.ended(over)
    for part, message in outcome.failures.items():
        what, _, subject = part.partition(" ")
        job = subject if what in ("job", "judging") else ""
        store.problems.failed(part, task, Problem(now, _KINDS.get(what, "run"), job, message))


def fail_for_noted(store: Store, outcome: Outcome) -> None:
    """Each noted problem fails one run, whoever noted it."""
    messages: dict[str, list[str]] = {}
    for one in store.problems.take_uncounted():
        messages.setdefault(one.part, []).append(one.message)
    for part, own in messages.items():
        outcome.fail(part, " ".join(filter(None, (outcome.failures.get(part), *own))))
