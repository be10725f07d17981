"""The daily part of forecasting: which series of a block need a forecast, and learning those."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.job import Job
from normalcy.config.week import WEEKDAYS
from normalcy.forecast.capacity import Forecaster
from normalcy.forecast.working_hours import working_hours
from normalcy.queries.capacity import at_latest_sample, kind_of, summary_of
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.pathologies import exclusions_for, find_pathologies
from normalcy.stats.hours import Hours
from normalcy.types.days import midnight
from normalcy.types.exception import Excursion
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.pieces import gather
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, Floats, Frame, Grid, Series


@dataclass(frozen=True)
class BlockForecasts:
    forecasts: tuple[Forecast, ...] = ()
    pathologies: tuple[Pathology, ...] = ()


def forecast_block(
    frame: Frame,
    job: Job,
    inputs: ForecastInputs,
    now: int,
    excursions: Iterable[Excursion] = (),
    today: int | None = None,
) -> BlockForecasts:
    """Forecast the series that have a limit or are on the EV lists.

    `frame` is the block's whole history, and `excursions` are its exceptions not yet stored. Only
    the days before `today` are learned from, so that a run and a command agree at any hour.
    """
    if not frame.values.size:
        return BlockForecasts()
    pathologies = find_pathologies(frame, job, inputs)
    listed = {*inputs.listed, *inputs.limits, *_largest(excursions, inputs.newly_listed)}
    # The first day of the history may have been cut short.
    today = today or midnight(now, job.zone)
    first = min(max(frame.grid.start, today - job.history + DAY), today - max(DAY, job.step))
    grid = Grid.spanning(first, today, frame.grid.step)
    rows = [row for row, one in enumerate(frame.series) if one in listed]
    if not rows:
        return BlockForecasts((), tuple(pathologies))
    forecaster = _forecaster(job, Hours.of(grid, job.zone), now)
    ill = exclusions_for(pathologies, frame)
    notes = {one.labels: f"a {one.reason} is left out of its trend" for one in ill}
    plan = job.plan(grid.start, grid.end, (*inputs.marked, *ill))
    learned = []
    for row in rows:
        series, own = (
            frame.series[row],
            gather([frame.take([row]).between(grid.start, today)], grid),
        )
        load, limit = inputs.loads.get(series), inputs.limits.get(series)
        driver = load.on(forecaster.hours) if load else None
        kind = kind_of(job, series) if limit is not None else None
        summary = summary_of(job, series)
        one = replace(forecaster, kind=kind, summary=summary).learn(
            series, _clean(own, plan), limit, driver
        )
        if one and one.course:
            note = one.course.note or notes.get(series.labels, "")
            learned.append(replace(one, course=replace(one.course, note=note)))
    return BlockForecasts(at_latest_sample(learned, frame, job, inputs, now), tuple(pathologies))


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
        worked=worked,
        what_ifs=[(one.capacity, one.load) for one in capacity.what_if],
    )


def _largest(excursions: Iterable[Excursion], count: int) -> list[Series]:
    scores: dict[str, dict[Series, float]] = {"above": {}, "below": {}}
    for one in excursions:
        scores[one.side][one.series] = scores[one.side].get(one.series, 0) + one.score
    return [series for side in scores.values() for series, _ in Counter(side).most_common(count)]


def _clean(frame: Frame, plan: Plan) -> Floats:
    """The frame's one row, without what the plan leaves out."""
    (series,), (values,), (low, high) = frame.series, frame.values, plan.valid_range
    values = np.where((values >= low) & (values <= high), values, np.nan)
    for exclusion in plan.exclusions:
        if exclusion.leaves_out and series.has(exclusion.labels):
            values[frame.grid.locate(exclusion.start, exclusion.end)] = np.nan
    cleaned: Floats = values
    return cleaned
