"""All that is known of a block of series before any width is chosen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from normalcy.learn.auto.constants import CONSTANTS
from normalcy.learn.auto.hours import HourTables, summarise
from normalcy.learn.auto.outages import find_outages
from normalcy.learn.auto.scale import Scale
from normalcy.learn.auto.season import Season, find_season
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.stats.slots import band_grid, local_slots
from normalcy.types.band import StillLearning
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, WEEK, Bools, Floats, Frame, Ints

FIRST_BAND_AFTER = 3 * DAY

# Enough for two runs of a job that comes on, say, the first Monday of each month.
_LOOKED_AT = 10 * WEEK
_LEAST_SAMPLES = 20
# An origin this many ranges away makes ratios work as differences.
_FAR_ORIGIN = 100
_SINGLE: Any = np.float32


@dataclass(frozen=True, eq=False)
class Past:
    """Sizes are as `scale` has them. In `season` they are counted from `origin` instead of 0.

    `days` is the day of `layout` that each day of a series' tables stands for, and `ahead` lists
    the local days that its band touches. `busy` is its level at the height of a typical day, or
    for a `signed` series its range. Columns are shaped to combine with the tables.
    """

    frame: Frame
    scale: Scale
    layout: Hours
    days: Ints
    ahead: Ints
    hours: HourTables
    outages: Bools
    signed: Bools
    busy: Floats
    origin: Floats
    resolution: Floats
    season: Season
    samples: Ints
    lacks: list[StillLearning | None]

    @classmethod
    def of(cls, frame: Frame, plan: Plan) -> Past:
        ahead = local_slots(band_grid(frame.grid, plan.timezone), plan.timezone, plan.holidays).day
        ahead = np.arange(ahead.min(), ahead.max() + 1)
        frame = frame.between(frame.grid.end - _LOOKED_AT, frame.grid.end)
        scale = Scale.of(frame.values, plan)
        layout = Hours.of(frame.grid, plan.timezone, plan.holidays, least_days=CONSTANTS.days + 1)
        hours = summarise(frame, scale, layout)
        missing = np.isnan(frame.values)
        samples = np.count_nonzero(
            ~(missing if frame.coarse is None else missing | frame.coarse), axis=1
        )
        lacks = _lacks(hours, layout, samples)
        hours, days = _without_long_gaps(hours)

        resolution = _column(scale.resolution)
        outages = find_outages(hours.middle, CONSTANTS.least_steps * resolution)
        outages &= _column(scale.never_negative & ~scale.under_ceiling) > 0
        if outages.any():
            hours = hours.each(lambda table: np.where(outages, np.nan, table))
        recent = hours.each(lambda table: table[:, -CONSTANTS.days :])
        top = _column(median(np.fmax.reduce(np.fmax(recent.high, recent.middle), axis=2)))
        foot = _column(median(np.fmin.reduce(np.fmin(recent.low, recent.middle), axis=2)))
        signed = foot < 0
        busy = np.fmax(np.where(signed, top - foot, top), resolution)
        origin = np.where(
            signed, foot - _FAR_ORIGIN * busy, -np.maximum(CONSTANTS.offset * busy, resolution)
        )
        # Weekdays are compared by their true ratios, which an offset would bend.
        zero = np.where(signed, origin, -resolution)
        sizes = np.maximum(hours.middle - zero, resolution / 2)
        season = find_season(sizes, ahead - layout.day[-1]).raised(zero - origin)
        known = scale, layout, days, ahead, hours, outages, signed, busy, origin, resolution
        return cls(frame, *known, season, samples, lacks)

    def start(self, row: int) -> Ints:
        """When each hour of one series' tables began."""
        start: Ints = self.layout.starts.reshape(-1, 24)[self.days[row]]
        return start


def _column(values: Floats | Bools) -> Floats:
    return np.asarray(values, _SINGLE)[:, None, None]


def _lacks(hours: HourTables, layout: Hours, samples: Ints) -> list[StillLearning | None]:
    def spans(table: Floats) -> list[int]:
        known, start = ~np.isnan(table).reshape(len(table), -1), layout.starts
        span = start[-1 - known[:, ::-1].argmax(axis=1)] - start[known.argmax(axis=1)]
        # The two hours to spare are for days that a change of clocks makes short.
        found: list[int] = ((span + max(layout.grid.step, HOUR) + 2 * HOUR) * known.any(1)).tolist()
        return found

    return list(map(_lack, spans(hours.middle), spans(hours.high), samples.tolist()))


def _lack(span: int, raw_span: int, samples: int) -> StillLearning | None:
    if (missing := FIRST_BAND_AFTER - span) > 0:
        days = -(-missing // DAY)
        return StillLearning(
            f"it needs {FIRST_BAND_AFTER // DAY} days of history, which it will have in {days} d"
        )
    if raw_span < DAY:
        return StillLearning("it needs a day of raw samples, and has mostly averages")
    if samples < _LEAST_SAMPLES:
        return StillLearning(f"it needs {_LEAST_SAMPLES} samples, and has {samples}")
    return None


def _without_long_gaps(hours: HourTables) -> tuple[HourTables, Ints]:
    """Whole weeks without a sample are cut out, which brings older days near and keeps weekdays."""
    present = np.asarray(~np.isnan(hours.middle).all(axis=2))
    count = present.shape[1]
    days = np.tile(np.arange(count), (len(present), 1))
    for row in np.flatnonzero(count - present.argmax(axis=1) - present.sum(axis=1) >= 7):
        own = np.flatnonzero(present[row])
        cut = (np.diff(own, append=count) - 1) // 7 * 7
        moved = own + np.cumsum(cut[::-1])[::-1]
        days[row, moved] = own
        for table in vars(hours).values():
            kept = table[row, own]
            table[row] = np.nan
            table[row, moved] = kept
    return hours, days
