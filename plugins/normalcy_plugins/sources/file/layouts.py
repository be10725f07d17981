"""From a table to series: one to a column, or many under one another with their names beside."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from normalcy.plugin import NAME_LABEL, Floats, Ints, Series
from normalcy_plugins.sources.file.local_time import unix_times
from normalcy_plugins.sources.file.numbers import holds_numbers, read_numbers
from normalcy_plugins.sources.file.outline import SEPARATORS
from normalcy_plugins.sources.file.reading import Reading, Samples, UnreadableError, quoted
from normalcy_plugins.sources.file.table import (
    CELL_END,
    Column,
    Table,
    read_table,
    tidy_name,
)
from normalcy_plugins.sources.file.times import CLOCK, kind_of_time, read_times

_SERIES_NAMES = ("itemid", "series", "metric", "target", NAME_LABEL, "name")
_VALUE_NAMES = ("value_avg", "value")
_ZABBIX_EXTRAS = ("ns", "num", "value_min", "value_max")
# A spreadsheet takes an id for a number, and formats it as one.
_ITEM_ID = re.compile(r"(\d+(?:[,.\s]\d{3})*)(?:[.,]0)?")
# Zabbix's tables by their width, for dumps that have no header.
_HEADERLESS = {
    3: ("itemid", "clock", "value"),
    4: ("itemid", "clock", "value", "ns"),
    6: ("itemid", "clock", "num", "value_min", "value_avg", "value_max"),
}


@dataclass(frozen=True)
class _Roles:
    """`name` holds each row's series, where the header does not."""

    name: Column | None
    values: list[Column]
    texts: list[Column]


def read_delimited(text: str, reading: Reading) -> list[Samples]:
    table = _named(read_table(text))
    lines = table.columns[0].lines
    time_cells, others = _split_off_times(table)
    times = read_times(time_cells, lines, reading)
    roles = _roles(others, times.shown)
    keys = _keys(roles, times.shown, reading)
    layout = "rows" if keys else "columns"
    separator = SEPARATORS.get(table.separator, quoted(table.separator))
    reading.findings["Format"] = f"a table of series as {layout}, separated by {separator}"
    numbers = read_numbers(roles.values, table.separator, reading)
    names = _distinct([column.name for column in roles.values])
    return [
        Samples(
            series=tuple(Series.of({NAME_LABEL: name} | labels) for name in names),
            units=tuple(_unit(values, units, rows, lines) for values, units in numbers),
            times=unix_times(times, rows, lines, reading.timezone),
            values=np.array([values[rows] for values, _ in numbers]),
            lines=lines[rows],
        )
        for labels, rows in _groups(keys, len(lines))
    ]


def _named(table: Table) -> Table:
    columns = table.columns
    names = [column.name for column in columns]
    if not any(names) and table.time_at == 1 and len(names) in _HEADERLESS:
        if all(_ITEM_ID.fullmatch(cell.strip()) for cell in set(columns[0].cells())):
            names = list(_HEADERLESS[len(names)])
        elif len(names) == 3:
            names = ["series", "time", "value"]
    named = [replace(column, name=name) for column, name in zip(columns, names, strict=True)]
    return replace(table, columns=named)


def _split_off_times(table: Table) -> tuple[list[str], list[Column]]:
    """The time of each row, joined if date and clock have a column each, and the other columns."""
    cells = table.columns[table.time_at].cells()
    others = [
        replace(column, name=column.name or f"column {at + 1}")
        for at, column in enumerate(table.columns)
        if at != table.time_at and (column.name or column.text.strip(CELL_END + " "))
    ]
    if ":" not in cells[0] and kind_of_time(cells[0]) == "date":
        for column in others:
            first = column.text[:50].partition(CELL_END)[0].strip()
            if ":" in first and CLOCK.fullmatch(first):
                pairs = zip(cells, column.cells(), strict=True)
                others.remove(column)
                return [f"{day.strip()} {clock.strip()}" for day, clock in pairs], others
    return cells, others


def _roles(columns: list[Column], times: Floats) -> _Roles:
    by_name = {re.sub(r"\s+", "_", column.name.lower()): column for column in columns}
    value = next((by_name[name] for name in _VALUE_NAMES if name in by_name), None)
    name = next((by_name[name] for name in _SERIES_NAMES if name in by_name), None)
    if value and name and _names_series(name, times):
        extras = [by_name.get(extra) for extra in _ZABBIX_EXTRAS]
        return _Roles(name, [value], [c for c in columns if c not in (name, value, *extras)])
    values = [column for column in columns if holds_numbers(column)]
    if not values:
        found = f", but text such as {quoted(columns[0].cells()[0])}" if columns else ""
        raise UnreadableError(f"no column holds numbers{found}. Export the values unformatted")
    return _Roles(None, values, [column for column in columns if column not in values])


def _names_series(column: Column, times: Floats) -> bool:
    """A column of numbers called `target` is more likely a series than the names of some."""
    repeated = np.unique(times).size < 0.9 * times.size
    return repeated or column.name.lower() == "itemid" or not holds_numbers(column)


def _keys(roles: _Roles, times: Floats, reading: Reading) -> dict[str, list[str]]:
    """The columns that say which series a row belongs to. Other text is a remark."""
    keys = {NAME_LABEL: _names(roles.name)} if roles.name else {}
    if not roles.texts:
        return keys
    moments = times.tolist()
    told_apart = len(set(zip(moments, *keys.values(), strict=True)))
    for column in roles.texts:
        cells = _tidy_cells(column)
        now_apart = len(set(zip(moments, cells, *keys.values(), strict=True)))
        if now_apart > 1.01 * told_apart:
            keys[column.name], told_apart = cells, now_apart
        else:
            reading.warn(f"the column {quoted(column.name)} is not a series, and is left out")
    return keys


def _tidy_cells(column: Column) -> list[str]:
    cells = column.cells()
    return list(map({cell: tidy_name(cell) for cell in set(cells)}.__getitem__, cells))


def _names(column: Column) -> list[str]:
    names = _tidy_cells(column)
    if "" in names:
        line = int(column.lines[names.index("")])
        raise UnreadableError("this row names no series. Fill in its name, or remove it", line)
    if column.name.lower() == "itemid":
        ids = {
            name: re.sub(r"\D", "", match[1])
            for name in set(names)
            if (match := _ITEM_ID.fullmatch(name))
        }
        return list(map(ids.get, names, names))
    return names


def _groups(keys: dict[str, list[str]], count: int) -> list[tuple[dict[str, str], Ints]]:
    if not keys:
        return [({}, np.arange(count))]
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*keys.values(), strict=True)):
        rows.setdefault(key, []).append(row)
    return [(dict(zip(keys, key, strict=True)), np.array(own)) for key, own in rows.items()]


def _distinct(names: list[str]) -> list[str]:
    """Grafana gives several columns one name if their legends are alike."""
    taken, repeats, result = set(names), Counter[str](), []
    for name in names:
        repeats[name] += 1
        unique = name
        if repeats[name] > 1:
            while (unique := f"{name} ({repeats[name]})") in taken:
                repeats[name] += 1
        result.append(unique)
    return result


def _unit(values: Floats, units: list[str], rows: Ints, lines: Ints) -> str:
    """The one base unit of a series. Zero is the same in any."""
    if not units:
        return ""
    first_rows: dict[str, int] = {}
    for row in rows[np.abs(values[rows]) > 0].tolist():
        first_rows.setdefault(units[row], row)
    if len(first_rows) > 1:
        one, other, *_ = (quoted(unit) if unit else "no unit" for unit in first_rows)
        raise UnreadableError(
            f"the unit changes from {one} to {other}. Export the values unformatted",
            int(lines[list(first_rows.values())[1]]),
        )
    return next(iter(first_rows), "")
