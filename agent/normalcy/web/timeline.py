"""A week of alerts as rows of bars, at positions in percent."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from normalcy.chart.axes import time_ticks
from normalcy.queries.firing import Raised
from normalcy.types.incident import Incident
from normalcy.types.series import WEEK, Series

_ROWS, _BARS = 20, 200


@dataclass(frozen=True)
class Timeline:
    """`rows` are the series with the most time in alert, and `others` the alerts of the rest."""

    end: int
    ticks: dict[int, str]
    rows: list[list[Raised]]
    others: list[Raised]
    other_series: int
    incidents: Sequence[Incident]

    def left(self, time: int) -> float:
        return round(100 * min(1, max(0, 1 - (self.end - time) / WEEK)), 2)

    def width(self, start: int, end: int) -> float:
        return round(self.left(end) - self.left(start), 2)


def week_timeline(
    alerts: Sequence[Raised], incidents: Sequence[Incident], now: int, zone: tzinfo
) -> Timeline:
    by_series: defaultdict[tuple[str, Series], list[Raised]] = defaultdict(list)
    for one in alerts:
        by_series[one.job.name, one.alert.series].append(one)
    rows = sorted(by_series.values(), key=_weight, reverse=True)
    others = sorted((one for row in rows[_ROWS:] for one in row), key=lambda one: _weight([one]))
    ticks, rest = time_ticks(now - WEEK, now, zone), len(rows[_ROWS:])
    return Timeline(now, ticks, rows[:_ROWS], others[-_BARS:], rest, incidents[:_BARS])


def _weight(alerts: Sequence[Raised]) -> tuple[int, int]:
    """Time in critical alerts, and then in any."""
    spans = [(one.alert.severity, one.alert.end - one.alert.start + one.job.step) for one in alerts]
    return sum(span for kind, span in spans if kind == "critical"), sum(span for _, span in spans)
