"""The smallest difference between a metric's values that means anything."""

import numpy as np

from normalcy.stats.ranks import median
from normalcy.types.series import Floats

_LOOKED_AT = 1024


def resolution(values: Floats) -> float:
    return float(resolutions(np.sort(thinned(values[None])))[0])


def thinned(values: Floats) -> Floats:
    """Enough of each row's samples to know their distribution by."""
    return values[:, :: values.shape[1] // _LOOKED_AT + 1]


def resolutions(ordered: Floats) -> Floats:
    """A positive floor for any spread of each sorted row.

    It is the spacing of values that lie on a lattice, as counts do, and at least a thousandth of
    their size. A series with too few distinct values to show a lattice gets a hundredth of its
    size at most, and one that is always zero a hundredth of a unit.
    """
    middle = np.count_nonzero(~np.isnan(ordered), axis=1) // 2
    size = np.nan_to_num(np.abs(ordered[np.arange(len(ordered)), middle]))
    gaps = _gaps(ordered)
    spacing = gaps.min(axis=1, initial=np.inf)
    constant = np.isinf(spacing)
    spacing[constant] = 1
    lattice = ~constant & (np.count_nonzero(gaps <= 1.01 * spacing[:, None], axis=1) >= 2)
    hundredth = np.where(size > 0, size, spacing) / 100
    apart = np.where(lattice, spacing, np.minimum(spacing, hundredth))
    found: Floats = np.where(constant, hundredth, np.maximum(apart, size / 1000))
    return found


def spacings(values: Floats) -> Floats:
    """For each row, the smallest difference between two of its values, or 0 for a constant."""
    smallest: Floats = _gaps(np.sort(values)).min(axis=1, initial=np.inf)
    return np.nan_to_num(smallest, posinf=0)


def rounding(values: Floats) -> float:
    """The unit that values are rounded to, or 0. A few far-apart values are no sign of one."""
    gaps = _gaps(np.sort(values))
    gaps = gaps[np.isfinite(gaps)]
    return float(gaps.min()) if len(gaps) > 2 and median(gaps) < 2.5 * gaps.min() else 0.0


def _gaps(ordered: Floats) -> Floats:
    """Between neighbours, and infinite where they are equal or missing."""
    gaps = np.diff(ordered)
    return np.where(gaps > 0, gaps, np.inf)
