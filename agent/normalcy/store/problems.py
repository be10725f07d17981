"""What has gone wrong with the agent itself, kept so that people can be told.

Whether a problem has failed a run, and whether it has been in a digest, is in its own row. So a
salvage that loses some rows or tables cannot hide the problems that come after it.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

from normalcy.redaction import redact
from normalcy.store.database import Database
from normalcy.types.digest import Trouble
from normalcy.types.series import WEEK

TABLES = """
CREATE TABLE IF NOT EXISTS problems (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    job TEXT NOT NULL,
    message TEXT NOT NULL,
    part TEXT NOT NULL DEFAULT '',
    task TEXT NOT NULL DEFAULT '',
    first INTEGER,
    count INTEGER NOT NULL DEFAULT 1,
    lasting INTEGER,
    counted INTEGER NOT NULL DEFAULT 0,
    told INTEGER NOT NULL DEFAULT 0
);
"""

Kind: TypeAlias = Literal["damage", "history", "output", "delivery", "run", "job"]

_KEEP = 4 * WEEK
_MOST = 1000
_TITLES = {"damage": "damaged state"}


@dataclass(frozen=True)
class Problem:
    """`job` is empty unless it is about one. `message` names the cause and the cure."""

    time: int
    kind: Kind
    job: str
    message: str


class Problems:
    """A noted problem happens and is over. A part's failure lasts until the part works again."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def note(self, problem: Problem) -> None:
        """What is noted during a run fails that run, and is in the next digest and the metrics."""
        time, same = problem.time, (problem.kind, problem.job, redact(problem.message))
        with self._db.transaction():
            earlier = self._db.execute(
                "DELETE FROM problems WHERE part = '' AND NOT told "
                "AND kind = ? AND job = ? AND message = ? RETURNING coalesce(first, time), count",
                *same,
            )
            first, count = earlier[0] if earlier else (time, 0)
            self._db.execute(
                "INSERT INTO problems (time, kind, job, message, first, count) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                *(time, *same, min(first, time), count + 1),
            )

    def failed(self, part: str, task: str, problem: Problem) -> None:
        """One row stands for all of a part's failures, until they are over and have been told."""
        time, message = problem.time, redact(problem.message)
        if not self._db.execute(
            "UPDATE problems SET count = count + (time != ?1), told = told AND time = ?1, "
            "time = ?1, first = min(first, ?1), message = ?2, task = ?3, lasting = 1 "
            "WHERE part = ?4 AND (lasting OR NOT told) RETURNING id",
            *(time, message, task, part),
        ):
            self._db.execute(
                "INSERT INTO problems (time, kind, job, message, part, task, first, lasting) "
                "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?1, 1)",
                *(time, problem.kind, problem.job, message, part, task),
            )

    def failing(self) -> dict[str, str]:
        """Each part whose last try failed, with the task that tried it."""
        return dict(self._db.execute("SELECT part, task FROM problems WHERE lasting"))

    def ended(self, parts: Collection[str]) -> None:
        for part in parts:
            self._db.execute("UPDATE problems SET lasting = 0 WHERE part = ?", part)

    def latest(self) -> int:
        """A mark for `after`."""
        mark: int = self._db.scalar("SELECT coalesce(max(id), 0) FROM problems")
        return mark

    def after(self, mark: int) -> list[Problem]:
        """What has been noted since the mark."""
        sql = "SELECT time, kind, job, message FROM problems WHERE id > ? AND part = '' ORDER BY id"
        return [Problem(*row) for row in self._db.execute(sql, mark)]

    def take_uncounted(self) -> list[Trouble]:
        """What has been noted and has not yet failed a run."""
        with self._db.transaction():
            found = self._troubles("part = '' AND NOT counted")
            self._db.execute("UPDATE problems SET counted = 1 WHERE NOT counted")
        return found

    def since(self, time: int) -> list[Trouble]:
        """What lasts, or was last seen at `time` or later."""
        return self._troubles("lasting OR time >= ?", time)

    def untold(self, missed_since: int | None = None) -> list[Trouble]:
        """What lasts, or is new to a receiver that may have missed the digests since some time."""
        return self._troubles("lasting OR NOT told OR time > ?", missed_since)

    def mark_told(self) -> None:
        self._db.execute("UPDATE problems SET told = 1 WHERE NOT told")

    def prune(self, now: int) -> None:
        """Age alone never removes what nobody has been told."""
        self._db.execute(
            "DELETE FROM problems WHERE lasting IS NOT 1 AND (told AND abs(time - ?) > ? "
            "OR id NOT IN (SELECT id FROM problems ORDER BY id DESC LIMIT ?))",
            *(now, _KEEP, _MOST),
        )

    def _troubles(self, condition: str, *parameters: object) -> list[Trouble]:
        """Messages that differ only in their numbers are one problem, in its latest words."""
        found: dict[tuple[str, ...], Trouble] = {}
        for kind, part, job, message, first, last, count, lasting in self._db.execute(
            "SELECT kind, part, job, message, coalesce(first, time), time, count, lasting "
            f"FROM problems WHERE {condition} ORDER BY id",
            *parameters,
        ):
            key = (kind, job, part or re.sub(r"(?<![\w#-])\d[\d,.:-]*", "", message))
            if earlier := found.get(key):
                first, count = min(first, earlier.first), count + earlier.count
            title = part or _TITLES.get(kind, kind) + (f" of {job}" if job else "")
            state = None if lasting is None else bool(lasting)
            found[key] = Trouble(kind, title, job, message, first, last, count, state)
        return list(found.values())
