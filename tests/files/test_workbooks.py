import io
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

from normalcy.errors import InputError
from normalcy.types.series import Grid
from tests.support.exports import START

A, B, C = (datetime.fromisoformat(f"2024-03-01 {hour}:00") for hour in (18, 19, 20))


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(out := io.BytesIO())
    return out.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as before:
        with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as after:
            for name in before.namelist():
                after.writestr(name, before.read(name).replace(old, new))
        return out.getvalue()


def test_dates_numbers_and_percentages_under_a_title(read, values, caplog):
    def percent(book):
        book["load"]["C4"].number_format = book["load"]["C5"].number_format = "0.0%"

    rows = [["Load report"], [], ["Time", "a", "b"], [A, 1.234, 0.045], [B, 2, 0.07]]
    content = workbook(percent, load=rows)
    assert read(content).grid == Grid(START, 3600, 2)
    assert values(content) == values(content, decimal="comma") == {"a": [1.234, 2], "b": [4.5, 7]}
    assert not caplog.text


def test_numbers_are_not_misread_beside_text_with_decimal_commas(values):
    assert values(workbook(s=[["time", "a", "b"], [A, 1.234, "1,5"]])) == {"a": [1.234], "b": [1.5]}


def test_date_and_clock_in_a_column_each(read):
    rows = [["Date", "Time", "a"], [A.date(), time(18), 1], [A.date(), time(19), 2]]
    assert read(workbook(s=rows)).grid == Grid(START, 3600, 2)


def test_sheets_continue_a_series_or_label_it(values, caplog):
    first, notes = [["time", "a"], [A, 1], [B, 2]], [["Made by", "me"]]
    assert values(workbook(n=notes, x=first, y=[["time", "a"], [C, 3]])) == {"a": [1, 2, 3]}
    assert 'the sheet "n" has no table' in caplog.text
    both = {"x": first, "y": [["time", "a"], [A, 5], [B, 6]]}
    assert values(workbook(**both)) == {'a{sheet="x"}': [1, 2], 'a{sheet="y"}': [5, 6]}
    hidden = workbook(lambda book: setattr(book["y"], "sheet_state", "hidden"), **both)
    assert values(hidden) == {"a": [1, 2]}


def test_a_formula_counts_as_its_saved_result(values, caplog):
    content = workbook(s=[["time", "a"], [A, 1], [B, "=B2*2"]])
    saved = edited(edited(content, b"<v />", b"<v></v>"), b"<v></v>", b"<v>2</v>")
    assert (values(saved), caplog.text) == ({"a": [1, 2]}, "")
    assert values(content) == {"a": [1, None]}
    assert "no saved result" in caplog.text


def test_a_wrong_extent_cuts_nothing_off(values):
    content = edited(workbook(s=[["time", "a"], [A, 1], [B, 2]]), b"A1:B3", b"A1:B2")
    assert values(content) == {"a": [1, 2]}


def test_what_cannot_be_read_is_explained(read):
    good = workbook(s=[["time", "a"], [A, 1], [B, 2]])
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("data.csv", "time,a")
    for content, message in {
        good[:-99]: "damaged or cut short",
        edited(good, b"</sheetData>", b"<"): "damaged or cut short",
        edited(good, b"</sheetData>", b" " * 10**6 + b"</sheetData>"): "unpacks to more than",
        archive.getvalue(): "not an .xlsx workbook",
        b"\xd0\xcf\x11\xe0": r"an \.xls workbook",
        workbook(): "is empty",
        workbook(s=[["time", "a"], [], [A, 1], [B, "x"]]): ':4: in the sheet "s", "x"',
    }.items():
        with pytest.raises(InputError, match=message):
            read(content, max_size="100kB")
