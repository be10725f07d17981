"""The rows of delimited text, as columns."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from normalcy.plugin import Ints
from normalcy_plugins.sources.file.outline import (
    HINT,
    Outline,
    Row,
    filled,
    find_outline,
    kind_at,
    split_rows,
)
from normalcy_plugins.sources.file.reading import UnreadableError, quoted

CELL_END = "\0"
_CELLS_AT_ONCE = 20_000
_NOT_DATA = re.compile(
    r"#.*|```\w*|[-+=| ]+|\(\d+ rows?\)|(grand )?(total|sum|average|avg|mean|min|max):?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Column:
    """The cells are held as one string, which takes a tenth of the memory of a list."""

    name: str
    text: str
    lines: Ints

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


def tidy_name(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()


def read_table(text: str) -> Table:
    lines = text.split("\n")
    outline = find_outline(lines)
    pieces: list[list[str]] = [[] for _ in range(outline.width)]
    numbers = []
    for chunk_numbers, cells in _chunks(lines, outline):
        numbers.append(chunk_numbers)
        for at, piece in enumerate(pieces):
            piece.append(CELL_END.join(cells[at :: outline.width]))
    if not numbers:
        raise UnreadableError("the table has no rows of data. Export a longer range")
    line_numbers = np.concatenate(numbers)
    names = outline.header + [""] * outline.width
    columns = [
        Column(tidy_name(name), CELL_END.join(piece), line_numbers)
        for name, piece in zip(names, pieces, strict=False)
    ]
    return Table(outline.separator, columns, outline.time_at)


def _chunks(lines: list[str], outline: Outline) -> Iterator[tuple[Ints, list[str]]]:
    """The lines and the cells, row after row, of a few thousand rows at a time."""
    size = _CELLS_AT_ONCE // outline.width + 10
    start = outline.first_line - 1
    while (part := lines[start : start + size]) and (cells := _plain_cells(part, outline)):
        yield np.arange(start + 1, start + len(part) + 1), cells
        start += size
    rows = _data_rows(lines, outline, start + 1)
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


def _data_rows(lines: list[str], outline: Outline, first_line: int) -> Iterator[Row]:
    width, time_at = outline.width, outline.time_at
    for line, row in split_rows(lines, outline.separator, first_line):
        if len(row) != width or not row[time_at][:1].isdigit():
            if _is_padding(row, outline):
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
    """Empty rows, comments, totals, and the header once more."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or row == outline.header or HINT.match(outline.separator.join(row)):
        return True
    return bool(_NOT_DATA.fullmatch(cells[0])) and not kind_at(row, outline.time_at)
