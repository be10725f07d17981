"""What is learned about a system at midnight, to judge the day that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from normalcy.stats.slots import local_slots
from normalcy.systems.calibration import Clock, sustained
from normalcy.systems.invariants import Invariant, mine_invariants
from normalcy.systems.joint_jumps import JointJumps, learn_joint_jumps
from normalcy.systems.members import Member
from normalcy.systems.pca import ALPHA, SAMPLES_PER_METRIC, Pca, fit_pca
from normalcy.systems.samples import complete_times, finite, fittable, varies
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK, Floats, Frame, Grid, Ints

MIN_HISTORY = 4 * DAY
_PCA_MARGIN = 1.5
_LASTING = 10 * MINUTE


@dataclass(frozen=True)
class SystemPlan:
    """The settings that learning and judging depend on."""

    history: int = 2 * WEEK
    timezone: tzinfo = UTC
    sensitivity: float = 1.0


@dataclass(frozen=True, eq=False)
class Subspace:
    """The PCA of the members at `rows`, and its limits for each sample of the day."""

    rows: Ints
    pca: Pca
    t2_limit: Floats
    q_limit: Floats


@dataclass(frozen=True, eq=False)
class SystemModel:
    """`grid` is the day that it judges, and `days` the length of the history behind it.

    `constants` holds the value of each member that never moved, and NaN for the others.
    """

    members: tuple[Member, ...]
    grid: Grid
    days: int
    sensitivity: float
    joint_jumps: JointJumps
    subspace: Subspace | None
    constants: Floats
    invariants: tuple[Invariant, ...]

    def name(self, invariant: Invariant) -> str:
        """Its members' names, sorted. Unlike its coefficients, they survive retraining."""
        return " ~ ".join(sorted(self.members[row].name for row in invariant.members))


def lasting_samples(step: int) -> int:
    """How many samples in a row make a departure more than a blip."""
    return max(3, _LASTING // step)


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
        _subspace(healthy, half, values, grid.step, clock),
        _constants(healthy, grid.step),
        tuple(mine_invariants(healthy[:, :half], healthy[:, half:], max(1, DAY // grid.step))),
    )


def _unaccepted(incidents: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """An incident becomes normal by lasting a day, or by returning at its time on three days."""

    def days_with(start: int) -> int:
        gaps = (other - start + HOUR // 2 for other, _ in incidents)
        return len({gap // DAY for gap in gaps if gap % DAY < HOUR})

    return [(start, end) for start, end in incidents if end - start < DAY and days_with(start) < 3]


def _subspace(
    healthy: Floats, half: int, values: Floats, step: int, clock: Clock
) -> Subspace | None:
    """Each limit is the theoretical one, raised to what later, held-out samples reached."""
    rows, training = fittable(healthy[:, :half])
    training = complete_times(training)
    if len(rows) < 2 or training.shape[1] < SAMPLES_PER_METRIC * len(rows):
        return None
    pca = fit_pca(training)
    held_out = ~np.isnan(healthy[rows]).all(axis=0) & (np.arange(healthy.shape[1]) >= half)
    if not held_out.any():
        return None
    limits = []
    for weights, theory in zip(pca.contributions(values[rows]), pca.limits(), strict=True):
        past = np.nan_to_num(sustained(weights.sum(axis=0), lasting_samples(step)))
        limit = max(theory, _PCA_MARGIN * float(np.quantile(past[held_out], 1 - ALPHA)))
        limits.append(np.maximum(limit, _PCA_MARGIN * clock.routine(past)))
    return Subspace(rows, pca, *limits)


def _constants(values: Floats, step: int) -> Floats:
    watched = ~varies(values) & ((~np.isnan(values)).sum(axis=1) * step >= MIN_HISTORY - DAY)
    return np.where(watched, np.fmax.reduce(values, axis=1), np.nan)
