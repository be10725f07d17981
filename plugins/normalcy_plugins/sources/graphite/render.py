"""Requests to Graphite's render API."""

import json
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from normalcy.plugin import MINUTE, NAME_LABEL, Floats, Ints, Series, SourceError
from normalcy.plugin.http import HttpClient, HttpError, Reply, is_busy

_TAGGED = re.compile(r"[^;()]+(;[^;=]+=[^;]+)+")
_CARBONAPI_HEADERS = {"x-ctx-carbonapi-uuid", "x-carbonapi-uuid"}
_SETTLED_AFTER = 10 * MINUTE  # newer points still change, and the next run fetches them again

WHOLE_ANSWERS = "Set `requireSuccessAll: true` under `upstreams` in carbonapi's configuration"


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

    def __init__(self, client: HttpClient, confirm: bool | None = None) -> None:
        self.origin = client.origin
        self.doubts_carbonapi = False
        self._client = client
        self._confirm = confirm

    def render(self, targets: Sequence[str], start: int, end: int) -> dict[str, Trace]:
        """The points in `[start, end)`, by the name that the server gives each series.

        carbonapi leaves out a store that fails or is slow, and nothing in its reply says so.
        Only a second reply can show it.
        """
        form = {"target": targets, "from": start - 1, "until": end - 1, "format": "json"}
        traces = self._render(form)
        if self._confirms and not _agree(traces, self._render(form)):
            raise SourceError(
                f"{self.origin} gave two different answers about the same past, so one lacks part "
                f"of the data. Check the stores behind it. {WHOLE_ANSWERS}, "
                "and then `confirm_replies: false` on the source"
            )
        return traces

    @property
    def _confirms(self) -> bool:
        return self._confirm or self.doubts_carbonapi

    def _render(self, form: Mapping[str, object]) -> dict[str, Trace]:
        body = self._ask("POST", "/render", data={**form, "noCache": 1} if self._confirms else form)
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
        if self._confirm is None and _CARBONAPI_HEADERS & set(map(str.lower, reply.headers)):
            self.doubts_carbonapi = True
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


def _agree(first: Mapping[str, Trace], second: Mapping[str, Trace]) -> bool:
    """Whether they differ only as the passing of time explains."""
    settled = time.time() - _SETTLED_AFTER
    for name in first.keys() | second.keys():
        one = first.get(name) or second[name]
        missing = Trace(one.times, np.full(len(one.times), np.nan))
        a, b = first.get(name, missing), second.get(name, missing)
        if a.step != b.step:  # the start has just aged into another archive
            continue
        times, in_a, in_b = np.intersect1d(a.times, b.times, return_indices=True)
        old = times + (a.step or 0) <= settled
        if not np.allclose(a.values[in_a[old]], b.values[in_b[old]], atol=0, equal_nan=True):
            return False
    return True


def _is_crash(reply: Reply) -> bool:
    """graphite-web answers some mistakes in a target with a traceback."""
    return reply.status == 500 and b"Traceback" in reply.body


def _worth_repeating(reply: Reply) -> bool:
    return is_busy(reply) and not _is_crash(reply)
