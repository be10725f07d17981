"""What has gone wrong with the agent itself, kept so that people can be told."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from normalcy.store.database import Database

TABLES = """
CREATE TABLE IF NOT EXISTS problems (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    job TEXT NOT NULL,
    message TEXT NOT NULL
);
"""

Kind: TypeAlias = Literal["damage", "history", "output", "delivery", "run"]


@dataclass(frozen=True)
class Problem:
    """`job` is empty unless it is about one. `message` names the cause and the cure."""

    time: int
    kind: Kind
    job: str
    message: str


class Problems:
    def __init__(self, database: Database) -> None:
        self._db = database

    def note(self, problem: Problem) -> None:
        """What is noted during a run fails that run, and is in the next digest and the metrics."""
        self._db.execute("INSERT INTO problems VALUES (NULL, ?, ?, ?, ?)", *vars(problem).values())

    def latest(self) -> int:
        """A mark for `after`."""
        mark: int = self._db.scalar("SELECT coalesce(max(id), 0) FROM problems")
        return mark

    def after(self, mark: int) -> list[Problem]:
        sql = "SELECT time, kind, job, message FROM problems WHERE id > ? ORDER BY id"
        return [Problem(*row) for row in self._db.execute(sql, mark)]
