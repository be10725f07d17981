"""Telling a server that has only just been started from one that has no data."""

from collections.abc import Iterator

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.types.series import Frame, Grid

_PARTS = 20


def first_samples(job: Job, source: Source, now: int) -> Iterator[Frame]:
    """The last step up to this very second, whose samples may not reach the job's grid yet."""
    fine = max(1, job.step // _PARTS)
    return source.fetch(job, Grid(now - _PARTS * fine, fine, _PARTS + 1))
