"""Telling whether vmalert evaluates the rules, which then need the form for late results."""

import re
from urllib.parse import urlsplit

from normalcy.plugin import SourceSettings
from normalcy.plugin.http import HttpClient, HttpError, HttpSettings, is_busy
from normalcy_plugins.outputs.rule_model.rules import PREFIX

_VICTORIA_PORTS = re.compile(r":(8427|8428|8429|8481)$")
_VICTORIA_CLUSTER = re.compile(r"/select/[^/]+/prometheus")
_PATIENCE = 10


def is_vmalert(reload_url: str, settings: HttpSettings) -> bool | None:
    """None if the server does not say. Only vmalert has its own name in the paths of its API."""
    parts = urlsplit(reload_url)
    base = parts._replace(path=parts.path.rstrip("/").removesuffix("/-/reload"), query="")
    once = settings.model_copy(update={"retries": 0, "timeout": min(settings.timeout, _PATIENCE)})
    try:
        reply = HttpClient(base.geturl(), once).request("GET", "/vmalert/api/v1/alerts")
    except HttpError:
        return None
    if is_busy(reply) or reply.status in (401, 403):
        return None
    return reply.ok and b'"alerts"' in reply.body


def is_victoria(source: SourceSettings) -> bool:
    """By its address alone, so that the rules do not change with whether it answers."""
    parts = urlsplit(str(getattr(source, "url", "")))
    return bool(_VICTORIA_PORTS.search(parts.netloc) or _VICTORIA_CLUSTER.search(parts.path))


def reads_late(rules: str) -> bool:
    """Whether these generated rules have the form for late results."""
    return f"last_over_time({PREFIX}value{{" in rules
