"""Incidents that are no more than the edge of missing samples."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import DAY, HOUR, MINUTE, Bools, Floats, Frame, Grid, Series
from normalcy.wording import format_duration

Read: TypeAlias = Callable[[str, Series, int, int], Frame]
"""One series of a job over `[start, end)`, missing wherever it is not known."""

REACH = DAY
"""How far from an incident the other end of its gap is looked for."""

_BEFORE = 5 * MINUTE  # a rate goes on for its window after the last scrape, from ever fewer samples
_AFTER = 20 * MINUTE  # and takes as long to fill again
_HELD = 40 * MINUTE  # by alerts that take their time to end
_LONG = HOUR
_HABIT = 4  # a series with more holes than this within reach has them by nature
_LEADING = 0.5


def leading(incident: Incident) -> list[Suspect]:
    """The first few suspects, as far as they are nearly as likely as the first."""
    suspects = incident.suspects
    return [one for one in suspects[:3] if one.score >= _LEADING * suspects[0].score]


def as_gap(incident: Incident, read: Read) -> Incident:
    """The gap in scraping that it is the edge of, or the incident itself if there is more to it.

    A gap starts at the first missing sample and ends at the first that is back. A long one is
    major, since a host that is down looks no different.
    """
    suspects = [(one.job, one.series) for one in leading(incident)]
    members = list(dict.fromkeys([*suspects, *incident.members]))
    if not suspects or _well_scraped(incident, members, read):
        return incident
    frames = [read(*one, incident.start - REACH, incident.end + REACH) for one in members]
    grid, values = _aligned(frames)
    step = frames[0].grid.step
    found = _gap(incident, grid, values, len(suspects), max(_BEFORE, step), max(_AFTER, 3 * step))
    if not found:
        return incident
    start, end = found
    words = f"a gap in scraping: no samples for {format_duration(end - start)}"
    return replace(
        incident,
        start=start,
        end=end,
        ongoing=False,
        suspects=tuple(replace(one, evidence=words) for one in incident.suspects),
        broken=(),
        severity="major" if end - start >= _LONG else "minor",
        gap=True,
    )


def _well_scraped(incident: Incident, members: list[tuple[str, Series]], read: Read) -> bool:
    """Whether the first member and half of all have every sample near it. Most incidents do."""
    whole = 0
    for member in members:
        values = read(*member, incident.start - HOUR, incident.end + HOUR).values
        whole += values.size > 2 and not np.isnan(values).any()
        if not whole or 2 * whole >= len(members):
            return bool(whole)
    return False


def _aligned(frames: list[Frame]) -> tuple[Grid, Floats]:
    """At the finest of their steps, over the time that all of them cover."""
    grid = Grid.spanning(
        max(frame.grid.start for frame in frames),
        min(frame.grid.end for frame in frames),
        min(frame.grid.step for frame in frames),
    )
    times = grid.times
    return grid, np.array([f.values[0, (times - f.grid.start) // f.grid.step] for f in frames])


def _gap(
    incident: Incident, grid: Grid, values: Floats, suspects: int, before: int, after: int
) -> tuple[int, int] | None:
    """The rows of `values` begin with so many suspects."""
    holes = _holes(_silent(np.isnan(values)), grid)
    own = [(a, b) for a, b in holes if a - before <= incident.end and incident.start <= b + after]
    if not own:
        return None
    start, end = own[0][0], own[-1][1]
    if start == grid.start or end == grid.end:  # what has not come back may be down
        return None
    if incident.start < start - before or incident.end > end + after + _HELD:
        return None
    beyond = np.zeros(grid.count, bool)
    beyond[grid.locate(incident.start, incident.end + 1)] = True
    for edge in (time for hole in own for time in hole):
        beyond[grid.locate(edge - before, edge + after)] = False
    earlier = values[:, grid.locate(grid.start, start - before)]
    during = values[:, grid.locate(start - before, end + after)]
    later = values[:, grid.locate(end + after, end + after + max(HOUR, after))]
    if any(map(_collapsed, earlier, during)):
        return None
    for row in range(suspects):
        # It was disturbed away from the edges, or came back at another level, as after a crash.
        if _unusual(earlier[row], values[row, beyond]) or _unusual(earlier[row], later[row]):
            return None
    return start, end


def _silent(missing: Bools) -> Bools:
    """When most members had no sample, or the first had none and that is unlike it."""
    anything = ~missing.all(axis=0)
    steady = 2 * missing[:, anything].sum(axis=1) <= anything.sum()
    most: Bools = 2 * missing[steady].sum(axis=0) > steady.sum()
    alone = missing[0] & ~most
    return most | alone if steady[0] and np.sum(alone[1:] > alone[:-1]) <= _HABIT else most


def _holes(silent: Bools, grid: Grid) -> list[tuple[int, int]]:
    edges = grid.start + grid.step * np.flatnonzero(np.diff(silent, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _collapsed(earlier: Floats, during: Floats) -> bool:
    """Whether it reported about zero, which it never does. A half-empty window does not do that."""
    known = earlier[np.isfinite(earlier)]
    low = float(np.quantile(known, 0.02)) if len(known) else 0.0
    return low > 0 and int(np.sum(np.abs(during) < 0.02 * low)) > 1


def _unusual(earlier: Floats, later: Floats) -> bool:
    """Whether it is mostly at a level that it had not been at."""
    earlier, later = earlier[np.isfinite(earlier)], later[np.isfinite(later)]
    if not len(earlier) or not len(later):
        return False
    low, high = np.quantile(earlier, [0.02, 0.98])
    slack = 0.25 * (high - low) + 0.05 * abs(np.median(earlier))
    return not low - slack <= np.median(later) <= high + slack
