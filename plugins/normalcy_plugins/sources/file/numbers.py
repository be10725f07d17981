"""Columns of values, as programs and spreadsheets of any country write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from normalcy.plugin import Floats
from normalcy_plugins.sources.file.reading import Reading, UnreadableError, option, quoted
from normalcy_plugins.sources.file.table import CELL_END, Column
from normalcy_plugins.sources.file.units import KNOWN_UNITS, base_unit

_MARKS = {"point": ".", "comma": ","}
_CELLS_SAMPLED = 200
_BLANKS = dict.fromkeys(("", "null", "undefined"), "nan")
_MISSING = re.compile(
    r"|null|undefined|none|nil|n/?a|no data|\\N|[-–—]|#[\w/]+[!?]|#N/?[AV]"
    r"|[-+]?(nan|inf|infinity|∞)( ?%| \S+)?",
    re.IGNORECASE,
)
_TRUTHS = {"true": 1.0, "false": 0.0}


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<currency>[$€£¥]?)(?=[{mark}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+(?!\d)|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
        r"(?P<gap> *)(?P<unit>(?:[^\W\d]|[%°/$€£¥])(?:[^\d]*|\S*))?"
    )


def _proof_pattern(mark: str, other: str) -> re.Pattern[str]:
    """Finds a number in which `mark` cannot stand between thousands."""
    return re.compile(
        rf"[{mark}](?:\d\d?(?!\d)|\d{{4}}|\d+[eE][-+]?\d)"
        rf"|(?:(?<![\d.,])0?|\d{{4}}|\d[ '\u00a0\u202f]\d{{3}})[{mark}]\d"
        rf"|[{other}]\d{{3}}[.,]\d"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PROOFS = {".": _proof_pattern(".", ","), ",": _proof_pattern(",", ".")}


def holds_numbers(column: Column) -> bool:
    """Whether the column is a series rather than text. One with no values at all is a series."""
    cells = column.cells()
    for stride in (len(cells) // _CELLS_SAMPLED + 1, 1):
        votes = Counter[bool]()
        for cell, count in Counter(map(_tidy, cells[::stride])).items():
            if not _MISSING.fullmatch(cell):
                votes[any(_parse(cell, mark) for mark in _NUMBERS)] += count
        if votes:
            return votes[True] >= votes[False]
    return True


def read_numbers(
    columns: Sequence[Column], separator: str, reading: Reading
) -> list[tuple[Floats, list[str]]]:
    """Each column's values in base units, and each cell's unit if any cell has one."""
    marks = _decimal_marks(columns, separator, reading)
    reading.findings["Decimal mark"] = " and ".join(
        name for name, mark in _MARKS.items() if mark in marks
    )
    return [_read_column(column, mark) for column, mark in zip(columns, marks, strict=True)]


def _decimal_marks(columns: Sequence[Column], separator: str, reading: Reading) -> list[str]:
    """A column's own numbers decide, and failing that, those of the other columns."""
    if reading.decimal:
        return [_MARKS[reading.decimal]] * len(columns)
    proven = [_proven_mark(column.text) for column in columns]
    found = {mark for mark in proven if mark}
    if len(found) == 1:
        return list(found) * len(columns)
    return [
        mark or _customary_mark(column, separator, reading)
        for mark, column in zip(proven, columns, strict=True)
    ]


def _proven_mark(text: str) -> str | None:
    if "," not in text and "." not in text:
        return None
    if "," not in text and _PROOFS["."].search(text):
        return "."
    proofs = {mark: found.start() for mark, p in _PROOFS.items() if (found := p.search(text))}
    return min(proofs, key=proofs.__getitem__, default=None)


def _customary_mark(column: Column, separator: str, reading: Reading) -> str:
    """For a column in which every mark has three digits after it, as in 1,234 or 1.234."""
    found = re.search(r"\d,\d", column.text) or re.search(r"\d\.\d", column.text)
    if not found or (found[0][1], separator) == (".", ","):
        return "."
    mark, row = found[0][1], column.text.count(CELL_END, 0, found.start())
    cells, line = column.cells(), int(column.lines[row])
    doubt = f"{quoted(cells[row])} may have a decimal mark or a thousands separator"
    cure = option("decimal", "point or --decimal comma")
    # Among thousands, small numbers have no mark. With three fixed decimals, all have one.
    some_unmarked = any(re.fullmatch(r"\s*-?[1-9]\d*\s*", cell) for cell in cells)
    if some_unmarked or (mark == "," and separator != ";"):
        raise UnreadableError(f"{doubt}. Name the decimal mark with {cure}", line)
    if separator == ";":
        reading.warn(f"{doubt}, and is read as a decimal. Settle it with {cure}", line)
    return mark


def _read_column(column: Column, mark: str) -> tuple[Floats, list[str]]:
    cells = column.cells()
    if mark == "." or "." not in column.text:
        plain = cells if mark == "." else column.text.replace(",", ".").split(CELL_END)
        with suppress(ValueError):
            return np.array(list(map(_BLANKS.get, plain, plain)), dtype=np.float64), []
    parsed = {}
    for cell in dict.fromkeys(cells):
        if (number := _parse(_tidy(cell), mark)) is None:
            raise _not_a_number(column, cell, mark)
        parsed[cell] = number
    return np.array([parsed[cell][0] for cell in cells]), [parsed[cell][1] for cell in cells]


def _not_a_number(column: Column, cell: str, mark: str) -> UnreadableError:
    cause = f"{quoted(cell)} in the column {quoted(column.name)} is not a number"
    cure = "Correct it, or empty the cell"
    for name, other in _MARKS.items():
        if other != mark and _parse(_tidy(cell), other):
            cause += f' if the decimal mark is "{mark}"'
            cure = f"Correct it, or use {option('decimal', name)}"
    return UnreadableError(f"{cause}. {cure}", column.line_of(cell))


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip()


def _parse(cell: str, mark: str) -> tuple[float, str] | None:
    if not (match := _NUMBERS[mark].fullmatch(cell)):
        if cell.lower() in _TRUTHS:
            return _TRUTHS[cell.lower()], ""
        return (math.nan, "") if _MISSING.fullmatch(cell) else None
    suffix = match["unit"] or ""
    factor, unit = base_unit(f"{suffix} {match['currency']}".strip())
    # Labels such as 5xx and 2nd are not numbers with a unit.
    if suffix[:1].isalpha() and not match["gap"] and factor == 1 and suffix not in KNOWN_UNITS:
        return None
    whole = re.sub(r"\D", "", match["whole"])
    number = float(f"{match['sign']}{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return number * factor, unit
