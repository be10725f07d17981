"""The SQLite file: opening it, migrating it, and explaining its failures."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from normalcy.errors import CorruptStateError, StateError
from normalcy.files import create_private

_WAIT_SECONDS = 60
_CURES = {
    sqlite3.SQLITE_FULL: "Free some disk space, or shorten the jobs' `history`",
    sqlite3.SQLITE_IOERR: "Check that the disk is healthy and not full",
    sqlite3.SQLITE_BUSY: "Another process is writing to it. Try again when it has finished",
}
_PERMISSION_CURE = "Run as the agent's user, or set `state_dir` to a folder that can be written"


class Database:
    """One connection. A statement outside `transaction` is a transaction of its own.

    `migrations[n]` is the SQL that takes format n to format n + 1, and format 0 is empty.
    """

    def __init__(self, path: Path, migrations: Sequence[str]) -> None:
        self.path = path
        try:
            create_private(path)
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

    def release_space(self) -> None:
        """Give the pages that pruning has freed back to the file system."""
        with self._explained():
            self._connection.executescript("PRAGMA incremental_vacuum")

    def close(self) -> None:
        self._connection.close()

    def _prepare(self, migrations: Sequence[str]) -> None:
        version = self.scalar("PRAGMA user_version")
        if version > len(migrations):
            raise StateError(
                f"{self.path}: written by a newer normalcy (format {version}; this one reads up "
                f"to {len(migrations)}). Upgrade normalcy, or choose another `state_dir`"
            )
        if version == 0:
            self.execute("PRAGMA page_size = 8192")
            self.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = NORMAL")
        self.execute("PRAGMA journal_size_limit = 67108864")
        for number, script in enumerate(migrations[version:], version + 1):
            with self.transaction():
                # Another process may have got there while this one waited for the lock.
                if self.scalar("PRAGMA user_version") < number:
                    for statement in (*_statements(script), f"PRAGMA user_version = {number}"):
                        self.execute(statement)
        self.execute("PRAGMA foreign_keys = ON")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise CorruptStateError(
                    f"{self.path}: {error}. `normalcy run` sets it aside and starts afresh"
                ) from error
            if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
                raise StateError(f"{self.path}: {error}. {_PERMISSION_CURE}") from error
            if code in _CURES:
                raise StateError(f"{self.path}: {error}. {_CURES[code]}") from error
            raise


def _statements(script: str) -> Iterator[str]:
    """One by one, since `executescript` would commit the transaction that they belong to."""
    statement = ""
    for piece in script.split(";"):
        statement += f"{piece};"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
