"""A job's series and history, from any Graphite target."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from normalcy.plugin import HOUR, MINUTE, Frame, Grid, Job, Series, Settings, SourceError
from normalcy.plugin.fetching import cut, limit_series, piece_span, prefetch
from normalcy.plugin.text import short_time
from normalcy_plugins.sources.graphite.render import WHOLE_ANSWERS, RenderApi, Trace, series_of
from normalcy_plugins.sources.graphite.resampling import Rollup, resample
from normalcy_plugins.sources.graphite.tiers import read_tiers

log = logging.getLogger(__name__)

_POINTS_A_REPLY = 200_000
_FEWEST_TARGETS, _MOST_TARGETS = 32, 500  # graphite-web refuses a form of over 1,000 fields
_ADVICE = 'groupByNode(..., 1, "sum")'
_STRING = re.compile(r""""[^"]*"|'[^']*'""")
_STORED_SERIES = re.compile(r"[^()|]+|seriesByTag\([^()]*\)")
_PLAIN_NAME = re.compile(r"[\w:;=/-]+(\.[\w:;=/-]+)*", re.ASCII)


class GraphiteOptions(Settings):
    """The keys that only Graphite jobs take."""

    rollup: Rollup = "average"
    """How points are combined into a step. Match the series' `aggregationMethod` in carbon."""


class GraphiteSource:
    def __init__(self, api: RenderApi, concurrency: int) -> None:
        self._api = api
        self._concurrency = concurrency

    def list_series(self, job: Job, now: int) -> list[Series]:
        return sorted(map(series_of, self._survey(job, now)))

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        if not grid.count:
            return
        wanted = None if only is None else set(only)
        seen: set[Series] = set()
        warned = False
        rollup: Rollup = getattr(job.options, "rollup", "average")

        def read(request: tuple[list[str], Grid]) -> list[Frame]:
            return [resample(t, part, rollup) for part, t in read_tiers(self._api, *request)]

        for tiers in prefetch(read, self._requests(job, grid, wanted), self._concurrency):
            warned = warned or _warn_of_empty_archives(job, tiers)
            for frame in tiers:
                seen.update(frame.series)
                limit_series(job, len(seen), _ADVICE)
                rows = [i for i, one in enumerate(frame.series) if wanted is None or one in wanted]
                if rows:
                    yield frame.take(rows)

    def caution(self, job: Job) -> str:
        if not self._api.doubts_carbonapi:
            return ""
        return (
            "carbonapi answers with part of the data while a store is down. Asking twice shows a "
            f"passing fault, but not a lasting one. {WHOLE_ANSWERS}, "
            "and then `confirm_replies: false` on the source"
        )

    def _survey(self, job: Job, now: int) -> dict[str, Trace]:
        """The last few points of each series."""
        bare = _STRING.sub("", job.query)
        if bare.count("(") != bare.count(")"):  # Graphite would answer with no series
            raise SourceError("the query's parentheses do not match. Correct the job's `query`")
        traces = self._api.render([job.query], now - 10 * MINUTE, now)
        limit_series(job, len(traces), _ADVICE)
        return traces

    def _requests(
        self, job: Job, grid: Grid, wanted: set[Series] | None
    ) -> Iterator[tuple[list[str], Grid]]:
        """Targets and stretches that give replies of a bounded size.

        Every request opens the file of each of its series. So stored series are asked for by name,
        a few at a time over a long stretch. Only time can divide the result of a function.
        """
        traces = self._survey(job, grid.end - grid.step)  # the end itself may lie in the future
        finest = min([grid.step, *(trace.step for trace in traces.values() if trace.step)])
        steps = _POINTS_A_REPLY * finest // grid.step
        batches = [([job.query], len(traces))]
        if _are_stored(job.query, traces):
            names = [name for name in sorted(traces) if wanted is None or series_of(name) in wanted]
            size = min(_MOST_TARGETS, max(_FEWEST_TARGETS, steps // grid.count))
            if len(traces) > size or wanted is not None:
                batches = [(names[i : i + size], size) for i in range(0, len(names), size)]
        for targets, count in batches:
            for piece in cut(grid, piece_span(steps // max(1, count), grid.step)):
                yield targets, piece


def _are_stored(query: str, traces: Mapping[str, Trace]) -> bool:
    """Whether the name of each series is also a target that gives it."""
    plain_query = _STORED_SERIES.fullmatch(_STRING.sub("", query).strip())
    return bool(plain_query and traces) and all(map(_PLAIN_NAME.fullmatch, traces))


def _warn_of_empty_archives(job: Job, tiers: Sequence[Frame]) -> bool:
    """A series that begins just where a finer archive does was not rolled up into the coarser."""
    for older, newer in pairwise(tiers):
        start, earlier = newer.grid.start, set(older.series)
        at_boundary = ~np.isnan(newer.between(start, start + HOUR // 4).values).all(axis=1)
        for row in np.flatnonzero(at_boundary):
            if newer.series[row] not in earlier:
                log.warning(
                    "job %s: %s has nothing before %s UTC, where a coarser archive takes over. "
                    "If it was sent earlier, lower its xFilesFactor with whisper-resize",
                    job.name,
                    newer.series[row].name,
                    short_time(start),
                )
                return True
    return False
