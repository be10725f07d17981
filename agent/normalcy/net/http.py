"""The one HTTP client: authentication, TLS, retries, a total deadline and a cap on replies."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, Self
from urllib.parse import unquote, urljoin, urlsplit

import requests
import urllib3
from pydantic import Field, SecretStr, model_validator
from requests.adapters import HTTPAdapter

from normalcy.config.fields import Duration, Size
from normalcy.config.web import is_loopback as is_loopback
from normalcy.net.aws import AwsLogin
from normalcy.net.background import in_background
from normalcy.net.credentials import basic, header_secrets, parameter_secrets, url_secrets
from normalcy.net.google import GoogleLogin
from normalcy.net.login import Bearer, Login, Proof
from normalcy.net.login_settings import GoogleIam, OAuth2, SigV4
from normalcy.net.oauth2 import OAuth2Login
from normalcy.net.reply import HttpError as HttpError
from normalcy.net.reply import Reply as Reply
from normalcy.net.reply import ReplyTooLargeError as ReplyTooLargeError
from normalcy.net.reply import printable as printable
from normalcy.net.secret_files import FollowsFiles
from normalcy.net.tls import Tls as Tls
from normalcy.redaction import hide
from normalcy.wording import format_duration, format_value

log = logging.getLogger(__name__)

MOST_CONCURRENT = 32
"""How many requests to one server may be under way at once."""

_CONNECT_SECONDS = 10
_MOST_REDIRECTS = 5
_BUSY = frozenset({429, 500, 502, 503, 504})
_TOKEN_SECONDS = 30
_logins: dict[tuple[str, ...], Login] = {}
_logins_lock = threading.Lock()


class HttpSettings(FollowsFiles):
    """The keys of anything that is reached over HTTP."""

    username: str | None = None
    """For basic authentication."""
    password: SecretStr | None = None
    """For basic authentication."""
    bearer_token: SecretStr | None = None
    """Sent as `Authorization: Bearer`."""
    oauth2: OAuth2 | None = None
    """Log in with tokens from an OAuth2 server, as Azure requires."""
    sigv4: SigV4 | None = None
    """Sign requests for AWS. Write `{}` to take everything from the environment."""
    google_iam: GoogleIam | None = None
    """Log in to Google Cloud. Write `{}` for the default credentials."""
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
        ways = {
            "oauth2": self.oauth2,
            "sigv4": self.sigv4,
            "google_iam": self.google_iam,
            "username": self.username,
            "bearer_token": self.bearer_token,
            "an Authorization header": "authorization" in map(str.lower, self.headers),
            "a login in url": "@" in urlsplit(self._address()).netloc,
        }
        used = [way for way, given in ways.items() if given]
        if len(used) > 1 and (self.oauth2 or self.sigv4 or self.google_iam):
            raise ValueError(f"both {used[0]} and {used[1]} are set. Keep one")
        return self

    def _address(self) -> str:
        """Sections that have a `url` declare it, each in its own words."""
        url = getattr(self, "url", None)
        url = url.get_secret_value() if isinstance(url, SecretStr) else url
        return url if isinstance(url, str) else ""

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        if self.password:
            yield basic(self.username or "", self.password.get_secret_value())
        for header in self.headers.values():
            yield from header_secrets(header.get_secret_value())
        yield from url_secrets(self._address(), self.username)
        if isinstance(params := getattr(self, "params", None), dict):
            yield from parameter_secrets((name, str(value)) for name, value in params.items())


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
        self._url_login = unquote(parts.username or ""), unquote(parts.password or "")
        section = settings.oauth2 or settings.sigv4 or settings.google_iam
        self._login = _login(section) if section else None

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
        attempt, login, refused = 0, self._login, None
        while True:
            proof = login.proof(deadline - time.monotonic(), refused) if login else None
            outcome = self._attempt(method, url, deadline, self._logged_in(arguments, proof))
            if login and isinstance(outcome, Reply):
                if outcome.status in login.refusals and refused is None:
                    refused = proof
                    continue
                outcome = replace(outcome, login_cure=login.cure)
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

    def _logged_in(self, arguments: dict[str, Any], proof: Proof | None) -> dict[str, Any]:
        """Made for each try, since a secret's file may have changed."""
        if proof:
            return {**arguments, "auth": proof}
        settings = self._settings
        if settings.bearer_token:
            value = f"Bearer {settings.bearer_token.get_secret_value()}"
        elif username := settings.username or self._url_login[0]:
            secret = settings.password
            token = basic(username, secret.get_secret_value() if secret else self._url_login[1])
            hide([token])
            value = f"Basic {token}"
        else:
            return arguments
        if "Authorization" in self._session.headers:  # one from `headers` wins
            return arguments
        headers = {"Authorization": value, **(arguments.get("headers") or {})}
        return {**arguments, "headers": headers}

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


class OAuth2Tokens:
    """Access tokens for a protocol other than HTTP. They are cached and kept out of logs."""

    def __init__(self, settings: OAuth2, timeout: float) -> None:
        self._login, self._timeout = _login(settings), timeout
        self._last: Proof | None = None

    def get(self, *, renew: bool = False) -> str:
        """`renew` says that the last token was refused. Raises `HttpError`."""
        self._last = proof = self._login.proof(self._timeout, self._last if renew else None)
        assert isinstance(proof, Bearer)
        return proof.token


def _login(section: OAuth2 | SigV4 | GoogleIam) -> Login:
    """Clients come and go with each message, so equal settings share a login in the process."""
    key = (repr(section), *section.secrets())
    with _logins_lock:
        if key not in _logins:
            if isinstance(section, OAuth2):
                _logins[key] = OAuth2Login(section, partial(_ask, tls=section.tls))
            elif isinstance(section, SigV4):
                _logins[key] = AwsLogin(section)
            else:  # google-auth repeats its own requests
                _logins[key] = GoogleLogin(section, partial(_ask, tls=Tls(), retries=0))
        return _logins[key]


def _ask(
    method: str,
    url: str,
    seconds: float | None = None,
    *,
    tls: Tls,
    retries: int = 2,
    **arguments: Any,
) -> Reply:
    """A request to a token server, which gets none of the other server's headers."""
    timeout = max(1, round(seconds or _TOKEN_SECONDS))
    settings = HttpSettings(tls=tls, timeout=timeout, retries=retries, max_reply=1024**2)
    # Google's queries name scopes, which a client would take for secrets in its own URL.
    parts = urlsplit(url)
    client = HttpClient(parts._replace(query="").geturl(), settings)
    return client.request(method, params=parts.query, **arguments)


def _session(url: str, settings: HttpSettings) -> requests.Session:
    parts, tls = urlsplit(url), settings.tls
    local = is_loopback(parts.hostname or "")
    session = requests.Session()
    session.mount(f"{parts.scheme}://", HTTPAdapter(pool_maxsize=MOST_CONCURRENT))
    session.trust_env = not local  # a proxy cannot reach this host's loopback
    compress = not local if settings.compression is None else settings.compression
    session.headers["Accept-Encoding"] = "gzip" if compress else "identity"
    session.headers["User-Agent"] = "normalcy"
    session.headers.update({key: text.get_secret_value() for key, text in settings.headers.items()})
    session.auth = lambda request: request  # keeps ~/.netrc from replacing the header
    session.verify = str(tls.ca_file) if tls.verify and tls.ca_file else tls.verify
    if tls.cert_file:
        session.cert = (str(tls.cert_file), str(tls.key_file or tls.cert_file))
    return session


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
