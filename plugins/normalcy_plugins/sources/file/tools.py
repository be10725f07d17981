"""What particular tools mean by their columns: which are bookkeeping, and which name a series."""

import re
from dataclasses import replace

import numpy as np

from normalcy_plugins.sources.file.numbers import holds_numbers
from normalcy_plugins.sources.file.reading import Reading, quoted
from normalcy_plugins.sources.file.table import CELL_END, Column, Table

_RAW = re.compile(r"(.+?) ?\(RAW\)")
_SADF_KEYS = re.compile(
    r"hostname|cpu|dev|device|iface|intr|tty|filesystem|mountpoint|fchost|fan|temp|in|bat|bus"
    r"|manufact|product|idvendor|idprod"
)
_ROW_NUMBERS = ("", "#", "index", "unnamed: 0")


def interpret(table: Table, reading: Reading) -> Table:
    """The table without bookkeeping, and with each column's role if its tool settles that."""
    names = [column.name for column in table.columns]
    if table.time.name == "_time" and (table.annotations or "table" in names):
        return _flux(table, reading)
    if _is_sadf(table):
        return _sadf(table)
    if table.time.name.upper().startswith("(PDH-"):
        return _perfmon(table)
    if any(map(_RAW.fullmatch, names)):
        return _prtg(table)
    if names[:3] == ["name", "tags", "time"]:
        tags = table.columns[1]
        return table.having([c for c in table.columns if c is not tags or not c.is_blank()])
    if any(names) and table.time_at and _counts_rows(table.columns[0]):
        return table.having(table.columns[1:])
    return table


def _counts_rows(column: Column) -> bool:
    """The index that pandas and R write before the first column."""
    if column.name.lower() not in _ROW_NUMBERS or not column.text.startswith(("0\0", "1\0")):
        return False
    first = int(column.text[0])
    return column.text == CELL_END.join(map(str, range(first, first + column.lines.size)))


def _is_sadf(table: Table) -> bool:
    names = [column.name.lower() for column in table.columns]
    host = "# hostname" in names or names[:3] == ["hostname", "interval", "timestamp"]
    return host and "interval" in names and names[table.time_at] == "timestamp"


def _sadf(table: Table) -> Table:
    """Restarts and comments have an interval of -1."""
    intervals = next(column for column in table.columns if column.name.lower() == "interval")
    table = table.where([not cell.strip().startswith("-1") for cell in intervals.cells()])
    columns = []
    for column in table.columns:
        name = column.name.removeprefix("# ")
        if _SADF_KEYS.fullmatch(name.lower()):
            columns.append(replace(column, name=name, role="key"))
        elif name.lower() != "interval":
            columns.append(column)
    return replace(table.having(columns), tool="sysstat")


def _perfmon(table: Table) -> Table:
    """The header may end with the log's description, which has nothing under it."""
    columns = [c for c in table.columns if "\\" in c.name or not c.is_blank() or c is table.time]
    return replace(table.having(columns), tool="Windows perfmon")


def _prtg(table: Table) -> Table:
    """Each column is rounded for display, and followed by its exact twin."""
    twins = {match[1]: c for c in table.columns if (match := _RAW.fullmatch(c.name))}
    shown = {column.name for column in table.columns}
    columns = []
    for column in table.columns:
        match = _RAW.fullmatch(column.name)
        if column is table.time:
            columns.append(column)
        elif column.name not in twins and not (match and match[1] == table.time.name):
            columns.append(
                replace(column, name=match[1]) if match and match[1] in shown else column
            )
    # The share of the interval that was measured. In any language it is padded to ten digits.
    columns = [c for c in columns if c.name != "Coverage" or c.name not in twins]
    if len(columns) > 2 and re.match(r"0{5}\d{5}\0", columns[-1].text):
        columns.pop()
    return replace(table.having(columns), tool="PRTG", utc_ends=twins.get(table.time.name))


def _flux(table: Table, reading: Reading) -> Table:
    """Tags are labels even if they are numbers. `table` counts only where nothing else does."""
    types, groups, defaults = (
        table.annotations.get(name, {}) for name in ("#datatype", "#group", "#default")
    )
    columns = {
        column.name: _filled_in(column, defaults.get(column.name, ""))
        for column in table.columns
        if column.name not in ("", "_start", "_stop")
    }
    long = "_value" in columns
    for name, column in columns.items():
        if name in ("result", "table"):
            columns[name] = replace(column, role="key" if name == "result" else "spare")
        elif name not in ("_time", "_value"):
            tag = groups.get(name) == "true" or name in ("_field", "_measurement")
            if tag or (long and not groups and types.get(name, "string") == "string"):
                columns[name] = replace(column, role="label")
            elif types.get(name) == "string":
                columns[name] = replace(column, role="text")
    if long and "_field" in columns:
        parts = [
            columns.pop(name).cells() for name in ("_measurement", "_field") if name in columns
        ]
        names = CELL_END.join(
            "_".join(filter(None, map(str.strip, pair))) for pair in zip(*parts, strict=True)
        )
        columns["_field"] = Column("_field", names, table.time.lines, "name")
    table = replace(table.having(list(columns.values())), tool="InfluxDB")
    if long and "_field" in columns:
        return _without_text_fields(table, columns["_field"], columns["_value"], reading)
    return table


def _filled_in(column: Column, default: str) -> Column:
    if not default:
        return column
    return replace(column, text=CELL_END.join(cell or default for cell in column.cells()))


def _without_text_fields(table: Table, names: Column, values: Column, reading: Reading) -> Table:
    fields: dict[str, list[str]] = {}
    for name, cell in zip(names.cells(), values.cells(), strict=True):
        fields.setdefault(name, []).append(cell)
    texts = [
        name
        for name, cells in fields.items()
        # An uptime such as "3 days" would pass for a number with a unit.
        if table.annotations.get("#datatype", {}).get("_value") == "string"
        or not holds_numbers(replace(values, text=CELL_END.join(cells)))
    ]
    for name in texts:
        reading.warn(f"the field {quoted(name)} holds text, and is left out")
    return table.where((~np.isin(names.cells(), texts)).tolist()) if texts else table
