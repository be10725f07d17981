"""Forecasting every series on request, where a run does those with a limit or an exception."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from normalcy.config.fields import did_you_mean
from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.forecast.outlook import LONGEST_HISTORY
from normalcy.queries.forecast_inputs import ForecastInputs, gather_inputs, hourly_loads
from normalcy.run.blocks.forecasts import forecast_block
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job
from normalcy.run.inputs import Inputs, JobInput
from normalcy.store.store import Store
from normalcy.types.days import midnight
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.series import DAY, Frame, Series


@dataclass(frozen=True)
class Findings:
    """One block of a job. A series with too short a history has no forecast."""

    job: Job
    series: tuple[Series, ...]
    forecasts: Mapping[Series, Forecast]
    pathologies: tuple[Pathology, ...]


def forecast_job(source: JobInput, inputs: Inputs, may_be_floor: bool) -> Iterator[Findings]:
    """With `may_be_floor`, each series decides whether the limit is one to fall to."""
    job, needs, today = source.job, None, None
    if inputs.config and inputs.store:
        needs = _job_inputs(inputs.config, job, inputs.store, inputs)
    else:  # all of a file counts, and so does a last day that is whole
        job = job.model_copy(update={"history": LONGEST_HISTORY * DAY})
        today = midnight(inputs.now + job.step, job.zone)
    for frame in source.frames():
        wanted = replace(needs or _file_inputs(frame, job), listed=frozenset(frame.series))
        found = forecast_block(frame, job, wanted, inputs.now, today=today)
        forecasts = {one.series: one for one in found.forecasts}
        if may_be_floor:
            forecasts |= {
                one.series: one for one in _as_floors(found.forecasts, frame, job, wanted, today)
            }
        yield Findings(job, frame.series, forecasts, found.pathologies)


def _as_floors(
    forecasts: tuple[Forecast, ...],
    frame: Frame,
    job: Job,
    needs: ForecastInputs,
    today: int | None,
) -> tuple[Forecast, ...]:
    """`--limit` is taken for a floor if the series began above it and is not rising."""
    above = frozenset(
        one.series
        for one in forecasts
        if one.limit is not None
        and one.slope_per_day <= 0
        and (
            one.values.min(initial=one.current) > one.limit
            or (one.limit == 0 and one.values[:1].sum() > 0)
        )
    )
    if not above:
        return ()
    turned = job.capacity.model_copy(
        update={"limit": None, "floor": job.capacity.limit, "what_if": ()}
    )
    job = job.model_copy(update={"capacity": turned})
    rows = [row for row, one in enumerate(frame.series) if one in above]
    return forecast_block(frame.take(rows), job, needs, forecasts[0].made, today=today).forecasts


def _job_inputs(config: Config, job: Job, store: Store, inputs: Inputs) -> ForecastInputs:
    name = job.capacity.driver
    if name is not None and all(one.job.name != name for one in inputs.jobs):
        driver = config.job(name)
        fetch_job(driver, config.sources[driver.source].open(), store, inputs.now, Control())
    return gather_inputs(config, job, store, inputs.now)


def _file_inputs(frame: Frame, job: Job) -> ForecastInputs:
    """In a file, a column stands where a configuration has a query or a job."""
    capacity, loads = job.capacity, {}
    limit = capacity.floor if capacity.limit is None else capacity.limit
    named = (limit, capacity.driver, capacity.cores)
    resources = [one for one in frame.series if one.name not in named]
    if capacity.driver is not None:
        driver = job.model_copy(update={"name": capacity.driver})
        (load,) = hourly_loads(driver, job, _column(frame, capacity.driver, "--driver"))
        loads = dict.fromkeys(resources, load)
    option = "--floor" if capacity.limit is None else "--limit"
    return ForecastInputs(
        limits={} if limit is None else dict.fromkeys(resources, _number(limit, frame, option)),
        cores=dict.fromkeys(resources, _number(capacity.cores, frame, "--cores")),
        loads=loads,
    )


def _number(amount: float | str, frame: Frame, option: str) -> float:
    if not isinstance(amount, str):
        return amount
    values = _column(frame, amount, option).values[0]
    if np.isnan(values).all():
        raise InputError(f'{option}: the column "{amount}" is empty. Give a number instead')
    return float(values[~np.isnan(values)][-1])


def _column(frame: Frame, name: str, option: str) -> Frame:
    names = [one.name for one in frame.series]
    if name not in names:
        raise InputError(f'{option}: the file has no column "{name}". {did_you_mean(name, names)}')
    return frame.take([names.index(name)])
