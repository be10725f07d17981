"""Choosing the part of a ragged history from which joint models can be fitted."""

import numpy as np

from normalcy.types.series import Bools, Floats, Ints

_LONGEST_BRIDGE = 3


def finite(values: Floats) -> Floats:
    """Without the values whose squares would overflow, which no real metric has."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def varies(values: Floats) -> Bools:
    """For each row: whether it moves by more than rounding. One that is all missing does not."""
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    moving: Bools = high - low > 1e-9 * np.maximum(np.abs(low), np.abs(high))
    return moving


def fittable(values: Floats, reach: int = 1) -> tuple[Ints, Floats]:
    """Rows that vary and are known together for half of the time, and their values.

    Together means for `reach` samples in a row. If too few times are complete, short gaps are
    bridged, and then the rows with the most gaps give way. The other times are wholly missing.
    """
    rows = np.flatnonzero(varies(values))
    values = values[rows]
    wanted = _known(values, reach).any(axis=0).sum() / 2
    if _known(values, reach).all(axis=0).sum() < wanted:
        values = np.array([_bridged(row) for row in values])
    known = _known(values, reach)
    order = np.argsort(-known.sum(axis=1), kind="stable")
    complete = np.logical_and.accumulate(known[order], axis=0).sum(axis=1)
    kept = np.sort(order[complete >= wanted])
    values = np.where(np.isnan(values[kept]).any(axis=0), np.nan, values[kept])
    moving = varies(values)
    return rows[kept][moving], values[moving]


def complete_times(values: Floats) -> Floats:
    complete: Floats = values[:, ~np.isnan(values).any(axis=0)]
    return complete


def _known(values: Floats, reach: int) -> Bools:
    present = ~np.isnan(values)
    known = present.copy()
    for lag in range(1, reach):
        known[:, lag:] &= present[:, :-lag]
    return known


def _bridged(row: Floats) -> Floats:
    at, known = np.arange(len(row)), np.flatnonzero(~np.isnan(row))
    gap = np.diff(known, prepend=-len(row), append=2 * len(row))[np.searchsorted(known, at)] - 1
    return np.where(gap <= _LONGEST_BRIDGE, np.interp(at, known, row[known]), row)
