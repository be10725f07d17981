"""One series' outlook: each shift's trend, and when it reaches a limit."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.forecast.outliers import Sawtooth, find_outliers, find_sawtooth
from normalcy.forecast.path import Path, project
from normalcy.forecast.trend import LEAST_DAYS, Trend, find_trend
from normalcy.forecast.working_hours import DailyValues
from normalcy.stats.hours import Hours
from normalcy.types.series import DAY, Floats, Ints

HORIZON = 30
LONGEST_HISTORY = 730


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast of one shift. Days are numbered from the history's first, which is day 0.

    `days` and `values` are what was observed, before anything was left out.
    """

    shift: DailyValues
    hours: Hours
    days: Floats
    values: Floats
    trend: Trend
    path: Path
    sawtooth: Sawtooth | None = None

    @property
    def trend_start(self) -> int | None:
        return self.time(self.trend.days[self.trend.start]) if self.trend.significant else None

    def times(self, days: Floats) -> Ints:
        midnights = self.hours.midnights
        known = np.minimum(days, len(midnights) - 1)
        start = np.interp(known, np.arange(len(midnights)), midnights - midnights[0])
        seconds = np.round(start + (days - known) * DAY + self.shift.offset)
        times: Ints = midnights[0] + seconds.astype(np.int64)
        return times

    def time(self, day: float) -> int:
        return int(self.times(np.array([day]))[0])

    def reaches(self, limit: float) -> int | None:
        """When the level will reach `limit`, which is the last day if it is there already."""
        day = self.days[-1] if self.path.level >= limit else self.path.crossing(limit)
        return None if day is None else self.time(max(day, self.days[-1]))


def find_outlook(shift: DailyValues, hours: Hours) -> Outlook | None:
    """None if the shift has too few days."""
    known = np.flatnonzero(~np.isnan(shift.values))[-LONGEST_HISTORY:]
    if len(known) < LEAST_DAYS:
        return None
    days, values, observed = known.astype(float), shift.values[known], shift.observed[known]
    ahead = np.arange(days[-1] + 1, len(shift.values) + HORIZON)
    ahead = ahead[shift.weekdays[ahead.astype(int) % 7]]
    sawtooth = find_sawtooth(days, values, shift.highs[known])
    if sawtooth and sawtooth.regular:
        when, peaks = days[sawtooth.cleanups], sawtooth.peaks
        usual = ~find_outliers(when, peaks, shift.resolution)
        trend = find_trend(when[usual], peaks[usual], shift.resolution)
        # Peaks that climb, but are too few to prove it, must not pass for harmless.
        if trend.significant or peaks[usual][-1] - peaks[usual][0] < sawtooth.depth / 2:
            path = project(trend, (when, peaks), ahead)
            path = replace(path, lower=path.lower - sawtooth.depth)
            return Outlook(shift, hours, days, shift.highs[known], trend, path, sawtooth)
    usable = ~find_outliers(days, values, shift.resolution)
    if sawtooth:
        # The tooth before the last lends its slope, in case the last is only days old.
        usable[: sawtooth.cleanups[-2] + 2] = False
    if usable.sum() < LEAST_DAYS:
        usable[:] = True
    trend = find_trend(days[usable], values[usable], shift.resolution)
    first = int(usable.argmax())
    path = project(trend, (days[first:], observed[first:]), ahead)
    return Outlook(shift, hours, days, observed, trend, path)
