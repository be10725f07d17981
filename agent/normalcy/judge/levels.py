"""Which changes of level are worth telling. The band follows the others too, in silence."""

import numpy as np

from normalcy.types.band import LevelChange
from normalcy.types.plan import Plan
from normalcy.types.series import Floats

_VISIBLE = 0.01  # of a series' usual range: about a pixel of its chart
_LEAST = {"bytes": 1024.0, "bytes/s": 1024.0}  # less than one packet or one block


def shows_in(change: LevelChange, history: Floats) -> bool:
    """Whether the move is more than a sliver of the range that the series covers, spikes aside."""
    known = history[np.isfinite(history)]
    if not len(known):
        return True
    low, high = np.quantile(known, [0.01, 0.99])
    return bool(abs(change.after - change.before) >= _VISIBLE * (high - low))


def matters(change: LevelChange, plan: Plan, unit: str) -> bool:
    """Whether the move is more than the distance that the job calls always normal."""
    relative = plan.min_relative_deviation * abs(change.before)
    least = max(plan.min_deviation, relative, _LEAST.get(unit, 0.0))
    return abs(change.after - change.before) > least
