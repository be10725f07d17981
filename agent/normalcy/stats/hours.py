"""A grid laid out as local days by hours: the table that bands and forecasts start from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import cached_property

import numpy as np

from normalcy.stats.robust import mean
from normalcy.stats.slots import local_slots
from normalcy.types.series import DAY, HOUR, Floats, Grid, Ints

# Raw samples are taken a few series at a time, so that they stay in the processor's cache.
_SAMPLES_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class Hours:
    """Where the samples of each local hour lie on a grid. It is the same for all rows of a frame.

    `day` counts local dates from 1970-01-01, and `starts` is when each of their hours begins.
    `positions` is samples by days by hours, and holds -1 where there is no sample or a holiday.
    """

    grid: Grid
    day: Ints
    starts: Ints
    positions: Ints

    @classmethod
    def of(
        cls, grid: Grid, zone: tzinfo, holidays: frozenset[date] = frozenset(), least_days: int = 0
    ) -> Hours:
        slots = local_slots(grid, zone, holidays)
        day = np.arange(min(slots.day[0], slots.day[-1] + 1 - least_days), slots.day[-1] + 1)
        # When clocks go back, the second pass through an hour overflows it and is dropped.
        hour = np.maximum.accumulate((slots.day - day[0]) * 24 + slots.hour)
        edges = hour.searchsorted(np.arange(len(day) * 24 + 1))
        positions = edges[:-1, None] + np.arange(-(-HOUR // grid.step))
        positions[positions >= edges[1:, None]] = -1
        if holidays:
            positions[slots.holiday[positions]] = -1
        # Each hour begins at its time on the clock, less the zone's offset at the nearest sample.
        near = edges[:-1].clip(max=grid.count - 1)
        offset = slots.day[near] * DAY + slots.second[near] - (grid.start + near * grid.step)
        starts = day[0] * DAY + HOUR * np.arange(len(near)) - offset
        return cls(grid, day, starts, positions.T.reshape(-1, len(day), 24).copy())

    @property
    def midnights(self) -> Ints:
        return self.starts[::24]

    @property
    def weekday(self) -> int:
        """That of the first day, with 0 for Monday."""
        return int(self.day[0] + date(1970, 1, 1).weekday()) % 7

    @cached_property
    def offsets(self) -> Floats:
        """How far into its day each hour's samples lie on average, or NaN if it has none."""
        times: Floats = self.means(self.grid.times[None].astype(np.float64))[0]
        return times - self.midnights.repeat(24)

    def cells(self, values: Floats) -> Floats:
        """The last axis of `values` as days by hours by samples."""
        padded = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
        return np.moveaxis(padded.take(self.positions, axis=-1), -3, -1)

    def in_parts(self, rows: int) -> list[slice]:
        at_once = max(1, _SAMPLES_AT_ONCE // self.grid.count)
        return [slice(first, first + at_once) for first in range(0, rows, at_once)]

    def means(self, samples: Floats) -> Floats:
        """A row of hourly means for each row of samples."""
        return self._reduced(samples, mean)

    def minima(self, samples: Floats) -> Floats:
        return self._reduced(samples, lambda cells: np.fmin.reduce(cells, axis=-1))

    def _reduced(self, samples: Floats, reduce: Callable[[Floats], Floats]) -> Floats:
        table = np.empty((len(samples), len(self.starts)))
        for rows in self.in_parts(len(samples)):
            table[rows] = reduce(self.cells(samples[rows])).reshape(-1, len(self.starts))
        return table
