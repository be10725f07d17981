"""What each method says of a system, sample by sample.

A signal has a level, which is above 1 where it alone would raise an incident, and shares the
blame among the members. A missing member takes no blame and raises no level, and nor does a
departure that is of no concern to the member's job.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from normalcy.stats.jumps import jumps
from normalcy.systems.calibration import sustained
from normalcy.systems.constants import CONSTANTS, Constants
from normalcy.systems.drifts import Drifting, drift_context, measure_drifts
from normalcy.systems.invariants import MIN_BROKEN, involvement, jaccard, residual_ratios
from normalcy.systems.joint_jumps import WINDOW, joint_jump, joint_level, moves
from normalcy.systems.judged import Concern, Judged, mattering
from normalcy.systems.model import SystemModel, lasting_samples
from normalcy.systems.regression import LAGS, lagged, residuals
from normalcy.systems.samples import finite
from normalcy.types.alert import Alert
from normalcy.types.series import Bools, Floats, Frame, Grid

Method: TypeAlias = Literal["joint_jumps", "drifts", "invariants", "bands"]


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
    """All that was seen on `grid`, with a row for each member, or in `breakage` each invariant.

    `expected` is by the members' bands, and `critical` marks their critical alerts. `moved` holds
    their sudden moves, and `misfit` their distance from what the others predict. Both are 0
    where they are of no concern.
    """

    grid: Grid
    values: Floats
    alerts: Sequence[Sequence[Alert]]
    expected: Floats
    critical: Bools
    moved: Floats
    misfit: Floats
    breakage: Floats
    signals: dict[Method, Signal]


def context(step: int) -> int:
    """How many seconds before a day are needed to judge its first sample."""
    return drift_context(step) + WINDOW


def measure(
    model: SystemModel, frame: Frame, judged: Sequence[Judged], constants: Constants = CONSTANTS
) -> Measurements:
    """Measure the model's day, as far as `frame` reaches. `judged` has an entry for each member."""
    step = model.grid.step
    frame = frame.between(model.grid.start - context(step), model.grid.end)
    # The samples before the day are context, and are cut off below.
    today = frame.grid.locate(model.grid.start, model.grid.end)
    values, concerns = finite(frame.values), [one.concern for one in judged]
    alerts = [one.alerts for one in judged]
    expected = np.array([one.expected_on(frame.grid) for one in judged])
    expected[:, : today.start] = np.nan
    firing, critical = _firing(frame.grid, alerts)

    moved = moves(values, step)
    # As for an alert, a move that ends nearer to the expected value is a return, and no jump.
    returned = np.abs(values - expected) < np.abs(values - moved - expected)
    moved[~np.isnan(moved) & (returned | ~mattering(concerns, moved, values))] = 0
    errors = np.nan_to_num(values - expected)
    drifting = measure_drifts(model.drifts, values, today.start, step, constants)
    of_concern = mattering(concerns, drifting.misfit, values)
    breakage = model.sensitivity * residual_ratios(model.invariants, values)
    signals: dict[Method, Signal] = {
        "joint_jumps": _joint_jumps(model, frame.grid, moved, constants),
        "drifts": _drifts(model, drifting, errors, of_concern),
        "invariants": _invariants(
            model, *_of_concern(model, breakage, values, errors, concerns), constants
        ),
        "bands": _bands(firing, critical, step, constants),
    }
    return Measurements(
        frame.grid.between(model.grid.start, model.grid.end),
        values[:, today],
        alerts,
        expected[:, today],
        critical[:, today],
        moved[:, today],
        (drifting.misfit * of_concern)[:, today],
        breakage[:, today],
        {method: signal.during(today) for method, signal in signals.items()},
    )


def _joint_jumps(model: SystemModel, grid: Grid, moved: Floats, constants: Constants) -> Signal:
    learned = model.joint_jumps
    z = moved / learned.usual[:, None]
    slots = np.maximum((grid.times - model.grid.start) // grid.step, 0)
    limit = learned.limit(constants)[slots] / model.sensitivity
    level = np.nan_to_num(
        joint_level(joint_jump(z, learned.whitening), limit, grid.step, constants)
    )
    return Signal(level, level, _shares(z**2))


def _drifts(model: SystemModel, drifting: Drifting, errors: Floats, of_concern: Bools) -> Signal:
    """Of two members that part, either explains it. The bands say which of them left."""
    excess = model.sensitivity * drifting.excess
    towards = errors / np.where(drifting.misfit == 0, np.inf, drifting.misfit)
    highest = excess.max(axis=0)
    parted = (highest > 1) & (2 * excess > highest)
    left = parted & (towards >= np.where(parted, towards, -np.inf).max(axis=0))
    level = highest * (left & of_concern).any(axis=0)
    return Signal(level, level, _shares(parted * of_concern * (1.0 + left)))


def _of_concern(
    model: SystemModel,
    breakage: Floats,
    values: Floats,
    errors: Floats,
    concerns: Sequence[Concern],
) -> tuple[Floats, Bools]:
    """The breakage that matters, and for which members (rows) some of it does.

    A break is put down to the member whose error against its band goes furthest to explain it.
    """
    breakage, blamed, design = breakage.copy(), np.zeros(values.shape, bool), lagged(values)
    for index in np.flatnonzero((breakage > 1).any(axis=1)):
        invariant, broken = model.invariants[index], breakage[index] > 1
        rows, equation = list(invariant.members), invariant.static
        if all(concerns[row] == Concern() for row in rows):
            blamed[rows] |= broken
            continue
        weights = np.bincount(np.array(equation.rows) // LAGS, equation.weights)[rows, None]
        residual = residuals([equation], design)
        departures = residual / np.where(weights == 0, np.nan, weights)
        matters = mattering([concerns[row] for row in rows], departures, values[rows])
        explained = weights * errors[rows] * np.sign(residual)
        counts = (matters & (explained >= explained.max(axis=0))).any(axis=0)
        breakage[index, broken & ~counts] = 0
        blamed[rows] |= matters & broken & counts
    return breakage, blamed


def _invariants(
    model: SystemModel, breakage: Floats, blamed: Bools, constants: Constants
) -> Signal:
    """Enough of those that can be evaluated are broken, or one of them is broken badly."""
    count, step, evaluable = breakage.shape[1], model.grid.step, ~np.isnan(breakage)
    share = (constants.broken_share * evaluable.sum(axis=0)).astype(int)
    ranked = -np.sort(-np.vstack([np.nan_to_num(breakage), np.zeros((MIN_BROKEN, count))]), axis=0)
    enough = ranked[np.maximum(MIN_BROKEN - 1, share), np.arange(count)]
    excess = sustained(np.maximum(enough, ranked[0] / constants.lone_break), lasting_samples(step))
    involved = involvement(model.invariants, len(model.members))
    blame = np.zeros(blamed.shape)
    for at in np.flatnonzero(ranked[0] > 1):
        known = evaluable[:, at]
        blame[:, at] = jaccard(involved[:, known], breakage[known, at] > 1)
    return _standing_out(np.nan_to_num(excess), blame * blamed, step, constants)


def _bands(firing: Bools, critical: Bools, step: int, constants: Constants) -> Signal:
    """Many members are critical at once, and more than the two that any pair could be."""
    needed = np.ceil(max(3, constants.alerting_share * len(firing)))
    return _standing_out(
        critical.sum(axis=0) / (needed - 0.5), firing.astype(float), step, constants
    )


def _firing(grid: Grid, alerts: Sequence[Sequence[Alert]]) -> tuple[Bools, Bools]:
    """When each member was alerting, and when that was critical."""
    firing, critical = np.zeros((2, len(alerts), grid.count), bool)
    for row, own in enumerate(alerts):
        for alert in own:
            firing[row, grid.locate(alert.start, max(alert.end + 1, alert.start + grid.step))] = 1
            if alert.severity == "critical":
                since = alert.critical_from or alert.start
                critical[row, grid.locate(since, max(alert.end + 1, since + grid.step))] = 1
    return firing, critical


def _standing_out(excess: Floats, weights: Floats, step: int, constants: Constants) -> Signal:
    background = np.nan_to_num(excess - jumps(excess, step, constants.background))
    level = excess / np.maximum(constants.over_background * background, 1)
    return Signal(excess, level, _shares(weights))


def _shares(weights: Floats) -> Floats:
    weights = np.nan_to_num(weights)
    shares: Floats = weights / np.maximum(weights.max(axis=0), 1e-300)
    return shares
