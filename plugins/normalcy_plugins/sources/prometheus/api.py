"""Requests to the Prometheus HTTP API, and what its refusals mean."""

import re
from collections.abc import Mapping
from typing import Any

import msgspec

from normalcy.plugin import Grid, SourceError
from normalcy.plugin.http import (
    HttpClient,
    HttpError,
    Reply,
    ReplyTooLargeError,
    is_busy,
    printable,
)

# Each server ignores the others' parameters. Thanos and VictoriaMetrics would otherwise answer
# with part of the data while a store is down, and the latter from a cache that hides late samples.
_WHOLE_ANSWERS = {"partial_response": "false", "deny_partial_response": "1", "nocache": "1"}

# The status does not tell these from other failures: they come as 400, 422, 500 or 503.
_TOO_MUCH = re.compile(
    rb"exceeded maximum resolution|too many samples|query timed out|deadline exceeded"  # Prometheus
    rb"|err-mimir-max-(?:[a-z-]*query-length|[a-z-]*per-query)|time range exceeds"  # Mimir, Cortex
    rb"|exceeded (?:chunks|samples|series|bytes) limit|limit \d+ violated"  # Thanos
    rb"|-search\.max(?:Points|Samples|Memory|QueryDuration)|not enough memory"  # VictoriaMetrics
)


class TooMuchError(SourceError):
    """The server refused the size of a query. A shorter range may work."""


class BadQueryError(SourceError):
    """The server cannot evaluate the expression."""


class _Envelope(msgspec.Struct):
    status: str
    data: Any = None
    error: str = ""


class PrometheusApi:
    """One server's `/api/v1`. Threads may share it."""

    def __init__(
        self, client: HttpClient, tenant: str | None, params: Mapping[str, str], timeout: int
    ) -> None:
        self.origin = client.origin
        self._client = client
        self._headers = {"X-Scope-OrgID": tenant} if tenant else {}
        # The server gives up first, so that it stops working and says why.
        self._params = {**_WHOLE_ANSWERS, "timeout": f"{max(1, timeout * 3 // 4)}s", **params}

    def query_range(self, query: str, grid: Grid) -> bytes:
        """The undecoded reply. It is asked for by POST, since long queries outgrow a URL."""
        times = {"start": grid.start, "end": grid.end - grid.step, "step": grid.step}
        return self._ask("POST", "query_range", data={**self._params, "query": query, **times})

    def get(self, path: str, **params: Any) -> Any:
        """The `data` of a small reply, such as that of `metadata` or `label/__name__/values`."""
        body = self._ask("GET", path, params=params)
        try:
            return msgspec.json.decode(body, type=_Envelope).data
        except msgspec.DecodeError:
            raise self.unreadable() from None

    def unreadable(self) -> SourceError:
        return SourceError(
            f"{self.origin} sent something other than a whole Prometheus reply. "
            "Check `url`, and any proxy or login page in front of the server"
        )

    def _ask(self, method: str, path: str, **arguments: Any) -> bytes:
        try:
            reply = self._client.request(
                method,
                f"/api/v1/{path}",
                retry_if=lambda reply: is_busy(reply) and not _TOO_MUCH.search(reply.body),
                headers=self._headers,
                **arguments,
            )
        except ReplyTooLargeError as error:
            raise TooMuchError(str(error)) from None
        except HttpError as error:
            raise SourceError(str(error)) from None
        if not reply.ok:
            raise self._refusal(reply)
        return reply.body

    def _refusal(self, reply: Reply) -> SourceError:
        try:
            said = printable(msgspec.json.decode(reply.body, type=_Envelope).error)[-500:]
        except (msgspec.DecodeError, UnicodeError):
            said = ""
        cause = (
            f"{self.origin} answered {f'HTTP {reply.status}: {said}' if said else reply.excerpt()}"
        )
        if _TOO_MUCH.search(reply.body):
            return TooMuchError(f"{cause}. Narrow the query, or record it with a recording rule")
        if b"no org id" in reply.body:
            return SourceError(f"{cause}. Set the source's `tenant`")
        if said and reply.status in (400, 422):
            return BadQueryError(f"{cause}. Correct the job's `query`")
        if reply.status == 404:
            return SourceError(f"{cause}. `url` must be the address that comes before /api/v1")
        return SourceError(f"{cause}. {reply.cure()}")
