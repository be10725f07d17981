"""Text that holds several tables, each under a header of its own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from normalcy.plugin import Ints
from normalcy_plugins.sources.file.outline import (
    SEPARATORS,
    TIME_NAME,
    filled,
    is_header,
    split_rows,
)
from normalcy_plugins.sources.file.reading import UnreadableError
from normalcy_plugins.sources.file.times import kind_of_time

_Cells: TypeAlias = tuple[str, ...]

_TOP_LINES = 100
_ANNOTATIONS = ("#datatype", "#group", "#default")


@dataclass(frozen=True, eq=False)
class Section:
    """All that lies under one header, wherever it recurs.

    `numbers` holds each line's place in the file, if the section is not the whole of it.
    `annotations` are InfluxDB's rows above the header, each as a cell for a column's name.
    """

    lines: list[str]
    numbers: Ints | None
    annotations: dict[str, dict[str, str]]

    def place(self, line: int) -> int:
        return line if self.numbers is None else int(self.numbers[line - 1])


def split_sections(text: str, lines: list[str]) -> list[Section]:
    starts = list(_headers(text, lines))
    if len({kind for _, kind in starts}) < 2:
        return [Section(lines, None, _by_name(*starts[0][1]) if starts else {})]
    members: dict[tuple[_Cells, ...], list[int]] = {}
    ends = [at for at, _ in starts[1:]] + [len(lines)]
    for (at, kind), end in zip(starts, ends, strict=True):
        first = 0 if not members else at + (kind in members)
        members.setdefault(kind, []).extend(range(first, end))
    return [
        Section([lines[at] for at in own], np.array(own) + 1, _by_name(*kind))
        for kind, own in members.items()
    ]


def _headers(text: str, lines: list[str]) -> Iterator[tuple[int, tuple[_Cells, ...]]]:
    """Each header's line, with its cells and those of its annotations."""
    if not (first := _first_time_name(lines)):
        return
    separator, name = first
    # Searching the text for the time column's name spares a look at every row. Perfmon's name
    # goes on with an offset, which may change.
    word = re.escape(name.partition(")")[0])
    at, position, previous = 0, 0, -1
    for match in re.finditer(rf"{word}(?<!\w{word})(?!\w)", text):
        at += text.count("\n", position, match.start())
        position = match.start()
        if at != previous and _names_only(header := _cells(lines[at], separator)):
            above = (_cells(line, separator) for line in lines[max(at - 3, 0) : at])
            yield at, (header, *(row for row in above if row and row[0] in _ANNOTATIONS))
        previous = at


def _names_only(row: _Cells) -> bool:
    """A row of data may belong to a series that is called `time`."""
    return is_header(list(row)) and not any(kind_of_time(c) in ("unix", "serial") for c in row)


def _first_time_name(lines: list[str]) -> tuple[str, str] | None:
    for line in lines[:_TOP_LINES]:
        for separator in SEPARATORS:
            if separator in line and is_header(list(row := _cells(line, separator))):
                return separator, next(filter(TIME_NAME.fullmatch, row))
    return None


def _cells(line: str, separator: str) -> _Cells:
    with suppress(UnreadableError):
        for _, row in split_rows([line], separator):
            return tuple(cell.strip() for cell in row[: filled(row)])
    return ()


def _by_name(header: _Cells, *annotations: _Cells) -> dict[str, dict[str, str]]:
    return {row[0]: dict(zip(header[1:], row[1:], strict=False)) for row in annotations}
