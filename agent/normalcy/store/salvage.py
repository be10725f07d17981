"""Building a sound database from all that can be read of a damaged one."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np

from normalcy.errors import StateError
from normalcy.store.chunk import Chunk
from normalcy.store.codec import pack, unpack
from normalcy.store.database import Database
from normalcy.store.incidents import without_evidence
from normalcy.store.lock import install, staging
from normalcy.store.notes import RECORDED, read_notes
from normalcy.store.pages import Pages
from normalcy.store.problems import Problem, Problems
from normalcy.store.soundness import Row, unsound
from normalcy.store.store import FILE_NAME, MIGRATIONS

_FIRST = ("marks", "incidents", "jobs", "series", "chunks")
_ROOTS = "SELECT name, rootpage FROM sqlite_schema WHERE type = 'table'"


def salvage(state_dir: Path, now: int, cause: str) -> Problem:
    """Replace the database, keep the damaged one, and return the problem that was noted.

    The caller holds the lock. Nothing moves until the new database is complete.
    """
    path = state_dir / FILE_NAME
    with staging(state_dir, "corrupt", now) as (new, folder), ExitStack() as stack:
        try:
            pages = Pages(path, stack)
        except OSError as error:
            raise StateError(f"{path}: {error.strerror}. Check the disk") from None
        # Rows go into the format that they were written in, and are migrated from there.
        with closing(Database(new, MIGRATIONS[: _version(pages, new)])) as db:
            lost = _copy(pages, db)
        with closing(Database(new, MIGRATIONS)) as db:
            _reconcile(db, read_notes(path) or {}, lost)
            message = _account(db, cause, lost, folder if any(_files(path)) else None)
            Problems(db).note(problem := Problem(now, "damage", "", message))
        install(new, state_dir, folder)
    return problem


def _files(path: Path) -> Iterator[Path]:
    return path.parent.glob(f"{path.name}*")


def _version(pages: Pages, beside: Path) -> int:
    """Without a header, the format is the one that has as many tables and indexes."""
    versions = range(len(MIGRATIONS), 0, -1)
    if pages.version is not None and pages.version in versions:
        return pages.version
    for version in versions:
        with closing(Database(beside.with_name(f"format-{version}"), MIGRATIONS[:version])) as db:
            roots = db.execute("SELECT rootpage FROM sqlite_schema WHERE rootpage")
        if {root for (root,) in roots} == pages.roots:
            return version
    return len(MIGRATIONS)


def _copy(pages: Pages, db: Database) -> set[str]:
    """Returns the tables that lost something."""
    # The same statements put a table on the same page, which stands in for a schema that is lost.
    roots = dict(db.execute(_ROOTS))
    for _, entry in pages.rows(1):
        if len(entry) == 5 and entry[0] == "table" and entry[1] in roots:
            roots[entry[1]] = entry[3] if isinstance(entry[3], int) else roots[entry[1]]
    db.execute("PRAGMA foreign_keys = OFF")
    lost = set()
    for table in dict.fromkeys((*_FIRST, *roots)):
        troubles, types = pages.troubles, db.columns(table)
        with db.transaction():
            for row in _rows(pages, db, table, roots[table]):
                bad = unsound(table, row, types)
                if table == "sqlite_sequence":
                    advance_sequence(db, row)
                elif not _insert(db, table, _rescued(table, row, bad) if bad else row) or bad:
                    lost.add(table)
        if pages.troubles > troubles:
            lost.add(table)
    return lost


def _rows(pages: Pages, db: Database, table: str, root: int) -> Iterator[Row]:
    columns = db.rows(f"PRAGMA table_info({table})")
    names = [one["name"] for one in columns]
    key = [one["name"] for one in sorted(columns, key=lambda one: one["pk"]) if one["pk"]]
    key_first = key + [name for name in names if name not in key]
    for number, values in pages.rows(root):
        row = dict(zip(key_first if number is None else names, values, strict=False))
        if len(key) == 1 and row.get(key[0]) is None:
            row[key[0]] = number
        yield row


def _rescued(table: str, row: Row, bad: list[str]) -> Row | None:
    """What people wrote is kept even where the rest of its row is lost."""
    if table == "incidents" and (row.get("problem") or row.get("fix")):
        return without_evidence(row, bad)
    # `Marks` drops such a mark when it meets it, and quotes all that is left of it.
    return row if table == "marks" else None


def _insert(db: Database, table: str, row: Row | None, conflict: str = "IGNORE") -> bool:
    if row is not None:
        with suppress(sqlite3.IntegrityError, OverflowError):
            return db.insert(table, row, conflict)
    return False


def advance_sequence(db: Database, row: Row) -> None:
    """Raise the highest number that a table has given out to that of this row."""
    name, last = row.get("name"), row.get("seq")
    if isinstance(name, str) and isinstance(last, int) and last < 2**48:
        known = db.execute("DELETE FROM sqlite_sequence WHERE name = ? RETURNING seq", name)
        highest = max([last, *(seq for (seq,) in known)])
        db.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", name, highest)


def _reconcile(db: Database, notes: dict[str, list[Row]], lost: set[str]) -> None:
    with db.transaction():
        for table in ("marks", "incidents"):
            for row in notes.get(table, ()):
                _insert(db, table, row, "REPLACE")
        for row in notes.get("jobs", ()):
            if db.scalar("SELECT 1 FROM series WHERE job_id = ?", row["id"]):
                _insert(db, "jobs", row)
        for row in notes.get("sqlite_sequence", ()):
            advance_sequence(db, row)
        for table, _, parent, _ in set(db.execute("PRAGMA foreign_key_check")):
            if parent == "jobs" and "job_id" in db.columns(table):
                db.execute(f"DELETE FROM {table} WHERE job_id NOT IN (SELECT id FROM jobs)")
                lost.add(table)
        if "series" in lost:
            _clear_nameless_samples(db)
        if lost & {"series", "chunks"}:
            # The next run then asks the source for all that came before.
            db.execute("UPDATE jobs SET fetched_from = fetched_until")


def _clear_nameless_samples(db: Database) -> None:
    """A free slot goes to the next new series, which must not inherit another's samples."""
    for job, size in db.execute("SELECT id, block_size FROM jobs"):
        slots = [slot for (slot,) in db.execute("SELECT slot FROM series WHERE job_id = ?", job)]
        for number, block in db.execute("SELECT rowid, block FROM chunks WHERE job_id = ?", job):
            chunk = unpack(db.scalar("SELECT data FROM chunks WHERE rowid = ?", number), Chunk)
            rows = np.arange(len(chunk.values))
            if len(nameless := rows[~np.isin(block * size + rows, slots)]):
                data = pack(chunk.without(nameless))
                db.execute("UPDATE chunks SET data = ? WHERE rowid = ?", data, number)


def _account(db: Database, cause: str, lost: set[str], folder: Path | None) -> str:
    marks = db.scalar("SELECT count(*) FROM marks")
    notes = db.scalar(f"SELECT count(*) FROM incidents WHERE {RECORDED}")
    series = db.scalar("SELECT count(*) FROM series")
    days = db.scalar("SELECT count(DISTINCT day) FROM chunks")
    sentences = [
        f"the database was damaged ({cause}), and has been rebuilt from what could be read "
        f"(marks: {marks:,}, incidents with notes: {notes:,}, series: {series:,}, "
        f"days of history: {days:,})"
    ]
    if lost & {"series", "chunks"}:
        sentences.append(
            "Samples were lost, and are fetched again as far back as the sources have them. "
            "For older ones, restore a backup with `normalcy state restore FILE`"
        )
    if folder:
        sentences.append(f"The damaged file is kept in {folder}")
    return ". ".join([*sentences, "Check the disk"])
