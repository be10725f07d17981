"""From a table to series: one to a column, or many under one another with their names beside."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from normalcy.plugin import NAME_LABEL, Floats, Ints, Series
from normalcy_plugins.sources.file.joining import join_tables
from normalcy_plugins.sources.file.keys import ITEM_ID, Keys, find_keys
from normalcy_plugins.sources.file.local_time import unix_times
from normalcy_plugins.sources.file.numbers import holds_numbers, read_numbers
from normalcy_plugins.sources.file.outline import SEPARATORS
from normalcy_plugins.sources.file.reading import (
    NoTableError,
    Reading,
    Samples,
    UnreadableError,
    quoted,
)
from normalcy_plugins.sources.file.table import CELL_END, Column, Table, read_tables
from normalcy_plugins.sources.file.times import CLOCK, Times, kind_of_time
from normalcy_plugins.sources.file.tools import interpret
from normalcy_plugins.sources.file.zones import table_times

_SERIES_NAMES = ("itemid", "series", "metric", "target", NAME_LABEL, "name")
_VALUE_NAMES = ("value_avg", "value")
_ZABBIX_EXTRAS = ("ns", "num", "value_min", "value_max")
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


@dataclass(frozen=True)
class _Layout:
    table: Table
    times: Times
    values: list[Column]
    keys: Keys


def read_delimited(text: str, reading: Reading) -> list[Samples]:
    tables = [interpret(_named(table), reading) for table in read_tables(text, reading)]
    layouts = [_layout(table, reading) for table in tables if table.time.lines.size]
    if not layouts:
        raise NoTableError("the table has no rows of numbers. Export a longer range")
    _settle_labels(layouts, reading)
    first = layouts[0].table
    labels = dict.fromkeys(name for layout in layouts for name in layout.keys.labels)
    reading.findings["Format"] = (
        f"{'a table' if len(layouts) == 1 else f'{len(layouts)} tables'}"
        f"{first.tool and f' from {first.tool}'} of series as {'rows' if labels else 'columns'}, "
        f"separated by {SEPARATORS.get(first.separator, quoted(first.separator))}"
    )
    if shown := [quoted(name) for name in labels if name != NAME_LABEL]:
        reading.findings["Labels"] = ", ".join(shown)
    return join_tables([("", _samples(layout, reading)) for layout in layouts])


def _layout(table: Table, reading: Reading) -> _Layout:
    time_cells, others = _split_off_times(table)
    times = table_times(table, time_cells, reading)
    roles = _roles(others, times.shown)
    keys = find_keys(roles.name, roles.texts, roles.values, times.shown, reading)
    values = [c for c in roles.values if c.name not in keys.labels] or roles.values
    return _Layout(table, times, values, keys)


def _settle_labels(layouts: list[_Layout], reading: Reading) -> None:
    """A column that never changes within its table may still tell the tables apart."""
    labels = {name for layout in layouts for name in layout.keys.labels}
    constants = {pair for layout in layouts for pair in layout.keys.constants.items()}
    labels |= {name for name, count in Counter(name for name, _ in constants).items() if count > 1}
    for layout in layouts:
        for name, value in layout.keys.constants.items():
            if name in labels:
                layout.keys.labels[name] = [value] * layout.times.shown.size
    left_out = (n for one in layouts for n in one.keys.remarks if n not in one.keys.labels)
    for name in dict.fromkeys(left_out):
        reading.warn(f"the column {quoted(name)} is not a series, and is left out")


def _samples(layout: _Layout, reading: Reading) -> list[Samples]:
    lines = layout.table.time.lines
    numbers = read_numbers(layout.values, layout.table.separator, reading)
    names = _distinct([column.name for column in layout.values])
    return [
        Samples(
            series=tuple(Series.of({NAME_LABEL: name} | labels) for name in names),
            units=tuple(_unit(values, units, rows, lines) for values, units in numbers),
            times=unix_times(layout.times, rows, lines, reading.timezone),
            values=np.array([values[rows] for values, _ in numbers]),
            lines=lines[rows],
        )
        for labels, rows in _groups(layout.keys.labels, len(lines))
    ]


def _named(table: Table) -> Table:
    columns = table.columns
    names = [column.name for column in columns]
    if not any(names) and table.time_at == 1 and len(names) in _HEADERLESS:
        if all(ITEM_ID.fullmatch(cell.strip()) for cell in set(columns[0].cells())):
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
        if at != table.time_at and (column.name or not column.is_blank())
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
    if name := next((column for column in columns if column.role == "name"), None):
        values = [column for column in columns if column.name == "_value"]
        return _Roles(name, values, [c for c in columns if c not in (name, *values)])
    by_name = {
        re.sub(r"\s+", "_", column.name.lower()): column for column in columns if not column.role
    }
    value = next((by_name[name] for name in _VALUE_NAMES if name in by_name), None)
    name = next((by_name[name] for name in _SERIES_NAMES if name in by_name), None)
    if value and name and _names_series(name, times):
        extras = [by_name.get(extra) for extra in _ZABBIX_EXTRAS]
        return _Roles(name, [value], [c for c in columns if c not in (name, value, *extras)])
    values = [column for column in columns if not column.role and holds_numbers(column)]
    if not values:
        found = f", but text such as {quoted(columns[0].cells()[0])}" if columns else ""
        raise NoTableError(f"no column holds numbers{found}. Export the values unformatted")
    numeric = set(values)
    return _Roles(None, values, [column for column in columns if column not in numeric])


def _names_series(column: Column, times: Floats) -> bool:
    """A column of numbers called `target` is more likely a series than the names of some."""
    repeated = np.unique(times).size < 0.9 * times.size
    return repeated or column.name.lower() == "itemid" or not holds_numbers(column)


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
