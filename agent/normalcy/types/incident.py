"""Incidents: one disturbance of a system, with ranked suspects."""

from dataclasses import dataclass
from typing import Literal

from normalcy.types.series import Series


@dataclass(frozen=True)
class Suspect:
    """A series that may be behind an incident, with the evidence in words."""

    job: str
    series: Series
    score: float
    evidence: str


@dataclass(frozen=True)
class Lookalike:
    """An earlier incident with a similar signature, and what was recorded about it."""

    id: int
    start: int
    similarity: float
    problem: str
    fix: str


@dataclass(frozen=True)
class Incident:
    """`end` is the last disturbed sample so far. Suspects come most likely first.

    `members` are the jobs and series of the whole system, and `broken` names the invariants that
    were broken for at least half of the time. `others` are further systems that were disturbed
    together with `system`. A `gap` is no fault of the system's: its samples were missing.
    """

    id: int
    system: str
    start: int
    end: int
    ongoing: bool
    suspects: tuple[Suspect, ...]
    lookalikes: tuple[Lookalike, ...] = ()
    problem: str = ""
    fix: str = ""
    members: tuple[tuple[str, Series], ...] = ()
    broken: tuple[str, ...] = ()
    severity: Literal["major", "minor"] = "major"
    others: tuple[str, ...] = ()
    gap: bool = False


@dataclass(frozen=True)
class SystemStatus:
    """A system's latest judged sample. A statistic that could not be computed is None.

    `labels` are its values of the `by` labels, and `time` is None while it is still learning.
    """

    system: str
    labels: tuple[tuple[str, str], ...]
    members: int
    invariants: int = 0
    time: int | None = None
    t2: float | None = None
    t2_limit: float | None = None
    q: float | None = None
    q_limit: float | None = None
    broken_fraction: float | None = None
