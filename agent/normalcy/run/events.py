"""Known events, and how a series' pages fell among them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from normalcy.judge.pages import page_times
from normalcy.types.alert import Alert
from normalcy.types.series import MINUTE, Series

_SLACK = 15 * MINUTE


@dataclass(frozen=True, order=True)
class Event:
    """From `start` up to and including `end`. Without `series`, it is about any of them."""

    start: int
    end: int
    series: str = ""
    labels: tuple[tuple[str, str], ...] = ()

    def concerns(self, series: Series) -> bool:
        named = self.series in ("", series.name)
        return named or (bool(self.labels) and series.has(self.labels))

    def holds(self, time: int, slack: int) -> bool:
        return self.start - slack <= time <= self.end + slack


def slack_for(step: int) -> int:
    """How far outside an event a page still counts for it. People note times roughly."""
    return max(_SLACK, step)


def merged(events: Iterable[Event], slack: int) -> list[Event]:
    """By start. Events of the same series are one where a page could count for both."""
    found: dict[str, list[Event]] = {}
    for event in sorted(events):
        own = found.setdefault(event.series, [])
        if own and event.start - own[-1].end <= 2 * slack:
            own[-1] = replace(own[-1], end=max(own[-1].end, event.end))
        else:
            own.append(event)
    return sorted(event for own in found.values() for event in own)


def first_page(event: Event, alerts: Iterable[Alert], slack: int) -> tuple[int, Alert] | None:
    """The page that caught an event, and its alert."""
    pages = [
        (page, alert)
        for alert in alerts
        for page in page_times(alert.start, alert.end)
        if event.holds(page, slack)
    ]
    return min(pages, key=lambda pair: pair[0], default=None)


def other_pages(alert: Alert, events: Sequence[Event], slack: int) -> list[int]:
    """An alert's pages that fall in none of the events."""
    pages = page_times(alert.start, alert.end)
    return [page for page in pages if not any(event.holds(page, slack) for event in events)]
