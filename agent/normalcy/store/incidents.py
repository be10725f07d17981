"""Systems with their models, and incidents with what people recorded about them."""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, series_from_key, series_key, unpack
from normalcy.store.database import Database
from normalcy.store.records import Position, Progress
from normalcy.systems.episodes import QUIET, Episode
from normalcy.systems.groups import SystemGroup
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

_RECORDED = "(problem != '' OR fix != '')"
_Members = tuple[tuple[str, Series], ...]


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
            return Progress(**vars(unpack(data, Position)))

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
        return [unpack(data, SystemStatus) for (data,) in rows]

    def relations(self, jobs: Collection[str]) -> tuple[SystemRelations, ...]:
        """For each system, the relations that lie wholly within these jobs, if there are enough."""
        sql = "SELECT relations FROM systems WHERE relations IS NOT NULL ORDER BY system, labels"
        found = []
        for (data,) in self._db.execute(sql):
            system = unpack(data, SystemRelations)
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
    """Incidents as stored. `queries.incidents` adds their lookalikes."""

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
                f"AND start < ? ORDER BY {_RECORDED} DESC, id",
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
                f"DELETE FROM incidents WHERE id = ? AND NOT {_RECORDED}", (row[:1] for row in old)
            )

    def spans(self, group: SystemGroup, start: int) -> list[tuple[int, int]]:
        sql = "SELECT start, end FROM incidents WHERE system = ? AND labels = ? AND end >= ?"
        return self._db.execute(sql, *_key(group), start)

    def between(self, start: int, end: int, jobs: Collection[str] | None = None) -> list[Incident]:
        """Those that overlap `[start, end)` and have a member in `jobs`, the latest first."""
        found = self._select("end >= ? AND start < ?", start, end)
        return [one for one in found if jobs is None or any(j in jobs for j, _ in one.members)]

    def get(self, number: int) -> Incident | None:
        return next(iter(self._select("id = ?", number)), None)

    def signatures(self, numbers: list[int]) -> dict[int, tuple[str, Signature]]:
        """Each of these incidents' configured system, and its signature."""
        rows = self._db.execute(
            "SELECT id, system, episode FROM incidents "
            "WHERE id IN (SELECT value FROM json_each(?))",
            json.dumps(numbers),
        )
        return {number: (system, unpack(data, Episode).signature) for number, system, data in rows}

    def recorded(self, system: str) -> list[tuple[Lookalike, Signature]]:
        """Those with a problem or a fix, from all the groups of a system."""
        sql = "SELECT id, start, problem, fix, episode FROM incidents WHERE system = ? AND "
        return [
            (Lookalike(number, start, 0.0, problem, fix), unpack(data, Episode).signature)
            for number, start, problem, fix, data in self._db.execute(sql + _RECORDED, system)
        ]

    def record(self, number: int, problem: str | None, fix: str | None) -> None:
        """None leaves a text as it is, and an empty one clears it."""
        sql = "UPDATE incidents SET problem = ifnull(?, problem), fix = ifnull(?, fix) WHERE id = ?"
        self._db.execute(sql, problem, fix, number)

    def prune(self, before: int) -> None:
        """What people have recorded is kept for good."""
        self._db.execute(f"DELETE FROM incidents WHERE end < ? AND NOT {_RECORDED}", before)

    def _select(self, condition: str, *parameters: int) -> list[Incident]:
        rows = self._db.execute(
            f"SELECT * FROM incidents WHERE {condition} ORDER BY start DESC, id DESC", *parameters
        )
        found = []
        for number, system, labels, _, _, ongoing, problem, fix, data, members in rows:
            title = SystemGroup(system, series_from_key(labels).labels, ()).title
            bare = unpack(data, Episode).incident(number, title, bool(ongoing))
            found.append(replace(bare, problem=problem, fix=fix, members=unpack(members, _Members)))
        return found


def _key(group: SystemGroup) -> tuple[str, str]:
    return group.system, series_key(Series(group.labels))
