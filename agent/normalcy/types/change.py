"""The answer to "what else changed?"."""

from dataclasses import dataclass

from normalcy.types.deploy import Deploy
from normalcy.types.policy import Side
from normalcy.types.series import Floats, Grid, Series


@dataclass(frozen=True)
class Precedence:
    """A series came first in `count` of the last `of` alerts of this other one."""

    job: str
    series: Series
    count: int
    of: int
    sentence: str


@dataclass(frozen=True, eq=False)
class Change:
    """One series that did something unusual, from `onset` on.

    It went from `before` to `after`, where `usual` was to be expected. `after` is NaN if it stopped
    reporting. `score` is free of units: noise seldom reaches 3. `sentence` does not name the
    series. `values` are its samples on `grid`, NaN where one is missing.
    """

    job: str
    series: Series
    unit: str
    onset: int
    before: float
    after: float
    usual: float
    direction: Side
    score: float
    sentence: str
    grid: Grid
    values: Floats
    alerted: bool = False
    precedence: Precedence | None = None


@dataclass(frozen=True, eq=False)
class Changes:
    """What changed in `[start, end)`, around `at`, among the `examined` series.

    `entries` are in the order in which to read them, and `deploys` oldest first. `notes` are
    sentences about what could not be read. `focus` is what the series in focus did, if anything.
    """

    at: int
    start: int
    end: int
    entries: tuple[Change, ...] = ()
    deploys: tuple[Deploy, ...] = ()
    notes: tuple[str, ...] = ()
    examined: int = 0
    focus: Change | None = None
