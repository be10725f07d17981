"""The expected value, on the ladder flat, daily, weekly or every few days.

At each rung it is the median of three guesses: yesterday, the last few days and the last four
weeks. So one odd day changes nothing, a new level is accepted once it has most of the last few
days, and the return to the old one is followed the day after.

Every day of the history is predicted from the days before it alone. So the errors that choose the
rung, and later the band's width, are the errors that a forecast really makes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from normalcy.learn.auto.constants import CONSTANTS
from normalcy.learn.auto.hours import over_days
from normalcy.stats.ranks import median, quantiles, ranked
from normalcy.types.series import WEEK, Floats, Ints

WEEKLY_AFTER = 2 * WEEK

_DAYS = CONSTANTS.days


@dataclass(frozen=True, eq=False)
class Season:
    """Tables of positive sizes. `period` is in days, and 0 for a flat series.

    `past` is the prediction for each of the last four weeks' days, and `ahead` for the days to
    come. `former` is what the four weeks alone would predict for those, and `shifted` that plus
    the change since, in case it is a difference and not a ratio. `hindsight` is each day of
    the history as the days around it suggest, and `levelled` the history without its cycle.
    """

    period: Ints
    past: Floats
    ahead: Floats
    former: Floats
    shifted: Floats
    hindsight: Floats
    levelled: Floats

    def raised(self, by: Floats) -> Season:
        period, *tables = vars(self).values()
        return Season(period, *(table + by for table in tables))


def find_season(sizes: Floats, ahead: Ints) -> Season:
    """The simplest rung that predicts about as well as any. `ahead` is 1 for the next day."""
    logs = np.log(sizes)
    actual = sizes[:, -_DAYS:]
    flat = _follow(median(logs)[..., None])
    daily = _follow(logs)
    flat_error, daily_error = (_error(actual, one[0]) for one in (flat, daily))
    has_shape = median(daily_error / flat_error) < CONSTANTS.daily_gain
    period = has_shape.astype(np.int64)
    chosen = has_shape[:, None, None]
    # Hours that have had no sample take the flat level.
    level, former = (
        np.where(chosen & ~np.isnan(by_hour), by_hour, by_day)
        for by_hour, by_day in zip(daily, flat, strict=True)
    )
    simple_error = np.where(has_shape[:, None], daily_error, flat_error)
    around = _centred(logs, 7)
    cycle = np.zeros((len(logs), logs.shape[1] + len(ahead), 24), np.float32)
    whole_cycle = np.zeros_like(logs)
    best = np.full(len(logs), CONSTANTS.cycle_gain)
    suggested, age = _suggested_period(logs), _age(logs)
    for days in sorted({7, *suggested.tolist()} - {0}, key=lambda days: days != 7):
        rows = np.flatnonzero(((suggested == days) | (days == 7)) & (age >= 2 * days))
        if not len(rows):
            continue
        centre = around[rows] if days == 7 else _centred(logs[rows], days)
        shape, latest = _cycle(logs[rows] - centre, days)
        own_level, own_former = _follow(logs[rows] - np.nan_to_num(shape))
        own_level[:, :-1][np.isnan(shape[:, -_DAYS:])] = np.nan
        shape = np.nan_to_num(shape)
        error = _error(actual[rows], own_level, shape[:, -_DAYS:])
        gain = _gain(error / simple_error[rows], days)
        # With so few weeks, one weekday can also gain by luck while the rest lose.
        overall = np.nansum(error - CONSTANTS.daily_gain * simple_error[rows], axis=1) < 0
        wins = (gain < best[rows]) & overall
        rows = rows[wins]
        period[rows], best[rows] = days, gain[wins] * CONSTANTS.daily_gain
        level[rows], former[rows] = own_level[wins], own_former[wins]
        cycle[rows] = np.concatenate([shape[wins], latest[wins][:, (ahead - 1) % days]], axis=1)
        around[rows] = centre[wins]
        whole_cycle[rows] = latest[wins][:, np.arange(-logs.shape[1], 0) % days]
    level[:, -1:] = np.where(np.isnan(level[:, -1:]), flat[0][:, -1:], level[:, -1:])
    former = np.where(np.isnan(former), level[:, -1:], former)
    before, after = cycle[:, : -len(ahead)], cycle[:, -len(ahead) :]
    levelled = logs - whole_cycle
    # A median of n days is about (n + 1) / 2 days behind a trend.
    slope = _slope(np.exp(median(levelled)))[:, None, None]
    # A flat level is that of midday.
    within = np.where(period[:, None, None] == 0, (np.arange(24) - 11.5) / 24, 0)
    later = (ahead - 1)[:, None] + within
    lag, long_lag = (CONSTANTS.recent_days + 1) / 2, (np.minimum(age, _DAYS) + 1) / 2
    expected = _grown(level[:, -1:] + after, slope * (lag + later))
    earlier = _grown(former + after, slope * (long_lag[:, None, None] + later))
    shifted = earlier + (expected - earlier) * np.exp(-after)
    return Season(
        period,
        past=_grown(level[:, :-1] + before[:, -_DAYS:], slope * (lag + within)),
        ahead=expected,
        former=earlier,
        shifted=np.where(shifted > 0, shifted, expected),
        hindsight=np.exp(around + whole_cycle),
        levelled=np.exp(levelled),
    )


def _follow(logs: Floats) -> tuple[Floats, Floats]:
    """The predictions for the last four weeks and the next day, and those weeks' own median."""
    # Four weeks' median hardly moves in a few days, and is the slowest part of learning.
    long = _trailing(logs, _DAYS, every=4)
    recent = _trailing(logs, CONSTANTS.recent_days)
    long = np.where(np.isnan(long), recent, long)
    if np.isnan(long[:, -1]).any():
        long[:, -1:] = np.where(np.isnan(long[:, -1:]), over_days(logs), long[:, -1:])
    short, last = (
        np.where(np.isnan(guess), long, guess) for guess in (recent, logs[:, -_DAYS - 1 :])
    )
    return np.clip(long, np.minimum(short, last), np.maximum(short, last)), long[:, -1:]


def _trailing(table: Floats, days: int, every: int = 1) -> Floats:
    """The median of the `days` before each of the last four weeks' days, and before the next."""
    padded = np.full((len(table), days + _DAYS, table.shape[2]), np.nan, table.dtype)
    known = table[:, -days - _DAYS :]
    padded[:, -known.shape[1] :] = known
    medians: Floats = median(sliding_window_view(padded, days, axis=1)[:, ::every])
    return medians.repeat(every, axis=1)[:, : _DAYS + 1]


def _centred(logs: Floats, days: int) -> Floats:
    """The median of one whole cycle around each day. Unlike a mean, it keeps a step sharp."""
    medians = median(sliding_window_view(logs, days, axis=1))
    first = np.argmax(~np.isnan(logs).all(axis=2), axis=1)[:, None]
    window = np.maximum(np.arange(logs.shape[1]) - days // 2, first).clip(max=medians.shape[1] - 1)
    return np.take_along_axis(medians, window[..., None], axis=1)


def _cycle(deviations: Floats, days: int) -> tuple[Floats, Floats]:
    """How each day, and each of the next cycle, differed from its cycle in the last few cycles.

    Where those are split evenly, the smaller difference is taken.
    """
    count = deviations.shape[1] + days
    earlier = np.full((CONSTANTS.cycles, len(deviations), count, 24), np.nan, deviations.dtype)
    for back in range(CONSTANTS.cycles):
        if (lag := (back + 1) * days) < count:
            earlier[back, :, lag:] = deviations[:, : count - lag]
    [(below, above)] = ranked(np.moveaxis(earlier, 0, -1), 0.5)
    shape = np.clip(0, below, above)
    return shape[:, :-days], np.nan_to_num(shape[:, -days:])


def _suggested_period(logs: Floats) -> Ints:
    """The shortest lag at which days are clearly more alike than neighbours are, or 0."""
    parts = logs[:, -_DAYS:].reshape(len(logs), _DAYS, 4, 6).mean(axis=3)
    lags = range(1, _DAYS // 2 + 1)
    unlike = np.stack(
        [quantiles(np.abs(parts[:, n:] - parts[:, :-n]).sum(axis=2), 0.75)[0] for n in lags], axis=1
    )
    alike = unlike < CONSTANTS.cycle_gain * unlike[:, :1]
    return np.where(alike.any(axis=1), alike.argmax(axis=1) + 1, 0)


def _age(logs: Floats) -> Ints:
    age: Ints = logs.shape[1] - np.argmax(~np.isnan(logs).all(axis=2), axis=1)
    return age


def _error(actual: Floats, level: Floats, shape: Floats | float = 0) -> Floats:
    """Each day's root of summed squares. It is never 0, so that two perfect rungs tie."""
    squares = (actual - np.exp(level[:, :-1] + shape)) ** 2
    total = np.fmax(squares, 0).sum(axis=2)
    return np.where(np.isnan(squares).all(axis=2), np.nan, np.sqrt(total) + 1e-4)


def _gain(ratios: Floats, days: int) -> Floats:
    """A week is to be expected, so one day of it that gains, such as Sunday, is reason enough."""
    if days != 7:
        overall: Floats = median(ratios)
        return overall
    [(usual, _)] = ranked(ratios.reshape(len(ratios), -1, 7).swapaxes(1, 2), 0.5)
    best: Floats = np.fmin.reduce(usual, axis=1)
    return best


def _slope(levels: Floats) -> Floats:
    """The growth in a day, if nearly all of the last two weeks' days grew on the week before."""
    gains = (levels[:, -14:] - levels[:, -21:-7]) / 7
    least, usual, most = quantiles(gains, CONSTANTS.rarely, 0.5, 1 - CONSTANTS.rarely)
    enough = np.count_nonzero(~np.isnan(gains), axis=1) >= 7
    # A step gains too, but only for a week, so the days must also agree on how much.
    steady = most - least < np.abs(usual)
    return np.where(enough & steady, usual, 0)


def _grown(logs: Floats, growth: Floats) -> Floats:
    """A falling trend may take at most half, so that the size stays positive."""
    sizes = np.exp(logs)
    grown: Floats = np.maximum(sizes + growth, sizes / 2).astype(np.float32)
    return grown
