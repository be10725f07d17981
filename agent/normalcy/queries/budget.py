"""The widths that a job's budget sets, from the stored ledgers."""

from normalcy.config.job import Job
from normalcy.judge.budget import Allowance, allow
from normalcy.store.ledgers import Ledgers
from normalcy.store.store import Store
from normalcy.types.days import local_days


def stored_allowances(store: Store, job: Job, start: int, end: int) -> dict[int, Allowance]:
    """That of each local day in `[start, end)`. The ledgers reach far enough for the last week."""
    if not job.budget:
        return {}
    ledger = Ledgers(store.db, store.jobs.record(job)).whole()
    return {day: allow(ledger, day, job.budget) for day, _ in local_days(start, end, job.zone)}


def budget_cost(store: Store, job: Job, now: int) -> str:
    """What the budget costs today, or nothing if it widens no series."""
    today = stored_allowances(store, job, now, now + 1).values()
    return next((one.cost for one in today if one.widths), "")
