"""The labels by which a series is known in rules, in alerts and on `/metrics`."""

import re
import zlib
from functools import cache

from normalcy.config.job import Job
from normalcy.types.series import NAME_LABEL, Series

JOB_LABEL = "normalcy_job"
METRIC_LABEL = "normalcy_metric"
REASON_LABEL = "normalcy_reason"
PART_LABEL = "normalcy_part"
GAP_LABEL = "normalcy_gap"
SLOT_LABEL = "normalcy_slot"
LINK = "normalcy_url"
"""The annotation that links an alert to its page."""
TIME_PARAMETER = "normalcy_at"
"""Carries the time in such a link, beside the alert's labels."""

_SET_BY_ALERTS = frozenset({"alertname", "alertstate", "alertgroup", "severity", "direction"})
# Prometheus 3 may add these. Arithmetic drops them, so they cannot be part of a join.
_METADATA = frozenset({"__type__", "__unit__"})
_ONE_METRIC = re.compile(r"\s*([a-zA-Z_:][\w:]*)\s*(?:\{[^{}]*\})?\s*")


def is_plain(name: str) -> bool:
    """Whether a label name can be written without quotes, as Prometheus 2 requires."""
    return name.isascii() and name.isidentifier()


def recorded_name(job: Job, name: str) -> str:
    """A label is renamed if a rule would overwrite it, which could make two series one."""
    if name == NAME_LABEL:
        return METRIC_LABEL
    if name.startswith("exported_") and recorded_name(job, name[9:]) != name[9:]:
        return f"exported_{name}"
    taken = name in _SET_BY_ALERTS or name in job.labels or name.startswith("normalcy_")
    return f"exported_{name}" if taken else name


def own_labels(job: Job, series: Series) -> dict[str, str]:
    """The labels that tell the series from the others of its job, under their original names."""
    implied = (NAME_LABEL, _only_metric(job.query))
    return {
        name: value
        for name, value in series.labels
        if value and name not in _METADATA and (name, value) != implied
    }


def recorded_labels(job: Job, series: Series) -> dict[str, str]:
    own = {recorded_name(job, name): value for name, value in own_labels(job, series).items()}
    return {JOB_LABEL: job.name, **own}


@cache
def served_name(recorded: str) -> str:
    """The name on `/metrics`. Scraping may set `instance`, `job` or any other, but not this."""
    if is_plain(recorded):
        return f"series_{recorded}"
    return f"series_{re.sub(r'[^a-zA-Z0-9]', '_', recorded)}_{zlib.crc32(recorded.encode()):08x}"


@cache
def _only_metric(query: str) -> str | None:
    match = _ONE_METRIC.fullmatch(query)
    return match[1] if match else None
