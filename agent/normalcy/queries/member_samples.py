"""The stored samples around incidents."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from normalcy.store.history import History, StoredSeries
from normalcy.store.store import Store
from normalcy.types.incident import Incident
from normalcy.types.series import DAY, MINUTE, Floats, Frame, Grid, Series

_DAYS_OF_BLOCKS = 48  # at most 15 MB


class MemberSamples:
    """Reads the members of some incidents, by their jobs' names. It is quickest in order of time.

    A day of a block is stored as one, so it is decoded once for all the members in it.
    """

    def __init__(self, store: Store, incidents: Iterable[Incident]) -> None:
        wanted: defaultdict[str, set[Series]] = defaultdict(set)
        for incident in incidents:
            for job, series in (*incident.members, *((s.job, s.series) for s in incident.suspects)):
                wanted[job].add(series)
        records = {one.job_name: one for one in reversed(store.jobs.with_series())}
        self._steps = {job: record.step for job, record in records.items()}
        self._histories = {job: History(store.db, records[job]) for job in wanted if job in records}
        self._blocks: defaultdict[tuple[str, int], list[StoredSeries]] = defaultdict(list)
        self._places: dict[tuple[str, Series], tuple[int, int]] = {}
        for job, history in self._histories.items():
            for one in history.find(list(wanted[job])):
                if one.slot >= 0:
                    block = one.slot // history.block_size
                    self._places[job, one.series] = block, len(self._blocks[job, block])
                    self._blocks[job, block].append(one)
        self._day = lru_cache(_DAYS_OF_BLOCKS)(self._read_day)

    def read(self, job: str, series: Series, start: int, end: int) -> Frame:
        grid = Grid.spanning(start, end, self._steps.get(job, 5 * MINUTE))
        values = np.full((1, grid.count), np.nan)
        if place := self._places.get((job, series)):
            for day in range(grid.start // DAY * DAY, grid.end, DAY):
                if (stored := self._day(job, place[0], day)).size:
                    there = Grid.spanning(day, day + DAY, grid.step).locate(grid.start, grid.end)
                    values[0, grid.locate(day, day + DAY)] = stored[place[1], there]
        return Frame(grid, (series,), values)

    def _read_day(self, job: str, block: int, day: int) -> Floats:
        """Empty before the first day of these members."""
        return self._histories[job].read_members(self._blocks[job, block], day, day + DAY).values
