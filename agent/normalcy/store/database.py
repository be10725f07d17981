"""The SQLite file: opening it, migrating it, and explaining its failures."""

import fcntl
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from normalcy.errors import CorruptStateError, StateError
from normalcy.files import create_private

PAGE_SIZE = 8192
SALVAGE_CURE = "`normalcy state repair`, or the next run, salvages all that can be read"

_WAIT_SECONDS = 60
_SIGNS_OF_DAMAGE = ("Could not decode to UTF-8", "unsupported file format")
_CURES = {
    sqlite3.SQLITE_FULL: "Free some disk space, or shorten the jobs' `history`",
    sqlite3.SQLITE_IOERR: "Check that the disk is healthy and not full",
    sqlite3.SQLITE_BUSY: "Another process is writing to it. Try again when it has finished",
}
_PERMISSION_CURE = "Run as the agent's user, or set `state_dir` to a folder that can be written"


def notes_path(path: Path) -> Path:
    """The side copy of what people wrote. It also shows that there has been a database."""
    return path.with_name(f"{path.stem}-notes.json")


def has_existed(path: Path) -> bool:
    return any(os.access(one, os.F_OK) for one in (path, f"{path}-wal", notes_path(path)))


class Database:
    """One connection. A statement outside `transaction` is a transaction of its own.

    `migrations[n]` is the SQL that takes format n to format n + 1, and format 0 is empty.
    """

    def __init__(self, path: Path, migrations: Sequence[str]) -> None:
        self.path, self._migrations = path, migrations
        self._flag = path.with_name(f"{path.name}-damaged")
        self._inode: int | None = None
        try:
            self._find_or_create()
        except OSError as error:
            raise StateError(f"{path}: {error.strerror}. {_PERMISSION_CURE}") from None
        with self._explained():
            self._connection = sqlite3.connect(path, _WAIT_SECONDS, isolation_level=None)
        try:
            self._prepare(migrations)
        except BaseException:
            self.close()
            raise

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        """Run one statement and return all its rows."""
        with self._explained():
            return self._connection.execute(sql, parameters).fetchall()

    def rows(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        """The same, by the names of the columns."""
        return list(self.each(sql, *parameters))

    def each(self, sql: str, *parameters: object) -> Iterator[dict[str, Any]]:
        """One row at a time, for a table that may not fit in memory."""
        with self._explained():
            cursor = self._connection.execute(sql, parameters)
            names = [column[0] for column in cursor.description]
            for row in cursor:
                yield dict(zip(names, row, strict=True))

    def columns(self, table: str) -> dict[str, str]:
        """Each column's declared type."""
        return dict(self.execute("SELECT name, type FROM pragma_table_info(?)", table))

    def insert(self, table: str, row: dict[str, Any], conflict: str = "ABORT") -> bool:
        """Says whether the row went in."""
        names, places = ", ".join(f'"{name}"' for name in row), ", ".join("?" * len(row))
        sql = f"INSERT OR {conflict} INTO {table} ({names}) VALUES ({places}) RETURNING 1"
        return bool(self.execute(sql, *row.values()))

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(sql, rows)

    def scalar(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.execute(sql, *parameters)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it is simply part of that one."""
        if self._connection.in_transaction:
            yield
            return
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def copy_to(self, path: Path) -> None:
        """Write a consistent snapshot, whatever other processes are doing."""
        with self._explained(), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def check(self) -> None:
        """Raise for damage that another process has met, or that has garbled a table's layout."""
        with suppress(OSError):
            raise self._damaged(self._flag.read_text(errors="replace") or "a bad page")
        self.check_layout()

    def check_layout(self) -> None:
        sql = (
            "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c "
            "WHERE t.type = 'table'"
        )
        with closing(sqlite3.connect(":memory:")) as model:
            model.executescript(";".join(self._migrations))
            expected = set(model.execute(sql))
        if missing := expected - set(self.execute(sql)):
            raise self._damaged(f"the column {'.'.join(min(missing))} is missing")

    def release_space(self) -> None:
        """Give the pages that pruning has freed back to the file system."""
        with self._explained():
            self._connection.executescript("PRAGMA incremental_vacuum")

    def close(self) -> None:
        self._connection.close()

    def _find_or_create(self) -> None:
        """A new file appears with its first page, so an empty one is always a damaged one."""
        path = self.path
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with folder_held(path.parent):
                if not has_existed(path):
                    self._create()
                elif not path.exists():
                    raise self._damaged("the file has been deleted")
        found = path.stat()
        if found.st_size < 512:
            raise self._damaged("the file has been emptied")
        self._inode = found.st_ino

    def _create(self) -> None:
        new = self.path.with_name(f".{self.path.name}.new")
        new.unlink(missing_ok=True)
        create_private(new)
        with self._explained(), closing(sqlite3.connect(new)) as connection:
            connection.execute(f"PRAGMA page_size = {PAGE_SIZE}")
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.execute("PRAGMA journal_mode = WAL")
        new.rename(self.path.resolve())

    def _damaged(self, cause: str) -> CorruptStateError:
        """It leaves word for the next run, which may never read the page that is bad."""
        with suppress(OSError):
            if self.path.stat().st_ino == self._inode:  # and so not salvaged meanwhile
                create_private(self._flag)
                self._flag.write_text(cause, errors="replace")
        error = CorruptStateError(f"{self.path}: {cause}. {SALVAGE_CURE}")
        error.__cause__ = ValueError(cause)
        return error

    def _prepare(self, migrations: Sequence[str]) -> None:
        version = self.scalar("PRAGMA user_version")
        if version > len(migrations):
            raise StateError(
                f"{self.path}: written by a newer normalcy (format {version}; this one reads up "
                f"to {len(migrations)}). Upgrade normalcy, or choose another `state_dir`"
            )
        if version < 0 or (version == 0 and self._has_lost_its_format()):
            raise self._damaged("its format number is lost")
        self.execute("PRAGMA synchronous = NORMAL")
        self.execute("PRAGMA journal_size_limit = 67108864")
        for number, script in enumerate(migrations[version:], version + 1):
            with self.transaction():
                # Another process may have got there while this one waited for the lock.
                if self.scalar("PRAGMA user_version") < number:
                    for statement in (*_statements(script), f"PRAGMA user_version = {number}"):
                        self.execute(statement)
        self.execute("PRAGMA foreign_keys = ON")

    def _has_lost_its_format(self) -> bool:
        # One statement, because another process may be creating the tables just now.
        sql = "SELECT 1 FROM sqlite_schema, pragma_user_version WHERE user_version = 0"
        return bool(self.scalar(sql))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError as error:
            # SQLite's own message quotes the part of the schema that is garbled.
            if error.object.startswith(b"malformed database schema"):
                raise self._damaged("malformed database schema") from error
            raise
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self._damaged(str(error)) from error
            for sign in _SIGNS_OF_DAMAGE:
                if str(error).startswith(sign):
                    raise self._damaged(sign) from ValueError(sign)
            if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
                raise StateError(f"{self.path}: {error}. {_PERMISSION_CURE}") from error
            if code in _CURES:
                raise StateError(f"{self.path}: {error}. {_CURES[code]}") from error
            raise


@contextmanager
def folder_held(folder: Path) -> Iterator[None]:
    """For the moment in which a database file is created or swapped."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot lock a folder
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _statements(script: str) -> Iterator[str]:
    """One by one, since `executescript` would commit the transaction that they belong to."""
    statement = ""
    for piece in script.split(";"):
        statement += f"{piece};"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
