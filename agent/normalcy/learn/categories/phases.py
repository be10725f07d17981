"""Bounds for each hour of a period, or for all time where there is no period."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from normalcy.learn.categories.footprint import footprint
from normalcy.learn.categories.period import QUALITY
from normalcy.learn.categories.whiskers import Range
from normalcy.stats.slots import Slots, local_slots
from normalcy.types.category import Bounds, Sample
from normalcy.types.plan import Plan
from normalcy.types.series import Bools, Floats, Grid, Ints

Rule: TypeAlias = Callable[[Floats], Range]
"""Gives the normal range of some sorted values."""

_ENOUGH = 30
_LEAST_DAYS = 3


def flat_bounds(usual: Range, ahead: Grid) -> Bounds:
    lower, expected, upper = (np.full(ahead.count, value) for value in usual)
    return lower, expected, upper


def phase_bounds(sample: Sample, plan: Plan, period: int | None, rule: Rule, ahead: Grid) -> Bounds:
    """`rule` applied to the samples of each hour of the period, projected onto `ahead`."""
    slots = local_slots(sample.grid, plan.timezone, plan.holidays)
    if period is None:
        usual, days = rule(sample.ordered), slots.day[sample.positions]
        return flat_bounds(_with_routine_outliers(usual, sample.values, days, rule), ahead)
    sample = sample.where(_in_sound_columns(sample, plan, slots, period))
    phase = _phase(slots, period)[sample.positions]
    order = np.argsort(phase.astype(np.int16), kind="stable")
    values, days = sample.values[order], slots.day[sample.positions][order]
    edges = np.searchsorted(phase[order], np.arange(24 * period + 1))

    wanted, place = np.unique(
        _phase(local_slots(ahead, plan.timezone, plan.holidays), period), return_inverse=True
    )
    ranges = []
    for hour in wanted:
        own = slice(edges[hour], edges[hour + 1])
        usual = rule(np.sort(_pooled(values, edges, hour)))
        ranges.append(_with_routine_outliers(usual, values[own], days[own], rule))
    lower, expected, upper = np.array(ranges)[place].T.copy()
    return lower, expected, upper


def phase_means(sample: Sample, plan: Plan, period: int | None, values: Floats) -> Floats:
    """For each sample, the mean of `values` at its hour of the period."""
    if period is None:
        return np.full(len(values), values.mean())
    phase = _phase(local_slots(sample.grid, plan.timezone, plan.holidays), period)[sample.positions]
    return np.bincount(phase, values)[phase] / np.bincount(phase)[phase]


def _day_of_period(slots: Slots, period: int) -> Ints:
    return slots.weekday if period == 7 else slots.day % period


def _phase(slots: Slots, period: int) -> Ints:
    return _day_of_period(slots, period) * 24 + slots.hour


def _in_sound_columns(sample: Sample, plan: Plan, slots: Slots, period: int) -> Bools:
    """Which samples are not in a corrupt column: one unlike the rest of a group that agrees.

    A group agrees when some member resembles at least three quarters of it.
    """
    marks = footprint(sample, plan)
    day_of_period = np.full(marks.days, -1)
    day_of_period[marks.column // marks.parts] = _day_of_period(slots, period)[sample.positions]
    sound = np.ones((marks.days, marks.parts), bool)
    for day in np.unique(day_of_period[day_of_period >= 0]):
        days = np.flatnonzero(day_of_period == day)
        similar = marks.similar_days(days)
        alike = similar[np.arange(marks.parts), similar.sum(axis=2).argmax(axis=1)].T
        agrees = alike.sum(axis=0) >= QUALITY * marks.filled[days].sum(axis=0)
        sound[days] = alike | ~agrees
    return sound.ravel()[marks.column]


def _pooled(values: Floats, edges: Ints, hour: int) -> Floats:
    """The values of an hour, with as many of its neighbours' as it takes to have enough."""
    hours = len(edges) - 1
    pieces = [values[edges[hour] : edges[hour + 1]]]
    for distance in range(1, hours // 2 + 1):
        if sum(map(len, pieces)) >= _ENOUGH:
            break
        for other in {(hour - distance) % hours, (hour + distance) % hours}:
            pieces.append(values[edges[other] : edges[other + 1]])
    return np.concatenate(pieces)


def _with_routine_outliers(usual: Range, values: Floats, days: Ints, rule: Rule) -> Range:
    """The range, extended over outliers that come on most days, as a ten-minute job's do."""

    def routine(beyond: Bools) -> bool:
        if np.count_nonzero(beyond) < _LEAST_DAYS:
            return False
        needed = max(_LEAST_DAYS, QUALITY * (1 + np.count_nonzero(np.diff(days))))
        return bool(1 + np.count_nonzero(np.diff(days[beyond])) >= needed)

    lower, expected, upper = usual
    if routine(below := values < lower):
        lower = rule(np.sort(values[below])).lower
    if routine(above := values > upper):
        upper = rule(np.sort(values[above])).upper
    return Range(lower, expected, upper)
