"""How a job wants its series to be learned."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, tzinfo
from typing import Any, Literal, TypeAlias

from normalcy.types.band import Band, StillLearning
from normalcy.types.category import Sample, Verdict
from normalcy.types.policy import Side
from normalcy.types.series import WEEK, Frame, Series

Feedback: TypeAlias = Literal["noise", "real", "missed", "normal"]


@dataclass(frozen=True)
class Exclusion:
    """A stretch `[start, end)` not to learn from, for the series that have all of `labels`.

    With `silence`, it does not alert either. With `feedback`, it is someone's verdict on an alert,
    on `side` if that is known. Only what was real or missed is then left out of learning.

    A `normal` verdict accepts the level since `start`. Its `level` is the series' median over
    `[start, end)`, which lets it apply to a band that is learned from history before `start`.
    """

    start: int
    end: int
    reason: str
    labels: tuple[tuple[str, str], ...] = ()
    silence: bool = False
    feedback: Feedback | None = None
    side: Side | None = None
    level: float | None = None

    @property
    def leaves_out(self) -> bool:
        """Noise and a new normal are how the series behaves, so they are learned from."""
        return self.feedback not in ("noise", "normal")


@dataclass(frozen=True)
class Override:
    """Other values of a plan's `settings`, for the series that it `matches`."""

    matches: Callable[[Series], bool]
    settings: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Switchover:
    """`baseline` compares an hour with the same weekday once `after` of them lie `within` reach."""

    after: int = 3
    within: int = 12 * WEEK


@dataclass(frozen=True)
class Plan:
    """The settings that learning depends on.

    A band's distance from the expected value is divided by `sensitivity`, and is then at least
    `min_deviation` and at least `min_relative_deviation` times the expected value. That is done
    after a detector has run, as are `valid_range` and `exclusions` before it.

    `categories` are tried in order. None stands for the built-in ones.
    """

    history: int = 12 * WEEK
    timezone: tzinfo = UTC
    sensitivity: float = 1.0
    min_deviation: float = 0.0
    min_relative_deviation: float = 0.0
    valid_range: tuple[float, float] = (-math.inf, math.inf)
    holidays: frozenset[date] = frozenset()
    exclusions: tuple[Exclusion, ...] = ()
    switchover: Switchover = Switchover()
    categories: tuple[Category, ...] | None = None
    overrides: tuple[Override, ...] = ()

    def for_series(self, series: Series) -> Plan:
        """The plan that one series' width is fitted by. Later overrides win."""
        own = [pair for one in self.overrides if one.matches(series) for pair in one.settings]
        return replace(self, **dict(own)) if own else self


Detector: TypeAlias = Callable[[Frame, Plan], list[Band | StillLearning]]
"""Learns one result for each row of a history. Bands begin at `history.grid.end`."""

Category: TypeAlias = Callable[[Sample, Plan], Verdict | None]
"""Claims a series by returning a verdict, or leaves it to the next category with None."""
