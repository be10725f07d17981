"""Periods of any whole number of days, from the cyclochart of a footprint."""

import numpy as np

from normalcy.learn.categories.footprint import Footprint, Shares, footprint
from normalcy.learn.categories.whiskers import WIDE, whiskers
from normalcy.stats.slots import local_slots
from normalcy.types.category import Sample
from normalcy.types.plan import Plan
from normalcy.types.series import Bools, Floats

QUALITY = 0.75
"""The share of a group of columns that must agree for the group to count as periodic."""

_LEAST_SIMILARITY = 20
_NEAR_BEST = 5
_LEAST_CONTRAST = 15
_LEAST_REPEATS = 3

# Multiples of the golden ratio fill the unit interval evenly, and keep step with no period.
_PAIRS = np.arange(2000)
_LAGS = _PAIRS * (5**0.5 - 1) / 2 % 1


def find_period(sample: Sample, plan: Plan, levels: list[float] | None = None) -> int | None:
    """The series' period in days, or None. Holidays are not looked at."""
    if plan.holidays:
        holiday = local_slots(sample.grid, plan.timezone, plan.holidays).holiday
        sample = sample.where(~holiday[sample.positions])
    if not len(sample.values):
        return None
    marks = footprint(sample, plan, levels)
    if period := _cyclochart_period(marks):
        return period
    usual = whiskers(sample.ordered, WIDE, sample.resolution / 2)
    return _outlier_period(marks, (sample.values < usual.lower) | (sample.values > usual.upper))


def cyclochart(marks: Footprint) -> Floats:
    """At `T - 1`, the percentage of pairs of columns T days apart that are similar.

    T goes up to half the history.
    """
    filled = marks.filled.astype(np.float32)
    similar = marks.similar_days(slice(None)).view(np.uint8).sum(axis=0, dtype=np.uint8)
    return 100 * _by_lag(similar.astype(np.float32)) / np.maximum(_by_lag(filled @ filled.T), 1)


def best_period(chart: Floats) -> int:
    """The shortest period within 5 points of the maximum, since its multiples score as well."""
    return int(np.argmax(chart >= chart.max() - _NEAR_BEST)) + 1


def _cyclochart_period(marks: Footprint) -> int | None:
    """The best period, if it stands out from the lags under it.

    The paper's choice among peaks and their multiples finds a period in white noise. Noise is
    as similar to itself at any other lag, which is what the contrast tests.
    """
    chart = cyclochart(marks)
    if not len(chart):
        return None
    period = best_period(chart)
    similarity = chart[period - 1]
    if similarity <= _LEAST_SIMILARITY:
        return None
    return period if similarity - _similarity_under(marks, period) >= _LEAST_CONTRAST else None


def _similarity_under(marks: Footprint, period: int) -> float:
    """The percentage of similar pairs at lags under the period, from an even sample of them."""
    columns, filled = marks.shares.reshape(len(marks.shares), -1), marks.filled.ravel()
    candidates = np.flatnonzero(filled)
    first = candidates[_PAIRS * len(candidates) // len(_PAIRS)]
    second = first + 1 + (_LAGS * (period * marks.parts - 1)).astype(np.int64)
    exists = (second < len(filled)) & filled.take(second, mode="clip")
    if not exists.any():
        return 100.0
    difference = columns.take(first[exists], axis=1) - columns.take(second[exists], axis=1)
    return 100 * float(marks.close(np.einsum("lc,lc->c", difference, difference)).mean())


def _outlier_period(marks: Footprint, outlier: Bools) -> int | None:
    """The period at which outliers return, as those of a nightly job do.

    They fill too few columns to move the cyclochart. This chart is the share of columns with an
    outlier that have one again T days later, where the series must have seen three such returns.
    """
    if np.count_nonzero(outlier) <= _LEAST_REPEATS:
        return None
    struck = np.zeros((marks.days, marks.parts), np.float32)
    struck.ravel()[marks.column[outlier]] = 1
    filled = marks.filled.astype(np.float32)
    returns = _by_lag(struck @ struck.T)
    chances = _by_lag(struck @ filled.T + filled @ struck.T) / 2
    chart = np.where(returns >= _LEAST_REPEATS, returns / np.maximum(chances, 1), 0)
    by_chance = struck.sum() / filled.sum()
    best = chart.max(initial=0)
    if best <= by_chance + (1 - by_chance) / 2:
        return None
    period = int(np.argmax(chart >= QUALITY * best)) + 1
    # One long incident also "returns" a day later, but it does not span the history.
    days = np.flatnonzero(struck.any(axis=1))
    return period if 2 * (days[-1] - days[0]) >= marks.days else None


def _by_lag(pairs: Shares) -> Floats:
    """The sums of a day-by-day matrix over pairs 1, 2, ... days apart, up to half the days."""
    day = np.arange(len(pairs))
    lag = np.maximum(day - day[:, None], 0)
    return np.bincount(lag.ravel(), pairs.ravel())[1 : len(pairs) // 2 + 1].astype(np.float64)
