"""The `zabbix` output: its keys, and a publication from end to end."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, TypeAlias, get_args

from pydantic import Field

from normalcy.plugin import (
    DAY,
    Duration,
    HeldBackError,
    Job,
    JobBands,
    Name,
    OutputError,
    OutputSettings,
    Publication,
    Severity,
    SourceError,
    SourceSettings,
    Surroundings,
)
from normalcy_plugins.outputs.overrides import warn_of_unmatched
from normalcy_plugins.outputs.zabbix.blueprint import Blueprint, Family
from normalcy_plugins.outputs.zabbix.health import unsupported
from normalcy_plugins.outputs.zabbix.names import job_of
from normalcy_plugins.outputs.zabbix.reconcile import Reconciler
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.api import Api, OverloadError, RefusedError, in_batches
from normalcy_plugins.sources.zabbix.items import items_of_series

log = logging.getLogger(__name__)

Priority: TypeAlias = Literal[
    "not_classified", "information", "warning", "average", "high", "disaster"
]

_SERIES_A_BATCH = 50
_MOST_REFUSALS = 20
_NO_COPY = (
    "a formula cannot name the item's key, and Zabbix will not copy an item that is discovered or "
    'too deeply dependent. In the key, write a bare * as "*", or leave the item out of the job'
)


class ZabbixOutputSettings(OutputSettings):
    """Items and triggers in Zabbix."""

    source: str
    """The Zabbix source whose address and login are used, and whose jobs are written."""
    owner: Name = Field(default="default", max_length=64)
    """Tags what this output creates. Each output or agent on one Zabbix needs its own."""
    warning: Priority = "warning"
    """The Zabbix severity of a deviation that is brief or mild, and of stale bands."""
    critical: Priority = "high"
    """The Zabbix severity of a deviation that is big and lasting, or a collapse."""
    stale_after: Duration = Field(default=3 * DAY, gt=DAY, le=9 * DAY)
    """A trigger fires when a job's bands are this old. They are relearned each day."""

    @property
    def territory(self) -> str:
        return f'the owner "{self.owner}" on {self.source}'

    def serves(self, name: str, source: SourceSettings) -> bool:
        return name == self.source

    def open(self, surroundings: Surroundings) -> "ZabbixOutput":
        sources = {
            name: source
            for name, source in surroundings.sources.items()
            if isinstance(source, ZabbixSettings)
        }
        if not (server := sources.get(self.source)):
            raise OutputError(f'"{self.source}" is not a Zabbix source. Name one under `source`')
        same_server = frozenset(name for name, one in sources.items() if one.url == server.url)
        return ZabbixOutput(self, server, same_server, surroundings.jobs)


class ZabbixOutput:
    def __init__(
        self,
        settings: ZabbixOutputSettings,
        server: ZabbixSettings,
        sources: frozenset[str],
        jobs: Sequence[Job] = (),
    ) -> None:
        self._settings = settings
        self._server = server
        self._sources = sources
        self._jobs = jobs

    def check(self) -> str:
        with self._session() as api:
            if not api.get("host", output=["hostid"], editable=True, limit=1):
                raise OutputError(
                    f"the user may not change any host at {api.origin}. "
                    "Give it an Admin role, and write access to the hosts' groups"
                )
            masters = Reconciler(api, self._settings.owner, dry_run=True).masters()
            broken = unsupported(api, self._settings.owner)
        listed = self._settings.jobs or ()
        held = {f"job {name}": reason for name, reason in broken.items()}
        if held := held | self._strangers([job for job in self._jobs if job.name in listed]):
            raise HeldBackError(held)
        count = sum(master["key_"].startswith("normalcy.band") for master in masters)
        return f"Zabbix {api.release}; bands of the owner {self._settings.owner}: {count:,}"

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        held = self._strangers([one.job for one in publication.jobs])
        untouched = {
            one.job.name
            for one in publication.jobs
            if one.fetched is None or f"job {one.job.name}" in held
        }
        wanted: set[tuple[str, str]] = set()
        with self._session() as api:
            reconciler = Reconciler(api, self._settings.owner, dry_run)
            for published in (one for one in publication.jobs if one.job.name not in untouched):
                name = published.job.name
                refusals: list[str] = []
                try:
                    every = self._families(api, published, publication.pages)
                    for families in in_batches(every, _SERIES_A_BATCH):
                        wanted.update((one.hostid, one.master["key_"]) for one in families)
                        _write(reconciler, families, refusals)
                except OutputError as error:
                    held[f"job {name}"] = str(error)
                    untouched.add(name)
                if refusals:
                    held.setdefault(f"job {name}", f"all was written but for {_summary(refusals)}")
            departed = (
                master
                for master in reconciler.masters()
                if (master["hostid"], master["key_"]) not in wanted
                and job_of(master["key_"]) not in untouched
            )
            for masters in in_batches(departed, _SERIES_A_BATCH):
                reconciler.remove(masters)
            broken = unsupported(api, self._settings.owner, reconciler.untried)
        for name in (one.job.name for one in publication.jobs if one.job.name in broken):
            held.setdefault(f"job {name}", f"all was written, but {broken[name]}")
        if not dry_run and any(key.startswith("normalcy.band") for key in reconciler.untried):
            log.info(
                "Zabbix has yet to run the new items. After a minute and a step, "
                "`normalcy check` or the next run names any that it cannot"
            )
        if held:
            raise HeldBackError(held, reconciler.changes)
        return reconciler.changes

    def _strangers(self, jobs: Sequence[Job]) -> dict[str, str]:
        return {
            f"job {job.name}": "it does not read from this Zabbix, so it has no items to put "
            "triggers on. Take it out of the output's `jobs`"
            for job in jobs
            if job.source not in self._sources
        }

    def _families(self, api: Api, published: JobBands, pages: str | None) -> Iterator[Family]:
        """Those of the series whose items still exist, and then the job's own."""
        settings, job = self._settings, published.job
        priorities: dict[Severity, int] = {
            "warning": get_args(Priority).index(settings.warning),
            "critical": get_args(Priority).index(settings.critical),
        }
        blueprint = Blueprint(
            job, settings.owner, priorities, settings.stale_after, api.version, pages
        )
        warn_of_unmatched(published)
        hostids, learned = set(), 0
        for pairs in in_batches(published.bands(), _SERIES_A_BATCH):
            bands = dict(pairs)
            for item in items_of_series(api, job, list(bands)):
                hostids.add(item.hostid)
                learned = max(learned, bands[item.series].grid.start)
                yield blueprint.for_series(item, bands[item.series])
        usable = {"monitored_hosts": True, "editable": True, "hostids": sorted(hostids)}
        for host in api.get(
            "host", output=["hostid", "host"], sortfield="hostid", limit=1, **usable
        ):
            yield blueprint.for_staleness(host["hostid"], host["host"], learned)

    @contextmanager
    def _session(self) -> Iterator[Api]:
        try:
            with self._server.login() as api:
                yield api
        except SourceError as error:
            raise OutputError(str(error)) from None


def _write(reconciler: Reconciler, families: Sequence[Family], refusals: list[str]) -> None:
    """Zabbix refuses a whole call for one object, so a refused batch is halved down to that one."""
    try:
        reconciler.write(families)
    except (RefusedError, OverloadError) as error:
        if middle := len(families) // 2:
            _write(reconciler, families[:middle], refusals)
            _write(reconciler, families[middle:], refusals)
            return
        (family,) = families
        reason = _NO_COPY if family.copy and "master_itemid" in str(error) else error
        refusals.append(f"{family.master['key_']} on {family.host}: {reason}")
        # Items that cannot be copied are no sign that the rest will be refused.
        if sum(not one.endswith(_NO_COPY) for one in refusals) == _MOST_REFUSALS:
            raise OutputError(f"gave up after {_summary(refusals)}") from None


def _summary(refusals: list[str]) -> str:
    return refusals[0] if len(refusals) == 1 else f"{len(refusals)} bands, such as {refusals[0]}"
