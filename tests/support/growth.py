"""Histories with a known future, for testing forecasts."""

from dataclasses import replace

import numpy as np

from normalcy.config.job import Job
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.run.blocks.forecasts import forecast_block
from normalcy.types.days import midnight
from normalcy.types.series import DAY, HOUR, Frame, Grid, Series

MONDAY = 1_704_067_200  # 2024-01-01
SERIES = Series.named("disk")


def days(count, step=HOUR):
    """The time of each sample, in days since `MONDAY`."""
    return np.arange(0, count * DAY, step) / DAY


def day_of(time):
    return None if time is None else (time - MONDAY) / DAY


def noise(times, sd=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(times))


def frame_of(*rows, step=HOUR):
    names = [SERIES, *(Series.named(f"disk{n}") for n in range(1, len(rows)))]
    return Frame(Grid(MONDAY, step, len(rows[0])), tuple(names), np.array(rows, float))


def job_with(name="disks", unit="", timezone="UTC", **capacity):
    return Job(name=name, source="s", query="q", unit=unit, timezone=timezone, capacity=capacity)


def forecast_of(values, step=HOUR, inputs=None, **settings):
    """The forecast of a series that is on the EV lists, made at its last sample."""
    frame, job = frame_of(values, step=step), job_with(**settings)
    limit = settings.get("limit", settings.get("floor"))
    limits = {} if limit is None else {SERIES: limit}
    inputs = replace(inputs or ForecastInputs(), listed=frozenset([SERIES]), limits=limits)
    today = midnight(frame.grid.end, job.zone)  # as in a file, a last day that is whole counts
    forecasts = forecast_block(frame, job, inputs, frame.grid.end - step, today=today).forecasts
    return forecasts[0] if forecasts else None
