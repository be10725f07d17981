"""The order of the tests: quality, the plan's categories, density, stability, variability."""

from dataclasses import replace

import numpy as np

from normalcy.learn.categories.density import CORRUPTED, find_gaps, sparse
from normalcy.learn.categories.multinomial import multinomial
from normalcy.learn.categories.semi_constant import semi_constant
from normalcy.learn.categories.stability import last_change
from normalcy.learn.categories.transient import transient
from normalcy.learn.categories.trendy import trendy
from normalcy.learn.categories.variability import regular
from normalcy.stats.resolution import resolution
from normalcy.types.band import StillLearning
from normalcy.types.category import Sample, Verdict
from normalcy.types.plan import Category, Plan
from normalcy.types.series import WEEK, Floats, Grid

BUILT_IN: tuple[Category, ...] = (multinomial, transient, semi_constant, trendy, sparse)

_LEAST_POINTS = 20


def classify(values: Floats, grid: Grid, plan: Plan) -> Verdict | StillLearning:
    """The category of one row, or why it can have no bounds."""
    positions = np.flatnonzero(~np.isnan(values))
    if not len(positions) or (positions[-1] - positions[0]) * grid.step <= WEEK:
        return StillLearning("normalcy needs more than a week of history")
    values = values[positions]
    sample = Sample(grid, positions, values, resolution(values))
    if not _has_quality(sample):
        return _corrupted(f"it has only {len(values)} samples")
    claims = (
        one(sample, plan) for one in (BUILT_IN if plan.categories is None else plan.categories)
    )
    verdict = next(filter(None, claims), None) or _unclaimed(sample, plan)
    if isinstance(verdict, StillLearning):
        return verdict
    start = max(verdict.start, int(sample.times[0]))
    return replace(verdict, start=start, resolution=sample.resolution)


def _unclaimed(sample: Sample, plan: Plan) -> Verdict | StillLearning:
    """The verdict on the latest dense and stable stretch."""
    dropped = ""
    if gaps := find_gaps(sample, plan):
        if gaps.share > CORRUPTED:
            return _corrupted(f"it is absent {gaps.share:.0%} of the time")
        if not gaps.uniform:
            sample, dropped = sample.where(slice(gaps.dense_from(), None)), "before a long gap"
            if not _has_quality(sample):
                return _corrupted("it has not reported for a full week since a long gap")
    if (change := last_change(sample)) is not None:
        sample, dropped = sample.since(change), "before its level or spread changed"
        if not _has_quality(sample):
            return _corrupted("its last week is unlike the week before")
    return replace(regular(sample, plan), start=int(sample.times[0]), dropped=dropped)


def _has_quality(sample: Sample) -> bool:
    return len(sample.values) > _LEAST_POINTS and bool(sample.times[-1] - sample.times[0] > WEEK)


def _corrupted(reason: str) -> StillLearning:
    return StillLearning(reason, "corrupted")
