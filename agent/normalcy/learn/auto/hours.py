"""Samples boiled down to a few numbers an hour, in tables of series by days by hours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from normalcy.learn.auto.scale import Scale
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median, ranked
from normalcy.types.policy import Policy
from normalcy.types.series import Floats, Frame

# Beyond this step the jump window holds a single sample, and a jump is no different from noise.
LONGEST_JUMP_STEP = Policy.jump_window // 2


@dataclass(frozen=True, eq=False)
class HourTables:
    """`middle` is each hour's median, and the only table in which coarse samples count.

    `low` and `high` are its quartiles, which the series held for a quarter of the hour. `bottom`
    is the lowest that it held for about as long as a collapse takes. `rise` and `drop` are its
    largest jumps, and `still` is the share of its samples that repeat the one before.
    """

    middle: Floats
    low: Floats
    high: Floats
    bottom: Floats
    rise: Floats
    drop: Floats
    still: Floats

    def each(self, change: Callable[[Floats], Floats]) -> HourTables:
        return HourTables(*map(change, vars(self).values()))


def summarise(history: Frame, scale: Scale, layout: Hours) -> HourTables:
    count, step = len(history.series), history.grid.step
    tables = np.full((7, count, len(layout.day), 24), np.nan, np.float32)
    middle, low, high, bottom, rise, drop, still = tables
    across = layout.positions
    held = (Policy().collapse_samples(step) - 1) / max(1, len(across) - 1)
    for rows in layout.in_parts(count):
        sizes = scale.sizes(history.values, rows)
        centre, *sides = ranked(layout.cells(sizes), 0.5, 0.25, 0.75, held)
        if history.coarse is not None and history.coarse[rows].any():
            sizes[history.coarse[rows]] = np.nan
            sides = ranked(layout.cells(sizes), 0.25, 0.75, held)
        for table, (below, above) in zip((middle, low, high), (centre, *sides), strict=False):
            table[rows] = (below + above) / 2
        bottom[rows] = sides[-1][0]
        # Single precision would hide the small moves of a large gauge.
        values = history.values[rows]
        repeats = np.zeros((len(values), values.shape[1] + 1), bool)
        repeats[:, 1:-1] = (values[:, 1:] == values[:, :-1]) & ~np.isnan(sizes[:, 1:])
        still[rows] = repeats.take(across, axis=1).sum(axis=1, dtype=np.float32) / len(across)
        if step <= LONGEST_JUMP_STEP:
            jumps = _jumps(sizes, step).take(across, axis=1)
            rise[rows], drop[rows] = np.fmax.reduce(jumps, axis=1), -np.fmin.reduce(jumps, axis=1)
    return HourTables(*tables)


def near(table: Floats) -> Floats:
    """The largest of each hour and its neighbours, since a job may start early or run late."""
    flat = table.reshape(len(table), -1)
    largest = flat.copy()
    np.fmax(largest[:, 1:], flat[:, :-1], out=largest[:, 1:])
    np.fmax(largest[:, :-1], flat[:, 1:], out=largest[:, :-1])
    return largest.reshape(table.shape)


def over_days(table: Floats, share: float = 0.5) -> Floats:
    """A quantile of each hour over the days, as a table of one day."""
    [(below, above)] = ranked(table.swapaxes(1, 2), share)
    return (below + above)[:, None] / 2


def _jumps(values: Floats, step: int) -> Floats:
    """About each of the judge's jumps, with one NaN appended to each row.

    A moving median would take longer than all the rest. This is the median of the medians of the
    window's four quarters, which at a step of five minutes is the same.
    """
    size, count = max(1, Policy.jump_window // step // 4), len(values)
    whole = values.shape[1] // size * size
    blocks = values[:, :whole].reshape(count, -1, size)
    quarters = median(blocks) if size > 1 else values
    pairs = quarters[:, :-1], quarters[:, 1:]
    lesser, greater = np.fmin(*pairs), np.fmax(*pairs)
    before = np.fmax(lesser[:, :-3], lesser[:, 2:-1]) + np.fmin(greater[:, :-3], greater[:, 2:-1])
    jumps = np.full((count, values.shape[1] + 1), np.nan, values.dtype)
    jumps[:, 4 * size : whole] = (blocks[:, 4:] - before[..., None] / 2).reshape(count, -1)
    return jumps
