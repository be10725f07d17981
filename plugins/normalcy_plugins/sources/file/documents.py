"""JSON from Prometheus, VictoriaMetrics, Graphite and Zabbix."""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from normalcy.plugin import Floats, Series
from normalcy_plugins.sources.file.reading import Reading, Samples, UnreadableError, quoted
from normalcy_plugins.sources.file.table import tidy_name
from normalcy_plugins.sources.file.times import LAST_TIME, unix_seconds

_Entry: TypeAlias = tuple[str, Series, list[Any]]

# Between documents there may be comments, and the fence of a code block that they were copied in.
_BETWEEN = re.compile(r"(?:\s+|//.*|```\w*)*+")
_OPENING = re.compile(r'[\[\s]*+(\{\s*["}]|\]\s*$)')
_EXPECTED = "Save a reply of Prometheus's query_range, Graphite's render or Zabbix's history.get"


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text, _skip(text, 0)))


def read_json(text: str, reading: Reading) -> list[Samples]:
    points: dict[Series, list[Any]] = {}
    try:
        for document in _documents(text):
            for kind, series, pairs in _entries(document):
                reading.findings["Format"] = f"{kind} JSON"
                points.setdefault(series, []).extend(pairs)
    except RecursionError:
        raise UnreadableError(f"the JSON is nested too deeply. {_EXPECTED}") from None
    return [_samples(series, pairs) for series, pairs in points.items()]


def _skip(text: str, position: int) -> int:
    between = _BETWEEN.match(text, position)
    return between.end() if between else position


def _documents(text: str) -> Iterator[object]:
    """One document, or several after one another as streaming exports write them."""
    decoder = json.JSONDecoder()
    position = 0
    while (position := _skip(text, position)) < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise UnreadableError(
                f"the JSON is damaged or cut short at column {error.colno} "
                f"({error.msg.removesuffix(' at')}). Save it again",
                error.lineno,
            ) from None
        except ValueError:
            raise UnreadableError("a number has thousands of digits. Correct it") from None
        yield document


def _entries(node: object) -> Iterator[_Entry]:
    """Each series inside any envelopes, with its points as pairs of time and value."""
    match node:
        case list():
            for item in node:
                yield from _entries(item)
        case {"error": error} if error:
            raise UnreadableError(f"this is an error reply, {quoted(error)}. Repeat the query")
        case {"data": inner} | {"result": inner}:
            yield from _entries(inner)
        case _:
            yield _entry(node)


def _entry(node: object) -> _Entry:
    match node:
        case {"metric": dict(labels), "timestamps": list(times), "values": list(values)} if len(
            times
        ) == len(values):
            return "VictoriaMetrics", _labelled(labels), list(zip(times, values, strict=True))
        case {"metric": dict(labels), "values": list(pairs)}:
            return "Prometheus", _labelled(labels), pairs
        case {"metric": dict(), "value": _}:
            raise UnreadableError("this is one instant, not history. Save a query_range reply")
        case {"metric": dict(), "histograms": _}:
            raise UnreadableError("these are histograms. Wrap the query in histogram_quantile()")
        case {"target": str(name), "datapoints": list(pairs)} if name.strip():
            swapped = [pair[::-1] if isinstance(pair, list) else pair for pair in pairs]
            return "Graphite", Series.named(_text(name)), swapped
        case {"itemid": str(item) | int(item), "clock": clock, **rest} if key := next(
            (key for key in ("value_avg", "avg", "value") if key in rest), None
        ):
            return "Zabbix", Series.named(_text(item)), [(clock, rest[key])]
    raise UnreadableError(f"{quoted(json.dumps(node))} is not a series. {_EXPECTED}")


def _text(value: object) -> str:
    """JSON can spell half of a surrogate pair, which no output could encode."""
    return tidy_name(str(value).encode(errors="replace").decode())


def _labelled(labels: dict[str, object]) -> Series:
    """As in Prometheus, a label with no value is absent."""
    present = {key: value for key, value in labels.items() if value not in (None, "")}
    return Series.of({_text(key): _text(value) for key, value in present.items()})


def _samples(series: Series, pairs: list[Any]) -> Samples:
    table = _as_numbers(pairs)
    if table is None:
        wrong = next(pair for pair in pairs if _as_numbers([pair]) is None)
        raise UnreadableError(
            f"the point {quoted(json.dumps(wrong))} of {quoted(series.name)} is not a Unix time "
            "and a number. Correct or remove it"
        )
    return Samples((series,), ("",), unix_seconds(table[:, 0]), table[:, 1:].T.copy())


def _as_numbers(pairs: list[Any]) -> Floats | None:
    try:
        table = np.array(pairs or np.empty((0, 2)), dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        return None
    if table.shape != (len(pairs), 2):
        return None
    times = unix_seconds(table[:, 0])
    return table if np.all((times >= 0) & (times < LAST_TIME)) else None
