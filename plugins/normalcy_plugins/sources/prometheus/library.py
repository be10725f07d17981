"""prometheus-api-client, with its requests sent by us."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

from prometheus_api_client.prometheus_connect import PrometheusConnect
from requests import Session

Ask: TypeAlias = Callable[[str, str, Mapping[str, Any]], Any]
"""From a method, a path below `/api/v1/` and parameters, to the `data` of the reply."""


def connect(ask: Ask) -> PrometheusConnect:
    """It is told no address and no login, so it can neither leak them nor connect by itself."""
    return PrometheusConnect(url="", session=cast(Session, _Session(ask)))


@dataclass(frozen=True)
class _Response:
    """Always a success, since `ask` raises a better error than the library would."""

    data: Any
    status_code: int = 200

    def json(self) -> dict[str, Any]:
        return {"data": self.data}


class _Session:
    """As much of a `requests.Session` as the library uses."""

    verify = cert = None

    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def mount(self, *_: object) -> None:
        """The library's retries would come on top of ours, and know no deadline."""

    def request(self, method: str, url: str, params: Mapping[str, Any], **_: object) -> _Response:
        return _Response(self._ask(method, url.removeprefix("/api/v1/"), params))
