"""The exception database.

Rows are hourly, so that a digest can cover any period, and the view `daily_exceptions` sums them
into each series' S+, S- and EV for each local day.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace

from normalcy.store.codec import series_from_key, series_key
from normalcy.store.database import Database
from normalcy.types.band import LevelChange
from normalcy.types.digest import Shifted, TopEntry
from normalcy.types.exception import DailyException, Excursion, Spell, TroubledHour
from normalcy.types.policy import Side
from normalcy.types.series import DAY, HOUR, Series

TABLES = """
CREATE TABLE IF NOT EXISTS exceptions (
    job TEXT NOT NULL,
    series TEXT NOT NULL,
    day TEXT NOT NULL,
    hour INTEGER NOT NULL,
    side TEXT NOT NULL,
    area REAL NOT NULL,
    score REAL NOT NULL,
    seconds INTEGER NOT NULL,
    depth REAL NOT NULL,
    time INTEGER NOT NULL,
    value REAL NOT NULL,
    lower REAL NOT NULL,
    expected REAL NOT NULL,
    upper REAL NOT NULL,
    PRIMARY KEY (job, series, hour, side)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS exceptions_by_hour ON exceptions (hour);
CREATE VIEW IF NOT EXISTS daily_exceptions AS
    SELECT job, series, day, total(max(area, 0)) AS s_plus, total(min(area, 0)) AS s_minus,
        total(area) AS ev
    FROM exceptions GROUP BY job, series, day;
CREATE TABLE IF NOT EXISTS level_changes (
    job TEXT NOT NULL,
    series TEXT NOT NULL,
    time INTEGER NOT NULL,
    before REAL NOT NULL,
    after REAL NOT NULL,
    accepted INTEGER NOT NULL,
    PRIMARY KEY (job, series, time)
) WITHOUT ROWID;
"""

TESTS = """
ALTER TABLE exceptions ADD COLUMN test TEXT;
ALTER TABLE exceptions ADD COLUMN change TEXT;
"""
FORMAT_3 = """
ALTER TABLE exceptions ADD COLUMN critical INTEGER;
ALTER TABLE exceptions ADD COLUMN since INTEGER;
ALTER TABLE exceptions ADD COLUMN until INTEGER;
ALTER TABLE exceptions ADD COLUMN ongoing INTEGER;
ALTER TABLE exceptions ADD COLUMN zero_since INTEGER;
ALTER TABLE exceptions ADD COLUMN zero_until INTEGER;
ALTER TABLE exceptions ADD COLUMN zero_ongoing INTEGER;
DROP VIEW daily_exceptions;
CREATE VIEW daily_exceptions AS
    SELECT job, series, day, total(max(area, 0)) AS s_plus, total(min(area, 0)) AS s_minus,
        total(area) AS ev
    FROM exceptions WHERE seconds > 0 GROUP BY job, series, day;
"""

_SAME_CHANGE = 2 * DAY  # a relearn may date the same change a little differently
_LONGEST_WAIT = DAY  # from an exception's first sample until its alert fires

# With one max() in the select list, SQLite takes the bare columns from the row that holds it.
_TOP = """
SELECT job, series, total(score) AS ranking, total(area), total(seconds), max(depth),
    time, value, lower, expected, upper, test, change
FROM exceptions
WHERE side = ? AND hour > ? AND hour < ? AND job IN (SELECT atom FROM json_each(?))
    AND seconds > 0
GROUP BY job, series ORDER BY ranking DESC, job, series LIMIT ?
"""
_HOURS = """
SELECT hour, score, critical, since, until, ongoing, zero_since, zero_until, zero_ongoing
FROM exceptions WHERE job = ? AND series = ? AND side = ? AND hour > ? AND hour < ?
    AND since IS NOT NULL
ORDER BY hour
"""


def _columns(one: Excursion) -> Iterable[object]:
    change = one.change and json.dumps(
        [one.change.time, one.change.before, one.change.after], default=int
    )
    return (
        *(series_key(one.series), one.day, one.hour, one.side, one.area, one.score, one.seconds),
        *(one.depth, one.time, one.value, one.lower, one.expected, one.upper, one.test, change),
        one.critical,
        *(part for spell in (one.spell, one.zero) for part in _parts(spell)),
    )


def _parts(spell: Spell | None) -> Iterable[object]:
    return astuple(spell) if spell else (None, None, None)


def _spell(since: int | None, until: int, ongoing: int) -> Spell | None:
    return None if since is None else Spell(since, until, bool(ongoing))


class Exceptions:
    def __init__(self, database: Database) -> None:
        self._db = database

    def replace(
        self, job: str, series: Sequence[Series], since: int, excursions: Iterable[Excursion]
    ) -> None:
        """Make `excursions` all that these series have from `since` on."""
        with self._db.transaction():
            self._db.execute_many(
                "DELETE FROM exceptions WHERE job = ? AND series = ? AND hour >= ?",
                ((job, series_key(one), since) for one in series),
            )
            self._db.execute_many(
                f"INSERT OR REPLACE INTO exceptions VALUES ({', '.join('?' * 23)})",
                ((job, *_columns(one)) for one in excursions),
            )

    def top(
        self, units: Mapping[str, str], side: Side, start: int, end: int, count: int
    ) -> list[TopEntry]:
        """The highest scores over the hours that overlap `[start, end)`.

        `units` names the jobs to rank, each with its unit. A `count` of -1 means all.
        """
        entries = []
        rows = self._db.execute(_TOP, side, start - HOUR, end, json.dumps(list(units)), count)
        for job, key, score, area, seconds, _, *worst, test, change in rows:
            other = self._db.scalar(
                "SELECT total(area) FROM exceptions "
                "WHERE job = ? AND series = ? AND side != ? AND hour > ? AND hour < ?",
                *(job, key, side, start - HOUR, end),
            )
            areas = (area, other) if side == "above" else (other, area)
            series = series_from_key(key)
            entry = TopEntry(job, series, units[job], side, score, *areas, seconds / HOUR, *worst)
            seen = LevelChange(*json.loads(change)) if change else None
            entries.append(replace(entry, test=test, change=seen))
        return entries

    def hours(self, entry: TopEntry, start: int, end: int) -> list[TroubledHour]:
        """An entry's hours that overlap `[start, end)`, and the earlier ones of the same trouble.

        Those that an earlier release stored do not say when the trouble began, and are left out.
        """
        key = entry.job, series_key(entry.series), entry.direction
        rows = self._db.execute(_HOURS, *key, start - HOUR, end)
        if rows:
            began = min(start, *(since for _, _, _, since, *_ in rows))
            rows = self._db.execute(_HOURS, *key, began - _LONGEST_WAIT, end)
        return [
            TroubledHour(hour, score, bool(critical), spell, _spell(*times[3:]))
            for hour, score, critical, *times in rows
            if (spell := _spell(*times[:3]))
        ]

    def daily(self, job: str, series: Series) -> list[DailyException]:
        """The days on which a series had an exception, oldest first."""
        sql = "SELECT day, s_plus, s_minus FROM daily_exceptions WHERE job = ? AND series = ?"
        rows = self._db.execute(f"{sql} ORDER BY day", job, series_key(series))
        return [DailyException(*row) for row in rows]

    def note_change(self, job: str, series: Series, change: LevelChange, now: int) -> None:
        """Remember a change of level, unless it is known already."""
        self._db.execute(
            "INSERT INTO level_changes SELECT ?1, ?2, ?3, ?4, ?5, ?6 WHERE NOT EXISTS ("
            "SELECT 1 FROM level_changes WHERE job = ?1 AND series = ?2 AND abs(time - ?3) <= ?7)",
            *(job, series_key(series), int(change.time), change.before, change.after, now),
            _SAME_CHANGE,
        )

    def changes(self, units: Mapping[str, str], after: int, until: int) -> list[Shifted]:
        """The changes of level that were accepted in `(after, until]`, latest first."""
        rows = self._db.execute(
            "SELECT job, series, time, before, after FROM level_changes "
            "WHERE accepted > ? AND accepted <= ? ORDER BY time DESC, job, series",
            after,
            until,
        )
        return [
            Shifted(job, series_from_key(key), units[job], LevelChange(*change))
            for job, key, *change in rows
            if job in units
        ]

    def prune(self, before: int) -> None:
        self._db.execute("DELETE FROM exceptions WHERE hour < ?", before)
        self._db.execute("DELETE FROM level_changes WHERE accepted < ?", before)
