"""The time that a series has left, from its latest samples. The generated rules do the same.

It is the soonest of three things. The series may be full. Its level, which follows the trend but
stays within reach of the samples, comes to the limit. Or a fill is under way: the series rose in
each of three equal windows, which a step or a spike does not, and is not in a routine climb.
"""

from typing import NamedTuple

import numpy as np

from normalcy.types.forecast import Runway
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Grid

FARTHEST = 3650 * DAY
STEADY = 1 / 6
"""Each of a fill's three windows holds at least this share of its rise."""
RATE_LASTS = 2 * HOUR
"""How long rules trust the rate that a run saw, while they have too few samples of their own."""

# Each window, with how far ahead a rise over three of them is believed.
_HORIZONS = {
    10 * MINUTE: 3 * HOUR,
    30 * MINUTE: 10 * HOUR,
    80 * MINUTE: 30 * HOUR,
    6 * HOUR: 10 * DAY,
}
_SHORTEST_HORIZON = HOUR
_SUSTAINED = 6 * HOUR
_STEP_SAMPLES = 3


class Scale(NamedTuple):
    samples: int
    horizon: int


def scales(step: int) -> list[Scale]:
    """Shortest first. A job with a short step also gets one of two steps."""
    horizons = {2: _SHORTEST_HORIZON}
    if 2 * step >= min(_HORIZONS):
        horizons = {}
    horizons |= {max(1, round(window / step)): ahead for window, ahead in _HORIZONS.items()}
    return [Scale(*one) for one in horizons.items()]


def held_samples(fills: bool, step: int) -> int:
    """For how many samples a series must stay higher, for its level to follow between runs."""
    return _STEP_SAMPLES if fills else max(_STEP_SAMPLES, _SUSTAINED // step)


def fill_rates(values: Floats, samples: int, step: int) -> Floats:
    """At each sample, the rise a day over the last three windows if it was steady, or else 0."""
    now, first, second, third = (_earlier(values, n * samples) for n in range(4))
    rise = now - third
    least = np.minimum(now - first, np.minimum(first - second, second - third))
    rates: Floats = (
        np.where((least > STEADY * rise) & (rise > 0), rise, 0) * DAY / (3 * samples * step)
    )
    return rates


def time_left(
    runway: Runway, values: Floats, grid: Grid, limit: float | Floats | None = None
) -> tuple[Floats, Floats]:
    """At each sample, the seconds left, which may be infinite, and the rate of any fill behind it.

    `limit` takes the place of the runway's, as a live query does in the rules.
    """
    limit = runway.limit if limit is None else limit
    left, rate = _by_trend(runway, values, grid, limit), np.zeros(grid.count)
    if not runway.fills:
        return left, rate
    ceiling = -np.inf if runway.ceiling is None else runway.ceiling
    within = values <= ceiling + runway.slope * (grid.times - runway.made) / DAY
    for number, scale in enumerate(scales(grid.step)):
        rates = fill_rates(values, scale.samples, grid.step)
        routine = within & (rates <= (runway.usual[number] if runway.usual else 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            seconds = (limit - values) / rates * DAY
        sooner = (rates > 0) & ~routine & (seconds <= scale.horizon) & (seconds < left)
        left, rate = np.where(sooner, seconds, left), np.where(sooner, rates, rate)
    full = values >= limit - runway.slack
    return np.where(full, 0.0, left), np.where(full, 0.0, rate)


def level_of(runway: Runway, values: Floats, grid: Grid) -> Floats:
    """What the trend has come to, as far as the samples allow."""
    count = held_samples(runway.fills, grid.step)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.append(np.full(count - 1, np.nan), values), count
    )
    highest = values if runway.fills else np.fmax.reduce(windows, axis=1)
    trend = runway.level + runway.slope * (grid.times - runway.made) / DAY
    raised = np.fmax(trend, np.fmin.reduce(windows, axis=1) + runway.near)
    level: Floats = np.minimum(raised, highest + runway.far)
    return level


def _by_trend(runway: Runway, values: Floats, grid: Grid, limit: float | Floats) -> Floats:
    room = limit - level_of(runway, values, grid)
    left = room / runway.slope * DAY if runway.slope > 0 else np.full(grid.count, np.inf)
    left = np.where(room <= runway.slack, 0.0, np.where(left <= FARTHEST, left, np.inf))
    if not runway.period:
        return left
    peaks = np.ceil((grid.times + left - runway.peak_time) / runway.period)
    until_peak: Floats = runway.peak_time + peaks * runway.period - grid.times
    return until_peak


def _earlier(values: Floats, count: int) -> Floats:
    return np.append(np.full(count, np.nan), values)[: len(values)]
