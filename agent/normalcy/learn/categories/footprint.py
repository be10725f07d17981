"""The footprint: a cumulative histogram for each part of each local day."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from normalcy.learn.categories.whiskers import quantile
from normalcy.stats.slots import local_slots
from normalcy.types.category import Sample
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, Bools, Ints

Shares: TypeAlias = np.ndarray[Any, np.dtype[np.float32]]

CLOSENESS = 0.2
"""Two columns are similar up to this root-mean-square difference."""

_COLUMN_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class Footprint:
    """`shares[level, day, part]` is the share of a column's samples at or under that level.

    It is NaN for an empty column. `column` gives each sample's `day * parts + part`.
    """

    shares: Shares
    column: Ints

    @property
    def days(self) -> int:
        return int(self.shares.shape[1])

    @property
    def parts(self) -> int:
        return int(self.shares.shape[2])

    @property
    def filled(self) -> Bools:
        filled: Bools = ~np.isnan(self.shares[0])
        return filled

    def similar_days(self, days: Ints | slice) -> Bools:
        """`[part, i, j]`: whether that part of the i-th of `days` resembles that of the j-th."""
        columns = np.ascontiguousarray(self.shares[:, days].transpose(2, 1, 0))
        norms = np.einsum("pdl,pdl->pd", columns, columns)
        squares = columns @ np.ascontiguousarray(-2 * columns.transpose(0, 2, 1))
        squares += norms[:, :, None]
        squares += norms[:, None, :]
        return self.close(squares)

    def close(self, squares: Shares) -> Bools:
        """Whether sums of squared differences are small enough. They are not for empty columns."""
        return squares <= CLOSENESS**2 * len(self.shares) + 1e-5


def footprint(sample: Sample, plan: Plan, levels: list[float] | None = None) -> Footprint:
    """Columns are hours, or up to three hours if samples are few. Levels are deciles by default."""
    levels = levels or [quantile(sample.ordered, tenth / 10) for tenth in range(1, 10)]
    parts = next((n for n in (24, 12) if n * _COLUMN_SAMPLES * sample.grid.step <= DAY), 8)
    slots = local_slots(sample.grid, plan.timezone, plan.holidays)
    day = slots.day[sample.positions]
    day -= day.min()
    days = int(day.max()) + 1
    column = day * parts + slots.hour[sample.positions] // (24 // parts)

    rank = np.zeros(len(column), np.uint8)
    for level in levels:
        rank += (sample.values > level).view(np.uint8)
    size = days * parts
    counts = np.bincount(rank.astype(np.int64) * size + column, minlength=(len(levels) + 1) * size)
    under = np.tri(len(levels) + 1, dtype=np.float32) @ counts.reshape(-1, size).astype(np.float32)
    totals = np.where(under[-1] > 0, under[-1], np.float32("nan"))
    shares = (under[:-1] / totals).astype(np.float32, copy=False)
    return Footprint(shares.reshape(len(levels), days, parts), column)
