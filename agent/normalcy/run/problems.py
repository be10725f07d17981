"""Joining a run's failures and the problems in the state, so that each is in both."""

from normalcy.run.control import Outcome
from normalcy.store.store import Store


def fail_for_noted(store: Store, outcome: Outcome) -> None:
    """Each noted problem fails one run, whoever noted it."""
    for one in store.problems.after(int(store.tallies.get("problems_failed") or 0)):
        part = f"{one.kind} of {one.job}" if one.job else one.kind
        outcome.fail(part, f"{outcome.failures.get(part, '')} {one.message}".strip())
    store.tallies.set("problems_failed", store.problems.latest())
