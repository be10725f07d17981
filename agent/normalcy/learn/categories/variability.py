"""Regular series, whose bounds are the wider the more they jump about."""

from functools import partial

import numpy as np

from normalcy.learn.categories.period import find_period
from normalcy.learn.categories.phases import phase_bounds
from normalcy.learn.categories.whiskers import NARROW, WIDE, iqr, whiskers
from normalcy.types.category import Sample, Verdict
from normalcy.types.plan import Plan

_LOW = 20
# Of plenty of jumps, a part gives about the same quartiles. A prime keeps step with no hourly task.
_PLENTY = 7000
_STRIDE = 7


def variability(sample: Sample) -> float:
    """`100 * IQR of the jumps between successive values / IQR of the values`."""
    jumps = np.abs(sample.values[1:] - sample.values[:-1])
    jumps = np.sort(jumps[:: _STRIDE if len(jumps) > _PLENTY else 1])
    return 100 * iqr(jumps) / max(iqr(sample.ordered), sample.resolution)


def described(measure: float) -> tuple[str, str]:
    """The category for a measure of variability, and why."""
    return (
        f"{'low' if measure <= _LOW else 'high'}-variability",
        f"it is dense and stable, and its jumps vary {measure:.0f}% as much as its values",
    )


def regular(sample: Sample, plan: Plan) -> Verdict:
    measure = variability(sample)
    period = find_period(sample, plan)
    rule = partial(
        whiskers, length=NARROW if measure <= _LOW else WIDE, resolution=sample.resolution
    )
    return Verdict(*described(measure), partial(phase_bounds, sample, plan, period, rule), period)
