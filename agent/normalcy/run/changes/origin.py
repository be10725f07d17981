"""The place that a source points to, without anything that lets one in."""

import hashlib
import json
import re
from datetime import date
from pathlib import Path

from normalcy.config.protocols import SourceSettings

_TRANSPORT = {"timeout", "retries", "concurrency", "compression", "max_reply", "max_size", "tls"}
_URL = re.compile(r"(\w+://)(?:[^/]*@)?([^?#]*).*", re.DOTALL)


def origin(source: SourceSettings) -> str:
    """A digest of the settings that may decide which samples come back.

    A plugin's keys are unknown, so all count: one too many only costs a comparison. Secrets are
    left out even so, since a weak one can be guessed from its digest.
    """
    secrets = set(source.secrets())
    settings = {
        name: _public(getattr(source, name), secrets)
        for name, field in type(source).model_fields.items()
        if name not in _TRANSPORT
        and getattr(source, name) != field.get_default(call_default_factory=True)
    }
    known = {name: value for name, value in settings.items() if value is not None}
    return hashlib.sha256(json.dumps(known, sort_keys=True).encode()).hexdigest()[:16]


def _public(value: object, secrets: set[str]) -> object:
    if isinstance(value, str):
        if url := _URL.fullmatch(value):
            value = url[1] + url[2].rstrip("/")
        return None if value in secrets else value
    if isinstance(value, int | float | Path | date):
        return str(value)
    if isinstance(value, tuple | list):
        return [_public(item, secrets) for item in value]
    if isinstance(value, dict):
        return sorted(map(str, value))  # the values of `params` and `headers` are often tokens
    return None
