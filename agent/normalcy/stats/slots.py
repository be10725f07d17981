"""The local clock and calendar of a UTC grid.

People and their cron jobs follow the wall clock, so seasons are learned in local time.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from normalcy.types.band import HORIZON
from normalcy.types.series import DAY, HOUR, MINUTE, Bools, Grid, Ints

SUNDAY = 6
WEEK_HOURS = 168

_EPOCH = date(1970, 1, 1)
_BAND_STEPS = (HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE)


@dataclass(frozen=True, eq=False)
class Slots:
    """What the wall clock shows at each point of a grid. The arrays are shared and read-only.

    `day` counts local dates from 1970-01-01, and `second` is the time of day. Monday is weekday 0,
    and a holiday counts as a Sunday. When clocks go back an hour occurs twice, and when they go
    forward one is skipped.
    """

    day: Ints
    second: Ints
    hour: Ints
    weekday: Ints
    holiday: Bools

    @property
    def week_hour(self) -> Ints:
        """0 for Monday 00:00 to 167 for Sunday 23:00."""
        return self.weekday * 24 + self.hour


@lru_cache(maxsize=8)
def local_slots(grid: Grid, timezone: tzinfo, holidays: frozenset[date] = frozenset()) -> Slots:
    clock = wall_clock(grid, timezone)
    day = clock // DAY
    second = clock - day * DAY
    first = int(day.min()) if grid.count else 0
    dates = np.arange(first, day.max(initial=first) + 1)
    off = np.isin(dates, [(holiday - _EPOCH).days for holiday in holidays])
    weekdays = np.where(off, SUNDAY, (dates + _EPOCH.weekday()) % 7)
    slots = Slots(day, second, second // HOUR, weekdays[day - first], off[day - first])
    for array in vars(slots).values():
        array.setflags(write=False)
    return slots


def wall_clock(grid: Grid, timezone: tzinfo) -> Ints:
    """The grid's times plus the zone's offset from UTC at each."""
    clock, previous = grid.times, 0
    for since, offset in _offsets(grid.start, grid.end, timezone):
        clock[grid.locate(since, grid.end)] += offset - previous
        previous = offset
    return clock


@lru_cache(maxsize=8)
def band_grid(history: Grid, timezone: tzinfo) -> Grid:
    """The grid of a band learned from `history`, with a step at the start of every local hour.

    Steps are hours, or shorter if the history ends within an hour or clocks move by less than one.
    """
    start = history.end
    clocks = [start + offset for _, offset in _offsets(start, start + HORIZON, timezone)]
    step = next(
        (size for size in _BAND_STEPS if all(clock % size < history.step for clock in clocks)),
        _BAND_STEPS[-1],
    )
    return Grid(start, step, HORIZON // step)


def _offsets(start: int, end: int, timezone: tzinfo) -> list[tuple[int, int]]:
    """Each offset from UTC in force during `[start, end)`, with the time from which it holds."""
    found = [(start, _offset(start, timezone))]
    for day in range(start // DAY, end // DAY + 1):
        if (change := _change_on(day, timezone)) and start < change[0] < end:
            found.append(change)
    return found


@lru_cache(maxsize=8192)
def _change_on(day: int, timezone: tzinfo) -> tuple[int, int] | None:
    """When the offset changes during a UTC day, and to what. No zone changes twice in a day."""
    early, late = day * DAY, (day + 1) * DAY
    after = _offset(late, timezone)
    if _offset(early, timezone) == after:
        return None
    while late - early > 1:
        middle = (early + late) // 2
        early, late = (early, middle) if _offset(middle, timezone) == after else (middle, late)
    return late, after


def _offset(time: int, timezone: tzinfo) -> int:
    return int((datetime.fromtimestamp(time, timezone).utcoffset() or timedelta()).total_seconds())
