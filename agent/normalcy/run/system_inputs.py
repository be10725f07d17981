"""What a system is learned and judged from: its members, their samples, bands and alerts."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.config.systems import System
from normalcy.judge.budget import Allowance
from normalcy.judge.limits import Limits
from normalcy.judge.replay import Replay, replay
from normalcy.judge.resume import until
from normalcy.queries.alerts import block_alerts
from normalcy.queries.budget import stored_allowances
from normalcy.queries.plan import plan_for
from normalcy.store.history import History
from normalcy.store.store import Store
from normalcy.systems.groups import SystemGroup, group_members
from normalcy.systems.judged import Concern, Judged, unmuted
from normalcy.systems.members import Member, coarsened, learnable, system_step
from normalcy.systems.model import SystemPlan
from normalcy.types.alert import Alert
from normalcy.types.band import Band
from normalcy.types.days import midnight
from normalcy.types.series import DAY, HOUR, WEEK, Floats, Frame, Grid, Series

log = logging.getLogger(__name__)

_Alerts: TypeAlias = dict[Series, list[Alert]]


@dataclass
class SystemInputs:
    """The stored side of one configured system, up to `now`. Its groups share what is cached.

    `allowances` are each job's widths by its budget. Those not given are read from the store.
    """

    config: Config
    store: Store
    system: System
    now: int
    allowances: dict[str, Mapping[int, Allowance]] = field(default_factory=dict)
    _blocks: dict[tuple[str, int], tuple[int, _Alerts]] = field(default_factory=dict)
    _bands: dict[tuple[str, int], dict[Series, Band]] = field(default_factory=dict)
    _replays: dict[str, tuple[int, list[Replay]]] = field(default_factory=dict)

    @cached_property
    def jobs(self) -> list[Job]:
        return sorted(self.config.jobs_named(self.system.jobs), key=lambda job: job.name)

    @cached_property
    def plan(self) -> SystemPlan:
        zone = self.config.job(self.system.jobs[0]).zone
        return SystemPlan(self.system.history, zone, self.system.sensitivity)

    @cached_property
    def groups(self) -> list[SystemGroup]:
        """A series that its source has not mentioned for a day is no longer a member."""
        members = [
            Member(job.name, one.series, "", job.unit)
            for job in self.jobs
            for one in self._histories[job.name].members()
            if one.last_seen >= self._fetched[job.name] - DAY
        ]
        groups = group_members(self.system.name, members, self.system.by, self.system.aliases)
        alone = {one.job for one in members} - {
            one.job
            for group in groups
            if len(self.jobs) == 1 or group.members[0].job != group.members[-1].job
            for one in group.members
        }
        if alone:
            log.warning(
                "system %s: no series of %s meets another. Check its `jobs`, `by` and `aliases`",
                self.system.name,
                ", ".join(sorted(alone)),
            )
        return groups

    @property
    def complete(self) -> int:
        """The time up to which every job has been fetched."""
        return min(self.now, *self._fetched.values())

    def step(self, group: SystemGroup) -> int:
        return system_step([job.step for job, _ in self._parts(group)], len(group.members))

    def samples(self, group: SystemGroup, start: int, end: int, to_learn: bool = False) -> Frame:
        """The members over `[start, end)` at the system's step, in their order."""
        grid = Grid.spanning(start, min(end, self.now + 1), self.step(group))
        rows = []
        for job, series in self._parts(group):
            frame = self._histories[job.name].read(series, grid.start, min(grid.end, self.now + 1))
            if to_learn:
                frame = learnable(frame, plan_for(job, frame, self.store.marks.of_job(job.name)))
            # PromQL rules see series at instants, so that is how their relations are learned.
            instants = self.config.sources[job.source].language == "promql"
            rows.append(coarsened(frame, grid.step, instants).values)
        return Frame(grid, tuple(one.series for one in group.members), np.vstack(rows))

    def alerts(self, group: SystemGroup, start: int, end: int) -> list[list[Alert]]:
        """Each member's alerts that bear on one day, as the backtest finds them."""
        found = []
        for job, series in self._parts(group):
            first = start - job.policy.lookback(job.step)
            alerts = self._stored_alerts(job, series, start) or {
                one.series: one.alerts for one in self._replayed(job, series, start)
            }
            found += [
                [a for a in alerts[one] if a.end >= first and a.start < end] for one in series
            ]
        return found

    def judged(self, group: SystemGroup, start: int, end: int) -> list[Judged]:
        """What its own job makes of each member on one day."""
        found, alerts = [], iter(self.alerts(group, start, end))
        for job, series in self._parts(group):
            plan, grid = (
                job.plan(start, end),
                Grid.spanning(start, min(end, self.now + 1), job.step),
            )
            expected = self._stored_expected(job, series, grid) or [
                one.chart.expected[one.chart.grid.locate(start, end)]
                for one in self._replayed(job, series, start)
            ]
            found += [
                Judged(next(alerts), Concern.of(one, plan, job.direction), grid, own)
                for one, own in zip(series, expected, strict=True)
            ]
        return found

    @cached_property
    def _histories(self) -> dict[str, History]:
        return {job.name: self.store.history(job) for job in self.jobs}

    @cached_property
    def _fetched(self) -> dict[str, int]:
        return {job.name: self.store.jobs.record(job).succeeded or 0 for job in self.jobs}

    def _parts(self, group: SystemGroup) -> Iterator[tuple[Job, list[Series]]]:
        for job in self.jobs:
            if series := [one.series for one in group.members if one.job == job.name]:
                yield job, series

    def _stored_alerts(self, job: Job, series: list[Series], start: int) -> _Alerts | None:
        """From the job's checkpoints on, unless its own judging began after `start`."""
        history = self._histories[job.name]
        found: _Alerts = {}
        for member in history.find(series):
            key = job.name, member.slot // history.block_size
            if key not in self._blocks:
                self._blocks[key] = block_alerts(self.store, job, key[1], self.now)
            begun, alerts = self._blocks[key]
            if begun > start:
                return None
            found[member.series] = alerts.get(member.series, [])
        return found

    def _stored_expected(self, job: Job, series: list[Series], grid: Grid) -> list[Floats] | None:
        """By the job's stored bands, unless those were learned for another day."""
        history, found = self._histories[job.name], {}
        for member in history.find(series):
            key = job.name, member.slot // history.block_size
            if key not in self._bands:
                stored = self.store.bands(job).load(key[1])
                if stored is None or stored.learned < grid.start:
                    return None
                # Only their first day is of use, and a large job's whole bands would fill memory.
                self._bands[key] = {
                    one: until(band, band.grid.start + DAY + HOUR)
                    for one, band in stored.results().items()
                    if isinstance(band, Band)
                }
            band = self._bands[key].get(member.series)
            if band and band.grid.start > grid.start:
                return None
            found[member.series] = Limits.of([band] if band else [], grid).expected
        return [found[one] for one in series]

    def _replayed(self, job: Job, series: list[Series], start: int) -> list[Replay]:
        """Groups are taken one by one and days in order, so a replay serves the days after it."""
        since, replays = self._replays.get(job.name, (start, []))
        if since <= start and [one.series for one in replays] == series:
            return replays
        history, first = self._histories[job.name], start - job.policy.lookback(job.step)
        frame = history.read(series, midnight(first, job.zone) - job.history, self.now + 1)
        if job.name not in self.allowances:
            week = min(first, self.now - WEEK - 2 * DAY)
            self.allowances[job.name] = stored_allowances(self.store, job, week, self.now + 1)
        plan = plan_for(job, frame, self.store.marks.of_job(job.name))
        widths = self.allowances[job.name]
        replays = list(replay(frame, job.learner, plan, unmuted(job.policy), first, (), widths))
        self._replays[job.name] = start, replays
        return replays
