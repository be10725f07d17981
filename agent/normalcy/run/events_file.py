"""A CSV file of known events."""

import csv
import io
import re
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path

from normalcy.errors import InputError
from normalcy.run.events import Event

_COLUMNS = ("start", "end", "series")
_PAIR = re.compile(r'\s*(\w+)\s*=\s*(?:"([^"]*)"|([^,"]*))\s*(?:,|$)')
# Unix seconds reach this in the year 5138, and milliseconds passed it in 1973.
_MILLISECONDS = 1e11


def read_events(path: Path, zone: tzinfo) -> list[Event]:
    """Times with no offset are in `zone`. Other columns, blank lines and `#` lines are skipped."""
    rows = _rows(path)
    columns = list(_COLUMNS)
    if rows and not any(cell[:1].isdigit() for cell in rows[0][1]):
        columns = [cell.lower() for cell in rows.pop(0)[1]]
        if not {"start", "end"} <= set(columns):
            raise InputError(
                f"{path}: the first line names the columns {', '.join(columns)[:200]}. "
                "It must name start and end, and may name series"
            )
    if not rows:
        raise InputError(f"{path}: it lists no events. Write a line of start,end for each")
    events = []
    for line, cells in rows:
        if columns[-1] == "series":  # the commas between a series' labels are seldom quoted
            cells[len(columns) - 1 :] = [", ".join(filter(None, cells[len(columns) - 1 :]))]
        try:
            events.append(_event(dict(zip(columns, cells, strict=False)), zone))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return events


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        first = next((one for one in text.splitlines() if one.strip()[:1] not in "#"), "")
        delimiter = max(",;\t", key=first.count)
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except OSError as error:
        raise InputError(f"{path}: cannot read the events: {error.strerror}") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{path}: it is not CSV text. Save it as CSV in UTF-8") from None
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _event(cells: dict[str, str], zone: tzinfo) -> Event:
    first, last = cells.get("start", ""), cells.get("end", "")
    start, end = _time(first, "start", zone), _time(last, "end", zone)
    if end < start:
        raise ValueError(f"it ends at {last}, before its start at {first}. Swap them")
    series = cells.get("series", "")
    return Event(start, end, series, _labels(series))


def _time(text: str, column: str, zone: tzinfo) -> int:
    try:
        if re.fullmatch(r"\d{9,13}(\.\d*)?|\d(\.\d+)?[eE]\+?\d\d?", text):
            seconds = float(text) / (1000 if float(text) > _MILLISECONDS else 1)
            return int(datetime.fromtimestamp(seconds, zone).timestamp())
        moment = datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text.replace("/", "-")))
        if column == "end" and len(text) <= len(date.min.isoformat()):  # the whole of that day
            moment += timedelta(days=1, seconds=-1)
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    except (ValueError, OverflowError, OSError):
        what = f'"{text[:60]}" is not a time' if text else "is missing"
        raise ValueError(
            f"its {column} {what}. Write Unix seconds, 2026-03-01 or 2026-03-01 14:30"
        ) from None


def _labels(series: str) -> tuple[tuple[str, str], ...]:
    """Of `up{job="db"}` or `job=db`. Any other text is only a name."""
    name, brace, inside = series.partition("{")
    pairs = inside.removesuffix("}") if brace else series
    if _PAIR.sub("", pairs):
        return ()
    labels = [(key, quoted or bare.strip()) for key, quoted, bare in _PAIR.findall(pairs)]
    return (*labels, ("__name__", name)) if brace and name else tuple(labels)
