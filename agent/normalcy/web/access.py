"""Who may read the pages, and who may change something."""

import hashlib
import hmac
from dataclasses import dataclass
from urllib.parse import urlsplit

from werkzeug import Request, Response
from werkzeug.exceptions import Forbidden

from normalcy.config.schema import Config
from normalcy.config.signing import Signer, as_bytes
from normalcy.config.web import is_loopback
from normalcy.types.series import DAY

TOKEN_SESSION = 30 * DAY

_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


@dataclass(frozen=True)
class Access:
    """`key` is one from a link, which the browser should keep. `refusal` is why one was no good."""

    may_read: bool
    may_change: bool
    has_token: bool = False
    key: str = ""
    refusal: str = ""


def linked_key(request: Request) -> str:
    """A rule's link is never signed, and there `key` is one of the series' labels."""
    return "" if request.path.endswith("/alert") else request.args.get("key", "")


def access_of(request: Request, config: Config, now: int) -> Access:
    signer, linked = Signer(config.state_dir), linked_key(request)
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    bearer = bearer.strip() if scheme.lower() == "bearer" else ""
    if is_token(config, bearer):
        return Access(True, True, has_token=True)
    kept, new, sent = (
        signer.expiry(key) or 0
        for key in (request.cookies.get(_cookie(config), ""), linked, bearer)
    )
    if max(kept, new, sent) > now:
        return Access(True, True, key=linked if new > max(kept, now) else "")
    readers = config.web.readers
    may_read = readers == "anyone" or (readers == "loopback" and _is_local(request, config))
    refusal = "That link has expired." if new else "That link is not valid." if linked else ""
    return Access(may_read, False, refusal=refusal)


def is_token(config: Config, text: str) -> bool:
    token = config.web.token
    return bool(token and hmac.compare_digest(as_bytes(token.get_secret_value()), as_bytes(text)))


def keep_key(response: Response, config: Config, key: str, now: int) -> None:
    """An empty key signs out."""
    url = urlsplit(config.web.url or "")
    response.set_cookie(
        _cookie(config),
        key,
        max_age=(Signer(config.state_dir).expiry(key) or now) - now,
        secure=url.scheme == "https",
        httponly=True,
        samesite="Lax",
    )


def refuse_cross_site(request: Request, config: Config) -> None:
    """Browsers say where a form was sent from. What says nothing is no browser."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site in ("same-origin", "none"):
        return
    hosts = (request.host, request.headers.get("X-Forwarded-Host"), _netloc(config.web.url or ""))
    if site is not None or not (origin is None or _netloc(origin) in filter(None, hosts)):
        raise Forbidden(
            "This request came from another site, so nothing was changed. Use the button on the "
            "agent's own page. Behind a proxy, set `web.url` to the address that people use."
        )


def _is_local(request: Request, config: Config) -> bool:
    """A proxy also connects from loopback, and another site can point its own name there.

    By default nginx adds no header, but it speaks HTTP/1.0, which no browser does.
    """
    hosts = (request.remote_addr or "", _host(f"//{request.host}"))
    return (
        all(map(is_loopback, hosts))
        and not any(name in request.headers for name in _PROXY_HEADERS)
        and request.environ.get("SERVER_PROTOCOL") != "HTTP/1.0"
        and (config.web.url is None or is_loopback(_host(config.web.url)))
    )


def _cookie(config: Config) -> str:
    """Browsers send a cookie to every port of its host, so each agent has a name of its own."""
    return f"normalcy-{hashlib.sha256(as_bytes(config.pages_url or '')).hexdigest()[:8]}"


def _netloc(url: str) -> str:
    return url.partition("://")[2].partition("/")[0].lower()


def _host(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
