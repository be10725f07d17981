"""The unit in which samples are stored: one block of series over one UTC day.

Samples are rounded to 32-bit floats, about seven significant digits. Rounding again changes
nothing, so a chunk can be rewritten any number of times.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from normalcy.types.series import Bools, Floats, Ints

Singles: TypeAlias = np.ndarray[Any, np.dtype[np.float32]]


@dataclass(frozen=True, eq=False)
class Chunk:
    """A row for each slot of the block, up to the last one in use."""

    values: Singles
    coarse: Bools | None = None

    @classmethod
    def empty(cls, columns: int) -> Chunk:
        return cls(np.empty((0, columns), np.float32))

    def merged(self, rows: Ints, columns: slice, values: Floats, coarse: Bools | None) -> Chunk:
        """With newer samples laid over it. A gap erases nothing, and coarse never replaces fine."""
        shape = (max(len(self.values), int(rows.max()) + 1), self.values.shape[1])
        all_values, all_coarse = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
        all_values[: len(self.values)] = self.values
        if self.coarse is not None:
            all_coarse[: len(self.coarse)] = self.coarse
        with np.errstate(over="ignore"):
            new = values.astype(np.float32)
        old, old_coarse = all_values[rows, columns], all_coarse[rows, columns]
        taken = np.isfinite(new)
        if coarse is not None:
            taken &= ~coarse | old_coarse | np.isnan(old)
        all_values[rows, columns] = np.where(taken, new, old)
        if coarse is None and self.coarse is None:
            return Chunk(all_values)
        all_coarse[rows, columns] = np.where(taken, False if coarse is None else coarse, old_coarse)
        return Chunk(all_values, all_coarse if all_coarse.any() else None)

    def under(self, newer: Chunk) -> Chunk:
        """With its samples only where `newer` has gaps."""
        if not len(newer.values):
            return self
        rows = np.arange(len(newer.values))
        return self.merged(rows, slice(None), newer.values.astype(np.float64), newer.coarse)

    def only(self, columns: slice) -> Chunk:
        values = np.full_like(self.values, np.nan)
        values[:, columns] = self.values[:, columns]
        return self._reduced_to(values)

    def fits(self, rows: int, columns: int) -> bool:
        shape = self.values.shape
        in_shape = len(shape) == 2 and shape[0] <= rows and shape[1] == columns
        return in_shape and (self.coarse is None or self.coarse.shape == shape)

    def without(self, rows: Ints) -> Chunk:
        values = self.values.copy()
        values[rows[rows < len(values)]] = np.nan
        return self._reduced_to(values)

    def _reduced_to(self, values: Singles) -> Chunk:
        return Chunk(values, None if self.coarse is None else self.coarse & ~np.isnan(values))
