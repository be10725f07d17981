"""What a job's settings mean for its forecasts, and bringing those up to the latest sample."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from normalcy.config.job import Job
from normalcy.forecast.present import Deadlines, bring_up_to_date
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.pathologies import resource_of
from normalcy.types.forecast import Forecast, Kind, Summary
from normalcy.types.policy import Alerting
from normalcy.types.series import NAME_LABEL, Frame, Series

_FLOWS = {
    *("cpu", "latency", "duration", "requests", "throughput", "bandwidth", "traffic", "network"),
    *("net", "iops", "io", "busy", "read", "reads", "write", "writes", "written", "rate"),
}
_STOCKS = {
    *("disk", "filesystem", "fs", "inode", "inodes", "volume", "storage", "space", "quota"),
    *("memory", "mem", "ram", "rss", "heap", "swap", "connections", "fds", "descriptors"),
}


def kind_of(job: Job, series: Series) -> Kind | None:
    """By the settings, or else by the names. None leaves it to the samples."""
    capacity, words = job.capacity, _words(job, series)
    if capacity.kind != "auto":
        return capacity.kind
    if capacity.resource in ("cpu", "memory"):
        return "saturates" if capacity.resource == "cpu" else "fills"
    is_rate = job.unit.endswith("/s") or re.search(r"\bi?rate\s*\(", job.query)
    if is_rate or words & _FLOWS or capacity.shift or capacity.summary == "busy":
        return "saturates"
    return "fills" if words & _STOCKS else None


def summary_of(job: Job, series: Series) -> Summary | None:
    """A CPU that is flat out for one hour, in a nightly task, has not run out."""
    summary = job.capacity.summary
    if summary == "peak" and (resource_of(job) == "cpu" or "cpu" in _words(job, series)):
        return "busy"
    return None if summary == "auto" else summary


def capacity_alerting(job: Job, series: Series) -> Alerting:
    return job.capacity.alerts or job.policy.for_series(series).alerts


def at_latest_sample(
    forecasts: Iterable[Forecast], frame: Frame, job: Job, inputs: ForecastInputs, now: int
) -> tuple[Forecast, ...]:
    """Those whose series still report. No stretch is left out here: a leak fills memory too."""
    rows, capacity = {series: row for row, series in enumerate(frame.series)}, job.capacity
    deadlines = Deadlines(capacity.red, capacity.yellow, capacity.critical)
    low, high = job.valid_range
    found = []
    for one in forecasts:
        values = frame.values[rows[one.series]]
        invalid = (values < (-np.inf if low is None else low)) | (
            values > (np.inf if high is None else high)
        )
        values, limit = np.where(invalid, np.nan, values), inputs.limits.get(one.series)
        if fresh := bring_up_to_date(one, frame.grid, values, limit, now, deadlines):
            runway = fresh.runway and replace(fresh.runway, paired_by=inputs.paired_by)
            found.append(replace(fresh, runway=runway))
    return tuple(found)


def _words(job: Job, series: Series) -> set[str]:
    return set(re.findall("[a-z]+", f"{job.name} {series.get(NAME_LABEL)}".lower()))
