"""A job's series and history, from any PromQL expression."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from normalcy.plugin import DAY, Frame, Grid, Job, Series, SourceError
from normalcy.plugin.text import format_duration, short_time
from normalcy_plugins.sources.prometheus.api import PrometheusApi
from normalcy_plugins.sources.prometheus.fallbacks import RISK, needs_no_data, real_part
from normalcy_plugins.sources.prometheus.narrowing import metric_names, narrowed
from normalcy_plugins.sources.prometheus.reader import RangeReader

log = logging.getLogger(__name__)

_COUNTER_ENDINGS = ("_total", "_count", "_sum", "_bucket")


class PrometheusSource:
    def __init__(self, api: PrometheusApi, concurrency: int) -> None:
        self._api = api
        self._concurrency = concurrency

    def list_series(self, job: Job, now: int) -> list[Series]:
        frames = self._read(job, job.query, Grid(now - 2 * job.step, job.step, 3))
        found = sorted({series for frame in frames for series in frame.series})
        self._warn_of_counters(job)
        return found

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        if not grid.count or not (real := real_part(self._api, job, grid)).count:
            return
        if only is None:
            yield from self._reporting_coverage(job, grid, self._read(job, job.query, real))
        elif only:
            for query, share in narrowed(job.query, sorted(only)):
                wanted = set(share)
                for frame in self._read(job, query, real):
                    if rows := [row for row, one in enumerate(frame.series) if one in wanted]:
                        yield frame.take(rows)

    def caution(self, job: Job) -> str:
        return RISK if needs_no_data(job.query) else ""

    def _read(self, job: Job, query: str, grid: Grid) -> Iterator[Frame]:
        return RangeReader(self._api, job, query, self._concurrency).read(grid)

    def _reporting_coverage(self, job: Job, grid: Grid, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Servers shorten a range that passes their retention, and do not say so."""
        for frame in frames:
            first = int(frame.grid.times[np.isfinite(frame.values).any(axis=0).argmax()])
            if first - grid.start >= DAY:
                log.warning(
                    "job %s: asked %s for %s of history, and it has none before %s UTC",
                    job.name,
                    self._api.origin,
                    format_duration((grid.end - grid.start) // DAY * DAY),
                    short_time(first),
                    extra={"once": ("retention", self._api.origin, first // DAY)},
                )
            yield frame
            yield from frames

    def _warn_of_counters(self, job: Job) -> None:
        if "[" in job.query:
            return
        if counter := next(filter(self._is_counter, metric_names(job.query)), None):
            log.warning(
                "job %s: %s is a counter, which only grows and so has no normal range. "
                "Use rate(%s[%s])",
                job.name,
                counter,
                counter,
                format_duration(max(job.step, 300)),
            )

    def _is_counter(self, name: str) -> bool:
        """By the server's metadata if it has any, and otherwise by the name."""
        with suppress(SourceError, LookupError):
            return self._api.metadata(name)[name]["type"] == "counter"
        return name.endswith(_COUNTER_ENDINGS)
