"""Chart axes with round ticks in human units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from normalcy.types.days import local_days
from normalcy.types.series import MINUTE, Floats, Grid
from normalcy.wording import told_apart

_SCALED = ("bytes", "bytes/s", "seconds", "percent", "%", "ratio")
_TIMES_OF_DAY = [minutes * MINUTE for minutes in (5, 10, 15, 30, 60, 120, 180, 360)]
_LARGEST = 1e300  # leaves room for margins without overflow


@dataclass(frozen=True)
class ValueAxis:
    """`digits` is the precision at which neighbouring values on it can be told apart."""

    low: float
    high: float
    ticks: dict[float, str]
    digits: int


def value_ticks(curves: Sequence[Floats], unit: str, count: int = 4) -> ValueAxis:
    """An axis that holds every curve, with about `count` labels. A free-text unit is left off."""
    values = np.concatenate(curves)
    values = values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if (size := max(abs(low), abs(high))) < 1 / _LARGEST:
        low, high = 0.0, 1.0
    elif high - low < 1e-9 * size:
        low, high = low - size / 10, high + size / 10
    margin = 0.06 * (high - low)
    low, high = low - margin, high + margin
    step = _round_step((high - low) / count, binary=unit in ("bytes", "bytes/s"))
    ticks = [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    labels = told_apart(ticks, unit if unit in _SCALED else "")
    digits = min(7, 3 + max(0, int(math.log10(max(size / step, 1)))))
    return ValueAxis(low, high, dict(zip(ticks, labels, strict=True)), digits)


def _round_step(rough: float, binary: bool) -> float:
    if binary and rough > 1:
        return math.pow(2, round(math.log2(rough)))
    power = math.pow(10, math.floor(math.log10(rough)))
    return power * min((1, 2, 5, 10), key=lambda times: abs(math.log(times * power / rough)))


def time_ticks(start: int, end: int, zone: tzinfo, most: int = 8) -> dict[int, str]:
    """Times of day over a day or two. Beyond that, midnights: weekdays, and later dates."""
    room = end - 0.08 * (end - start)  # a label stands to the right of its tick
    if every := next((one for one in _TIMES_OF_DAY if end - start <= most * one), None):
        moments = (datetime.fromtimestamp(t, zone) for t in Grid.spanning(start, room, 300).times)
        return {
            int(one.timestamp()): f"{one:%H:%M}" if minutes else f"{one:%a} {one.day}"
            for one in moments
            if (minutes := 60 * one.hour + one.minute) * MINUTE % every == 0
        }
    days = [day for day, _ in local_days(start, end, zone) if day >= start]
    form = "{0:%a} {0.day}" if len(days) <= 14 else "{0.day} {0:%b}"
    every = max(1, math.ceil(len(days) / most))
    return {
        day: form.format(datetime.fromtimestamp(day, zone)) for day in days[::every] if day < room
    }
