"""Putting the points of any archive on a job's grid."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np

from normalcy.plugin import Floats, Frame, Grid
from normalcy_plugins.sources.graphite.render import Trace, series_of

Rollup: TypeAlias = Literal["average", "sum", "min", "max"]


def resample(traces: Mapping[str, Trace], grid: Grid, rollup: Rollup) -> Frame:
    """Finer points are rolled up. Coarser ones are held, and marked. Empty series are left out."""
    values = np.full((len(traces), grid.count), np.nan)
    coarse = np.zeros(values.shape, bool)
    for row, trace in enumerate(traces.values()):
        if not len(trace.times):
            continue
        step = trace.step or grid.step
        if step > grid.step:
            values[row] = _held(trace, step, grid) * (grid.step / step if rollup == "sum" else 1)
            coarse[row] = ~np.isnan(values[row])
        else:
            values[row] = _rolled_up(trace, grid, rollup)
            # A step that is still being filled would look more extreme than those learned from.
            values[row, grid.times + grid.step > trace.times[-1] + step] = np.nan
    frame = Frame(grid, tuple(map(series_of, traces)), values, coarse if coarse.any() else None)
    return frame.take(np.flatnonzero(~np.isnan(values).all(axis=1)).tolist())


def _held(trace: Trace, step: int, grid: Grid) -> Floats:
    point = np.searchsorted(trace.times, grid.times, side="right") - 1
    covered = (point >= 0) & (grid.times < trace.times[point] + step)
    return np.where(covered, trace.values[point], np.nan)


def _rolled_up(trace: Trace, grid: Grid, rollup: Rollup) -> Floats:
    slots = (trace.times - grid.start) // grid.step
    usable = (slots >= 0) & (slots < grid.count) & ~np.isnan(trace.values)
    slots, samples = slots[usable], trace.values[usable]
    values = np.full(grid.count, np.nan)
    if rollup in ("min", "max"):
        (np.fmin if rollup == "min" else np.fmax).at(values, slots, samples)
    else:
        counts = np.bincount(slots, minlength=grid.count)
        sums = np.bincount(slots, samples, grid.count)
        np.divide(sums, counts if rollup == "average" else 1, out=values, where=counts > 0)
    return values
