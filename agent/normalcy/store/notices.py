"""The alerts that each receiver has been told are firing."""

from normalcy.store.codec import pack
from normalcy.store.damage import read_or_drop
from normalcy.store.database import Database
from normalcy.types.alert import Notice

TABLES = """
CREATE TABLE IF NOT EXISTS notices (receiver TEXT PRIMARY KEY, firing BLOB NOT NULL);
"""


class Notices:
    def __init__(self, database: Database) -> None:
        self._db = database

    def firing(self, receiver: str) -> list[Notice]:
        data = self._db.scalar("SELECT firing FROM notices WHERE receiver = ?", receiver)
        if data is None:
            return []
        return read_or_drop(self._db, "notices", "firing", data, list[Notice]) or []

    def told(self, receiver: str, firing: list[Notice]) -> None:
        self._db.execute("INSERT OR REPLACE INTO notices VALUES (?, ?)", receiver, pack(firing))
