"""Alerts scored against labelled events, as the person on call would count them.

An alert pages when it starts, and again every four hours that it keeps firing. A page within
15 minutes (or one step) of an event catches it, and every other page is false.

A data set is a folder of `NAME.csv.gz` files, with `index.csv` (`file`, `step_seconds`, `days`,
`train_end`) and `labels.csv` (`file`, `start`, `end`, `culprits`).
"""

import csv
import gzip
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

import numpy as np

from normalcy.types.series import DAY, HOUR, MINUTE, WEEK

Span: TypeAlias = tuple[int, int]
"""The first and last time at which an alert fires."""

WARM_UP = 14 * DAY

_SHORTEST = 21 * DAY
_REPEAT = 4 * HOUR
_SLACK = 15 * MINUTE
_SUSPECTS = 3


@dataclass(frozen=True)
class Event:
    """A labelled event, widened by the slack on both sides."""

    start: float
    end: float
    culprits: frozenset[str]
    slack: float = 0


@dataclass(frozen=True)
class Case:
    """A file, the stretch of it that is scored, and the events that begin there."""

    path: Path
    start: float
    end: float
    events: tuple[Event, ...]

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(".csv.gz")


@dataclass(frozen=True)
class Tally:
    events: int
    caught: int
    false_pages: int
    weeks: float

    @property
    def f1(self) -> float:
        return 2 * self.caught / (self.events + self.caught + self.false_pages)


@dataclass(frozen=True)
class Score:
    """F1 and recall are means over the tallies that have events, and None if none has."""

    f1: float | None
    recall: float | None
    false_pages_per_week: float


def read_cases(folder: Path, *, joint: bool = False) -> list[Case]:
    """Single series are scored from day 14, if they have 21. `joint` sets are from `train_end`."""
    labels = _rows(folder / "labels.csv")
    cases = []
    for row in _rows(folder / "index.csv"):
        path, length = folder / row["file"], float(row["days"]) * DAY
        if length < _SHORTEST and not joint:
            continue
        with gzip.open(path, "rt") as file:
            first = float(next(csv.DictReader(file))["timestamp"])
        start = float(row["train_end"]) if joint else first + WARM_UP
        own = [label for label in labels if label["file"] == row["file"]]
        events = _events(own, start, slack=max(_SLACK, float(row["step_seconds"])))
        cases.append(Case(path, start, first + length, events))
    return cases


def tally(case: Case, alerts: Iterable[Span]) -> Tally:
    pages = np.array([page for start, end in alerts for page in range(start, end + 1, _REPEAT)])
    pages = pages[(pages >= case.start)][:, None]
    hits = (pages >= [e.start for e in case.events]) & (pages <= [e.end for e in case.events])
    return Tally(
        events=len(case.events),
        caught=int(hits.any(axis=0).sum()),
        false_pages=int((~hits.any(axis=1)).sum()),
        weeks=(case.end - case.start) / WEEK,
    )


def score(tallies: Sequence[Tally]) -> Score:
    eventful = [one for one in tallies if one.events]
    return Score(
        fmean(one.f1 for one in eventful) if eventful else None,
        fmean(one.caught / one.events for one in eventful) if eventful else None,
        sum(one.false_pages for one in tallies) / sum(one.weeks for one in tallies),
    )


def share_covered(start: float, end: float, alerts: Iterable[Span]) -> float:
    """The share of a stretch during which some alert fires."""
    total, reached = 0.0, start
    for first, last in sorted(alerts):
        last = min(last, end)
        total += max(0.0, last - max(first, reached))
        reached = max(reached, last)
    return total / (end - start)


def suspect_shares(case: Case, incidents: Sequence[tuple[int, Sequence[str]]]) -> list[float]:
    """For each caught event, the share of its first incident's top suspects that are culprits.

    An incident is its start and its suspects, the likeliest first.
    """
    shares = []
    for event in case.events:
        during = [suspects for start, suspects in incidents if event.start <= start <= event.end]
        if during and (top := min(_SUSPECTS, len(event.culprits))):
            shares.append(len(event.culprits.intersection(during[0][:top])) / top)
    return shares


def _events(labels: list[dict[str, str]], scored_from: float, slack: float) -> tuple[Event, ...]:
    """Labels whose slacks touch are one event."""
    events: list[Event] = []
    for label in sorted(labels, key=lambda label: float(label["start"])):
        start, end = float(label["start"]), float(label["end"])
        event = Event(start - slack, end + slack, frozenset(label["culprits"].split()), slack)
        if events and event.start <= (last := events[-1]).end:
            culprits = last.culprits | event.culprits
            events[-1] = Event(last.start, max(last.end, event.end), culprits, slack)
        elif start >= scored_from:
            events.append(event)
    return tuple(events)


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
