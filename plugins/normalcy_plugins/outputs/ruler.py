"""Rule groups pushed to the ruler API of Mimir or Cortex."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlsplit

import yaml
from pydantic import Field

from normalcy.plugin import ConfigPath, OutputError, Publication, Surroundings, Url
from normalcy.plugin.http import HttpClient, HttpError, HttpSettings, Reply
from normalcy_plugins.outputs.rule_model.held import Held, section_of
from normalcy_plugins.outputs.rule_model.promtool import find_promtool, rehearse
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Group, RuleSet
from normalcy_plugins.outputs.rule_model.sections import RuleWriter, is_kept
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.yaml_text import to_yaml
from normalcy_plugins.outputs.rule_output import RuleOutput

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # every scalar stays text
_MARK = "normalcy_owner"
_GROUP_LIMIT = re.compile(r"rule groups limit \(limit: (\d+) actual: (\d+)\)")
_OWN_NAMESPACE = "Give each a `namespace` of its own"

_Listed = dict[str, dict[str, Any]]


class _RefusedError(OutputError):
    """The ruler works, and will not have this group."""


class RulerSettings(RuleSettings, HttpSettings):
    """The ruler of Mimir or Cortex."""

    url: Url
    """The rules API. Mimir's ends in `/prometheus/config/v1/rules`, Cortex's in `/api/v1/rules`."""
    tenant: str | None = None
    """Sent as `X-Scope-OrgID`."""
    namespace: str = Field(default="normalcy", pattern=r"^\w[\w.-]*$")
    """Where the groups go. Those there that are not named `normalcy:...` are left alone."""
    max_rules: int = Field(default=20, ge=1)
    """The tenant's limit on rules in a group."""
    max_groups: int = Field(default=70, ge=1)
    """The tenant's limit on groups."""
    promtool: bool | ConfigPath = True
    """Whether `normalcy check` tries the rules with `promtool`, if installed. May be its path."""

    @property
    def territory(self) -> str:
        origin = urlsplit(self.url).netloc.rpartition("@")[2]
        return f'the namespace "{self.namespace}" of tenant "{self.tenant or ""}" on {origin}'

    def open(self, surroundings: Surroundings) -> "Ruler":
        return Ruler(self, RuleWriter(self, surroundings))


class Ruler(RuleOutput):
    def __init__(self, settings: RulerSettings, writer: RuleWriter) -> None:
        super().__init__(writer)
        self._settings = settings
        self._client = HttpClient(settings.url, settings)
        self._headers = {"X-Scope-OrgID": settings.tenant} if settings.tenant else {}

    def check(self) -> str:
        listed, others = self._list()
        held = Held()
        ours = self._own(listed, {f"{PREFIX}job:{job.name}" for job in self._writer.jobs}, held)
        rehearse(self._writer, find_promtool(self._settings.promtool), held)
        held.report([])
        others += len(listed) - len(ours)
        return f"{self._client.origin} has {len(ours)} groups of ours and {others} others"

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        """Each section is changed wholly or not at all."""
        listed, others = self._list()
        held = Held()
        new = self._writer.written(publication, held, self._groups, listed)
        old = self._own(listed, set(map(section_of, new)), held)
        self._settled = {
            name
            for name in new.keys() & old.keys()
            if not _differs(new[name], old[name], self._labelling_rules)
        }
        sections = {section_of(name) for name in new} | {
            section_of(name) for name in old if not is_kept(name, publication)
        }
        growth = Counter(map(section_of, new))
        growth.subtract(map(section_of, old))
        # Those that shrink go first, which makes room under the limit on groups.
        count, changes = others + len(listed), []
        for section in sorted(sections, key=lambda name: (growth[name], name)):
            if section in held:
                continue
            wanted = {name: one for name, one in new.items() if section_of(name) == section}
            had = {name: one for name, one in old.items() if section_of(name) == section}
            if growth[section] > 0 and count + growth[section] > self._settings.max_groups:
                held.add(section, self._too_many(len(wanted), count - len(had)))
                continue
            try:
                changes += self._replace(had, wanted, dry_run)
                count += growth[section]
            except _RefusedError as error:
                held.add(section, str(error))
        return held.report(changes)

    def _groups(self, section: RuleSet) -> dict[str, Group]:
        most = self._settings.max_rules
        groups = section.split(most, len)
        for group in groups:
            if len(group["rules"]) > most:
                raise OutputError(
                    f"group {group['name']} needs {len(group['rules'])} rules, and `max_rules` is "
                    f"{most}. Raise it together with ruler_max_rules_per_rule_group"
                )
        if owner := self._writer.owner:
            # A ruler keeps no comments, and a group or rule more would count against its limits.
            groups[0]["rules"][-1]["annotations"][_MARK] = owner.mark
        return {group["name"]: group for group in groups}

    def _own(self, listed: _Listed, wanted: set[str], held: Held) -> _Listed:
        """Leaves out what a configuration on another host wrote for jobs of its own."""
        if not (owner := self._writer.owner):
            return listed
        territory = self._settings.territory
        marks = {name: _mark_of(one) for name, one in listed.items() if name == section_of(name)}
        for mark in set(marks.values()):
            owner.claim(mark, territory, _OWN_NAMESPACE, replace=False)
        foreign = {name for name, mark in marks.items() if not owner.wrote(mark)}
        for name in foreign & wanted:
            with held.on_failure(name):
                owner.claim(marks[name], territory, _OWN_NAMESPACE)
        return {
            name: one for name, one in listed.items() if section_of(name) not in foreign - wanted
        }

    def _replace(self, had: _Listed, wanted: dict[str, Group], dry_run: bool) -> list[str]:
        changed = [name for name, group in wanted.items() if _differs(group, had.get(name))]
        gone = [name for name in had if name not in wanted]
        if not dry_run:
            for done, name in enumerate(changed):
                try:
                    self._update(name, wanted[name], had.get(name))
                except _RefusedError:
                    for earlier in changed[:done]:
                        with suppress(_RefusedError):
                            self._update(earlier, had.get(earlier), wanted[earlier])
                    raise
            for name in gone:
                self._put(name, None)
        return [f"remove group {name}" for name in gone] + [
            f"{'update' if name in had else 'add'} group {name}" for name in changed
        ]

    def _update(self, name: str, group: object, present: object) -> None:
        """Mimir and Cortex count an update as one group more, so a full tenant must make room."""
        try:
            self._put(name, group)
        except _RefusedError as error:
            counts = _GROUP_LIMIT.search(str(error))
            # A tenant that is over its limit could not take the group back.
            if not (present and counts and int(counts[2]) == int(counts[1]) + 1):
                raise
            self._put(name, None)
            try:
                self._put(name, group)
            except OutputError:
                with suppress(OutputError):
                    self._put(name, present)
                raise

    def _put(self, name: str, group: object) -> None:
        """None removes it."""
        namespace = f"/{self._settings.namespace}"
        if group is None:
            self._ask("DELETE", f"{namespace}/{quote(name, safe='')}")
        else:
            self._ask("POST", namespace, to_yaml(group).encode())

    def _too_many(self, needed: int, others: int) -> str:
        settings = self._settings
        served = "" if settings.reads_metrics else "Set `mode: served`, for one group a job, or "
        return (
            f"its rules need {needed:,} groups of up to {settings.max_rules} rules, the "
            f"tenant has {others:,} others, and `max_groups` is {settings.max_groups}. "
            + f"{served}raise it together with ruler_max_rule_groups_per_tenant".capitalize()
        )

    def _list(self) -> tuple[dict[str, dict[str, Any]], int]:
        """Our groups by name, and how many others the tenant has."""
        reply = self._ask("GET")
        try:
            namespaces = (yaml.load(reply.body, _LOADER) if reply.ok else None) or {}
            groups = [(space, group) for space, held in namespaces.items() for group in held]
            ours = {
                group["name"]: group
                for space, group in groups
                if group["name"].startswith(PREFIX) and space == self._settings.namespace
            }
        except (yaml.YAMLError, AttributeError, KeyError, TypeError):
            raise OutputError(
                f"{self._client.origin} did not list rule groups ({reply.excerpt()}). {_URL_CURE}"
            ) from None
        return ours, len(groups) - len(ours)

    def _ask(self, method: str, path: str = "", body: bytes | None = None) -> Reply:
        headers = {**self._headers, "Content-Type": "application/yaml"}
        try:
            reply = self._client.request(method, path, data=body, headers=headers)
        except HttpError as error:
            raise OutputError(str(error)) from None
        has_none = reply.status == 404 and (method == "DELETE" or b"no rule group" in reply.body)
        if not (reply.ok or has_none):
            kind = _RefusedError if reply.status in (400, 413, 422) else OutputError
            raise kind(f"{self._client.origin} answered {reply.excerpt()}. {_cure(reply)}")
        return reply


_URL_CURE = "`url` ends in /prometheus/config/v1/rules for Mimir, and /api/v1/rules for Cortex"


def _mark_of(group: dict[str, Any]) -> str | None:
    rules = group.get("rules") or [{}]
    mark: str | None = (rules[-1].get("annotations") or {}).get(_MARK)
    return mark


def _differs(group: Group, held: dict[str, Any] | None, first: int | None = None) -> bool:
    """The ruler writes groups anew, and may add keys or leave out a `for` of zero.

    With `first`, only so many rules are compared.
    """

    def essence(rule: Any) -> list[object]:
        keys = ("record", "alert", "labels", "annotations")
        wait = rule.get("for", "0s")
        return [rule.get("expr", "").strip(), wait, *(rule.get(key) or None for key in keys)]

    return held is None or (
        held.get("interval") != group["interval"]
        or list(map(essence, held.get("rules") or []))[:first]
        != list(map(essence, group["rules"]))[:first]
    )


def _cure(reply: Reply) -> str:
    if b"no org id" in reply.body:
        return "Set the output's `tenant`"
    if b"limit" in reply.body and reply.status == 400:
        return "Set `max_rules` and `max_groups` to the tenant's limits"
    if reply.status == 400:
        return "Check the job's query, and any annotation templates"
    return _URL_CURE if reply.status in (404, 405) else reply.cure()
