"""What the series of one job did around a time, read a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from normalcy.config.job import Job
from normalcy.judge.moves import LEAST_DAYS, Comparison, Move, Window, standing_since
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, MINUTE, Floats, Frame

LEAST_SCORE = 1.5
_DAYS = 7
_FLICKER = 0.01
"""The share of its level that is noise in any series."""
_WHOLE = {"percent": 100.0, "%": 100.0, "ratio": 1.0}
_TRIFLE = {"percent": 0.05, "%": 0.05, "ratio": 0.0005, "bytes": 1024.0, "bytes/s": 1024.0}
_STOPPED_AFTER = 10 * MINUTE
_STOPPED_SCORE = 5.0
"""Less than an outage, since pods and hosts also stop on purpose."""


@dataclass(frozen=True, eq=False)
class Found:
    """`values` are the member's on the window's grid."""

    job: Job
    member: StoredSeries
    score: float
    move: Move
    window: Window
    values: Floats


class JobMoves:
    """`tail` holds samples that are newer than the stored ones."""

    def __init__(
        self, store: Store, job: Job, at: int, now: int, tail: Frame | None = None
    ) -> None:
        self._job, self._history, self._tail = job, store.history(job), tail
        self._rows = {series: row for row, series in enumerate(tail.series)} if tail else {}
        self._window = Window.around(at, now, job.step)
        self._shifts = _shifts(job, at, self._history.oldest() or at)
        self._plan = Plan(
            min_deviation=job.min_deviation,
            min_relative_deviation=job.min_relative_deviation,
            overrides=tuple(one.for_plan(job.valid_range) for one in job.overrides),
        )
        self._known_until = tail.grid.end if tail else (self._history.newest() or 0) + 1
        self.examined = 0

    def all(self) -> Iterator[list[Found]]:
        for block in self._history.blocks():
            yield self.of(self._history.members(block))

    def of(self, members: Sequence[StoredSeries], least: float = LEAST_SCORE) -> list[Found]:
        window, grid = self._window, self._window.grid
        members = [one for one in members if one.first_seen < grid.end]
        if not members:
            return []
        shifts = (0, *self._shifts)
        frame = self.read(members, grid.start + min(shifts), grid.end + max(shifts))
        comparison = Comparison(frame, window, self._shifts, partial(_least_noise, self._job.unit))
        self.examined += int(np.isfinite(comparison.values).any(axis=1).sum())
        moves = {
            row: (_STOPPED_SCORE, move)
            for row, move in comparison.stops(
                max(3, _STOPPED_AFTER // grid.step), self._known_until
            )
        }
        for row in np.flatnonzero(comparison.scores >= least).tolist():
            score = float(comparison.scores[row])
            if row in moves and score < _STOPPED_SCORE:
                continue
            move, plan = comparison.move(row), self._plan.for_series(members[row].series)
            trifle = max(plan.min_deviation, plan.min_relative_deviation * abs(move.usual))
            if abs(move.after - move.usual) > trifle:
                moves[row] = score, move
        return [
            Found(self._job, members[row], score, move, window, comparison.values[row].copy())
            for row, (score, move) in moves.items()
        ]

    def traced(self, found: Found) -> Found:
        """With the true onset of a move that began before the window."""
        move = found.move
        if not move.standing:
            return found
        frame = self.read([found.member], move.onset - (_DAYS + 2) * DAY, move.onset + 1)
        return replace(found, move=replace(move, onset=standing_since(frame, move)))

    def read(self, members: Sequence[StoredSeries], start: int, end: int) -> Frame:
        frame = self._history.read_members(members, start, end)
        if self._tail:
            pairs = [(row, self._rows[s]) for row, s in enumerate(frame.series) if s in self._rows]
            tail = self._tail.between(frame.grid.start, frame.grid.end)
            place = [row for row, _ in pairs], frame.grid.locate(tail.grid.start, tail.grid.end)
            newer = tail.values[[row for _, row in pairs]]
            frame.values[place] = np.where(np.isfinite(newer), newer, frame.values[place])
        return frame


def _shifts(job: Job, at: int, oldest: int) -> list[int]:
    """To the same time on the job's clock on the days before or, early in a history, after."""
    earlier = min(_DAYS, max(0, (at - oldest) // DAY))
    days = range(-_DAYS, 0) if earlier >= LEAST_DAYS else range(-earlier, _DAYS + 1)
    local = datetime.fromtimestamp(at, job.zone)
    shifts = (int((local + timedelta(day)).timestamp()) - at for day in days if day)
    return [shift // job.step * job.step for shift in shifts]


def _least_noise(unit: str, level: Floats) -> Floats:
    size = np.abs(level)
    if whole := _WHOLE.get(unit):  # an availability of 99.9% is as small as 0.1% of errors
        size = np.minimum(size, 10 * np.abs(whole - level))
    return np.maximum(_FLICKER * size, _TRIFLE.get(unit, 0.0))
