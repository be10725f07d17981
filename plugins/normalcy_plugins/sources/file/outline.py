"""Finding the table in delimited text: its separator, header, time column and first row."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from normalcy_plugins.sources.file.reading import NoTableError, UnreadableError, quoted
from normalcy_plugins.sources.file.times import kind_of_time

Row: TypeAlias = tuple[int, list[str]]

# Commas also turn up inside numbers and names, so they are tried last.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}

MOST_COLUMNS = 20_000
_HEAD_LINES = 1000
_HEAD_ROWS = 60
HINT = re.compile(r'"?sep=(\t|[^\w\s"])', re.IGNORECASE)
TIME_NAME = re.compile(
    r"[#_@ ]*(time|date|date[ _/]?time|time[ _]?stamp|clock|epoch|ts|ds)([ _]?(ms|utc)| ?[(\[].*)?"
    r"|\(PDH-[CT]SV .*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Outline:
    separator: str
    header: list[str]
    first_line: int
    width: int
    widest_row: int
    time_at: int
    timed_rows: int


def split_rows(lines: list[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Each row with the line on which it begins."""
    rest = (line + "\n" for line in islice(lines, first_line - 1, None))
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            yield line, row
            line = first_line + reader.line_num
    except csv.Error:
        raise UnreadableError("a cell never ends. Close or remove its quote", line) from None


def refuse_wide(lines: list[str]) -> None:
    """Comes before any look at the cells, which would take a minute."""
    for number, line in enumerate(lines[:_HEAD_LINES], 1):
        for separator in SEPARATORS if len(line) >= MOST_COLUMNS else ():
            if line.count(separator) < MOST_COLUMNS:
                continue
            width = re.sub(r'"[^"]*"', "", line).count(separator) + 1
            if width > MOST_COLUMNS:
                raise UnreadableError(
                    f"this row has {width:,} columns, and the most is {MOST_COLUMNS:,}. Export "
                    "fewer series, with a row for each time",
                    number,
                )


def find_outline(lines: list[str]) -> Outline:
    """A `sep=` line only adds a candidate: a spreadsheet may have kept it and used another."""
    hint = HINT.match(lines[0])
    separators = dict.fromkeys([*SEPARATORS, *(hint[1] if hint else "")])
    top = lines[:_HEAD_LINES]
    outlines = [found for separator in separators if (found := _outline(top, separator))]
    if not outlines:
        raise NoTableError(
            f"found no rows with a time and a value in the file, which begins {quoted(lines[0])}. "
            "Export a table such as timestamp,cpu above 2026-03-01 14:30:00,4.5"
        )
    most = max(outline.timed_rows for outline in outlines)
    outline = next(outline for outline in outlines if 2 * outline.timed_rows > most)
    if filled(outline.header) > outline.widest_row:
        raise UnreadableError(
            f"the header has {filled(outline.header)} names, and the rows {outline.widest_row} "
            f"cells. Put quotes around names that hold {quoted(outline.separator)}",
            outline.first_line,
        )
    return outline


def _outline(lines: list[str], separator: str) -> Outline | None:
    head: list[Row] = []
    # The wrong separator can leave a quote open. With the right one, the body reports it.
    with suppress(UnreadableError):
        rows = (row for row in split_rows(lines, separator) if len(row[1]) > 1 and filled(row[1]))
        head.extend(islice(rows, _HEAD_ROWS))
    named = _named_header(head)
    header = [] if named is None else head[named][1]
    body = head if named is None else head[named + 1 :]
    if not body or (time_at := _time_column(header, [row for _, row in body])) is None:
        return None
    kinds = ("date", "unix", "serial", "number") if header else ("date", "unix", "serial")
    timed = [i for i, (_, row) in enumerate(body) if kind_at(row, time_at) in kinds]
    first = next((i for i in timed if header or not _is_dated_title(body[i][1], time_at)), timed[0])
    width = max(filled(body[i][1]) for i in timed)
    if named is not None:
        # Only a row of units may lie between the header and the data.
        first = min(first, int(not any(cell[:1].isdigit() for cell in body[0][1])))
        if filled(header) > max(len(row) for _, row in body):
            header = _rejoined(lines[head[named][0] - 1], separator)
    elif first and _names_columns(body[first - 1][1], width):
        header = body[first - 1][1]
    width = max(len(header) or width, time_at + 1)
    widest = max(len(row) for _, row in body)
    return Outline(separator, header, body[first][0], width, widest, time_at, len(timed))


def _rejoined(header: str, separator: str) -> list[str]:
    """Older Grafana puts no quotes around names, not even around `up{job="db",zone="a"}`."""
    names: list[str] = []
    depth = 0
    for piece in header.split(separator):
        names.append(names.pop() + separator + piece if depth > 0 else piece)
        depth += sum(map(piece.count, "({[")) - sum(map(piece.count, ")}]"))
    return [re.sub(r'^"(.*)"$', r"\1", name) for name in names]


def filled(row: list[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def kind_at(row: list[str], at: int) -> str:
    return kind_of_time(row[at]) if at < len(row) else ""


def is_header(row: list[str]) -> bool:
    named = any(TIME_NAME.fullmatch(cell.strip()) for cell in row)
    return named and filled(row) > 1 and not any(kind_of_time(cell) == "date" for cell in row)


def _named_header(head: list[Row]) -> int | None:
    """The row that names a time column. Of several in a row, the earlier ones are titles."""
    found = None
    for i, (_, row) in enumerate(head):
        if is_header(row):
            found = i
        elif found is not None:
            break
    if found is None:
        return None
    # A header in the midst of the data belongs to a second file that was appended.
    above = sum(kind_at(row, 0) in ("date", "unix") for _, row in head[:found])
    return None if above > 1 else found


def _is_dated_title(row: list[str], time_at: int) -> bool:
    """A row such as `Exported,2026-03-01` has no clock time and no value."""
    return 0 < time_at == filled(row) - 1 and not re.search(r":|\d{9}|\d{5}[.,]", row[time_at])


def _names_columns(row: list[str], width: int) -> bool:
    return filled(row) >= max(width, 2) and not all(map(kind_of_time, row[1:]))


def _time_column(header: list[str], rows: list[list[str]]) -> int | None:
    """Byte counts can look like Unix times, so a column's name counts before its cells."""
    named = [at for at, name in enumerate(header) if TIME_NAME.fullmatch(name.strip())]
    every = range(min(max(map(len, rows)), 50))
    for columns, kinds in (
        (named, ("date", "unix")),
        (every, ("date",)),
        (named, ("serial",)),
        (every, ("unix",)),
        (named, ("number",)),
        (every, ("serial",)),
    ):
        counts = {at: sum(kind_at(row, at) in kinds for row in rows) for at in columns}
        enough = max(len(rows) / 3, 0.9 * max(counts.values(), default=0))
        for at, count in counts.items():
            if count >= enough:
                return at
    return None
