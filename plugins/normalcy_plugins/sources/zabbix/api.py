"""JSON-RPC with Zabbix 6.0 to 7.4, whose ways of logging in differ."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeAlias, TypeVar
from urllib.parse import urlsplit

import msgspec

from normalcy.plugin import SourceError
from normalcy.plugin.http import (
    HttpClient,
    HttpError,
    HttpSettings,
    Reply,
    ReplyTooLargeError,
    is_busy,
    printable,
)

log = logging.getLogger(__name__)

Row: TypeAlias = dict[str, Any]
"""An object as the API gives and takes it. Its numbers are strings."""
Part = TypeVar("Part")

_OLDEST = (6, 0)
# Web servers often drop the header, so the body carries the token for as long as it can.
_HEADER_ONLY = (7, 2)
_UNKNOWN_TOKEN = re.compile(r"not authori[sz]ed|session terminated|token expired", re.I)


class RefusedError(SourceError):
    """Zabbix understood a call, and said no."""


class OverloadError(SourceError):
    """The front end gave up on a call. Asking for less may work."""


class _Problem(msgspec.Struct):
    message: str = ""
    data: Any = ""


class _Answer(msgspec.Struct):
    result: msgspec.Raw = msgspec.Raw()
    error: _Problem | None = None


def in_batches(parts: Iterable[Part], size: int) -> Iterator[list[Part]]:
    remaining = iter(parts)
    while batch := list(islice(remaining, size)):
        yield batch


class Api:
    """Calls to one front end. Threads may share it."""

    def __init__(self, http: HttpClient) -> None:
        self.origin = http.origin
        self.token: str | None = None
        self._http = http
        self.release: str = self.call("apiinfo.version", {}, str)
        self.version = tuple(int(number) for number in re.findall(r"\d+", self.release)[:2])
        if self.version < _OLDEST:
            raise SourceError(
                f"{self.origin} is Zabbix {printable(self.release)}, whose API and trigger syntax "
                "are not supported. Use 6.0 or later"
            )

    def get(self, kind: str, **params: Any) -> list[Row]:
        """`output` must name every field that is read. From 7.0 not even the id is a given."""
        rows: list[Row] = self.call(f"{kind}.get", params, list[Row])
        return rows

    def call(self, method: str, params: object, shape: Any = Any) -> Any:
        """The method's result, converted to the type `shape`."""
        reply = self._post(method, params)
        try:
            answer = msgspec.json.decode(reply.body, type=_Answer)
            if not answer.error:
                return msgspec.json.decode(answer.result, type=shape, strict=False)
        except msgspec.DecodeError:
            # With display_errors on, PHP reports its death inside a successful reply.
            if b"Allowed memory size" in reply.body:
                raise self._too_much(method, "PHP ran out of memory") from None
            raise SourceError(
                f"{self.origin} did not answer {method} as Zabbix's API does ({reply.excerpt()}). "
                "Check that `url` is the front end's address, such as https://host/zabbix"
            ) from None
        reason = printable(str(answer.error.data or answer.error.message))[:400].rstrip(".")
        raise RefusedError(f"{self.origin} refused {method}: {reason}{self._cure(method, reason)}")

    def _post(self, method: str, params: object) -> Reply:
        body, headers = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}, {}
        if self.token and self.version >= _HEADER_ONLY:
            headers["Authorization"] = f"Bearer {self.token}"
        elif self.token:
            body["auth"] = self.token
        try:
            reply = self._http.request("POST", json=body, headers=headers, retry_if=_may_pass)
        except ReplyTooLargeError as error:
            raise OverloadError(str(error)) from None
        except HttpError as error:
            raise SourceError(str(error)) from None
        if reply.status in (413, 500, 504):
            raise self._too_much(method, reply.excerpt())
        if reply.status == 401:
            raise SourceError(
                f"the web server at {self.origin} wants a login of its own (HTTP 401). Put it "
                "in `url`, as in https://user:password@host/zabbix, or exempt api_jsonrpc.php"
            )
        if not reply.ok:
            raise SourceError(f"{self.origin} answered {reply.excerpt()}. {reply.cure()}")
        return reply

    def _too_much(self, method: str, cause: str) -> OverloadError:
        return OverloadError(
            f"{self.origin} failed on {method} ({cause}). "
            "Check the front end's log, and PHP's memory_limit"
        )

    def _cure(self, method: str, reason: str) -> str:
        if method == "user.login":
            return ". Check `username` and `password`"
        if _UNKNOWN_TOKEN.search(reason) and self.token and self.version >= _HEADER_ONLY:
            return (
                ". If the token is valid, a web server or proxy is probably dropping the "
                "Authorization header. In Apache, set `CGIPassAuth On`"
            )
        if _UNKNOWN_TOKEN.search(reason):
            return ". Check that `bearer_token` is enabled and has not expired"
        if "permission" in reason.lower() and method.endswith(".get"):
            return f". Allow {method} in the user's role"
        if "permission" in reason.lower():
            return ". The user needs an Admin role, and write access to the host's group"
        return ""


class Login:
    """A context that yields an `Api`. A session that it began is ended, so none pile up."""

    def __init__(self, url: str, settings: HttpSettings) -> None:
        parts = urlsplit(url)
        if not parts.path.endswith(".php"):
            parts = parts._replace(path=parts.path.rstrip("/") + "/api_jsonrpc.php")
        # These are for Zabbix, which refuses to tell its version to a request that carries them.
        anonymous = dict.fromkeys(["username", "password", "bearer_token"])
        self._http = HttpClient(parts.geturl(), settings.model_copy(update=anonymous))
        self._settings = settings

    def __enter__(self) -> Api:
        self._api = api = Api(self._http)
        settings = self._settings
        if settings.bearer_token:
            api.token = settings.bearer_token.get_secret_value()
        elif settings.username:
            password = settings.password.get_secret_value() if settings.password else ""
            who = {"username": settings.username, "password": password}
            api.token = api.call("user.login", who, str)
        else:
            raise SourceError(
                f"{api.origin} needs a login. "
                "Give the source a `bearer_token`, or `username` and `password`"
            )
        return api

    def __exit__(self, *_: object) -> None:
        if self._settings.username:
            try:
                self._api.call("user.logout", [])
            except SourceError as error:
                log.debug("could not log out: %s", error)


def _may_pass(reply: Reply) -> bool:
    """A 500 or 504 means that the call was too large, and repeating it only loads the server."""
    return is_busy(reply) and reply.status not in (500, 504)
