"""Keeping secrets out of logs, errors and stored messages.

The set of secrets is process-wide on purpose: logging is, and a secret that a reload has replaced
must stay hidden.
"""

import base64
import html
import json
import re
import threading
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from urllib.parse import quote, quote_plus

_MASK = "<secret>"
_SHORTEST = 4  # hiding "a" or "12" wherever they stand would garble every message
_PIECE = 8  # so much of a secret is not in a server's words by chance
_URL_LOGIN = re.compile(r"(?<=://)[^/\s]*@")
_CUT = re.compile(r"\.\.\.|…|\s*\Z")
_NAMED = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&apos;"}
_GENERATIONS = 4  # of one login's tokens: older ones are in no request that is under way
_lasting: set[str] = set()
_fetched: dict[Hashable, deque[frozenset[str]]] = {}
_secrets: frozenset[str] = frozenset()
_lock = threading.Lock()


def hide(secrets: Iterable[str]) -> None:
    """From now on, `redact` removes these. It also knows a secret URL by its path and query."""
    global _secrets
    forms = set()
    for secret in secrets:
        forms |= {secret, secret.removeprefix("Bearer ")}
        if tail := re.fullmatch(r"https?://[^/]+(/.{12,})", secret):
            forms.add(tail[1])
    with _lock:
        _lasting.update(form for form in forms if len(form) >= _SHORTEST)
        _secrets |= _lasting


def hide_fetched(owner: Hashable, secrets: Iterable[str]) -> None:
    """For tokens that are renewed for ever. Keeping all would make each log line ever slower."""
    global _secrets
    forms = frozenset(secret for secret in secrets if len(secret) >= _SHORTEST)
    with _lock:
        kept = _fetched.setdefault(owner, deque(maxlen=_GENERATIONS))
        if forms not in kept:
            kept.append(forms)
        _secrets = frozenset(_lasting).union(*(one for each in _fetched.values() for one in each))


def redact(text: str) -> str:
    """Remove each whole secret, however it is escaped or encoded."""
    for pattern in _patterns(_secrets):
        text = pattern.sub(_MASK, text)
    return _URL_LOGIN.sub(f"{_MASK}@", text)


def redact_echo(text: str) -> str:
    """For a server's words, which may also hold what is left of a secret that was cut off."""
    text, (pieces, beginnings) = redact(text), _pieces(_secrets)
    hidden: set[int] = set()
    for start in range(len(text) - _PIECE + 1):
        if text[start : start + _PIECE] in pieces:
            hidden.update(range(start, start + _PIECE))
    for end in (cut.start() for cut in _CUT.finditer(text)):
        for start in range(max(0, end - _PIECE), end):
            if text[start:end] in beginnings:
                hidden.update(range(start, end))
    runs = groupby(range(len(text)), hidden.__contains__)
    return "".join(_MASK if secret else "".join(text[i] for i in run) for secret, run in runs)


@lru_cache(1)
def _patterns(secrets: frozenset[str]) -> list[re.Pattern[str]]:
    """The longest first, since one secret may hold another."""
    forms = {form for secret in secrets for form in (secret, *_in_base64(secret))}
    return [_pattern(form) for form in sorted(forms, key=lambda form: (-len(form), form))]


@lru_cache(4096)
def _pattern(form: str) -> re.Pattern[str]:
    return re.compile("".join(map(_any_spelling, form)))


def _any_spelling(character: str) -> str:
    """Servers differ in which characters they escape, and a proxy may escape them again."""
    if character.isascii() and character.isalnum():
        return character
    code = ord(character)
    escaped = json.dumps(character)[1:-1] if code > 127 or code < 32 else f"\\u{code:04x}"
    spellings = (
        "".join(f"%(?:25)?{byte:02x}" for byte in _encoded(character)),
        escaped.replace("\\", r"\\{1,2}"),
        f"&#0*{code};|&#x0*{code:x};",
        r"\+|%2b" if character == " " else _NAMED.get(character),
    )
    return rf"(?:(?i:{'|'.join(filter(None, spellings))})|\\{{0,3}}{re.escape(character)})"


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _in_base64(secret: str) -> Iterator[str]:
    """The letters that the secret alone decides, at each place that it can have in longer text."""
    data = _encoded(secret)
    for shift, first in enumerate((0, 2, 3)):
        for encode in (base64.b64encode, base64.urlsafe_b64encode):
            letters = encode(bytes(shift) + data)[first : (shift + len(data)) * 4 // 3]
            if len(letters) > _SHORTEST:
                yield letters.decode()


@lru_cache(1)
def _pieces(secrets: frozenset[str]) -> tuple[set[str], set[str]]:
    """Every stretch of a secret's usual forms, and their shorter beginnings."""
    forms: set[str] = set()
    for whole in secrets:
        secret = re.sub(r"^(\w+://[^/]*|Bearer |Basic )", "", whole)  # these are no secret
        data = _encoded(secret)
        forms |= {secret, quote(data), quote_plus(data), json.dumps(secret)[1:-1]}
        forms |= {html.escape(secret), *_in_base64(secret)}
    return (
        {form[at : at + _PIECE] for form in forms for at in range(len(form) - _PIECE + 1)},
        {form[:size] for form in forms for size in range(_SHORTEST, _PIECE) if size < len(form)},
    )
