"""Whether one series has come before another's earlier alerts, more often than by chance."""

from math import comb

from normalcy.config.job import Job
from normalcy.judge.moves import BEFORE
from normalcy.queries.moves import JobMoves
from normalcy.store.alert_hours import alert_hours
from normalcy.store.history import StoredSeries
from normalcy.store.store import Store
from normalcy.types.series import HOUR, Series

_RECENT = 8
_LEAST = 2
_CHANCE = 0.01
_APART = 2 * HOUR
"""Exceptions in hours that are no further apart are one alert."""


class Precedents:
    """By the alerts that were over before `end`."""

    def __init__(self, store: Store, end: int) -> None:
        self._store, self._end = store, end
        self._alerts: dict[tuple[str, Series], list[int]] = {}
        self._onsets: dict[tuple[str, Series, int], int] = {}

    def came_first(
        self, leader: tuple[Job, StoredSeries], follower: tuple[Job, StoredSeries]
    ) -> tuple[int, int] | None:
        """In how many of the follower's last alerts the leader came first, and of how many."""
        leads, follows = self._times(*leader), self._times(*follower)[-_RECENT:]
        near = {time: [one for one in leads if abs(one - time) < _APART] for time in follows}

        def telling(count: int) -> bool:
            if count < max(_LEAST, len(follows) / 2):
                return False
            # The leader's rate is taken over the same weeks, since alerts come in bad spells.
            start = follows[0] - _APART
            rate = sum(one >= start for one in leads) / (self._end - start)
            return _at_least(count, len(follows), min(1, rate * BEFORE)) <= _CHANCE

        if not telling(sum(map(bool, near.values()))):
            return None
        count = sum(
            any(
                0 < self._onset(*follower, time) - self._onset(*leader, one) <= BEFORE
                for one in own
            )
            for time, own in near.items()
        )
        return (count, len(follows)) if telling(count) else None

    def _times(self, job: Job, member: StoredSeries) -> list[int]:
        """For each alert, the worst sample of its first hour."""
        key = job.name, member.series
        if key not in self._alerts:
            times, last = [], -_APART - 1
            for hour, time in alert_hours(self._store.db, *key, self._end):
                if hour - last > _APART:
                    times.append(time)
                last = hour
            self._alerts[key] = [time for time in times if time < self._end]
        return self._alerts[key]

    def _onset(self, job: Job, member: StoredSeries, time: int) -> int:
        """An exception is only known to the hour, so the samples are asked while they are kept."""
        key = job.name, member.series, time
        if key not in self._onsets:
            found = JobMoves(self._store, job, time, time).of([member])
            self._onsets[key] = found[0].move.onset if found else time
        return self._onsets[key]


def _at_least(count: int, tries: int, chance: float) -> float:
    return sum(
        comb(tries, hits) * chance**hits * (1 - chance) ** (tries - hits)
        for hits in range(count, tries + 1)
    )
