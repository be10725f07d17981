"""What a series' size is counted from, and in.

Traffic is counted up from zero. An availability is counted down from its ceiling, so that it is
learned as the errors that it stands for. Each series is also divided by its own magnitude, which
lets the tables be single precision.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from normalcy.learn.auto.constants import CONSTANTS
from normalcy.stats.ranks import quantiles
from normalcy.stats.resolution import resolutions, thinned
from normalcy.types.plan import Plan
from normalcy.types.series import Bools, Floats

# Larger values are sentinels rather than measurements.
SENTINEL = 1e100
# In units of the series' magnitude. Squares of this still fit single precision.
_LARGEST = 1e12
# A ratio of two rates can come out a little over 1.
_OVERSHOOT = 1.001


@dataclass(frozen=True, eq=False)
class Scale:
    """For each series, a value is `zero + unit * size`. `unit` is negative under a ceiling.

    `resolution` is a size.
    """

    zero: Floats
    unit: Floats
    resolution: Floats
    never_negative: Bools

    @classmethod
    def of(cls, values: Floats, plan: Plan) -> Scale:
        sample = thinned(values)
        ordered = np.sort(np.where(np.abs(sample) < SENTINEL, sample, np.nan))
        low, middle, high = quantiles(ordered, CONSTANTS.rarely, 0.5, 1 - CONSTANTS.rarely)
        highest = np.fmax.reduce(values, axis=1)
        ceiling = np.where(highest <= _OVERSHOOT, 1.0, 100.0)
        if np.isfinite(plan.valid_range[1]):
            ceiling[:] = plan.valid_range[1]
        near = middle >= (1 - CONSTANTS.near_ceiling) * ceiling
        under = near & (highest <= _OVERSHOOT * ceiling)
        zero = np.where(under, np.fmax(ceiling, highest), 0)
        resolution = resolutions(ordered - zero[:, None])
        # A sample of a series that mostly holds one value may miss the few others.
        for row in np.flatnonzero(low == high):
            others = values[row][(np.abs(values[row]) < SENTINEL) & (values[row] != middle[row])]
            both = np.append(thinned(others[None]), np.full(len(sample[row]), middle[row]))
            resolution[row] = resolutions(np.sort(both - zero[row])[None])[0]
        unit = np.fmax(np.fmax(np.abs(low - zero), np.abs(high - zero)), resolution)
        never_negative = np.fmin.reduce(values, axis=1) >= 0
        return cls(zero, np.where(under, -unit, unit), resolution / unit, never_negative)

    @property
    def under_ceiling(self) -> Bools:
        return self.unit < 0

    def sizes(self, values: Floats, rows: slice) -> Floats:
        sizes = (values[rows] - self.zero[rows, None]) / self.unit[rows, None]
        if np.fmax.reduce(np.abs(sizes), axis=None) > _LARGEST:
            sizes[np.abs(values[rows]) >= SENTINEL] = np.nan
            sizes = sizes.clip(-_LARGEST, _LARGEST)
        return sizes.astype(np.float32)

    def values(self, sizes: Floats) -> Floats:
        """The inverse, for any array whose first axis is the series."""
        values: Floats = (self.zero + self.unit * sizes.T).T
        return values
