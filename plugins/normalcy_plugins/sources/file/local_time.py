"""From what a local clock showed to Unix time, across changes of daylight saving."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from normalcy.plugin import DAY, Floats, Ints
from normalcy.plugin.text import short_time
from normalcy_plugins.sources.file.reading import UnreadableError, option
from normalcy_plugins.sources.file.times import Times


def unix_times(times: Times, rows: Ints, lines: Ints, timezone: tzinfo) -> Floats:
    """The times of one series, whose `rows` are in the order of the file."""
    shown, offsets = times.shown[rows], times.offsets[rows]
    local = np.isnan(offsets)
    if local.any():
        offsets[local] = _local_offsets(shown[local], lines[rows][local], times.zone or timezone)
    return shown - offsets


def _local_offsets(shown: Floats, lines: Ints, timezone: tzinfo) -> Floats:
    days, day_at = np.unique(shown // DAY * DAY, return_inverse=True)
    at_start = np.array([_offset(day, timezone, fold=0) for day in days])
    at_end = np.array([_offset(day + DAY, timezone, fold=1) for day in days])
    offsets: Floats = at_start[day_at]
    oldest_first = 1 if shown[0] <= shown[-1] else -1
    for day in np.flatnonzero(at_start != at_end):
        rows = np.flatnonzero(day_at == day)[::oldest_first]
        offsets[rows] = _offsets_over_change(shown[rows], lines[rows], timezone)
    return offsets


def _offsets_over_change(shown: Floats, lines: Ints, timezone: tzinfo) -> list[float]:
    """The hour that is shown twice is in its second pass once its times repeat or go back."""
    offsets = []
    latest, gone_back = -np.inf, False
    for time, line in zip(shown, lines, strict=True):
        first, second = (_offset(time, timezone, fold) for fold in (0, 1))
        if first < second:
            raise UnreadableError(
                f"the clocks of {timezone} skipped {short_time(time)}, so the file is in another "
                f"time zone. Name it with {option('timezone', 'ZONE')}",
                int(line),
            )
        if first == second:
            offsets.append(first)
            continue
        gone_back |= time < latest
        offsets.append(second if gone_back or time == latest else first)
        latest = max(latest, time)
    return offsets


def _offset(shown: float, timezone: tzinfo, fold: int) -> float:
    moment = datetime.fromtimestamp(int(shown), UTC).replace(tzinfo=timezone, fold=fold)
    return int(shown) - moment.timestamp()
