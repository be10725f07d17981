"""Medians and quantiles along the last axis, skipping NaN. They are NaN where nothing is left.

NumPy's own `nanmedian` takes many times as long on rows this short.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from normalcy.types.series import Floats, Ints

# Sorting costs the same for each row. A network costs little for each row, but much to begin.
_NETWORK_SIZE = 32
_NETWORK_ROWS = 4000


def ranked(values: Floats, *shares: float) -> list[tuple[Floats, Floats]]:
    """For each share, the values just below and just above that quantile."""
    size = values.shape[-1]
    many = size <= _NETWORK_SIZE and values.size >= _NETWORK_ROWS * size
    table, order = _by_network(values) if many else _by_sorting(values)
    # NaN sorts last, so only the rows that end in one have ranks of their own.
    short = np.isnan(table[order[-1]]).nonzero()[0]
    if len(short):
        if many:
            missing = np.isnan(table).view(np.uint8).sum(axis=0, dtype=np.uint8)[short]
        else:
            missing = np.isnan(table.T[short]).sum(axis=1)
        last = np.maximum(size - 1 - missing.astype(np.int64), 0)
    found = []
    for share in shares:
        rank = share * (size - 1)
        below, above = table[order[math.floor(rank)]].copy(), table[order[math.ceil(rank)]].copy()
        if len(short):
            ranks = share * np.arange(size)
            below[short] = table[order[ranks.astype(np.int64)][last], short]
            above[short] = table[order[np.ceil(ranks).astype(np.int64)][last], short]
        found.append((below.reshape(values.shape[:-1]), above.reshape(values.shape[:-1])))
    return found


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    return [(below + above) / 2 for below, above in ranked(values, *shares)]


def median(values: Floats) -> Any:
    """A number for one row, and otherwise an array."""
    if values.ndim > 1:
        return quantiles(values, 0.5)[0]
    known = values[~np.isnan(values)]
    known.sort()
    return (known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


def quantile_of(values: Floats, share: float) -> float:
    """The value at or just below a quantile of all the values, or 0 if there is none."""
    known = values[~np.isnan(values)]
    known.sort()
    return float(known[int(share * (len(known) - 1))]) if len(known) else 0.0


def _by_sorting(values: Floats) -> tuple[Floats, Ints]:
    """A table with a column for each row of `values`, and which of its rows holds each rank."""
    ordered = values.copy()
    ordered.sort()
    return ordered.reshape(-1, values.shape[-1]).T, np.arange(values.shape[-1])


def _by_network(values: Floats) -> tuple[Floats, Ints]:
    """The same, by comparing whole columns. The table has one row to spare."""
    size = values.shape[-1]
    table = np.empty((size + 1, *values.shape[:-1]), values.dtype)
    table[:size] = np.moveaxis(values, -1, 0)
    table = table.reshape(size + 1, -1)
    rows, order, spare = list(table), list(range(size)), size
    for first, second in _network(size):
        np.fmin(rows[order[first]], rows[order[second]], out=rows[spare])
        np.maximum(rows[order[first]], rows[order[second]], out=rows[order[second]])
        order[first], spare = spare, order[first]
    table[spare] = 0
    return table, np.array(order)


@cache
def _network(size: int) -> list[tuple[int, int]]:
    """The comparisons of Batcher's odd-even merge sort."""
    powers = [2**n for n in range(size.bit_length()) if 2**n < size]
    return [
        (first, first + apart)
        for run in powers
        for apart in reversed(powers[: run.bit_length()])
        for start in range(apart % run, size - apart, 2 * apart)
        for first in range(start, min(start + apart, size - apart))
        if first // (2 * run) == (first + apart) // (2 * run)
    ]
