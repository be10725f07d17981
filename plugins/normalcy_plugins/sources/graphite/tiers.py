"""Reading each stretch from the finest archive that still holds it.

The age of a query's start picks one archive for the whole reply, and no API tells the retentions.
So the ages at which the step changes are found by asking.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from normalcy.plugin import HOUR, MINUTE, Grid
from normalcy_plugins.sources.graphite.render import RenderApi, Trace

# Boundaries move with the clock. Placed more exactly, one would be gone before it was used.
_PRECISION = 5 * MINUTE


def read_tiers(
    api: RenderApi, targets: Sequence[str], grid: Grid
) -> Iterator[tuple[Grid, dict[str, Trace]]]:
    """The parts of the grid, oldest first, each with the points of its archive."""
    while grid.count:
        traces = _read(api, targets, grid)
        boundary = _next_boundary(api, targets, grid, traces)
        yield grid.between(grid.start, boundary), traces
        grid = grid.between(boundary, grid.end)


def _read(api: RenderApi, targets: Sequence[str], grid: Grid) -> dict[str, Trace]:
    """The points begin one early, because perSecond() and its kind lose the first."""
    traces = api.render(targets, grid.start - grid.step, grid.end)
    if any(len(trace.times) == 1 for trace in traces.values()):
        traces = api.render(targets, grid.start - 2 * HOUR, grid.end + 2 * HOUR)
    step = _coarsest(traces)
    if step > grid.step:
        earlier = api.render(targets, (grid.start // step - 1) * step, grid.end + step)
        if _coarsest(earlier) == step:
            return earlier
    return traces


def _coarsest(traces: Mapping[str, Trace]) -> int:
    return max((trace.step or 0 for trace in traces.values()), default=0)


def _next_boundary(
    api: RenderApi, targets: Sequence[str], grid: Grid, traces: Mapping[str, Trace]
) -> int:
    """The first time from which a finer archive has something to add, or else the grid's end.

    It has where this one is coarser than the grid, or was left empty by `xFilesFactor`.
    """
    lacking = {
        name: trace.step
        for name, trace in traces.items()
        if trace.step and (trace.step > grid.step or np.isnan(trace.values).mean() > 0.5)
    }
    if not lacking:
        return grid.end
    window = max(grid.step, *lacking.values())

    def is_finer(time: int) -> bool:
        probe = api.render(targets, time - grid.step, time + window)
        return any((t.step or window) < lacking.get(name, 0) for name, t in probe.items())

    spacing = -(-_PRECISION // grid.step) * grid.step
    times = range(grid.start + spacing, grid.end - window + 1, spacing)
    if not times or not is_finer(times[-1]):
        return grid.end
    return times[bisect_left(times, True, hi=len(times) - 1, key=is_finer)]
