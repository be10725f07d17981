"""What the last hours say of a series: its level, any lasting climb, and a missed clean-up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from normalcy.forecast.cleanups import falls
from normalcy.forecast.runway import STEADY, held_samples
from normalcy.stats.ranks import median
from normalcy.stats.robust import mean, spread
from normalcy.types.forecast import Course
from normalcy.types.series import DAY, HOUR, Floats, Grid, Ints

_MEMORY_HOURS, _AGREEING_HOURS, _STEP_HOURS = 12, 4, 2
_CLIMB_HOURS = (3, 6, 11, 18)
_NOISY_HOURS = (1, 2)  # otherwise single samples show such a fill, and its end, sooner
_CLIMB_AHEAD = 13  # times its rise so far
_MATERIAL = 0.015  # of the series' size


@dataclass(frozen=True, eq=False)
class Recent:
    """Up to the latest sample, and turned over if the limit is a floor. The hours end with it."""

    grid: Grid
    values: Floats

    @property
    def time(self) -> int:
        return self.grid.end - self.grid.step

    @property
    def latest(self) -> float:
        return float(self.values[-1])

    @property
    def hour(self) -> int:
        """In whole steps, and at least one."""
        return max(1, HOUR // self.grid.step) * self.grid.step

    @cached_property
    def hourly(self) -> Floats:
        means: Floats = mean(self._by_hour)
        return means

    @cached_property
    def middles(self) -> Ints:
        last = self.time - (self.hour - self.grid.step) // 2
        return last - self.hour * np.arange(len(self.hourly))[::-1]

    @cached_property
    def _by_hour(self) -> Floats:
        size = self.hour // self.grid.step
        return np.append(np.full(-len(self.values) % size, np.nan), self.values).reshape(-1, size)

    def levels(self, course: Course, fills: bool) -> tuple[float, float]:
        """The level by the last hours, and by the latest sample too."""
        routine = course.routine
        lowest, highest = (bound[::-1][:_MEMORY_HOURS] for bound in self._bounds(course))
        level: float = course.at(self.time, self.latest)
        if not fills:
            count = max(1, held_samples(False, self.grid.step) * self.grid.step // self.hour)
            # A busy level is one that has been seen, whatever the quiet hours suggest.
            seen = min(np.nanmin(lowest[:count]), np.nanmax(self.hourly[-count:]))
            held = float(np.minimum(np.maximum(level, seen), np.nanmax(highest[:count])))
            return held, held
        # The bounds can be wide, as during a backup, so the hours before have a say as well.
        if np.isfinite(lowest).sum() >= _AGREEING_HOURS:
            level = max(level, -float(np.sort(-lowest)[_AGREEING_HOURS - 1]))
            level = min(level, float(np.sort(highest)[_AGREEING_HOURS - 1]))
        near, far = routine.distances(np.array([self.time]))
        lasting = min(np.nanmin(lowest[:_STEP_HOURS]), self.latest + near[0])
        raised = max(level, lasting, self.latest + min(0, routine.near.min()))
        return float(level), float(min(raised, self.latest + far[0]))

    def climb(self, course: Course, room: float) -> float:
        """How much faster than its course the level is rising, a day, or 0.

        Like a fill, it must have risen in each of three windows. Their medians see it through
        noise and nightly peaks, which single samples cannot. It ends when the samples stand still.
        """
        lowest, highest = self._bounds(course)
        widths = highest - lowest
        material = _MATERIAL * course.size
        least = float(np.nanquantile(widths, 0.25)) + material
        levels = np.where(widths <= least, (lowest + highest) / 2, np.nan)
        overdue, today = self.is_overdue(course), self._today(course)
        schedule = course.routine.schedule
        noisy = spread(np.diff(self.values, 2)) > material / 2
        for hours in _NOISY_HOURS * noisy + _CLIMB_HOURS:
            # Its usual distances then no longer hold, and no routine climb lasts for this long.
            if overdue and schedule and 3 * hours * HOUR > min(DAY, schedule.wait):
                least, levels = material, today
            count = max(1, hours * HOUR // self.hour)
            if 4 * count > len(levels):
                break
            days = np.where(np.isnan(levels), np.nan, self.middles / DAY)
            rise, rate = _steady_rise(days[-4 * count :], levels[-4 * count :])
            tail = today[-max(3, count // 2) :]
            still = np.ptp(tail) < rate * (len(tail) - 1) * self.hour / DAY / 3
            if rise > least and not still and room < _CLIMB_AHEAD * rise:
                return rate
        return 0.0

    def is_overdue(self, course: Course) -> bool:
        if not (schedule := course.routine.schedule) or self.latest <= schedule.peak:
            return False
        if course.slope * schedule.wait > schedule.fall * DAY:
            return False  # so long ago that the trend is now this climb
        highs, lows = np.fmax.reduce(self._by_hour, axis=1), np.fmin.reduce(self._by_hour, axis=1)
        cleaned = self.middles[falls(highs, lows)[1] > schedule.fall]
        return bool(self.time - cleaned.max(initial=schedule.last) > schedule.wait)

    def _bounds(self, course: Course) -> tuple[Floats, Floats]:
        """Where each hour puts today's level, by the usual distances of that time of day."""
        near, far = course.routine.distances(self.middles)
        return self._today(course) + near, self._today(course) + far

    def _today(self, course: Course) -> Floats:
        """Each hour, with what the trend has added since."""
        return self.hourly + course.slope * (self.time - self.middles) / DAY


def _steady_rise(days: Floats, levels: Floats) -> tuple[float, float]:
    """The rise over four windows and its latest rate, or zeros if it is uneven."""
    lengths, rises = (np.diff(median(one.reshape(4, -1))) for one in (days, levels))
    rise, rates = float(rises.sum()), rises / lengths
    if not rates.min() > 3 * STEADY * rise / lengths.sum() > 0:
        return 0.0, 0.0
    return rise, max(float(np.median(rates)), float(rates[-1]))
