"""The samples of one job.

Each series has a slot, and neighbouring slots form a block. Blocks are what is stored, learned and
judged together, so memory does not grow with the fleet.
"""

import json
import logging
import time as clock
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from normalcy.errors import CorruptStateError, StateError
from normalcy.store import ahead, retention
from normalcy.store.chunk import Chunk
from normalcy.store.codec import pack, series_from_key, series_key, unpack
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.store.problems import Kind, Problem, Problems
from normalcy.store.retention import Limits
from normalcy.types.series import DAY, HOUR, Frame, Grid, Ints, Series
from normalcy.wording import short_time

log = logging.getLogger(__name__)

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
# A forgotten series keeps its slot and samples until it is pruned, but is no member.
# `silent_from` is the last sample before a silence that has not been fetched again yet.
FORMAT_2 = f"""
ALTER TABLE series ADD COLUMN forgotten INTEGER NOT NULL DEFAULT 0;
ALTER TABLE series ADD COLUMN silent_from INTEGER;
CREATE TABLE IF NOT EXISTS lost_chunks (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    block INTEGER NOT NULL,
    day INTEGER NOT NULL,
    PRIMARY KEY (job_id, block, day)
) WITHOUT ROWID;
{retention.TABLES}{ahead.TABLES}"""

NEVER = 2**62
_LEFT_OUT = 2
_LAST_DAY = 2**31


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
        self._record = record
        self._step = record.step
        self.retention = retention.Retention(database, record.id)
        self.ahead = ahead.Ahead(database, record)
        self.block_size = record.block_size
        self._slots: dict[Series, int] | None = None

    def transaction(self) -> AbstractContextManager[None]:
        return self._db.transaction()

    def report(self, now: int, kind: Kind, message: str) -> None:
        """Tell people of something that has happened to this history."""
        Problems(self._db).note(Problem(now, kind, self._record.job_name, message))

    def blocks(self) -> list[int]:
        sql = "SELECT DISTINCT slot / ? FROM series WHERE job_id = ? AND NOT forgotten ORDER BY 1"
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

    def oldest(self) -> int | None:
        """The time of the first sample that any series has had."""
        sql = "SELECT min(first_seen) FROM series WHERE job_id = ?"
        oldest: int | None = self._db.scalar(sql, self._id)
        return oldest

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
            rows = self._db.execute("SELECT slot FROM series WHERE job_id = ?", self._id)
            used = {slot for (slot,) in rows}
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
            self._note_seen(
                (m.first_seen, m.last_seen, s) for m, s in zip(seen, assigned, strict=True)
            )
        self._slots = slots
        return np.array(assigned, dtype=np.int64)

    def newcomers(self, seen_by: int) -> list[Series]:
        """Series that have appeared since `settle`, and already had samples at `seen_by`."""
        return [m.series for m in self._members("NOT settled AND first_seen <= ?", seen_by)]

    def note_silences(self, before: int) -> None:
        """Remember the last sample of each series that has had none since `before`."""
        self._db.execute(
            "UPDATE series SET silent_from = last_seen "
            "WHERE job_id = ? AND silent_from IS NULL AND last_seen BETWEEN 1 AND ?",
            *(self._id, before - 1),
        )

    def returned(self) -> dict[Series, int]:
        """The series whose silence has ended since `settle`, with the last sample before it."""
        sql = "SELECT slot, silent_from FROM series WHERE job_id = ? AND last_seen > silent_from"
        since = dict(self._db.execute(sql, self._id))
        return {m.series: since[m.slot] for m in self._members("last_seen > silent_from")}

    def settle(self) -> None:
        self._db.execute("UPDATE series SET settled = 1 WHERE job_id = ? AND NOT settled", self._id)
        self._db.execute(
            "UPDATE series SET silent_from = NULL WHERE job_id = ? AND last_seen > silent_from",
            self._id,
        )

    def lost(self) -> dict[int, list[int]]:
        """The days that were dropped as damaged and not yet fetched again, with their blocks."""
        blocks = defaultdict(list)
        sql = "SELECT day, block FROM lost_chunks WHERE job_id = ? ORDER BY day, block"
        for day, block in self._db.execute(sql, self._id):
            blocks[day].append(block)
        return blocks

    def mended(self, day: int, blocks: list[int]) -> None:
        sql = "DELETE FROM lost_chunks WHERE (job_id, block, day) = (?, ?, ?)"
        self._db.execute_many(sql, ((self._id, block, day) for block in blocks))

    def outdate_bands(self) -> None:
        """Have the next run learn anew. The bands stay in force until it does."""
        self._db.execute("UPDATE bands SET signature = '' WHERE job_id = ?", self._id)

    def assumed_limits(self, present: Limits) -> Limits:
        """The limits of the last run, as far as a state that did not record them shows."""
        record = self._record
        newest = record.fetched_until or record.succeeded or present.newest
        # The first time fetched was counted from the clock, and the newest sample lags behind it.
        span = newest - (record.fetched_from or newest)
        history = -(-span // HOUR) * HOUR if span > present.history else present.history
        return replace(present, newest=newest, history=history)

    def between(self, earlier: Limits, later: Limits) -> tuple[int, int]:
        """How many days and series are within the earlier limits, but not within the later."""
        days = self._db.scalar(
            "SELECT count(DISTINCT day) FROM chunks WHERE job_id = ? AND day >= ? AND day < ?",
            *(self._id, earlier.before // DAY, later.before // DAY),
        )
        series = self._db.scalar(
            "SELECT count(*) FROM series WHERE job_id = ? AND last_seen >= ? AND last_seen < ?",
            *(self._id, earlier.departed_before, later.departed_before),
        )
        return days, series

    def leave_out(self, series: Sequence[Series]) -> None:
        """Make these series no members until they are fetched again. They have not stopped."""
        self._db.execute_many(
            f"UPDATE series SET forgotten = {_LEFT_OUT} WHERE job_id = ? AND labels = ?",
            ((self._id, series_key(one)) for one in series),
        )

    def forget(self, departed_before: int) -> None:
        """Make the series that have been silent since then no members, and all others members."""
        self._db.execute(
            "UPDATE series SET forgotten = last_seen < ?1 "
            f"WHERE job_id = ?2 AND forgotten NOT IN ({_LEFT_OUT}, last_seen < ?1)",
            *(departed_before, self._id),
        )

    def prune(
        self, before: int, departed_before: int, steady_before: int = NEVER
    ) -> tuple[int, int]:
        """Drop whole days older than `before`, and every trace of series that have departed.

        One that reported for a day or more must also have been silent since `steady_before`.
        Returns how many days and series went.
        """
        with self._db.transaction():
            days = self._db.execute(
                "DELETE FROM chunks WHERE job_id = ? AND day < ? RETURNING day",
                *(self._id, before // DAY),
            )
            if self.ahead.has_samples():  # they are known by their slots, which must not be reused
                return len(set(days)), 0
            departed = self._db.execute(
                "SELECT slot FROM series WHERE job_id = ? AND last_seen < ? "
                "AND (last_seen < ? OR last_seen - first_seen < ?)",
                *(self._id, departed_before, steady_before, DAY),
            )
            self._erase([slot for (slot,) in departed])
        return len(set(days)), len(departed)

    def set_aside_after(self, now: int) -> None:
        """Move the samples and findings that are dated after `now` out of sight."""
        step_back = (self.newest() or now) - now
        with self._db.transaction():
            sql = "SELECT DISTINCT slot / ? FROM series WHERE job_id = ? AND last_seen > ?"
            for (block,) in self._db.execute(sql, self.block_size, self._id, now):
                self._set_aside_block(block, now, step_back)
            # Where a cluster holds the samples, nothing better is known.
            self._db.execute(
                "UPDATE series SET last_seen = ?1, silent_from = NULL "
                "WHERE job_id = ?2 AND last_seen > ?1",
                *(now, self._id),
            )
            self.ahead.put_findings(now, step_back)

    def restore_until(self, now: int) -> bool:
        """Bring back what was set aside while the clock was behind, and say if there was any."""
        restored = False
        with self._db.transaction():
            for block, day, data in self.ahead.take("chunks", now):
                if chunk := self._decoded(block, day, data):
                    self._save(block, day, chunk.under(self._chunk(block, day)))
                    self._note_samples(block, day, chunk)
                    restored = True
            if self.ahead.restore_findings(now):
                message = "some findings that were set aside are damaged, and have been dropped"
                self.report(now, "damage", f"{message}. Check that the disk is healthy")
            if restored:
                self.outdate_bands()
        return restored

    def _set_aside_block(self, block: int, now: int, step_back: int) -> None:
        later = False
        for day, chunk in self._chunks(block, now // DAY, _LAST_DAY):
            cut = self._day(day).locate(0, now + 1).stop
            self.ahead.put("chunks", block, day, pack(chunk.only(slice(cut, None))), step_back)
            self._save(block, day, chunk.only(slice(cut)))
            later = True
        if later:
            self._db.execute(
                f"UPDATE series SET first_seen = iif(first_seen > ?1, {NEVER}, first_seen), "
                "last_seen = 0, silent_from = NULL "
                "WHERE job_id = ?2 AND slot / ?3 = ?4 AND last_seen > ?1",
                *(now, self._id, self.block_size, block),
            )
            for day, chunk in self._chunks(block, 0, now // DAY):
                self._note_samples(block, day, chunk)

    def _note_samples(self, block: int, day: int, chunk: Chunk) -> None:
        times = self._day(day).times
        seen = (times[present] for present in np.isfinite(chunk.values))
        self._note_seen(
            (int(own[0]), int(own[-1]), slot)
            for slot, own in enumerate(seen, block * self.block_size)
            if len(own)
        )

    def _note_seen(self, firsts_lasts_and_slots: Iterable[tuple[int, int, int]]) -> None:
        self._db.execute_many(
            "UPDATE series SET first_seen = min(first_seen, ?), last_seen = max(last_seen, ?), "
            f"forgotten = 0 WHERE job_id = {self._id} AND slot = ?",
            firsts_lasts_and_slots,
        )

    def _erase(self, slots: list[int]) -> None:
        for block, _, inner in self._by_block(np.array(slots, np.int64)):
            for day, chunk in self._chunks(block, 0, _LAST_DAY):
                self._save(block, day, chunk.without(inner))
        sql = "DELETE FROM series WHERE job_id = ? AND slot = ?"
        self._db.execute_many(sql, ((self._id, slot) for slot in slots))
        self._slots = None

    def _members(self, condition: str, *parameters: int | str) -> list[StoredSeries]:
        return self._series(f"NOT forgotten AND {condition}", *parameters)

    def _series(self, condition: str, *parameters: int | str) -> list[StoredSeries]:
        rows = self._db.execute(
            "SELECT slot, CAST(labels AS BLOB), first_seen, last_seen FROM series "
            f"WHERE job_id = ? AND {condition} ORDER BY slot",
            self._id,
            *parameters,
        )
        found = []
        for slot, key, *seen in rows:
            try:
                found.append(StoredSeries(slot, series_from_key(key.decode()), *seen))
            except (UnicodeDecodeError, CorruptStateError):
                self._drop_nameless(slot)
        return found

    def _known_slots(self) -> dict[Series, int]:
        if self._slots is None:
            self._slots = {member.series: member.slot for member in self._series("TRUE")}
        return self._slots

    def _day(self, day: int) -> Grid:
        return Grid(day * DAY, self._step, DAY // self._step)

    def _by_block(self, slots: Ints) -> Iterable[tuple[int, Ints, Ints]]:
        """For each block: the positions in `slots` that fall in it, and their rows within it."""
        positions = defaultdict(list)
        for position, block in enumerate((slots // self.block_size).tolist()):
            positions[block].append(position)
        for block, part in positions.items():
            yield block, np.array(part), slots[part] % self.block_size

    def _overlap(self, grid: Grid, day: int) -> tuple[slice, slice]:
        """The columns that a grid and a day share: in the grid, and in the day's chunk."""
        whole_day = self._day(day)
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
            chunk = self._chunk(block, day)
            coarse = None if frame.coarse is None else frame.coarse[rows, here]
            self._save(block, day, chunk.merged(inner, there, values, coarse))

    def _chunk(self, block: int, day: int) -> Chunk:
        return dict(self._chunks(block, day, day)).get(day) or Chunk.empty(DAY // self._step)

    def _chunks(self, block: int, first_day: int, last_day: int) -> Iterator[tuple[int, Chunk]]:
        rows = self._db.execute(
            "SELECT day, CAST(data AS BLOB) FROM chunks "
            "WHERE job_id = ? AND block = ? AND day BETWEEN ? AND ?",
            *(self._id, block, first_day, last_day),
        )
        for day, data in rows:
            if chunk := self._decoded(block, day, data):
                yield day, chunk

    def _decoded(self, block: int, day: int, data: bytes) -> Chunk | None:
        """None if it is damaged. It is then dropped, by whichever process came across it."""
        with suppress(CorruptStateError):
            chunk = unpack(data, Chunk)
            if chunk.fits(self.block_size, DAY // self._step):
                return chunk
        key = (self._id, block, day)

        def drop() -> bool:
            self._db.execute(
                "DELETE FROM chunks WHERE (job_id, block, day, CAST(data AS BLOB)) = (?, ?, ?, ?)",
                *(*key, data),
            )
            sql = "INSERT OR IGNORE INTO lost_chunks VALUES (?, ?, ?) RETURNING day"
            return bool(self._db.execute(sql, *key))

        self._drop_damaged(f"the samples of {short_time(day * DAY)[:10]} in block {block}", drop)
        return None

    def _drop_nameless(self, slot: int) -> None:
        """If the source still has the series, it is then fetched as a newcomer."""

        def drop() -> bool:
            sql = "SELECT 1 FROM series WHERE job_id = ? AND slot = ?"
            if known := bool(self._db.scalar(sql, self._id, slot)):
                self._erase([slot])
            return known

        self._drop_damaged("the labels of one series, and so its samples,", drop)

    def _drop_damaged(self, what: str, drop: Callable[[], bool]) -> None:
        """`drop` says whether this process was the first to. One that may not write only warns."""
        try:
            with self._db.transaction():
                if drop():
                    self.report(
                        self.retention.last_time() or int(clock.time()),
                        "damage",
                        f"{what} are damaged, and have been dropped. They will be fetched again "
                        "if the source still has them. Check that the disk is healthy",
                    )
        except CorruptStateError:
            raise
        except StateError:
            log.warning("job %s: %s are damaged, and were left out", self._record.job_name, what)

    def _save(self, block: int, day: int, chunk: Chunk) -> None:
        key = (self._id, block, day)
        if np.isnan(chunk.values).all():
            self._db.execute("DELETE FROM chunks WHERE (job_id, block, day) = (?, ?, ?)", *key)
        else:
            self._db.execute("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?)", *key, pack(chunk))
