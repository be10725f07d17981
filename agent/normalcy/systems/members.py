"""The members of a system, and their samples on one grid."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from normalcy.errors import InputError
from normalcy.types.plan import Plan
from normalcy.types.series import MINUTE, Frame, Grid, Series

MAX_MEMBERS = 1000
_MAX_MEMBERS_BY_THE_MINUTE = 200


@dataclass(frozen=True)
class Member:
    """`name` is unique in the system. It omits the `by` labels, so like systems share names."""

    job: str
    series: Series
    name: str
    unit: str = ""


def system_step(steps: Iterable[int], members: int) -> int:
    """The spacing at which a system is judged: one that all its jobs share, and memory allows."""
    if members > MAX_MEMBERS:
        raise InputError(
            f"{members:,} series are too many for one system; the limit is {MAX_MEMBERS:,}. "
            "Split them with `by`, or aggregate them first"
        )
    shared = math.lcm(*steps)
    least = MINUTE if members <= _MAX_MEMBERS_BY_THE_MINUTE else 5 * MINUTE
    return shared * math.ceil(least / shared)


def coarsened(frame: Frame, step: int, instants: bool = False) -> Frame:
    """Means over a multiple of the frame's step or, for `instants`, the first sample of each.

    A step that the frame does not cover to its end has no mean.
    """
    width = step // frame.grid.step
    if width == 1:
        return frame
    grid = Grid(frame.grid.start, step, -(-frame.grid.count // width))
    if instants:
        return Frame(grid, frame.series, frame.values[:, ::width])
    whole = frame.grid.count // width
    parts = frame.values[:, : whole * width].reshape(len(frame.series), whole, width)
    known = (~np.isnan(parts)).sum(axis=2)
    means = np.full((len(frame.series), grid.count), np.nan)
    np.divide(np.nansum(parts, axis=2), known, out=means[:, :whole], where=known > 0)
    return Frame(grid, frame.series, means)


def learnable(frame: Frame, plan: Plan) -> Frame:
    """The samples to learn from. Archive averages are left out too: they hide how series move."""
    low, high = plan.valid_range
    unusable = (frame.values < low) | (frame.values > high)
    if frame.coarse is not None:
        unusable |= frame.coarse
    for exclusion in (one for one in plan.exclusions if one.leaves_out):
        rows = np.array([series.has(exclusion.labels) for series in frame.series], bool)
        unusable[rows, frame.grid.locate(exclusion.start, exclusion.end)] = True
    return replace(frame, values=np.where(unusable, np.nan, frame.values), coarse=None)
