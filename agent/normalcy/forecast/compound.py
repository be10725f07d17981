"""Compound growth, whose slope gains the same share every day.

    y(t) = base + a exp(rate t) + steps + walk(t) + noise(t)

With no base, the rate follows from the slope and the level, so the curve is as simple as a line and
needs little evidence. With a base, as when free space falls, the rate must be told from the bend of
the history alone, and needs much more.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.forecast.segments import WANDERS, BrokenLine, Event, Fit
from normalcy.types.series import Floats

_LEAST_DAYS = 12
_LEAST_SHARE = 0.4  # of the history, if the curve is not all of it and under two months long
_LONG_ENOUGH = 60
_FOLDINGS = np.geomspace(0.1, 9, 24)  # the rate times the span of the history
_LEAST_FOLDING = 0.05

# In units of -2 log likelihood, against a straight line.
_COST = 3.0
_BASE_COST = 10.0
_PARABOLA_COST = 12.0
_S_COST = 13.0
_BEND_COST = 7.0

# In spans of the history, whose last day is 0.
_S_RATES = np.geomspace(1.5, 12, 14)
_S_MIDDLES = np.linspace(-0.35, 0.35, 15)


@dataclass(frozen=True, eq=False)
class Compound:
    """From position `origin` on, with `steps` counted from there. `fit.slope` is the last day's."""

    origin: int
    rate: float
    steps: list[Event]
    fit: Fit


def rise(days: Floats, rate: float | Floats) -> Floats:
    """The growth over `days` of a curve that starts at a slope of 1."""
    risen: Floats = np.expm1(rate * days) / rate
    return risen


def find_compound(
    days: Floats, values: Floats, events: list[Event], floor: float
) -> Compound | None:
    """The curve that does better than the broken line of `events`, from the start or an event."""
    for origin in sorted({0, *(event.at + event.is_step for event in events)}):
        span = days[-1] - days[origin]
        if len(days) - origin < _LEAST_DAYS:
            break
        if span < min(_LONG_ENOUGH, _LEAST_SHARE * np.ptp(days)):
            break
        later = [Event(e.at - origin, e.is_step) for e in events if e.at + e.is_step > origin]
        if found := _curve(days[origin:] - days[-1], values[origin:], later, floor):
            return Compound(origin, *found)
    return None


def _curve(
    days: Floats, values: Floats, events: list[Event], floor: float
) -> tuple[float, list[Event], Fit] | None:
    """`days` end at 0."""
    line, span = BrokenLine(days, values, floor), -days[0]
    steps = [event for event in events if event.is_step]
    bends = len(events) - len(steps)
    to_beat = min(
        line.misfits(events, days[None]).min() + line.penalty * len(steps) + _BEND_COST * bends,
        line.misfits(steps, days[None]).min() + line.penalty * len(steps),
    )
    # A broken line follows a curve with steps as well as bends. Only the largest may be real.
    steps.sort(key=lambda step: -abs(values[step.at + 1] - values[step.at]))
    rates = _FOLDINGS / span
    curves = rise(days, rates[:, None])
    tried = [line.misfits(steps[:kept], curves).min(axis=0) for kept in range(len(steps) + 1)]
    kept = int(np.argmin([one.min() + line.penalty * n for n, one in enumerate(tried)]))
    steps, best = sorted(steps[:kept]), int(tried[kept].argmin())
    to_beat -= line.penalty * kept

    rate = float(rates[best])
    for width in (1.2, 1.03):
        rates = rate * np.geomspace(1 / width, width, 13)
        misfits = line.misfits(steps, rise(days, rates[:, None]))
        rate = float(rates[misfits.min(axis=0).argmin()])
    at_edge = best in (0, len(_FOLDINGS) - 1)
    costs = {rate: misfits.min(axis=1) + (np.inf if at_edge else _BASE_COST)}
    fit = line.fit(steps, WANDERS[misfits.min(axis=1).argmin()], rise(days, rate))
    levelled = values + _to_last_level(len(days), steps, fit)
    if levelled.min() > 0:
        own = float(np.polyfit(days, np.log(levelled), 1, w=levelled / levelled.max())[0])
        if own * span > _LEAST_FOLDING:
            costs[own] = line.misfits(steps, rise(days, own)[None])[:, 0] + _COST
    rate = min(costs, key=lambda one: costs[one].min())
    cost, curve = costs[rate].min(), rise(days, rate)
    if cost >= to_beat:
        return None
    rival = min(
        _parabola(line, days, steps) + _PARABOLA_COST, _s_shape(line, days, steps) + _S_COST
    )
    if cost >= rival:
        return None
    fit = line.fit(steps, WANDERS[costs[rate].argmin()], curve)
    return (rate, steps, fit) if fit.slope > 0 else None


def _to_last_level(count: int, steps: list[Event], fit: Fit) -> Floats:
    before = np.arange(count)[:, None] <= np.array([step.at for step in steps])
    moves: Floats = before @ fit.sizes
    return moves


def _parabola(line: BrokenLine, days: Floats, steps: list[Event]) -> float:
    """A bend on the first day is a straight line."""
    return float(line.misfits([Event(0, False), *steps], days[None] ** 2).min())


def _s_shape(line: BrokenLine, days: Floats, steps: list[Event]) -> float:
    """The misfit of the best logistic curve that is steepest by now, or soon will be."""
    shapes = np.tanh(_S_RATES[:, None, None] * (days / -days[0] - _S_MIDDLES[:, None]) / 2)
    return float(line.misfits(steps, shapes.reshape(-1, len(days))).min())
