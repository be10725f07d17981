"""A backtest's pages beside those of something else."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from normalcy.errors import NormalcyError
from normalcy.judge.matching import Event, Firing, Kind, pages_of
from normalcy.judge.thresholds import Span
from normalcy.run.backtest import SeriesBacktest
from normalcy.run.inputs import Inputs
from normalcy.types.series import WEEK, Series

Status = Literal["compared", "no_counterpart", "failed", "skipped"]
Judged = dict[str, dict[Series, Span]]


@dataclass(frozen=True)
class RuleOutcome:
    """`jobs` read the same metrics. `uncovered` are its alerts on what none of them judged."""

    name: str
    status: Status
    reason: str = ""
    jobs: tuple[str, ...] = ()
    uncovered: tuple[Firing, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """`rules` is empty if it is with another configuration."""

    start: int
    end: int
    events: Sequence[Event]
    rules: Sequence[RuleOutcome] = ()

    @property
    def theirs(self) -> list[Firing]:
        return [one for event in self.events for one in event.theirs]

    @property
    def ours(self) -> list[Firing]:
        return [one for event in self.events for one in event.ours]

    @property
    def median_gain(self) -> int | None:
        gains = [event.gained for event in self.events if event.gained is not None]
        return round(float(np.median(gains))) if gains else None

    def of_kind(self, kind: Kind) -> list[Event]:
        return [event for event in self.events if event.kind == kind]

    def pages(self, kind: Kind) -> tuple[int, int]:
        """Theirs and ours, in the events of this kind."""
        events = self.of_kind(kind)
        return sum(pages_of(e.theirs) for e in events), sum(pages_of(e.ours) for e in events)

    def per_week(self, pages: int) -> float:
        return pages * WEEK / max(1, self.end - self.start)


def judged_spans(inputs: Inputs, results: Sequence[SeriesBacktest]) -> Judged:
    """By job and series. A result says only for how long it was judged, up to its last sample."""
    by_series = {(one.job.name, one.series): one for one in results if one.judged}
    spans: Judged = {}
    for one in inputs.jobs:
        for frame in one.frames():
            for series, row in zip(frame.series, frame.values, strict=True):
                result, times = by_series.get((one.job.name, series)), frame.grid.times
                if result and (seen := times[~np.isnan(row)]).size:
                    last = int(seen[-1])
                    starts = (alert.start for alert in result.alerts)
                    first = min([last + frame.grid.step - result.judged, *starts])
                    spans.setdefault(one.job.name, {})[series] = (first, last)
    return spans


def judged_time(inputs: Inputs, judged: Judged) -> Span:
    spans = [span for own in judged.values() for span in own.values()]
    start = max(inputs.since or 0, min((first for first, _ in spans), default=inputs.now))
    end = max((last for _, last in spans), default=start)
    if end <= start:
        raise NormalcyError(
            "--against: nothing was judged, so there is nothing to compare. "
            "Run the backtest without it to see why"
        )
    return start, end


def paging(results: Sequence[SeriesBacktest], start: int, end: int) -> list[Firing]:
    """The alerts that page, cut to this time."""
    return [
        Firing.within(
            (start, end),
            result.job.name,
            alert.series,
            (alert.start, alert.end),
            result.job.labels.get("severity", alert.severity),
        )
        for result in results
        if result.job.policy.for_series(result.series).alerts != "digest"
        for alert in result.alerts
        if alert.end >= start and alert.start <= end
    ]
