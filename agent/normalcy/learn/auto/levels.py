"""Changes of level that the band has followed: sudden ones to report, and slow ones to warn of."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.past import Past
from normalcy.stats.ranks import median, quantiles
from normalcy.types.band import LevelChange
from normalcy.types.policy import Policy
from normalcy.types.series import Floats

_WEEKS_OF_CREEP = 5


def level_changes(history: Past, width: Floats, constants: Constants) -> dict[int, LevelChange]:
    """For each series that has one, its latest step that was large enough to hold an alert."""
    tables = history.season.levelled
    accepted_after = constants.recent_days // 2 + 1
    levels = _means(tables)
    weeks = median(
        sliding_window_view(np.pad(levels, ((0, 0), (7, 7)), constant_values=np.nan), 7, 1)
    )
    days = levels.shape[1] - accepted_after + 1
    before, after = weeks[:, :days], weeks[:, 7 : 7 + days]
    # The band's width is that of the present level, which may be far from either.
    share = (width / median(history.season.ahead[:, 0]))[:, None]
    least = Policy.hold * share * np.minimum(before, after)
    [scatter] = quantiles(np.abs(np.diff(levels)), 0.75)
    stepped = np.abs(after - before) > np.maximum(least, constants.stands_out * scatter[:, None])
    stepped[:, : -constants.days] = False
    found = {}
    for row in np.flatnonzero(stepped.any(axis=1)).tolist():
        last = int(np.flatnonzero(stepped[row])[-1])
        onset = _onset(tables[row], last, least[row, last])
        if onset and onset[0] + accepted_after * 24 <= tables[row].size:
            old, new = (_value(history, row, size) for size in onset[1:])
            found[row] = LevelChange(int(history.start(row).ravel()[onset[0]]), old, new)
    return found


def creeps(history: Past, constants: Constants) -> dict[int, LevelChange]:
    """The series that used to be level, and have only today drifted far enough to be warned of.

    Each day's verdict rests on the days before it alone. So exactly one day is the first, and
    nothing needs remembering.
    """
    levels = _means(history.hours.middle)
    least = constants.least_steps * history.resolution[:, 0] / (constants.creep - 1)
    levels = np.where((levels > least) & ~history.signed[:, 0], levels, np.nan)
    needed = constants.days + 7 * (_WEEKS_OF_CREEP + 1)
    padded = np.pad(levels, ((0, 0), (max(0, needed - levels.shape[1]), 0)), constant_values=np.nan)
    medians = median(sliding_window_view(np.log(padded[:, -needed:]), 7, axis=1))
    # For each of the last days, its week and the weeks before it, the oldest first.
    weeks = sliding_window_view(medians, 7 * _WEEKS_OF_CREEP + 1, axis=1)[..., ::7]
    # A running median takes a step within two days.
    steps = np.abs(medians[:, 2:] - medians[:, :-2])
    steepest = np.fmax.reduce(sliding_window_view(steps, 7 * _WEEKS_OF_CREEP - 1, axis=1), axis=2)
    found = {}
    for sign in (1, -1):
        gains = np.diff(sign * weeks)
        total = sign * weeks[..., -1] - np.fmin.reduce(sign * weeks, axis=2)
        pace = gains[..., -2:].min(axis=2)
        creeping = (total > np.log(constants.creep)) & (pace > total / 8) & (steepest < total / 3)
        # Steady growth has had no level week.
        was_level = np.fmin.reduce(np.abs(gains[:, -1, :-2]), axis=1) < pace[:, -1] / 2
        first = creeping[:, -1] & ~creeping[:, :-1].any(axis=1) & was_level
        for row in np.flatnonzero(first).tolist():
            own = sign * weeks[row, -1]
            # The last week that was still at about the old level.
            began = int(np.flatnonzero(own <= np.nanmin(own) + total[row, -1] / 8)[-1])
            day = max(0, levels.shape[1] - 7 * (_WEEKS_OF_CREEP - began) - 1)
            sizes = np.exp(sign * np.array([np.nanmin(own), own[-1]])) - history.origin[row, 0, 0]
            old, new = (_value(history, row, size) for size in sizes)
            found[row] = LevelChange(int(history.start(row)[day, 0]), old, new)
    return found


def _means(table: Floats) -> Floats:
    """Each day's mean, which unlike its median also sees the busy part of the day."""
    hours = np.count_nonzero(~np.isnan(table), axis=2)
    means: Floats = np.where(np.isnan(table), 0, table).sum(axis=2) / np.where(hours, hours, np.nan)
    return means


def _onset(table: Floats, last: int, least: float) -> tuple[int, float, float] | None:
    """The hour of a step of at least `least` in the week up to day `last`, and the two levels."""
    first = max(0, last - 7)
    old = median(table[max(0, first - 4) : first + 3].T)
    side = np.sign(np.nansum(median(table[last : last + 7].T) - old))
    # Each hour votes on whether it has left the old level.
    votes = np.nan_to_num(np.sign(side * (table[first : last + 3] - old) - least)).ravel()
    hour = first * 24 + int(np.cumsum(votes[::-1])[::-1].argmax())
    flat, following = table.ravel(), table[hour // 24 + 1 :][:7]
    if not len(following):
        return None
    sides = flat[max(0, hour - 24) : hour], flat[hour : hour + 24], old, median(following.T)
    day_before, day_after, before, after = (_means(one[None, None])[0, 0] for one in sides)
    # Otherwise it is a trend.
    sudden = abs(day_after - day_before) > abs(after - before) / 2 > least / 2
    return (hour, before, after) if sudden else None


def _value(history: Past, row: int, size: float) -> float:
    scale = history.scale
    return float(scale.zero[row] + scale.unit[row] * (size + float(history.origin[row, 0, 0])))
