"""Alerts: as the judge finds them, and as receivers are told of them."""

from dataclasses import dataclass
from typing import Literal

from normalcy.types.band import LevelChange
from normalcy.types.policy import Onset, Severity, Side
from normalcy.types.series import Series


@dataclass(frozen=True)
class Alert:
    """One unbroken stretch of firing, from its first firing sample to its last.

    `value` is its worst sample, and `lower`, `expected` and `upper` what was normal at that time.
    For a sudden change inside the band, the bound on its side is how far it could have moved.
    `test` began it, and `critical_from` is None while it is a warning. `change` is what that
    test saw, if it saw a jump, a step or a creep. For a frozen value it says where and since when.
    """

    series: Series
    start: int
    end: int
    direction: Side
    severity: Severity
    ev: float
    value: float
    lower: float
    expected: float
    upper: float
    critical_from: int | None = None
    test: Onset = "lasting"
    change: LevelChange | None = None


@dataclass(frozen=True)
class RunningOut:
    """A series at `value`, whose recurring peak or busy level is `level`, and when it is full.

    `rate` is that of a fill under way, a day, and otherwise 0. It is negative towards a floor.
    Once the alert is resolved, `value` and `limit` are the latest, and the rest is as it fired.
    """

    value: float
    level: float
    limit: float
    reaches_limit: int
    rate: float = 0.0
    fills: bool = True


@dataclass(frozen=True)
class Notice:
    """An alert that the agent judged itself, on its way to a receiver.

    With `running_out` it is about a limit and no band, and may fire beside one that is. The limit
    is then the bound of `alert` on its side, `expected` is the level, and `test` says nothing.
    """

    job: str
    status: Literal["firing", "resolved"]
    alert: Alert
    reason: str
    unit: str
    labels: dict[str, str]
    annotations: dict[str, str]
    query: str = ""
    link: str = ""
    running_out: RunningOut | None = None
