"""Days that say nothing about the trend: outliers, short outages, and the teeth of a sawtooth."""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.ranks import median
from normalcy.stats.robust import running_median, spread
from normalcy.types.series import Bools, Floats, Ints

_OUTLYING = 4.0
_LEAST_CLEANUPS = 3


def find_outliers(days: Floats, values: Floats, resolution: float) -> Bools:
    """Values far from the median of their week. A change that lasts is not one.

    At either end of the history, a change must have lasted three days to count as lasting.
    """
    if len(values) < 7:
        return np.zeros(len(values), bool)
    level = running_median(values, 7)
    level[:2], level[-2:] = median(values[:5]), median(values[-5:])
    rates = np.diff(values) / np.diff(days) * median(np.diff(days))
    rate = running_median(rates, 13)
    jitter = np.abs(rates - rate)
    noise = np.maximum(1.1 * running_median(jitter, 15), spread(rates) / np.sqrt(2))
    allowed = _OUTLYING * noise + 3 * np.abs(rate) + resolution
    outlying: Bools = np.abs(values - level) > np.append(allowed, allowed[-1])
    return outlying if outlying.mean() < 0.4 else np.zeros(len(values), bool)


@dataclass(frozen=True, eq=False)
class Sawtooth:
    """A series that fills and is cleaned up, again and again.

    `cleanups` are the positions of the last values before each one, and `peaks` the highest hours
    around them. It is `regular` if they come on a schedule that is still being kept.
    """

    cleanups: Ints
    peaks: Floats
    depth: float
    period: float
    regular: bool


def find_sawtooth(days: Floats, values: Floats, highs: Floats) -> Sawtooth | None:
    """Long teeth are sought in a running median, which outliers cannot fake. It would erase short
    teeth, so those are sought in the values themselves."""
    if len(values) < 3 * _LEAST_CLEANUPS:
        return None
    smooth = running_median(values, 5)
    tried = [_find_teeth(days, shape) for shape in (smooth, values)]
    found = [teeth for teeth in tried if teeth and teeth[1] > 4 * spread(np.diff(values))]
    if not found:
        return None
    cleanups, depth, on_schedule = max(found, key=lambda teeth: teeth[2])
    period = float(median(np.diff(days[cleanups])))
    around = np.clip(cleanups[:, None] + np.arange(-2, 4), 0, len(values) - 1)
    tops = smooth[around].max(axis=1)
    peaks = tops + median(highs[around].max(axis=1) - tops)
    regular = (
        on_schedule >= 0.7
        and days[-1] - days[cleanups[-1]] <= 3 + 1.25 * period
        and median(values[-5:]) <= peaks[-1] + np.abs(np.diff(peaks)).max() + depth / 4
    )
    return Sawtooth(cleanups, peaks, depth, period, bool(regular))


def _find_teeth(days: Floats, values: Floats) -> tuple[Ints, float, float] | None:
    """The cleanups, their depth, and the share of them that came on schedule."""
    changes = np.diff(values)
    rate = float(median(changes))
    changes, rate = changes * np.sign(rate), abs(rate)
    falling = changes < -max(rate / 2, 3 * spread(changes))
    # A cleanup in the middle of a day lowers two daily means.
    cleanups = np.flatnonzero(falling & ~np.append(False, falling[:-1]))
    if len(cleanups) < _LEAST_CLEANUPS or not rate:
        return None
    depths = -np.add.reduceat(np.where(falling, changes, 0), cleanups)
    typical = np.sort(depths)[-_LEAST_CLEANUPS:][0]
    cleanups, depth = cleanups[depths > typical / 3], float(median(depths[depths > typical / 3]))
    # Dips, such as weekends and outages, end as suddenly as they begin. Teeth refill gradually.
    rebounds = np.count_nonzero(changes > rate + depth / 2)
    refilled = rate * median(np.diff(cleanups) * 1.0)
    if rebounds > len(cleanups) / 3 or not depth / 2 < refilled < 2 * depth:
        return None
    gaps = np.diff(days[cleanups])
    return cleanups, depth, float(np.mean(np.abs(gaps - median(gaps)) <= 1 + median(gaps) / 4))
