"""How far ordinary noise reaches at each hour, without assuming any distribution."""

import numpy as np

from normalcy.learn.auto.hours import over_days
from normalcy.stats.ranks import median
from normalcy.types.series import Floats


def typical_worst(
    errors: Floats, resolution: Floats, rank: int = 1, floor: Floats | float = 1
) -> Floats:
    """For each hour, the `rank`-th worst error of a typical day, had it struck at that hour.

    Each hour has its usual error, which is shared with its neighbours and is at least `floor`
    times that of the median hour. A day's worst is measured in those units. So heavy tails are
    priced in, a night is narrower than a noon, and a few days with incidents change nothing.

    An hour that stands out alone does not widen its neighbours, since `precedents` looks after it.
    """
    own = over_days(np.abs(errors))
    own = np.fmax(np.where(np.isnan(own), median(own)[..., None], own), 0)
    usual = _around(np.sort(_around(own))[..., 1]).mean(axis=-1)
    # Rounding alone makes an error of a quarter of the resolution.
    usual = np.maximum(usual, np.maximum(floor * median(usual)[..., None], resolution / 4))
    worst = -np.sort(-errors / np.maximum(usual, own))[..., rank - 1]
    # A few days may have been calm ones.
    days = np.count_nonzero(~np.isnan(worst), axis=1).clip(min=1)
    factor = np.fmax(median(worst), 1) * (1 + days**-1.5)
    width: Floats = usual * factor.astype(np.float32)[:, None, None]
    return width


def _around(by_hour: Floats) -> Floats:
    return by_hour.take(np.arange(24)[:, None] + np.arange(-1, 2), axis=-1, mode="wrap")
