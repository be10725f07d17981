"""Means, spreads and running medians that are silent about missing values."""

from typing import Any

import numpy as np

from normalcy.stats.ranks import median
from normalcy.types.series import Floats


def mean(values: Floats, axis: int = -1) -> Any:
    """The mean of what is not NaN, or NaN."""
    known = values == values
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis)


def spread(values: Floats) -> float:
    """The standard deviation, estimated from the median absolute deviation."""
    return float(1.4826 * median(np.abs(values - median(values))))


def folded(values: Floats, period: int) -> Floats:
    """A row for each period, the last one filled up with NaN."""
    return np.append(values, np.full(-len(values) % period, np.nan)).reshape(-1, period)


def running_median(values: Floats, width: int) -> Floats:
    """Centred, except at either end, where the window stops rather than shrinks."""
    width = min(width, len(values))
    windows = np.arange(len(values) - width + 1)[:, None] + np.arange(width)
    nearest = np.clip(np.arange(len(values)) - width // 2, 0, len(windows) - 1)
    smooth: Floats = median(values[windows])[nearest]
    return smooth
