"""Records and arrays as compressed bytes, under the names that `records` gives them."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import msgspec
import numpy as np
import zstandard

from normalcy.errors import CorruptStateError
from normalcy.store.database import SALVAGE_CURE
from normalcy.store.records import CACHES, FIELDS
from normalcy.types.series import Series

T = TypeVar("T")

_LARGEST = 2**30


def pack(value: object) -> bytes:
    plain = msgspec.msgpack.encode(_to_stored(value), enc_hook=_from_numpy)
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(plain)


def unpack(data: bytes, kind: type[T]) -> T:
    """The inverse of `pack`. Its arrays are read-only."""
    try:
        stored = msgspec.msgpack.decode(zstandard.decompress(data))
    # A damaged row may hold another type than bytes, and a damaged header may claim any size.
    except (zstandard.ZstdError, TypeError, ValueError, msgspec.DecodeError) as error:
        raise _unreadable(error) from error
    except (MemoryError, OverflowError) as error:
        if zstandard.frame_content_size(data) < _LARGEST:
            raise
        raise _unreadable(error) from error
    try:
        return msgspec.convert(_from_stored(stored, _record_in(kind)), kind, dec_hook=_to_numpy)
    except msgspec.DecodeError as error:
        raise _unreadable(error) from error


def _unreadable(error: Exception) -> CorruptStateError:
    return CorruptStateError(f"a stored record cannot be read: {error}. {SALVAGE_CURE}")


def series_key(series: Series) -> str:
    """A series as a text column. Equal series have equal keys."""
    return json.dumps(dict(series.labels), separators=(",", ":"))


def series_from_key(key: str) -> Series:
    try:
        return Series(tuple(json.loads(key).items()))
    except (ValueError, TypeError, AttributeError) as error:
        raise _unreadable(error) from error


@cache
def _layout(record: type) -> list[tuple[str, str, Any]]:
    """Each field's stored name, its attribute, and the records that it holds, if any."""
    names = {entry.split("=")[-1]: entry.split("=")[0] for entry in FIELDS.get(record, "").split()}
    if differing := names.keys() ^ {field.name for field in fields(record)}:
        raise TypeError(f"{record.__name__} and store/records.py differ in {sorted(differing)}")
    hints = get_type_hints(record)
    return [(stored, name, _record_in(hints[name])) for name, stored in names.items()]


def _record_in(hint: Any) -> Any:
    """The record class within a type. A dict is kept around it: on disk the two look alike."""
    if is_dataclass(hint):
        return None if hint in CACHES else hint
    record = next(filter(None, map(_record_in, get_args(hint))), None)
    return hint if record and get_origin(hint) is dict else record


def _to_stored(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_to_stored(one) for one in value]
    if isinstance(value, dict):
        return {key: _to_stored(one) for key, one in value.items()}
    if not is_dataclass(value):
        return value
    kind: type = type(value)
    return {
        stored: _to_stored(getattr(value, name)) if inner else getattr(value, name)
        for stored, name, inner in _layout(kind)
    }


def _from_stored(value: Any, record: Any) -> Any:
    """The same plain values under the attributes' names, for msgspec to check and build."""
    if record and isinstance(value, list):
        return [_from_stored(one, record) for one in value]
    if not (record and isinstance(value, dict)):
        return value
    if get_origin(record) is dict:
        inner = _record_in(get_args(record)[1])
        return {key: _from_stored(one, inner) for key, one in value.items()}
    return {
        name: _from_stored(value[stored], inner) if inner else value[stored]
        for stored, name, inner in _layout(record)
        if stored in value
    }


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _to_numpy(_: type, stored: Any) -> Any:
    dtype, shape, data = stored
    return np.frombuffer(data, dtype).reshape(shape)
