"""Columns of times: Unix times, dates in any order, and a spreadsheet's day numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import TypeAlias

import numpy as np

from normalcy.plugin import DAY, HOUR, MINUTE, Floats, Ints
from normalcy_plugins.sources.file.reading import Reading, UnreadableError, option, quoted

_Date: TypeAlias = tuple[str, ...]

LAST_TIME = 7_258_118_400
"""The year 2200. A later time is a mistake."""

_UNIX_ORDINAL = date(1970, 1, 1).toordinal()
_UNIX_SERIAL = 25_569
_LAST_SERIAL = 80_000
_ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_SEPARATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?!\d+\.\d+\.\d+\.\d)"
    rf"(\d{{1,4}}|{_MONTH})[-/. ]+(\d\d?|{_MONTH})[-/., ]+(\d{{4}}|\d\d?)\.?(?:[T, ]+(.*))?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:T?(\d{4}(?:\d\d)?Z?))?", re.ASCII)
CLOCK = re.compile(
    r"(\d\d?)[:.]?([0-5]\d)(?:[:.]?([0-5]\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(Z|UTC|GMT)?(?:([-+])(\d\d?):?([0-5]\d)?(?: \(?[a-z ]+\)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_UNTIL = re.compile(r"(?:^| )(?:[-−]|to) (?=\w)| ?[–—] ?|(?<=[\dZ])/(?=\d{4}-)")
_GROUPED = re.compile(r"1([,. ]\d{3}){3,6}", re.ASCII)
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE]\+?\d\d?)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Times:
    """What the clock showed, as seconds since 1970, and its offset from UTC: NaN if not given."""

    shown: Floats
    offsets: Floats
    zone: tzinfo | None = None
    """The zone of times without an offset, if the file names it."""


def kind_of_time(cell: str) -> str:
    """`date`, `unix` or `serial` if the cell looks like such a time, else `number` or nothing."""
    cell = _tidy(cell)
    if _SEPARATED.fullmatch(cell):
        return "date"
    if (number := _number(cell)) is None:
        return "date" if _COMPACT.fullmatch(cell) else ""
    if _COMPACT.fullmatch(cell) or 5e8 < unix_seconds(np.array([number]))[0] < LAST_TIME:
        return "unix"
    return "serial" if _UNIX_SERIAL < number < _LAST_SERIAL else "number"


def unix_seconds(numbers: Floats) -> Floats:
    """Seconds, milliseconds, microseconds and nanoseconds are told apart by their size."""
    unit = np.select([numbers >= 1e17, numbers >= 1e14, numbers >= 1e11], [1e9, 1e6, 1e3], 1.0)
    seconds: Floats = numbers / unit
    return seconds


def read_times(cells: list[str], lines: Ints, reading: Reading) -> Times:
    first = _tidy(cells[0])
    numeric = _number(first) is not None and not _COMPACT.fullmatch(first)
    times = (_read_numeric if numeric else _read_dates)(cells, lines, reading)
    wrong = np.flatnonzero(~((times.shown >= 0) & (times.shown < LAST_TIME)))
    if wrong.size:
        raise UnreadableError(
            f"{quoted(cells[wrong[0]])} is not a time between 1970 and 2200. Correct or remove "
            "the row. Times look like 2026-03-01 14:30:00, 01/03/2026 2:30 PM or 1772375400",
            int(lines[wrong[0]]),
        )
    return times


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip()


def _number(cell: str) -> float | None:
    if _GROUPED.fullmatch(cell):
        return float(re.sub(r"\D", "", cell))
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def _read_numeric(cells: list[str], lines: Ints, reading: Reading) -> Times:
    try:
        numbers = np.array(cells, dtype=np.float64)
    except ValueError:
        numbers = np.array([_number(_tidy(cell)) for cell in cells], dtype=np.float64)
    if np.mean((numbers > _UNIX_SERIAL) & (numbers < _LAST_SERIAL)) > 0.9:
        reading.findings["Times"] = f"a spreadsheet's day numbers, in {reading.timezone}"
        days = np.clip(numbers, -1, 2 * _LAST_SERIAL) - _UNIX_SERIAL
        return Times(np.rint(days * DAY), np.full(len(cells), np.nan))
    seconds = np.clip(unix_seconds(numbers), -1, LAST_TIME)
    if "e" in cells[0].lower() and np.all(seconds % 1000 == 0) and seconds[0] > 5e8:
        raise UnreadableError(
            f"a spreadsheet has rounded the times to {quoted(cells[0])}, and their last digits are "
            "lost. Use the original export, or format the column as whole numbers before saving",
            int(lines[0]),
        )
    reading.findings["Times"] = "Unix times"
    return Times(seconds, np.zeros(len(cells)))


def _read_dates(cells: list[str], lines: Ints, reading: Reading) -> Times:
    """Dates and clock times repeat, so each is worked out once. A bad one becomes NaN."""
    dates: dict[_Date, int] = {}
    clocks: dict[str, int] = {}
    date_at, clock_at = [], []
    for cell in map(_tidy, cells):
        match = _SEPARATED.fullmatch(cell) or _COMPACT.fullmatch(cell)
        date_at.append(dates.setdefault(match.group(1, 2, 3) if match else (), len(dates)))
        clock_at.append(clocks.setdefault((match and match[4]) or "00:00", len(clocks)))
    days = _plausible_orders(dates, len(clocks) > 1, reading.date_order)
    if len(days) > 1:
        one, other, *_ = (order[date_at] for order in days.values())
        row = int(np.argmax(one != other))
        raise UnreadableError(
            f"{quoted(cells[row])} may have its {' or its '.join(map(_ORDERS.__getitem__, days))}, "
            f"and no other row settles it. Choose with "
            f"{option('date_order', ' or --date-order '.join(days))}",
            int(lines[row]),
        )
    [(order, day_numbers)] = days.items()
    seconds, offsets = np.array([_clock(clock) for clock in clocks])[clock_at].T
    ranges = _UNTIL.search(next(iter(clocks)))
    # In 09:00-10:00, what looks like an offset keeps pace with the clock.
    if np.unique(offsets).size > 2 and np.ptp((-offsets - seconds) % DAY) == 0:
        offsets = np.full(len(cells), np.nan)
    zone = f"in {reading.timezone}" if np.isnan(offsets).any() else "with their offsets"
    reading.findings["Times"] = f"dates, {_ORDERS[order]}, {zone}"
    if ranges:
        reading.findings["Time ranges"] = "each is read as its start"
    return Times(day_numbers[date_at] * DAY + seconds, offsets)


def _plausible_orders(dates: Iterable[_Date], timed: bool, given: str | None) -> dict[str, Floats]:
    """Days since 1970 under each order of day, month and year that the dates leave possible."""
    orders = [given] if given else list(_ORDERS)
    days = {order: np.array([_day(parts, order) for parts in dates]) for order in orders}
    failures = {order: int(np.isnan(numbers).sum()) for order, numbers in days.items()}
    best = min(failures, key=failures.__getitem__)
    if failures[best]:
        return {best: days[best]}
    valid: dict[str, Floats] = {}
    for order, numbers in days.items():
        if not failures[order] and not any(np.array_equal(numbers, v) for v in valid.values()):
            valid[order] = numbers
    # With day and month swapped, days that follow one another land a month apart. But bare
    # dates that all fall on a first may well be a month apart.
    if not timed and any(map(_all_firsts, valid.values())):
        return valid
    close = {order: n for order, n in valid.items() if np.ptp(n) < 3 * np.unique(n).size}
    return close or valid


def _all_firsts(days: Floats) -> bool:
    return all(date.fromordinal(int(day) + _UNIX_ORDINAL).day == 1 for day in days)


def _day(parts: _Date, order: str) -> float:
    if not parts:
        return np.nan
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
        ordinal = date(century + int(year), number, int(day)).toordinal()
    except ValueError:
        return np.nan
    return ordinal - _UNIX_ORDINAL if ordinal >= _UNIX_ORDINAL else np.nan


def clock_range(cell: str) -> tuple[float, float]:
    """Seconds since midnight at the start and the end of a range. A single time is both."""
    match = _SEPARATED.fullmatch(_tidy(cell))
    start, end = _ends((match and match[4]) or "")
    return _one_clock(start)[0], _one_clock(end)[0]


def _ends(text: str) -> tuple[str, str]:
    start, *rest = _UNTIL.split(text, maxsplit=1)
    if not rest:
        return start, start
    dated = None if CLOCK.fullmatch(rest[0]) else _SEPARATED.fullmatch(rest[0])
    return start or "00:00", (dated[4] or "00:00") if dated else rest[0]


def _clock(text: str) -> tuple[float, float]:
    """A range stands for its start, and may name its zone at its end only."""
    if not math.isnan((single := _one_clock(text))[0]):
        return single
    start, end = _ends(text)
    (seconds, offset), (end_seconds, end_offset) = _one_clock(start), _one_clock(end)
    # 11:00 - 1:00 PM does not say in which half of the day it starts.
    halves = {bool(re.search(r"(?i)[ap]\.?m", clock)) for clock in (start, end)}
    if np.isnan(end_seconds) or len(halves) > 1:
        return np.nan, np.nan
    return seconds, end_offset if np.isnan(offset) else offset


def _one_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC."""
    if not (match := CLOCK.fullmatch(text)):
        return np.nan, np.nan
    hour, minute, second, fraction, half, utc, sign, offset_hours, offset_minutes = match.groups("")
    if int(hour) > (12 if half else 24):
        return np.nan, np.nan
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = hours * HOUR + int(minute) * MINUTE + float(f"{second or 0}.{fraction}")
    if sign:
        return seconds, int(sign + offset_hours) * HOUR + int(sign + (offset_minutes or "0")) * 60
    return seconds, 0 if utc else np.nan
