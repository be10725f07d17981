"""The samples of one job.

Each series has a slot, and neighbouring slots form a block. Blocks are what is stored, learned and
judged together, so memory does not grow with the fleet.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from normalcy.store.chunk import Chunk
from normalcy.store.codec import pack, series_from_key, series_key, unpack
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.types.series import DAY, Frame, Grid, Ints, Series

TABLES = """
CREATE TABLE IF NOT EXISTS series (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    slot INTEGER NOT NULL,
    labels TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    settled INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (job_id, slot)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS chunks (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    block INTEGER NOT NULL,
    day INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (job_id, block, day)
);
"""
FORMAT_2 = ""

NEVER = 2**62


@dataclass(frozen=True)
class StoredSeries:
    """A series of a job, and the times of its first and last samples."""

    slot: int
    series: Series
    first_seen: int
    last_seen: int


class History:
    def __init__(self, database: Database, record: JobRecord) -> None:
        self._db = database
        self._id = record.id
        self._step = record.step
        self.block_size = record.block_size
        self._slots: dict[Series, int] | None = None

    def blocks(self) -> list[int]:
        sql = "SELECT DISTINCT slot / ? FROM series WHERE job_id = ? ORDER BY 1"
        return [block for (block,) in self._db.execute(sql, self.block_size, self._id)]

    def members(self, block: int | None = None) -> list[StoredSeries]:
        """The series of one block, or of the whole job, in slot order."""
        size = self.block_size
        first, stop = (0, NEVER) if block is None else (block * size, (block + 1) * size)
        return self._members("slot >= ? AND slot < ?", first, stop)

    def silent_since(self, time: int) -> list[StoredSeries]:
        return self._members("last_seen < ?", time)

    def newest(self) -> int | None:
        """The time of the latest sample."""
        sql = "SELECT max(last_seen) FROM series WHERE job_id = ?"
        newest: int | None = self._db.scalar(sql, self._id)
        return newest

    def find(self, series: Sequence[Series]) -> list[StoredSeries]:
        """These series as members. One that is unknown has no slot and has never been seen."""
        keys = json.dumps([series_key(one) for one in series])
        found = self._members("labels IN (SELECT value FROM json_each(?))", keys)
        known = {member.series: member for member in found}
        return [known.get(one) or StoredSeries(-1, one, NEVER, 0) for one in series]

    def read_members(self, members: Sequence[StoredSeries], start: int, end: int) -> Frame:
        """These members over `[start, end)`, less the whole days before their first sample."""
        first_day = min((m.first_seen for m in members), default=start) // DAY * DAY
        return self._read(members, min(max(start, first_day), end), end)

    def read(self, series: Sequence[Series], start: int, end: int) -> Frame:
        """These series over `[start, end)`. One that is unknown is all missing."""
        return self._read(self.find(series), start, end)

    def frames(self, start: int, end: int) -> Iterator[Frame]:
        """All series over `[start, end)`, a block at a time."""
        return (self.read_members(self.members(block), start, end) for block in self.blocks())

    def write(self, frame: Frame) -> bool:
        """Merge samples in, and say whether there were any."""
        present = np.isfinite(frame.values)
        rows = np.flatnonzero(present.any(axis=1))
        if not len(rows):
            return False
        times = frame.grid.times
        first, last = times[present.argmax(axis=1)], times[::-1][present[:, ::-1].argmax(axis=1)]
        with self._db.transaction():
            seen = zip(rows.tolist(), first[rows].tolist(), last[rows].tolist(), strict=True)
            slots = self.enrol(
                [StoredSeries(-1, frame.series[row], *times) for row, *times in seen]
            )
            for block, part, inner in self._by_block(slots):
                self._write_block(block, inner, frame, rows[part])
        return True

    def enrol(self, seen: Sequence[StoredSeries]) -> Ints:
        """Note when these series were seen, and return their slots in this store.

        New ones take the lowest free slots, so that blocks stay full.
        """
        slots = self._known_slots()
        new = sorted({member.series for member in seen if member.series not in slots})
        if new:
            used = set(slots.values())
            free = (slot for slot in count() if slot not in used)
            slots = slots | dict(zip(new, free, strict=False))
        assigned = [slots[member.series] for member in seen]
        self._slots = None  # until the rows are safely written
        with self._db.transaction():
            self._db.execute_many(
                "INSERT INTO series (job_id, slot, labels, first_seen, last_seen) "
                f"VALUES (?, ?, ?, {NEVER}, 0)",
                ((self._id, slots[one], series_key(one)) for one in new),
            )
            self._db.execute_many(
                "UPDATE series SET first_seen = min(first_seen, ?), last_seen = max(last_seen, ?) "
                f"WHERE job_id = {self._id} AND slot = ?",
                ((m.first_seen, m.last_seen, s) for m, s in zip(seen, assigned, strict=True)),
            )
        self._slots = slots
        return np.array(assigned, dtype=np.int64)

    def newcomers(self, seen_by: int) -> list[Series]:
        """Series that have appeared since `settle`, and already had samples at `seen_by`."""
        return [m.series for m in self._members("NOT settled AND first_seen <= ?", seen_by)]

    def settle(self) -> None:
        self._db.execute("UPDATE series SET settled = 1 WHERE job_id = ? AND NOT settled", self._id)

    def outdate_bands(self) -> None:
        """Have the next run learn anew. The bands stay in force until it does."""
        self._db.execute("UPDATE bands SET signature = '' WHERE job_id = ?", self._id)

    def prune(self, before: int, departed_before: int) -> None:
        """Drop whole days older than `before`, and every trace of series that have departed."""
        with self._db.transaction():
            self._db.execute(
                "DELETE FROM chunks WHERE job_id = ? AND day < ?", self._id, before // DAY
            )
            departed = np.array([m.slot for m in self.silent_since(departed_before)], np.int64)
            for block, _, inner in self._by_block(departed):
                for day, chunk in self._chunks(block, 0, 2**31):
                    self._save(block, day, chunk.without(inner))
            self._db.execute(
                "DELETE FROM series WHERE job_id = ? AND last_seen < ?", self._id, departed_before
            )
        self._slots = None

    def _members(self, condition: str, *parameters: int | str) -> list[StoredSeries]:
        rows = self._db.execute(
            "SELECT slot, labels, first_seen, last_seen FROM series "
            f"WHERE job_id = ? AND {condition} ORDER BY slot",
            self._id,
            *parameters,
        )
        return [StoredSeries(slot, series_from_key(key), *seen) for slot, key, *seen in rows]

    def _known_slots(self) -> dict[Series, int]:
        if self._slots is None:
            self._slots = {member.series: member.slot for member in self.members()}
        return self._slots

    def _by_block(self, slots: Ints) -> Iterable[tuple[int, Ints, Ints]]:
        """For each block: the positions in `slots` that fall in it, and their rows within it."""
        positions = defaultdict(list)
        for position, block in enumerate((slots // self.block_size).tolist()):
            positions[block].append(position)
        for block, part in positions.items():
            yield block, np.array(part), slots[part] % self.block_size

    def _overlap(self, grid: Grid, day: int) -> tuple[slice, slice]:
        """The columns that a grid and a day share: in the grid, and in the day's chunk."""
        whole_day = Grid(day * DAY, self._step, DAY // self._step)
        return grid.locate(whole_day.start, whole_day.end), whole_day.locate(grid.start, grid.end)

    def _read(self, members: Sequence[StoredSeries], start: int, end: int) -> Frame:
        grid = Grid.spanning(start, end, self._step)
        values, coarse = np.full((len(members), grid.count), np.nan), None
        for block, part, inner in self._by_block(np.array([m.slot for m in members], np.int64)):
            for day, chunk in self._chunks(block, grid.start // DAY, (grid.end - 1) // DAY):
                here, there = self._overlap(grid, day)
                held = inner < len(chunk.values)
                values[part[held], here] = chunk.values[inner[held], there]
                if chunk.coarse is not None:
                    coarse = np.zeros(values.shape, bool) if coarse is None else coarse
                    coarse[part[held], here] = chunk.coarse[inner[held], there]
        return Frame(grid, tuple(member.series for member in members), values, coarse)

    def _write_block(self, block: int, inner: Ints, frame: Frame, rows: Ints) -> None:
        for day in range(frame.grid.start // DAY, (frame.grid.end - 1) // DAY + 1):
            here, there = self._overlap(frame.grid, day)
            values = frame.values[rows, here]
            if np.isnan(values).all():
                continue
            stored = dict(self._chunks(block, day, day))
            chunk = stored.get(day) or Chunk.empty(DAY // self._step)
            coarse = None if frame.coarse is None else frame.coarse[rows, here]
            self._save(block, day, chunk.merged(inner, there, values, coarse))

    def _chunks(self, block: int, first_day: int, last_day: int) -> Iterator[tuple[int, Chunk]]:
        sql = "SELECT day, data FROM chunks WHERE job_id = ? AND block = ? AND day BETWEEN ? AND ?"
        for day, data in self._db.execute(sql, self._id, block, first_day, last_day):
            yield day, unpack(data, Chunk)

    def _save(self, block: int, day: int, chunk: Chunk) -> None:
        key = (self._id, block, day)
        if np.isnan(chunk.values).all():
            self._db.execute("DELETE FROM chunks WHERE (job_id, block, day) = (?, ?, ?)", *key)
        else:
            self._db.execute("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?)", *key, pack(chunk))
