"""A quick look at a whole block, to find the series that no special category could claim.

Each test is a loose form of a category's own. A series that passes one gets the full tests.
"""

import numpy as np

from normalcy.learn.categories.density import DENSE
from normalcy.learn.categories.variability import described
from normalcy.stats.ranks import quantiles
from normalcy.stats.resolution import resolutions
from normalcy.types.series import WEEK, Bools, Floats, Grid

_LOOKED_AT = 600
_FEW_VALUES = 25
_TRENDING = 0.25
_VALLEY = 3

# Multiples of the golden ratio fill the unit interval evenly, and keep step with no period.
_SPREAD = np.arange(_LOOKED_AT) * (5**0.5 - 1) / 2 % 1


def plainly_regular(values: Floats, grid: Grid, periodic: Bools) -> list[tuple[str, str] | None]:
    """For each row, its category of variability and why, or None if it may have another."""
    present = ~np.isnan(values)
    first, stop = present.argmax(axis=1), grid.count - present[:, ::-1].argmax(axis=1)
    span = stop - first - 1
    dense = (span * grid.step > WEEK) & (present.sum(axis=1) > (1 - DENSE / 2) * span)
    rows = np.arange(len(values))[:, None]
    at = (first[:, None] + np.sort(_SPREAD) * span[:, None]).astype(np.int64)
    sample = values[rows, at]
    ordered = np.sort(sample)
    count = np.count_nonzero(~np.isnan(ordered), axis=1)[:, None]
    marks = ordered[rows, (np.linspace(0.025, 0.975, 39) * (count - 1)).astype(np.int64)]
    resolution, spread = resolutions(ordered), marks[:, 29] - marks[:, 9]

    few = np.count_nonzero(np.diff(ordered) > 0, axis=1) < _FEW_VALUES
    low, high = quantiles(sample[:, -_LOOKED_AT // 4 :], 0.25, 0.75)
    constant = np.minimum(spread, high - low) < 2 * resolution
    other = (_SPREAD * _LOOKED_AT).astype(np.int64)
    rises = np.sign(sample - sample[:, other]) * np.sign(np.arange(_LOOKED_AT) - other)
    trending = np.abs(np.nan_to_num(rises).mean(axis=1)) > _TRENDING
    # Between two modes, equal shares of the values lie further apart than on both sides.
    gaps = np.diff(marks)
    left, right = np.minimum.accumulate(gaps, 1), np.minimum.accumulate(gaps[:, ::-1], 1)[:, ::-1]
    modes = ~periodic & (gaps > _VALLEY * np.maximum(left, right)).any(axis=1)

    low, high = quantiles(np.abs(values[rows, (at + 1) % grid.count] - sample), 0.25, 0.75)
    measures = 100 * (high - low) / np.maximum(spread, resolution)
    plain = dense & ~(few | constant | trending | modes) & np.isfinite(measures)
    return [described(one) if ok else None for one, ok in zip(measures, plain, strict=True)]
