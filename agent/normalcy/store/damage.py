"""A record that cannot be read goes alone, and people are told of it once."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from normalcy.errors import CorruptStateError
from normalcy.store.codec import unpack
from normalcy.store.database import Database
from normalcy.store.problems import Problem, Problems

log = logging.getLogger(__name__)

T = TypeVar("T")

_run_time: ContextVar[int | None] = ContextVar("run_time", default=None)
_LOSSES = {
    "bands": ("a block of bands", "It is learned again from the history"),
    "ledgers": ("a budget's count of pages", "They are counted again from the history"),
    "checkpoints": ("a checkpoint", "Alerts that are firing are judged afresh"),
    "forecasts": ("a forecast", "It is made again with the next day's bands"),
    "past_forecasts": ("an earlier forecast", "The others are kept"),
    "systems": ("a system's model", "It is learned again from the history"),
    "maintenance": ("a list of maintenance periods", "It is fetched again from the source"),
    "notices": ("the list of alerts sent to a receiver", "Those that still fire are sent again"),
}


@contextmanager
def dated(now: int) -> Iterator[None]:
    """Date the damage that is found meanwhile by a run's clock."""
    token = _run_time.set(now)
    try:
        yield
    finally:
        _run_time.reset(token)


def report(db: Database, job: str, event: str) -> None:
    message = f"{event}. Check the disk, and the rest of the state with `normalcy state verify`"
    Problems(db).note(Problem(_run_time.get() or int(time.time()), "damage", job, message))
    if _run_time.get() is None:  # a run logs its own problems
        log.warning("%s%s", f"job {job}: " if job else "", message)


def read_or_drop(db: Database, table: str, column: str, data: bytes, kind: type[T]) -> T | None:
    try:
        return unpack(data, kind)
    except CorruptStateError:
        drop(db, table, column, data)
        return None


def drop(db: Database, table: str, column: str, value: object) -> None:
    """Rows are found by the damaged value, so one that has since been rewritten stays."""
    what, sequel = _LOSSES[table]
    with db.transaction():
        for row in db.rows(f"DELETE FROM {table} WHERE {column} IS ? RETURNING *", value):
            job = row.get("job") or db.scalar(
                "SELECT name FROM jobs WHERE id = ?", row.get("job_id")
            )
            owner = row.get("receiver") or row.get("system")
            named = f"{what} ({owner})" if owner else what
            report(db, str(job or ""), f"{named} was damaged, and has been dropped. {sequel}")
