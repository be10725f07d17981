"""Which metrics a server has, and what they are like. No reply grows with the number of series."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from normalcy.plugin import DAY, MINUTE, Grid, SourceError
from normalcy_plugins.sources.prometheus.api import PrometheusApi
from normalcy_plugins.sources.prometheus.matrix import MatrixDecoder

_PLAIN_NAME = re.compile(r"(?!normalcy[_:]|ALERTS)[a-zA-Z_:][\w:]*", re.ASCII)
_MINUTES = {"5m": 5, "10m": 10, "15m": 15, "30m": 30, "1h": 60, "2h": 120, "4h": 240}
_WINDOWS = tuple(_MINUTES)
_MOST_PARTS = 5  # a window's edge is then a minute or more, which suits slower targets too
_SAMPLES_A_WINDOW = 3
_LEAST_CHANGES = 10
_UNANSWERED = (SourceError, LookupError, ValueError)


@dataclass(frozen=True)
class Metric:
    """`window` is the shortest range in which `rate()` always has two samples."""

    name: str
    labels: frozenset[str]
    window: str
    newest: float


class Catalogue:
    """Only the list of names is essential. What else a server will not tell is done without."""

    def __init__(self, api: PrometheusApi, now: int) -> None:
        self._api = api
        self._last_day = {"start": now - DAY, "end": now + 1}
        self.names = sorted(filter(_PLAIN_NAME.fullmatch, api.metric_names(**self._last_day)))
        self.describe = cache(self._describe)

    @cached_property
    def metadata(self) -> dict[str, dict[str, str]]:
        """Each metric's `type` and `help`. Back-filled and remotely written ones have none."""
        with suppress(SourceError):
            return self._api.metadata()
        return {}

    def only_grows(self, metric: Metric) -> bool:
        """Whether it behaves as a counter does: a fall is a rare reset."""
        changes, resets = (
            self._number(f"sum({function}({metric.name}[3h]))", metric.newest)
            for function in ("changes", "resets")
        )
        return changes >= max(_LEAST_CHANGES, 30 * resets)

    def edge(self, metric: Metric) -> tuple[int, int]:
        """Seconds at either end of its window that always hold a sample, and the rest of it."""
        # Just before a sample, when a window holds the fewest.
        query = f"max(count_over_time({metric.name}[{metric.window}]))"
        parts = min(max(self._number(query, metric.newest - 0.5), 2), _MOST_PARTS)
        window = _MINUTES[metric.window] * MINUTE
        edge = math.ceil(window / parts)
        return edge, window - edge

    def _describe(self, name: str) -> Metric | None:
        """None if it has no samples in the last day."""
        if not (newest := self._newest(name)):
            return None
        labels = ["instance", "job", "le"]
        with suppress(*_UNANSWERED):
            labels = self._api.label_names(name, **self._last_day)
        return Metric(name, frozenset(labels) - {"__name__"}, self._window(name, newest), newest)

    def _newest(self, name: str) -> float:
        query = f"max(timestamp({name}))"
        if newest := self._number(query, self._last_day["end"]):
            return newest
        with suppress(*_UNANSWERED):
            grid = Grid(self._last_day["start"], 5 * MINUTE, DAY // (5 * MINUTE) + 1)
            frame, _ = MatrixDecoder().decode(self._api.query_range(query, grid), grid)
            return float(np.nanmax(frame.values, initial=0))
        return self._last_day["end"]  # the job's own trial will show why the server refuses

    def _window(self, name: str, newest: float) -> str:
        """A metric that has only just begun has no more samples in a longer window."""

        @cache
        def samples(window: str) -> float:
            # Just after a sample, since only Prometheus 2 counts one on the window's far edge.
            return self._number(f"max(count_over_time({name}[{window}]))", newest + 0.5)

        return next(
            window
            for window in _WINDOWS
            if samples(window) >= _SAMPLES_A_WINDOW or samples(window) >= samples(_WINDOWS[-1])
        )

    def _number(self, query: str, time: float) -> float:
        with suppress(*_UNANSWERED):
            return self._api.query(query, time)[0]
        return 0
