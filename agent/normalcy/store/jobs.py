"""How far each job has got.

A job has one record for each thing that it has ever fetched, so a changed query or step never
mixes with old samples, and a change that is taken back loses nothing.
"""

import json
from dataclasses import dataclass

from normalcy.config.job import Job
from normalcy.store.database import Database
from normalcy.types.series import MINUTE

TABLES = """
CREATE TABLE IF NOT EXISTS jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    identity TEXT NOT NULL,
    query TEXT NOT NULL,
    step INTEGER NOT NULL,
    block_size INTEGER NOT NULL,
    fetched_from INTEGER,
    fetched_until INTEGER,
    judged_until INTEGER,
    succeeded INTEGER,
    problem TEXT NOT NULL DEFAULT '',
    UNIQUE (name, identity)
);
"""
FORMAT_2 = ""


@dataclass(frozen=True)
class JobRecord:
    """`succeeded` is when the job last ran whole, and `problem` why its last run did not."""

    id: int
    name: str
    identity: str
    query: str
    step: int
    block_size: int
    fetched_from: int | None
    fetched_until: int | None
    judged_until: int | None
    succeeded: int | None
    problem: str


class Jobs:
    def __init__(self, database: Database) -> None:
        self._db = database

    def record(self, job: Job) -> JobRecord:
        """The record for what the job fetches now. It is created on first use."""
        key = (job.name, _identity(job))
        select = "SELECT * FROM jobs WHERE name = ? AND identity = ?"
        if not (rows := self._db.execute(select, *key)):
            self._db.execute(
                "INSERT OR IGNORE INTO jobs (name, identity, query, step, block_size) "
                "VALUES (?, ?, ?, ?, ?)",
                *key,
                job.query,
                job.step,
                _block_size(job.step),
            )
            rows = self._db.execute(select, *key)
        return JobRecord(*rows[0])

    def last_good(self, job: Job) -> JobRecord:
        """The job's record, unless it has never run whole and an earlier query of the job has."""
        record = self.record(job)
        if record.succeeded is not None:
            return record
        rows = self._db.execute(
            "SELECT * FROM jobs WHERE name = ? AND succeeded IS NOT NULL "
            "ORDER BY succeeded DESC, id DESC LIMIT 1",
            job.name,
        )
        return JobRecord(*rows[0]) if rows else record

    def update(self, record: JobRecord, **columns: int | str) -> None:
        assignments = ", ".join(f"{column} = ?" for column in columns)
        self._db.execute(
            f"UPDATE jobs SET {assignments} WHERE id = ?", *columns.values(), record.id
        )

    def prune(self, jobs: list[Job], before: int) -> None:
        """Drop records, with all their samples, that none of `jobs` uses and that are old."""
        used = {find(job).id for job in jobs for find in (self.record, self.last_good)}
        self._db.execute(
            "DELETE FROM jobs WHERE coalesce(succeeded, fetched_until, 0) < ? "
            "AND id NOT IN (SELECT value FROM json_each(?))",
            before,
            json.dumps(sorted(used)),
        )


def _identity(job: Job) -> str:
    """All that decides which samples come back. Defaults are left out: releases may add keys."""
    options = job.options.model_dump(mode="json", exclude_defaults=True)
    return json.dumps([job.source, job.query.strip(), job.step, options], sort_keys=True)


def _block_size(step: int) -> int:
    """Twelve weeks of a block are then about 30 MB in memory."""
    return 128 if step >= 5 * MINUTE else max(1, step // 2)
