"""A system's history as the agent would have lived it: learn at midnight, then judge the day."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from normalcy.systems.episodes import Episode, find_episodes
from normalcy.systems.judged import Concern, Judged
from normalcy.systems.members import Member, coarsened, learnable, system_step
from normalcy.systems.model import SystemModel, SystemPlan, learn_system
from normalcy.systems.signals import Measurements, measure
from normalcy.types.alert import Alert
from normalcy.types.days import local_days
from normalcy.types.incident import Incident
from normalcy.types.plan import Plan
from normalcy.types.policy import Direction
from normalcy.types.series import Floats, Frame, Grid, Series

Observer: TypeAlias = Callable[[SystemModel, Measurements], None]
"""Is shown each day's model and what was measured with it."""


def replay_incidents(
    frame: Frame,
    alerts: Iterable[Alert],
    plan: Plan,
    job: str = "",
    start: int | None = None,
    observe: Observer | None = None,
    direction: Direction = "both",
    expected: Sequence[Floats] | None = None,
) -> list[Incident]:
    """The incidents from `start` on of a system that is all of `frame`, given its alerts.

    `expected` holds each row's expected values by its bands, on the frame's grid.
    """
    by_series: defaultdict[Series, list[Alert]] = defaultdict(list)
    for alert in alerts:
        by_series[alert.series].append(alert)
    if expected is None:
        expected = [np.full(frame.grid.count, np.nan)] * len(frame.series)
    judged = [
        Judged(by_series[series], Concern.of(series, plan, direction), frame.grid, own)
        for series, own in zip(frame.series, expected, strict=True)
    ]
    step = system_step([frame.grid.step], len(frame.series))
    episodes = replay_system(
        coarsened(frame, step),
        coarsened(learnable(frame, plan), step),
        tuple(Member(job, series, series.name) for series in frame.series),
        lambda _start, _end: judged,
        SystemPlan(timezone=plan.timezone, sensitivity=plan.sensitivity),
        observe,
    )
    return numbered(episodes, "", frame.grid, start)


def replay_system(
    frame: Frame,
    history: Frame,
    members: tuple[Member, ...],
    judged: Callable[[int, int], Sequence[Judged]],
    plan: SystemPlan,
    observe: Observer | None = None,
) -> list[Episode]:
    """`history` is `frame` without what must not be learned from.

    `judged` tells of each member between the start and the end of a day.
    """
    episodes: list[Episode] = []
    for begin, end in local_days(frame.grid.start, frame.grid.end, plan.timezone):
        day = frame.grid.between(begin, end)
        spans = [(one.start, one.end) for one in episodes]
        if day.count and (model := learn_system(history, members, day, plan, spans)):
            earlier = episodes.pop() if episodes else None
            seen = measure(model, frame, judged(begin, end))
            episodes += find_episodes(model, seen, earlier)
            if observe:
                observe(model, seen)
    return episodes


def numbered(
    episodes: list[Episode], system: str, judged: Grid, start: int | None, first: int = 1
) -> list[Incident]:
    """The episodes that reach `start`, as incidents numbered from `first`."""
    reached = [one for one in episodes if start is None or one.end >= start]
    return [
        one.incident(number, system, one.is_open(judged.end, judged.step))
        for number, one in enumerate(reached, first)
    ]
