"""Rule groups pushed to the ruler API of Mimir or Cortex."""

from typing import Any
from urllib.parse import quote, urlsplit

import yaml
from pydantic import Field

from normalcy.plugin import OutputError, Publication, Surroundings, Url
from normalcy.plugin.http import HttpClient, HttpError, HttpSettings, Reply
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Group
from normalcy_plugins.outputs.rule_model.sections import RuleWriter, is_kept
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.yaml_text import to_yaml

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # every scalar stays text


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

    @property
    def territory(self) -> str:
        origin = urlsplit(self.url).netloc.rpartition("@")[2]
        return f'the namespace "{self.namespace}" of tenant "{self.tenant or ""}" on {origin}'

    def open(self, surroundings: Surroundings) -> "Ruler":
        return Ruler(self, RuleWriter(self, surroundings))


class Ruler:
    def __init__(self, settings: RulerSettings, writer: RuleWriter) -> None:
        self._settings = settings
        self._writer = writer
        self._client = HttpClient(settings.url, settings)
        self._headers = {"X-Scope-OrgID": settings.tenant} if settings.tenant else {}

    def check(self) -> str:
        ours, others = self._list()
        return f"{self._client.origin} has {len(ours)} groups of ours and {others} others"

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        """Nothing is changed unless everything fits."""
        old, others = self._list()
        new = {
            group["name"]: group
            for section in self._writer.sections(publication)
            for group in section.split(self._settings.max_rules, len)
        }
        gone = [name for name in old if name not in new and not is_kept(name, publication)]
        self._check_limits(new, others + len(old.keys() - new.keys()) - len(gone))
        changed = [group for name, group in new.items() if _differs(group, old.get(name))]
        if not dry_run:
            namespace = f"/{self._settings.namespace}"
            # Removing first makes room under the limit on groups.
            for name in gone:
                self._ask("DELETE", f"{namespace}/{quote(name, safe='')}")
            for group in changed:
                self._ask("POST", namespace, to_yaml(group).encode())
        return [f"remove group {name}" for name in gone] + [
            f"{'update' if group['name'] in old else 'add'} group {group['name']}"
            for group in changed
        ]

    def _check_limits(self, groups: dict[str, Group], others: int) -> None:
        settings = self._settings
        for name, group in groups.items():
            if len(group["rules"]) > settings.max_rules:
                raise OutputError(
                    f"group {name} needs {len(group['rules'])} rules, and `max_rules` is "
                    f"{settings.max_rules}. Raise it together with ruler_max_rules_per_rule_group"
                )
        if len(groups) + others > settings.max_groups:
            served = (
                "" if settings.reads_metrics else "Set `mode: served`, for one group a job, or "
            )
            raise OutputError(
                f"the rules need {len(groups):,} groups of up to {settings.max_rules} rules, the "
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
            raise OutputError(f"{self._client.origin} answered {reply.excerpt()}. {_cure(reply)}")
        return reply


_URL_CURE = "`url` ends in /prometheus/config/v1/rules for Mimir, and /api/v1/rules for Cortex"


def _differs(group: Group, held: dict[str, Any] | None) -> bool:
    """The ruler writes groups anew, and may add keys or leave out a `for` of zero."""

    def essence(rule: Any) -> list[object]:
        keys = ("record", "alert", "labels", "annotations")
        wait = rule.get("for", "0s")
        return [rule.get("expr", "").strip(), wait, *(rule.get(key) or None for key in keys)]

    return held is None or (
        held.get("interval") != group["interval"]
        or list(map(essence, held.get("rules") or [])) != list(map(essence, group["rules"]))
    )


def _cure(reply: Reply) -> str:
    if b"no org id" in reply.body:
        return "Set the output's `tenant`"
    if b"limit" in reply.body and reply.status == 400:
        return "Set `max_rules` and `max_groups` to the tenant's limits"
    if reply.status == 400:
        return "Check the job's query, and any annotation templates"
    return _URL_CURE if reply.status in (404, 405) else reply.cure()
