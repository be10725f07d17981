"""Telling deploys from all else that makes a version come and go.

- A version that the service has never run is a deploy, when its first instance appears.
- One that it has run before is a deploy if another gives way to it. If not, a host is merely back.
- When the newest version vanishes and an older one grows in its place, that is a rollback.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from normalcy.types.deploy import Deploy, Labels, Version
from normalcy.types.series import MINUTE, NAME_LABEL, Floats, Grid

SETTLING = 30 * MINUTE
"""How far to either side of a time the samples decide whether it saw a deploy."""
_DRAINING = 10 * MINUTE
"""An old instance may stop this long before its replacement starts."""


def find_deploys(
    service: Labels,
    grid: Grid,
    instances: Mapping[Labels, Floats],
    known: Sequence[Version],
    since: int,
    settled: int,
) -> tuple[list[Deploy], list[Version]]:
    """One service's deploys from `since` on, and its versions as of `settled`.

    `instances` counts each version's on `grid`, and `known` are the versions as of `since`.
    """
    timeline = _Timeline(service, grid, instances, known, since)
    deploys = list(timeline.follow(since, settled))
    versions = timeline.versions(settled)
    return [*deploys, *timeline.follow(settled, grid.end)], versions


class _Timeline:
    """Times at which no instance reported are left out, so a gap in scraping changes nothing."""

    def __init__(
        self,
        service: Labels,
        grid: Grid,
        instances: Mapping[Labels, Floats],
        known: Sequence[Version],
        since: int,
    ) -> None:
        self._service = service
        self._names = sorted({*instances, *(one.labels for one in known)})
        self._known = {self._names.index(one.labels): one for one in known}
        counts = np.array([instances.get(name, np.zeros(grid.count)) for name in self._names])
        live = counts.any(axis=0)
        times = grid.times[live]
        # The first column is what ran last before these samples, unless they overlap with that.
        last = max((one.last_seen for one in known), default=0)
        before = np.zeros(len(self._names))
        if len(times) and last >= times[0]:
            before, last = counts[:, live.argmax()], int(times[0]) - grid.step
        else:
            before[[row for row, one in self._known.items() if one.last_seen == last]] = 1
        self._times = np.append(last, times)
        self._counts = np.column_stack([before, counts[:, live]])
        earlier = (self._counts > 0) & (self._times < since)
        for row in np.flatnonzero(earlier.any(axis=1)).tolist():
            self._meet(row, int(self._times[earlier[row].argmax()]))

    def follow(self, start: int, end: int) -> Iterator[Deploy]:
        present = self._counts > 0
        changed = np.flatnonzero((present[:, 1:] != present[:, :-1]).any(axis=0)) + 1
        for column in changed.tolist():
            if start <= (time := int(self._times[column])) < end:
                change = self._arrival(column) or self._retreat(column)
                for row in np.flatnonzero(present[:, column]).tolist():
                    self._meet(row, time)
                if change:
                    self._known[change[1]] = replace(self._known[change[1]], arrived=time)
                    yield self._deploy(time, *change)

    def versions(self, time: int) -> list[Version]:
        last = (self._times * (self._times < time) * (self._counts > 0)).max(axis=1)
        return [
            replace(one, last_seen=max(one.last_seen, int(last[row])))
            for row, one in self._known.items()
            if last[row]
        ]

    def _meet(self, row: int, time: int) -> None:
        self._known.setdefault(row, Version(self._service, self._names[row], time, time, time))

    def _arrival(self, column: int) -> tuple[int, int] | None:
        """The version that gave way, and the one that came."""
        before, now = self._counts[:, column - 1], self._counts[:, column]
        if not before.any():
            return None
        fall = self._before(column, _DRAINING).max(axis=1) - self._after(column)[:, -1]
        for new in sorted(
            np.flatnonzero((now > 0) & (before == 0)).tolist(), key=lambda r: -now[r]
        ):
            others = [
                row for row in range(len(now)) if row != new and (before[row] or fall[row] > 0)
            ]
            old = max(others, key=lambda row: (fall[row], before[row]))
            if new not in self._known:
                return old, new
            restarted = self._is_newest(new) and self._before(column, SETTLING)[new].any()
            if fall[old] > 0 and not restarted:
                return old, new
        return None

    def _retreat(self, column: int) -> tuple[int, int] | None:
        before, after = self._counts[:, column - 1], self._after(column)
        rise = (after[:, -1] - self._before(column, SETTLING).min(axis=1)) * (before > 0)
        gone = np.flatnonzero((before > 0) & ~after.any(axis=1)).tolist()
        old = next((row for row in gone if self._is_newest(row)), None)
        return (old, int(rise.argmax())) if old is not None and rise.max() > 0 else None

    def _is_newest(self, row: int) -> bool:
        own = self._known.get(row)
        others = (one for one in self._known.values() if one is not own)
        return own is not None and all(one.arrived < own.arrived for one in others)

    def _before(self, column: int, seconds: int) -> Floats:
        first = self._times.searchsorted(self._times[column - 1] - seconds, "right")
        return self._counts[:, first:column]

    def _after(self, column: int) -> Floats:
        return self._counts[:, column : self._times.searchsorted(self._times[column] + SETTLING)]

    def _deploy(self, time: int, old: int, new: int) -> Deploy:
        was, now = dict(self._names[old]), dict(self._names[new])
        label = next(name for name in (*now, *was) if was.get(name) != now.get(name))
        title = f"{label} {_short(was.get(label))} → {_short(now.get(label))}"
        if old in self._known and self._known[new].first_seen < self._known[old].first_seen:
            title += " (rollback)"
        if self._service:
            title = f"{self._service[0][1].removesuffix('_build_info')}: {title}"
        return Deploy(time, title, service_labels(self._service), origin="detected")


def service_labels(service: Labels) -> Labels:
    """Those that its deploys have."""
    return tuple(sorted(pair for pair in service if pair[0] != NAME_LABEL))


def _short(value: str | None) -> str:
    """A long hash is cut as Git cuts it."""
    if value and len(value) >= 32 and not value.strip("0123456789abcdef"):
        return value[:8]
    return value or "none"
