"""Jobs that run at the same time every day, so that the absence of one can be noticed.

Hourly bounds cannot tell that a job of twenty minutes has not run. In the quarter hours that it
has always filled, the lower bound is raised.
"""

import math
from dataclasses import dataclass

import numpy as np

from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.hours import over_days
from normalcy.learn.auto.past import Past
from normalcy.stats.ranks import median, quantile_of, ranked
from normalcy.types.band import LevelChange
from normalcy.types.series import Bools, Floats

# A job is the exception in its day. Longer plateaus are the day's shape.
_MOST_OF_DAY = 0.25


@dataclass(frozen=True, eq=False)
class Batch:
    """For each equal part of the day: whether the job fills it, and the band there if it does."""

    running: Bools
    lower: Floats
    expected: Floats
    drop: Floats


def find_batches(
    history: Past, width: Floats, changes: dict[int, LevelChange], constants: Constants
) -> dict[int, Batch]:
    """`width` is each series' half-width when idle."""
    usual = over_days(history.hours.high[:, -constants.days :])[:, 0]
    height = usual - median(usual)[:, None]
    tall = (height > constants.stands_out * width[:, None]).any(axis=1)
    brief = (height > width[:, None]).mean(axis=1) <= 2 * _MOST_OF_DAY
    found = {}
    frame, layout = history.frame, history.layout
    for row in np.flatnonzero(tall & brief & ~history.scale.under_ceiling).tolist():
        values = frame.values[row]
        if frame.coarse is not None:
            values = np.where(frame.coarse[row], np.nan, values)
        current = layout.midnights >= (changes[row].time if row in changes else 0)
        cells = layout.cells(values)[current][-constants.days :]
        if batch := _batch(cells, float(width[row] * history.scale.unit[row]), constants):
            found[row] = batch
    return found


def _batch(cells: Floats, width: float, constants: Constants) -> Batch | None:
    """`cells` is days by hours by samples."""
    if len(cells) < 7:
        return None
    parts = cells.reshape(len(cells), 24 * math.gcd(cells.shape[2], 4), -1).T.copy()
    bottoms, tall = np.fmin.reduce(parts), constants.stands_out * width
    [(usual, _)] = ranked(bottoms, 0.5)
    idle = quantile_of(usual, 0.5)
    busy = usual > idle + tall
    if not busy.any() or np.mean(usual > idle + width) > _MOST_OF_DAY:
        return None
    seen = np.isfinite(bottoms[busy]).any(axis=0)
    ran = (bottoms[busy] > idle + width).any(axis=0)
    # A job that rests on Sundays is left to the weekly season.
    if ran.sum() < max(7, (1 - constants.rarely) * seen.sum()):
        return None
    least = np.fmin.reduce(bottoms[:, ran], axis=1)
    slack = constants.batch_slack * (least - idle)
    [(top, _)] = ranked(np.fmax.reduce(parts), 0.5)
    # A far sample must also exceed the limit for a drop, which the job's own end has set high.
    drop = np.where(top - least < slack, 2 * slack, np.inf)
    always = busy & (least - idle > tall)
    # Next to a part that the job fills on some days only, it may start late or end early.
    sometimes = ~always & ((bottoms > idle + tall).sum(axis=1) > 1)
    running = always & ~np.roll(sometimes, 1) & ~np.roll(sometimes, -1)
    return Batch(running, least - slack, usual, drop) if running.any() else None
