"""Bounds for local days and hours, laid onto the UTC grid of a band."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from normalcy.learn.auto.batches import Batch
from normalcy.learn.auto.bounds import Bounds
from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.past import Past
from normalcy.stats.slots import SUNDAY, band_grid, local_slots, wall_clock
from normalcy.types.band import HORIZON, Band
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, Floats, Grid, Ints


@dataclass(frozen=True, eq=False)
class Projected:
    """Values, for each series and step of `grid`. `jumps` is the rise and the drop, or empty."""

    grid: Grid
    lower: Floats
    expected: Floats
    upper: Floats
    jumps: tuple[Floats, ...]

    def band(self, row: int, reason: str, origin: float, moves: bool) -> Band:
        rise, drop = (one[row] for one in self.jumps) if self.jumps else (None, None)
        bounds = self.lower[row], self.expected[row], self.upper[row]
        return Band(self.grid, *bounds, reason, rise, drop=drop, origin=origin, always_moves=moves)


def project(history: Past, bounds: Bounds, plan: Plan, constants: Constants) -> Projected:
    grid = band_grid(history.frame.grid, plan.timezone)
    slots = local_slots(grid, plan.timezone, plan.holidays)
    day = slots.day - history.ahead[0]
    # A job that follows UTC has moved on the local clock, and the medians need time to follow.
    other_hour = (slots.hour - _clock_change(grid, plan.timezone, constants.days)) % 24

    def widest(table: Floats) -> Floats:
        table = np.broadcast_to(table, bounds.expected.shape)
        return np.maximum(table[:, day, slots.hour], table[:, day, other_hour])

    lower, upper = -widest(-bounds.lower), widest(bounds.upper)
    expected, jumps = bounds.expected[:, day, slots.hour], tuple(map(widest, bounds.jumps or ()))
    if slots.holiday.any():
        # A holiday is expected to be a Sunday, but may be a working day or as quiet as any night.
        sunday = day[local_slots(grid, plan.timezone).weekday == SUNDAY][0], slots.hour
        lower = np.where(slots.holiday, bounds.lower.min(axis=(1, 2))[:, None], lower)
        expected = np.where(slots.holiday, bounds.expected[:, *sunday], expected)
        upper = np.where(slots.holiday, np.maximum(bounds.upper[:, *sunday], upper), upper)

    scale = history.scale
    # Undo the rounding of single precision, so that an idle series is expected at exactly 0.
    grain = scale.resolution[:, None] / 16
    expected = np.round(expected / grain) * grain
    lower, upper = np.minimum(lower, expected), np.maximum(upper, expected)
    flipped, unit = scale.under_ceiling[:, None], np.abs(scale.unit)[:, None]
    return Projected(
        grid,
        scale.values(np.where(flipped, upper, lower)),
        scale.values(expected),
        scale.values(np.where(flipped, lower.clip(min=0), upper)),
        tuple(unit * np.where(flipped, *pair) for pair in zip(jumps[::-1], jumps, strict=True)),
    )


def with_batch(band: Band, batch: Batch, step: int, plan: Plan, constants: Constants) -> Band:
    """`step` is that of the samples."""
    hours = batch.running.reshape(24, -1)
    if (hours != hours[:, :1]).any():
        step = max(step, min(band.grid.step, DAY // len(batch.running)))
        band = band.on(Grid(band.grid.start, step, HORIZON // step))
    slots = local_slots(band.grid, plan.timezone, plan.holidays)
    part = slots.second * len(batch.running) // DAY
    running = batch.running[part] & ~slots.holiday
    running &= _clock_change(band.grid, plan.timezone, constants.days) == 0
    expected = np.where(running, np.maximum(band.expected, batch.expected[part]), band.expected)
    lower = np.where(running, np.maximum(band.lower, batch.lower[part]), band.lower)
    upper = np.where(running, np.maximum(band.upper, 2 * expected - lower), band.upper)
    drop = band.drop
    if drop is not None:
        drop = np.where(running, np.minimum(drop, batch.drop[part]), drop)
    return replace(band, lower=lower, expected=expected, upper=upper, drop=drop)


@lru_cache(maxsize=8)
def _clock_change(grid: Grid, timezone: tzinfo, days: int) -> Ints:
    """At each step, the hours by which clocks have moved within half of the days looked at."""
    back = (days // 2 + 1) * DAY
    earlier = wall_clock(replace(grid, start=grid.start - back), timezone) + back
    moved = wall_clock(grid, timezone) - earlier
    hours: Ints = np.sign(moved) * -(-np.abs(moved) // HOUR)
    return hours
