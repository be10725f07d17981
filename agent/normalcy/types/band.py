"""What a detector learns about one series."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from normalcy.types.policy import Side
from normalcy.types.series import DAY, Bools, Floats, Grid

HORIZON = 9 * DAY
"""How far past the end of its history a band reaches: eight days from any time of its first."""


@dataclass(frozen=True)
class LeftOut:
    """A stretch `[start, end)` of history that was not learned from."""

    start: int
    end: int
    reason: str


@dataclass(frozen=True)
class LevelChange:
    """A lasting shift that the band has accepted as the new normal."""

    time: int
    before: float
    after: float


@dataclass(frozen=True)
class Creep:
    """A change of level so slow that the band followed it. It is warned of in `[start, end)`."""

    side: Side
    start: int
    end: int
    change: LevelChange


@dataclass(frozen=True)
class Evidence:
    """What a band rests on.

    `feedback` is what people's verdicts did to it, in words. `moved` is what they multiplied its
    width by, above and below.
    """

    category: str = "regular"
    why: str = ""
    period_days: int | None = None
    history_start: int | None = None
    samples: int = 0
    left_out: tuple[LeftOut, ...] = ()
    level_change: LevelChange | None = None
    longest_gap: int | None = None
    feedback: str = ""
    moved: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Band:
    """The normal range of one series, as step functions on an absolute UTC grid.

    The grid begins where the history ended and covers `HORIZON`. Time zones, holidays, trends and
    periods are already settled, so whoever uses a band needs no calendar. All values are finite,
    and `lower <= expected <= upper`.

    `reason` is a short phrase for an alert's annotation. The rest is optional, and `Policy` says
    how each part is judged:

    - `jump` is the furthest that a sample normally lies above the median of the samples just before
      it, and `drop` the furthest below. Without `drop`, `jump` holds for both.
    - `forbidden` lists open intervals of abnormal values between `lower` and `upper`.
    - `never_negative` keeps the bounds from going below zero when their width is changed.
    - `origin` is the value from which the series' size is counted: a little under zero for traffic,
      a little over 100 for an availability. It lies outside the range of `expected`.
    - `always_moves` says that the series does not hold one value for long unless it is stuck.
    - `silences` lists the stretches `[start, end)` in which nothing alerts. The job sets them.
    """

    grid: Grid
    lower: Floats
    expected: Floats
    upper: Floats
    reason: str
    jump: Floats | None = None
    forbidden: tuple[tuple[float, float], ...] = ()
    evidence: Evidence = field(default_factory=Evidence)
    never_negative: bool = False
    drop: Floats | None = None
    origin: float | None = None
    always_moves: bool = False
    creep: Creep | None = None
    silences: tuple[tuple[int, int], ...] = ()

    def forbids(self, values: Floats) -> Bools:
        """Which values lie in one of the forbidden intervals."""
        inside = np.zeros(values.shape, dtype=bool)
        for low, high in self.forbidden:
            inside |= (values > low) & (values < high)
        return inside

    def on(self, grid: Grid) -> Band:
        """The same band read at other times. Outside its own grid it is its widest envelope."""
        slots = (grid.times - self.grid.start) // self.grid.step
        slots[(slots < 0) | (slots > self.grid.count)] = self.grid.count

        def read(values: Floats, beyond: float) -> Floats:
            return np.append(values, beyond)[slots]

        return replace(
            self,
            grid=grid,
            lower=read(self.lower, self.lower.min()),
            expected=read(self.expected, self.expected.mean()),
            upper=read(self.upper, self.upper.max()),
            jump=None if self.jump is None else read(self.jump, self.jump.max()),
            drop=None if self.drop is None else read(self.drop, self.drop.max()),
        )


@dataclass(frozen=True)
class StillLearning:
    """A series that has no band yet, and so never alerts."""

    reason: str
    category: str = "learning"
