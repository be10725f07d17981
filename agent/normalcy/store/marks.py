"""Stretches marked with `normalcy exclude` or `normalcy feedback`, or reported by a source."""

from dataclasses import dataclass

from normalcy.store.codec import pack, series_from_key, series_key
from normalcy.store.damage import read_or_drop, report
from normalcy.store.database import Database
from normalcy.store.notes import noted, write_notes
from normalcy.store.soundness import Row, unsound
from normalcy.types.plan import Exclusion
from normalcy.types.series import Series

TABLES = """
CREATE TABLE IF NOT EXISTS marks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    job TEXT,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    reason TEXT NOT NULL,
    labels TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS maintenance (job TEXT PRIMARY KEY, exclusions BLOB NOT NULL);
"""
FORMAT_2 = """
ALTER TABLE marks ADD COLUMN feedback TEXT;
ALTER TABLE marks ADD COLUMN side TEXT;
ALTER TABLE marks ADD COLUMN level REAL;
"""


@dataclass(frozen=True)
class Mark:
    """An exclusion for one job, or for all if `job` is None."""

    id: int
    job: str | None
    exclusion: Exclusion


class Marks:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, job: str | None, exclusion: Exclusion) -> Mark:
        with self._db.transaction():
            number = self._db.scalar(
                "INSERT INTO marks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
                *(job, exclusion.start, exclusion.end, exclusion.reason),
                series_key(Series(exclusion.labels)),
                *(exclusion.feedback, exclusion.side, exclusion.level),
            )
            write_notes(self._db)
        return Mark(number, job, exclusion)

    def remove(self, number: int) -> bool:
        with self._db.transaction():
            removed = self._db.execute("DELETE FROM marks WHERE id = ? RETURNING id", number)
            write_notes(self._db)
        return bool(removed)

    def all(self) -> list[Mark]:
        types, marks = self._db.columns("marks"), []
        for stored in self._db.rows("SELECT * FROM marks"):
            if row := self._mended(stored) if unsound("marks", stored, types) else stored:
                labels = series_from_key(row["labels"]).labels
                # A side copy of format 1 has no such columns.
                verdict: Row = {name: row.get(name) for name in ("feedback", "side", "level")}
                exclusion = Exclusion(row["start"], row["end"], row["reason"], labels, **verdict)
                marks.append(Mark(row["id"], row["job"], exclusion))
        return marks

    def stretches(self) -> list[Mark]:
        return [mark for mark in self.all() if not mark.exclusion.feedback]

    def verdicts(self) -> list[Mark]:
        return [mark for mark in self.all() if mark.exclusion.feedback]

    def set_maintenance(self, job: str, exclusions: list[Exclusion]) -> None:
        self._db.execute("INSERT OR REPLACE INTO maintenance VALUES (?, ?)", job, pack(exclusions))

    def of_job(self, job: str) -> list[Exclusion]:
        marked = [mark.exclusion for mark in self.all() if mark.job in (None, job)]
        data = self._db.scalar("SELECT exclusions FROM maintenance WHERE job = ?", job)
        if data is not None:
            periods = read_or_drop(self._db, "maintenance", "exclusions", data, list[Exclusion])
            marked += periods or []
        return marked

    def _mended(self, row: Row) -> Row | None:
        """The mark from the side copy. Failing that, the report keeps all that is left of it."""
        number, twin = row["id"], noted(self._db, "marks", row["id"])
        if twin and unsound("marks", twin, self._db.columns("marks")):
            twin = None
        sql = "DELETE FROM marks WHERE (id, start, end, reason, labels) = (?, ?, ?, ?, ?)"
        found = (row[name] for name in ("id", "start", "end", "reason", "labels"))
        with self._db.transaction():
            if not self._db.execute(f"{sql} RETURNING id", *found):
                return twin  # another process has seen to it
            if twin:
                self._db.insert("marks", twin)
                sequel = "has been restored from the side copy"
            else:
                known = (name for name in row if row[name] is not None or name == "job")
                left = ", ".join(f"{name} {row[name]}" for name in known if name != "id")
                command = "feedback" if row.get("feedback") else "exclude"
                sequel = f"has been dropped ({left}). Make it again with `normalcy {command}`"
            report(self._db, str(row["job"] or ""), f"mark {number} was damaged, and {sequel}")
            write_notes(self._db)
        return twin
