"""What a series does around its level: how far under it each hour lies, and its usual climbs."""

from dataclasses import dataclass

import numpy as np

from normalcy.forecast.cleanups import Cleanups
from normalcy.forecast.outlook import Outlook
from normalcy.forecast.runway import fill_rates, scales
from normalcy.forecast.working_hours import Widening
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.stats.robust import folded, mean, running_median, spread
from normalcy.types.forecast import Routine
from normalcy.types.series import DAY, HOUR, WEEK, Bools, Floats

_DAYS = 28
_MATERIAL = 0.01  # of the series' size
_ROUGH = 0.015
_LEAP, _LEAPS = 0.1, 3
_FASTER = 1.5  # than its usual climbs, before that is a fill
_SPARE = 0.1  # of the usual climb's height


@dataclass(frozen=True, eq=False)
class Past:
    """One series' samples, and each hour's lowest, mean and highest."""

    samples: Floats
    lows: Floats
    means: Floats
    highs: Floats

    @classmethod
    def of(cls, samples: Floats, hours: Hours) -> "Past":
        row = samples[None]
        return cls(samples, hours.minima(row)[0], hours.means(row)[0], -hours.minima(-row)[0])

    def size(self, limit: float | None) -> float:
        """What a change is large or small against."""
        return float(np.fmax(abs(limit or 0), median(np.abs(self.means))))

    def saturates(self, limit: float) -> bool:
        """What is stored changes smoothly. What is being used jitters, or leaps to its limit.

        What is left above a floor of 0 is only a part of the whole, so more jitter is allowed.
        """
        size, samples = self.size(limit) * (1 if limit else 4), self.samples
        leaps = (samples[1:] >= limit) & (samples[:-1] < limit - _LEAP * size)
        jitter = spread(np.diff(samples, 2)) / np.sqrt(6)
        return bool(jitter > _ROUGH * size or leaps.sum() >= _LEAPS)

    def cleanups(self, size: float) -> Cleanups | None:
        noise = np.nan_to_num(spread(np.diff(self.samples, 2)))
        return Cleanups.find(self.highs, self.lows, 2 * _MATERIAL * size + 2 * noise)


def learn_routine(
    outlook: Outlook, past: Past, size: float, fills: bool, upset: Bools, cleanups: Cleanups | None
) -> Routine:
    """Nothing is learned from the days that were `upset`."""
    hours, shift = outlook.hours, outlook.shift
    line = _level_line(outlook)
    weekly = shift.name != "all" or bool(shift.lift.any())
    lows, highs = (past.lows, past.highs) if fills else (past.means, past.means)
    if outlook.sawtooth:
        deepest = np.nanquantile(
            (line - lows)[-24 * max(_DAYS, 2 * int(outlook.sawtooth.period)) :], 0.99
        )
        near, far = np.zeros(24), np.full(24, max(0.0, deepest))
    else:
        line[upset.repeat(24)] = np.nan
        depths = mean((line - past.means).reshape(-1, 24))
        depths[:-_DAYS] = np.nan
        sizes = Widening.of(depths).on(np.arange(len(depths) + 1.0))
        scale = (sizes[-1] / sizes[:-1]).repeat(24)
        near, far = _distances((line - highs) * scale, (line - lows) * scale, weekly)
    # The first is for the hour after the history, which ends at a midnight.
    routine = Routine(int(hours.starts[-1]) + HOUR, near, far)
    if not fills:
        return routine
    bumps = outlook.values - running_median(outlook.values, 7)
    bumps = np.sort(np.where(upset[outlook.days.astype(int)], 0, bumps)[-_DAYS:])
    headroom = 0.0 if outlook.sawtooth else max(0.0, float(bumps[-min(2, len(bumps))]))
    depth = float(np.max(far - near.min()))
    if depth + headroom < _MATERIAL * size:
        return routine
    peak_time, period = _peaks(outlook) if shift.summary == "peak" else (0, 0)
    return Routine(
        routine.origin,
        near,
        far,
        headroom - min(0.0, float(near.min())) + _SPARE * (depth + headroom),
        _usual_rates(past.samples, hours.grid.step),
        peak_time,
        period if outlook.sawtooth or near.max() > _MATERIAL * size else 0,
        bool(outlook.sawtooth),
        cleanups.schedule(hours) if cleanups else None,
    )


def _level_line(outlook: Outlook) -> Floats:
    """The level in each hour, through the days' own values, so that it follows their steps."""
    days, values = outlook.days, outlook.values
    if teeth := outlook.sawtooth:
        days, values = days[teeth.cleanups], teeth.peaks
    hours, slope = outlook.hours, outlook.trend.slope / DAY
    middles = (
        np.nan_to_num(hours.offsets + hours.midnights.repeat(24) - hours.starts) + hours.starts
    )
    times = outlook.times(days) - hours.starts[0]
    middles = middles - hours.starts[0]
    line: Floats = np.interp(middles, times, values - slope * times) + slope * middles
    return line


def _distances(least: Floats, most: Floats, weekly: bool) -> tuple[Floats, Floats]:
    """For each hour of a day or a week, on all but a few days, and also if it is an hour off."""
    least, most = (
        np.append(np.full(24 * _DAYS, np.nan), one)[-24 * _DAYS :] for one in (least, most)
    )
    bounds = []
    for distances, sign in ((least, -1), (most, 1)):
        by_weekday = np.zeros(168)
        if weekly:
            week = median(folded(distances, 168).T)
            by_weekday = np.nan_to_num(week - np.tile(median(folded(week, 24).T), 7))
        table = sign * folded(distances - np.resize(by_weekday, len(distances)), 24)
        ranked, known = np.sort(table, axis=0), np.isfinite(table).sum(axis=0)
        extreme = ranked[np.maximum(known - 1 - known // 10, 0), np.arange(24)]
        extreme = np.where(known > 0, extreme, np.fmax.reduce(extreme, initial=0))
        extreme = np.tile(extreme, 7) + sign * by_weekday if weekly else extreme
        bounds.append(sign * np.max([np.roll(extreme, by) for by in (-1, 0, 1)], axis=0))
    return bounds[0], bounds[1]


def _usual_rates(samples: Floats, step: int) -> tuple[float, ...]:
    """At each scale, what is well beyond the fastest climb of all days but one."""
    recent, usual = samples[-_DAYS * DAY // step :], []
    for scale in scales(step):
        days = folded(fill_rates(recent, scale.samples, step), max(1, DAY // step))
        usual.append(_FASTER * float(np.sort(np.fmax.reduce(days, axis=1))[-2:][0]))
    return tuple(usual)


def _peaks(outlook: Outlook) -> tuple[int, int]:
    """The time of a peak, and how often it comes."""
    if teeth := outlook.sawtooth:
        return outlook.time(outlook.days[teeth.cleanups[-1]]), round(teeth.period * DAY)
    highest = np.flatnonzero(outlook.shift.lift == 0)
    if len(highest) > 1:
        return outlook.time(outlook.days[-1]), DAY
    return outlook.time(outlook.days[-1] - (outlook.days[-1] - highest[0]) % 7), WEEK
