"""Series that keep rising or falling."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from normalcy.learn.categories.period import find_period
from normalcy.learn.categories.phases import phase_bounds, phase_means
from normalcy.learn.categories.whiskers import WIDE, Range, whiskers
from normalcy.types.category import Bounds, Sample, Verdict
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, WEEK, Floats, Grid, Ints
from normalcy.wording import format_value

_TRENDY = 40
_GOOD_FIT = 0.6
_MOST_POINTS = 350
_LEAST_POINTS = 10
_MULTIPLES = np.array([1, 1.5, 2, 3, 4])
_COVERAGE_WEIGHT = 30


@dataclass(frozen=True)
class TrendLine:
    """`slope * t + intercept`, where t is hours since `origin`, or `ln(1 + hours)`."""

    origin: int
    logarithmic: bool
    slope: float = 0.0
    intercept: float = 0.0

    def __call__(self, times: Ints) -> Floats:
        return self.slope * self.clock(times) + self.intercept

    def clock(self, times: Ints) -> Floats:
        hours = (times - self.origin) / HOUR
        return np.log1p(np.maximum(hours, 0)) if self.logarithmic else hours

    def fitted(self, times: Ints, values: Floats) -> "TrendLine":
        """By least squares."""
        clock = self.clock(times)
        centred = clock - clock.mean()
        slope = float(centred @ values / (centred @ centred))
        return replace(self, slope=slope, intercept=float(values.mean() - slope * clock.mean()))


def trendy(sample: Sample, plan: Plan) -> Verdict | None:
    """Mann-Kendall's measure is over 40%, and not because of a single step."""
    times, medians = _hourly_medians(sample)
    if len(medians) < _LEAST_POINTS or abs(measure := mann_kendall(medians)) <= _TRENDY:
        return None
    origin = int(sample.times[0])
    line, curve = (TrendLine(origin, log).fitted(times, medians) for log in (False, True))
    total = np.sum((medians - medians.mean()) ** 2)
    line_fit, curve_fit = (1 - np.sum((medians - t(times)) ** 2) / total for t in (line, curve))
    if _explained_by_a_step(medians) / total > max(line_fit, curve_fit):
        return None

    # A logarithm also passes as a line, and the line then overshoots it more every day.
    linear = line_fit > _GOOD_FIT and line_fit >= curve_fit
    shape = "linear" if linear else "log-linear" if curve_fit > _GOOD_FIT else "non-linear"
    trend = line if linear else curve
    if shape == "non-linear":
        if len((recent := sample.since(sample.times[-1] - WEEK)).values) >= _LEAST_POINTS:
            sample = recent
        trend = line.fitted(sample.times, sample.values)
    rest = replace(sample, values=sample.values - trend(sample.times))
    period = None if shape == "non-linear" else find_period(rest, plan)
    if period:
        trend = _without_season(trend, rest, plan, period)
        rest = replace(sample, values=sample.values - trend(sample.times))
    today, tomorrow = trend(sample.times[-1] + np.array([0, DAY]))
    return Verdict(
        "trendy",
        f"it has a {shape} {'rise' if measure > 0 else 'fall'} (Mann-Kendall {abs(measure):.0f}%), "
        f"now {format_value(tomorrow - today)} a day",
        partial(_bounds, rest, plan, period, trend),
        period,
        start=int(sample.times[0]),
        dropped="before the last week of a non-linear trend",
        trend=trend,
    )


def mann_kendall(values: Floats) -> float:
    """Rising pairs less falling pairs, as a percentage of all pairs."""
    greater = values[:, None] > values
    rising = np.count_nonzero(greater & np.tri(len(values), dtype=bool))
    return float(100 * (2 * rising - np.count_nonzero(greater)) / math.comb(len(values), 2))


def best_multiple(scores: Floats) -> float:
    """The z that maximises `30 * covered share - ln z`, for distances counted in deviations."""
    covered = np.array([np.mean(np.abs(scores) <= z) for z in _MULTIPLES])
    return float(_MULTIPLES[np.argmax(_COVERAGE_WEIGHT * covered - np.log(_MULTIPLES))])


def _hourly_medians(sample: Sample) -> tuple[Ints, Floats]:
    """A long history is thinned, by a stride that visits every hour of the week alike."""
    size = max(1, min(HOUR // sample.grid.step, len(sample.values) // (2 * _LEAST_POINTS)))
    hours = len(sample.values) // size
    stride = next(n for n in count(hours // _MOST_POINTS + 1) if math.gcd(n, 168) == 1)
    rows = np.sort(sample.values[: hours * size].reshape(hours, size)[::stride])
    times = sample.times[size // 2 : hours * size : size * stride]
    return times, (rows[:, size // 2] + rows[:, (size - 1) // 2]) / 2


def _explained_by_a_step(values: Floats) -> float:
    """The sum of squares that the best fit of two levels accounts for."""
    before = np.arange(1, len(values))
    sums = np.cumsum(values - values.mean())[:-1]
    return float(np.max(sums**2 * len(values) / (before * (len(values) - before))))


def _without_season(trend: TrendLine, rest: Sample, plan: Plan, period: int) -> TrendLine:
    """The slope from comparing like hours only. A day that opens high and ends low tilts a line."""
    usual = whiskers(rest.ordered, WIDE, rest.resolution)
    clock = trend.clock(rest.times)
    centred = clock - phase_means(rest, plan, period, clock)
    tilt = centred @ rest.values.clip(usual.lower, usual.upper) / max(centred @ centred, 1e-12)
    intercept = trend.intercept - float(tilt * clock.mean())
    return replace(trend, slope=trend.slope + float(tilt), intercept=intercept)


def _bounds(rest: Sample, plan: Plan, period: int | None, trend: TrendLine, ahead: Grid) -> Bounds:
    """`trend ± z * deviation`, about the mean of the remainder at each hour of the period."""

    def rule(ordered: Floats, z: float) -> Range:
        mean, reach = float(ordered.mean()), max(z * float(ordered.std()), rest.resolution)
        return Range(mean - reach, mean, mean + reach)

    distances = rest.values - phase_means(rest, plan, period, rest.values)
    deviations = np.sqrt(phase_means(rest, plan, period, distances**2))
    z = best_multiple(distances / np.maximum(deviations, rest.resolution))
    lower, expected, upper = phase_bounds(rest, plan, period, partial(rule, z=z), ahead)
    first, last = trend(ahead.times), trend(ahead.times + ahead.step)
    return (
        lower + np.minimum(first, last),
        expected + (first + last) / 2,
        upper + np.maximum(first, last),
    )
