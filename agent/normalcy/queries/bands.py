"""The stored bands of a job."""

from dataclasses import replace

from normalcy.config.job import Job
from normalcy.config.publication import JobBands
from normalcy.store.bands import Bands
from normalcy.store.store import Store
from normalcy.types.forecast import Runway
from normalcy.types.series import Series


def job_bands(store: Store, job: Job) -> JobBands:
    """Until a changed job has bands of its own, these are the old query and its bands."""
    record = store.jobs.last_good(job)
    bands, forecasts = Bands(store.db, record), store.forecasts.latest([job.name], telling=True)
    if record.id != store.jobs.record(job).id:
        # A former job that is not shelved is only guessed to be this one, so it keeps its name.
        name = job.name if record.shelved else record.name
        job = job.model_copy(update={"name": name, "query": record.query, "step": record.step})
        if earlier := store.forecasts.latest([record.name], telling=True):
            forecasts = [replace(one, job=name) for one in earlier]

    def runways() -> list[tuple[Series, Runway]]:
        return store.forecasts.runways(record.name) or store.forecasts.runways(job.name)

    count = bands.census().banded
    return JobBands(job, count, bands.learned, record.succeeded, tuple(forecasts), runways)
