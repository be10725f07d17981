"""Samples and findings that are dated after the present.

Either the clock was ahead when they were written, and they are wrong, or it is behind now, and
they are right. Only time tells which, so they wait here, out of sight.
"""

from collections.abc import Iterator
from typing import Any

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, unpack
from normalcy.store.database import Database
from normalcy.store.jobs import JobRecord
from normalcy.store.retention import GRACE, USUAL_ADVANCE, Retention
from normalcy.types.series import DAY

TABLES = """
CREATE TABLE IF NOT EXISTS ahead (
    id INTEGER PRIMARY KEY,
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    began INTEGER NOT NULL,
    step_back INTEGER NOT NULL,
    origin TEXT NOT NULL,
    block INTEGER NOT NULL,
    day INTEGER NOT NULL,
    data BLOB NOT NULL
);
"""

_FINDINGS = {  # each table, and the column that dates its rows
    "exceptions": "hour",
    "level_changes": "accepted",
    "forecasts": "made",
    "past_forecasts": "made",
    "pathologies": "start",
}


class Ahead:
    """`step_back` is how far the clock had gone back when something was put here."""

    def __init__(self, database: Database, record: JobRecord) -> None:
        self._db = database
        self._id = record.id
        self._name = record.name
        self._retention = Retention(database, record.id)

    def has_samples(self) -> bool:
        sql = "SELECT 1 FROM ahead WHERE job_id = ? AND origin = 'chunks' LIMIT 1"
        return bool(self._db.scalar(sql, self._id))

    def put(self, origin: str, block: int, day: int, data: bytes, step_back: int) -> None:
        self._db.execute(
            "INSERT INTO ahead VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            *(self._id, self._retention.running_time(), step_back, origin, block, day, data),
        )

    def take(self, origin: str, now: int) -> Iterator[tuple[int, int, bytes]]:
        """Remove and yield the blocks and days that the clock has leapt forward to again.

        A clock that merely ticks on to them was right, so they stay until they expire.
        """
        leap = now - (self._retention.last_time() or now)
        due = self._db.execute(
            "SELECT id, block, day FROM ahead "
            "WHERE job_id = ? AND origin = ? AND day <= ? AND ? > min(step_back / 2, ?)",
            *(self._id, origin, now // DAY, leap, USUAL_ADVANCE),
        )
        for key, block, day in due:
            yield block, day, self._db.scalar("DELETE FROM ahead WHERE id = ? RETURNING data", key)

    def put_findings(self, now: int, step_back: int) -> None:
        for table, column in _FINDINGS.items():
            names = [row[1] for row in self._db.execute(f"PRAGMA table_info({table})")]
            later = f"FROM {table} WHERE {column} > ? AND job = ?"
            days = self._db.execute(f"SELECT DISTINCT {column} / {DAY} {later}", now, self._name)
            for (day,) in sorted(days):
                rows = self._db.execute(
                    f"DELETE {later} AND {column} < ? RETURNING {', '.join(names)}",
                    *(now, self._name, (day + 1) * DAY),
                )
                self.put(table, 0, day, pack([names, *rows]), step_back)

    def restore_findings(self, now: int) -> int:
        """Put back those that are due, and count the days among them that cannot be read."""
        unreadable = 0
        for table in _FINDINGS:
            for _, _, data in self.take(table, now):
                try:
                    names, *rows = unpack(data, list[list[Any]])
                except CorruptStateError:
                    unreadable += 1
                    continue
                for row in rows:
                    row[names.index("job")] = self._name  # it may have been renamed meanwhile
                self._db.execute_many(
                    f"INSERT OR IGNORE INTO {table} ({', '.join(names)}) "
                    f"VALUES ({', '.join('?' * len(names))})",
                    rows,
                )
        return unreadable

    def expire(self) -> bool:
        """Delete what has waited for the whole grace period, and say whether there was any."""
        sql = "DELETE FROM ahead WHERE job_id = ? AND began <= ? RETURNING id"
        return bool(self._db.execute(sql, self._id, self._retention.running_time() - GRACE))
