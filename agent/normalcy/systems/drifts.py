"""Drifts: one member leaving the others, however slowly, and perhaps within its own band.

With x a standardised sample, and M = P (l + ridge)^-1 P' from the principal components:

    misfit_i = (Mx)_i / M_ii      how far member i lies from what the others predict
    d'Md                          how unlikely a change d of the whole system is
    (Md)_i^2 / M_ii               the part of that which member i alone explains

The last is the reconstruction-based contribution. A change is the last hour against the hours
before it, so a model that has gone stale raises nothing. All is worked out on means of a quarter
of an hour, which keep linear relations, and on medians of those, which ignore blips.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.ranks import median
from normalcy.systems.calibration import typical_peak
from normalcy.systems.constants import CONSTANTS, Constants
from normalcy.systems.pca import Pca, fit_pca
from normalcy.systems.samples import complete_times, fittable
from normalcy.types.series import DAY, HOUR, MINUTE, Bools, Floats, Ints

_BLOCK = 15 * MINUTE
_SMOOTHED = HOUR // _BLOCK + 1  # blocks, and odd so that there is a majority


@dataclass(frozen=True, eq=False)
class Drifts:
    """The PCA of the members at `rows`.

    `usual` is each one's worst drift of a typical day, in standard deviations, and infinite
    if the others say too little about it. `noise` is the usual size of a change of the system.
    """

    rows: Ints
    pca: Pca
    usual: Floats
    noise: float


@dataclass(frozen=True, eq=False)
class Drifting:
    """Each has a row for each member, and is 0 for one that is missing or not watched.

    `misfit` is in the member's own units. `excess` is its size over the member's limit, and counts
    only what has lasted and is new, and only where the member alone explains the system's change.
    """

    misfit: Floats
    excess: Floats


def drift_context(step: int) -> int:
    """How many seconds before a sample are needed to judge it."""
    return CONSTANTS.background + (2 * _SMOOTHED + 2) * _width(step) * step


def learn_drifts(values: Floats, step: int) -> Drifts | None:
    """None if there are not two members, and two blocks of samples for each."""
    width = _width(step)
    rows, means = fittable(_means(values, width))
    training = complete_times(means)
    if len(rows) < 2 or training.shape[1] < 2 * len(rows):
        return None
    pca = fit_pca(training)
    precision, x = pca.precision(CONSTANTS.ridge), pca.standardised(means)
    drift, _, change = _changes(x, precision, width * step)
    # What was fitted fits better than what follows, by this much.
    optimism = 1 / (1 - len(rows) / training.shape[1])
    stretch = max(1, DAY // (width * step))
    usual = optimism * np.array([typical_peak(np.abs(row), stretch) for row in drift])
    unexplained = (optimism * complete_times(_misfit(x, precision))).var(axis=1)
    usual[unexplained > 1 - CONSTANTS.explained] = np.inf
    return Drifts(rows, pca, usual, optimism**2 * float(np.nan_to_num(median(change))))


def measure_drifts(
    drifts: Drifts | None, values: Floats, first: int, step: int, constants: Constants
) -> Drifting:
    """Blocks are counted from position `first`, and each is judged once it is whole."""
    found = Drifting(*np.zeros((2, *values.shape)))
    if drifts is None:
        return found
    width, rows, pca = _width(step), drifts.rows, drifts.pca
    precision, missing = pca.precision(CONSTANTS.ridge), np.isnan(values[rows])
    x = pca.standardised(values[rows], CONSTANTS.ridge)
    misfit = np.where(missing, 0.0, _misfit(x, precision))
    limit = np.maximum(constants.over_usual_drift * drifts.usual, constants.least_drift)[:, None]
    found.misfit[rows] = misfit * pca.deviation[:, None] * np.isfinite(limit)

    x[:, missing.all(axis=0)] = np.nan
    drift, explained, change = _changes(
        _means(x[:, first % width :], width), precision, width * step
    )
    # A system in a new state fits nowhere, and is no one member's doing.
    alone: Bools = explained >= CONSTANTS.explained * (change - drifts.noise)
    blocks = np.pad(np.where(alone, np.nan_to_num(drift), 0.0), ((0, 0), (1, 0)))
    lately = blocks[:, np.maximum(np.arange(values.shape[1]) - first % width + 1, 0) // width]
    found.excess[rows] = np.abs(_agreed(lately, misfit)) / limit
    return found


def _changes(x: Floats, precision: Floats, block: int) -> tuple[Floats, Floats, Floats]:
    """Each member's drift, the part of the system's change that it explains, and that change.

    A drift is the lesser of the misfit and its change, so the return from one is none.
    """

    def changed(smooth: Floats) -> Floats:
        return smooth - _medians(smooth, max(1, CONSTANTS.background // block), _SMOOTHED)

    misfit, moved = _medians(_misfit(x, precision), _SMOOTHED), changed(_medians(x, _SMOOTHED))
    pull = precision @ moved
    explained = pull**2 / np.diag(precision)[:, None]
    return _agreed(changed(misfit), misfit), explained, (moved * pull).sum(axis=0)


def _misfit(x: Floats, precision: Floats) -> Floats:
    misfit: Floats = precision @ x / np.diag(precision)[:, None]
    return misfit


def _agreed(one: Floats, other: Floats) -> Floats:
    """The nearer to zero of the two, or zero if their signs differ."""
    agreed: Floats = np.clip(one, np.minimum(other, 0), np.maximum(other, 0))
    return agreed


def _width(step: int) -> int:
    return max(1, _BLOCK // step)


def _means(values: Floats, width: int) -> Floats:
    """Of each whole block of `width` samples."""
    count = values.shape[1] // width
    blocks = values[:, : count * width].reshape(len(values), count, width)
    known = (~np.isnan(blocks)).sum(axis=2)
    means: Floats = np.nansum(blocks, axis=2) / np.where(known > 0, known, np.nan)
    return means


def _medians(values: Floats, count: int, lag: int = 0) -> Floats:
    """Of the `count` columns up to `lag` before each, if most of those are known."""
    padded = np.pad(values, ((0, 0), (count + lag, 0)), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, count, axis=1)
    windows = windows[:, 1 : values.shape[1] + 1]
    return np.where(2 * np.isnan(windows[0]).sum(axis=1) < count, median(windows), np.nan)
