"""Requests to the Prometheus HTTP API, and what its refusals mean."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
from normalcy_plugins.sources.prometheus.dialects import PARAMETERS, Dialect, recognise
from normalcy_plugins.sources.prometheus.library import connect

log = logging.getLogger(__name__)

# Google's words. Prometheus and the others ignore a parameter that they do not know.
_UNKNOWN_PARAMETER = b"Cannot bind query parameter"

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


class _UnknownParameterError(SourceError):
    """The server takes only the parameters that it knows."""


class _Envelope(msgspec.Struct):
    status: str
    data: Any = None
    error: str = ""
    warnings: list[str] | None = None


class PrometheusApi:
    """One server's `/api/v1`. Threads may share it."""

    def __init__(
        self,
        client: HttpClient,
        tenant: str | None,
        params: Mapping[str, str],
        timeout: int,
        dialect: Dialect = "auto",
    ) -> None:
        self.origin = client.origin
        self._client = client
        self._headers = {"X-Scope-OrgID": tenant} if tenant else {}
        # The server gives up first, so that it stops working and says why.
        self._params = {"timeout": f"{max(1, timeout * 3 // 4)}s", **params}
        self._detects = dialect == "auto"
        self._dialect = None if self._detects else dialect
        self._library = connect(self._data)
        self._warned: set[str] = set()

    def query_range(self, query: str, grid: Grid) -> bytes:
        """The undecoded reply, which the library would turn into objects point by point."""
        times = {"start": grid.start, "end": grid.end - grid.step, "step": grid.step}
        return self._evaluate("query_range", {"query": query, **times})

    def query(self, query: str, time: float) -> list[float]:
        """The values of an instant vector."""
        with self._reading():
            rows = self._library.custom_query(query, {"time": time})
            return [float(row["value"][1]) for row in rows or []]

    def metric_names(self, start: int, end: int) -> list[str]:
        with self._reading():
            names = self._library.all_metrics({"start": start, "end": end})
            return msgspec.convert(names or [], list[str])

    def label_names(self, metric: str, start: int, end: int) -> list[str]:
        with self._reading():
            names = self._library.get_label_names({"match[]": metric, "start": start, "end": end})
            return msgspec.convert(names, list[str])

    def metadata(self, metric: str = "") -> dict[str, dict[str, str]]:
        """The `type` and `help` of one metric or of all, as the first of its targets gives them."""
        with self._reading():
            entries = self._library.get_metric_metadata(metric)
            return {entry["metric_name"]: entry for entry in reversed(entries)}

    def status(self, page: str) -> Any:
        """A page such as `flags`, for which the library has no call."""
        with self._reading():
            return self._data("GET", f"status/{page}", {})

    def unreadable(self) -> SourceError:
        return SourceError(
            f"{self.origin} sent something other than a whole Prometheus reply. "
            "Check `url`, and any proxy or login page in front of the server"
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (msgspec.DecodeError, ValueError, LookupError, TypeError, AttributeError):
            raise self.unreadable() from None

    def _data(self, method: str, path: str, params: Mapping[str, Any]) -> Any:
        """Every small call passes here. The library would drop the warnings."""
        if path == "query":
            body = self._evaluate(path, params)
        else:
            body = self._ask(method, path, params=params)
        reply = msgspec.json.decode(body, type=_Envelope)
        for warning in sorted(set(reply.warnings or []) - self._warned):
            self._warned.add(warning)
            log.warning("%s warns: %s", self.origin, printable(warning))
        return reply.data

    def _evaluate(self, path: str, form: Mapping[str, Any]) -> bytes:
        """By POST, since long queries outgrow a URL."""
        dialect = self._dialect = self._dialect or self._detect()
        try:
            return self._ask("POST", path, data={**PARAMETERS[dialect], **self._params, **form})
        except _UnknownParameterError:
            if not (self._detects and PARAMETERS[dialect]):
                raise
        self._dialect = "prometheus"
        return self._evaluate(path, form)

    def _detect(self) -> Dialect:
        reply = self._send("GET", "status/buildinfo", retry_if=lambda _: False)
        return recognise(reply.body) if reply.ok else "auto"

    def _ask(self, method: str, path: str, **arguments: Any) -> bytes:
        reply = self._send(
            method,
            path,
            retry_if=lambda reply: is_busy(reply) and not _TOO_MUCH.search(reply.body),
            **arguments,
        )
        if not reply.ok:
            raise self._refusal(reply)
        return reply.body

    def _send(self, method: str, path: str, **arguments: Any) -> Reply:
        try:
            return self._client.request(
                method, f"/api/v1/{path}", headers=self._headers, **arguments
            )
        except ReplyTooLargeError as error:
            raise TooMuchError(str(error)) from None
        except HttpError as error:
            raise SourceError(str(error)) from None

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
        if reply.status == 400 and _UNKNOWN_PARAMETER in reply.body:
            return _UnknownParameterError(f"{cause}. Check the source's `params` and `dialect`")
        if b"no org id" in reply.body:
            return SourceError(f"{cause}. Set the source's `tenant`")
        if said and reply.status in (400, 422):
            return BadQueryError(f"{cause}. Correct the job's `query`")
        if reply.status == 404:
            return SourceError(f"{cause}. `url` must be the address that comes before /api/v1")
        return SourceError(f"{cause}. {reply.cure()}")
