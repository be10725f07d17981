"""Run-aways and leaks in a block of series: put into words, and kept out of learning."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from normalcy.config.job import Job
from normalcy.forecast.pathologies import Climb, find_leaks, find_runaways, may_leak
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.stats.hours import Hours
from normalcy.types.forecast import Pathology
from normalcy.types.plan import Exclusion
from normalcy.types.series import HOUR, Floats, Frame, Series
from normalcy.wording import format_value

_WORDS = {"cpu": {"cpu"}, "memory": {"memory", "mem", "ram", "rss", "heap"}}
_NOT_USAGE = {"free", "idle", "available", "avail", "total", "limit", "cache", "cached", "temp"}
_PROOFS = {
    "restart": "and dropped back at a restart",
    "precedent": "as it did before its last restart",
    "load": "while its load did not grow",
}


def resource_of(job: Job) -> str:
    """`cpu`, `memory` or `other`. A name such as `free_memory` is no measure of use."""
    if job.capacity.resource != "auto":
        return job.capacity.resource
    words = set(re.findall("[a-z]+", job.name.lower()))
    if words & _NOT_USAGE or job.capacity.floor is not None:
        return "other"
    return next((resource for resource, names in _WORDS.items() if words & names), "other")


def find_pathologies(frame: Frame, job: Job, inputs: ForecastInputs) -> list[Pathology]:
    resource = resource_of(job)
    if resource == "other" or not frame.values.size or frame.grid.step > HOUR:
        return []
    hours = Hours.of(frame.grid, job.zone)
    minima = hours.minima(frame.values)
    kind: Literal["runaway", "leak"] = "runaway" if resource == "cpu" else "leak"
    found = (
        _runaways(frame.series, minima, job, inputs)
        if kind == "runaway"
        else _leaks(frame.series, minima, hours, job, inputs)
    )
    return [
        Pathology(
            job.name,
            series,
            kind,
            int(hours.starts[episode.first]),
            min(int(hours.starts[episode.stop - 1]) + HOUR, frame.grid.end),
            evidence,
        )
        for series, episode, evidence in found
    ]


def exclusions_for(pathologies: Sequence[Pathology], frame: Frame) -> list[Exclusion]:
    """A series that is ill for most of its history keeps it: there would be nothing to learn."""
    ill: Counter[Series] = Counter()
    for one in pathologies:
        ill[one.series] += one.end - one.start
    chronic = {
        series
        for series, values in zip(frame.series, frame.values, strict=True)
        if series in ill and ill[series] > np.count_nonzero(values == values) * frame.grid.step / 2
    }
    return [
        Exclusion(one.start, one.end, one.kind, one.series.labels)
        for one in pathologies
        if one.series not in chronic
    ]


def pathology_exclusions(
    history: Frame, job: Job, inputs: ForecastInputs | None = None
) -> list[Exclusion]:
    """The stretches of this history that bands must not be learned from."""
    return exclusions_for(find_pathologies(history, job, inputs or ForecastInputs()), history)


def _runaways(
    series: Sequence[Series], minima: Floats, job: Job, inputs: ForecastInputs
) -> Iterator[tuple[Series, Climb, str]]:
    usual = job.capacity.cores if isinstance(job.capacity.cores, float) else 1.0
    for one, row in zip(series, minima, strict=True):
        cores = inputs.cores.get(one) or usual
        core = 1.0 if job.unit == "cores" else (1 if job.unit == "ratio" else 100) / cores
        for episode in find_runaways(row, core):
            busy = max(1, round(episode.size / core))
            yield (
                one,
                episode,
                f"for {episode.stop - episode.first} hours its hourly minimum was "
                f"{format_value(episode.size, job.unit)} above the usual, "
                f"about {busy} busy core{'s' * (busy > 1)}",
            )


def _leaks(
    series: Sequence[Series], minima: Floats, hours: Hours, job: Job, inputs: ForecastInputs
) -> Iterator[tuple[Series, Climb, str]]:
    for row in np.flatnonzero(may_leak(minima)).tolist():
        load = inputs.loads.get(series[row])
        for episode in find_leaks(minima[row], load.on(hours).hourly if load else None):
            length = episode.stop - episode.first
            yield (
                series[row],
                episode,
                f"it climbed by {format_value(episode.size * 24 / length, job.unit)} a day "
                f"for {length / 24:.0f} days, {_PROOFS[episode.proof]}",
            )
