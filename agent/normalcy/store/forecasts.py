"""Each series' latest forecast, a weekly record of earlier ones, and pathologies."""

import json
from collections.abc import Iterable, Sequence

import numpy as np

from normalcy.store.codec import pack, series_from_key, series_key
from normalcy.store.damage import read_or_drop
from normalcy.store.database import Database
from normalcy.types.forecast import Forecast, PastForecast, Pathology, Projection, Runway
from normalcy.types.series import DAY, WEEK, Series

TABLES = """
CREATE TABLE IF NOT EXISTS forecasts (
    job TEXT NOT NULL,
    series TEXT NOT NULL,
    made INTEGER NOT NULL,
    reaches_limit INTEGER,
    telling INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (job, series)
);
CREATE TABLE IF NOT EXISTS past_forecasts (
    job TEXT NOT NULL,
    series TEXT NOT NULL,
    made INTEGER NOT NULL,
    reaches_limit INTEGER,
    shift TEXT NOT NULL,
    projection BLOB NOT NULL,
    PRIMARY KEY (job, series, made)
);
CREATE TABLE IF NOT EXISTS pathologies (
    job TEXT NOT NULL,
    series TEXT NOT NULL,
    kind TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    evidence TEXT NOT NULL,
    news_until INTEGER NOT NULL,
    PRIMARY KEY (job, series, start)
) WITHOUT ROWID;
"""
# A copy of a part of `data`, so that rules for a large fleet need not read the rest.
FORMAT_3 = "ALTER TABLE forecasts ADD COLUMN runway BLOB;"

_KEEP_LATEST = 2 * WEEK
_KEEP_PAST = 13 * WEEK
_KEEP_PATHOLOGIES = 26 * WEEK
_STILL_NEWS = 2 * DAY
_OF_JOBS = "job IN (SELECT value FROM json_each(?))"


class Forecasts:
    def __init__(self, database: Database) -> None:
        self._db = database

    def save(
        self,
        job: str,
        series: Sequence[Series],
        forecasts: Iterable[Forecast],
        pathologies: Iterable[Pathology],
        now: int,
    ) -> None:
        """Make `forecasts` the only current ones of these series, and note the pathologies."""
        with self._db.transaction():
            self._db.execute_many(
                "DELETE FROM forecasts WHERE job = ? AND series = ?",
                ((job, series_key(one)) for one in series),
            )
            for forecast in forecasts:
                self._save(forecast)
            for pathology in pathologies:
                self._note(pathology, now)

    def latest(self, jobs: Iterable[str], count: int = -1, telling: bool = False) -> list[Forecast]:
        """The current forecasts of these jobs, at most `count` of them, or only the `telling`.

        The soonest to run out come first, and those with no date, trend or driver last.
        """
        jobs = list(jobs)
        rows = self._db.execute(
            f"SELECT data FROM forecasts WHERE {_OF_JOBS} "
            "AND (reaches_limit NOTNULL OR telling OR NOT ?) "
            "ORDER BY reaches_limit NULLS LAST, telling DESC, job, series LIMIT ?",
            *(json.dumps(jobs), telling, count),
        )
        found = [one for (data,) in rows if (one := self._forecast(data))]
        # Those that were damaged are gone now, and others take their places.
        return found if len(found) == len(rows) else self.latest(jobs, count, telling)

    def of_series(self, job: str, series: Sequence[Series]) -> tuple[Forecast, ...]:
        sql = "SELECT data FROM forecasts WHERE job = ? AND series IN "
        sql += "(SELECT value FROM json_each(?))"
        rows = self._db.execute(sql, job, json.dumps([series_key(one) for one in series]))
        return tuple(one for (data,) in rows if (one := self._forecast(data)))

    def runways(self, job: str) -> list[tuple[Series, Runway]]:
        """Those of all the job's series that have a limit, by series."""
        sql = (
            "SELECT series, runway FROM forecasts WHERE job = ? AND runway NOTNULL ORDER BY series"
        )
        return [
            (series_from_key(key), runway)
            for key, data in self._db.execute(sql, job)
            if (runway := read_or_drop(self._db, "forecasts", "runway", data, Runway))
        ]

    def past(self, job: str, series: Series) -> list[PastForecast]:
        """A series' earlier forecasts, oldest first, beside the days that have since been seen."""
        if not (latest := next(iter(self.of_series(job, [series])), None)):
            return []
        shifts = {one.shift: one for one in (latest, latest.other_shift) if one}
        rows = self._db.execute(
            "SELECT made, reaches_limit, shift, projection FROM past_forecasts "
            "WHERE job = ? AND series = ? ORDER BY made",
            *(job, series_key(series)),
        )
        past = [
            _beside(made, reaches_limit, projection, shifts.get(shift, latest))
            for made, reaches_limit, shift, data in rows
            if (projection := self._projection(data))
        ]
        return [one for one in past if not np.isnan(one.actual).all()]

    def pathologies(self, jobs: Iterable[str], start: int, end: int) -> list[Pathology]:
        """Those under way, or newly recognised, in `[start, end)`. The latest come first."""
        rows = self._db.execute(
            f"SELECT job, series, kind, start, end, evidence FROM pathologies WHERE {_OF_JOBS} "
            "AND news_until > ? AND start < ? ORDER BY end DESC, job, series",
            *(json.dumps(list(jobs)), start, end),
        )
        return [Pathology(job, series_from_key(key), *rest) for job, key, *rest in rows]

    def prune(self, now: int) -> None:
        """Drop old records, among them the last forecasts of series and jobs that have gone."""
        self._db.execute("DELETE FROM forecasts WHERE made < ?", now - _KEEP_LATEST)
        self._db.execute("DELETE FROM past_forecasts WHERE made < ?", now - _KEEP_PAST)
        self._db.execute("DELETE FROM pathologies WHERE end < ?", now - _KEEP_PATHOLOGIES)

    def _forecast(self, data: bytes) -> Forecast | None:
        return read_or_drop(self._db, "forecasts", "data", data, Forecast)

    def _projection(self, data: bytes) -> Projection | None:
        return read_or_drop(self._db, "past_forecasts", "projection", data, Projection)

    def _save(self, forecast: Forecast) -> None:
        row = (forecast.job, series_key(forecast.series), forecast.made, forecast.reaches_limit)
        telling = forecast.trend_start is not None or forecast.driver is not None
        blobs = pack(forecast), forecast.runway and pack(forecast.runway)
        self._db.execute(
            "INSERT INTO forecasts VALUES (?, ?, ?, ?, ?, ?, ?)", *row, telling, *blobs
        )
        if forecast.model == "fill" or (forecast.runway and forecast.trend_start is None):
            return  # most series with a limit have no trend to hold against what then happens
        self._db.execute(
            "INSERT INTO past_forecasts SELECT ?1, ?2, ?3, ?4, ?5, ?6 WHERE NOT EXISTS ("
            "SELECT 1 FROM past_forecasts WHERE job = ?1 AND series = ?2 AND made > ?3 - ?7)",
            *(*row, forecast.shift, pack(forecast.projection), WEEK - DAY // 2),
        )

    def _note(self, one: Pathology, now: int) -> None:
        """Each day finds the same episodes again, perhaps longer, or dated a little differently.

        One that ended hours before it was recognised must still reach the next digest.
        """
        key = (one.job, series_key(one.series))
        earlier = self._db.execute(
            "DELETE FROM pathologies WHERE job = ? AND series = ? AND start < ? AND end > ? "
            "RETURNING news_until",
            *(*key, one.end, one.start),
        )
        recognised = [now] if not earlier and now - one.end < _STILL_NEWS else []
        news_until = max([one.end, *recognised, *(until for (until,) in earlier)])
        self._db.execute(
            "INSERT INTO pathologies VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(*key, one.kind, one.start, one.end, one.evidence, news_until),
        )


def _beside(
    made: int, reaches_limit: int | None, projection: Projection, latest: Forecast
) -> PastForecast:
    distances = np.abs(projection.times[:, None] - latest.times)
    seen = distances.min(axis=1) < DAY // 2
    actual = np.where(seen, latest.values[distances.argmin(axis=1)], np.nan)
    return PastForecast(made, reaches_limit, projection, actual)
