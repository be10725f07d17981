"""Finding the metrics whose labels change with a deploy."""

import re

from normalcy_plugins.sources.prometheus.discovery.catalogue import Catalogue

_BUILD_INFO = re.compile(r"(.*_)?build_info")
_OF_TOOLS = re.compile(r"(go|prometheus|alertmanager|thanos)_|.*exporter_")
_MOST = 30


def build_info(catalogue: Catalogue) -> dict[str, frozenset[str]]:
    """The labels of each. Applications come before tools."""
    names = filter(_BUILD_INFO.fullmatch, catalogue.names)
    chosen = sorted(names, key=lambda name: bool(_OF_TOOLS.match(name)))[:_MOST]
    return {one.name: one.labels for one in filter(None, map(catalogue.describe, chosen))}
