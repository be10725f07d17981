"""For sources: fetching in pieces, and refusing a query with too many series."""

from normalcy.config.fetching import cut, limit_series, piece_span
from normalcy.net.background import prefetch

__all__ = ["cut", "limit_series", "piece_span", "prefetch"]
