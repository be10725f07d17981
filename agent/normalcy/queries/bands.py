"""The stored bands of a job."""

from normalcy.config.job import Job
from normalcy.config.publication import JobBands
from normalcy.store.bands import Bands
from normalcy.store.store import Store


def job_bands(store: Store, job: Job) -> JobBands:
    """While a changed query has not yet worked, these are the old query and its bands."""
    record = store.jobs.last_good(job)
    bands = Bands(store.db, record)
    return JobBands(
        job.model_copy(update={"query": record.query, "step": record.step})
        if record.id != store.jobs.record(job).id
        else job,
        bands.census().banded,
        bands.learned,
        record.succeeded,
        tuple(store.forecasts.latest([job.name])),
    )
