"""Finding items, and how often their values come."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from normalcy.plugin import NAME_LABEL, Job, Series, SourceError
from normalcy.plugin.text import parse_duration
from normalcy_plugins.sources.zabbix.api import Api, Row, in_batches
from normalcy_plugins.sources.zabbix.options import ZabbixOptions, options_of

FLOAT, UNSIGNED = 0, 3
OWNER_TAG = "normalcy_owner"
"""Marks all that the Zabbix output has created."""

TAG_EQUALS, TAG_EXISTS, _TAG_ABSENT = 1, 4, 5
_HEARTBEAT = "20"  # the preprocessing step "discard unchanged with heartbeat"
_ITEMS_A_CALL = 1000
_SERIES_A_CALL = 64  # every one of their keys is looked up on every one of their hosts
_PACE = ["itemid", "delay", "master_itemid"]
_NUMERIC = {"value_type": [FLOAT, UNSIGNED]}


@dataclass(frozen=True)
class ZabbixItem:
    """A numeric item. `interval` is the longest normal wait between its values, or 0 if unknown."""

    id: int
    hostid: str
    host: str
    key: str
    name: str
    units: str
    value_type: int
    interval: int
    tags: tuple[tuple[str, str], ...]

    @property
    def series(self) -> Series:
        return Series.of({NAME_LABEL: self.key, "host": self.host})

    def reach(self, step: int) -> int | None:
        """How long the last value stays the sample. None if the sample is the step's mean."""
        return self.interval + step if self.interval >= step else None


def items_of_job(api: Api, job: Job) -> list[ZabbixItem]:
    """The enabled items that a job matches, in the order of their series."""
    options = options_of(job)
    found = api.get(
        "item",
        output=["itemid"],
        filter=_NUMERIC,
        search={"key_": job.query.strip()},
        searchWildcardsEnabled=True,
        monitored=True,
        webitems=True,
        tags=[*_having(options.tags), {"tag": OWNER_TAG, "operator": _TAG_ABSENT}],
        limit=job.max_series + 1,
        **_on_hosts(api, options),
    )
    if len(found) > job.max_series:
        raise SourceError(
            f"the query matches more items than `max_series`, which is {job.max_series:,}. "
            "Narrow it with `hosts`, `groups` or `tags`, or raise `max_series`"
        )
    batches = in_batches((row["itemid"] for row in found), _ITEMS_A_CALL)
    items = [item for ids in batches for item in _items(api, options, itemids=ids)]
    return sorted(items, key=lambda item: item.series)


def items_of_series(api: Api, job: Job, series: Sequence[Series]) -> list[ZabbixItem]:
    """The items that are still behind these series, disabled ones included."""
    items: list[ZabbixItem] = []
    for batch in in_batches(series, _SERIES_A_CALL):
        names = {"host": sorted({one.get("host") for one in batch})}
        hosts = [host["hostid"] for host in api.get("host", output=["hostid"], filter=names)]
        keys = {"key_": sorted({one.get(NAME_LABEL) for one in batch}), **_NUMERIC}
        found = _items(api, options_of(job), hostids=hosts, filter=keys)
        items += (item for item in found if item.series in batch)
    return sorted(items, key=lambda item: item.series)


def all_groups(api: Api) -> list[Row]:
    return api.get("hostgroup", output=["groupid", "name"])


def nested_groups(groups: Sequence[Row], parents: Iterable[Row]) -> list[str]:
    """The ids of `parents`, and of the groups among `groups` that lie below them."""
    prefixes = tuple(f"{parent['name']}/" for parent in parents)
    return [group["groupid"] for group in groups if f"{group['name']}/".startswith(prefixes)]


def _having(tags: Mapping[str, str]) -> list[Row]:
    return [
        {"tag": tag, "operator": TAG_EXISTS}
        if value == "*"
        else {"tag": tag, "operator": TAG_EQUALS, "value": value}
        for tag, value in tags.items()
    ]


def _on_hosts(api: Api, options: ZabbixOptions) -> Row:
    """The parameters of `item.get` that narrow it to the job's hosts."""
    where: Row = {}
    if options.groups:
        parents = _named(api, "hostgroup", "groups", name=options.groups)
        where["groupids"] = nested_groups(all_groups(api), parents)
    if options.hosts:
        hosts = _named(api, "host", "hosts", host=options.hosts, name=options.hosts)
        where["hostids"] = [host["hostid"] for host in hosts]
    if options.host_tags:
        tags = _having(options.host_tags)
        hosts = api.get("host", output=["hostid"], tags=tags, inheritedTags=True, **where)
        where["hostids"] = [host["hostid"] for host in hosts]
    return where


def _named(api: Api, kind: str, key: str, **patterns: Sequence[str]) -> list[Row]:
    search = {"search": patterns, "searchWildcardsEnabled": True, "searchByAny": True}
    if rows := api.get(kind, output=["hostid", "name"] if kind == "host" else ["name"], **search):
        return rows
    raise SourceError(
        f"nothing in Zabbix matches `{key}: {', '.join(patterns['name'])}`. "
        "Check the names, and that the user may read those hosts"
    )


def _items(api: Api, options: ZabbixOptions, **which: Any) -> list[ZabbixItem]:
    rows = api.get(
        "item",
        output=["hostid", "key_", "name", "units", "value_type", *_PACE],
        selectHosts=["host"],
        selectPreprocessing=["type", "params"],
        selectTags=["tag", "value"],
        webitems=True,
        **which,
    )
    intervals = _intervals(api, rows)
    return [
        ZabbixItem(
            id=int(row["itemid"]),
            hostid=row["hostid"],
            host=row["hosts"][0]["host"],
            key=row["key_"],
            name=row["name"],
            units=row["units"],
            value_type=int(row["value_type"]),
            interval=options.interval or intervals[row["itemid"]],
            tags=tuple((tag["tag"], tag["value"]) for tag in row["tags"]),
        )
        for row in rows
    ]


def _intervals(api: Api, rows: Sequence[Row]) -> dict[str, int]:
    """A dependent item is as slow as its master, and a throttled one as its heartbeat."""
    inherited: dict[str, int] = {}
    if masters := sorted({row["master_itemid"] for row in rows} - {"0"}):
        fields = {"output": _PACE, "selectPreprocessing": ["type", "params"]}
        inherited = _intervals(api, api.get("item", itemids=masters, webitems=True, **fields))
    intervals = {}
    for row in rows:
        poll = inherited.get(row["master_itemid"]) or _seconds(row["delay"].partition(";")[0])
        beats = [step["params"] for step in row["preprocessing"] if step["type"] == _HEARTBEAT]
        # A heartbeat lets the first poll after it through.
        intervals[row["itemid"]] = poll + max(map(_seconds, beats), default=0)
    return intervals


def _seconds(text: str) -> int:
    try:
        return int(text) if text.isdecimal() else parse_duration(text)
    except ValueError:  # a user macro
        return 0
