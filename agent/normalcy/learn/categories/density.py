"""Holes in a series: few make it dense, many even ones sparse, and extremely many corrupted."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from normalcy.learn.categories.period import find_period
from normalcy.learn.categories.phases import phase_bounds
from normalcy.learn.categories.whiskers import WIDE, quantile, whiskers
from normalcy.types.category import Sample, Verdict
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, Bools, Ints
from normalcy.wording import format_value

DENSE = 0.2
CORRUPTED = 0.9

_HOLE = 3
_LEAST_HOLES = 5


@dataclass(frozen=True, eq=False)
class Gaps:
    """The spacings of a series' samples in seconds, and which are over three times the median."""

    spacings: Ints
    is_hole: Bools

    @property
    def share(self) -> float:
        """The share of the time that is in holes."""
        return float(self.spacings[self.is_hole].sum() / max(self.spacings.sum(), 1))

    @property
    def uniform(self) -> bool:
        """Whether the typical hole and the mean stretch of data each last under a day.

        The median hole rather than the mean, so that weekends do not disqualify office hours.
        """
        holes = self.spacings[self.is_hole]
        return bool(
            len(holes) >= _LEAST_HOLES
            and np.median(holes) < DAY
            and self.spacings[~self.is_hole].sum() < (len(holes) + 1) * DAY
            and holes.max() < holes.sum() / 2
        )

    def dense_from(self) -> int:
        """The first sample of the longest recent stretch that is dense and begins after a hole."""
        in_holes = np.cumsum((self.spacings * self.is_hole)[::-1])[::-1]
        dense = in_holes <= DENSE * np.cumsum(self.spacings[::-1])[::-1]
        starts = np.flatnonzero(dense[1:] & self.is_hole[:-1]) + 1
        return int(starts[0]) if len(starts) else len(self.spacings)


def find_gaps(sample: Sample, plan: Plan) -> Gaps | None:
    """The gaps of a series that is not dense. Time that was excluded on purpose is no gap."""
    positions = sample.positions
    if len(positions) > (1 - DENSE) * (positions[-1] - positions[0] + 1):
        return None
    counted = np.ones(sample.grid.count, np.int64)
    for exclusion in (one for one in plan.exclusions if one.leaves_out):
        counted[sample.grid.locate(exclusion.start, exclusion.end)] = 0
    counted[positions] = 1
    spacings = np.diff(np.cumsum(counted)[positions]) * sample.grid.step
    gaps = Gaps(spacings, spacings > _HOLE * np.median(spacings))
    return gaps if gaps.share > DENSE else None


def sparse(sample: Sample, plan: Plan) -> Verdict | None:
    """Between 20% and 90% of the time is in holes, and they are spread evenly."""
    gaps = find_gaps(sample, plan)
    if gaps is None or gaps.share > CORRUPTED or not gaps.uniform:
        return None
    holes = np.sort(gaps.spacings[gaps.is_hole]).astype(np.float64)
    longest = max(whiskers(holes, WIDE, sample.grid.step).upper, quantile(holes, 0.9))
    period = find_period(sample, plan)
    rule = partial(whiskers, length=WIDE, resolution=sample.resolution)
    return Verdict(
        "sparse",
        f"it is absent {gaps.share:.0%} of the time, "
        f"normally for up to {format_value(longest, 'seconds')}",
        partial(phase_bounds, sample, plan, period, rule),
        period,
        longest_gap=int(longest),
    )
