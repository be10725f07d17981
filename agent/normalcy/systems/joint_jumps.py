"""Joint jumps: several members moving suddenly at once.

Levels drift, and a model of levels has to allow for that. A member's move, its distance from the
median of the minutes before, does not drift. With z the moves in units of their usual size:

    joint jump = (sum |z|^1.5)^(1/1.5)

The power lies between counting the members that moved and taking the largest move. One member
alone is its band's business, so the largest move counts for at most three times the next.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.jumps import jumps
from normalcy.stats.resolution import spacings
from normalcy.systems.calibration import Clock, typical_peak
from normalcy.types.series import DAY, HOUR, MINUTE, Floats

WINDOW = 20 * MINUTE
MEMORY = 7 * HOUR
_POWER = 1.5
_LEAD = 3.0
_LEAST_SHARE_OF_SPREAD = 0.15
_OVER_HOURS_PEAK = 2.25
_OVER_DAYS_PEAK = 0.8
_LEAST_LIMIT = 6.0
_AFTERSHOCK = 1.5


@dataclass(frozen=True, eq=False)
class JointJumps:
    """Each member's usual move, and the limit for each sample of the day."""

    usual: Floats
    limit: Floats


def moves(values: Floats, step: int) -> Floats:
    return np.array([jumps(row, step, WINDOW) for row in values])


def joint_jump(z: Floats) -> Floats:
    """A missing member adds nothing. With fewer than two known, there is no figure."""
    sizes = np.partition(np.nan_to_num(np.abs(z)), -2, axis=0)
    sizes[-1] = np.minimum(sizes[-1], _LEAD * sizes[-2])
    total = (sizes**_POWER).sum(axis=0) ** (1 / _POWER)
    return np.where((~np.isnan(z)).sum(axis=0) > 1, total, np.nan)


def joint_level(joint_jumps: Floats, limit: Floats, step: int) -> Floats:
    """As a multiple of the limit. For hours after one, the next must match it or be far out."""
    gap = max(1, HOUR // step)
    padded = np.concatenate(
        [np.zeros(max(gap, MEMORY // step)), np.where(joint_jumps > limit, joint_jumps, 0)]
    )
    windows = np.lib.stride_tricks.sliding_window_view(
        padded, len(padded) - len(joint_jumps) - gap + 1
    )
    level: Floats = joint_jumps / np.clip(
        windows[: len(joint_jumps)].max(axis=1), limit, _AFTERSHOCK * limit
    )
    return level


def learn_joint_jumps(values: Floats, step: int, clock: Clock) -> JointJumps:
    moved, mean = moves(values, step), _mean(values)
    usual = np.max(
        [
            np.sqrt(_mean(moved**2)),
            # A smooth series hardly moves in minutes, nor a coarse one by less than its unit.
            _LEAST_SHARE_OF_SPREAD * np.sqrt(_mean((values - mean[:, None]) ** 2)),
            spacings(values) / 2,
            1e-4 * np.abs(mean) + 1e-12,
        ],
        axis=0,
    )
    usual[(~np.isnan(moved)).sum(axis=1) * step < DAY] = np.nan
    past = joint_jump(moved / usual[:, None])
    limit = max(_OVER_HOURS_PEAK * typical_peak(past, max(72, 2 * HOUR // step)), _LEAST_LIMIT)
    # A large nightly task is excused at its own time, and must not deafen the rest of the day.
    unscheduled = np.where(clock.daily(past) > 2 * limit, 0.0, past)
    limit = max(limit, _OVER_DAYS_PEAK * typical_peak(unscheduled, max(1, DAY // step)))
    return JointJumps(usual, np.maximum(limit, clock.routine(past)))


def _mean(values: Floats) -> Floats:
    mean: Floats = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return mean
