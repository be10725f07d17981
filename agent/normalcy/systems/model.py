"""What is learned about a system at midnight, to judge the day that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from normalcy.stats.slots import local_slots
from normalcy.systems.calibration import Clock
from normalcy.systems.constants import CONSTANTS
from normalcy.systems.drifts import Drifts, learn_drifts
from normalcy.systems.invariants import Invariant, mine_invariants
from normalcy.systems.joint_jumps import JointJumps, learn_joint_jumps
from normalcy.systems.members import Member
from normalcy.systems.pca import ALPHA, SAMPLES_PER_METRIC, Pca, fit_pca
from normalcy.systems.samples import complete_times, finite, fittable
from normalcy.types.series import DAY, HOUR, WEEK, Floats, Frame, Grid, Ints

MIN_HISTORY = 4 * DAY


@dataclass(frozen=True)
class SystemPlan:
    """The settings that learning and judging depend on."""

    history: int = 2 * WEEK
    timezone: tzinfo = UTC
    sensitivity: float = 1.0


@dataclass(frozen=True, eq=False)
class Subspace:
    """The PCA of the members at `rows`, for the T2 and Q that are exposed. They raise nothing."""

    rows: Ints
    pca: Pca
    t2_limit: float
    q_limit: float

    def statistics(self, values: Floats) -> Floats:
        """T2 and Q (rows) of all members' `values`. They need two members that are known."""
        own = values[self.rows]
        sums = np.sum(self.pca.contributions(own), axis=1)
        return np.where((~np.isnan(own)).sum(axis=0) > 1, sums, np.nan)


@dataclass(frozen=True, eq=False)
class SystemModel:
    """`grid` is the day that it judges, and `days` the length of the history behind it."""

    members: tuple[Member, ...]
    grid: Grid
    days: int
    sensitivity: float
    joint_jumps: JointJumps
    drifts: Drifts | None
    subspace: Subspace | None
    invariants: tuple[Invariant, ...]

    def name(self, invariant: Invariant) -> str:
        """Its members' names, sorted. Unlike its coefficients, they survive retraining."""
        return " ~ ".join(sorted(self.members[row].name for row in invariant.members))


def lasting_samples(step: int) -> int:
    """How many samples in a row make a departure more than a blip."""
    return max(3, CONSTANTS.lasting // step)


def learn_system(
    history: Frame,
    members: tuple[Member, ...],
    day: Grid,
    plan: SystemPlan,
    incidents: Iterable[tuple[int, int]] = (),
) -> SystemModel | None:
    """Learn from the window before `day`, or return None if it holds too little.

    The earlier half of the window is fitted, and the later half validates and calibrates.
    `incidents` are the starts and ends of earlier ones, which are kept out until accepted.
    """
    history = history.between(day.start - plan.history, day.start)
    grid, values = history.grid, finite(history.values)
    shared = np.flatnonzero((~np.isnan(values)).sum(axis=0) > 1)
    if len(shared) * grid.step < MIN_HISTORY - HOUR:
        return None
    healthy = values.copy()
    lead = lasting_samples(grid.step) * grid.step
    earlier = [(a, min(b, day.start)) for a, b in incidents if a < day.start and b >= grid.start]
    for start, end in _unaccepted(earlier):
        healthy[:, grid.locate(start - lead, end + lead)] = np.nan
    half = int(shared[len(shared) // 2])
    clock = Clock(local_slots(grid, plan.timezone), local_slots(day, plan.timezone))
    return SystemModel(
        members,
        day,
        round(len(shared) * grid.step / DAY),
        plan.sensitivity,
        learn_joint_jumps(values, grid.step, clock),
        learn_drifts(values, grid.step),
        _subspace(healthy, half),
        tuple(mine_invariants(healthy[:, :half], healthy[:, half:], max(1, DAY // grid.step))),
    )


def _unaccepted(incidents: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """An incident becomes normal by lasting a day, or by returning at its time on three days."""

    def days_with(start: int) -> int:
        gaps = (other - start + HOUR // 2 for other, _ in incidents)
        return len({gap // DAY for gap in gaps if gap % DAY < HOUR})

    brief = [(start, end) for start, end in incidents if end - start < DAY]
    return [(start, end) for start, end in brief if days_with(start) < CONSTANTS.habit]


def _subspace(healthy: Floats, half: int) -> Subspace | None:
    """Each limit is the theoretical one, raised to what later, held-out samples reached."""
    rows, training = fittable(healthy[:, :half])
    training = complete_times(training)
    later = healthy[rows, half:]
    later = later[:, ~np.isnan(later).all(axis=0)]
    if len(rows) < 2 or training.shape[1] < SAMPLES_PER_METRIC * len(rows) or not later.size:
        return None
    pca = fit_pca(training)
    reached = np.quantile(np.sum(pca.contributions(later), axis=1), 1 - ALPHA, axis=1)
    return Subspace(rows, pca, *np.maximum(pca.limits(), CONSTANTS.margin * reached).tolist())
