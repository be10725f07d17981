"""What the state holds."""

from collections.abc import Collection
from dataclasses import dataclass

from normalcy.config.job import Job
from normalcy.store.jobs import identity
from normalcy.store.notes import RECORDED
from normalcy.store.store import Store
from normalcy.types.series import DAY

_JOBS = """
SELECT id, name, query, step, count(*), min(first_seen), max(last_seen)
FROM jobs JOIN series ON job_id = id GROUP BY id ORDER BY name, id
"""
_CHUNKS = "SELECT count(DISTINCT day), min(day), total(length(data)) FROM chunks WHERE job_id = ?"
_COUNTED = {
    "marks": "marks",
    "incidents": "incidents",
    "incidents_with_notes": f"incidents WHERE {RECORDED}",
    "forecasts": "forecasts",
    "waiting_digests": "outbox",
}


@dataclass(frozen=True)
class KeptHistory:
    """`days` counts the UTC days with samples. `first` and `last` are None if there are none."""

    job: str
    query: str
    step: int
    in_use: bool
    series: int
    bands: int
    days: int
    first: int | None
    last: int | None
    bytes: int


def histories(store: Store, jobs: Collection[Job]) -> list[KeptHistory]:
    """That of each job, and that of earlier definitions and jobs which is still kept."""
    asked, records = {(job.name, identity(job)) for job in jobs}, store.jobs.with_series()
    used = {one.id for one in records if (one.name, one.identity) in asked}
    names, found = {one.id: one.job_name for one in records}, []
    for number, name, query, step, series, first, last in store.db.execute(_JOBS):
        days, first_day, size = store.db.execute(_CHUNKS, number)[0]
        bands = store.db.scalar("SELECT total(banded) FROM bands WHERE job_id = ?", number)
        first, last = (max(first, first_day * DAY), last) if days else (None, None)
        job = names.get(number, name), query, step, number in used
        found.append(KeptHistory(*job, series, int(bands), days, first, last, int(size)))
    return found


def counts(store: Store) -> dict[str, int]:
    return {name: store.db.scalar(f"SELECT count(*) FROM {of}") for name, of in _COUNTED.items()}
