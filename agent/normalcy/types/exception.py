"""Exceptions: how far, and for how long, a series was outside its band."""

from dataclasses import dataclass

from normalcy.types.band import LevelChange
from normalcy.types.policy import Onset, Side
from normalcy.types.series import Series


@dataclass(frozen=True)
class Spell:
    """A stretch `[since, until)` of trouble. It is `ongoing` if the series has not come back."""

    since: int
    until: int
    ongoing: bool = False


@dataclass(frozen=True)
class Excursion:
    """One series on one side of its band, during the local hour that begins at `hour`.

    `area` is signed and in the metric's unit times hours. `score` is positive and free of units.
    `value` is the worst sample, seen at `time`, and `depth` is how far out it was in band widths.
    `test` and `change` are those of the alert that it belongs to, and `critical` says whether
    that alert paged. `spell` is its trouble, and `zero` its collapse in this hour, each as far as
    one judging saw them. An hour in which the alert was only held has no area and no score.
    """

    series: Series
    day: str
    hour: int
    side: Side
    area: float
    score: float
    seconds: int
    depth: float
    time: int
    value: float
    lower: float
    expected: float
    upper: float
    test: Onset | None = None
    change: LevelChange | None = None
    critical: bool = False
    spell: Spell | None = None
    zero: Spell | None = None


@dataclass(frozen=True)
class TroubledHour:
    """What a stored `Excursion` says of the trouble that it is part of."""

    hour: int
    score: float
    critical: bool
    spell: Spell
    zero: Spell | None = None


@dataclass(frozen=True)
class DailyException:
    """S+ and S- of one series on one local day. Both are kept, since they cancel."""

    day: str
    s_plus: float
    s_minus: float

    @property
    def ev(self) -> float:
        return self.s_plus + self.s_minus
