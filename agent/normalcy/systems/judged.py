"""What a member's own job makes of it: its alerts, its expected values, and what matters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from normalcy.types.alert import Alert
from normalcy.types.plan import Plan
from normalcy.types.policy import Alerting, Direction, Policy
from normalcy.types.series import Bools, Floats, Grid, Series


@dataclass(frozen=True)
class Concern:
    """The departures of a member that are worth an incident."""

    direction: Direction = "both"
    min_deviation: float = 0.0
    min_relative_deviation: float = 0.0

    @classmethod
    def of(cls, series: Series, plan: Plan, direction: Direction) -> Self:
        own = plan.for_series(series)
        return cls(direction, own.min_deviation, own.min_relative_deviation)

    def matters(self, departure: Floats, values: Floats) -> Bools:
        """For values that lie `departure` above where they should be."""
        sizes = {"above": departure, "below": -departure, "both": np.abs(departure)}
        relative = self.min_relative_deviation * np.abs(values - departure)
        beyond: Bools = sizes[self.direction] >= np.maximum(self.min_deviation, relative)
        return beyond


@dataclass(frozen=True, eq=False)
class Judged:
    """`expected` holds its bands' expected values on `grid`, and NaN where it had no band."""

    alerts: Sequence[Alert]
    concern: Concern
    grid: Grid
    expected: Floats

    def expected_on(self, grid: Grid) -> Floats:
        slots = (grid.times - self.grid.start) // self.grid.step
        known = (slots >= 0) & (slots < self.grid.count)
        found = np.full(grid.count, np.nan)
        found[known] = self.expected[slots[known]]
        return found


def unmuted(policy: Policy) -> Policy:
    """The policy by which series that are only for the digest show their alerts too."""

    def told(alerts: Alerting) -> Alerting:
        return "page" if alerts == "digest" else alerts

    overrides = tuple((matches, told(alerts)) for matches, alerts in policy.overrides)
    return replace(policy, alerts=told(policy.alerts), overrides=overrides)


def mattering(concerns: Sequence[Concern], departures: Floats, values: Floats) -> Bools:
    """`Concern.matters`, for a row of each member."""
    return np.array([c.matters(*own) for c, *own in zip(concerns, departures, values, strict=True)])
