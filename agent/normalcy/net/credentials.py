"""The secrets that a request carries, in the forms in which a server may say them back."""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import parse_qsl, unquote, urlsplit

# Any other parameter may be a key. Hiding these would blank out everyday words and numbers.
_OPTIONS = frozenset({"engine", "max_source_resolution", "replicaLabels[]", "limit"})
_PLAIN = re.compile(r"true|false|auto|none|\d{1,3}(ms|[smhdwy])?", re.IGNORECASE)


def basic(username: str, password: str) -> str:
    return base64.b64encode(f"{username}:{password}".encode()).decode()


def url_secrets(url: str, username: str | None = None) -> Iterator[str]:
    """`username` is one that replaces the URL's own."""
    parts = urlsplit(url)
    name, password = unquote(parts.username or ""), unquote(parts.password or "")
    if name or password:
        yield password or name  # a name alone is a token
        yield basic(username or name, password)
    yield from parameter_secrets(parse_qsl(parts.query))


def parameter_secrets(parameters: Iterable[tuple[str, str]]) -> Iterator[str]:
    for name, value in parameters:
        if value and name not in _OPTIONS and not _PLAIN.fullmatch(value):
            yield value if len(value) > 3 else f"{name}={value}"


def header_secrets(value: str) -> Iterator[str]:
    """A server may name the token without its scheme, one cookie, or a decoded login."""
    scheme, _, token = value.partition(" ")
    if scheme.isalpha() and " " not in token:
        yield token
    if scheme.lower() == "basic":
        with suppress(ValueError):
            yield base64.b64decode(token).decode().partition(":")[2]
    yield from re.findall(r'=\s*"?([^\s;,"]{8,})', value)
