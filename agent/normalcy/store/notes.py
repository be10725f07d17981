"""A small second copy of what people wrote, which outlives the database file.

It also holds the jobs' rows, without which no sample can be placed, and the numbers that have been
given out, so that none is given twice.
"""

import hashlib
import json
import os
from base64 import b64decode, b64encode
from contextlib import suppress
from pathlib import Path
from typing import Any

from normalcy.errors import StateError
from normalcy.files import create_private
from normalcy.store.database import Database, notes_path
from normalcy.store.soundness import Row, unsound

RECORDED = "(problem != '' OR fix != '')"
_KEPT = {"marks": "1", "incidents": RECORDED, "jobs": "1", "sqlite_sequence": "1"}


def read_notes(database_path: Path) -> dict[str, list[Row]] | None:
    """The rows of each table, or None if the copy is missing or damaged itself."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        document = json.loads(notes_path(database_path).read_bytes(), object_hook=_from_json)
        tables: dict[str, list[Row]] = document["tables"]
        if document["sha256"] == _checksum(tables):
            return tables
    return None


def noted(db: Database, table: str, number: int) -> Row | None:
    rows = (read_notes(db.path) or {}).get(table, [])
    return next((row for row in rows if row["id"] == number), None)


def current_notes(db: Database) -> dict[str, list[Row]]:
    """What belongs in the copy. A damaged row never takes the place of its sound twin."""
    tables = {}
    for table, condition in _KEPT.items():
        types = db.columns(table)
        tables[table] = [
            noted(db, table, row["id"]) or row if unsound(table, row, types) else row
            for row in db.rows(f"SELECT * FROM {table} WHERE {condition}")
        ]
    return tables


def write_notes(db: Database) -> None:
    """Bring the copy up to date. The database's own lock keeps writers in order."""
    path = notes_path(db.path)
    scratch = path.with_name(f".{path.name}.tmp")
    with db.transaction():
        tables = current_notes(db)
        if tables == read_notes(db.path):
            return
        document = {"sha256": _checksum(tables), "tables": tables}
        try:
            create_private(scratch)
            with scratch.open("w") as file:
                json.dump(document, file, indent=1, default=_to_json)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        except OSError as error:
            raise StateError(
                f"{path}: {error.strerror}. Check that the disk is not full, "
                "and run as the agent's user"
            ) from None


def _checksum(tables: object) -> str:
    return hashlib.sha256(json.dumps(tables, default=_to_json).encode()).hexdigest()


def _to_json(data: bytes) -> dict[str, str]:
    return {"base64": b64encode(data).decode()}


def _from_json(value: dict[str, Any]) -> Any:
    return b64decode(value["base64"]) if value.keys() == {"base64"} else value
