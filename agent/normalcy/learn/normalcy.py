"""The normalcy determination as a detector: each series gets the bounds of its category."""

import numpy as np

from normalcy.learn.categories.classify import classify
from normalcy.learn.rows import learn_rows
from normalcy.stats.slots import band_grid
from normalcy.types.band import Band, Evidence, LeftOut, StillLearning
from normalcy.types.category import Verdict
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, HOUR, WEEK, Bools, Floats, Frame, Grid

_OF_LEVELS = ("multinomial", "transient", "semi-constant")


def learn(history: Frame, plan: Plan) -> list[Band | StillLearning]:
    return learn_rows(history, plan, _learn_row)


def _learn_row(values: Floats, coarse: Bools, grid: Grid, plan: Plan) -> Band | StillLearning:
    present = ~np.isnan(values)
    if (coarse := coarse & present).any():
        verdict = _classify_mixed(values, coarse, grid, plan)
    else:
        verdict = classify(values, grid, plan)
    if isinstance(verdict, StillLearning):
        return verdict
    first = grid.start + grid.step * int(present.argmax())
    dropped = LeftOut(first, verdict.start, verdict.dropped or "coarse averages")
    evidence = Evidence(
        category=verdict.category,
        why=verdict.why,
        period_days=verdict.period_days,
        history_start=verdict.start,
        samples=int(np.count_nonzero(present[grid.locate(verdict.start, grid.end)])),
        left_out=(dropped,) if verdict.start > first else (),
        longest_gap=verdict.longest_gap,
    )
    ahead = band_grid(grid, plan.timezone)
    lower, expected, upper = verdict.bounds(ahead)
    period = f" with a {verdict.period_days}-day period" if verdict.period_days else ""
    reason = f"normal range of a {verdict.category} series{period}"
    return Band(ahead, lower, expected, upper, reason, None, verdict.forbidden, evidence)


def _classify_mixed(
    values: Floats, coarse: Bools, grid: Grid, plan: Plan
) -> Verdict | StillLearning:
    """Averages blur separate levels, so those are told from raw samples alone.

    For any other series the averages give the shape, and are lent the scatter of raw samples at
    the same time of day.
    """
    raw = np.where(coarse, np.nan, values)
    verdict = classify(raw, grid, plan)
    if isinstance(verdict, Verdict) and verdict.category in _OF_LEVELS:
        return verdict
    available = (grid.count - 1 - np.flatnonzero(coarse)[-1]) * grid.step
    cycle = WEEK if available >= WEEK else DAY
    count = int(available // cycle * cycle // grid.step)
    if not count:
        return StillLearning("normalcy needs a day of raw samples, and has only averages")
    scatter = _scatter(raw[-count:], max(1, HOUR // grid.step))
    lent = scatter[(np.arange(grid.count) - grid.count) % count]
    return classify(np.where(coarse, values + lent, values), grid, plan)


def _scatter(values: Floats, per_hour: int) -> Floats:
    """Each sample's distance from the mean of its hour."""
    hour = np.arange(len(values)) // per_hour
    counts = np.bincount(hour, ~np.isnan(values))
    return values - (np.bincount(hour, np.nan_to_num(values)) / np.maximum(counts, 1))[hour]
