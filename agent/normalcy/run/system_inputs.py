"""What a system is learned and judged from: its members, their samples and their alerts."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.config.systems import System
from normalcy.queries.alerts import block_alerts
from normalcy.queries.plan import plan_for
from normalcy.queries.series import replay_series
from normalcy.store.history import History
from normalcy.store.store import Store
from normalcy.systems.groups import SystemGroup, group_members
from normalcy.systems.members import Member, coarsened, learnable, system_step
from normalcy.systems.model import SystemPlan
from normalcy.types.alert import Alert
from normalcy.types.days import midnight
from normalcy.types.series import DAY, Frame, Grid, Series

log = logging.getLogger(__name__)

_Alerts: TypeAlias = dict[Series, list[Alert]]


@dataclass
class SystemInputs:
    """The stored side of one configured system, up to `now`. Its groups share what is cached."""

    config: Config
    store: Store
    system: System
    now: int
    _blocks: dict[tuple[str, int], tuple[int, _Alerts]] = field(default_factory=dict)
    _replays: dict[tuple[str, tuple[Series, ...]], _Alerts] = field(default_factory=dict)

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
            alerts = (
                self._replays.get((job.name, tuple(series)))
                or self._judged(job, series, start)
                or self._replayed(job, series, first)
            )
            found += [
                [a for a in alerts[one] if a.end >= first and a.start < end] for one in series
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

    def _judged(self, job: Job, series: list[Series], start: int) -> _Alerts | None:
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

    def _replayed(self, job: Job, series: list[Series], start: int) -> _Alerts:
        """Days are asked for in order, so the first replay serves those after it too."""
        history, oldest = self._histories[job.name], midnight(start, job.zone) - job.history
        frame = history.read_members(history.find(series), oldest, self.now + 1)
        replays = replay_series(job, frame, self.store.marks.of_job(job.name), start)
        alerts = self._replays[job.name, tuple(series)] = {r.series: r.alerts for r in replays}
        return alerts
