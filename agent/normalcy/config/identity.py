"""What a receiver is, in a form that can be stored: its place in `notify` says nothing."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pydantic import SecretStr

from normalcy.config.protocols import NotifierSettings

_LOGIN = frozenset(
    {"username", "password", "bearer_token", "headers", "oauth2", "sigv4", "google_iam"}
)
_WHAT = frozenset({"jobs", "digests", "alerts"})
_HOW = frozenset(
    {"name", "timeout", "retries", "tls", "compression", "max_reply"}
    | {"charts", "security", "port", "sender"}
)
_URL_LOGIN = re.compile(r"(?<=^http://)[^/]*@|(?<=^https://)[^/]*@")


@dataclass(frozen=True)
class Identity:
    """`address` stands for where messages go, and `details` tells apart two with one address."""

    name: str
    address: str
    details: str


def identity(receiver: NotifierSettings) -> Identity:
    """The hash that covers a password is too short to confirm a guess at it."""
    values = {
        key: _plain(value) for key, value in receiver if key not in _HOW and value is not None
    }
    # Without defaults, so that a key which a later release adds changes nothing.
    fields = type(receiver).model_fields
    where = {
        key: _URL_LOGIN.sub("", value) if isinstance(value, str) else value
        for key, value in values.items()
        if key not in _LOGIN | _WHAT and getattr(receiver, key) != fields[key].default
    }
    address, details = (_hash(json.dumps(part, sort_keys=True)) for part in (where, values))
    return Identity(receiver.name or "", address, details[:4])


def _plain(value: object) -> object:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return sorted(map(_plain, value), key=json.dumps)
    if hasattr(type(value), "model_fields"):
        return _plain(vars(value))
    return str(value) if isinstance(value, str | int | float | Path) else None


@lru_cache(256)
def _hash(text: str) -> str:
    """Slow on purpose, since the address may be a secret."""
    return hashlib.pbkdf2_hmac("sha256", text.encode(), b"normalcy receiver", 20_000).hex()[:16]
