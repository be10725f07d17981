"""The stored bands of a job."""

from dataclasses import replace

from normalcy.config.job import Job
from normalcy.config.publication import JobBands
from normalcy.store.bands import Bands
from normalcy.store.store import Store


def job_bands(store: Store, job: Job) -> JobBands:
    """Until a changed job has bands of its own, these are the old query and its bands."""
    record = store.jobs.last_good(job)
    bands, forecasts = Bands(store.db, record), store.forecasts.latest([job.name])
    if record.id != store.jobs.record(job).id:
        # A former job that is not shelved is only guessed to be this one, so it keeps its name.
        name = job.name if record.shelved else record.name
        job = job.model_copy(update={"name": name, "query": record.query, "step": record.step})
        if earlier := store.forecasts.latest([record.name]):
            forecasts = [replace(one, job=name) for one in earlier]
    return JobBands(job, bands.census().banded, bands.learned, record.succeeded, tuple(forecasts))
