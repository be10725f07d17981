"""Laying a table out in so many columns of text, without breaking a word or a number."""

import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells

_GAP, _TIGHT_GAP = 3, 2
_SHORT = 16  # a date with its time
_PROSE = 22
_INDENT, _BELOW = "  ", "    "

_UNIT = r"(?:[KMGTP]i)?B(?:/s)?|[mµ]?s|min|h|d|days?|\w+/s|×"
_WORD = re.compile(
    # A label is one word, and so is a time, and a number with its unit.
    r'(?:\{?[\w.]+="(?:[^"\\]|\\.)*"[^\s{]*'
    r"|\d{4}-\d\d-\d\d \d\d:\d\d[^\s{]*"
    rf"|[^\s{{]*\d[kMGTP]? (?:{_UNIT})(?!\w)[^\s{{]*"
    r"|\S[^\s{]*)\s*"
)
_JOINT = re.compile(r"(?<=[\s/_=|])(?=\S)|(?<=[-.,:])(?=[^\d\s])|(?<=\D[-.,:])(?=\d)")


@dataclass(frozen=True)
class Layout:
    """The lines of the headings, which records have none of, and the lines below them."""

    head: list[str]
    body: list[str]


def lay_out(columns: Sequence[str], rows: Sequence[Sequence[str]], width: int | None) -> Layout:
    """Columns if they fit, and otherwise a record for each row. With no `width`, a row is a line.

    A column whose heading begins with `>` is aligned to the right. A last column of prose that
    would be cramped beside the others goes below them.
    """
    rows = [[*row, *[""] * (len(columns) - len(row))] for row in rows]
    if width is None:
        rows, width = [[cell.replace("\n", " ") for cell in row] for row in rows], sys.maxsize
    headings = [column.removeprefix(">") for column in columns]
    beside = _fitted(columns, rows, width)
    last = _widest([row[-1] for row in rows])
    cramped = not beside or last > 2 * beside.widths[-1]
    prose = len(columns) > 1 and not columns[-1].startswith(">") and last > _SHORT
    if cramped and prose and (above := _fitted(columns[:-1], rows, width)):
        return _table(above, headings, rows, width)
    if beside:
        return _table(beside, headings, rows, width)
    return Layout([], list(_records(headings, rows, width)))


@dataclass(frozen=True)
class _Columns:
    widths: list[int]
    right: list[bool]
    gap: int

    def lines(self, row: Sequence[str], bottom: bool = False) -> Iterator[str]:
        parts = list(map(wrap, row, self.widths))
        height = max(map(len, parts))
        blanks = ([""] * (height - len(part)) for part in parts)
        filled = (b + p if bottom else p + b for p, b in zip(parts, blanks, strict=True))
        for line in zip(*filled, strict=True):
            yield (" " * self.gap).join(map(_padded, line, self.widths, self.right)).rstrip()


def _fitted(columns: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> _Columns | None:
    headings = [column.removeprefix(">") for column in columns]
    right = [column.startswith(">") for column in columns]
    cells = [[row[at] for row in rows] for at in range(len(columns))]
    most = [_widest([heading, *own]) for heading, own in zip(headings, cells, strict=True)]
    if sum(most) + _GAP * (len(most) - 1) <= width:
        return _Columns(most, right, _GAP)
    least, room = list(map(_least, headings, cells, right)), width - _TIGHT_GAP * (len(most) - 1)
    if sum(least) > room:
        return None
    return _Columns(_shared(least, most, cells, room), right, _TIGHT_GAP)


def _table(
    columns: _Columns, headings: Sequence[str], rows: Sequence[Sequence[str]], width: int
) -> Layout:
    """A cell for which there is no column goes below its row."""

    def below(row: Sequence[str]) -> list[str]:
        cells = filter(None, row[len(columns.widths) :])
        return [_BELOW + line for cell in cells for line in wrap(cell, width - len(_BELOW))]

    head = [*columns.lines(headings, bottom=True), *below(headings)]
    body = [line for row in rows for line in (*columns.lines(row), *below(row))]
    across = sum(columns.widths) + columns.gap * (len(columns.widths) - 1)
    return Layout(head, ["─" * max(across, _widest(body)), *body])


def wrap(text: str, width: int) -> list[str]:
    """Lines that end between words or labels.

    Only a word that is longer than a line is parted: at its punctuation, or failing that anywhere.
    """
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for piece in [paragraph] if cell_len(paragraph) <= width else _pieces(paragraph, width):
            if line and cell_len((line + piece).rstrip()) > width:
                lines.append(line.rstrip())
                line = ""
            line += piece
        lines.append(line.rstrip())
    return lines


def _pieces(text: str, width: int) -> Iterator[str]:
    for word in _WORD.findall(text):
        for part in [word] if cell_len(word.rstrip()) <= width else _JOINT.split(word):
            yield from [part] if cell_len(part.rstrip()) <= width else chop_cells(part, width)


def _widest(texts: Sequence[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)


def _least(heading: str, cells: Sequence[str], number: bool) -> int:
    """The narrowest that a column still reads well at. Numbers and short cells stay whole."""
    whole = _widest(cells)
    words = [word.rstrip() for text in (heading, *cells) for word in _WORD.findall(text)]
    return max(_widest(words), whole if number or whole <= _SHORT else min(whole, _PROSE))


def _shared(
    least: list[int], most: list[int], cells: Sequence[Sequence[str]], room: int
) -> list[int]:
    """Spare room goes to the column whose longest cell takes the most lines."""
    widths, longest = list(least), list(map(_widest, cells))
    for _ in range(room - sum(least)):
        if wanting := [at for at, width in enumerate(widths) if width < most[at]]:
            widths[max(wanting, key=lambda at: longest[at] / max(widths[at], 1))] += 1
    # What a wrapped column leaves blank at its right is of more use to the widest of the others.
    for at in sorted(range(len(widths)), key=lambda at: longest[at]):
        widths[at] = min(most[at], widths[at] + room - sum(widths))
        if longest[at] > widths[at]:
            used = _widest([line for cell in cells[at] for line in wrap(cell, widths[at])])
            widths[at] = max(least[at], used)
    return widths


def _padded(text: str, width: int, right: bool) -> str:
    blank = " " * (width - cell_len(text))
    return blank + text if right else text + blank


def _records(headings: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """Each cell after its heading, as many to a line as fit. A record's later lines are set in."""
    room = max(width - 2 * len(_INDENT), 2)
    for number, row in enumerate(rows):
        lines: list[str] = []
        closed = True
        for heading, cell in zip(headings, row, strict=True):
            if not cell:
                continue
            field = f"{heading}: {cell}" if heading else cell
            first, *rest = wrap(field, room)
            if closed or rest or cell_len(lines[-1]) + _GAP + cell_len(first) > width:
                lines.append(_INDENT * bool(lines) + first)
            else:
                lines[-1] += " " * _GAP + first
            lines += [2 * _INDENT + line for line in rest]
            closed = bool(rest)
        yield from [""] * bool(number) + lines
