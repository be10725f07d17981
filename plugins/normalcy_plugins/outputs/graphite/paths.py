"""Where a series' bounds are kept in Graphite."""

import hashlib
import re

from normalcy.plugin import NAME_LABEL, Series

_NOT_IN_NODE = re.compile(r"[^\w:-]+", re.ASCII)
_NOT_IN_VALUE = re.compile(r"[^\w:./-]+|\.(?=\.|\Z)", re.ASCII)  # a target has no empty node
_LONGEST_PART = 200  # a node is a file name
_LONGEST_NAME = 1000


def bound_path(prefix: str, job: str, series: Series, bound: str) -> str:
    """`prefix.job.the.series.bound`, with any labels as tags. No two series share a path."""
    name = series.get(NAME_LABEL)
    nodes = name.split(".") if len(name) <= _LONGEST_NAME else [name]
    path = ".".join(_safe(node) for node in [job, *(nodes if name else []), bound])
    tags = sorted(
        # Graphite keeps the path itself in the tag `name`.
        f";{_marked(key, key) if key == 'name' else _safe(key)}={_safe(value, _NOT_IN_VALUE)}"
        for key, value in series.labels
        if key != NAME_LABEL
    )
    return f"{prefix}.{path}{''.join(tags)}"


def _safe(text: str, forbidden: re.Pattern[str] = _NOT_IN_NODE) -> str:
    """Text that needs no change stays as it is."""
    plain = forbidden.sub("_", text)[:_LONGEST_PART]
    return text if text and plain == text else _marked(plain, text)


def _marked(plain: str, original: str) -> str:
    digest = hashlib.sha256(original.encode(errors="surrogatepass")).hexdigest()
    return f"{plain.strip('_')}_{digest[:10]}"
