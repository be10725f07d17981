"""How unusual series were around one time, by their own samples on other days.

It needs no band, so it works for any time in the history, and under the alerting limits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from normalcy.types.policy import Side
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Frame, Grid

BEFORE, AFTER = HOUR, 15 * MINUTE
"""How far from the time a change is looked for."""
_LEAD_IN = HOUR
_JITTER = 10 * MINUTE
"""A scheduled job may be this much early or late."""
_LASTING = 15 * MINUTE
_BLIP = 0.5
"""What one sample counts for, against a move that lasts."""
_STANDING = 0.3
"""What an unusual level counts for, against a move."""
_ORDINARY = 0.3
"""What a move counts for if it ends at a level that is usual for the time of day."""
_BURST = 0.25
"""Noise is at least this share of the median day's largest burst, at whatever hour."""
_LULL = 3 * MINUTE
_LONGEST_STANDING = 2 * DAY
"""What has lasted longer has been seen on two other days, and so counts as routine."""
LEAST_DAYS = 3
_MOST = 100.0
_EQUAL = 0.5
BEYOND_DOUBT = 10.0
_FAR = 0.5
"""What a move at the start of the search counts for, against one at the time itself."""
BEGUN = 0.35
"""A move has begun when it has gone this share of its way."""


@dataclass(frozen=True)
class Window:
    """`grid` holds a lead-in that gives the level before, and then the `search` for a change."""

    at: int
    reach: int
    grid: Grid
    search: slice

    @classmethod
    def around(cls, at: int, now: int, step: int) -> "Window":
        reach = max(BEFORE, 3 * step)
        start, end = at - reach, min(now, at + max(AFTER, step)) + 1
        # Other days are read a little past the end, for a job that is early today.
        grid = Grid.spanning(start - max(_LEAD_IN, 4 * step), end + _JITTER, step)
        return cls(at, reach, grid, grid.locate(start, end))


@dataclass(frozen=True)
class Move:
    """`standing` says that it was already so when the window began."""

    onset: int
    before: float
    after: float
    usual: float
    side: Side
    standing: bool


class Comparison:
    """Each row's samples in a window, against the same window `shifts` seconds away.

    `frame` holds all of those. `least_noise(level)` keeps a series that hardly moves from being
    unusual for every flicker.
    """

    def __init__(
        self,
        frame: Frame,
        window: Window,
        shifts: Sequence[int],
        least_noise: Callable[[Floats], Floats],
    ) -> None:
        self._window, self._times = window, window.grid.times
        step, search = window.grid.step, window.search
        lead_in = slice(search.start)
        days = np.stack([_read(frame, window.grid, shift) for shift in (0, *shifts)], axis=1)
        bases = quantile(days[..., lead_in], 0.5)
        moves = days - bases[..., None]
        self.values, others, own, moves = days[:, 0], days[:, 1:], moves[:, 0], moves[:, 1:]
        self._gaps_are_usual = np.isnan(others).any(axis=2).sum(axis=1) > len(shifts) / 2
        usual_move = np.nan_to_num(quantile(moves.swapaxes(1, 2), 0.5))
        self._usual = bases[:, :1] + usual_move, quantile(others.swapaxes(1, 2), 0.5)
        noise = np.fmax.reduce(
            [
                quantile(quantile(np.abs(moves - usual_move[:, None])[..., search], 0.9), 0.5),
                quantile(np.abs(own - usual_move)[:, lead_in], 0.75),
                least_noise(np.nan_to_num(np.fmax(bases[:, 0], quantile(bases, 0.5)))),
            ]
        )
        # What has only ever been zero has no scale but that of its own move.
        extent = np.fmax.reduce(np.abs(own), axis=1)
        noise = np.fmax(noise, np.fmax(extent / _MOST, np.finfo(np.float32).tiny))
        down, up = (np.fmax(noise, _BURST * one)[:, None] for one in _bursts(frame, window))
        weekly = [day for day, shift in enumerate(shifts) if abs(round(shift / DAY)) == 7]
        reach = max(1, _JITTER // step)
        moved = _beyond(own, *map(np.nan_to_num, _routine(moves, weekly, reach)))
        low, high = _routine(others, weekly, reach)
        known = np.isfinite(others).sum(axis=1) >= LEAST_DAYS
        off = np.where(known, _beyond(self.values, low, high), np.nan)
        # A return to the usual level is a change too, but not the one that is looked for.
        moved *= np.where(off * moved <= 0, _ORDINARY, 1) / np.where(moved > 0, up, down)
        off *= _STANDING / np.fmax(np.where(off > 0, up, down), quantile(high - low, 0.5)[:, None])
        nearness = 1 - (1 - _FAR) * np.abs(self._times[search] - window.at) / window.reach
        both = np.nan_to_num(np.stack([moved, off], axis=1)[..., search])
        self._evidence = _held(both, max(2, _LASTING // step)) * nearness
        self.scores: Floats = np.abs(self._evidence).max(axis=(1, 2), initial=0)

    def move(self, row: int) -> Move:
        """What a row that has a score did."""
        evidence, search, step = self._evidence[row], self._window.search, self._window.grid.step
        kind, column = divmod(int(np.abs(evidence).argmax()), evidence.shape[1])
        sign, peak = np.sign(evidence[kind, column]), search.start + column
        values, usual = self.values[row], self._usual[kind][row]
        away = sign * (values - usual)
        first = began(away[: peak + 1], BEGUN * away[peak], step)
        worst = first + int(np.nan_to_num(away[first : peak + 1]).argmax())
        earlier = values[max(0, first - max(3, _LASTING // step)) : first].tolist()
        earlier = [one for one in earlier if not math.isnan(one)]
        return Move(
            int(self._times[first]),
            median(earlier) if earlier else float(usual[worst]),
            float(values[worst]),
            float(usual[worst]),
            "above" if sign > 0 else "below",
            standing=not earlier,
        )

    def stops(self, samples: int, known_until: int) -> Iterator[tuple[int, Move]]:
        """The rows that always report at this time, and have ended with this many missing."""
        search = self._window.search
        present = np.isfinite(self.values[:, self._times < known_until])
        count = present.sum(axis=1)
        unbroken = count == present.cumprod(axis=1).sum(axis=1)
        ended = (
            (count >= search.start) & (count < search.stop) & (count <= present.shape[1] - samples)
        )
        for row in np.flatnonzero(unbroken & ended & ~self._gaps_are_usual).tolist():
            last = float(self.values[row, count[row] - 1])
            yield row, Move(int(self._times[count[row]]), last, math.nan, last, "below", False)


def standing_since(frame: Frame, move: Move) -> int:
    """When a standing move began. `frame` is its one series, over the days up to `move.onset`."""
    grid = frame.grid.between(move.onset - _LONGEST_STANDING, move.onset + 1)
    days = np.stack([_read(frame, grid, -back * DAY)[0] for back in range(8)], axis=1)
    usual = quantile(days[:, 1:], 0.5)
    away = (days[:, 0] - usual) * (1 if move.side == "above" else -1)
    # A share of the usual value, since an outage is a smaller fall by night than by day.
    scale = np.minimum(1, np.abs(usual / move.usual)) if move.usual else 1
    limit = BEGUN * abs(move.after - move.usual) * scale
    return int(grid.times[began(away - limit, 0, grid.step)]) if grid.count else move.onset


def began(away: Floats, limit: float, step: int) -> int:
    """Where the last stretch over `limit` began. Neither a gap nor a short lull breaks it."""
    present = np.flatnonzero(np.isfinite(away))
    over = np.flatnonzero(away[present] >= limit)
    if not len(over):
        return len(away) - 1
    breaks = np.flatnonzero(np.diff(over) > _LULL // step + 1)
    return int(present[over[breaks[-1] + 1 if len(breaks) else 0]])


def quantile(values: Floats, share: float) -> Floats:
    """Of the samples that are present along the last axis. Much faster than NumPy's own."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    place = (np.isfinite(values).sum(axis=-1, keepdims=True) - 1).clip(0) * share
    ordered = np.sort(values, axis=-1)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    return np.asarray((low + (high - low) * (place % 1))[..., 0])


def _read(frame: Frame, grid: Grid, shift: int) -> Floats:
    shifted = Grid(grid.start + shift, grid.step, grid.count)
    values = np.full((len(frame.series), grid.count), np.nan)
    here = shifted.locate(frame.grid.start, frame.grid.end)
    values[:, here] = frame.between(shifted.start, shifted.end).values
    return values


def _bursts(frame: Frame, window: Window) -> tuple[Floats, Floats]:
    """How far the median day goes under and over the level of an hour, at its worst."""
    before = frame.between(frame.grid.start, window.grid.start).values
    after = frame.between(window.grid.end, frame.grid.end).values
    values, hour = max(before, after, key=np.size), max(4, HOUR // frame.grid.step)
    hours = DAY // frame.grid.step // hour
    days = values.shape[1] // (hours * hour)
    parts = values[:, : days * hours * hour].reshape(len(values), days, hours, hour)
    # With the samples of an hour on the first axis, each reduction is over whole arrays.
    parts = np.ascontiguousarray(np.moveaxis(parts, -1, 0), np.float32)
    level = parts.mean(axis=0)
    down, up = level - parts.min(axis=0), parts.max(axis=0) - level
    down, up = (quantile(np.fmax.reduce(one, axis=-1), 0.5) for one in (down, up))
    return down, up


def _routine(days: Floats, weekly: Sequence[int], reach: int) -> tuple[Floats, Floats]:
    """The range that two days, or the same day of another week, have reached at about each time."""
    edges = []
    for sign in (1, -1):
        lowest = sign * days
        for _ in range(reach):
            lowest[..., 1:] = np.fmin(lowest[..., 1:], lowest[..., :-1])
            lowest[..., :-1] = np.fmin(lowest[..., 1:], lowest[..., :-1])
        ordered = np.sort(lowest, axis=1)
        edge = np.where(np.isnan(ordered[:, LEAST_DAYS - 1]), ordered[:, 0], ordered[:, 1])
        for day in weekly:
            edge = np.fmin(edge, lowest[:, day])
        edges.append(sign * edge)
    return edges[0], edges[1]


def _beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(values - np.clip(values, low, high))


def _held(away: Floats, samples: int) -> Floats:
    """Each sample's distance, counted in full as far as those before it were as far out."""
    sign, held = np.sign(away), np.zeros(away.shape)
    for back in range(1, min(samples, away.shape[-1])):
        earlier = sign[..., back:] * away[..., :-back]
        held[..., back:] += np.clip(earlier, 0, np.abs(away[..., back:]))
    return np.asarray(_BLIP * away + (1 - _BLIP) * sign * held / (samples - 1))


def in_reading_order(scores: Sequence[float], onsets: Sequence[int]) -> list[int]:
    """The most unusual first, and the earliest first among equals.

    The highest score that is left and all down to half of it are equals. So are all beyond doubt.
    """
    left, order = sorted(range(len(scores)), key=lambda one: -scores[one]), []
    while left:
        least = min(scores[left[0]] * _EQUAL, BEYOND_DOUBT)
        equals = [one for one in left if scores[one] >= least]
        order += sorted(equals, key=onsets.__getitem__)
        left = left[len(equals) :]
    return order
