"""Forecasts and pathologies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from normalcy.types.series import DAY, HOUR, Floats, Ints, Series

Kind: TypeAlias = Literal["fills", "saturates"]
Summary: TypeAlias = Literal["mean", "peak", "busy"]


@dataclass(frozen=True, eq=False)
class Projection:
    """Daily values to come, with their 90% prediction interval."""

    times: Ints
    lower: Floats
    expected: Floats
    upper: Floats


@dataclass(frozen=True)
class Schedule:
    """A series' clean-ups, which are falls by more than `fall` from about `peak`.

    The next is overdue once `wait` seconds have passed since the `last`.
    """

    last: int
    wait: int
    fall: float
    peak: float


@dataclass(frozen=True, eq=False)
class Routine:
    """How a series moves around its level, which is its recurring peak, busy level or mean.

    In each hour from `origin` on, repeating, it is between `near` and `far` under that level. If
    it has routine climbs, they pass the level by at most `headroom`, are no faster than `usual` at
    each scale of a fill, and peak at `peak_time` and every `period` seconds, unless that is 0.
    """

    origin: int
    near: Floats
    far: Floats
    headroom: float = 0.0
    usual: tuple[float, ...] = ()
    peak_time: int = 0
    period: int = 0
    is_sawtooth: bool = False
    schedule: Schedule | None = None

    def distances(self, times: Ints) -> tuple[Floats, Floats]:
        slots = (times - self.origin) // HOUR % len(self.near)
        return self.near[slots], self.far[slots]


@dataclass(frozen=True, eq=False)
class Course:
    """What the days before today say, from which each run starts again at the latest sample.

    The level is expected to be `values` at `times`, which reach years ahead. It gains `slope` a
    day now, and `slopes` are the steepest and the gentlest of the short and long histories. All
    but `projection` is turned over if the limit is a floor, so that every series rises to its own.
    """

    model: str
    trend_start: int | None
    slope: float
    slopes: tuple[float, float]
    times: Ints
    values: Floats
    projection: Projection
    size: float
    routine: Routine
    note: str = ""

    def at(self, time: int, unknown: float) -> float:
        return float(np.interp(time, self.times, self.values)) if len(self.times) else unknown


@dataclass(frozen=True)
class Runway:
    """All that it takes to tell a series' time left from its live samples, and no calendar.

    Values are turned over for a floor, and rates are per day. At the time `made` it stood at
    `level`, and any fill had the `rate`. It is full within `slack` of `limit`. Samples lie between
    `near` and `far` under the level. A climb that is under `ceiling`, and no faster than `usual`,
    is routine. `paired_by` are the labels by which the job's limit query gives its limit.
    One that `stays_full`, as a read-only volume does, is nothing to wake anyone for.
    """

    made: int
    fills: bool
    limit: float
    slack: float
    level: float
    slope: float = 0.0
    near: float = 0.0
    far: float = 0.0
    peak_time: int = 0
    period: int = 0
    ceiling: float | None = None
    usual: tuple[float, ...] = ()
    rate: float = 0.0
    paired_by: tuple[str, ...] = ()
    stays_full: bool = False


@dataclass(frozen=True)
class DriverFit:
    """`resource = intercept + slope * load`, where the load is the business driver `name`.

    `load` is the driver now, and `max_load` the load at which the resource is at its limit. A
    `poor` fit has no `max_load` and no date.
    """

    name: str
    unit: str
    intercept: float
    slope: float
    r_squared: float
    poor: bool
    load: float
    max_load: float | None = None
    reaches_max_load: int | None = None


@dataclass(frozen=True)
class Scenario:
    """The outlook with `capacity` times the capacity and `load` times the load.

    `current` is what the series would read now, against an unchanged limit.
    """

    capacity: float
    load: float
    current: float
    max_load: float | None
    reaches_limit: int | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """Where one series is heading. Times are None where there is no trend or no limit.

    `current` is the sample at the time `sampled`. `level` is what counts against the limit: by
    `summary`, the recurring peak, the busy level or the mean. The `model` is `fill` while a fill
    that is under way sets the date. An earlier release stored none of the fields from `kind` on.

    `times` and `values` are the daily summaries it was made from. `earliest` and `latest` are the
    worst and best run-out dates over the short, medium and long histories; `latest` is None if
    the best case never runs out. For a series that is already at its limit, `reaches_limit` is
    when it got there. With `is_floor`, the limit is one that the series falls to.

    Where working and off periods differ, this is the `shift` that runs out first, and
    `other_shift` is the other one. `note` is a phrase for the reader, or empty.
    """

    job: str
    series: Series
    unit: str
    made: int
    model: str
    trend_start: int | None
    slope_per_day: float
    current: float
    limit: float | None
    reaches_limit: int | None
    earliest: int | None
    latest: int | None
    colour: Literal["red", "yellow", "none"]
    times: Ints
    values: Floats
    projection: Projection
    is_floor: bool = False
    summary: Summary = "mean"
    shift: Literal["all", "working", "off"] = "all"
    other_shift: Forecast | None = None
    note: str = ""
    driver: DriverFit | None = None
    scenarios: tuple[Scenario, ...] = ()
    kind: Kind = "saturates"
    sampled: int | None = None
    level: float | None = None
    critical: bool = False
    course: Course | None = None
    runway: Runway | None = None

    @property
    def days_left(self) -> float | None:
        """From when the forecast was made, and never negative."""
        if self.reaches_limit is None:
            return None
        return max(0.0, (self.reaches_limit - self.made) / DAY)


@dataclass(frozen=True, eq=False)
class PastForecast:
    """An earlier projection beside what then happened: `actual` is NaN where that is unknown."""

    made: int
    reaches_limit: int | None
    projection: Projection
    actual: Floats


@dataclass(frozen=True)
class Pathology:
    """A recognised kind of misbehaviour, with the evidence in words."""

    job: str
    series: Series
    kind: Literal["runaway", "leak"]
    start: int
    end: int
    evidence: str
