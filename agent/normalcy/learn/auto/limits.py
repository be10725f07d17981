"""How far a series may stray on one side, in level and in a jump: its noise, or its precedents."""

from dataclasses import dataclass

import numpy as np

from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.hours import near, over_days
from normalcy.learn.auto.past import Past
from normalcy.learn.auto.precedents import Scheduled, bursts, continued
from normalcy.learn.auto.widths import typical_worst
from normalcy.stats.ranks import median
from normalcy.types.policy import Policy
from normalcy.types.series import Bools, Floats


@dataclass(frozen=True, eq=False)
class Reach:
    """The distance to one bound, with its parts from `noise` and from scheduled `jobs`."""

    whole: Floats
    noise: Floats
    jobs: Floats
    passed: Bools


def level_reach(history: Past, sign: int, constants: Constants) -> Reach:
    season, least = history.season, constants.least_steps * history.resolution
    held = (history.hours.high if sign > 0 else history.hours.low) - history.origin
    recent = held[:, -constants.days :]
    distances = sign * (recent - season.past)
    # Errors are ratios. Upward they are logarithms, or an idle hour's bursts would be enormous.
    ratios = np.maximum(recent, history.resolution / 2) / season.past
    errors = np.log(ratios) if sign > 0 else 1 / ratios - 1
    # On a slope, a quarter of each hour is always to one side. That is no noise to be multiplied,
    # though with few days the two cannot be told apart.
    days = (~np.isnan(errors)).sum(axis=1, keepdims=True, dtype=np.float32)
    usual = np.fmax(over_days(errors) * (1 - 1 / days), 0)
    multiple = constants.above if sign > 0 else constants.below
    finest = history.resolution / season.ahead.max(axis=(1, 2), keepdims=True)
    # Noise need not grow with the level, so a busy hour may have less of it in proportion.
    level = over_days(season.past)
    floor = np.fmin(1, median(level)[..., None] / level)
    share = 2 * usual + multiple * typical_worst(errors - usual, finest, floor=floor)
    share = np.maximum(share, constants.least * (_size(history) / season.ahead)[:, :1])
    share = share if sign > 0 else share / (1 + share)
    noise = np.maximum(share * season.ahead, least)
    past = np.maximum(share * np.fmax(season.past, 0), least)

    once = np.where(continued(distances, past, constants), np.nan, distances)
    jobs = Scheduled.of(history, once, sign * (held - season.hindsight), noise, constants)
    reach = np.maximum(noise, constants.margin * jobs.ahead(0, constants.stands_out * noise))
    past = np.maximum(past, constants.margin * jobs.past(0))
    burst = constants.margin * bursts(once, past, constants)
    return Reach(
        np.maximum(reach, burst), noise, reach - noise, distances > np.maximum(past, burst)
    )


def jump_limit(
    history: Past, sign: int, reach: Reach, growth: Floats, constants: Constants
) -> Floats:
    rise, drop = history.hours.rise, history.hours.drop
    recent = (rise if sign > 0 else drop)[:, -constants.days :]
    # Weekends would make a weekday's jumps seem smaller than they are.
    level = history.season.hindsight[:, -constants.days :]
    busy = np.where(constants.stands_out * level < over_days(level), np.nan, recent)
    noise = constants.jump * typical_worst(busy, history.resolution, constants.jump_rank)
    least = np.maximum(constants.least * _size(history), constants.jump_margin * history.resolution)
    noise = np.maximum(noise * growth, least)
    # In the hour in which a job begins, a sample may be far from that hour's median on either side.
    either = np.fmax(rise, drop)
    jobs = Scheduled.of(history, either[:, -constants.days :], either, noise, constants)
    # Brief faults are frequent, and even keep to a weekday, as deploys do. So unless it comes every
    # day, a jump is only taken for the series' nature if it dwarfs the series or leads into a job.
    dwarfing = history.busy
    least = np.where(reach.jobs > 0, 0, dwarfing)
    past = np.maximum(noise.min(axis=1, keepdims=True), constants.jump_margin * jobs.past(dwarfing))
    # Only the end of a burst is a drop that dwarfs the series. A dip to zero is not.
    burst = bursts(np.minimum(recent, near(rise[:, -constants.days :])), past, constants)
    routine = np.maximum(jobs.ahead(least, least), np.where(burst > dwarfing, burst, 0))
    # Going back to the former level must not begin an alert, or that would be held all day.
    back = sign * (history.season.former - history.season.ahead)
    back = np.where(back > Policy.hold * reach.whole, back, 0)
    limit: Floats = (
        np.maximum(noise, constants.jump_margin * routine) + constants.jump_margin * back
    )
    return limit


def _size(history: Past) -> Floats:
    """What a tenth is a tenth of, at each hour."""
    return np.where(history.signed, history.busy, history.season.ahead)
