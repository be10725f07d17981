"""From hours to one value a day, with working and off periods apart.

These are rules A and B of Trubin, "Exception Based Modeling and Forecasting".
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from normalcy.forecast.outliers import find_sawtooth
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.stats.resolution import rounding
from normalcy.stats.robust import folded, mean, running_median, spread
from normalcy.types.series import Bools, Floats

Summary: TypeAlias = Literal["mean", "peak"]
ShiftName: TypeAlias = Literal["all", "working", "off"]

_COVERAGE = 0.8
_SPIKE = 10.0
_MATERIAL = 0.03


@dataclass(frozen=True, eq=False)
class DailyValues:
    """One value a day, NaN where the shift has none, and the highest hour of each day.

    `values` and `highs` leave out isolated spikes, which `observed` keeps.
    `weekdays` says on which of the first seven days the shift occurs. A day's value belongs
    `offset` seconds after its midnight. `resolution` is the least change that the data can show.
    """

    name: ShiftName
    observed: Floats
    values: Floats
    highs: Floats
    weekdays: Bools
    offset: float
    resolution: float


def working_hours(weekdays: list[int], from_hour: int, to_hour: int) -> Bools:
    """Which of the 168 hours from Monday 00:00 are worked. A night shift runs into the next day."""
    length = (to_hour - from_hour - 1) % 24 + 1
    worked = np.zeros(168, bool)
    worked[(24 * np.array(weekdays)[:, None] + from_hour + np.arange(length)) % 168] = True
    return worked


def split_shifts(
    hourly: Floats, hours: Hours, summary: Summary, worked: Bools | None = None
) -> list[DailyValues]:
    """The shifts of one series. Without `worked`, the off shift is the days that differ, if any."""
    smooth = _without_spikes(hourly)
    if worked is not None:
        week = np.roll(worked, -24 * hours.weekday)
    else:
        whole = _summarise("all", hourly, smooth, hours, summary, np.ones(168, bool))
        off = _off_days(whole)
        if not off.any():
            return [whole]
        week = np.repeat(~off, 24)
    parts: dict[ShiftName, Bools] = {"working": week, "off": ~week}
    return [_summarise(name, hourly, smooth, hours, summary, part) for name, part in parts.items()]


def _summarise(
    name: ShiftName, hourly: Floats, smooth: Floats, hours: Hours, summary: Summary, week: Bools
) -> DailyValues:
    wanted = np.resize(week, len(hourly))
    raw, table = np.where(wanted, [hourly, smooth], np.nan).reshape(2, -1, 24)
    known = ~np.isnan(table)
    highs = np.fmax.reduce(table, axis=1)
    observed, values = (
        np.fmax.reduce(one, axis=1) if summary == "peak" else mean(one) for one in (raw, table)
    )
    # A part of a day is no sample of the whole: its mean depends on which hours are missing.
    with np.errstate(invalid="ignore"):
        coverage = known.sum(axis=1) / wanted.reshape(-1, 24).sum(axis=1)
    partial = ~(coverage >= _COVERAGE * median(np.where(coverage > 0, coverage, np.nan)))
    observed[partial] = values[partial] = highs[partial] = np.nan
    offsets = hours.offsets.reshape(-1, 24)[known & ~partial[:, None]]
    return DailyValues(
        name,
        observed,
        values,
        highs,
        week.reshape(7, 24).sum(axis=1) > 0,
        float(offsets.mean()) if len(offsets) else 0.0,
        rounding(raw[known]),
    )


def _without_spikes(hourly: Floats) -> Floats:
    """Smooth over an hour or two that stand far out, unless that happens weekly or on most days."""
    smooth = running_median(hourly, 5)
    bumps = hourly - smooth
    usual = np.resize(median(bumps.reshape(-1, 24).T), len(hourly))
    surprise = np.abs(bumps - usual)
    if np.isnan(surprise).all():
        return hourly
    ordinary = np.quantile(surprise[~np.isnan(surprise)], 0.9)
    spikes = surprise > _SPIKE * max(ordinary, spread(np.diff(hourly)))
    weekly = np.nansum(folded(spikes.astype(float), 168), axis=0) > max(1, len(hourly) / 168 / 2)
    spikes &= ~np.resize(weekly, len(spikes))
    if spikes.reshape(-1, 24).any(axis=1).mean() > 0.5:
        return hourly
    return np.where(spikes, smooth + usual, hourly)


def _off_days(whole: DailyValues) -> Bools:
    """Which of the first seven days recur at a level of their own, judged on the last 8 weeks."""
    daily, known = whole.values, np.flatnonzero(~np.isnan(whole.values))
    changes = (daily[7:] - daily[:-7])[-49:]
    # A weekly cleanup also makes each day of the week differ, but not by its workload.
    if np.count_nonzero(~np.isnan(changes)) < 5 or find_sawtooth(
        known.astype(float), daily[known], whole.highs[known]
    ):
        return np.zeros(7, bool)
    departures = daily - running_median(daily, 7)
    departures[: max(known[0] + 3, len(daily) - 59)] = departures[known[-1] - 2 :] = np.nan
    effects = median(folded(departures, 7).T)
    effects = np.abs(np.nan_to_num(effects - median(effects)))
    weeks = max(1, int(np.isfinite(departures).sum()) // 7)
    least = max(
        3 * spread(np.diff(changes)) / np.sqrt(weeks), _MATERIAL * abs(median(daily[known[-56:]]))
    )
    off: Bools = effects > max(least, 0.4 * effects.max())
    return off
