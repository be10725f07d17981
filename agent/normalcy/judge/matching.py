"""Two lists of alerts, sorted into the events that they are about."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from normalcy.judge.pages import page_times
from normalcy.judge.thresholds import Span
from normalcy.types.series import MINUTE, Series

SLACK = 15 * MINUTE
"""Alerts this close count as overlapping: a short one may end while the other side still waits."""

Kind = Literal["both", "gone", "new"]


@dataclass(frozen=True)
class Firing:
    """An alert of the rule or job `name`, from `start` up to and including `end`.

    `before` is how long it had already fired when the time that is compared began.
    """

    name: str
    series: Series
    start: int
    end: int
    severity: str = ""
    before: int = 0

    @classmethod
    def within(cls, time: Span, name: str, series: Series, fired: Span, severity: str) -> Self:
        start = max(time[0], fired[0])
        return cls(name, series, start, min(time[1], fired[1]), severity, start - fired[0])


def pages_of(firings: Iterable[Firing]) -> int:
    return sum(
        time >= one.start for one in firings for time in page_times(one.start - one.before, one.end)
    )


@dataclass(frozen=True)
class Event:
    """Alerts about one thing, each side by start. `theirs` are of what is compared against."""

    theirs: tuple[Firing, ...]
    ours: tuple[Firing, ...]

    @property
    def kind(self) -> Kind:
        return "both" if self.theirs and self.ours else "gone" if self.theirs else "new"

    @property
    def start(self) -> int:
        return min(one.start for one in self.theirs + self.ours)

    @property
    def end(self) -> int:
        return max(one.end for one in self.theirs + self.ours)

    @property
    def gained(self) -> int | None:
        """How many seconds sooner we page. It is negative if we are later."""
        return self.theirs[0].start - self.ours[0].start if self.kind == "both" else None


def shared_labels(one: Series, other: Series) -> set[str] | None:
    """The names of the labels that both have, or None if they disagree on any."""
    values = dict(one.labels)
    shared = {name: value for name, value in other.labels if name in values}
    return set(shared) if all(values[name] == shared[name] for name in shared) else None


def match(
    theirs: Sequence[Firing], ours: Sequence[Firing], alike: Callable[[Firing, Firing], bool]
) -> list[Event]:
    """Events by start. Every alert is in exactly one. `alike` is given theirs and then ours."""
    firings = [*theirs, *ours]
    order = sorted(range(len(firings)), key=lambda number: firings[number].start)
    leaders = list(range(len(firings)))

    def leader(number: int) -> int:
        while leaders[number] != number:
            leaders[number] = leaders[leaders[number]]
            number = leaders[number]
        return number

    recent: dict[bool, list[int]] = {False: [], True: []}
    for number in order:
        own = number >= len(theirs)
        reach = firings[number].start - SLACK
        recent[not own] = [other for other in recent[not own] if firings[other].end >= reach]
        for other in recent[not own]:
            if alike(firings[min(number, other)], firings[max(number, other)]):
                leaders[leader(number)] = leader(other)
        recent[own].append(number)
    groups: dict[int, tuple[list[Firing], list[Firing]]] = defaultdict(lambda: ([], []))
    for number in order:
        groups[leader(number)][number >= len(theirs)].append(firings[number])
    return [Event(tuple(before), tuple(after)) for before, after in groups.values()]
