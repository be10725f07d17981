"""How surprising each sample of a window is, by the same window on other days.

There are three measures, each signed and in units of the series' own noise:

    move      from the level of the lead-in
    step      of ten minutes against the fifteen before, which suits a series that drifts
    level     against the other days themselves, for what was already wrong in the lead-in

Each counts only beyond what is routine at that time of day. Arrays of days are (rows, days,
samples), and the first day is the one in question.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from normalcy.stats.quantiles import quantile
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Frame

STEP, LEVEL = 1, 2
"""Their positions in the result."""
LEAST_DAYS = 3
_JITTER = 5 * MINUTE
"""A scheduled job may be this much early or late."""
_LASTING = 10 * MINUTE
_BLIP = 0.7
"""What one sample counts for, against a move that lasts."""
_ORDINARY = 0.5
"""What a move counts for if it ends at a level that is usual for the time of day."""
_BACK = 0.35
_BIN = 5 * MINUTE
_STEP_WEIGHT = 1.5
_BURST = 0.2
"""Noise is at least this share of the median day's largest burst, at whatever hour."""
_SPREAD = 0.05
"""It is also at least this share of the median day's range of hourly levels."""
_STEP_BURST = 0.5
"""Steps are between medians, which bursts disturb less."""
_MOST = 100.0
"""What has only ever been zero has no scale but that of its own move."""
_MOST_STANDING = 3.0
"""What was already wrong is worth a mention, but is not what changed."""


@dataclass(frozen=True, eq=False)
class Surprise:
    """`scores` and the `usual` values that they are against, as (rows, samples)."""

    scores: Floats
    usual: Floats


@dataclass(frozen=True, eq=False)
class Days:
    """`weekly` are the positions, among the other days, of those a whole week away."""

    values: Floats
    step: int
    search: slice
    weekly: Sequence[int]


def surprises(days: Days, least_noise: Floats, restless: tuple[Floats, Floats]) -> list[Surprise]:
    """The move, the step and the level. `restless` is from `restlessness`."""
    values, search = days.values, days.search
    lead_in, reach = slice(search.start), max(1, _JITTER // days.step)
    bases = quantile(values[..., lead_in], 0.5)
    moves = values - bases[..., None]
    least = np.fmax(least_noise, np.fmax.reduce(np.abs(moves[:, 0]), axis=1) / _MOST)
    least = np.fmax(least, np.finfo(np.float32).tiny)
    usual_move, noise = _usual(moves, search)
    down, up = (np.fmax(np.fmax(noise, least), one)[:, None] for one in restless)

    low, high = _routine(values[:, 1:], days.weekly, reach)
    known = np.isfinite(values[:, 1:]).sum(axis=1) >= LEAST_DAYS
    off = np.where(known, _beyond(values[:, 0], low, high), np.nan)
    level = off / np.fmax(np.where(off > 0, up, down), quantile(high - low, 0.5)[:, None])
    level = _held(level / (1 + np.abs(level) / _MOST_STANDING), days.step)

    moved = _beyond(moves[:, 0], *map(np.nan_to_num, _routine(moves[:, 1:], days.weekly, reach)))
    move = _held(moved / np.where(moved > 0, up, down), days.step)
    stepped, usual, noise = _steps(days)
    down, up = (np.fmax(np.fmax(noise, least), _STEP_BURST * one)[:, None] for one in restless)
    step = _STEP_WEIGHT * np.nan_to_num(stepped / np.where(stepped > 0, up, down))
    # The end of a burst is no step of its own. The burst is the move.
    step[np.abs(moves[:, 0]) < _BACK * np.abs(usual - bases[:, :1])] = 0
    # A return to the usual level is a change too, but not the one that is looked for.
    move, step = (one * np.where(off * one <= 0, _ORDINARY, 1) for one in (move, step))
    return [
        Surprise(move, bases[:, :1] + usual_move),
        Surprise(step, usual),
        Surprise(level, _median_day(values[:, 1:])),
    ]


def restlessness(frame: Frame) -> tuple[Floats, Floats]:
    """The least noise downwards and upwards, by whole days and not only a window's hours."""
    values, hour = frame.values, max(4, HOUR // frame.grid.step)
    hours = DAY // frame.grid.step // hour
    days = values.shape[1] // (hours * hour)
    parts = values[:, : days * hours * hour].reshape(len(values), days, hours, hour)
    # With the samples of an hour on the first axis, each reduction is over whole arrays.
    parts = np.ascontiguousarray(np.moveaxis(parts, -1, 0), np.float32)
    level = parts.mean(axis=0)
    lowest = np.fmin.reduce(level, axis=-1, keepdims=True)
    down, up, spread = (
        quantile(np.fmax.reduce(one, axis=-1), 0.5)
        for one in (level - parts.min(axis=0), parts.max(axis=0) - level, level - lowest)
    )
    return np.fmax(_BURST * down, _SPREAD * spread), np.fmax(_BURST * up, _SPREAD * spread)


def _steps(days: Days) -> tuple[Floats, Floats, Floats]:
    """Each sample's step beyond the routine, the value without it, and each row's noise."""
    size, search = max(1, _BIN // days.step), days.search
    skipped, (rows, count, length) = search.stop % size, days.values.shape
    bins = days.values[..., skipped : length - (length - skipped) % size]
    if size > 1:
        bins = quantile(bins.reshape(rows, count, -1, size), 0.5)
    one, two, three, first, second = (bins[..., n : bins.shape[-1] - 4 + n] for n in range(5))
    before = np.clip(one, np.minimum(two, three), np.maximum(two, three))
    steps = np.clip(before, np.minimum(first, second), np.maximum(first, second)) - before
    place = ((np.arange(length) - skipped) // size - 4).clip(0, steps.shape[-1] - 1)
    usual, noise = _usual(
        (first + second) / 2 - before, slice(place[search.start], place[search.stop - 1] + 1)
    )
    own = _beyond(steps[:, 0], *map(np.nan_to_num, _routine(steps[:, 1:], days.weekly, 1)))
    own, usual = own[:, place], (before[:, 0] + usual)[:, place]
    # A step is shown by those samples of its second bin that take part in it.
    return np.where((days.values[:, 0] - usual) * own >= own * own / 2, own, 0), usual, noise


def _usual(changes: Floats, search: slice) -> tuple[Floats, Floats]:
    """The median day's changes, and how far a day is from those at its worst."""
    usual = np.nan_to_num(_median_day(changes[:, 1:]))
    errors = np.abs(changes - usual[:, None])
    others = quantile(quantile(errors[:, 1:, search], 0.9), 0.5)
    own = quantile(errors[:, 0, : search.start], 0.75)
    # Few days understate the noise, since each is close to a median that it is a large part of.
    few = np.isfinite(changes[:, 1:, search]).any(axis=2).sum(axis=1) < LEAST_DAYS
    return usual, np.fmax(others, own) * np.where(few, 2, 1)


def _median_day(days: Floats) -> Floats:
    return quantile(days.swapaxes(1, 2), 0.5)


def _routine(days: Floats, weekly: Sequence[int], reach: int) -> tuple[Floats, Floats]:
    """The range that two days, or the same day of another week, have reached at about each time."""
    edges = []
    for sign in (1, -1):
        lowest = np.ascontiguousarray((sign * days).transpose(1, 2, 0))
        for _ in range(reach):
            lowest[:, 1:] = np.fmin(lowest[:, 1:], lowest[:, :-1])
            lowest[:, :-1] = np.fmin(lowest[:, 1:], lowest[:, :-1])
        first, second = np.full((2, *lowest.shape[1:]), np.nan, lowest.dtype)
        for day in lowest:
            first, second = np.fmin(first, day), np.fmin(second, np.maximum(first, day))
        edge = np.where(np.isfinite(lowest).sum(axis=0) < LEAST_DAYS, first, second)
        edges.append(sign * np.fmin.reduce([edge, *lowest[list(weekly)]]).T)
    return edges[0], edges[1]


def _beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(values - np.clip(values, low, high))


def _held(away: Floats, step: int) -> Floats:
    """Each sample's distance, counted in full as far as those before it were as far out."""
    away, samples = np.nan_to_num(away), max(2, _LASTING // step)
    sign, size, held = np.sign(away), np.abs(away), np.zeros(away.shape)
    for back in range(1, min(samples, away.shape[1])):
        held[:, back:] += np.clip(sign[:, back:] * away[:, :-back], 0, size[:, back:])
    return np.asarray(_BLIP * away + (1 - _BLIP) * sign * held / (samples - 1))
