"""Requests to Graphite's render API."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from normalcy.plugin import NAME_LABEL, Floats, Ints, Series, SourceError
from normalcy.plugin.http import HttpClient, HttpError, Reply, is_busy

_TAGGED = re.compile(r"[^;()]+(;[^;=]+=[^;]+)+")


@dataclass(frozen=True, eq=False)
class Trace:
    """One series of a reply, at the step of the archive that answered. Gaps are NaN."""

    times: Ints
    values: Floats

    @property
    def step(self) -> int | None:
        """A reply does not state it, so one point cannot show it."""
        return int(self.times[1] - self.times[0]) if len(self.times) > 1 else None


def series_of(target: str) -> Series:
    """The tags of `name;dc=east` become labels. Any other target is known by its name."""
    if _TAGGED.fullmatch(target):
        name, *tags = target.split(";")
        return Series.of({**dict(tag.split("=", 1) for tag in tags), NAME_LABEL: name})
    return Series.named(target)


class RenderApi:
    """One server's `/render`. Threads may share it."""

    def __init__(self, client: HttpClient) -> None:
        self.origin = client.origin
        self._client = client

    def render(self, targets: Sequence[str], start: int, end: int) -> dict[str, Trace]:
        """The points in `[start, end)`, by the name that the server gives each series."""
        form = {"target": targets, "from": start - 1, "until": end - 1, "format": "json"}
        body = self._ask("POST", "/render", data=form)
        try:
            # Unlike faster decoders, this one takes the 1e9999 and Infinity that Graphite writes.
            rows = [(str(row["target"]), _trace(row)) for row in json.loads(body)]
        except (ValueError, TypeError, LookupError):
            raise self.unreadable() from None
        traces: dict[str, Trace] = {}
        for name, trace in rows:
            if traces.setdefault(name, trace) is not trace:
                raise SourceError(
                    f'the query gives several series named "{name}". '
                    "Tell them apart with aliasByNode() or aliasByTags()"
                )
        return traces

    def get(self, path: str, **params: str) -> Any:
        """A JSON reply, such as that of `/metrics/find`."""
        try:
            return json.loads(self._ask("GET", path, params=params))
        except ValueError:
            raise self.unreadable() from None

    def unreadable(self) -> SourceError:
        return SourceError(
            f"{self.origin} sent something other than a whole Graphite reply. "
            "Check `url`, and any proxy or login page in front of the server"
        )

    def _ask(self, method: str, path: str, **arguments: Any) -> bytes:
        try:
            reply = self._client.request(method, path, retry_if=_worth_repeating, **arguments)
        except HttpError as error:
            raise SourceError(str(error)) from None
        if not reply.ok:
            wrong_query = reply.status == 400 or _is_crash(reply)
            cure = "Check the job's `query`" if wrong_query else reply.cure()
            raise SourceError(f"{self.origin} answered {reply.excerpt()}. {cure}")
        return reply.body


def _trace(row: Any) -> Trace:
    values, times = np.array(row["datapoints"], np.float64).reshape(-1, 2).T
    if not (np.isfinite(times).all() and (np.diff(times) >= 1).all()):
        raise ValueError("times do not increase")
    return Trace(times.astype(np.int64), np.where(np.isfinite(values), values, np.nan))


def _is_crash(reply: Reply) -> bool:
    """graphite-web answers some mistakes in a target with a traceback."""
    return reply.status == 500 and b"Traceback" in reply.body


def _worth_repeating(reply: Reply) -> bool:
    return is_busy(reply) and not _is_crash(reply)
