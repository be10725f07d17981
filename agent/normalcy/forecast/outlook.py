"""One series' outlook: each shift's trend, and when it reaches a limit."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.forecast.outliers import (
    Sawtooth,
    find_outliers,
    find_sawtooth,
    keeps_falling_back,
    match_sawtooth,
)
from normalcy.forecast.path import Path, project
from normalcy.forecast.trend import LEAST_DAYS, Trend, find_trend
from normalcy.forecast.working_hours import DailyValues
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.types.series import DAY, Floats, Ints

HORIZON = 30
LONGEST_HISTORY = 730

_FEW_WEEKDAYS = 3
_RECENT_DAYS = 28
_PEAK_PRECISION = 0.1  # of a tooth: daily values catch each at a different hour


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
    highs = shift.highs[known]

    def of_peaks(teeth: Sawtooth | None) -> Outlook | None:
        if not teeth or not teeth.regular:
            return None
        when, peaks = days[teeth.cleanups], teeth.peaks
        usual = ~find_outliers(when, peaks, shift.resolution)
        resolution = max(shift.resolution, _PEAK_PRECISION * teeth.depth)
        trend = _trend(when[usual], peaks[usual], resolution, len(shift.values))
        # Peaks that climb, but are too few to prove it, must not pass for harmless.
        if not trend.significant and peaks[usual][-1] - peaks[usual][0] >= teeth.depth / 2:
            return None
        path = project(trend, (when, peaks), ahead)
        path = replace(path, lower=path.lower - teeth.depth)
        return Outlook(shift, hours, days, highs, trend, path, teeth)

    sawtooth = find_sawtooth(days, values, highs)
    if outlook := of_peaks(sawtooth):
        return outlook
    usable = ~find_outliers(days, values, shift.resolution)
    if sawtooth:
        # The tooth before the last lends its slope, in case the last is only days old.
        usable[: sawtooth.cleanups[-2] + 2] = False
    if usable.sum() < LEAST_DAYS:
        usable[:] = True
    trend = _trend(days[usable], values[usable], shift.resolution, len(shift.values))
    young = days[-1] - trend.days[trend.start] < np.ptp(days) / 2
    if trend.slope > 0 and (young or sawtooth):
        teeth = match_sawtooth(days, observed, observed + highs - values)
        if outlook := of_peaks(teeth):
            return outlook
    if shift.weekdays.sum() <= _FEW_WEEKDAYS and not _still_rises(days, observed, trend.slope):
        trend = replace(trend, significant=False, rate=0.0)
    first = int(usable.argmax())
    path = project(trend, (days[first:], observed[first:]), ahead)
    return Outlook(shift, hours, days, observed, trend, path)


def _trend(days: Floats, values: Floats, resolution: float, today: int) -> Trend:
    trend = find_trend(days, values, resolution)
    return replace(trend, age=today - trend.days[-1])


def _still_rises(days: Floats, values: Floats, slope: float) -> bool:
    """A few days a week are too few to place a bend or a cleanup, so their rise is checked."""
    if slope <= 0:
        return True
    recent = days > days[-1] - _RECENT_DAYS
    rises, spans = (np.subtract.outer(one[recent], one[recent]) for one in (values, days))
    apart = spans > _FEW_WEEKDAYS
    stopped = apart.any() and median(rises[apart] / spans[apart]) < slope / 2
    return not (stopped or keeps_falling_back(values))
