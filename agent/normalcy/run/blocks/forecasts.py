"""Forecasting by exception: which series of a block need a forecast, and making those."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.week import WEEKDAYS
from normalcy.forecast.capacity import Forecaster
from normalcy.forecast.screen import approaching
from normalcy.forecast.working_hours import working_hours
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.pathologies import exclusions_for, find_pathologies
from normalcy.stats.hours import Hours
from normalcy.types.exception import Excursion
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.plan import Plan
from normalcy.types.series import Floats, Frame, Series


@dataclass(frozen=True)
class BlockForecasts:
    forecasts: tuple[Forecast, ...] = ()
    pathologies: tuple[Pathology, ...] = ()


def forecast_block(
    frame: Frame, job: Job, inputs: ForecastInputs, now: int, excursions: Iterable[Excursion] = ()
) -> BlockForecasts:
    """Forecast the series that are on the EV lists or approach their limit.

    `frame` is the block's whole history, and `excursions` are its exceptions not yet stored.
    """
    if not frame.values.size:
        return BlockForecasts()
    pathologies = find_pathologies(frame, job, inputs)
    listed = {*inputs.listed, *_largest(excursions, inputs.newly_listed)}
    forecaster = _forecaster(job, Hours.of(frame.grid, job.zone), now)
    chosen = np.array([one in listed for one in frame.series])
    if inputs.limits:
        limits = np.array([inputs.limits.get(one, np.nan) for one in frame.series])
        hourly, sign = forecaster.hours.means(frame.values), forecaster.sign
        chosen |= approaching(sign * hourly, sign * limits, peak=forecaster.summary == "peak")
    ill = exclusions_for(pathologies, frame)
    notes = {one.labels: f"a {one.reason} is left out" for one in ill}
    plan = job.plan(frame.grid.start, frame.grid.end, (*inputs.marked, *ill))
    forecasts = []
    for series, hourly in _clean_hours(frame, np.flatnonzero(chosen), forecaster.hours, plan):
        load = inputs.loads.get(series)
        driver = load.on(forecaster.hours) if load else None
        forecast = forecaster.forecast(series, hourly, inputs.limits.get(series), driver)
        if forecast and (series in listed or forecast.reaches_limit is not None):
            forecasts.append(replace(forecast, note=forecast.note or notes.get(series.labels, "")))
    return BlockForecasts(tuple(forecasts), tuple(pathologies))


def _forecaster(job: Job, hours: Hours, now: int) -> Forecaster:
    capacity, worked = job.capacity, None
    if shift := capacity.shift:
        weekdays = [WEEKDAYS.index(day) for day in shift.days]
        worked = working_hours(weekdays, shift.from_hour, shift.to_hour)
    return Forecaster(
        job.name,
        job.unit,
        hours,
        now,
        is_floor=capacity.floor is not None,
        summary=capacity.summary,
        worked=worked,
        red=capacity.red,
        yellow=capacity.yellow,
        what_ifs=[(one.capacity, one.load) for one in capacity.what_if],
    )


def _largest(excursions: Iterable[Excursion], count: int) -> list[Series]:
    scores: dict[str, dict[Series, float]] = {"above": {}, "below": {}}
    for one in excursions:
        scores[one.side][one.series] = scores[one.side].get(one.series, 0) + one.score
    return [series for side in scores.values() for series, _ in Counter(side).most_common(count)]


def _clean_hours(
    frame: Frame, rows: Iterable[int], hours: Hours, plan: Plan
) -> Iterator[tuple[Series, Floats]]:
    """The hourly means of these rows, without what the plan leaves out."""
    low, high = plan.valid_range
    for row in rows:
        series, values = frame.series[row], frame.values[row]
        values = np.where((values >= low) & (values <= high), values, np.nan)
        for exclusion in plan.exclusions:
            if exclusion.leaves_out and series.has(exclusion.labels):
                values[frame.grid.locate(exclusion.start, exclusion.end)] = np.nan
        yield series, hours.means(values[None])[0]
