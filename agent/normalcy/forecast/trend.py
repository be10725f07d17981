"""The latest consistent phase of a series, and whether it has a trend.

This is rule D of Trubin, "Exception Based Modeling and Forecasting".
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from normalcy.forecast.compound import Compound, find_compound, rise
from normalcy.forecast.segments import WANDERS, BrokenLine, Event, Fit
from normalcy.types.series import Bools, Floats

LEAST_DAYS = 4

# Most series are nearly pure noise or a pure walk. Daily means of a walk have changes that are
# correlated by a quarter, which is a wander of 1.2.
_PRIOR = dict(zip((*WANDERS, 1.2), (1.0, 0.05, 0.05, 0.1, 0.3, 0.5, 0.5, 0.5), strict=True))
_LEAST_MOVES = 5
_STILL = 8  # times the median move
_SLIGHT_BEND = 0.25  # of the latest slope
_TRACE = 0.3  # of the bend
_SLIGHT_STEP = 0.1  # of the history's range
_LEAST_RISE = 0.001
_REFERENCE_DAYS = 14
_LONGEST_OUTAGE = 14
_LEAST_STAIRS = 3


@dataclass(frozen=True, eq=False)
class Trend:
    """A series' history, with its steps taken out so that all of it is at today's level.

    The latest phase begins at position `start`. `drift` is the broken line, up to a constant.
    `fit.slope` is the latest slope, and it is only a trend if `significant`. A `curved`
    phase keeps getting steeper. With a `rate`, growth compounds: the slope gains that share a day,
    and has done so for the `age` in days from the last of `days` until today.
    """

    days: Floats
    values: Floats
    drift: Floats
    start: int
    last_bend: int
    fit: Fit
    significant: bool
    curved: bool = False
    rate: float = 0.0
    age: float = 0.0

    @property
    def slope(self) -> float:
        """Today's."""
        return float(self.fit.slope * np.exp(self.rate * self.age)) if self.significant else 0.0


def find_trend(days: Floats, values: Floats, resolution: float = 0.0) -> Trend:
    """`days` are increasing day numbers, at least three of them."""
    floor = max(resolution / 4, 1e-4 * np.ptp(values), 1e-12 * np.abs(values).max(), 1e-100)
    line = BrokenLine(days, values, floor)
    events = line.find_events()
    fit = _likeliest(line, events)
    steps = _steps(events, fit)
    if (outage := _outage(days, steps)).any() and (~outage).sum() >= LEAST_DAYS:
        return find_trend(days[~outage], values[~outage], resolution)
    stairs = _is_staircase(steps, fit.slope * np.ptp(days), days)
    events = line.find_events(steps=False) if stairs else line.with_new_slope(events, fit.wander)
    fit = _likeliest(line, events)
    drift, jumps = _components(days, events, fit)
    levelled = values - jumps + jumps[-1]
    start, last_bend, curved = _latest_phase(days, levelled, drift, events, fit, np.ptp(values))
    significant = (
        (stairs and not events)
        or _only_moves_one_way(values[start:])
        or _chance(line, events) < _tolerated_chance(days, events, fit)
    )
    least = max(resolution, _LEAST_RISE * abs(values[-1]) * min(1, len(days) / 30))
    significant = significant and abs(fit.slope) * (days[-1] - days[last_bend]) > least
    trend = Trend(days, levelled, drift, start, last_bend, fit, bool(significant), curved)
    if significant and fit.slope > 0 and (curve := find_compound(days, values, events, floor)):
        return _compounding(trend, values, curve)
    return trend


def exception_onset(exception_values: Floats) -> tuple[int, int]:
    """The earliest and latest position at which growth can have begun, from daily EV.

    Those are the last negative day and the last day that is not positive. With no negative day,
    the earliest is the first day.
    """
    negative, quiet = np.flatnonzero(exception_values < 0), np.flatnonzero(exception_values <= 0)
    return int(negative.max(initial=0)), int(quiet.max(initial=0))


def _compounding(line: Trend, values: Floats, curve: Compound) -> Trend:
    """The trend with `curve` in the place of the broken line, from its origin on."""
    origin, fit = curve.origin, curve.fit
    days, values = line.days[origin:], values[origin:]
    _, jumps = _components(days, curve.steps, fit)
    levelled, drift = values - jumps + jumps[-1], fit.slope * rise(days - days[-1], curve.rate)

    def joined(before: Floats, after: Floats) -> Floats:
        return np.append(before[:origin] - before[origin] + after[0], after)

    return replace(
        line,
        values=joined(line.values, levelled),
        drift=joined(line.drift, drift),
        start=origin + _after_steps(curve.steps, fit, np.ptp(values)),
        last_bend=origin,
        fit=fit,
        curved=True,
        rate=curve.rate,
    )


def _after_steps(events: list[Event], fit: Fit, span: float) -> int:
    """The position after the last step that is not slight."""
    slight = max(_SLIGHT_STEP * span, 3 * np.sqrt(fit.variance))
    return max((at + 1 for _, at, size in _steps(events, fit) if abs(size) > slight), default=0)


def _latest_phase(
    days: Floats, values: Floats, drift: Floats, events: list[Event], fit: Fit, span: float
) -> tuple[int, int, bool]:
    """Where it starts, where the slope last changed much, and whether the phase is curved.

    Slight steps and bends are fitted like any others, but do not begin a phase.
    """
    stepped = _after_steps(events, fit, span)
    bends = {e.at: size for e, size in zip(events, fit.sizes, strict=True) if not e.is_step}
    origin = _curve_origin(days, values, drift, [stepped, *(at for at in bends if at > stepped)])
    if origin is not None:
        return origin, max(bends), True
    marked = [0, *(at for at, size in bends.items() if abs(size) > _SLIGHT_BEND * abs(fit.slope))]
    if marked[-1] <= stepped:
        return stepped, marked[-1], False
    return _onset(days, values, drift, *marked[-2:]), marked[-1], False


def _onset(days: Floats, values: Floats, drift: Floats, previous: int, bend: int) -> int:
    """The bend, kept between the days that EV allows.

    The control limits are one standard deviation either side of the previous phase's line. EV
    against three is nearly always zero, and so says little about when a trend began.
    """
    if bend - previous < _REFERENCE_DAYS:
        return bend
    before = slice(previous, bend + 1)
    reference = np.polyval(np.polyfit(days[before], values[before], 1), days)
    direction = np.sign((drift - reference)[-1] - (drift - reference)[bend])
    departures = direction * (values - reference)
    sigma = departures[before].std()
    earliest, latest = exception_onset(departures - np.clip(departures, -sigma, sigma))
    return int(np.clip(bend, earliest, latest)) if latest < len(days) - LEAST_DAYS else bend


def _curve_origin(days: Floats, values: Floats, drift: Floats, knots: list[int]) -> int | None:
    """The first knot from which one steepening parabola does as well as all the later bends."""
    for spared, origin in zip(range(len(knots) - 2, -1, -1), knots, strict=False):
        since, part = days[origin:] - days[origin], values[origin:]
        curvature, slope, _ = parabola = np.polyfit(since, part, 2)
        # By Akaike's criterion: each bend beyond the first has cost two parameters.
        to_beat = np.var(part - drift[origin:]) * np.exp(4 * spared / len(part))
        better = np.var(part - np.polyval(parabola, since)) < to_beat
        if better and curvature * slope > 0 and len(part) >= 2 * _REFERENCE_DAYS:
            return origin
    return None


def _only_moves_one_way(values: Floats) -> bool:
    """A rise in whole units or in batches stands still on most days, and looks like a walk."""
    moves = np.diff(values)
    if len(moves) < _LEAST_MOVES:
        return False
    moves = np.where(np.abs(moves) > _STILL * np.median(np.abs(moves)), moves, 0)
    moved = np.flatnonzero(moves)
    if not _LEAST_MOVES <= len(moved) <= len(moves) / 2:
        return False
    ongoing = len(moves) - moved[-1] <= 2 * np.diff(moved).max()
    return bool(ongoing and abs(np.sign(moves).sum()) == len(moved))


def _likeliest(line: BrokenLine, events: list[Event]) -> Fit:
    return max((line.fit(events, wander) for wander in WANDERS), key=lambda fit: fit.log_likelihood)


def _chance(line: BrokenLine, events: list[Event]) -> float:
    """The p-value of the latest slope, averaged over the wanders by their likelihood."""
    from scipy.special import stdtr

    fits = [line.fit(events, wander) for wander in _PRIOR]
    likelihoods = np.array([fit.log_likelihood for fit in fits])
    chances = 2 * stdtr(fits[0].freedom, [-abs(fit.slope) / fit.slope_error for fit in fits])
    weights = np.exp(likelihoods - likelihoods.max()) * list(_PRIOR.values())
    return float(np.average(chances, weights=weights))


def _tolerated_chance(days: Floats, events: list[Event], fit: Fit) -> float:
    """Strict after a bend that steepens, which was put where the slope looks best, and after one
    that leaves a mere trace of the slope. Lenient on a few weeks, which can never quite rule out a
    walk."""
    bends = [size for event, size in zip(events, fit.sizes, strict=True) if not event.is_step]
    if bends and (bends[-1] * fit.slope > 0 or abs(fit.slope) < _TRACE * abs(bends[-1])):
        # A step has fixed the place of a bend that comes with it.
        placed = not events[-1].is_step and Event(events[-1].at - 1, True) in events
        return 0.0005 if placed else 0.00005
    if np.ptp(days) < 2 * _REFERENCE_DAYS:
        return 0.02
    return 0.003 if events else 0.001


def _components(days: Floats, events: list[Event], fit: Fit) -> tuple[Floats, Floats]:
    """The continuous part of the broken line, and its steps."""
    drift, jumps = fit.slope * days, np.zeros(len(days))
    for event, size in zip(events, fit.sizes, strict=True):
        if event.is_step:
            jumps[event.at + 1 :] += size
        else:
            drift = drift + size * np.maximum(days[event.at] - days, 0)
    return drift, jumps


def _steps(events: list[Event], fit: Fit) -> list[tuple[int, int, float]]:
    """The first and last position, and size, of each step. One in mid-day spans two days."""
    steps: list[tuple[int, int, float]] = []
    for event, size in zip(events, fit.sizes, strict=True):
        if not event.is_step:
            continue
        if steps and steps[-1][1] == event.at - 1 and steps[-1][2] * size > 0:
            steps[-1] = (steps[-1][0], event.at, steps[-1][2] + size)
        else:
            steps.append((event.at, event.at, size))
    return steps


def _outage(days: Floats, steps: list[tuple[int, int, float]]) -> Bools:
    """The days between a step and another that soon undoes it."""
    between = np.zeros(len(days), bool)
    for (first, _, away), (_, last, back) in combinations(steps, 2):
        undone = abs(away + back) < 0.3 * abs(away)
        if undone and days[last] - days[first] <= _LONGEST_OUTAGE and not between[first + 1]:
            between[first : last + 2] = True  # with the days on which it began and ended
    return between


def _is_staircase(steps: list[tuple[int, int, float]], rise: float, days: Floats) -> bool:
    """Steps that keep coming, all one way and not against the slope, are how this series grows."""
    if len(steps) < _LEAST_STAIRS:
        return False
    sizes = np.array([size for _, _, size in steps])
    times = days[[first for first, _, _ in steps]]
    one_way = (sizes > 0).all() or (sizes < 0).all()
    alike = np.abs(sizes).max() < 4 * np.median(np.abs(sizes))
    ongoing = days[-1] - times[-1] <= 2 * np.diff(times).max()
    return bool(one_way and alike and ongoing and rise / sizes.sum() > -0.25)
