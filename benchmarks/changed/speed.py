"""The time and memory of one answer, on the synthetic fleet of `benchmarks.scale`."""

import time
import tracemalloc

import numpy as np

from benchmarks.changed.fleet import stored
from benchmarks.scale.fleet import NOW, samples, series
from normalcy.queries.changed import what_else_changed
from normalcy.types.series import DAY, HOUR, MINUTE, Frame, Grid

_AT_ONCE = 250


def speed(count: int, step: int, moving: int) -> tuple[float, float]:
    """The least CPU seconds of three tries, and the most megabytes that were allocated at once."""
    grid, at = Grid.spanning(NOW - 8 * DAY, NOW + 3 * HOUR, step), NOW + HOUR
    fault = np.where(grid.times > at - 20 * MINUTE, 0.2, 1)

    def frame(numbers: range) -> Frame:
        rows = [samples(n, grid.times) * (1 if n % (count // moving) else fault) for n in numbers]
        return Frame(grid, tuple(map(series, numbers)), np.array(rows))

    frames = (frame(range(first, first + _AT_ONCE)) for first in range(0, count, _AT_ONCE))
    with stored(frames, step) as (config, store):

        def seconds() -> float:
            began = time.process_time()
            assert what_else_changed(config, store, at, grid.end).examined == count
            return time.process_time() - began

        least = min(seconds() for _ in range(3))
        tracemalloc.start()
        seconds()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return least, peak / 1e6
