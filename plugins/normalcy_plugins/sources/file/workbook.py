"""Excel workbooks. Each sheet is written out as delimited text, and read as that is."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from datetime import datetime, time
from typing import Any

from normalcy.plugin.text import format_value
from normalcy_plugins.sources.file.joining import join_tables
from normalcy_plugins.sources.file.layouts import read_delimited
from normalcy_plugins.sources.file.reading import (
    NoTableError,
    Reading,
    Samples,
    UnreadableError,
    option,
    quoted,
)
from normalcy_plugins.sources.file.table import tidy_name

_LAST_ROW = 2**20
# A formula whose result is text may rightly have an empty one.
_NO_RESULT = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_RECALCULATE = "Open the workbook in a spreadsheet and save it again"


def is_workbook(data: bytearray) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytearray, max_size: int, reading: Reading) -> list[Samples]:
    try:
        uncalculated = _check_archive(data, max_size)
        sheets = _sheets(data, max_size, reading)
    except UnreadableError:
        raise
    except Exception:  # openpyxl passes on whatever a damaged part makes its parsers raise.
        raise UnreadableError(
            "the workbook is damaged or cut short. Copy it again, or save it as CSV"
        ) from None
    if uncalculated:
        reading.warn(f"some formulas have no saved result, and count as missing. {_RECALCULATE}")
    tables, skipped = [], []
    for name, text in sheets.items():
        try:
            own = replace(reading, path=f"{reading.path}, sheet {quoted(name)}")
            tables.append((name, read_delimited(text, own)))
        except UnreadableError as error:
            placed = UnreadableError(f"in the sheet {quoted(name)}, {error}", error.line)
            if not isinstance(error, NoTableError):
                raise placed from None
            skipped.append((name, placed))
    if not tables:
        raise (
            skipped[0][1] if skipped else UnreadableError("the workbook is empty. Export it again")
        )
    for name, _ in skipped:
        reading.warn(f"the sheet {quoted(name)} has no table of times and numbers, and is left out")
    reading.findings["Format"] = "an Excel workbook"
    reading.findings["Sheets"] = ", ".join(quoted(name) for name, _ in tables)
    return join_tables(tables)


def _check_archive(data: bytearray, max_size: int) -> bool:
    """Whether any formula lacks its result. zipfile never unpacks more than a part declares."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > max_size:
            raise _too_large(max_size)
        names = archive.namelist()
        if not any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in names):
            raise UnreadableError(
                "this is a zip archive, and not an .xlsx workbook. Unpack it, or save it as .xlsx "
                "or CSV"
            )
        sheets = (archive.read(name) for name in names if name.startswith("xl/worksheets/"))
        return any(b"<f" in sheet and _NO_RESULT.search(sheet) for sheet in sheets)


def _too_large(max_size: int) -> UnreadableError:
    return UnreadableError(
        f"the workbook unpacks to more than {format_value(max_size, 'bytes')}. Save the sheet as "
        f"CSV, or raise the cap with {option('max_size', 'SIZE')}"
    )


def _sheets(data: bytearray, max_size: int, reading: Reading) -> dict[str, str]:
    """The text of each sheet that is not empty."""
    import openpyxl  # It is slow to import, and few files need it.

    texts: dict[str, str] = {}
    mark = "," if reading.decimal == "comma" else "."
    with warnings.catch_warnings():
        # They are about styles and extensions that would be lost in saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book: Any = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        with closing(book):
            for sheet in book.worksheets:
                name = tidy_name(sheet.title)
                if sheet.sheet_state != "visible":
                    reading.warn(f"the sheet {quoted(name)} is hidden, and is left out")
                    continue
                # Some programs declare a wrong extent, which would cut the rows short.
                sheet.reset_dimensions()
                text = _as_text(sheet.iter_rows(), mark, max_size, sum(map(len, texts.values())))
                if text.strip(',"\n'):
                    texts[name] = text
    return texts


def _as_text(rows: Iterable[Iterable[Any]], mark: str, max_size: int, used: int) -> str:
    """A line for each row, so that a message names the row that the spreadsheet shows."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    width = 0
    for number, row in enumerate(rows):
        cells = [_cell_text(cell, mark) for cell in row]
        width = max(width, len(cells))
        # One long string may be shared by any number of cells.
        if used + out.tell() + sum(map(len, cells)) > max_size or number > _LAST_ROW:
            raise _too_large(max_size)
        writer.writerow(cells and cells + [""] * (width - len(cells)))
    return out.getvalue()


def _cell_text(cell: Any, mark: str) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime():
            return str(value.date() if value.time() == time() else value)
        case int() | float() if not isinstance(value, bool):
            percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
            text = f"{value * 100:.15g}" if percent else repr(value)
            # With a fourth decimal, 1.234 cannot be taken for a thousand.
            text += "0" if text[-4:-3] == "." and "e" not in text else ""
            return text.replace(".", mark) + "%" * percent
    return re.sub(r"[\r\n\0]+", " ", str(value))
