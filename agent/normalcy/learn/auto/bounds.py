"""The normal range of a block of series on the days ahead."""

from dataclasses import dataclass

import numpy as np

from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.hours import LONGEST_JUMP_STEP, over_days
from normalcy.learn.auto.limits import jump_limit, level_reach
from normalcy.learn.auto.outages import with_collapse_outside
from normalcy.learn.auto.past import Past
from normalcy.stats.ranks import median
from normalcy.types.series import Bools, Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    """Sizes, in tables of series by days ahead by hours. `jumps` is the rise and the drop.

    `width` is the band's usual half-width from noise alone, and `origin` what severity is counted
    from. `unusual` marks the hours of the last four weeks that were outside the band.
    """

    lower: Floats
    expected: Floats
    upper: Floats
    jumps: tuple[Floats, Floats] | None
    width: Floats
    origin: Floats
    unusual: Bools


def find_bounds(history: Past, constants: Constants) -> Bounds:
    season, origin = history.season, history.origin
    up, down = level_reach(history, 1, constants), level_reach(history, -1, constants)
    # After a change of level the former one stays normal too, with room in proportion.
    others = season.former / season.ahead, season.shifted / season.ahead
    upper = np.maximum(season.ahead + up.whole, (season.ahead + up.noise) * np.maximum(*others))
    lower = np.minimum(season.ahead - down.whole, (season.ahead - down.noise) * np.minimum(*others))
    lower, upper = lower + origin, np.fmax(upper, _usual_high(history, constants)) + origin
    expected = season.ahead + origin

    past, least = season.past + origin, constants.least_steps * history.resolution
    shares = history.hours.bottom[:, -constants.days :] / np.where(past > least, past, np.nan)
    counted_up = ~history.signed & ~history.scale.under_ceiling[:, None, None]
    floored = with_collapse_outside(lower, expected, shares, least, constants)
    lower = np.where(counted_up & (expected > least), floored, lower)

    jumps, spikes = None, np.zeros_like(origin)
    if history.frame.grid.step <= LONGEST_JUMP_STEP:
        # Noise grows with the level: since the jumps on record, and while a job runs.
        now, then = (np.fmax(one, -origin) for one in (expected + up.jobs, over_days(past)))
        growth = np.maximum(now / then, now / np.fmax(expected, -origin))
        jumps = (
            jump_limit(history, 1, up, growth, constants),
            jump_limit(history, -1, down, growth, constants),
        )
        spikes = median(jumps[0][:, 0])[:, None, None]
    lowest = expected.min(axis=(1, 2), keepdims=True)
    base = np.where(history.signed, lowest - constants.stands_out * history.busy, origin)
    base = np.minimum(base, lowest - history.resolution / 2) - constants.spike_share * spikes
    width = median((up.noise + down.noise)[:, 0]) / 2
    return Bounds(lower, expected, upper, jumps, width, base[:, 0, 0], up.passed | down.passed)


def _usual_high(history: Past, constants: Constants) -> Floats:
    """A little over each hour's usual upper quartile, in step with the level of its day.

    Where a job fills about half of an hour, the expected value flips between it and idling, so
    errors say little. The days of a cycle have no one shape, so there it is what nearly all reach.
    """
    season, recent = history.season, slice(-constants.days, None)
    levels = median(season.hindsight[:, recent])[..., None]
    shapes = (history.hours.high[:, recent] - history.origin) / levels
    cyclic = season.period[:, None, None] > 1
    shape = np.where(cyclic, over_days(shapes, constants.rarely), over_days(shapes))
    high: Floats = shape * median(season.former)[..., None]
    return high * (1 + constants.least * ~history.signed)
