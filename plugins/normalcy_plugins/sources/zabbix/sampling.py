"""From an item's values to one sample a step. The output's formula takes the same samples."""

import numpy as np

from normalcy.plugin import HOUR, Bools, Floats, Grid, Ints
from normalcy_plugins.sources.zabbix.items import ZabbixItem
from normalcy_plugins.sources.zabbix.rows import Points


def samples(item: ZabbixItem, history: Points, trends: Points, grid: Grid) -> tuple[Floats, Bools]:
    """The samples, and which of them are coarse: trends stand in for hours without history."""
    reach = item.reach(grid.step)
    times = grid.times
    fine = _means(history, grid) if reach is None else _last(history, times + grid.step, reach)
    hours = times // HOUR * HOUR
    held = _last(trends, hours + 1, 1 if item.interval < HOUR else item.interval + HOUR)
    coarse = np.isnan(fine) & ~np.isnan(held)
    coarse &= np.searchsorted(history.times, hours) == np.searchsorted(history.times, hours + HOUR)
    return np.where(coarse, held, fine), coarse


def _means(points: Points, grid: Grid) -> Floats:
    inside = slice(*np.searchsorted(points.times, [grid.start, grid.end]))
    slots = (points.times[inside] - grid.start) // grid.step
    counts = np.bincount(slots, minlength=grid.count)
    sums = np.bincount(slots, points.values[inside], grid.count)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _last(points: Points, ends: Ints, reach: int) -> Floats:
    """The last value in `[end - reach, end)`, for each end."""
    before = np.searchsorted(points.times, ends)
    recent = before > np.searchsorted(points.times, ends - reach)
    return np.where(recent, np.append(np.nan, points.values)[before], np.nan)
