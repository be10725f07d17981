"""How far each job has got.

A record holds the samples of one definition. When a definition changes, its record is either
redefined or shelved under a name that no job can have, so that a change which is taken back loses
nothing. `run/changes` decides which.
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
FORMAT_2 = """
ALTER TABLE jobs ADD COLUMN origin TEXT;
ALTER TABLE jobs ADD COLUMN family INTEGER;
ALTER TABLE jobs ADD COLUMN stand_in INTEGER;
ALTER TABLE jobs ADD COLUMN unused_since INTEGER;
"""

_SHELF = "~"


@dataclass(frozen=True)
class JobRecord:
    """`succeeded` is when the job last ran whole, and `problem` why its last run did not.

    `origin` stands for the place that the source points to, and format 1 did not record it.
    Records of one `family` hold the same data at different steps. `stand_in` is the record whose
    bands are published until this one has some.
    """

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
    origin: str | None = None
    family: int | None = None
    stand_in: int | None = None
    unused_since: int | None = None

    @property
    def shelved(self) -> bool:
        return _SHELF in self.name

    @property
    def job_name(self) -> str:
        """The name of the job that used it last."""
        return self.name.partition(_SHELF)[0]

    @property
    def shelf_name(self) -> str:
        return f"{self.job_name}{_SHELF}{self.id}"

    @property
    def root(self) -> int:
        """The same for all records of a family."""
        return self.family or self.id

    @property
    def source(self) -> str:
        return str(json.loads(self.identity)[0])

    def asks_as(self, job: Job) -> bool:
        """Whether the job has the same source's options, such as a choice of hosts."""
        return bool(json.loads(self.identity)[3] == json.loads(identity(job))[3])


class Jobs:
    def __init__(self, database: Database) -> None:
        self._db = database

    def record(self, job: Job) -> JobRecord:
        """The record for what the job fetches now. It is created on first use."""
        key = (job.name, identity(job))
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
        """The job's record, or an earlier one for as long as only that has bands."""
        record = self.record(job)
        if record.succeeded is not None and (record.stand_in is None or self.has_bands(record)):
            return record
        earlier = self._select(
            "succeeded IS NOT NULL AND (id = ?1 OR ?1 IS NULL AND name = ?2) "
            "ORDER BY succeeded DESC, id DESC",
            record.stand_in,
            job.name,
        )
        return earlier[0] if earlier else record

    def has_bands(self, record: JobRecord) -> bool:
        return bool(self._db.scalar("SELECT 1 FROM bands WHERE job_id = ? AND banded", record.id))

    def stand_in(self, name: str) -> int | None:
        """The latest that any definition under this name was given."""
        found = self._select("name = ? AND stand_in IS NOT NULL ORDER BY id DESC", name)
        return found[0].stand_in if found else None

    def with_series(self) -> list[JobRecord]:
        """The records that hold anything: those in force first, then the latest to succeed."""
        found = self._select("id IN (SELECT job_id FROM series) ORDER BY succeeded DESC, id DESC")
        return sorted(found, key=lambda record: record.shelved)

    def drop_blanks(self, name: str) -> None:
        """Make room under a name. Merely asking for a job's record creates a blank one."""
        self._db.execute(
            "DELETE FROM jobs WHERE name = ? AND id NOT IN (SELECT job_id FROM series)", name
        )

    def update(self, record: JobRecord, **columns: int | str | None) -> None:
        assignments = ", ".join(f"{column} = ?" for column in columns)
        self._db.execute(
            f"UPDATE jobs SET {assignments} WHERE id = ?", *columns.values(), record.id
        )

    def redefine(self, record: JobRecord, job: Job) -> None:
        """Make it the job's record. Its step must be the job's."""
        self.update(record, name=job.name, identity=identity(job), query=job.query)

    def prune(self, jobs: list[Job], before: int, now: int | None = None) -> list[JobRecord]:
        """Drop the records, with their samples, that none of `jobs` has used since `before`.

        A record is unused from the first call that finds it so, at `now`. Without `now`, as in a
        cache, it is from its last success. Returns those that held a history of their own,
        which the samples from before a change of step are not.
        """
        with self._db.transaction():
            used = {find(job).id for job in jobs for find in (self.record, self.last_good)}
            # A change that could not be compared yet may turn out to continue these.
            waiting = {job.name for job in jobs if self.record(job).succeeded is None}
            held, dropped = {record.id for record in self.with_series()}, []
            for record in self._select("1"):
                since = record.unused_since
                if record.id in used or (record.name in waiting and record.id in held):
                    since = None
                elif now is None:
                    since = record.succeeded or record.fetched_until or 0
                else:
                    since = now if since is None else min(since, now)
                if since is not None and since < before and (now is None or since < now):
                    self._db.execute("DELETE FROM jobs WHERE id = ?", record.id)
                    dropped.append(record)
                elif since != record.unused_since:
                    self.update(record, unused_since=since)
            continued = {record.root for record in self.with_series()}
        return [one for one in dropped if one.id in held and one.root not in continued]

    def _select(self, condition: str, *parameters: int | str | None) -> list[JobRecord]:
        rows = self._db.execute(f"SELECT * FROM jobs WHERE {condition}", *parameters)
        return [JobRecord(*row) for row in rows]


def identity(job: Job) -> str:
    """What the job asks of its source. Defaults are left out: releases may add keys."""
    options = job.options.model_dump(mode="json", exclude_defaults=True)
    return json.dumps([job.source, job.query.strip(), job.step, options], sort_keys=True)


def _block_size(step: int) -> int:
    """Twelve weeks of a block are then about 30 MB in memory."""
    return 128 if step >= 5 * MINUTE else max(1, step // 2)
