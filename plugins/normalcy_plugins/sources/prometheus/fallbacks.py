"""Queries such as `x or vector(0)`, which give values even for times that the server never saw."""

import re
import time
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress

from normalcy.plugin import DAY, MINUTE, Grid, Job, SourceError
from normalcy_plugins.promql import duration, quote
from normalcy_plugins.sources.prometheus.api import BadQueryError, PrometheusApi
from normalcy_plugins.sources.prometheus.narrowing import selectors, without_text
from normalcy_plugins.sources.prometheus.reader import RangeReader

RISK = (
    "The query gives a value even without data. History from before its metrics began is left "
    "out, but a failed scrape, a server that was down or a misspelt name still reads as that "
    "value, which is learned and can alert. Prefer a fallback that needs a live target, such as "
    '`or 0 * sum(up{job="web"} == 1)`'
)

_FALLBACK = re.compile(
    r"\b(?:vector|absent|absent_over_time)\s*\(|\bscalar\s*\(.*\bbool\b|\bbool\b.*\bscalar\s*\("
    r"|\bdefault\b|\bor\b\s*(?:on\s*\(\s*\))?[\s(]*-?[\d.]+[\s)]*(?:\)|$)",  # MetricsQL
    re.IGNORECASE | re.DOTALL,
)
_MOST_WITNESSES = 20


def needs_no_data(query: str) -> bool:
    """A mere number is no such query: it is given as a limit, and claims no history."""
    code = without_text(query)
    return bool(_FALLBACK.search(code)) or ("(" in code and not selectors(query))


def real_part(api: PrometheusApi, job: Job, grid: Grid) -> Grid:
    """The grid from the first sample that the query selects, or else from the server's oldest.

    Only an error that has never happened has a true past of zeros and no sample to show for it.
    """
    # A close look at one step only asks whether the query works, as it may on an empty server.
    glance = grid.step < job.step and grid.end - grid.start <= max(2 * job.step, MINUTE)
    if glance or not needs_no_data(job.query):
        return grid
    search, first = _Search(api, job, grid), None
    with suppress(BadQueryError):  # a wrong query shows that itself, in the user's own terms
        first = search.first_sample(selectors(job.query))
    if first is None:
        first = search.oldest_data()
    if first is not None and first > grid.start and "[" in job.query:
        first += grid.step  # rate() has no value until the second sample
    return grid.between(
        grid.end if first is None else min(max(first, grid.start), grid.end), grid.end
    )


class _Search:
    """It looks to both sides of the grid, so that history is the same however it is fetched."""

    def __init__(self, api: PrometheusApi, job: Job, grid: Grid) -> None:
        self._api, self._job, self._grid = api, job, grid
        self._start = min(grid.start, grid.end - job.history)
        self._end = max(grid.end, min(int(time.time()), grid.end + job.history))

    def first_sample(self, selected: Sequence[tuple[str, str]]) -> int | None:
        """When any of these selectors, each with its offset, begins. Or the grid, if later."""
        if not selected:
            return None
        grid, step = self._grid, self._job.step
        window = duration(max(step, 5 * MINUTE))
        query = " or ".join(
            f"count(last_over_time({selector}[{window}] {offset}))" for selector, offset in selected
        )
        if self._api.query(query, grid.start):
            return grid.start
        reader = RangeReader(self._api, self._job, query, 1)
        before = Grid.spanning(self._start, grid.start, step)
        for part in (before, grid, Grid.spanning(grid.end, self._end, step)):
            if (first := reader.first_value(part)) is not None:
                return first
        return None

    def oldest_data(self) -> int | None:
        """No API tells it, and a query for every series could bring a large server down."""
        try:
            names = self._oldest_names()
        except SourceError:  # some proxies pass nothing but queries
            if (first := self.first_sample([("up", "")])) is None:
                raise
            return first
        witnesses = ["up"] if "up" in names else names[:_MOST_WITNESSES]
        return self.first_sample([(f"{{__name__={quote(name)}}}", "") for name in witnesses])

    def _oldest_names(self) -> list[str]:
        """The index knows time only by the block or the day, so it can only suggest metrics."""
        ends = [*range(self._start + DAY, self._end, DAY), self._end]

        def names(end: int) -> list[str]:
            return self._api.metric_names(self._start, end)

        return names(ends[0]) or names(
            ends[bisect_left(ends, True, hi=len(ends) - 1, key=lambda end: bool(names(end)))]
        )
