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
    """The first curve, from the start or an event on, that beats the broken line of `events`.

    It must also gain more on that line than a parabola or an S does, from there or from earlier:
    a short piece of either looks like compound growth.
    """
    least_span, rivals_gain = min(_LONG_ENOUGH, _LEAST_SHARE * np.ptp(days)), 0.0
    for origin in sorted({0, *(event.at + event.is_step for event in events)}):
        ages = days[origin:] - days[-1]
        if len(ages) < _LEAST_DAYS or -ages[0] < least_span:
            break
        later = [Event(e.at - origin, e.is_step) for e in events if e.at + e.is_step > origin]
        line = BrokenLine(ages, values[origin:], floor)
        steps = _real_steps(line, ages, values[origin:], later)
        to_beat = _straight(line, ages, later) - line.penalty * len(steps)
        cost, rate, fit = _best_curve(line, ages, values[origin:], steps)
        rivals_gain = max(rivals_gain, to_beat - _rivals(line, ages, steps))
        if to_beat - cost > rivals_gain and fit.slope > 0:
            return Compound(origin, rate, steps, fit)
    return None


def _straight(line: BrokenLine, ages: Floats, events: list[Event]) -> float:
    """The cost of the broken line, with its bends or without them."""
    steps = [event for event in events if event.is_step]
    bent = line.misfits(events, ages[None]).min() + _BEND_COST * (len(events) - len(steps))
    return float(min(bent, line.misfits(steps, ages[None]).min()) + line.penalty * len(steps))


def _real_steps(line: BrokenLine, ages: Floats, values: Floats, events: list[Event]) -> list[Event]:
    """A broken line follows a curve with steps as well as bends. Only the largest may be real."""
    if not (steps := [event for event in events if event.is_step]):
        return []
    steps.sort(key=lambda step: -abs(values[step.at + 1] - values[step.at]))
    curves = rise(ages, _FOLDINGS[:, None] / -ages[0])
    costs = [
        line.misfits(steps[:kept], curves).min() + line.penalty * kept
        for kept in range(len(steps) + 1)
    ]
    return sorted(steps[: np.argmin(costs)])


def _best_curve(
    line: BrokenLine, ages: Floats, values: Floats, steps: list[Event]
) -> tuple[float, float, Fit]:
    """Its cost, rate and fit, with a base or without."""
    span = -ages[0]
    rates = _FOLDINGS / span
    for width in (1.2, 1.03, 1.0):
        misfits = line.misfits(steps, rise(ages, rates[:, None]))
        wander, best = np.unravel_index(misfits.argmin(), misfits.shape)
        rate = float(rates[best])
        rates = rate * np.geomspace(1 / width, width, 13)
    fit = line.fit_curve(steps, WANDERS[wander], rise(ages, rate))
    # A best rate outside the range is that of another shape, such as a bend in the last days.
    cost = misfits.min() + _BASE_COST if _FOLDINGS[0] < rate * span < _FOLDINGS[-1] else np.inf
    levelled = values + _to_last_level(len(ages), steps, fit)
    if levelled.min() > 0:
        own = float(np.polyfit(ages, np.log(levelled), 1, w=levelled / levelled.max())[0])
        if own * span > _LEAST_FOLDING:
            costs = line.misfits(steps, rise(ages, own)[None]) + _COST
            if costs.min() < cost:
                fit = line.fit_curve(steps, WANDERS[costs.argmin()], rise(ages, own))
                return float(costs.min()), own, fit
    return float(cost), rate, fit


def _to_last_level(count: int, steps: list[Event], fit: Fit) -> Floats:
    before = np.arange(count)[:, None] <= np.array([step.at for step in steps])
    moves: Floats = before @ fit.sizes
    return moves


def _rivals(line: BrokenLine, ages: Floats, steps: list[Event]) -> float:
    """The cost of a parabola, or of an S that is steepest by now or soon will be."""
    slope = Event(0, False)  # a bend on the first day
    parabola = line.misfits([slope, *steps], ages[None] ** 2).min()
    shapes = np.tanh(_S_RATES[:, None, None] * (ages / -ages[0] - _S_MIDDLES[:, None]) / 2)
    logistic = line.misfits(steps, shapes.reshape(-1, len(ages))).min()
    return float(min(parabola + _PARABOLA_COST, logistic + _S_COST))
