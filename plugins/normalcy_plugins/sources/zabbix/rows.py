"""Reading history and trends in calls that the front end can bear.

Neither method can be paged, and PHP holds a whole reply in memory.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from normalcy.plugin import HOUR, MINUTE, Floats, Ints
from normalcy_plugins.sources.zabbix.api import Api, OverloadError, Row
from normalcy_plugins.sources.zabbix.items import ZabbixItem

log = logging.getLogger(__name__)

_MOST_ROWS = 50_000  # PHP's usual 128 MB run out at about 90,000


class _Value(msgspec.Struct, gc=False):
    itemid: int
    clock: int
    value: float


class _Trend(_Value, gc=False):
    value: float = msgspec.field(name="value_avg")


@dataclass(frozen=True, eq=False)
class Points:
    """One item's values, in time order."""

    times: Ints
    values: Floats


@dataclass(frozen=True)
class _Call:
    """History or trends of some items in `[start, end)`."""

    trends: bool
    items: Sequence[ZabbixItem]
    start: int
    end: int

    @property
    def expected_rows(self) -> float:
        waits = (HOUR if self.trends else item.interval or MINUTE for item in self.items)
        return sum((self.end - self.start) / wait for wait in waits)

    def halves(self) -> list["_Call"]:
        if len(self.items) > 1:
            middle = len(self.items) // 2
            shares = self.items[:middle], self.items[middle:]
            return [_Call(self.trends, share, self.start, self.end) for share in shares]
        if self.end - self.start > (HOUR if self.trends else MINUTE):
            middle = (self.start + self.end) // 2
            spans = (self.start, middle), (middle, self.end)
            return [_Call(self.trends, self.items, *span) for span in spans]
        return []


class RowReader:
    """Halves a call that fails or fills up, and keeps later ones as small."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._budget = dict.fromkeys((False, True), 0.9 * _MOST_ROWS)

    def trends(self, items: Sequence[ZabbixItem], start: int, end: int) -> list[Points]:
        """Hourly means, for the hours that begin in `[start, end)`."""
        return _by_item(items, list(self._read(_Call(True, items, start, end))))

    def history(self, items: Sequence[ZabbixItem], start: int, end: int) -> list[Points]:
        """Single values. Each type of value has a table of its own, and a call reads only one."""
        parts: list[Floats] = []
        for kind in sorted({item.value_type for item in items}):
            alike = [item for item in items if item.value_type == kind]
            parts += self._read(_Call(False, alike, start, end))
        return _by_item(items, parts)

    def _read(self, call: _Call) -> Iterator[Floats]:
        if call.start >= call.end:
            return
        halves = call.halves()
        if not halves or call.expected_rows <= self._budget[call.trends]:
            try:
                yield self._ask(call)
                return
            except OverloadError as error:
                if not halves:
                    raise
                log.debug("asking for half as much: %s", error)
                self._budget[call.trends] = min(self._budget[call.trends], 0.6 * call.expected_rows)
        for half in halves:
            yield from self._read(half)

    def _ask(self, call: _Call) -> Floats:
        """A line for each value: the id of its item, its time, and itself."""
        params: Row = {
            "itemids": [item.id for item in call.items],
            "time_from": call.start,
            "time_till": call.end - 1,
            "output": ["itemid", "clock", "value_avg" if call.trends else "value"],
            "limit": _MOST_ROWS,
        }
        if call.trends:
            rows = self._api.call("trend.get", params, list[_Trend])
        else:
            params["history"] = call.items[0].value_type
            rows = self._api.call("history.get", params, list[_Value])
        if len(rows) >= _MOST_ROWS:
            raise OverloadError(
                f"{call.items[0].series.name} has over {_MOST_ROWS:,} values in "
                f"{call.end - call.start} s. Leave it out of the job"
            )
        columns = [r.itemid for r in rows], [r.clock for r in rows], [r.value for r in rows]
        return np.array(columns, np.float64).T


def _by_item(items: Sequence[ZabbixItem], parts: list[Floats]) -> list[Points]:
    table = np.concatenate([np.empty((0, 3)), *parts])
    table = table[np.isfinite(table[:, 2])]
    ids, times, values = table[np.lexsort((table[:, 1], table[:, 0]))].T
    spans = (slice(*np.searchsorted(ids, [item.id, item.id + 1])) for item in items)
    return [Points(times[span].astype(np.int64), values[span]) for span in spans]
