"""Weekly control charts, after Trubin, "Exception Based Modeling and Forecasting".

Multivariate adaptive statistical filtering (MASF) keeps a reference set for each of the week's
168 hours, and puts control limits three deviations from its mean.
"""

import numpy as np

from normalcy.learn.control_limits import Rollup, has_repeats, roll_up, slot_limits
from normalcy.learn.rows import learn_rows
from normalcy.stats.slots import WEEK_HOURS, band_grid, local_slots
from normalcy.types.band import Band, Evidence, LeftOut, StillLearning
from normalcy.types.plan import Plan
from normalcy.types.series import HOUR, Bools, Floats, Frame, Grid

_WEEKS_NEEDED = 2
_FAR = 2
_TOO_SHORT = StillLearning(f"masf needs {_WEEKS_NEEDED} weeks of history")


def learn(history: Frame, plan: Plan) -> list[Band | StillLearning]:
    return learn_rows(history, plan, _learn_row)


def _learn_row(values: Floats, coarse: Bools, grid: Grid, plan: Plan) -> Band | StillLearning:
    hours = roll_up(values, coarse, grid, local_slots(grid, plan.timezone, plan.holidays))
    if hours is None:
        return _TOO_SHORT
    outlier = _outliers(hours)
    limits = slot_limits(hours.where(~outlier), WEEK_HOURS)
    if not has_repeats(limits, _WEEKS_NEEDED):
        return _TOO_SHORT
    ahead = band_grid(grid, plan.timezone)
    lower, expected, upper = limits.at(local_slots(ahead, plan.timezone, plan.holidays).week_hour)
    weeks = int(np.median(limits.count[limits.count > 0]))
    evidence = Evidence(
        category="control-chart",
        why=f"a typical hour of the week has {weeks} values in its reference set",
        period_days=7,
        history_start=max(grid.start, int(hours.time[0])),
        samples=int(np.count_nonzero(~np.isnan(values))),
        left_out=_stretches(hours.time[outlier].tolist()),
    )
    reason = "control limits of the same weekday and hour"
    return Band(ahead, lower, expected, upper, reason, evidence=evidence)


def _outliers(hours: Rollup) -> Bools:
    """Outages and run-aways, which do not belong in a reference set.

    An outlier inflates the limits that should expose it, so each slot's farthest hour is compared
    with limits made without it. Those are too narrow, hence twice their reach.
    """
    slot = hours.week_hour
    count = np.bincount(slot)[slot]
    distance = np.abs(hours.mean - np.bincount(slot, hours.mean)[slot] / count)
    order = np.lexsort((distance, slot))
    farthest = np.zeros(len(slot), bool)
    farthest[order[np.diff(slot[order], append=WEEK_HOURS) > 0]] = True
    farthest &= count > _WEEKS_NEEDED
    others = slot_limits(hours.where(~farthest), WEEK_HOURS)
    return farthest & (np.abs(hours.mean - others.mean[slot]) > _FAR * others.reach[slot])


def _stretches(hours: list[int]) -> tuple[LeftOut, ...]:
    known = set(hours)
    starts = [hour for hour in hours if hour - HOUR not in known]
    ends = [hour + HOUR for hour in hours if hour + HOUR not in known]
    return tuple(
        LeftOut(start, end, "far outside the limits of the other weeks")
        for start, end in zip(starts, ends, strict=True)
    )
