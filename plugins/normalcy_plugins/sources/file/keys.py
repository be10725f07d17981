"""The columns that say which series a row belongs to."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from normalcy.plugin import NAME_LABEL, Floats
from normalcy_plugins.sources.file.reading import Reading, UnreadableError, quoted
from normalcy_plugins.sources.file.table import Column, tidy_name

# A spreadsheet takes an id for a number, and formats it as one.
ITEM_ID = re.compile(r"(\d+(?:[,.\s]\d{3})*)(?:[.,]0)?")
_WHOLE = re.compile(r"(-?\d+)(?:[.,]0{1,2})?|([A-Za-z_]+)")
_ID_NAME = re.compile(r"(?i:(.*[ _.-])?([ptu]?id|port))|.*[a-z]I[dD]")
_PART_NAME = re.compile(
    r"(?i)(cpu|core|gpu|node|socket|disk|shard|partition|worker|sensor|channel|code|status)"
    r"[ _]?(no|number|index|#)?"
)


@dataclass
class Keys:
    """`labels` holds a cell for each row. The other columns are left out, so far."""

    labels: dict[str, list[str]] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def find_keys(
    name: Column | None, texts: list[Column], values: list[Column], times: Floats, reading: Reading
) -> Keys:
    keys = Keys({NAME_LABEL: _names(name)} if name else {})
    labels = keys.labels
    if not texts and len(values) < 2:
        return keys
    for column in texts:
        if column.role in ("label", "key"):
            cells = _tidy_cells(column)
            if column.role == "label" or len(set(cells)) > 1:
                labels[column.name] = cells
            else:
                keys.constants[column.name] = cells[0]
    told_apart = _told_apart(times, *labels.values())
    doubtful = [column for column in texts if column.role not in ("label", "key")]
    for column in sorted(doubtful, key=lambda column: column.role == "spare"):
        cells = _tidy_cells(column)
        if told_apart < times.size and (
            (now_apart := _told_apart(times, cells, *labels.values())) > 1.01 * told_apart
        ):
            labels[column.name], told_apart = cells, now_apart
        elif column.role != "spare":
            keys.remarks.append(column.name)
            if len(set(cells)) == 1:
                keys.constants[column.name] = cells[0]
    # The rows of one round of sampling may be a few milliseconds apart.
    seconds = np.floor(times)
    if len(values) > 1:
        if not np.array_equal(seconds, times):
            told_apart = _told_apart(seconds, *labels.values())
        if told_apart < 0.75 * times.size:
            labels |= _numeric_keys(values, seconds, list(labels.values()), reading)
    return keys


def _told_apart(times: Floats, *keys: list[str]) -> int:
    if keys:
        return len(set(zip(times.tolist(), *keys, strict=True)))
    return 1 + int(np.count_nonzero(np.diff(np.sort(times, kind="stable"))))


def _numeric_keys(
    values: list[Column], times: Floats, known: list[list[str]], reading: Reading
) -> dict[str, list[str]]:
    """Measurements differ between rows too. But a key's few values come back time after time,
    and with the keys no two different rows are left at one time."""
    moments = Counter(zip(times.tolist(), *known, strict=True))
    told_apart = len(moments)
    most_values = 1.25 * max(Counter(times.tolist()).values())
    found: dict[str, list[str]] = {}
    for column in sorted(values, key=lambda column: not _is_named_as_key(column.name)):
        if len(found) == len(values) - 1 or not (cells := _whole_numbers(column)):
            continue
        count = len(set(zip(cells, *found.values(), strict=True)))
        if 2 * count > len(cells) or (
            count > most_values and not any(map(_ID_NAME.fullmatch, [column.name, *found]))
        ):
            continue
        if (now_apart := _told_apart(times, cells, *known, *found.values())) > 1.2 * told_apart:
            found[column.name], told_apart = cells, now_apart
    if not found:
        return {}
    if told_apart < 0.9 * times.size:
        different = _told_apart(times, *known, *(column.cells() for column in values))
        if told_apart < 0.9 * different:
            return {}
    for name in found:
        if not _is_named_as_key(name):
            reading.warn(
                f"the numbers in the column {quoted(name)} tell rows of the same time apart, so "
                "they are read as a label. If they are measurements, add a column that names "
                "each row's series"
            )
    return found


def _is_named_as_key(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name) or _PART_NAME.fullmatch(name))


def _whole_numbers(column: Column) -> list[str] | None:
    """A word such as `all` may stand among them."""
    cells, plain = column.cells(), {}
    for cell in set(cells):
        if not (match := _WHOLE.fullmatch(cell.strip())):
            return None
        plain[cell] = match[1] or match[2]
    return list(map(plain.__getitem__, cells))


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
            if (match := ITEM_ID.fullmatch(name))
        }
        return list(map(ids.get, names, names))
    return names
