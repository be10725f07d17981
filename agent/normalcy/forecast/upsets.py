"""Steps, spikes and fills of the last week, which are too young to tell from a change of trend."""

from dataclasses import replace

import numpy as np

from normalcy.forecast.working_hours import DailyValues
from normalcy.stats.ranks import median
from normalcy.stats.robust import spread
from normalcy.types.series import Bools

_YOUNG = 7
_LASTING = 5  # days, after which a new pace is left for the trend to find
_MATERIAL = 0.015  # of the series' size


def without_upsets(shift: DailyValues, size: float) -> tuple[DailyValues, Bools]:
    """The days as if the last week's unusual changes had come long ago, and which days had them.

    The slope is then the one from before. Each run finds the level, and any fill, for itself.
    """
    days, upset = np.flatnonzero(~np.isnan(shift.values)), np.zeros(len(shift.values), bool)
    if len(days) < 2 * _YOUNG or shift.weekdays.sum() < 4:  # seven weekend days are not young
        return shift, upset
    gaps, changes = np.diff(days), np.diff(shift.values[days])
    before = days[-4 * _YOUNG : -_YOUNG]
    slopes = (shift.values[before[4:]] - shift.values[before[:-4]]) / (before[4:] - before[:-4])
    excess = changes - gaps * median(slopes)
    earlier = excess[-9 * _YOUNG : -_YOUNG]
    # Steps that keep coming are how the series grows, or how it is cleaned up.
    usual = max(_MATERIAL * size, 5 * spread(earlier), 1.5 * np.sort(np.abs(earlier))[-3])
    unusual = np.abs(excess) > usual
    unusual[:-_YOUNG] = False
    upset[days[1:][unusual]] = upset[days[:-1][unusual]] = True
    if (excess[-_LASTING:] * np.sign(excess[-1]) > usual / 3).all():
        return shift, upset
    # Changes that undo each other are noise, which the trend copes with.
    if unusual.sum() > 1 and abs(excess[unusual].sum()) < 2 * usual:
        return shift, upset
    # Nor do the days since then tell the slope: they may have been spent at the limit.
    moved = np.append(0, np.cumsum(excess * np.logical_or.accumulate(unusual)))
    # What goes on up to the last day may yet pass.
    lasting = moved[np.flatnonzero(~np.append(False, unusual))[-1]]
    by = np.zeros(len(shift.values))
    by[days] = lasting - moved
    return replace(shift, values=shift.values + by, highs=shift.highs + by), upset
