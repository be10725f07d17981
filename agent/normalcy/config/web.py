"""The section about the running agent's pages: where they are, and who may use them."""

import ipaddress
import socket
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from normalcy.config.fields import Duration, Settings, Url
from normalcy.types.series import MINUTE, WEEK

_SHORTEST_TOKEN = 16


def _base(url: str) -> str:
    parts = urlsplit(url)
    if "@" in parts.netloc or "?" in url or "#" in url:
        raise ValueError("links are made from this address. Leave out any login, `?` and `#`")
    return url.rstrip("/")


def _long(token: SecretStr) -> SecretStr:
    if len(token.get_secret_value()) < _SHORTEST_TOKEN:
        raise ValueError(
            f"a token under {_SHORTEST_TOKEN} characters can be guessed. "
            "Make one with `openssl rand -hex 16`"
        )
    return token


class WebSettings(Settings):
    """The live pages, which the running agent serves at `metrics.listen`."""

    url: Annotated[Url, AfterValidator(_base)] | None = None
    """Where people reach them, with any proxy's path. By default, `metrics.listen`."""
    token: Annotated[SecretStr, AfterValidator(_long)] | None = None
    """Signs a person in, and lets a pipeline post deploys. Signed links work without one."""
    readers: Literal["loopback", "anyone", "signed_in"] = "loopback"
    """Who may read without signing in. A change always needs a token or a signed link."""
    sign_links: bool = True
    """Whether the links in digests and in the agent's own alerts sign in whoever follows them."""
    link_lifetime: Duration = Field(default=WEEK, ge=MINUTE, le=52 * WEEK)
    """How long a signed link works."""


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def own_url(host: str, port: int) -> str:
    host = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
