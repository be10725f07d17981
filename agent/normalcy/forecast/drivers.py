"""A resource as a function of the business load that drives it."""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.ranks import median
from normalcy.stats.robust import spread
from normalcy.types.series import Floats

GOOD_FIT = 0.7

_LEAST_POINTS = 7
_OUTLYING = 5.0
_MOST_DROPPED = 0.05


@dataclass(frozen=True)
class Regression:
    """`resource = intercept + slope * load`."""

    intercept: float
    slope: float
    r_squared: float

    @property
    def poor(self) -> bool:
        return self.r_squared < GOOD_FIT or self.slope <= 0

    def max_load(self, limit: float, capacity: float = 1.0) -> float:
        """The load at the limit. `capacity` times the power divides the utilisation by as much."""
        return (limit * capacity - self.intercept) / self.slope


def regress(resource: Floats, load: Floats) -> Regression:
    """Least squares on the hours that both have, refitted without up to 5% that lie far out."""
    known = ~np.isnan(resource + load)
    resource, load = resource[known], load[known]
    if len(load) < _LEAST_POINTS:
        return Regression(0.0, 0.0, 0.0)
    rough = _least_squares(resource, load)
    residuals = resource - rough.slope * load
    distances = np.abs(residuals - median(residuals))
    farthest = np.quantile(distances, 1 - _MOST_DROPPED, method="higher")
    kept = distances <= max(_OUTLYING * spread(residuals), farthest)
    return _least_squares(resource[kept], load[kept])


def _least_squares(resource: Floats, load: Floats) -> Regression:
    if not np.ptp(load) or not np.ptp(resource):
        return Regression(float(resource.mean()), 0.0, 0.0)
    (of_load, shared), (_, of_resource) = np.cov(load, resource)
    slope = float(shared / of_load)
    intercept = float(resource.mean() - slope * load.mean())
    return Regression(intercept, slope, min(1.0, float(slope * shared / of_resource)))
