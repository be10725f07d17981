"""Reading one expression over a long range, in pieces that the server accepts."""

import logging
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from normalcy.plugin import WEEK, Frame, Grid, Job, Series
from normalcy.plugin.fetching import cut, limit_series, piece_span, prefetch
from normalcy.plugin.http import printable
from normalcy_plugins.promql import enclose
from normalcy_plugins.sources.prometheus.api import BadQueryError, PrometheusApi, TooMuchError
from normalcy_plugins.sources.prometheus.matrix import MatrixDecoder

log = logging.getLogger(__name__)

_MOST_STEPS = 11_000  # Prometheus refuses more
_POINTS_A_REPLY = 750_000  # about 25 MB
_FEW_PIECES = 16  # looking for the start of the data would save nothing
_ADVICE = "sum by (service) (...)"


class RangeReader:
    """The requests of one fetch. Each warning from the server is logged once."""

    def __init__(self, api: PrometheusApi, job: Job, query: str, concurrency: int) -> None:
        self._api = api
        self._job = job
        self._query = query
        self._counting = f"count({enclose(query)})"
        self._concurrency = concurrency
        self._warned: set[str] = set()

    def read(self, grid: Grid) -> Iterator[Frame]:
        """Frames in time order. A query with too many series is refused before any is fetched."""
        series = self._latest_count(grid)
        steps = min(_MOST_STEPS, WEEK // grid.step, _POINTS_A_REPLY // max(1, series or 0))
        span = piece_span(steps, grid.step)
        if series is not None and grid.count * grid.step > _FEW_PIECES * span:
            grid = grid.between(self._first_time(grid, span), grid.end)
        return self._frames(self._query, grid, span)

    def first_value(self, grid: Grid) -> int | None:
        """The first time at which a query of one series has a value."""
        span = piece_span(min(_MOST_STEPS, WEEK // grid.step), grid.step)
        for frame in self._frames(self._query, grid, span):
            return int(frame.grid.times[np.isfinite(frame.values[0]).argmax()])
        return None

    def _latest_count(self, grid: Grid) -> int | None:
        """Series may have stopped some time before the grid ends."""
        back = 1
        while (count := self._count_at(grid.end - back * grid.step)) == 0 and back < grid.count:
            back = min(4 * back, grid.count)
        return count

    def _count_at(self, time: int) -> int | None:
        """None if the query cannot be counted: it is a scalar, or wrong, which it shows itself."""
        point = Grid(time, self._job.step, 1)
        try:
            frame = next(self._frames(self._counting, point, point.step), None)
        except BadQueryError:
            return None
        if frame is None:
            return 0
        if frame.series != (Series(()),):  # this is no count
            return None
        count = int(np.nansum(frame.values))
        limit_series(self._job, count, _ADVICE)
        return count

    def _first_time(self, grid: Grid, span: int) -> int:
        """Where the data begins, found in few requests when that is long after the grid does.

        Bisection suggests the place. It would miss sparse series, so the stretch before is then
        counted at every step, which costs the server little where it has nothing.
        """
        starts = [piece.start for piece in cut(grid, span)]
        if self._count_at(grid.start):
            return grid.start
        found = bisect_left(starts, True, lo=1, key=lambda time: bool(self._count_at(time)))
        before = grid.between(grid.start, starts[found - 1])
        for frame in self._frames(self._counting, before, piece_span(_MOST_STEPS, grid.step)):
            return int(frame.grid.times[np.isfinite(frame.values[0]).argmax()])
        return before.end

    def _frames(self, query: str, grid: Grid, span: int) -> Iterator[Frame]:
        """After a refusal or an oversized reply, the rest of the grid is cut more finely."""
        decoder = MatrixDecoder()

        def download(piece: Grid) -> tuple[Grid, bytes]:
            return piece, self._api.query_range(query, piece)

        while grid.count:
            try:
                for piece, body in prefetch(download, cut(grid, span), self._concurrency):
                    frame = self._decode(decoder, body, piece)
                    del body
                    grid = grid.between(piece.end, grid.end)
                    if frame.series:
                        yield frame
                    if frame.values.size > 2 * _POINTS_A_REPLY and piece.count > 1:
                        span = piece_span(_POINTS_A_REPLY // len(frame.series), grid.step)
                        break
            except TooMuchError:
                refused = next(cut(grid, span))
                if refused.count == 1:
                    raise
                span = piece_span(refused.count // 2, grid.step)

    def _decode(self, decoder: MatrixDecoder, body: bytes, piece: Grid) -> Frame:
        try:
            frame, warnings = decoder.decode(body, piece)
        except ValueError:
            raise self._api.unreadable() from None
        limit_series(self._job, len(decoder.seen), _ADVICE)
        for warning in sorted(set(warnings) - self._warned):
            self._warned.add(warning)
            log.warning(
                "job %s: %s warns: %s", self._job.name, self._api.origin, printable(warning)
            )
        return frame
