"""Proposing jobs and a rule file for `normalcy init`."""

import re
from collections.abc import Iterator, Sequence

from normalcy.plugin import MINUTE
from normalcy.plugin.discovery import Discovery, Preset, Proposal
from normalcy_plugins.sources.prometheus.api import PrometheusApi
from normalcy_plugins.sources.prometheus.discovery.build_info import build_info
from normalcy_plugins.sources.prometheus.discovery.catalogue import Catalogue
from normalcy_plugins.sources.prometheus.discovery.others import groupings, other_jobs, tidy
from normalcy_plugins.sources.prometheus.discovery.rule_loading import rule_loading

_MATCHES_A_PRESET = 6
_STATUS_LABELS = ("code", "status", "status_code", "response_code", "http_response_status_code")
_OF_PRESETS = re.compile(r"(node|container|machine|cadvisor|kube|pg|collectd)_")
_OF_MONITORING = re.compile(
    r"(go|process|python|promhttp|prometheus|alertmanager|scrape|net_conntrack|vm|thanos)_|up$"
)
_PLACEHOLDER = Proposal(
    "targets_up",
    "The server has no samples from the last day. Run `normalcy init` again when "
    "it has. This counts the targets that answer.",
    [{"query": "sum(up) or vector(0)", "direction": "below"}],
    family="A placeholder",
    placeholder=True,
)


def discover(api: PrometheusApi, presets: Sequence[Preset], now: int) -> Discovery:
    catalogue = Catalogue(api, now)
    watched = [name for name in catalogue.names if not _OF_MONITORING.match(name)]
    known = {name for preset in presets for name in watched if re.fullmatch(preset.metric, name)}
    unknown = [name for name in watched if not (name in known or _OF_PRESETS.match(name))]
    return Discovery(
        (one for preset in presets for one in _adapted(preset, watched, catalogue)),
        other_jobs(unknown, catalogue),
        [other_jobs(sorted(set(catalogue.names) - set(unknown)), catalogue), [_PLACEHOLDER]],
        {**rule_loading(api), "build_info": build_info(catalogue)},
    )


def _adapted(preset: Preset, names: Sequence[str], catalogue: Catalogue) -> Iterator[Proposal]:
    """Shorter names come first, so `requests_total` wins over `request_duration_seconds_count`."""
    matches = filter(None, map(re.compile(preset.metric).fullmatch, sorted(names, key=len)))
    for match in list(matches)[:_MATCHES_A_PRESET]:
        if not (metric := catalogue.describe(match[0])):
            continue
        status = next((label for label in _STATUS_LABELS if label in metric.labels), None)
        if status is None and "$status" in preset.keys["query"]:
            continue
        values = {"metric": metric.name, "window": metric.window, "status": status}
        values |= match.groupdict()
        variants = [{**values, "by": by, "whole": ""} for by in groupings(metric, preset.by)]
        if "$whole" in preset.keys["query"]:
            edge = catalogue.edge(metric)
            guarded = ({**v, "whole": _whole(metric.name, v["by"], *edge)} for v in variants)
            yield tidy(preset.propose(*guarded))
        # A metric that has only just begun has no whole window yet.
        yield tidy(preset.propose(*variants))


def _whole(metric: str, by: object, edge: int, rest: int) -> str:
    """Keeps a rate only if its group was scraped at both ends of the window.

    The test is of the group, since a pod that comes or goes rightly counts for part of a window.
    """
    last = f"{metric}[{_duration(edge)}]"
    return "".join(
        f" and on ({by}) count by ({by}) (count_over_time({samples}))"
        for samples in (last, f"{last} offset {_duration(rest)}")
    )


def _duration(seconds: int) -> str:
    return f"{seconds}s" if seconds % MINUTE else f"{seconds // MINUTE}m"
