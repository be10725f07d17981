"""A table's times, with what its header or a second column says of their zone."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from normalcy.plugin import DAY, MINUTE
from normalcy_plugins.sources.file.reading import Reading, option, quoted
from normalcy_plugins.sources.file.table import Column, Table
from normalcy_plugins.sources.file.times import Times, clock_range, kind_of_time, read_times

_PERFMON_BIAS = re.compile(r"(?i)\(PDH-.*\((-?\d{1,3})\)")
_PERFMON_TIME = re.compile(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d\.\d{3}")
_OFFSET = re.compile(r"(?i)(?:UTC|GMT|[(\[]) ?([-+])([01]?\d)(?::?([0-5]\d))?(?![\d.])")
_UTC = re.compile(r"(?i)(?:utc|gmt)[)\]]?$")
_ZONE_NAME = re.compile(r"[(\[]([A-Z][a-z]+(?:/[A-Z][\w-]+){1,2}|[A-Z]{2,4}T)[)\]]")
# Every zone's offset is a multiple of this.
_QUARTER = 15 * MINUTE


def table_times(table: Table, cells: list[str], reading: Reading) -> Times:
    name, lines = unicodedata.normalize("NFKC", table.time.name), table.time.lines
    if table.utc_ends and (exact := _from_utc_ends(table.utc_ends, cells, reading)):
        return exact
    # Perfmon writes the month first in every country. A spreadsheet may not have kept that.
    as_written = name.upper().startswith("(PDH-") and _PERFMON_TIME.fullmatch(cells[0])
    if as_written and all(cell[:2] <= "12" for cell in cells):
        reading = replace(reading, date_order=reading.date_order or "mdy")
    times = read_times(cells, lines, reading)
    if not np.isnan(times.offsets).any() or (zone := _header_zone(name, reading)) is None:
        return times
    # An offset is that of the first row. A zone that agrees with it also knows of later changes.
    first = datetime.fromtimestamp(int(times.shown[0]), UTC).replace(tzinfo=None)
    fixed = isinstance(zone, timezone) and zone is not UTC
    if fixed and reading.timezone.utcoffset(first) == zone.utcoffset(first):
        return times
    found = reading.findings["Times"].removesuffix(f"in {reading.timezone}")
    reading.findings["Times"] = f"{found}in {zone}, as the header says"
    return replace(times, zone=zone)


def _header_zone(name: str, reading: Reading) -> tzinfo | None:
    if match := _PERFMON_BIAS.fullmatch(name):
        # Windows counts the minutes from local time to UTC, so its sign is the reverse.
        return _fixed(timedelta(minutes=-int(match[1])))
    if match := _OFFSET.search(name):
        sign, hours, minutes = match.groups("0")
        return _fixed(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    if _UTC.search(name):
        return UTC
    if match := _ZONE_NAME.search(name):
        with suppress(LookupError, ValueError, OSError):
            if "/" in match[1]:
                return ZoneInfo(match[1])
        if str(reading.timezone) == "UTC":
            reading.warn(
                f"{quoted(match[1])} in the header does not settle the time zone, so the times "
                f"are read as UTC. Name the zone with {option('timezone', 'ZONE')}"
            )
    return None


def _fixed(offset: timedelta) -> timezone:
    """With a name, an offset of zero is not UTC itself: it may be London's in winter."""
    return timezone(offset, str(timezone(offset)))


def _from_utc_ends(column: Column, shown: list[str], reading: Reading) -> Times | None:
    """PRTG shows a range in the account's zone, and gives its end in UTC beside it."""
    days = column.cells()
    starts, ends = np.array([clock_range(cell) for cell in shown]).T
    if np.isnan(starts + ends).any() or any(kind_of_time(day) != "serial" for day in days):
        return None
    times = read_times(days, column.lines, reading).shown
    # The clock restores the digits that a spreadsheet has rounded off the day number.
    times += (ends - times + _QUARTER / 2) % _QUARTER - _QUARTER / 2
    # The usual length also holds for the range in which the clocks were changed.
    length = float(np.median((ends - starts) % DAY))
    if " - " in shown[0]:
        length = length or DAY
        reading.findings["Time ranges"] = "each is read as its start"
    reading.findings["Times"] = f"day numbers in UTC, from {quoted(column.name)}"
    return Times(times - length, np.zeros(times.size))
