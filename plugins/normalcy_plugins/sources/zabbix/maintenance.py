"""When hosts were under maintenance. The API gives schedules, and this works out their dates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import msgspec

from normalcy.plugin import Exclusion
from normalcy_plugins.sources.zabbix.api import Api, RefusedError, Row
from normalcy_plugins.sources.zabbix.items import all_groups, nested_groups

_ONCE, _DAILY, _WEEKLY = 0, 2, 3
_LAST_WEEK = 5
_SUPER_ADMIN = "3"


@dataclass(frozen=True)
class Period:
    """One schedule, under the API's names. `dayofweek` and `month` are masks, from Monday and
    January. `every` counts days or weeks, and in a monthly schedule is the week of the month.
    """

    timeperiod_type: int
    period: int
    start_date: int = 0
    start_time: int = 0
    every: int = 1
    day: int = 0
    dayofweek: int = 0
    month: int = 0

    def starts(self, active_since: int, start: int, end: int, zone: tzinfo) -> Iterator[int]:
        """When it begins, on the days from which it can reach into `[start, end)`."""
        if self.timeperiod_type == _ONCE:
            yield self.start_date
            return
        first = datetime.fromtimestamp(active_since, zone).date()
        day = datetime.fromtimestamp(max(active_since, start - self.period), zone).date()
        while day <= datetime.fromtimestamp(end, zone).date():
            begins = datetime.combine(day, time(), zone) + timedelta(seconds=self.start_time)
            if self._falls_on(day, first) and begins.timestamp() >= active_since:
                yield int(begins.timestamp())
            day += timedelta(1)

    def _falls_on(self, day: date, first: date) -> bool:
        on_weekday = bool(self.dayofweek >> day.weekday() & 1)
        if self.timeperiod_type == _DAILY:
            return (day - first).days % max(1, self.every) == 0
        if self.timeperiod_type == _WEEKLY:
            weeks = ((day - first).days + first.weekday()) // 7
            return on_weekday and weeks % max(1, self.every) == 0
        if not self.month >> (day.month - 1) & 1:
            return False
        if self.day:
            return day.day == self.day
        if self.every == _LAST_WEEK:
            return on_weekday and (day + timedelta(7)).month != day.month
        return on_weekday and (day.day + 6) // 7 == self.every


def maintenance_of(
    api: Api, hosts: Mapping[str, str], start: int, end: int, zone: tzinfo
) -> list[Exclusion]:
    """The maintenance in `[start, end)` of a job's hosts, which are given as names by id."""
    select, key = ("selectGroups", "groups")
    if api.version >= (6, 2):
        select, key = ("selectHostGroups", "hostgroups")
    # Asking by host would miss what is assigned through a group.
    entries = api.get(
        "maintenance",
        output=["name", "active_since", "active_till"],
        selectTimeperiods="extend",
        selectHosts=["hostid"],
        **{select: ["name"]},
    )
    groups = all_groups(api) if entries else []
    exclusions = []
    for entry in entries:
        if not (stretches := sorted(set(_stretches(entry, start, end, zone)))):
            continue
        members = entry["hosts"]
        if groupids := nested_groups(groups, entry[key]):
            members += api.get("host", output=["hostid"], groupids=groupids)
        names = {hosts[one["hostid"]] for one in members if one["hostid"] in hosts}
        scopes: list[tuple[tuple[str, str], ...]] = [(("host", name),) for name in sorted(names)]
        if names and len(names) == len(hosts):
            scopes = [()]
        reason = f"Zabbix maintenance: {entry['name']}"
        exclusions += [Exclusion(*when, reason, scope) for when in stretches for scope in scopes]
    return exclusions


def sees_every_maintenance(api: Api) -> bool:
    """Only a Super admin is sure to. To any other user, only its own account is `editable`."""
    try:
        users = api.get("user", output=["userid"], selectRole=["type"], editable=True)
    except RefusedError:
        return False
    return any(user["role"] and user["role"]["type"] == _SUPER_ADMIN for user in users)


def in_hidden_maintenance(api: Api, hosts: Mapping[str, str]) -> list[str]:
    """The names of those hosts that are now in a maintenance which the user is not shown."""
    fields = ["hostid", "maintenanceid"]
    resting = api.get("host", output=fields, filter={"maintenance_status": 1})
    if not (resting := [host for host in resting if host["hostid"] in hosts]):
        return []
    shown = {entry["maintenanceid"] for entry in api.get("maintenance", output=["maintenanceid"])}
    return sorted(hosts[host["hostid"]] for host in resting if host["maintenanceid"] not in shown)


def _stretches(entry: Row, start: int, end: int, zone: tzinfo) -> Iterator[tuple[int, int]]:
    since, till = int(entry["active_since"]), int(entry["active_till"])
    for period in msgspec.convert(entry["timeperiods"], list[Period], strict=False):
        for begins in period.starts(since, start, min(end, till), zone):
            first, stop = max(begins, since), min(begins + period.period, till)
            if max(first, start) < min(stop, end):
                yield first, stop
