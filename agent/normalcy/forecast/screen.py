"""Which series of a block may be approaching their limits, found without fitting any of them."""

import numpy as np

from normalcy.stats.ranks import median
from normalcy.stats.robust import mean
from normalcy.types.series import Bools, Floats

WITHIN_DAYS = 365

# For the last so many days, compare each day with the one so many days before it.
_COMPARISONS = ((6, 1), (14, 1), (7, 7), (14, 7), (28, 7), (14, 14), (42, 7), (42, 21), (56, 42))
_AGREEMENT = 0.75


def approaching(hourly: Floats, limits: Floats, peak: bool = False) -> Bools:
    """The rows that are at their limit, or rise steadily enough to reach it within a year.

    It errs on the side of a full forecast. A row whose limit is NaN is never chosen.
    """
    table = hourly[:, -24 * 100 :].reshape(len(hourly), -1, 24)
    highs = np.fmax.reduce(table if peak else table[:, -7:], axis=2)
    daily = highs if peak else mean(table)
    # A shift's mean may lie anywhere up to the usual highest hour.
    room = limits - np.fmax(median(highs[:, -7:]), np.fmax.reduce(daily[:, -7:], axis=1))
    chosen: Bools = room <= 0
    for days, lag in _COMPARISONS:
        if lag < daily.shape[1]:
            rises = (daily[:, lag:] - daily[:, :-lag])[:, -days:]
            ups, downs = (rises > 0).sum(axis=1), (rises < 0).sum(axis=1)
            steady = (ups >= 3) & (ups >= _AGREEMENT * (ups + downs))
            rate = np.fmax(median(rises), mean(rises)) / lag
            chosen |= steady & (rate * WITHIN_DAYS >= room)
    return chosen
