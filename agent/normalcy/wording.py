"""Numbers, durations and times as people read and write them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from normalcy.types.series import DAY, HOUR, MINUTE, WEEK

_DURATION_UNITS = {"y": 365 * DAY, "w": WEEK, "d": DAY, "h": HOUR, "m": MINUTE, "s": 1}
_DURATION_PART = re.compile(r"(\d{1,9})\s*([ywdhms])\s*")
_DECIMAL = ("", "k", "M", "G", "T", "P")
_BINARY = ("", "Ki", "Mi", "Gi", "Ti", "Pi")
_SIZES = {"bytes": "B", "bytes/s": "B/s"}


def parse_duration(text: str) -> int:
    """Seconds in a duration written as Prometheus writes them: `5m`, `1h30m`, `12w`."""
    text = text.strip()
    if text == "0":
        return 0
    if not text or _DURATION_PART.sub("", text):
        raise ValueError(f'"{text}" is not a duration. Write it with a unit: 30s, 5m, 2h, 3d, 12w')
    return sum(int(count) * _DURATION_UNITS[unit] for count, unit in _DURATION_PART.findall(text))


def format_duration(seconds: int) -> str:
    """The inverse of `parse_duration`; the result is valid PromQL."""
    parts = []
    for unit, size in _DURATION_UNITS.items():
        if unit not in "yw" or seconds % size == 0:
            count, seconds = divmod(seconds, size)
            if count:
                parts.append(f"{count}{unit}")
    return "".join(parts) or "0s"


def format_value(value: float, unit: str = "", digits: int = 3) -> str:
    """A few significant digits. Bytes, seconds, percent and ratio are scaled as people expect."""
    if not math.isfinite(value):
        return "no value"
    if unit in ("percent", "%", "ratio"):
        return _digits(value * 100 if unit == "ratio" else value, digits) + "%"
    if unit == "seconds":
        return _seconds(value, digits)
    base, prefixes = (1024, _BINARY) if unit in _SIZES else (1000, _DECIMAL)
    power = 0
    while abs(value) >= 999.5 and power < len(prefixes) - 1:
        value, power = value / base, power + 1
    if unit in _SIZES:
        return f"{_digits(value, digits)} {prefixes[power]}{_SIZES[unit]}"
    return f"{_digits(value, digits)}{prefixes[power]} {unit}".rstrip()


def told_apart(values: Sequence[float], unit: str) -> list[str]:
    """Worded with as many digits as it takes for unlike values to look unlike, within reason."""
    for digits in range(3, 8):
        texts = [format_value(value, unit, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            return texts
    return [format_value(value, unit) for value in values]


def iso_time(time: float, timezone: tzinfo = UTC) -> str:
    """ISO 8601 with an offset, as in all JSON output."""
    return datetime.fromtimestamp(int(time), timezone).isoformat()


def short_time(time: float, timezone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(int(time), timezone).strftime("%Y-%m-%d %H:%M")


def _digits(value: float, digits: int) -> str:
    return f"{value + 0.0:.{digits}g}"


def _seconds(value: float, digits: int) -> str:
    for size, name in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1, "s"), (1e-3, "ms")):
        if abs(value) >= size:
            return f"{_digits(value / size, digits)} {name}"
    return f"{_digits(value * 1e6, digits)} µs" if value else "0 s"
