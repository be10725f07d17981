"""A job's series and history, from items' trends and single values."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from normalcy.plugin import DAY, HOUR, MINUTE, Exclusion, Frame, Grid, Job, Series
from normalcy.plugin.fetching import prefetch
from normalcy.plugin.text import format_duration
from normalcy_plugins.sources.zabbix.api import Api, Login, in_batches
from normalcy_plugins.sources.zabbix.items import ZabbixItem, items_of_job, items_of_series
from normalcy_plugins.sources.zabbix.maintenance import (
    in_hidden_maintenance,
    maintenance_of,
    sees_every_maintenance,
)
from normalcy_plugins.sources.zabbix.options import options_of
from normalcy_plugins.sources.zabbix.rows import Points, RowReader
from normalcy_plugins.sources.zabbix.sampling import samples

log = logging.getLogger(__name__)

_POINTS_A_PIECE = 1_000_000
_ITEMS_A_PIECE = 512


class ZabbixSource:
    def __init__(
        self,
        login: Callable[[], Login],
        clock: Callable[[], float],
        concurrency: int,
        server_timezone: str | None,
        maintenance_warning: bool = True,
    ) -> None:
        self._login = login
        self._clock = clock
        self._concurrency = concurrency
        self._server_timezone = server_timezone
        self._rights_to_check = maintenance_warning

    def list_series(self, job: Job, now: int) -> list[Series]:
        with self._login() as api:
            return [item.series for item in items_of_job(api, job)]

    def maintenance(self, job: Job, start: int, end: int) -> list[Exclusion]:
        zone = ZoneInfo(self._server_timezone or job.timezone)
        with self._login() as api:
            hosts = {item.hostid: item.host for item in items_of_job(api, job)}
            self._warn_of_hidden_maintenance(api, job, hosts)
            return maintenance_of(api, hosts, start, end, zone)

    def _warn_of_hidden_maintenance(self, api: Api, job: Job, hosts: dict[str, str]) -> None:
        """A hidden maintenance gives itself away only while it runs. The risk is told once."""
        if hidden := in_hidden_maintenance(api, hosts):
            log.warning(
                "job %s: %s is in a maintenance that Zabbix hides from this user, so that time is "
                "learned as normal. Let the user read all of that maintenance's hosts and groups",
                *(job.name, hidden[0]),
            )
        elif self._rights_to_check:
            self._rights_to_check = False
            if not sees_every_maintenance(api):
                log.warning(
                    "source %s: Zabbix hides a maintenance from a user who cannot read all of its "
                    "hosts and groups, and that time is then learned as normal. Let the user read "
                    "them all, and then set `maintenance_warning: false` on the source",
                    job.source,
                )

    def fetch(self, job: Job, grid: Grid, only: Sequence[Series] | None = None) -> Iterator[Frame]:
        now = int(self._clock())
        # A step that is still being filled would look more extreme than those learned from.
        grid = grid.between(grid.start, now - grid.step + 1)
        if not grid.count:
            return
        with self._login() as api:
            items = items_of_job(api, job) if only is None else items_of_series(api, job, only)
            fastest = min([grid.step, *(item.interval or MINUTE for item in items)])
            size = min(_ITEMS_A_PIECE, max(1, _POINTS_A_PIECE * fastest // (grid.end - grid.start)))
            read = partial(_read, RowReader(api), job, grid, now)
            warned = False
            for frame, warning in prefetch(read, in_batches(items, size), self._concurrency):
                if warning and not warned:
                    log.warning("job %s: %s", job.name, warning)
                    warned = True
                if frame.series:
                    yield frame


def _read(
    reader: RowReader, job: Job, grid: Grid, now: int, items: Sequence[ZabbixItem]
) -> tuple[Frame, str]:
    """The samples of some items, and a warning or "".

    Whole hours are read, so that the choice between history and trends does not depend on where
    the grid begins. The running hour's trend is incomplete, if it is there at all.
    """
    start, end = grid.start // HOUR * HOUR, _whole_hours(grid.end)
    recent = min(end, max(start, (now - options_of(job).raw_history) // HOUR * HOUR))
    earlier = _whole_hours(max(item.reach(grid.step) or 0 for item in items))
    trends = reader.trends(items, start - earlier, min(end, now // HOUR * HOUR))
    history: dict[ZabbixItem, Points] = {}
    # An item that keeps no trends has only its history to tell of the long past.
    since = [recent if (one.times < recent).any() else start for one in trends]
    for first in set(since):
        share = [item for item, own in zip(items, since, strict=True) if own == first]
        points = reader.history(share, first - (earlier if first < end else 0), end)
        history.update(zip(share, points, strict=True))
    rows = [samples(i, history[i], one, grid) for i, one in zip(items, trends, strict=True)]
    values, coarse = (np.array(column) for column in zip(*rows, strict=True))
    frame = Frame(grid, tuple(i.series for i in items), values, coarse if coarse.any() else None)
    present = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    return frame.take(present), _slower_than_known(history, grid)


def _whole_hours(seconds: int) -> int:
    return -(-seconds // HOUR) * HOUR


def _slower_than_known(history: dict[ZabbixItem, Points], grid: Grid) -> str:
    """A macro or a sender can set an item's pace, and then its settings do not tell it."""
    if grid.end - grid.start < DAY:
        return ""
    for item, points in history.items():
        if item.reach(grid.step) is None and len(points.times) > 10:
            wait = int(np.median(np.diff(points.times)))
            if wait > 1.5 * grid.step:
                return (
                    f"{item.series.name} has a value only every {format_duration(wait)}, so most "
                    "steps are empty. Set the job's `interval` to that, or lengthen its `step`"
                )
    return ""
