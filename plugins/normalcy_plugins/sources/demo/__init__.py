"""The source behind `normalcy demo`: a synthetic fleet that answers a fixed set of queries."""

from collections.abc import Iterator, Sequence
from datetime import UTC

import numpy as np

from normalcy.plugin import Frame, Grid, Job, Moment, Series, Source, SourceError, SourceSettings
from normalcy.plugin.text import did_you_mean
from normalcy_plugins.sources.demo.fleet import STEP, Fleet


class DemoSettings(SourceSettings):
    """A synthetic fleet with planted incidents, for trying things out."""

    language = "promql"

    until: Moment
    """The time, in UTC unless it has an offset, that the incidents lead up to."""
    seed: int = 1
    """Another seed gives other noise."""

    def open(self) -> Source:
        until = self.until.replace(tzinfo=self.until.tzinfo or UTC)
        return _DemoSource(Fleet(int(until.timestamp()), abs(self.seed)))


class _DemoSource:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def list_series(self, job: Job, now: int) -> list[Series]:
        return list(next(self.fetch(job, Grid(now, job.step, 0))).series)

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        answers = self._fleet.answers()
        if job.query not in answers:
            cure = did_you_mean(job.query, list(answers))
            raise SourceError(f"the demo fleet does not know this query. {cure}")
        rows = {s: row for s, row in answers[job.query].items() if only is None or s in only}
        own = self._fleet.grid
        columns = (grid.times - own.start) // STEP
        known = (columns >= 0) & (columns < own.count)
        values = np.full((len(rows), grid.count), np.nan)
        for number, row in enumerate(rows.values()):
            values[number, known] = row[columns[known]]
        yield Frame(grid, tuple(rows), values)
