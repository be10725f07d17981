"""For sources: cutting a long fetch into pieces, and refusing a query with too many series."""

from normalcy.config.fetching import cut, limit_series, piece_span

__all__ = ["cut", "limit_series", "piece_span"]
