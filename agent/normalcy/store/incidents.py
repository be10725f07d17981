"""Systems with their models, and incidents with what people recorded about them."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, series_from_key, series_key, unpack
from normalcy.store.damage import read_or_drop, report
from normalcy.store.database import Database
from normalcy.store.notes import RECORDED, noted, write_notes
from normalcy.store.records import Position, Progress
from normalcy.store.soundness import Members, Row, unsound
from normalcy.systems.episodes import QUIET, Episode, SuspectScore
from normalcy.systems.groups import SystemGroup
from normalcy.systems.members import Member
from normalcy.systems.signatures import Signature
from normalcy.types.incident import Incident, Lookalike, SystemStatus
from normalcy.types.relations import SystemRelations
from normalcy.types.series import Series

TABLES = """
CREATE TABLE IF NOT EXISTS systems (
    system TEXT NOT NULL,
    labels TEXT NOT NULL,
    status BLOB NOT NULL,
    relations BLOB,
    progress BLOB NOT NULL,
    PRIMARY KEY (system, labels)
);
CREATE TABLE IF NOT EXISTS incidents (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    system TEXT NOT NULL,
    labels TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    ongoing INTEGER NOT NULL DEFAULT 0,
    problem TEXT NOT NULL DEFAULT '',
    fix TEXT NOT NULL DEFAULT '',
    episode BLOB NOT NULL,
    members BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS incidents_by_system ON incidents (system, labels, end);
"""


class Systems:
    def __init__(self, database: Database) -> None:
        self._db = database

    def progress(self, group: SystemGroup) -> Progress | None:
        sql = "SELECT progress FROM systems WHERE system = ? AND labels = ?"
        data = self._db.scalar(sql, *_key(group))
        try:
            return unpack(data, Progress) if data else None
        except CorruptStateError:
            # The model is only a cache. Without its fingerprint it is learned again.
            position = read_or_drop(self._db, "systems", "progress", data, Position)
            return Progress(**vars(position)) if position else None

    def save(
        self,
        group: SystemGroup,
        progress: Progress,
        status: SystemStatus,
        relations: SystemRelations | None,
    ) -> None:
        self._db.execute(
            "INSERT OR REPLACE INTO systems VALUES (?, ?, ?, ?, ?)",
            *_key(group),
            pack(status),
            pack(relations) if relations else None,
            pack(progress),
        )

    def statuses(self) -> list[SystemStatus]:
        rows = self._db.execute("SELECT status FROM systems ORDER BY system, labels")
        read = (read_or_drop(self._db, "systems", "status", data, SystemStatus) for (data,) in rows)
        return [status for status in read if status]

    def sizes(self) -> dict[str, int]:
        """How many groups each system has. For one that is gone, how many had an incident."""
        sql = "SELECT system, count(DISTINCT labels) FROM {} GROUP BY system"
        gone, present = (self._db.execute(sql.format(name)) for name in ("incidents", "systems"))
        return dict(gone) | dict(present)

    def relations(self, jobs: Collection[str]) -> tuple[SystemRelations, ...]:
        """For each system, the relations that lie wholly within these jobs, if there are enough."""
        sql = "SELECT relations FROM systems WHERE relations IS NOT NULL ORDER BY system, labels"
        found = []
        for (data,) in self._db.execute(sql):
            system = read_or_drop(self._db, "systems", "relations", data, SystemRelations)
            if system is None:
                continue
            within = tuple(r for r in system.relations if all(t.job in jobs for t in r.terms))
            if len(within) >= system.min_broken:
                found.append(replace(system, relations=within))
        return tuple(found)

    def keep_only(self, groups: Collection[SystemGroup]) -> None:
        """Forget the other systems. Their incidents stay, but are over."""
        gone = set(self._db.execute("SELECT system, labels FROM systems")) - set(map(_key, groups))
        self._db.execute_many("DELETE FROM systems WHERE system = ? AND labels = ?", gone)
        self._db.execute_many(
            "UPDATE incidents SET ongoing = 0 WHERE (system, labels) = (?, ?)", gone
        )


class Incidents:
    """Incidents as stored. `queries.incidents` joins them and adds their lookalikes."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def replace(
        self, group: SystemGroup, day: tuple[int, int], episodes: Sequence[Episode], ongoing: bool
    ) -> None:
        """Make these the system's incidents of one day, the last of them perhaps `ongoing`.

        An episode keeps the number of the incident that it overlaps. One with a recorded problem or
        fix is never dropped.
        """
        key, members = _key(group), pack([(one.job, one.series) for one in group.members])
        with self._db.transaction():
            self._db.execute(
                "UPDATE incidents SET ongoing = 0 WHERE system = ? AND labels = ? AND ongoing", *key
            )
            old = self._db.execute(
                "SELECT id, start, end FROM incidents WHERE system = ? AND labels = ? AND end >= ? "
                f"AND start < ? ORDER BY {RECORDED} DESC, id",
                *key,
                min([day[0], *(one.start for one in episodes)]),
                day[1],
            )
            for one in episodes:
                same = [r for r in old if r[1] - QUIET <= one.end and one.start <= r[2] + QUIET]
                old = [row for row in old if row not in same[:1]]
                self._db.execute(
                    "INSERT INTO incidents VALUES (?, ?, ?, ?, ?, ?, '', '', ?, ?) "
                    "ON CONFLICT (id) DO UPDATE SET (start, end, ongoing, episode, members) = "
                    "(excluded.start, excluded.end, excluded.ongoing, excluded.episode, "
                    "excluded.members)",
                    same[0][0] if same else None,
                    *(*key, one.start, one.end, ongoing and one is episodes[-1]),
                    *(pack(one), members),
                )
            self._db.execute_many(
                f"DELETE FROM incidents WHERE id = ? AND NOT {RECORDED}", (row[:1] for row in old)
            )

    def spans(self, group: SystemGroup, start: int) -> list[tuple[int, int]]:
        sql = "SELECT start, end FROM incidents WHERE system = ? AND labels = ? AND end >= ?"
        return self._db.execute(sql, *_key(group), start)

    def between(self, start: int, end: int, jobs: Collection[str] | None = None) -> list[Incident]:
        """Those that overlap `[start, end)` and have a member in `jobs`, the latest first."""
        found = self._select("end >= ? AND start < ?", start, end)
        return [one for one in found if jobs is None or any(j in jobs for j, _ in one.members)]

    def around(self, start: int, end: int, near: int) -> list[Incident]:
        """Those that overlap `[start, end)`, and earlier ones that began near one of them."""
        found = {one.id: one for one in self.between(start, end)}
        for slot in {one.start // near for one in found.values() if one.start < start + near}:
            found |= {one.id: one for one in self.begun((slot - 1) * near, (slot + 2) * near)}
        return list(found.values())

    def begun(self, first: int, last: int) -> list[Incident]:
        return self._select("start BETWEEN ? AND ?", first, last)

    def of_member(self, job: str, series: Series, start: int, end: int) -> list[Incident]:
        """Those that overlap `[start, end)`. A group's labels spare decoding most of the others."""
        values = " ".join(value for _, value in series.labels)
        found = []
        for (key,) in self._db.execute("SELECT DISTINCT labels FROM incidents"):
            with suppress(CorruptStateError):  # listing the incidents mends it
                if all(value in values for _, value in series_from_key(key).labels):
                    found += self._select("labels = ? AND end >= ? AND start < ?", key, start, end)
        return [one for one in found if (job, series) in one.members]

    def get(self, number: int) -> Incident | None:
        return next(iter(self._select("id = ?", number)), None)

    def signatures(self, numbers: list[int]) -> dict[int, tuple[str, Signature]]:
        """Each of these incidents' configured system, and its signature."""
        found = self._read("id IN (SELECT value FROM json_each(?))", json.dumps(numbers))
        return {row["id"]: (row["system"], episode.signature) for row, episode, _ in found}

    def any_recorded(self) -> bool:
        return bool(self._db.scalar(f"SELECT 1 FROM incidents WHERE {RECORDED} LIMIT 1"))

    def recorded(self, system: str) -> list[tuple[Lookalike, Signature]]:
        """Those with a problem or a fix, from all the groups of a system."""
        return [
            (Lookalike(row["id"], row["start"], 0.0, row["problem"], row["fix"]), episode.signature)
            for row, episode, _ in self._read(f"system = ? AND {RECORDED}", system)
        ]

    def record(self, number: int, problem: str | None, fix: str | None) -> None:
        """None leaves a text as it is, and an empty one clears it."""
        sql = "UPDATE incidents SET problem = ifnull(?, problem), fix = ifnull(?, fix) WHERE id = ?"
        with self._db.transaction():
            self._db.execute(sql, problem, fix, number)
            write_notes(self._db)

    def prune(self, before: int) -> None:
        """What people have recorded is kept for good."""
        self._db.execute(f"DELETE FROM incidents WHERE end < ? AND NOT {RECORDED}", before)

    def _select(self, condition: str, *parameters: int | str) -> list[Incident]:
        ordered = f"{condition} ORDER BY start DESC, id DESC"
        return [incident for _, _, incident in self._read(ordered, *parameters)]

    def _read(self, condition: str, *parameters: object) -> list[tuple[Row, Episode, Incident]]:
        found = []
        for row in self._db.rows(f"SELECT * FROM incidents WHERE {condition}", *parameters):
            try:
                found.append(_decoded(row))
            except CorruptStateError:
                if mended := self._mended(row["id"]):
                    found.append(_decoded(mended))
        return found

    def _mended(self, number: int) -> Row | None:
        """A damaged incident is dropped, unless someone has written about it."""
        db, types = self._db, self._db.columns("incidents")
        with db.transaction():
            row = next(iter(db.rows("SELECT * FROM incidents WHERE id = ?", number)), None)
            if row is None or not (bad := unsound("incidents", row, types)):
                return row  # another process has seen to it
            twin = noted(db, "incidents", number)
            db.execute("DELETE FROM incidents WHERE id = ?", number)
            if twin and not unsound("incidents", twin, types):
                row, sequel = row | {name: twin[name] for name in bad}, "has been restored"
            elif row["problem"] or row["fix"]:
                row, sequel = without_evidence(row, bad), "has lost its evidence, but not its notes"
            else:
                row, sequel = None, "has been dropped. It had no notes"
            if row:
                db.insert("incidents", row)
            report(db, "", f"incident {number} was damaged, and {sequel}")
        return row


def without_evidence(row: Row, bad: Collection[str]) -> Row:
    """An incident's row with stand-ins for the columns that cannot be read."""
    start, end = (0 if name in bad else int(row.get(name) or 0) for name in ("start", "end"))
    unknown = Member("", Series.named("unknown"), "unknown", "")
    suspect = SuspectScore(unknown, 1.0, 0.0, 0, "the evidence was lost to damage")
    stand_ins = {"system": "unknown", "labels": "{}", "start": start, "end": end, "ongoing": 0}
    blobs = {"episode": pack(Episode(start, end, 1, (suspect,), {}, False)), "members": pack([])}
    return row | {name: (stand_ins | blobs).get(name, str(row[name])) for name in bad}


def _decoded(row: Row) -> tuple[Row, Episode, Incident]:
    episode, members = unpack(row["episode"], Episode), unpack(row["members"], Members)
    title = SystemGroup(row["system"], series_from_key(row["labels"]).labels, ()).title
    bare = episode.incident(row["id"], title, bool(row["ongoing"]))
    return row, episode, replace(bare, problem=row["problem"], fix=row["fix"], members=members)


def _key(group: SystemGroup) -> tuple[str, str]:
    return group.system, series_key(Series(group.labels))
