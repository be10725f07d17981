"""Invariants: relations that fitted one stretch of history and then held through the next.

After Chen, Cheng, Jiang and Yoshihira, "Exploiting Local and Global Invariants for the Management
of Large Scale Information Systems".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from normalcy.stats.resolution import spacings
from normalcy.systems.arx import local_candidates
from normalcy.systems.constants import CONSTANTS
from normalcy.systems.regression import (
    LAGS,
    Candidate,
    Equation,
    Moments,
    fitness,
    lagged,
    residuals,
)
from normalcy.systems.samples import complete_times, fittable
from normalcy.systems.sparse import global_candidates
from normalcy.types.series import Bools, Floats, Ints

MIN_BROKEN = 2
_MIN_SAMPLES = 40
_BATCH = 512


@dataclass(frozen=True)
class Invariant(Candidate):
    """It is broken when the residual of either equation is beyond that equation's limit."""

    static_limit: float
    dynamic_limit: float
    confidence: float


def mine_invariants(training: Floats, validation: Floats, window: int) -> list[Invariant]:
    """Fit on `training`, and keep what holds in successive windows of `window` later samples."""
    rows, values = fittable(training, LAGS)
    design = complete_times(lagged(values))
    if len(rows) < 2 or design.shape[1] < _MIN_SAMPLES:
        return []
    moments = Moments.of(design)
    candidates = local_candidates(moments) + global_candidates(moments)
    later = lagged(validation[rows])
    # An exact identity leaves no residual at all, yet a trifling one must not break it.
    floor = np.maximum(spacings(values), CONSTANTS.trifling * moments.deviation[::LAGS])
    return [
        replace(one, static=_renumbered(one.static, rows), dynamic=_renumbered(one.dynamic, rows))
        for first in range(0, len(candidates), _BATCH)
        for one in _validated(candidates[first : first + _BATCH], moments, later, window, floor)
    ]


def confidence(scores: Floats) -> Floats:
    """The running mean of each row of window fitnesses. Windows without a score are skipped."""
    seen = np.cumsum(~np.isnan(scores), axis=-1)
    return np.nancumsum(scores, axis=-1) / np.where(seen > 0, seen, np.nan)


def residual_ratios(invariants: Sequence[Invariant], values: Floats) -> Floats:
    """Each invariant's residual over its limit: above 1 it is broken, and NaN is not evaluable."""
    design = lagged(values)
    static = np.abs(residuals([one.static for one in invariants], design))
    static /= np.array([one.static_limit for one in invariants])[:, None]
    dynamic = np.abs(residuals([one.dynamic for one in invariants], design))
    dynamic /= np.array([one.dynamic_limit for one in invariants])[:, None]
    worse: Floats = np.fmax(static, dynamic)
    return worse


def broken_fraction(breakage: Floats) -> Floats:
    """At each time, the share of the evaluable invariants that is broken; NaN if there is none."""
    evaluable = (~np.isnan(breakage)).sum(axis=0)
    fraction: Floats = (breakage > 1).sum(axis=0) / np.where(evaluable > 0, evaluable, np.nan)
    return fraction


def involvement(invariants: Sequence[Candidate], metrics: int) -> Bools:
    """Which metric (row) takes part in which invariant (column)."""
    involved = np.zeros((metrics, len(invariants)), bool)
    for column, invariant in enumerate(invariants):
        involved[list(invariant.members), column] = True
    return involved


def jaccard(involved: Bools, broken: Bools) -> Floats:
    """For each metric: |broken and involving it| / |broken or involving it|."""
    both = involved[:, broken].sum(axis=1)
    scores: Floats = both / np.maximum(involved.sum(axis=1) + broken.sum() - both, 1)
    return scores


def _validated(
    candidates: list[Candidate], moments: Moments, design: Floats, window: int, floor: Floats
) -> list[Invariant]:
    responses = np.array([one.static.rows[0] for one in candidates])
    errors = [
        residuals([one.static for one in candidates], design),
        residuals([one.dynamic for one in candidates], design),
    ]
    variance = moments.deviation[responses] ** 2
    running = np.array(
        [confidence(_window_fitness(one, design[responses], variance, window)) for one in errors]
    )
    final = running[:, :, -1].min(axis=0)
    held = ~(running < CONSTANTS.fitness).any(axis=(0, 2)) & ~np.isnan(final)
    largest = np.fmax.reduce(np.abs(errors), axis=2)
    limits = CONSTANTS.margin * np.maximum(largest, floor[responses // LAGS])
    return [
        Invariant(
            one.static, one.dynamic, float(limits[0, i]), float(limits[1, i]), float(final[i])
        )
        for i, one in enumerate(candidates)
        if held[i]
    ]


def _window_fitness(errors: Floats, actual: Floats, variance: Floats, window: int) -> Floats:
    """A quiet window would fail any model, so its variance is at least a quarter of training's."""
    scores = []
    for part in np.array_split(np.arange(errors.shape[1]), max(1, errors.shape[1] // window)):
        error = errors[:, part]
        known = ~np.isnan(error)
        count = known.sum(axis=1)
        count = np.where(count >= len(part) / 4, count, np.nan)
        y = np.where(known, actual[:, part], np.nan)
        spread = np.nansum((y - (np.nansum(y, axis=1) / count)[:, None]) ** 2, axis=1)
        total = np.maximum(spread, count * variance / 4)
        scores.append(fitness(np.nansum(error**2, axis=1), total))
    return np.array(scores).T


def _renumbered(equation: Equation, metrics: Ints) -> Equation:
    rows = tuple(int(LAGS * metrics[row // LAGS] + row % LAGS) for row in equation.rows)
    return replace(equation, rows=rows)
