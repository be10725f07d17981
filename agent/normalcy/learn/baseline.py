"""Baseline averages, after CA Technologies' Data Aggregator documentation.

An hour is compared with the same hour of all earlier days, and with the same hour of the same
weekday as soon as there are enough of those. Each hour of the week switches on its own, and
switches back when too few remain.
"""

import numpy as np

from normalcy.learn.control_limits import has_repeats, roll_up, slot_limits
from normalcy.learn.rows import learn_rows
from normalcy.stats.slots import WEEK_HOURS, band_grid, local_slots
from normalcy.types.band import Band, Evidence, StillLearning
from normalcy.types.plan import Plan
from normalcy.types.series import Bools, Floats, Frame, Grid

_DAYS_NEEDED = 3
_TOO_SHORT = StillLearning(f"baseline needs {_DAYS_NEEDED} days of history")


def learn(history: Frame, plan: Plan) -> list[Band | StillLearning]:
    return learn_rows(history, plan, _learn_row)


def _learn_row(values: Floats, coarse: Bools, grid: Grid, plan: Plan) -> Band | StillLearning:
    hours = roll_up(values, coarse, grid, local_slots(grid, plan.timezone, plan.holidays))
    if hours is None or not has_repeats(daily := slot_limits(hours, 24), _DAYS_NEEDED):
        return _TOO_SHORT
    ahead = band_grid(grid, plan.timezone)
    slots = local_slots(ahead, plan.timezone, plan.holidays)
    lower, expected, upper = daily.at(slots.hour)

    weekly = slot_limits(hours.where(hours.time >= grid.end - plan.switchover.within), WEEK_HOURS)
    switched = (weekly.count >= plan.switchover.after) & ~np.isnan(weekly.reach)
    if switched.any():
        lower, expected, upper = np.where(
            switched[slots.week_hour], weekly.at(slots.week_hour), (lower, expected, upper)
        )
    count = int(switched.sum())
    by_weekday = 2 * count > np.count_nonzero(weekly.count)
    evidence = Evidence(
        category="same-weekday" if by_weekday else "same-hour",
        why=f"{count} of the week's {WEEK_HOURS} hours have the {plan.switchover.after} values "
        "needed to be compared by weekday",
        period_days=7 if by_weekday else 1,
        history_start=max(grid.start, int(hours.time[0])),
        samples=int(np.count_nonzero(~np.isnan(values))),
    )
    reason = f"baseline of the same {'weekday and hour' if by_weekday else 'hour on earlier days'}"
    return Band(ahead, lower, expected, upper, reason, evidence=evidence)
