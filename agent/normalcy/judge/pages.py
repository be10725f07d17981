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
