"""Digests that their receivers have not yet acknowledged."""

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
FORMAT_2 = ""


class Outbox:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, receiver: str, digest: Digest) -> None:
        self._db.execute("INSERT INTO outbox VALUES (NULL, ?, ?)", receiver, pack(digest))

    def queue(self, receiver: str) -> list[int]:
        """The numbers of a receiver's digests, oldest first."""
        sql = "SELECT id FROM outbox WHERE receiver = ? ORDER BY id"
        return [number for (number,) in self._db.execute(sql, receiver)]

    def digest(self, number: int) -> Digest:
        return unpack(self._db.scalar("SELECT digest FROM outbox WHERE id = ?", number), Digest)

    def remove(self, number: int) -> None:
        self._db.execute("DELETE FROM outbox WHERE id = ?", number)

    def trim(self, receiver: str, keep: int) -> int:
        """Give up on all but a receiver's newest digests, and say how many went."""
        dropped = self.queue(receiver)[:-keep]
        for number in dropped:
            self.remove(number)
        return len(dropped)
