"""Moving all that is filed under a job's name to another name.

Alerts and digests that receivers were given, or are waiting for, keep the name that they have: an
alert can only be resolved under the name under which it fired.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any

from normalcy.errors import CorruptStateError
from normalcy.store.codec import pack, unpack
from normalcy.store.database import Database
from normalcy.store.records import Progress
from normalcy.systems.episodes import Episode
from normalcy.systems.members import Member
from normalcy.types.forecast import Forecast
from normalcy.types.relations import SystemRelations
from normalcy.types.series import Series

BY_NAME = (
    "marks",
    "maintenance",
    "exceptions",
    "level_changes",
    "forecasts",
    "past_forecasts",
    "pathologies",
    "told",
)
"""The tables whose column `job` is a job's name."""

_TALLIES = "name IN ('stopped', 'job_seconds', 'fetch_errors')"
_MOVING = " "  # no name begins so
_Members = tuple[tuple[str, Series], ...]


def rename_jobs(db: Database, names: Mapping[str, str]) -> None:
    """Apply all of `{old: new}` at once, so that two jobs can swap."""
    names = {old: new for old, new in names.items() if old != new}
    if not names:
        return
    with db.transaction():
        for old in names:
            _move(db, old, _MOVING + old)
        for old, new in names.items():
            _move(db, _MOVING + old, new)
        _rewrite(db, "forecasts", "data", Forecast, names)
        _rewrite(db, "incidents", "episode", Episode, names)
        _rewrite(db, "incidents", "members", _Members, names)
        # A system goes on under the name of a job that starts apart, until it is relearned.
        live = {old: new for old, new in names.items() if "~" not in new}
        _rewrite(db, "systems", "relations", SystemRelations, live)
        _rewrite(db, "systems", "progress", Progress, live)


def _move(db: Database, old: str, new: str) -> None:
    for table in BY_NAME:
        db.execute(f"UPDATE OR REPLACE {table} SET job = ? WHERE job = ?", new, old)
    db.execute(
        f"UPDATE OR REPLACE tallies SET subject = ? WHERE subject = ? AND {_TALLIES}", new, old
    )


def _rewrite(db: Database, table: str, column: str, kind: Any, names: Mapping[str, str]) -> None:
    for (row,) in db.execute(f"SELECT rowid FROM {table} WHERE {column} IS NOT NULL"):
        # A damaged record is dealt with where it is needed, and must not hold up the rest.
        with suppress(CorruptStateError):
            old = unpack(db.scalar(f"SELECT {column} FROM {table} WHERE rowid = ?", row), kind)
            if kind is _Members:
                new = tuple((names.get(job, job), series) for job, series in old)
            else:
                new = _renamed(old, names)
            if new is not old:
                db.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", pack(new), row)


def _member_name(name: str, names: Mapping[str, str]) -> str:
    """A job on the shelf keeps its plain name here, so that recorded fixes are still suggested."""
    plain = {old.partition("~")[0]: new for old, new in names.items() if "~" not in new}
    return re.sub(r"^[^/{]+", lambda job: plain.get(job[0], job[0]), name)


def _invariant_name(name: str, names: Mapping[str, str]) -> str:
    return " ~ ".join(sorted(_member_name(member, names) for member in name.split(" ~ ")))


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """With every field `job` in it renamed. It is the same object if there is none to rename."""
    if is_dataclass(value) and not isinstance(value, type):
        changed = {}
        for name in (field.name for field in fields(value)):
            old = getattr(value, name)
            new = names.get(old, old) if name == "job" else _renamed(old, names)
            if new is not old:
                changed[name] = new
        # An incident is recognised again by the names of its members, which begin with the job's.
        if changed and isinstance(value, Member):
            changed["name"] = _member_name(value.name, names)
        if isinstance(value, Episode):
            broken = {_invariant_name(name, names): n for name, n in value.broken.items()}
            if broken != value.broken:
                changed["broken"] = broken
        return replace(value, **changed) if changed else value
    if isinstance(value, tuple | list):
        items = [_renamed(item, names) for item in value]
        same = all(new is old for new, old in zip(items, value, strict=True))
        return value if same else type(value)(items)
    if isinstance(value, dict):
        values = list(value.values())
        renamed = _renamed(values, names)
        return value if renamed is values else dict(zip(value, renamed, strict=True))
    return value
