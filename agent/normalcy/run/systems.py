"""The systems' part of a run: relearn once a day, judge the day so far, and keep its incidents."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from normalcy.config.schema import Config
from normalcy.judge.budget import Allowance
from normalcy.run.control import Control, Outcome
from normalcy.run.prune import steady_time
from normalcy.run.system_inputs import SystemInputs
from normalcy.store.records import Progress
from normalcy.store.store import Store
from normalcy.systems.episodes import find_episodes
from normalcy.systems.groups import SystemGroup
from normalcy.systems.invariants import broken_fraction
from normalcy.systems.model import SystemModel, learn_system
from normalcy.systems.relations import strongest_relations
from normalcy.systems.replay import numbered, replay_system
from normalcy.systems.signals import Measurements, context, measure
from normalcy.types.days import local_days
from normalcy.types.incident import Incident, SystemStatus
from normalcy.types.series import DAY, WEEK, Grid
from normalcy.version import VERSION

log = logging.getLogger(__name__)

_KEEP_INCIDENTS = 26 * WEEK
_SMALL_SYSTEM = 256  # members, in all its groups


def watch_systems(
    config: Config, store: Store, now: int, outcome: Outcome, control: Control | None = None
) -> None:
    """Bring every system up to `now`. The jobs have been fetched and learned already."""
    systems = [SystemInputs(config, store, system, now) for system in config.systems]
    for inputs in systems:
        for done, group in enumerate(inputs.groups, 1):
            with outcome.attempt(f"system {group.title}"):
                _watch(inputs, group)
            if control:
                control.reached(f"{group.system}: relating", done / len(inputs.groups))
    # A job whose new query has not worked yet has no series, which must not cost the old rules.
    if all(inputs.complete for inputs in systems):
        store.systems.keep_only([group for inputs in systems for group in inputs.groups])
    if systems:
        latest = min(steady_time(config, store, now), *(inputs.complete for inputs in systems))
        store.incidents.prune(latest - _KEEP_INCIDENTS)


def backtest_systems(
    config: Config,
    store: Store,
    now: int,
    start: int | None = None,
    allowances: Mapping[str, Mapping[int, Allowance]] | None = None,
) -> list[Incident]:
    """The incidents that every system would have had, from `start` on. Nothing is saved.

    `allowances` are each job's widths by its budget, in place of the stored ones.
    """
    found: list[Incident] = []
    for system in config.systems:
        inputs = SystemInputs(config, store, system, now, dict(allowances or {}))
        first = max(now - job.history for job in inputs.jobs)
        for group in inputs.groups:
            frame = inputs.samples(group, first, now + 1)
            episodes = replay_system(
                frame,
                inputs.samples(group, first, now + 1, to_learn=True),
                group.members,
                partial(inputs.judged, group),
                inputs.plan,
            )
            found += numbered(episodes, group.title, frame.grid, start, len(found) + 1)
    return sorted(found, key=lambda incident: incident.start)


def _watch(inputs: SystemInputs, group: SystemGroup) -> None:
    """Days are judged whole, from the episode carried into them, exactly as a backtest does."""
    store, now, step = inputs.store, inputs.now, inputs.step(group)
    progress = store.systems.progress(group)
    carried = {d: e for d, e in progress.carried.items() if d > now - 2 * WEEK} if progress else {}
    for start, end in local_days(_resume(inputs, progress), now + 1, inputs.plan.timezone):
        fingerprint = _fingerprint(inputs, group, start)
        if progress and (progress.day, progress.fingerprint) == (start, fingerprint):
            model = progress.model
        else:
            model = _learn(inputs, group, Grid.spanning(start, end, step))
        status = SystemStatus(group.system, group.labels, len(group.members))
        episodes = [carried[start]] if start in carried else []
        if model:
            frame = inputs.samples(group, start - context(step), end)
            seen = measure(model, frame, inputs.judged(group, start, end))
            episodes = find_episodes(model, seen, carried.get(start))
            status = _status(status, model, seen)
        ongoing = bool(episodes) and episodes[-1].is_open(min(end, now), step)
        carried.pop(end, None)
        if ongoing and end <= now:
            carried[end] = episodes[-1]
        count = inputs.system.relations
        relations = strongest_relations(model, group.system, group.labels, count) if model else None
        progress = Progress(start, min(inputs.complete, end), carried, fingerprint, model)
        with store.db.transaction():
            store.incidents.replace(group, (start, end), episodes, ongoing)
            store.systems.save(group, progress, status, relations)
    learned = f"{status.invariants:,} invariants" if model else "still learning"
    log.debug("system %s: %d members, %s", group.title, len(group.members), learned)


def _resume(inputs: SystemInputs, progress: Progress | None) -> int:
    """Where judging starts. When a failing job recovers, the days that it missed are redone.

    Each earlier day costs a relearning, so only a small system begins with a whole week.
    """
    now = inputs.now
    if progress is None:
        small = sum(len(group.members) for group in inputs.groups) <= _SMALL_SYSTEM
        return now - max(inputs.config.digest.period, WEEK if small else DAY)
    recovered = inputs.complete > progress.complete
    return min(now, max(min(progress.day, progress.complete if recovered else now), now - WEEK))


def _learn(inputs: SystemInputs, group: SystemGroup, day: Grid) -> SystemModel | None:
    first = day.start - inputs.plan.history
    history = inputs.samples(group, first, day.start, to_learn=True)
    spans = inputs.store.incidents.spans(group, first)
    return learn_system(history, group.members, day, inputs.plan, spans)


def _fingerprint(inputs: SystemInputs, group: SystemGroup, day: int) -> str:
    """A digest of everything but the samples that the model of a day depends on."""
    settings = [one.model_dump_json() for one in (inputs.system, *inputs.jobs)]
    marked = [
        (job.name, max(one.start, day - inputs.plan.history), min(one.end, day), one.labels)
        for job in inputs.jobs
        for one in inputs.store.marks.of_job(job.name)
        if one.leaves_out and one.start < day and one.end > day - inputs.plan.history
    ]
    parts = (VERSION, settings, marked, group.members, min(inputs.complete, day))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _status(status: SystemStatus, model: SystemModel, seen: Measurements) -> SystemStatus:
    """Sources deliver at different moments, so this is the latest of the fullest recent samples."""
    status = replace(status, invariants=len(model.invariants))
    known = (~np.isnan(seen.values)).sum(axis=0)
    if not known.any():
        return status
    recent = np.flatnonzero(known)[::-1][:3]
    at = int(recent[known[recent].argmax()])

    def figure(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    status = replace(
        status,
        time=int(seen.grid.times[at]),
        broken_fraction=figure(broken_fraction(seen.breakage)[at]),
    )
    if (space := model.subspace) is None:
        return status
    t2, q = space.statistics(seen.values[:, [at]])[:, 0]
    return replace(
        status,
        t2=figure(t2),
        t2_limit=space.t2_limit / model.sensitivity,
        q=figure(q),
        q_limit=space.q_limit / model.sensitivity,
    )
