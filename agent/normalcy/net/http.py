"""The one HTTP client: authentication, TLS, retries, a total deadline and a cap on replies."""

import ipaddress
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any, Self
from urllib.parse import unquote, urljoin, urlsplit

import requests
import urllib3
from pydantic import Field, SecretStr, model_validator
from requests.adapters import HTTPAdapter

from normalcy.config.fields import ConfigPath, Duration, Settings, Size
from normalcy.errors import NormalcyError
from normalcy.net.background import in_background
from normalcy.net.credentials import basic, header_secrets, parameter_secrets, url_secrets
from normalcy.redaction import hide, redact_echo
from normalcy.wording import format_duration, format_value

log = logging.getLogger(__name__)

MOST_CONCURRENT = 32
"""How many requests to one server may be under way at once."""

_CONNECT_SECONDS = 10
_MOST_REDIRECTS = 5
_BUSY = frozenset({429, 500, 502, 503, 504})


class Tls(Settings):
    """How a server is verified, and how the agent proves itself to it."""

    ca_file: ConfigPath | None = None
    """Trust this certificate authority instead of the usual ones."""
    cert_file: ConfigPath | None = None
    """The client certificate, for mutual TLS."""
    key_file: ConfigPath | None = None
    """The client certificate's key."""
    verify: bool = True
    """Set to false to accept any server certificate."""

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is set without cert_file. Add the client certificate")
        return self


class HttpSettings(Settings):
    """The keys of anything that is reached over HTTP."""

    username: str | None = None
    """For basic authentication."""
    password: SecretStr | None = None
    """For basic authentication."""
    bearer_token: SecretStr | None = None
    """Sent as `Authorization: Bearer`."""
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    """Extra request headers."""
    tls: Tls = Field(default_factory=Tls)
    """Certificates."""
    timeout: Duration = Field(default=120, ge=1)
    """The total time allowed for one request, retries included."""
    retries: int = Field(default=3, ge=0)
    """How often a request is repeated when the server is busy or unreachable."""
    compression: bool | None = None
    """Whether to ask for compressed replies. By default, except on loopback."""
    max_reply: Size = 256 * 1024**2
    """A larger reply is refused."""

    @model_validator(mode="after")
    def _one_way_to_log_in(self) -> Self:
        if self.bearer_token and self.username:
            raise ValueError("both username and bearer_token are set. Keep one")
        if self.password and not self.username:
            raise ValueError("password is set without username. Add it, or use bearer_token")
        return self

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        if self.password:
            yield basic(self.username or "", self.password.get_secret_value())
        for header in self.headers.values():
            yield from header_secrets(header.get_secret_value())
        # Sections that have these keys declare them, each in its own words.
        url, params = getattr(self, "url", None), getattr(self, "params", None)
        if isinstance(url := url.get_secret_value() if isinstance(url, SecretStr) else url, str):
            yield from url_secrets(url, self.username)
        if isinstance(params, dict):
            yield from parameter_secrets((name, str(value)) for name, value in params.items())


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def excerpt(self) -> str:
        """The status and the start of the body on one line, for an error message."""
        text = printable(self.body[:2000].decode(errors="replace"))
        if text.startswith("<"):
            text = "a web page"
        return f"HTTP {self.status}: {text[:300]}" if text else f"HTTP {self.status}"

    def cure(self) -> str:
        """What to do about a status that means the same on every server."""
        if self.status in (401, 403):
            return "Check `username` and `password`, or `bearer_token`"
        if self.status == 429:
            return "Ask less often, or raise the server's rate limit"
        return "Check the server's log" if self.status >= 500 else "Check `url`"


class HttpError(NormalcyError):
    """No usable reply came. The message names the host, never the path, which may be a secret."""


class ReplyTooLargeError(HttpError):
    """The reply passed `max_reply`. Asking for less may work."""


def printable(text: str) -> str:
    """A server's words, made safe for a log or a terminal. Shorten them only after this."""
    text = redact_echo(text)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def is_busy(reply: Reply) -> bool:
    return reply.status in _BUSY


class HttpClient:
    """Requests to one server. Threads may share it."""

    def __init__(
        self, url: str, settings: HttpSettings, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        hide([*settings.secrets(), *url_secrets(url, settings.username)])
        parts = urlsplit(url)
        address = parts.netloc.rpartition("@")[2]
        self.origin = f"{parts.scheme}://{address}"
        self._url = parts._replace(netloc=address)
        self._settings = settings
        self._sleep = sleep
        self._session = _session(url, settings)

    def request(
        self,
        method: str,
        path: str = "",
        *,
        retry_if: Callable[[Reply], bool] = is_busy,
        **arguments: Any,
    ) -> Reply:
        """Ask for `path` below the URL, with the `params`, `data`, `json` or `headers` of requests.

        Any status comes back as a reply, the last one if `retry_if` never stopped holding.
        """
        below = self._url.path.rstrip("/") + path if path else self._url.path
        url = self._url._replace(path=below).geturl()
        deadline = time.monotonic() + self._settings.timeout
        attempt = 0
        while True:
            outcome = self._attempt(method, url, deadline, arguments)
            if isinstance(outcome, Reply) and not retry_if(outcome):
                return outcome
            pause = _pause(outcome, attempt)
            if attempt == self._settings.retries or time.monotonic() + pause >= deadline:
                if isinstance(outcome, Reply):
                    return outcome
                raise outcome
            log.debug("%s: trying again in %.1f s", self.origin, pause)
            self._sleep(pause)
            attempt += 1

    def _attempt(
        self, method: str, url: str, deadline: float, arguments: dict[str, Any]
    ) -> Reply | HttpError:
        """One try. A failure worth repeating is returned, and any other raised.

        Socket timeouts start afresh with every byte, so the deadline is kept from another thread.
        """
        result = in_background(lambda: self._exchange(method, url, deadline, arguments))
        try:
            return result.result(max(0.0, deadline - time.monotonic()))
        except (TimeoutError, requests.ReadTimeout, urllib3.exceptions.ReadTimeoutError):
            raise HttpError(
                f"{self.origin} did not finish answering within "
                f"{format_duration(self._settings.timeout)}. Check its load, or raise `timeout`"
            ) from None
        except requests.exceptions.SSLError as error:
            raise HttpError(
                f"TLS with {self.origin} failed: {_root_cause(error)}. "
                "Check `tls.ca_file`, and `tls.cert_file` if the server wants a client certificate"
            ) from None
        except (requests.ConnectionError, urllib3.exceptions.HTTPError) as error:
            return HttpError(
                f"no complete answer from {self.origin}: {_root_cause(error)}. "
                "Check the URL, and that the server is running"
            )
        except (requests.RequestException, ValueError):
            raise HttpError(
                f"a request to {self.origin} cannot be formed. "
                "Look for line breaks or unusual characters in the URL, token and headers"
            ) from None
        except OSError as error:
            raise HttpError(f"{self.origin}: {error}. Check the files under `tls`") from None

    def _exchange(self, method: str, url: str, deadline: float, arguments: dict[str, Any]) -> Reply:
        for _ in range(_MOST_REDIRECTS):
            with self._session.request(
                method,
                url,
                stream=True,
                allow_redirects=False,
                timeout=(_CONNECT_SECONDS, self._settings.timeout),
                verify=self._session.verify,  # or the environment's CA bundle would win
                **arguments,
            ) as response:
                if not response.is_redirect:
                    return Reply(
                        response.status_code, response.headers, self._read(response, deadline)
                    )
                url = urljoin(url, response.headers["Location"])
            arguments = {**arguments, "params": None}  # the new address has its own
            target = urlsplit(url)
            if (target.scheme, target.netloc) != (self._url.scheme, self._url.netloc):
                raise HttpError(
                    f"{self.origin} redirects to {target.scheme}://"
                    f"{target.netloc.rpartition('@')[2]}, where credentials are not sent. "
                    "If that is the right server, put its address in the configuration"
                )
        raise HttpError(f"{self.origin} redirects in a loop. Check the URL")

    def _read(self, response: requests.Response, deadline: float) -> bytes:
        pieces, size = [], 0
        while piece := response.raw.read1(1 << 20, decode_content=True):
            pieces.append(piece)
            size += len(piece)
            if time.monotonic() > deadline:
                raise TimeoutError
            if size > self._settings.max_reply:
                limit = format_value(self._settings.max_reply, "bytes")
                raise ReplyTooLargeError(
                    f"a reply from {self.origin} is larger than {limit}. "
                    "Aggregate the query, or raise `max_reply`"
                )
        return b"".join(pieces)


def _session(url: str, settings: HttpSettings) -> requests.Session:
    parts, tls = urlsplit(url), settings.tls
    local = is_loopback(parts.hostname or "")
    session = requests.Session()
    session.mount(f"{parts.scheme}://", HTTPAdapter(pool_maxsize=MOST_CONCURRENT))
    session.trust_env = not local  # a proxy cannot reach this host's loopback
    compress = not local if settings.compression is None else settings.compression
    session.headers["Accept-Encoding"] = "gzip" if compress else "identity"
    session.headers["User-Agent"] = "normalcy"
    if settings.bearer_token:
        session.headers["Authorization"] = f"Bearer {settings.bearer_token.get_secret_value()}"
    elif username := settings.username or unquote(parts.username or ""):
        secret = settings.password
        password = secret.get_secret_value() if secret else unquote(parts.password or "")
        session.headers["Authorization"] = f"Basic {basic(username, password)}"
    session.headers.update({key: text.get_secret_value() for key, text in settings.headers.items()})
    session.auth = lambda request: request  # keeps ~/.netrc from replacing the header
    session.verify = str(tls.ca_file) if tls.verify and tls.ca_file else tls.verify
    if tls.cert_file:
        session.cert = (str(tls.cert_file), str(tls.key_file or tls.cert_file))
    return session


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _pause(outcome: Reply | HttpError, attempt: int) -> float:
    asked = outcome.headers.get("Retry-After", "") if isinstance(outcome, Reply) else ""
    if asked.isdecimal():
        return float(asked)
    try:
        return max(0.0, parsedate_to_datetime(asked).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.5 * 2.0**attempt


def _root_cause(error: BaseException) -> str:
    """The innermost reason. The outer messages of requests repeat the whole URL."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, OSError) and not isinstance(error, requests.RequestException):
        return printable(error.strerror or str(error))
    return "the reply was cut short"
