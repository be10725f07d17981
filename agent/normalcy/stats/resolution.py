"""The smallest difference between a metric's values that means anything."""

import numpy as np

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
    gaps = np.diff(ordered)
    gaps[~(gaps > 0)] = np.inf
    spacing = gaps.min(axis=1, initial=np.inf)
    constant = np.isinf(spacing)
    spacing[constant] = 1
    lattice = ~constant & (np.count_nonzero(gaps <= 1.01 * spacing[:, None], axis=1) >= 2)
    hundredth = np.where(size > 0, size, spacing) / 100
    apart = np.where(lattice, spacing, np.minimum(spacing, hundredth))
    found: Floats = np.where(constant, hundredth, np.maximum(apart, size / 1000))
    return found
