"""Deploys, and how far each query for them has been read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from normalcy.store.codec import series_from_key, series_key
from normalcy.store.database import Database
from normalcy.store.soundness import Row, unsound
from normalcy.types.deploy import Deploy, Labels, Version
from normalcy.types.series import Series

# `query` is NULL for a noted deploy. A detected one that was removed stays, so as not to return.
TABLES = """
CREATE TABLE IF NOT EXISTS deploys (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    title TEXT NOT NULL,
    labels TEXT NOT NULL,
    url TEXT NOT NULL,
    query TEXT,
    removed INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS deploys_by_time ON deploys (time);
CREATE TABLE IF NOT EXISTS deploy_queries (query TEXT PRIMARY KEY, settled INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS deploy_versions (
    query TEXT NOT NULL,
    service TEXT NOT NULL,
    labels TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    arrived INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    PRIMARY KEY (query, service, labels)
);
"""
_TIMES = ("first_seen", "arrived", "last_seen")


class Deploys:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, deploy: Deploy, query: str | None = None) -> Deploy:
        number = self._db.scalar(
            "INSERT INTO deploys VALUES (NULL, ?, ?, ?, ?, ?, 0) RETURNING id",
            *(deploy.time, deploy.title, _key(deploy.labels), deploy.url, query),
        )
        return replace(deploy, id=number)

    def between(self, start: int, end: int, removed: bool = False) -> list[Deploy]:
        """Those in `[start, end]`, oldest first. With `removed`, also those that were removed."""
        condition = "time BETWEEN ? AND ? AND removed <= ? ORDER BY time, id"
        return [_deploy(row) for row in self._sound("deploys", condition, start, end, removed)]

    def remove(self, number: int) -> Deploy | None:
        with self._db.transaction():
            rows = self._sound("deploys", "id = ? AND NOT removed", number)
            self._db.execute("DELETE FROM deploys WHERE id = ? AND query IS NULL", number)
            self._db.execute("UPDATE deploys SET removed = 1 WHERE id = ?", number)
        return _deploy(rows[0]) if rows else None

    def withdraw(self, query: str, deploys: Iterable[Deploy]) -> None:
        """Drop those of them that this query detected."""
        sql = "DELETE FROM deploys WHERE id = ? AND query = ? AND NOT removed"
        self._db.execute_many(sql, ((one.id, query) for one in deploys))

    def settled(self, query: str) -> int | None:
        """The time before which the query's deploys are final, and as of which `versions` hold."""
        rows = self._sound("deploy_queries", "query = ?", query)
        return rows[0]["settled"] if rows else None

    def versions(self, query: str) -> list[Version]:
        return [
            Version(_labels(row["service"]), _labels(row["labels"]), *(row[t] for t in _TIMES))
            for row in self._sound("deploy_versions", "query = ?", query)
        ]

    def settle(self, query: str, time: int, seen: Iterable[Version]) -> None:
        with self._db.transaction():
            self._db.execute("INSERT OR REPLACE INTO deploy_queries VALUES (?, ?)", query, time)
            self._db.execute_many(
                "INSERT OR REPLACE INTO deploy_versions VALUES (?, ?, ?, ?, ?, ?)",
                (
                    (query, _key(one.service), _key(one.labels), *(getattr(one, t) for t in _TIMES))
                    for one in seen
                ),
            )

    def prune(self, before: int) -> None:
        self._db.execute("DELETE FROM deploys WHERE time < ?", before)
        self._db.execute("DELETE FROM deploy_versions WHERE last_seen < ?", before)
        self._db.execute("DELETE FROM deploy_queries WHERE settled < ?", before)

    def _sound(self, table: str, condition: str, *parameters: object) -> Sequence[Row]:
        """A damaged row is passed over. `normalcy state verify` names it."""
        types = self._db.columns(table)
        rows = self._db.rows(f"SELECT * FROM {table} WHERE {condition}", *parameters)
        return [row for row in rows if not unsound(table, row, types)]


def _key(labels: Labels) -> str:
    return series_key(Series(labels))


def _labels(key: str) -> Labels:
    return series_from_key(key).labels


def _deploy(row: Row) -> Deploy:
    deploy = Deploy(row["time"], row["title"], _labels(row["labels"]), row["url"], id=row["id"])
    return replace(deploy, origin="detected") if row["query"] else deploy
