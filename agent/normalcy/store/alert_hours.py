"""When a series was in alert, as far as its exceptions tell."""

from normalcy.store.codec import series_key
from normalcy.store.database import Database
from normalcy.types.series import Series


def alert_hours(db: Database, job: str, series: Series, end: int) -> list[tuple[int, int]]:
    """Each hour with an exception that began before `end`, and the time of its worst sample."""
    return db.execute(
        "SELECT hour, min(time) FROM exceptions WHERE job = ? AND series = ? AND hour < ? "
        "GROUP BY hour ORDER BY hour",
        *(job, series_key(series), end),
    )
