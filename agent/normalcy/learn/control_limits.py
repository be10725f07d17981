"""Hourly rollups, and control limits for each hour of the day or of the week.

The textbook limits are mean ± 3 sd of a slot's hourly means. Taken literally they are left by 17%
of healthy hours when a slot has three values, and by about half of the samples within those
hours. Here they are prediction limits for one new sample instead:

    mean ± t(0.99865; dof) * sqrt(between * (1 + 1/n) + within)

`between` is the variance of the hourly means, and `within` that of the samples about them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from normalcy.stats.resolution import resolution
from normalcy.stats.slots import Slots
from normalcy.types.category import Bounds
from normalcy.types.series import HOUR, Bools, Floats, Grid, Ints

THREE_SIGMA = 0.9986501
"""The share of a normal distribution that lies under its mean plus three deviations."""

_ENOUGH_DOF = 8


@dataclass(frozen=True, eq=False)
class Rollup:
    """One entry for each local hour that has samples.

    `squares` sums the squared distances of an hour's samples from their mean. `fine` counts those
    samples, and is zero for an hour that holds only coarse averages.
    """

    time: Ints
    week_hour: Ints
    mean: Floats
    squares: Floats
    fine: Ints
    resolution: float

    def where(self, keep: Bools) -> Rollup:
        return Rollup(
            self.time[keep],
            self.week_hour[keep],
            self.mean[keep],
            self.squares[keep],
            self.fine[keep],
            self.resolution,
        )


@dataclass(frozen=True, eq=False)
class SlotLimits:
    """For each slot: its number of hourly means, their mean, and the distance to either limit.

    `reach` is NaN where it cannot be told.
    """

    count: Ints
    mean: Floats
    reach: Floats

    def at(self, slots: Ints) -> Bounds:
        """The limits of these slots. One that has none gets the envelope of all the others."""
        known = ~np.isnan(self.reach)
        lower, upper = self.mean - self.reach, self.mean + self.reach
        return (
            np.where(known, lower, lower[known].min())[slots],
            np.where(known, self.mean, self.mean[known].mean())[slots],
            np.where(known, upper, upper[known].max())[slots],
        )


def roll_up(values: Floats, coarse: Bools, grid: Grid, slots: Slots) -> Rollup | None:
    """Hourly means of a row. None if it has no samples."""
    positions = np.flatnonzero(~np.isnan(values))
    if not len(positions):
        return None
    values, fine = values[positions], ~coarse[positions]
    times = grid.start + grid.step * positions
    # Telling hours apart by when they began keeps the two that share a name in autumn separate.
    began = times - slots.second[positions] % HOUR
    firsts = np.flatnonzero(np.diff(began, prepend=began[0] - 1))
    counts = np.diff(firsts, append=len(values))
    mean = np.add.reduceat(values, firsts) / counts
    squares = np.add.reduceat((values - np.repeat(mean, counts)) ** 2 * fine, firsts)
    first = positions[firsts]
    week_hour = slots.weekday[first] * 24 + slots.hour[first]
    fine_counts = np.add.reduceat(fine, firsts, dtype=np.int64)
    return Rollup(began[firsts], week_hour, mean, squares, fine_counts, resolution(values))


def slot_limits(hours: Rollup, size: int) -> SlotLimits:
    """Limits for the 24 hours of the day or the 168 of the week, as `size` says.

    Coarse hours count towards a slot's mean, but towards neither variance.
    """
    slot = hours.week_hour % size

    def total(weights: Floats | Ints | Bools) -> Floats:
        return np.bincount(slot, weights, size).astype(np.float64)

    count = np.bincount(slot, minlength=size)
    n = np.maximum(count, 1)
    mean = total(hours.mean) / n
    is_fine = hours.fine > 0
    between, between_dof = _pooled(
        total((hours.mean - mean[slot]) ** 2 * is_fine), total(is_fine) * (n - 1) / n
    )
    between *= 1 + 1 / n
    samples = total(hours.fine)
    within, within_dof = _pooled(total(hours.squares), samples)
    within_dof *= 1 - is_fine.sum() / max(samples.sum(), 1)

    variance = between + within
    known = (count > 0) & (between_dof >= 1)
    share = np.divide(between, variance, out=np.ones(size), where=variance > 0)
    # Welch and Satterthwaite's degrees of freedom for a sum of two variances.
    dof = 1 / (share**2 / np.maximum(between_dof, 1) + (1 - share) ** 2 / np.maximum(within_dof, 1))
    reach = np.maximum(three_sigma_t(dof) * np.sqrt(variance), hours.resolution)
    return SlotLimits(count, mean, np.where(known, reach, np.nan))


def three_sigma_t(dof: Floats) -> Floats:
    """The multiple of an estimated deviation that is exceeded as rarely as three true ones."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(dof, THREE_SIGMA), dtype=np.float64)


def _pooled(squares: Floats, dof: Floats) -> tuple[Floats, Floats]:
    """Each slot's variance and its degrees of freedom, borrowing from neighbours until enough.

    If half a day on either side is not enough, all slots are pooled. A slot keeps its own variance
    if that is larger, so that quiet hours do not narrow a busy one.
    """
    own = np.divide(squares, dof, out=np.zeros(len(dof)), where=dof > 0)
    pooled_squares, pooled_dof = squares.copy(), dof.copy()
    for distance in range(1, 12):
        short = pooled_dof < _ENOUGH_DOF
        if not short.any():
            break
        for shift in (distance, -distance):
            pooled_squares += short * np.roll(squares, shift)
            pooled_dof += short * np.roll(dof, shift)
    short = pooled_dof < _ENOUGH_DOF
    pooled_squares[short], pooled_dof[short] = squares.sum(), dof.sum()
    pooled = np.divide(pooled_squares, pooled_dof, out=np.zeros(len(dof)), where=pooled_dof > 0)
    return np.maximum(own, pooled), pooled_dof


def has_repeats(limits: SlotLimits, needed: int) -> bool:
    """Whether nine in ten of the slots that have values have limits from `needed` values."""
    usable = (limits.count >= needed) & ~np.isnan(limits.reach)
    return bool(usable.any() and usable.sum() >= 0.9 * np.count_nonzero(limits.count))
