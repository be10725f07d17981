"""What the series of one job did around a time, read a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from normalcy.config.job import Job
from normalcy.judge.moves import Comparison, Move, Window, standing_since
from normalcy.judge.surprise import LEAST_DAYS
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, MINUTE, Floats, Frame

LEAST_SCORE = 1.0
_DAYS = 7
_FLICKER = 0.01
"""The share of its level that is noise in any series."""
_WHOLE = {"percent": 100.0, "%": 100.0, "ratio": 1.0}
_TRIFLE = {"percent": 0.05, "%": 0.05, "ratio": 0.0005, "bytes": 1024.0, "bytes/s": 1024.0}
_STOPPED_AFTER = 10 * MINUTE
_WHOLE_JOB = 3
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
    """`tail` holds samples that are newer than the stored ones. Its last may stand for `now`."""

    def __init__(
        self, store: Store, job: Job, at: int, now: int, tail: Frame | None = None
    ) -> None:
        self._job, self._history, self._tail = job, store.history(job), tail
        self._rows = {series: row for row, series in enumerate(tail.series)} if tail else {}
        self._window = Window.around(
            at, max(now, tail.grid.end - job.step if tail else 0), job.step
        )
        self._shifts = _shifts(job, at, self._history.oldest() or at)
        self._plan = Plan(
            min_deviation=job.min_deviation,
            min_relative_deviation=job.min_relative_deviation,
            overrides=tuple(one.for_plan(job.valid_range) for one in job.overrides),
        )
        self._known_until = (
            min(now + 1, tail.grid.end) if tail else (self._history.newest() or 0) + 1
        )
        self._stopped_after = max(3, _STOPPED_AFTER // job.step)
        self._last_sample = 0
        self.examined = 0
        self.silent_from: int | None = None

    def all(self) -> Iterator[list[Found]]:
        """It sets `examined` and, if the whole job stops reporting, `silent_from`."""
        stops = []
        for block in self._history.blocks():
            found = self.of(self._history.members(block))
            stops += [one for one in found if one.move.stopped]
            yield [one for one in found if not one.move.stopped]
        last = [one for one in stops if one.move.onset >= self._last_sample]
        if len(last) >= _WHOLE_JOB and max(one.move.onset for one in last) > self._last_sample:
            self.silent_from = self._last_sample + self._job.step
            stops = [one for one in stops if one.move.onset < self._last_sample]
        yield stops

    def of(self, members: Sequence[StoredSeries]) -> list[Found]:
        window, grid = self._window, self._window.grid
        members = [one for one in members if one.first_seen < grid.end]
        if not members:
            return []
        shifts = (0, *self._shifts)
        frame = self.read(members, grid.start + min(shifts), grid.end + max(shifts))
        comparison = Comparison(frame, window, self._shifts, partial(_least_noise, self._job.unit))
        present = np.isfinite(comparison.values)
        self.examined += int(present.any(axis=1).sum())
        self._last_sample = int(grid.times[present.any(axis=0)].max(initial=self._last_sample))
        moves = {
            row: (_STOPPED_SCORE, move)
            for row, move in comparison.stops(self._stopped_after, self._known_until)
        }
        for row in np.flatnonzero(comparison.scores >= LEAST_SCORE).tolist():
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
