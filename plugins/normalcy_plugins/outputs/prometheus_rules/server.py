"""Reloading the server that reads the rule file, and asking which revision it runs."""

import re
from urllib.parse import urlsplit

import msgspec

from normalcy.plugin import OutputError
from normalcy.plugin.http import HttpClient, HttpError, HttpSettings, Reply, is_busy
from normalcy_plugins.outputs.rule_model.rules import PREFIX

REVISION = f"{PREFIX}revision"
"""The name of a group, and of its one rule, whose value is a checksum of the rest of the file."""
FILE_LABEL = "normalcy_file"

_ENABLE = "Start Prometheus with --web.enable-lifecycle, or remove `reload_url` and send it SIGHUP"


class RejectedError(OutputError):
    """The server read its files, and goes on with the old ones."""


class UnlistedError(RejectedError):
    """The server lists no version of the file: it does not read it, or has accepted none yet."""


class _Rule(msgspec.Struct):
    query: str = ""
    labels: dict[str, str] | None = None


class _Group(msgspec.Struct):
    name: str
    rules: list[_Rule] | None = None


class _Groups(msgspec.Struct):
    groups: list[_Group] | None


class _RulesReply(msgspec.Struct):
    data: _Groups


class _Row(msgspec.Struct):
    metric: dict[str, str]


class _Vector(msgspec.Struct):
    result: list[_Row]


class _QueryReply(msgspec.Struct):
    data: _Vector


class RuleServer:
    def __init__(self, reload_url: str, settings: HttpSettings) -> None:
        parts = urlsplit(reload_url)
        base = parts._replace(path=parts.path.rstrip("/").removesuffix("/-/reload"), query="")
        self._reloader = HttpClient(reload_url, settings)
        self._api = HttpClient(base.geturl(), settings)
        self.origin = self._api.origin

    def reload(self) -> None:
        reply = self._reloader.request(
            "POST", retry_if=lambda reply: is_busy(reply) and reply.status != 500
        )
        if reply.status in (400, 500):
            raise RejectedError(f"{self.origin} rejected the reload ({reply.excerpt()})")
        if not reply.ok:
            raise OutputError(f"{self.origin} did not reload ({reply.excerpt()}). {_cure(reply)}")

    def revisions(self, file: str) -> set[int] | None:
        """Those loaded from files of this name, or None if there is no rules API to ask."""
        reply = self._api.request("GET", "/api/v1/rules", params={"rule_group[]": REVISION})
        try:
            groups = msgspec.json.decode(reply.body, type=_RulesReply).data.groups or []
            return {
                int(float(re.sub(r"vector\((.*)\)", r"\1", rule.query)))
                for group in groups
                if group.name == REVISION
                for rule in group.rules or []
                if (rule.labels or {}).get(FILE_LABEL) == file
            }
        except (ValueError, OverflowError):
            return None

    def fault_in(self, query: str) -> str | None:
        """What the server's parser says against a query. Only Prometheus can be asked."""
        reply = self._api.request("GET", "/api/v1/format_query", params={"query": query})
        return reply.excerpt() if reply.status == 400 and b"parse error" in reply.body else None

    def series_of(self, query: str) -> list[dict[str, str]] | None:
        """None if the server does not answer queries, as vmalert and the Thanos ruler do not."""
        try:
            reply = self._api.request("POST", "/api/v1/query", data={"query": query})
            if reply.status == 422 and b"same labelset" in reply.body:
                raise OutputError(
                    f"its rules are published, but {self.origin} cannot evaluate its query, whose "
                    "series differ only in a metric name that PromQL drops. "
                    "Give each metric a job of its own"
                )
            rows = msgspec.json.decode(reply.body, type=_QueryReply).data.result
        except (HttpError, ValueError):
            return None
        return [row.metric for row in rows]

    def check(self) -> str:
        """Without trying the reload itself, which even a GET would set off on vmalert."""
        reply = self._api.request("GET", "/api/v1/status/flags")
        if reply.status in (401, 403):
            raise OutputError(f"{self.origin} answered {reply.excerpt()}. {reply.cure()}")
        if re.search(rb'"web\.enable-lifecycle":\s*"false"', reply.body):
            raise OutputError(f"{self.origin} cannot be reloaded. {_ENABLE}")
        return f"{self.origin} answers"


def _cure(reply: Reply) -> str:
    if b"Lifecycle API" in reply.body:
        return _ENABLE
    if reply.status in (404, 405):
        return "`reload_url` usually ends in /-/reload"
    return reply.cure()
