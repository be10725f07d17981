"""The level that a series had just before each sample."""

import numpy as np

from normalcy.stats.ranks import median
from normalcy.types.series import Floats

# Overlapping windows are copied to be sorted, which for months of seconds would take gigabytes.
_SORTED_AT_ONCE = 2**18
# For a few hours of samples, copying the windows is quicker than setting up a view of them.
_GATHERED = 2**11


def recent_medians(values: Floats, count: int) -> Floats:
    """The median of the `count` samples before each, NaN where all of those are missing."""
    padded = np.concatenate([np.full(count, np.nan), values])
    if len(padded) * count <= _GATHERED:
        medians: Floats = median(padded[np.arange(len(values))[:, None] + np.arange(count)])
        return medians
    windows = np.lib.stride_tricks.sliding_window_view(padded, count)
    pieces = np.array_split(windows, 1 + windows.size // _SORTED_AT_ONCE)
    before: Floats = np.concatenate([median(piece) for piece in pieces])
    return before[:-1]


def jumps(values: Floats, step: int, window: int) -> Floats:
    """Each sample minus the median of the `window` before it."""
    return values - recent_medians(values, max(1, window // step))
