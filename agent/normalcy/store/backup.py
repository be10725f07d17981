"""Copying the state to one file, and back."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from normalcy.errors import CorruptStateError, InputError, StateError
from normalcy.files import create_private
from normalcy.store.database import Database, has_existed
from normalcy.store.lock import install, staging
from normalcy.store.notes import current_notes, read_notes
from normalcy.store.salvage import advance_sequence
from normalcy.store.soundness import Row
from normalcy.store.store import FILE_NAME, MIGRATIONS, Store
from normalcy.store.verify import Damage, verify


@dataclass(frozen=True)
class Restored:
    """`replaced` is the folder that keeps the state as it was, if there was one.

    `carried` counts the marks and notes that were written since the backup.
    """

    replaced: Path | None
    carried: int


def back_up(state_dir: Path, target: Path) -> None:
    """The target appears only once it is whole and verified, so a good one is never spoilt."""
    if target.resolve().parent == state_dir.resolve() and target.name.startswith(
        (FILE_NAME, "normalcy-notes", "agent.lock")
    ):
        raise InputError(f"{target}: the state itself uses this name. Choose another")
    try:
        with TemporaryDirectory(prefix=".normalcy-", dir=target.parent) as folder:
            copy = Path(folder, FILE_NAME)
            create_private(copy)
            with Store(state_dir) as store:
                store.db.copy_to(copy)
            if damage := verify(copy.parent).damage:
                raise StateError(
                    f"{state_dir}: no backup was made, since the state is damaged "
                    f"({_first(damage)}). Run `normalcy state repair` first"
                )
            with copy.open("rb") as file:
                os.fsync(file.fileno())
            copy.replace(target)
    except OSError as error:
        raise StateError(f"{target}: {error.strerror}. Choose another place") from None


def restore(source: Path, state_dir: Path, now: int) -> Restored:
    """The caller holds the lock. Nothing moves until the backup has been verified."""
    path = state_dir / FILE_NAME
    with staging(state_dir, "replaced", now) as (new, folder):
        _stage(source, new)
        with closing(Database(new, MIGRATIONS)) as db, db.transaction():
            carried = _carry_over(_written(path), db)
        install(new, state_dir, folder)
    return Restored(folder if folder.exists() else None, carried)


def _stage(source: Path, new: Path) -> None:
    cure = "Nothing was changed. Give a file that `normalcy state backup` wrote"
    try:
        create_private(new)
        shutil.copyfile(source, new)
        with suppress(FileNotFoundError):  # of a database that was set aside, or copied by hand
            shutil.copyfile(f"{source}-wal", f"{new}-wal")
    except OSError as error:
        raise StateError(f"{source}: {error.strerror}. Nothing was changed") from None
    try:
        with closing(sqlite3.connect(new)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            connection.execute("SELECT identity, block_size FROM jobs LIMIT 0")
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise InputError(f"{source}: not a sound backup of normalcy ({error}). {cure}") from None
    if version > len(MIGRATIONS):
        raise InputError(f"{source}: written by a newer normalcy. Upgrade, and restore it then")
    if damage := verify(new.parent).damage:
        raise InputError(f"{source}: the backup is damaged ({_first(damage)}). {cure}")


def _first(damage: list[Damage]) -> str:
    more = f", and {len(damage) - 1:,} more" if len(damage) > 1 else ""
    return f"{damage[0].part}: {damage[0].cause}{more}"


def _written(path: Path) -> dict[str, list[Row]]:
    if has_existed(path):
        with suppress(CorruptStateError), closing(Database(path, MIGRATIONS)) as db:
            return current_notes(db)
    return read_notes(path) or {}


def _carry_over(notes: dict[str, list[Row]], db: Database) -> int:
    """Rows are matched by what they say, since another state's numbers mean nothing here."""
    for row in notes.get("sqlite_sequence", ()):
        advance_sequence(db, row)
    carried = 0
    for mark in notes.get("marks", ()):
        same = "SELECT 1 FROM marks WHERE (job, start, end, reason, labels) IS (?, ?, ?, ?, ?)"
        said = (mark[name] for name in ("job", "start", "end", "reason", "labels"))
        if not db.scalar(f"{same} AND feedback IS ?", *said, mark.get("feedback")):
            _add(db, "marks", mark)
            carried += 1
    for one in notes.get("incidents", ()):
        known = db.execute(
            "SELECT id, problem, fix FROM incidents WHERE (system, labels) = (?, ?) "
            "AND (start = ?3 OR id = ?5 AND end >= ?3 AND start <= ?4)",
            *(one[name] for name in ("system", "labels", "start", "end", "id")),
        )
        if not known:
            _add(db, "incidents", one | {"ongoing": 0})
            carried += 1
            continue
        number, problem, fix = known[0]
        texts = one["problem"] or problem, one["fix"] or fix
        db.execute("UPDATE incidents SET (problem, fix) = (?, ?) WHERE id = ?", *texts, number)
        carried += texts != (problem, fix)
    return carried


def _add(db: Database, table: str, row: Row) -> None:
    if not db.insert(table, row, "IGNORE"):
        db.insert(table, row | {"id": None})
