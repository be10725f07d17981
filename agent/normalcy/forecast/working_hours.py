"""From hours to one value a day, with working and off periods apart.

These are rules A and B of Trubin, "Exception Based Modeling and Forecasting".
"""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from normalcy.forecast.outliers import find_sawtooth
from normalcy.stats.hours import Hours
from normalcy.stats.ranks import median
from normalcy.stats.resolution import rounding
from normalcy.stats.robust import folded, mean, running_median, spread
from normalcy.types.forecast import Summary
from normalcy.types.series import HOUR, Bools, Floats

ShiftName: TypeAlias = Literal["all", "working", "off"]

_COVERAGE = 0.8
_SPIKE = 10.0
_MATERIAL = 0.03
_WANDER = 2  # hours
_WEEKEND = 2  # days
_WIDEST = 0.5  # a week
_BUSY_SHARE = 8  # the busy level is held for one hour in so many


@dataclass(frozen=True)
class Widening:
    """A pattern that grows: on day `middle` it has its median size, and it gains `rate` of that."""

    middle: float = 0.0
    rate: float = 0.0

    @classmethod
    def of(cls, depths: Floats, noise: float = 0.0) -> "Widening":
        """From how far each day departs from some level. It must be beyond doubt."""
        usual = np.nan_to_num(median(folded(depths, 7).T))
        deep = np.where(np.abs(usual) > np.abs(usual).max() / 2, usual, np.nan)
        sizes = depths / np.resize(deep, len(depths))
        gains = (gains := sizes[7:] - sizes[:-7])[np.isfinite(gains)]
        if not len(gains):
            return cls()
        doubt = max(spread(gains), noise / np.abs(usual).max()) / np.sqrt(len(gains))
        gain, middle = float(median(gains)), float(np.flatnonzero(np.isfinite(sizes)).mean())
        return cls(middle, gain / 7) if _WIDEST > gain > 3 * doubt else cls()

    def on(self, days: Floats) -> Floats:
        return np.maximum(1 + self.rate * (days - self.middle), 0.1)


@dataclass(frozen=True, eq=False)
class DailyValues:
    """One value a day, NaN where the shift has none, and the highest hour of each day.

    `values` and `highs` leave out isolated spikes, which `observed` keeps.
    `weekdays` says on which of the first seven days the shift occurs. A day's value belongs
    `offset` seconds after its midnight. `resolution` is the least change that the data can show.
    `lift` brings each of the first seven days up to the week's peak, and grows by `widening`.
    """

    name: ShiftName
    observed: Floats
    values: Floats
    highs: Floats
    weekdays: Bools
    offset: float
    resolution: float
    summary: Summary
    lift: Floats = field(default_factory=lambda: np.zeros(7))
    widening: Widening = field(default_factory=Widening)

    def lifted(self, days: Floats) -> Floats:
        """What has been added on these days."""
        added: Floats = self.lift[days.astype(int) % 7] * self.widening.on(days)
        return added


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


def daily_peaks(highs: Floats, hours: Hours) -> DailyValues:
    """Each day's highest sample, at the hour when that usually comes."""
    whole = _summarise("all", highs, highs, hours, "peak", np.ones(168, bool))
    days = highs.reshape(-1, 24)[~np.isnan(whole.values)][-28:]
    usual = np.bincount(np.nan_to_num(days, nan=-np.inf).argmax(axis=1), minlength=24).argmax()
    if not _WANDER <= usual < 24 - _WANDER:
        # A peak that wanders across midnight must not leave a day without one.
        carried = np.append(np.nan, np.fmax.reduce(highs.reshape(-1, 24)[:-1, -_WANDER:], axis=1))
        peaks = np.where(np.isnan(whole.values), np.nan, np.fmax(whole.values, carried))
        whole = replace(whole, observed=peaks, values=peaks, highs=peaks)
    return replace(whole, offset=float(max(usual * HOUR, (usual + 1) * HOUR - hours.grid.step)))


def weekly_peaks(whole: DailyValues) -> DailyValues:
    """If weekdays differ, all are raised to the highest of them. A few low ones are left out."""
    effects, least, widening = _weekday_effects(whole)
    lift = np.where(effects.max() - effects > least, effects.max() - effects, 0)
    whole = replace(whole, lift=lift, widening=widening)
    raised = whole.values + whole.lifted(np.arange(len(whole.values), dtype=float))
    if np.count_nonzero(lift) <= _WEEKEND:
        whole = replace(whole, weekdays=lift == 0)
        raised = np.where(np.resize(whole.weekdays, len(raised)), raised, np.nan)
    return replace(whole, observed=raised, values=raised, highs=raised)


def _summarise(
    name: ShiftName, hourly: Floats, smooth: Floats, hours: Hours, summary: Summary, week: Bools
) -> DailyValues:
    wanted = np.resize(week, len(hourly))
    raw, table = np.where(wanted, [hourly, smooth], np.nan).reshape(2, -1, 24)
    known = ~np.isnan(table)
    highs = np.fmax.reduce(table, axis=1)
    observed, values = (_daily(one, summary) for one in (raw, table))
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
        summary,
    )


def _daily(table: Floats, summary: Summary) -> Floats:
    ranks = np.isfinite(table).sum(axis=1) // _BUSY_SHARE if summary == "busy" else 0
    high = -np.sort(-table, axis=1)[np.arange(len(table)), np.maximum(ranks - 1, 0)]
    daily: Floats = mean(table) if summary == "mean" else high
    return daily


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
    """Which of the first seven days recur at a level of their own."""
    effects, least, _ = _weekday_effects(whole)
    off: Bools = np.abs(effects) > max(least, 0.4 * np.abs(effects).max())
    return off


def _weekday_effects(whole: DailyValues) -> tuple[Floats, float, Widening]:
    """How each of the first seven days differs over the last 8 weeks, and the least that counts."""
    daily, known = whole.values, np.flatnonzero(~np.isnan(whole.values))
    changes = (daily[7:] - daily[:-7])[-49:]
    # A weekly cleanup also makes each day of the week differ, but not by its workload.
    if np.count_nonzero(~np.isnan(changes)) < 5 or find_sawtooth(
        known.astype(float), daily[known], whole.highs[known]
    ):
        return np.zeros(7), 0.0, Widening()
    slope = median(changes) / 7
    if len(known) < 28:  # one step may then be in most of the weekly changes
        slope = min(slope, median(np.diff(daily)), key=abs)
    level = daily - slope * np.arange(len(daily))
    departures = level - running_median(level, 7)
    departures[:-56] = np.nan
    effects = median(folded(departures, 7).T)
    effects = np.nan_to_num(effects - median(effects))
    weeks = max(1, int(np.isfinite(departures).sum()) // 7)
    least = max(
        3 * spread(np.diff(changes)) / np.sqrt(weeks), _MATERIAL * abs(median(daily[known[-56:]]))
    )
    return effects, float(least), Widening.of(departures, spread(np.diff(changes)))
