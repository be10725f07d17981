"""How unusual series were around one time, by their own samples on other days.

It needs no band, so it works for any time in the history, and under the alerting limits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from normalcy.judge.surprise import LEVEL, STEP, Days, restlessness, surprises
from normalcy.stats.quantiles import quantile
from normalcy.types.policy import Side
from normalcy.types.series import DAY, HOUR, MINUTE, Floats, Frame, Grid

BEFORE, AFTER = HOUR, 15 * MINUTE
"""How far from the time a change is looked for."""
_LEAD_IN = HOUR
_OVERHANG = 10 * MINUTE
_JUST_BEFORE = 15 * MINUTE
_HALVING = 15 * MINUTE
"""What was over this long before the time counts half."""
_LULL, _LONG_LULL = 3 * MINUTE, 15 * MINUTE
LONGEST_STANDING = 2 * DAY
"""What has lasted longer has been seen on two other days, and so counts as routine."""
_EQUAL = 0.7
BEYOND_DOUBT = 15.0
_FOOT, _CLEAR_OF = 0.08, 7
BEGUN = 0.35
"""A move has begun when it has gone this share of its way."""


@dataclass(frozen=True)
class Window:
    """`grid` holds a lead-in that gives the level before, and then the `search` for a change."""

    at: int
    grid: Grid
    search: slice

    @classmethod
    def around(cls, at: int, now: int, step: int) -> "Window":
        reach = max(BEFORE, 3 * step)
        start, end = at - reach, min(now, at + max(AFTER, step)) + 1
        # Other days are read a little past the end, for a job that is early today.
        grid = Grid.spanning(start - max(_LEAD_IN, 4 * step), end + _OVERHANG, step)
        return cls(at, grid, grid.locate(start, end))


@dataclass(frozen=True)
class Move:
    """`standing` says that it was already so when the window began."""

    onset: int
    before: float
    after: float
    usual: float
    side: Side
    standing: bool

    @property
    def stopped(self) -> bool:
        return math.isnan(self.after)

    @property
    def turn(self) -> float:
        """Its place among equals. What was already so did not set off what happened now."""
        return math.inf if self.standing else self.onset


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
        grid, search = window.grid, window.search
        days = np.stack([_read(frame, grid, shift) for shift in (0, *shifts)], axis=1)
        self.values = days[:, 0]
        self._gaps_are_usual = np.isnan(days[:, 1:]).any(axis=2).sum(axis=1) > len(shifts) / 2
        weekly = [day for day, shift in enumerate(shifts) if abs(round(shift / DAY)) == 7]
        level = np.nan_to_num(quantile(self.values, 0.5))
        sides = frame.between(0, grid.start), frame.between(grid.end, frame.grid.end)
        restless = restlessness(max(sides, key=lambda side: side.grid.count))
        found = surprises(Days(days, grid.step, search, weekly), least_noise(level), restless)
        ago = np.maximum(window.at - self._times[search], 0)
        self._usual = [one.usual for one in found]
        self._evidence = np.stack([one.scores[:, search] for one in found], axis=1)
        self._evidence /= 1 + ago / max(_HALVING, grid.step)
        self.scores: Floats = np.abs(self._evidence).max(axis=(1, 2), initial=0)

    def move(self, row: int) -> Move:
        """What a row that has a score did."""
        evidence, search, step = self._evidence[row], self._window.search, self._window.grid.step
        kind, column = divmod(int(np.abs(evidence).argmax()), evidence.shape[1])
        sign, peak = np.sign(evidence[kind, column]), search.start + column
        values, usual = self.values[row], self._usual[kind][row]
        if kind == STEP:  # its usual value follows the series, so the one at the peak is held
            usual = np.full(len(values), usual[peak])
        away = sign * (values - usual)
        first = _began(
            away[: peak + 1], BEGUN * away[peak], (_LONG_LULL if kind == LEVEL else _LULL) // step
        )
        first = _foot(away.tolist(), first, _FOOT * away[peak])
        worst = first + int(np.nan_to_num(away[first : peak + 1]).argmax())
        earlier = values[max(0, first - max(3, _JUST_BEFORE // step)) : first].tolist()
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
    grid = frame.grid.between(move.onset - LONGEST_STANDING, move.onset + 1)
    days = np.stack([_read(frame, grid, -back * DAY)[0] for back in range(8)], axis=1)
    usual = quantile(days[:, 1:], 0.5)
    away = (days[:, 0] - usual) * (1 if move.side == "above" else -1)
    # A share of the usual value, since an outage is a smaller fall by night than by day.
    scale = np.minimum(1, np.abs(usual / move.usual)) if move.usual else 1
    limit = BEGUN * abs(move.after - move.usual) * scale
    return (
        int(grid.times[_began(away - limit, 0, _LONG_LULL // grid.step)])
        if grid.count
        else move.onset
    )


def _began(away: Floats, limit: float, lull: int) -> int:
    """Where the last stretch over `limit` began. Neither a gap nor a short `lull` ends it."""
    present = np.flatnonzero(np.isfinite(away))
    over = np.flatnonzero(away[present] >= limit)
    if not len(over):
        return len(away) - 1
    breaks = np.flatnonzero(np.diff(over) > lull + 1)
    return int(present[over[breaks[-1] + 1 if len(breaks) else 0]])


def _foot(away: list[float], first: int, least: float) -> int:
    """Back down the slope that leads to `first`, while it stands clear of the samples before."""
    while first > _CLEAR_OF and away[first - 1] < away[first]:
        earlier = away[first - 1 - _CLEAR_OF : first - 1]
        level = median(earlier)
        if not away[first - 1] - level > max(5 * median(abs(x - level) for x in earlier), least):
            break
        first -= 1
    return first


def _read(frame: Frame, grid: Grid, shift: int) -> Floats:
    shifted = Grid(grid.start + shift, grid.step, grid.count)
    values = np.full((len(frame.series), grid.count), np.nan)
    here = shifted.locate(frame.grid.start, frame.grid.end)
    values[:, here] = frame.between(shifted.start, shifted.end).values
    return values


def in_reading_order(scores: Sequence[float], onsets: Sequence[float]) -> list[int]:
    """The most unusual first, and the earliest first among equals.

    The highest score that is left and all down to 70% of it are equals. So are all beyond doubt.
    """
    left, order = sorted(range(len(scores)), key=lambda one: -scores[one]), []
    while left:
        least = min(scores[left[0]] * _EQUAL, BEYOND_DOUBT)
        equals = [one for one in left if scores[one] >= least]
        order += sorted(equals, key=onsets.__getitem__)
        left = left[len(equals) :]
    return order
