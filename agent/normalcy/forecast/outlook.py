"""One series' outlook: each shift's trend, and when it reaches a limit."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.forecast.outliers import Sawtooth, find_outliers, find_sawtooth
from normalcy.forecast.path import Path, history_crossings, project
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

    @property
    def unsettled(self) -> bool:
        """Whether the last day was left out, being too new to tell an outlier from a change."""
        return not self.sawtooth and bool(self.trend.days[-1] < self.days[-1])

    def times(self, days: Floats) -> Ints:
        midnights = self.hours.midnights
        known = np.minimum(days, len(midnights) - 1)
        start = np.interp(known, np.arange(len(midnights)), midnights - midnights[0])
        seconds = np.round(start + (days - known) * DAY + self.shift.offset)
        times: Ints = midnights[0] + seconds.astype(np.int64)
        return times

    def time(self, day: float) -> int:
        return int(self.times(np.array([day]))[0])

    def is_at(self, limit: float) -> bool:
        return bool(self.path.level >= limit or (self.values[-3:] >= limit).all())

    def reaches(self, limit: float) -> int | None:
        """When the series will reach `limit`, or when it did if it is there already."""
        if self.is_at(limit):
            over = self.values >= limit
            # Two days under the limit end a spell over it. One may be noise or an outage.
            under = np.flatnonzero(~over[1:] & ~over[:-1])
            return self.time(self.days[min(under[-1] + 2, len(over) - 1) if len(under) else 0])
        day = self.path.crossing(limit)
        return None if day is None else self.time(max(day, self.days[-1]))

    def worst_and_best(self, limit: float) -> tuple[int | None, int | None]:
        expected = self.reaches(limit)
        if expected is None or self.is_at(limit):
            return expected, expected
        days = history_crossings(self.trend, limit)
        dates = [expected, *(self.time(max(day, self.days[-1])) for day in days if day is not None)]
        return min(dates), None if None in days else max(dates)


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
