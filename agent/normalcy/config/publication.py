"""What outputs are given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from normalcy.config.job import Job
from normalcy.errors import OutputError
from normalcy.types.band import Band
from normalcy.types.forecast import Forecast, Runway
from normalcy.types.relations import SystemRelations
from normalcy.types.series import Series


@dataclass(frozen=True)
class JobBands:
    """The last good bands of one job.

    `bands()` reads them from the store a block at a time, in a stable order, and can be called
    again. It yields `count` pairs and leaves out series that are still learning. `fetched` is when
    the job last got data, or None if it never has. `forecasts` are those with a date or a trend.
    `runways()` reads what rules need to count down each series that has a limit.
    """

    job: Job
    count: int
    bands: Callable[[], Iterator[tuple[Series, Band]]]
    fetched: int | None
    forecasts: tuple[Forecast, ...] = ()
    runways: Callable[[], Sequence[tuple[Series, Runway]]] = tuple


@dataclass(frozen=True)
class Publication:
    """All that one output should now hold. What it wrote for other jobs is to be removed.

    `templates` is the user's folder of template overrides, if there is one. `pages` is the
    address of the running agent's pages, if it has any.
    """

    now: int
    jobs: tuple[JobBands, ...]
    systems: tuple[SystemRelations, ...] = ()
    templates: Path | None = None
    pages: str | None = None


class HeldBackError(OutputError):
    """An output left some jobs as they were, and published the rest.

    `reasons` gives the cause and cure for each, by a name such as `job cpu`. `changes` is what
    `publish` would have returned.
    """

    def __init__(self, reasons: Mapping[str, str], changes: Sequence[str] = ()) -> None:
        super().__init__("\n".join(f"{name}: {reason}" for name, reason in reasons.items()))
        self.reasons, self.changes = dict(reasons), list(changes)
