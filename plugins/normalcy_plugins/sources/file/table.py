"""The rows of delimited text, as columns."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress, islice, repeat
from typing import Literal

import numpy as np

from normalcy.plugin import Ints
from normalcy_plugins.sources.file.outline import (
    HINT,
    Outline,
    Row,
    filled,
    find_outline,
    kind_at,
    refuse_wide,
    split_rows,
)
from normalcy_plugins.sources.file.reading import NoTableError, Reading, UnreadableError, quoted
from normalcy_plugins.sources.file.sections import Section, split_sections

CELL_END = "\0"
_CELLS_AT_ONCE = 20_000
_NOT_DATA = re.compile(
    r"#.*|```\w*|[-+=| ]+|\(\d+ rows?\)"
    r"|(grand |sub)?(totals?|sums?|summary|averages?|avg|mean|median|min(imum)?|max(imum)?)"
    r"( ?\(.*\))?:?"
    # PRTG's "Sums (of 24 values)" in any language, and what typeperf says as it ends.
    r"|[^\d(]+\([^\d)]+\d[\d,. ]*[^\d)]+\)|exiting(, please wait\.*)?|the command completed .*",
    re.IGNORECASE,
)
_MARKER = re.compile(r"LINUX[- ]RESTART.*|COM .*")
_EVENT = re.compile(r"(?i)\D*\b(restart|reboot|shutdown|start|stop)(ed|ped)?\b.*")


@dataclass(frozen=True, eq=False)
class Column:
    """The cells are held as one string, which takes a tenth of the memory of a list.

    A tool may settle the `role`: the `name` of each row's series, a `label`, a `key` (a label
    unless it never changes), or a label only if rows are alike without it. Such a column is
    `text` if the user should hear that it is left out, and otherwise `spare`.
    """

    name: str
    text: str
    lines: Ints
    role: Literal["", "name", "label", "key", "text", "spare"] = ""

    def is_blank(self) -> bool:
        return not self.text.strip(CELL_END + " ")

    def cells(self) -> list[str]:
        return self.text.split(CELL_END)

    def line_of(self, cell: str) -> int:
        return int(self.lines[self.cells().index(cell)])


@dataclass(frozen=True)
class Table:
    """Without a header, every name is empty."""

    separator: str
    columns: list[Column]
    time_at: int
    annotations: dict[str, dict[str, str]] = field(default_factory=dict)
    tool: str = ""
    utc_ends: Column | None = None
    """When each row's interval ended, as a day number in UTC."""

    @property
    def time(self) -> Column:
        return self.columns[self.time_at]

    def having(self, columns: list[Column]) -> "Table":
        """The table with other columns, among which is that of the times."""
        names = [column.name for column in columns]
        at = columns.index(self.time) if self.time in columns else names.index(self.time.name)
        return replace(self, columns=columns, time_at=at)

    def where(self, kept: list[bool]) -> "Table":
        if all(kept):
            return self
        lines = self.time.lines[kept]
        columns = [
            replace(column, text=CELL_END.join(compress(column.cells(), kept)), lines=lines)
            for column in self.columns
        ]
        return replace(self, columns=columns)


def tidy_name(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()


def read_tables(text: str, reading: Reading) -> list[Table]:
    lines = text.split("\n")
    refuse_wide(lines)
    tables, empty = [], []
    for section in split_sections(text, lines):
        events: list[int] = []
        try:
            tables.append(_read_table(section, events))
        except NoTableError as error:
            empty.append((section, error))
        except UnreadableError as error:
            error.line = error.line and section.place(error.line)
            raise
        if events:
            message = f"rows that mark an event ({len(events)} in all) are left out"
            reading.warn(message, section.place(events[0]))
    if not tables:
        raise empty[0][1]
    for section, _ in empty:
        if sum(bool(re.match(r"[^#]*\d", line)) for line in section.lines) > 2:
            reading.warn("this table has no times, and is left out", section.place(1))
    return tables


def _read_table(section: Section, events: list[int]) -> Table:
    lines = section.lines
    outline = find_outline(lines)
    pieces: list[list[str]] = [[] for _ in range(outline.width)]
    numbers = []
    for chunk_numbers, cells in _chunks(lines, outline, events):
        numbers.append(chunk_numbers)
        for at, piece in enumerate(pieces):
            piece.append(CELL_END.join(cells[at :: outline.width]))
    if not numbers:
        raise NoTableError("the table has no rows of data. Export a longer range")
    line_numbers = np.concatenate(numbers)
    if section.numbers is not None:
        line_numbers = section.numbers[line_numbers - 1]
    names = outline.header + [""] * outline.width
    columns = [
        Column(tidy_name(name), CELL_END.join(piece), line_numbers)
        for name, piece in zip(names, pieces, strict=False)
    ]
    return Table(outline.separator, columns, outline.time_at, section.annotations)


def _chunks(
    lines: list[str], outline: Outline, events: list[int]
) -> Iterator[tuple[Ints, list[str]]]:
    """The lines and the cells, row after row, of a few thousand rows at a time."""
    size = _CELLS_AT_ONCE // outline.width + 10
    start = outline.first_line - 1
    while (part := lines[start : start + size]) and (cells := _plain_cells(part, outline)):
        yield np.arange(start + 1, start + len(part) + 1), cells
        start += size
    rows = _data_rows(lines, outline, start + 1, events)
    while chunk := list(islice(rows, size)):
        yield np.array([line for line, _ in chunk]), [cell for _, row in chunk for cell in row]


def _plain_cells(lines: list[str], outline: Outline) -> list[str] | None:
    """Rows with no quotes and no surprises can simply be split, which is several times as fast."""
    text = outline.separator.join(lines)
    if '"' in text or set(map(str.count, lines, repeat(outline.separator))) != {outline.width - 1}:
        return None
    cells = text.split(outline.separator)
    times = cells[outline.time_at :: outline.width]
    return cells if min(times)[:1].isdigit() and max(times)[:1].isdigit() else None


def _data_rows(
    lines: list[str], outline: Outline, first_line: int, events: list[int]
) -> Iterator[Row]:
    width, time_at = outline.width, outline.time_at
    for line, row in split_rows(lines, outline.separator, first_line):
        if len(row) != width or not row[time_at][:1].isdigit():
            if _is_padding(row, outline):
                continue
            if filled(row) == time_at + 2 < width and _EVENT.fullmatch(row[time_at + 1]):
                events.append(line)
                continue
            if filled(row) > width:
                raise UnreadableError(
                    f"this row has {filled(row)} cells, and the table {width} columns. Put "
                    f"quotes around cells that hold {quoted(outline.separator)}, or name the rest",
                    line,
                )
            row = (row + [""] * width)[:width]
        yield line, row


def _is_padding(row: list[str], outline: Outline) -> bool:
    """Empty rows, comments, markers, totals, and the header once more."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or row == outline.header or HINT.match(outline.separator.join(row)):
        return True
    time, after = (cell.strip() for cell in [*row[outline.time_at :], "", ""][:2])
    if len(row) != outline.width and _MARKER.fullmatch(after):
        return True
    return any(map(_NOT_DATA.fullmatch, (cells[0], time))) and not kind_at(row, outline.time_at)
