"""Jobs for the counters, histograms, summaries and gauges that no preset knows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest

from normalcy.plugin.discovery import Keys, Proposal, job_name
from normalcy.plugin.metrics import is_plain
from normalcy_plugins.sources.prometheus.discovery.catalogue import Catalogue, Metric

_NO_MEASURE = re.compile(
    r"_(info|created|version|enabled|gsum|gcount)$|timestamp|(start|boot|last\w*)_time|uptime"
)
_TELLING = re.compile(r"request|error|fail|latency|duration|queue|order|message|lag|connection")
_BAD_WHEN_HIGH = re.compile(r"error|fail|timeout|drop|reject|retr(y|ies)|latency|duration|_lag")
_LEVELS = re.compile(r"_(bytes|ratio|percent|used|usage|size|celsius)$|:")
_CHURNING = re.compile(r"le|pod(_\w+)?|(\w+_)?(id|uid|uuid|ip|pid|hash)|image|version|revision")
_OWNERS = ("namespace", "job", "service", "app")
_UNITS = {"bytes": "bytes", "seconds": "seconds", "ratio": "ratio", "percent": "percent"}


def other_jobs(names: Sequence[str], catalogue: Catalogue) -> Iterator[Proposal]:
    """One metric of each application in turn, so that none crowds the others out."""
    present = set(catalogue.names)
    applications = defaultdict(list)
    for name in sorted(names, key=lambda name: not _TELLING.search(name)):
        if not (_NO_MEASURE.search(name) or _is_part(name, present)):
            applications[name.partition("_")[0]].append(name)
    for name in filter(None, chain.from_iterable(zip_longest(*applications.values()))):
        if metric := catalogue.describe(name):
            yield tidy(_proposal(metric, catalogue, present))


def groupings(metric: Metric, choices: Iterable[Iterable[str]]) -> list[str]:
    """Each choice of labels, without those that the metric lacks."""
    found = (", ".join(label for label in by if label in metric.labels) for by in choices)
    return list(dict.fromkeys(found))


def tidy(proposal: Proposal) -> Proposal:
    variants = [{**k, "query": k["query"].replace(" by () ", "")} for k in proposal.variants]
    return replace(proposal, variants=variants)


def _is_part(name: str, present: set[str]) -> bool:
    """A histogram is proposed for its `_bucket`, and a summary for its `_sum`."""
    base, _, ending = name.rpartition("_")
    if ending == "sum":
        return f"{base}_bucket" in present
    return f"{base if ending == 'count' else name}_sum" in present


def _proposal(metric: Metric, catalogue: Catalogue, present: set[str]) -> Proposal:
    base = re.sub(r"_(total|bucket|sum)$", "", metric.name)
    metadata = catalogue.metadata.get(metric.name) or catalogue.metadata.get(base) or {}
    unit = _UNITS.get(base.rpartition("_")[2], "")
    kind = _kind(metric, metadata.get("type", "unknown"), catalogue, present)
    rate = f"rate({metric.name}[{metric.window}])"

    def variant(by: str) -> Keys:
        buckets = ", ".join(filter(None, [by, "le" if "le" in metric.labels else ""]))
        keys: dict[str, object] = {
            "query": {
                "counter": f"sum by ({by}) ({rate})",
                "histogram": f"histogram_quantile(0.95, sum by ({buckets}) ({rate}))",
                "summary": f"sum by ({by}) ({rate}) / "
                f"sum by ({by}) (rate({base}_count[{metric.window}]))",
                "gauge": f"avg by ({by}) ({metric.name})",
            }[kind]
        }
        if shown := ("bytes/s" if unit == "bytes" else "/s") if kind == "counter" else unit:
            keys["unit"] = shown
        if _BAD_WHEN_HIGH.search(base):
            keys["direction"] = "above"
        return keys | {"min_relative_deviation": 0.1}

    # An `instance` beside a `pod` is the pod's address, and changes with it.
    churning = {"instance"} if "pod" in metric.labels else set()
    stable = [
        label
        for label in sorted(metric.labels - churning)
        if is_plain(label) and not _CHURNING.fullmatch(label)
    ]
    hosts = [label for label in stable if label in (*_OWNERS, "instance")]
    choices = groupings(metric, [stable, hosts, _OWNERS, ["job"], []])
    what = {
        "counter": "A counter, as a rate.",
        "histogram": "A histogram's 95th percentile.",
        "summary": "A summary's mean.",
        "gauge": "A gauge.",
    }[kind]
    said = str(metadata.get("help", ""))[:200].strip().rstrip(".")
    return Proposal(job_name(base), f"{said}. {what}" if said else what, [*map(variant, choices)])


def _kind(metric: Metric, declared: str, catalogue: Catalogue, present: set[str]) -> str:
    """By the server's metadata, or else the name, or else how the samples behave."""
    name = metric.name
    if declared == "histogram" or (name.endswith("_bucket") and "le" in metric.labels):
        return "histogram"
    if name.endswith("_sum") and f"{name.removesuffix('_sum')}_count" in present:
        return "summary"
    if declared in ("counter", "gauge"):
        return declared
    grows = name.endswith("_total") or (not _LEVELS.search(name) and catalogue.only_grows(metric))
    return "counter" if grows else "gauge"
