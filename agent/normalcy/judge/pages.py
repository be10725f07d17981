"""Pages, as the person on call gets them."""

from collections.abc import Iterable

from normalcy.types.alert import Alert
from normalcy.types.series import HOUR

REPEAT = 4 * HOUR
"""An alert pages again this often while it fires, as with Alertmanager's defaults."""


def page_times(start: int, end: int) -> range:
    """For an alert that fires from `start` up to and including `end`."""
    return range(start, end + 1, REPEAT)


def count_pages(alerts: Iterable[Alert]) -> int:
    return sum(len(page_times(alert.start, alert.end)) for alert in alerts)


def count_critical_pages(alerts: Iterable[Alert], since: int | None = None) -> int:
    """An alert that was critical before `since` counts only for its repeats from then on."""
    return sum(
        since is None or time >= since
        for alert in alerts
        if alert.critical_from
        for time in page_times(alert.critical_from, alert.end)
    )
