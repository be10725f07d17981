"""Filling the report's templates."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from normalcy.chart.plot import Plot
from normalcy.config.job import Job
from normalcy.digest import forecasts, phrases
from normalcy.digest.links import page_id
from normalcy.digest.summary import SUSPECTS, URGENCY, categories, headline, lead, telling_forecasts
from normalcy.report.charts import control_plot, exception_plot, forecast_plot
from normalcy.report.contents import AboutSeries, Contents, Key, SeriesPast
from normalcy.templating import Templates
from normalcy.types.digest import ControlChart, TopEntry
from normalcy.types.forecast import PastForecast
from normalcy.types.series import Series

SAY = SimpleNamespace(**vars(phrases) | vars(forecasts))
"""The functions that templates word things with."""

_Record = TypeVar("_Record", bound=AboutSeries)


@dataclass(frozen=True)
class Hindsight:
    """How an earlier forecast has done, as of the last day seen since. `covered` is a share."""

    made: int
    reaches_limit: int | None
    time: int
    expected: float
    actual: float
    covered: float

    @classmethod
    def of(cls, past: PastForecast) -> "Hindsight":
        ahead, seen = past.projection, np.flatnonzero(np.isfinite(past.actual))
        inside, last = (ahead.lower <= past.actual) & (past.actual <= ahead.upper), seen[-1]
        return cls(
            past.made,
            past.reaches_limit,
            int(ahead.times[last]),
            ahead.expected[last],
            past.actual[last],
            inside[seen].mean(),
        )


class Pages:
    """`live` is the visit that the running agent answers. The static report has none."""

    def __init__(self, contents: Contents, templates: Templates, live: object = None) -> None:
        self._contents, self._templates, self._live = contents, templates, live
        digest = contents.digest
        self._zone = ZoneInfo(digest.timezone)
        self._standings = _by_series(contents.standings)
        self._entries = _by_series(digest.above + digest.below)
        self._forecasts = _by_series(digest.forecasts)
        self._shifted = _by_series(digest.shifted)
        self._pathologies = _by_series(digest.pathologies)
        self._stopped = _by_series(digest.stopped)

    def overview(self, charts: Mapping[Key, ControlChart | None]) -> str:
        """`charts` has an entry for each series that has a page."""

        def sparkline(entry: TopEntry) -> Plot | None:
            chart = charts.get((entry.job, entry.series))
            return control_plot(chart, entry.unit, self._zone, small=True) if chart else None

        contents = self._contents
        return self._render(
            "index.html",
            rows=contents.rows,
            earlier=contents.earlier,
            sparkline=sparkline,
            forecasts=telling_forecasts(contents.digest),
            headline=headline(contents.digest),
            lead=lead(contents.digest),
            learning=contents.learning,
            categories=categories(contents.digest),
            pages=[page_id(*key) for key in charts],
        )

    def series(self, job: Job, series: Series, history: SeriesPast, **live: object) -> str:
        """`live` is what a live page has besides, or instead."""
        key, digest, zone = (job.name, series), self._contents.digest, self._zone
        chart, days = history.chart, history.days
        forecast = next(iter(self._forecasts[key]), None)
        other = forecast.other_shift if forecast else None
        page = partial(
            self._render,
            "series.html",
            job=job,
            series=series,
            standing=next(iter(self._standings[key]), None),
            entries=self._entries[key],
            shifted=self._shifted[key],
            pathologies=self._pathologies[key],
            stopped=self._stopped[key],
            incidents=[
                incident
                for incident in self._contents.incidents
                if any((one.job, one.series) == key for one in incident.suspects[:SUSPECTS])
            ],
            week=control_plot(chart, job.unit, zone)
            if chart and np.isfinite(chart.values).any()
            else None,
            days=exception_plot(days, digest.end, job.unit, job.zone) if days else None,
            forecasts=[
                (one, forecast_plot(one, past, zone))
                for one, past in ((forecast, history.forecasts), (other, []))
                if one
            ],
            hindsight=[Hindsight.of(past) for past in reversed(history.forecasts)],
            deploys=history.deploys,
        )
        return page(**live)

    def _render(self, name: str, /, **context: object) -> str:
        return self._templates.render(
            f"report/{name}",
            digest=self._contents.digest,
            live=self._live,
            zone=self._zone,
            say=SAY,
            page_id=page_id,
            urgency=URGENCY,
            suspects=SUSPECTS,
            **context,
        )


def _by_series(records: Iterable[_Record]) -> defaultdict[Key, list[_Record]]:
    grouped = defaultdict(list)
    for record in records:
        grouped[record.job, record.series].append(record)
    return grouped
