"""When a series is cleaned up, read from its hours. A day's one value can hide that."""

from dataclasses import dataclass, replace

import numpy as np

from normalcy.forecast.outliers import Sawtooth
from normalcy.forecast.outlook import Outlook, find_outlook
from normalcy.forecast.working_hours import DailyValues
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.stats.stretches import stretches
from normalcy.types.forecast import Schedule
from normalcy.types.series import HOUR, Floats, Ints

_TAKES_HOURS = 3
_LEAST = 2
_LONG_TOOTH = 32  # hours. Shorter ones have a peak on most days
_LATE = 1.25


def falls(highs: Floats, lows: Floats) -> tuple[Floats, Floats]:
    """For each hour, the highest sample of the few before it, and how far it went under that."""
    padded = np.append(np.full(_TAKES_HOURS, np.nan), highs[:-1])
    tops = np.fmax.reduce(np.lib.stride_tricks.sliding_window_view(padded, _TAKES_HOURS), axis=1)
    return tops, tops - lows


@dataclass(frozen=True, eq=False)
class Cleanups:
    """The hours in which they `begin` and by which they `end`, and the `peaks` before them."""

    begin: Ints
    end: Ints
    peaks: Floats
    depth: float

    @classmethod
    def find(cls, highs: Floats, lows: Floats, least: float) -> "Cleanups | None":
        """None unless there are two that go deeper than `least`."""
        tops, depths = falls(highs, lows)
        deepest = sorted(depths[first:last].max() for first, last in stretches(depths > least))
        if len(deepest) < _LEAST:
            return None
        depth = float(median(np.array([one for one in deepest if one > deepest[-3:][0] / 2])))
        begin, end = np.array(stretches(depths > depth / 2)).T
        return cls(begin, end, np.fmax(tops[begin], highs[begin]), depth)

    def schedule(self, hours: Hours) -> Schedule | None:
        if len(self.begin) < _LEAST:
            return None
        waits = np.sort((self.begin[1:] - self.end[:-1])[-28:])
        return Schedule(
            int(hours.starts[self.end[-1] - 1]),
            round((_LATE * waits[-1 - len(waits) // 10] + _TAKES_HOURS) * HOUR),
            self.depth / 2,
            float(median(self.peaks[-3:])),
        )

    @property
    def period(self) -> float:
        """In hours."""
        return float(median(np.diff(self.begin) * 1.0))

    def are_teeth(self, means: Floats) -> bool:
        """Whether they come on a schedule, days apart, and the series refills gradually."""
        gaps, period = np.diff(self.begin), self.period
        if not len(gaps) or period < _LONG_TOOTH or gaps.min() < 24:
            return False
        halfway = median(self.peaks[1:] - means[self.begin[:-1] + gaps // 2]) / self.depth
        return bool(np.mean(np.abs(gaps - period) <= period / 4) >= 0.7 and 0.25 < halfway < 0.75)

    def have_stopped(self, hours: Hours) -> bool:
        return bool(len(hours.starts) - self.begin[-1] > _LATE * self.period)

    def outlook(self, shift: DailyValues, hours: Hours) -> Outlook | None:
        """That of the peaks of the teeth alone, if there are enough of them."""
        peaks, days = np.full(len(shift.values), np.nan), self.begin // 24
        peaks[days] = self.peaks
        only = replace(shift, observed=peaks, values=peaks, highs=peaks)
        found = find_outlook(replace(only, offset=float(self.begin[-1] % 24 * HOUR)), hours)
        # Peaks that climb, but are too few to prove it, must not pass for harmless.
        if not found or not (found.trend.significant or np.ptp(self.peaks[-4:]) < self.depth / 2):
            return None
        known = np.flatnonzero(np.isfinite(shift.highs) | np.isfinite(peaks))
        teeth = Sawtooth(
            np.searchsorted(known, days), self.peaks, self.depth, self.period / 24, True
        )
        return replace(
            found,
            days=known.astype(float),
            values=np.fmax(shift.highs, peaks)[known],
            path=replace(found.path, lower=found.path.lower - self.depth),
            sawtooth=teeth,
        )
