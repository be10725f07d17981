"""Days that say nothing about the trend: outliers, short outages, and the teeth of a sawtooth."""

from dataclasses import dataclass

import numpy as np

from normalcy.forecast.models import linear
from normalcy.stats.ranks import median
from normalcy.stats.robust import running_median, spread
from normalcy.types.series import Bools, Floats, Ints

_OUTLYING = 4.0
_LEAST_CLEANUPS = 3
_MATCHED_DAYS = 180
_LIKENESS = 0.65  # a correlation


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
    return _sawtooth(days, values, highs, *max(found, key=lambda teeth: teeth[2]))


def match_sawtooth(days: Floats, values: Floats, highs: Floats) -> Sawtooth | None:
    """A regular one whose cleanups hide among weekends and outages, by its likeness to a saw."""
    first = int(np.searchsorted(days, days[-1] - _MATCHED_DAYS))
    ages, span = days[first:] - days[-1], days[-1] - days[first]
    if len(ages) < 4 * _LEAST_CLEANUPS:
        return None
    shape = values[first:] - linear(ages, np.clip(values[first:], *_bulk(values[first:])), ages, 1)
    shape = np.clip(shape, *_bulk(shape))
    shape -= shape.mean()
    # The strongest cycle tells the period roughly, and saws near it are then tried at every phase.
    paces = np.arange(_LEAST_CLEANUPS - 0.5, span / 3, 0.25) / span
    power = np.abs(np.exp(2j * np.pi * np.outer(paces, ages)) @ shape)
    aside = np.where(np.abs(paces - paces[power.argmax()]) * span > 1, power, 0)
    paces = (
        paces[[power.argmax(), aside.argmax()], None] + np.linspace(-0.3, 0.3, 13) / span
    ).ravel()
    turns = (paces[:, None, None] * ages + np.arange(40)[:, None] / 40).reshape(-1, len(ages))
    saws = turns % 1 - (turns % 1).mean(axis=1, keepdims=True)
    sizes = np.maximum((saws**2).sum(axis=1), 1e-9)
    best = int(np.argmax(saws @ shape / np.sqrt(sizes)))
    depth = float(saws[best] @ shape / sizes[best])
    cleanups = first + np.flatnonzero(np.diff(np.floor(turns[best])))
    alike = depth * np.sqrt(sizes[best]) > _LIKENESS * np.linalg.norm(shape)
    if not alike or len(cleanups) < _LEAST_CLEANUPS:
        return None
    # The last cleanup that was due may not have come.
    since = values[cleanups[-1] + 1 :]
    peak = np.quantile(values[cleanups[-2] : cleanups[-1] + 1], 0.9)
    if len(since) > 2 and median(since[:5]) > peak - depth / 5:
        return None
    teeth = _sawtooth(days, values, highs, cleanups, depth, 1.0)
    return teeth if teeth.regular else None


def keeps_falling_back(values: Floats) -> bool:
    """All that shows of a sawtooth on a few days a week: deep falls, and no new height."""
    low, high = _bulk(values)
    deep = values[:-2] - values[2:] > (high - low) / 3
    falls = np.flatnonzero(deep & ~np.append(False, deep[:-1]))
    if len(falls) < _LEAST_CLEANUPS - 1:
        return False
    return bool(values[-2:].min() < values[: falls[-2] + 2].max() + (high - low) / 4)


def _bulk(values: Floats) -> Floats:
    bounds: Floats = np.quantile(values, [0.05, 0.95])
    return bounds


def _sawtooth(
    days: Floats, values: Floats, highs: Floats, cleanups: Ints, depth: float, on_schedule: float
) -> Sawtooth:
    smooth = running_median(values, 5)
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
