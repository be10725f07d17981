"""What a job's forecasts need besides its own samples. The coordinator gathers it."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from normalcy.config.job import Job
from normalcy.config.protocols import Source
from normalcy.config.schema import Config
from normalcy.errors import SourceError
from normalcy.forecast.capacity import Driver
from normalcy.forecast.matching import pair_series, pairing_labels
from normalcy.stats.hours import Hours
from normalcy.store.store import Store
from normalcy.types.plan import Exclusion
from normalcy.types.series import DAY, WEEK, Floats, Frame, Grid, Ints, Series

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Load:
    """A business driver's mean in each of the hours that begin at `starts`."""

    name: str
    unit: str
    starts: Ints
    means: Floats

    def on(self, hours: Hours) -> Driver:
        at = np.minimum(np.searchsorted(self.starts, hours.starts), len(self.starts) - 1)
        hourly = np.where(self.starts[at] == hours.starts, self.means[at], np.nan)
        return Driver(self.name, self.unit, hourly)


@dataclass(frozen=True)
class ForecastInputs:
    """`listed` series are forecast whatever their limits, and so are the `newly_listed` of each
    block that have the largest exceptions not yet in the store. Series found their `limits` by the
    labels `paired_by`."""

    listed: frozenset[Series] = frozenset()
    newly_listed: int = 0
    limits: Mapping[Series, float] = field(default_factory=dict)
    cores: Mapping[Series, float] = field(default_factory=dict)
    loads: Mapping[Series, Load] = field(default_factory=dict)
    marked: tuple[Exclusion, ...] = ()
    paired_by: tuple[str, ...] = ()

    def only(self, series: Sequence[Series]) -> ForecastInputs:
        """What one block needs, so that no more is sent to a worker."""
        return replace(
            self,
            listed=self.listed.intersection(series),
            limits={one: self.limits[one] for one in series if one in self.limits},
            cores={one: self.cores[one] for one in series if one in self.cores},
            loads={one: self.loads[one] for one in series if one in self.loads},
        )


def refresh_limits(config: Config, job: Job, store: Store, since: int, now: int) -> ForecastInputs:
    """All that a run needs between relearnings. What has been collected `since` mostly does."""
    if isinstance(limit := _limit(job), str) and since > now - DAY:
        source, series = config.sources[job.source].open(), _members(job, store)
        try:
            latest = _latest_values(job.model_copy(update={"query": limit}), source, since, now)
        except SourceError as error:
            log.warning("job %s: capacity query %s: %s", job.name, limit, error)
            return _last_limits(job, store)
        found = _paired(latest, job, series)
        if found.values and found.values.keys() >= _last_limits(job, store).limits.keys():
            return ForecastInputs(limits=found.values, paired_by=found.paired_by)
    return _gather_limits(config, job, store, now)


def gather_inputs(config: Config, job: Job, store: Store, now: int) -> ForecastInputs:
    """Call it once the job, and its driver if it has one, have been fetched.

    A failed query only warns: it must not cost the job its bands.
    """
    capacity, history = job.capacity, store.history(job)
    series = _members(job, store)
    source = config.sources[job.source].open()
    cores = _amounts(capacity.cores, job, series, source, now)
    listed = {
        entry.series
        for side in ("above", "below")
        for entry in store.exceptions.top({job.name: ""}, side, now - WEEK, now, config.digest.top)
    }
    return replace(
        _gather_limits(config, job, store, now),
        listed=frozenset(listed),
        newly_listed=math.ceil(config.digest.top / max(1, len(history.blocks()))),
        cores=cores.values if cores else {},
        loads=_stored_loads(config, job, series, store, now),
        marked=tuple(store.marks.of_job(job.name)),
    )


def hourly_loads(driver: Job, job: Job, frame: Frame) -> list[Load]:
    """Each row of the `driver` job's frame, by the hours of `job`."""
    hours = Hours.of(frame.grid, job.zone)
    return [Load(driver.name, driver.unit, hours.starts, row) for row in hours.means(frame.values)]


def _limit(job: Job) -> float | str | None:
    return job.capacity.floor if job.capacity.limit is None else job.capacity.limit


def _members(job: Job, store: Store) -> list[Series]:
    return [member.series for member in store.history(job).members()]


def _gather_limits(config: Config, job: Job, store: Store, now: int) -> ForecastInputs:
    """If the query fails, the last limits stand."""
    if (limit := _limit(job)) is None:
        return ForecastInputs()
    if found := _amounts(limit, job, _members(job, store), config.sources[job.source].open(), now):
        return ForecastInputs(limits=found.values, paired_by=found.paired_by)
    return _last_limits(job, store)


def _last_limits(job: Job, store: Store) -> ForecastInputs:
    if not (known := store.forecasts.runways(job.name)):  # an earlier release stored none
        stored = store.forecasts.latest([job.name])
        return ForecastInputs(limits={f.series: f.limit for f in stored if f.limit is not None})
    sign = 1 if job.capacity.floor is None else -1
    limits = {one: sign * runway.limit for one, runway in known}
    return ForecastInputs(limits=limits, paired_by=known[0][1].paired_by)


class _Amounts(NamedTuple):
    values: dict[Series, float]
    paired_by: tuple[str, ...] = ()


def _amounts(
    amount: float | str, job: Job, series: list[Series], source: Source, now: int
) -> _Amounts | None:
    """A number for each series that has one, or None if the query for them failed."""
    if not isinstance(amount, str):
        return _Amounts(dict.fromkeys(series, amount))
    try:
        # Sizes are often collected only once a day.
        latest = _latest_values(job.model_copy(update={"query": amount}), source, now - DAY, now)
        if not latest:
            raise SourceError("it returned no samples in the last day. Try it on the source itself")
    except SourceError as error:
        log.warning("job %s: capacity query %s: %s", job.name, amount, error)
        return None
    found = _paired(latest, job, series)
    if unpaired := [one for one in series if one not in found.values]:
        log.warning(
            "job %s: capacity query %s has no single value for %d series, such as %s. "
            "Name the labels that pair them in `capacity.match`",
            *(job.name, amount, len(unpaired), unpaired[0].name),
            extra={"once": ("unpaired", job.name, amount)},
        )
    return found


def _paired(latest: dict[Series, float], job: Job, series: list[Series]) -> _Amounts:
    values = list(latest.values())
    partners = pair_series(series, list(latest), job.capacity.match)
    choices = {one: {values[at] for at in found} for one, found in partners.items()}
    amounts = {one: min(found) for one, found in choices.items() if len(found) == 1}
    return _Amounts(amounts, pairing_labels(series, list(latest), job.capacity.match))


def _latest_values(job: Job, source: Source, since: int, now: int) -> dict[Series, float]:
    latest: dict[Series, tuple[int, float]] = {}
    for frame in source.fetch(job, Grid.spanning(since - job.step, now + 1, job.step)):
        times = frame.grid.times
        for one, row in zip(frame.series, frame.values, strict=True):
            if len(known := np.flatnonzero(~np.isnan(row))):
                sample = (int(times[known[-1]]), float(row[known[-1]]))
                latest[one] = max(sample, latest.get(one, sample))
    return {one: value for one, (_, value) in latest.items()}


def _stored_loads(
    config: Config, job: Job, series: list[Series], store: Store, now: int
) -> dict[Series, Load]:
    """A series that pairs with several of the driver's series carries their sum."""
    if job.capacity.driver is None:
        return {}
    driver = config.job(job.capacity.driver)
    history = store.history(driver)
    others = [member.series for member in history.members()]
    partners = pair_series(series, others, job.capacity.match)
    if not partners:
        log.warning(
            "job %s: no series of its driver %s pairs with any of its own. "
            "Name the labels that pair them in `capacity.match`",
            *(job.name, driver.name),
        )
    loads: dict[tuple[int, ...], Load] = {}
    parts: dict[int, Load] = {}
    wanted = sorted({at for found in partners.values() for at in found})
    for first in range(0, len(wanted), history.block_size):
        block = wanted[first : first + history.block_size]
        frame = history.read([others[at] for at in block], now - job.history, now + 1)
        parts.update(zip(block, hourly_loads(driver, job, frame), strict=True))
    for group in {tuple(found) for found in partners.values()}:
        loads[group] = _total([parts[at] for at in group])
    return {one: loads[tuple(found)] for one, found in partners.items()}


def _total(parts: list[Load]) -> Load:
    table = np.array([part.means for part in parts])
    sums = np.where(np.isnan(table).all(axis=0), np.nan, np.nansum(table, axis=0))
    return replace(parts[0], means=sums)
