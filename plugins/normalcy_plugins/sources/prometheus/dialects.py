"""Telling the servers with Prometheus's API apart, and the parameters that only some take."""

from typing import Literal, TypeAlias

import msgspec

Dialect: TypeAlias = Literal["auto", "prometheus", "thanos", "victoriametrics"]

# Both would otherwise answer with part of the data while a store is down, and VictoriaMetrics
# from a cache that hides late samples.
_THANOS = {"partial_response": "false"}
_VICTORIA = {"deny_partial_response": "1", "nocache": "1"}

PARAMETERS: dict[Dialect, dict[str, str]] = {
    "prometheus": {},
    "thanos": _THANOS,
    "victoriametrics": _VICTORIA,
    # A proxy may hide which it is. A refused parameter shows, and a partial answer would not.
    "auto": _THANOS | _VICTORIA,
}


class _BuildInfo(msgspec.Struct):
    data: dict[str, object]


def recognise(build_info: bytes) -> Dialect:
    """By the reply of `status/buildinfo`. It stays `auto` if that does not tell."""
    try:
        build = msgspec.json.decode(build_info, type=_BuildInfo).data
    except (msgspec.DecodeError, UnicodeError):
        return "auto"
    version = str(build.get("version", ""))
    if not build or build == {"version": "2.24.0"}:  # what it pretends to be, for Grafana's sake
        return "victoriametrics"
    if version.startswith(("2.", "3.")) or "Mimir" in str(build.get("application")):
        return "prometheus"
    return "thanos" if version.startswith("0.") else "auto"
