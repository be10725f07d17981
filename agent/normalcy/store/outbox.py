"""Digests that their receivers have not yet acknowledged."""

from normalcy.errors import NormalcyError
from normalcy.store.codec import pack, unpack
from normalcy.store.database import Database
from normalcy.types.digest import Digest

TABLES = """
CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    receiver TEXT NOT NULL,
    digest BLOB NOT NULL
);
"""
FORMAT_2 = """
CREATE TABLE IF NOT EXISTS receivers (
    label TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    address TEXT NOT NULL,
    details TEXT NOT NULL,
    gone INTEGER
);
CREATE TABLE IF NOT EXISTS told (
    receiver TEXT NOT NULL,
    job TEXT NOT NULL,
    until INTEGER NOT NULL,
    PRIMARY KEY (receiver, job)
) WITHOUT ROWID;
"""


class Outbox:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, receiver: str, digest: Digest) -> None:
        self._db.execute("INSERT INTO outbox VALUES (NULL, ?, ?)", receiver, pack(digest))

    def queue(self, receiver: str) -> list[int]:
        """The numbers of a receiver's digests, oldest first."""
        sql = "SELECT id FROM outbox WHERE receiver = ? ORDER BY id"
        return [number for (number,) in self._db.execute(sql, receiver)]

    def count(self) -> int:
        waiting: int = self._db.scalar("SELECT count(*) FROM outbox")
        return waiting

    def digest(self, number: int) -> Digest | None:
        """None if it is damaged."""
        data = self._db.scalar("SELECT CAST(digest AS BLOB) FROM outbox WHERE id = ?", number)
        try:
            return unpack(data, Digest)
        except NormalcyError:
            return None

    def told(self, receiver: str) -> dict[str, int]:
        """Up to when its digests have covered each job. Under "" is when the last was made."""
        return dict(self._db.execute("SELECT job, until FROM told WHERE receiver = ?", receiver))

    def set_told(self, receiver: str, told: dict[str, int]) -> None:
        with self._db.transaction():
            self._db.execute("DELETE FROM told WHERE receiver = ?", receiver)
            rows = ((receiver, job, until) for job, until in told.items())
            self._db.execute_many("INSERT INTO told VALUES (?, ?, ?)", rows)

    def remove(self, number: int) -> None:
        self._db.execute("DELETE FROM outbox WHERE id = ?", number)

    def trim(self, receiver: str, keep: int) -> int:
        """Give up on all but a receiver's newest digests, and say how many went."""
        dropped = self.queue(receiver)[:-keep]
        for number in dropped:
            self.remove(number)
        return len(dropped)
