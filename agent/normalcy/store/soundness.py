"""What a sound row of each table is."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias, get_args

from normalcy.errors import CorruptStateError
from normalcy.store.chunk import Chunk
from normalcy.store.codec import series_from_key, unpack
from normalcy.store.records import BlockLedger, Position, SeriesBand
from normalcy.systems.episodes import Episode
from normalcy.types.alert import Notice
from normalcy.types.checkpoint import Checkpoint
from normalcy.types.digest import Digest
from normalcy.types.forecast import Forecast, Projection, Runway
from normalcy.types.incident import SystemStatus
from normalcy.types.plan import Exclusion, Feedback
from normalcy.types.policy import Side
from normalcy.types.relations import SystemRelations
from normalcy.types.series import Series

Row: TypeAlias = dict[str, Any]
Members: TypeAlias = tuple[tuple[str, Series], ...]

BLOBS: dict[tuple[str, str], Any] = {
    ("chunks", "data"): Chunk,
    ("bands", "data"): list[SeriesBand],
    ("ledgers", "data"): BlockLedger,
    ("ledgers", "bands"): list[SeriesBand],
    ("checkpoints", "data"): Checkpoint,
    ("forecasts", "data"): Forecast,
    ("forecasts", "runway"): Runway,
    ("past_forecasts", "projection"): Projection,
    ("systems", "status"): SystemStatus,
    ("systems", "relations"): SystemRelations,
    ("systems", "progress"): Position,
    ("incidents", "episode"): Episode,
    ("incidents", "members"): Members,
    ("maintenance", "exclusions"): list[Exclusion],
    ("notices", "firing"): list[Notice],
    ("outbox", "digest"): Digest,
    ("ahead", "data"): Any,
}
"""The record in each column. That of any other table's blob is taken on trust."""

_TYPES: dict[str, Any] = {"INTEGER": int | float, "REAL": int | float, "TEXT": str, "BLOB": bytes}


def counts_from(text: str) -> dict[str, int]:
    try:
        return {name: int(count) for name, count in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise CorruptStateError(f"stored counts cannot be read: {error}") from error


_READERS: dict[tuple[str, str], Callable[[Any], object]] = {
    **{place: partial(unpack, kind=kind) for place, kind in BLOBS.items()},
    **{(table, "labels"): series_from_key for table in ("series", "systems", "incidents", "marks")},
    **{
        (table, "series"): series_from_key
        for table in ("exceptions", "level_changes", "forecasts", "past_forecasts", "pathologies")
    },
    ("deploys", "labels"): series_from_key,
    ("deploy_versions", "service"): series_from_key,
    ("deploy_versions", "labels"): series_from_key,
    ("marks", "feedback"): get_args(Feedback).index,
    ("marks", "side"): get_args(Side).index,
    ("bands", "categories"): counts_from,
    ("exceptions", "change"): json.loads,
}


def unsound(table: str, row: Row, types: Mapping[str, str]) -> list[str]:
    """The columns of a row that cannot be read. `types` are those that the table declares."""
    return [
        column
        for column, value in row.items()
        if value is not None and not _reads(table, column, value, types.get(column, ""))
    ]


def _reads(table: str, column: str, value: object, declared: str) -> bool:
    if not isinstance(value, _TYPES.get(declared, object)):
        return False
    try:
        if reader := _READERS.get((table, column)):
            reader(value)
    except (CorruptStateError, ValueError):
        return False
    return True
