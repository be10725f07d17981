"""What each method says of a system, sample by sample.

A signal has a level, which is above 1 where it alone would raise an incident, and shares the
blame among the members. A missing member takes no blame and raises no level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from normalcy.stats.jumps import jumps
from normalcy.systems.calibration import sustained
from normalcy.systems.invariants import (
    FAILURE_FRACTION,
    MIN_BROKEN,
    involvement,
    jaccard,
    residual_ratios,
)
from normalcy.systems.joint_jumps import MEMORY, WINDOW, joint_jump, joint_level, moves
from normalcy.systems.model import Subspace, SystemModel, lasting_samples
from normalcy.systems.samples import finite
from normalcy.types.alert import Alert
from normalcy.types.series import HOUR, Floats, Frame, Grid

Method: TypeAlias = Literal["invariants", "constants", "bands", "joint_jumps", "q", "t2"]

LONE_BREAK = 3.0
"""One invariant is enough if its residual stays at this multiple of its limit."""

_CLEARLY = 2.0
_MIN_ALERTING = 3
_ALERTING_SHARE = 0.5
_BACKGROUND = 6 * HOUR
_OVER_BACKGROUND = 6.0
_BEYOND_DRIFT = 20.0


@dataclass(frozen=True, eq=False)
class Signal:
    """`excess` is its measure over its limit. `level` is that, less what has become background.

    `blame` has a row for each member, and the largest in a column is 1.
    """

    excess: Floats
    level: Floats
    blame: Floats

    def during(self, part: slice) -> "Signal":
        return Signal(self.excess[part], self.level[part], self.blame[:, part])


@dataclass(frozen=True, eq=False)
class Measurements:
    """All that was seen on `grid`. `moved`, `breakage`, `t2` and `q` are the raw measurements."""

    grid: Grid
    values: Floats
    alerts: Sequence[Sequence[Alert]]
    moved: Floats
    breakage: Floats
    t2: Floats
    q: Floats
    signals: dict[Method, Signal]


def context(step: int) -> int:
    """How many seconds before a day are needed to judge its first sample."""
    return max(MEMORY, _BACKGROUND) + WINDOW + 6 * step


def measure(model: SystemModel, frame: Frame, alerts: Sequence[Sequence[Alert]]) -> Measurements:
    """Measure the model's day, as far as `frame` reaches. `alerts` are those of each member."""
    step = model.grid.step
    frame = frame.between(model.grid.start - context(step), model.grid.end)
    values = finite(frame.values)
    # Limits are for the day's samples. Those before it are context, and are cut off below.
    slots = np.maximum((frame.grid.times - model.grid.start) // step, 0)
    moved = moves(values, step)
    z = moved / model.joint_jumps.usual[:, None]
    jumped = np.nan_to_num(
        joint_level(joint_jump(z), model.joint_jumps.limit[slots] / model.sensitivity, step)
    )
    breakage = model.sensitivity * residual_ratios(model.invariants, values)
    signals: dict[Method, Signal] = {
        "invariants": _invariants(model, breakage),
        "constants": _constants(model, values),
        "bands": _bands(frame.grid, alerts),
        "joint_jumps": Signal(jumped, jumped, _shares(z**2)),
    }
    t2 = q = np.full(frame.grid.count, np.nan)
    if space := model.subspace:
        in_t2, in_q = space.pca.contributions(values[space.rows])
        t2, signals["t2"] = _statistic(model, space, values, in_t2, space.t2_limit[slots])
        q, signals["q"] = _statistic(model, space, values, in_q, space.q_limit[slots])
    today = frame.grid.locate(model.grid.start, model.grid.end)
    return Measurements(
        frame.grid.between(model.grid.start, model.grid.end),
        values[:, today],
        alerts,
        moved[:, today],
        breakage[:, today],
        t2[today],
        q[today],
        {method: signal.during(today) for method, signal in signals.items()},
    )


def _lasting(excess: Floats, weights: Floats, step: int, always: float = np.inf) -> Signal:
    """A model goes stale by drifting. So a departure must also stand out from the hours before."""
    excess = np.nan_to_num(excess)
    background = np.nan_to_num(excess - jumps(excess, step, _BACKGROUND))
    level = excess / np.clip(_OVER_BACKGROUND * background, 1, always)
    return Signal(excess, level, _shares(weights))


def _shares(weights: Floats) -> Floats:
    weights = np.nan_to_num(weights)
    shares: Floats = weights / np.maximum(weights.max(axis=0), 1e-300)
    return shares


def _statistic(
    model: SystemModel, space: Subspace, values: Floats, weights: Floats, limit: Floats
) -> tuple[Floats, Signal]:
    """T2 or Q. As a signal it leaves out its largest term: one member is its band's business."""
    step, known = model.grid.step, ~np.isnan(values[space.rows])
    statistic: Floats = np.where(known.sum(axis=0) > 1, weights.sum(axis=0), np.nan)
    joint = sustained(statistic - weights.max(axis=0), lasting_samples(step))
    blame = np.zeros(values.shape)
    blame[space.rows] = weights * known
    return statistic, _lasting(model.sensitivity * joint / (_CLEARLY * limit), blame, step)


def _invariants(model: SystemModel, breakage: Floats) -> Signal:
    """Enough of those that can be evaluated are broken, or one of them is broken badly."""
    count, samples = breakage.shape[1], lasting_samples(model.grid.step)
    evaluable = ~np.isnan(breakage)
    needed = np.maximum(MIN_BROKEN, (FAILURE_FRACTION * evaluable.sum(axis=0)).astype(int) + 1)
    ranked = -np.sort(-np.vstack([np.nan_to_num(breakage), np.zeros((MIN_BROKEN, count))]), axis=0)
    enough = ranked[needed - 1, np.arange(count)]
    excess = sustained(np.maximum(enough, ranked[0] / LONE_BREAK), samples)
    involved = involvement(model.invariants, len(model.members))
    blame = np.zeros((len(model.members), count))
    for at in np.flatnonzero(ranked[0] > 1):
        known = evaluable[:, at]
        blame[:, at] = jaccard(involved[:, known], breakage[known, at] > 1)
    return _lasting(excess, blame, model.grid.step, _BEYOND_DRIFT)


def _constants(model: SystemModel, values: Floats) -> Signal:
    """PCA cannot see a constant move."""
    step, constants = model.grid.step, model.constants[:, None]
    away = (np.abs(values - constants) > 1e-3 * np.abs(constants)).astype(float)
    return _lasting(sustained(2 * away.max(axis=0), lasting_samples(step)), away, step)


def _bands(grid: Grid, alerts: Sequence[Sequence[Alert]]) -> Signal:
    """Many members are alerting at once."""
    firing = np.zeros((len(alerts), grid.count))
    for row, own in zip(firing, alerts, strict=True):
        for alert in own:
            row[grid.locate(alert.start, max(alert.end + 1, alert.start + grid.step))] = 1
    needed = np.ceil(max(_MIN_ALERTING, _ALERTING_SHARE * len(alerts)))
    return _lasting(firing.sum(axis=0) / (needed - 0.5), firing, grid.step)
