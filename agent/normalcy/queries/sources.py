"""What a source has for a job, asked before any history is fetched."""

from collections.abc import Iterator

from normalcy.config.fetching import limit_series
from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.types.series import Frame, Grid, Series

_PARTS = 20


def list_series(job: Job, source: Source, now: int) -> list[Series]:
    """The job's current series. A query that explodes is refused here, before its history."""
    series = source.list_series(job, now)
    limit_series(job, len(series), "a sum over hosts or services")
    return series


def first_samples(job: Job, source: Source, now: int) -> Iterator[Frame]:
    """The last step up to this very second, whose samples may not reach the job's grid yet.

    It tells a server that has only just been started from one that has no data.
    """
    fine = max(1, job.step // _PARTS)
    return source.fetch(job, Grid(now - _PARTS * fine, fine, _PARTS + 1))
