"""Joint jumps: several members moving suddenly at once.

Levels drift, and a model of levels has to allow for that. A member's move, its distance from the
median of the minutes before, does not drift. With z the moves in units of their usual size, and
P and l the principal components and variances of the past ones:

    w = P (1 + l)^-1/2 P'z,    joint jump = (sum |w|^power)^(1/power)

So ten members that always jump together count for much less than ten that never did. One member
alone is its band's business, so the largest move is first cut to a multiple of the next.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.jumps import jumps
from normalcy.stats.resolution import spacings
from normalcy.systems.calibration import Clock, peaks, typical_peak
from normalcy.systems.constants import CONSTANTS, Constants
from normalcy.types.policy import Policy
from normalcy.types.series import DAY, HOUR, Floats

WINDOW = Policy.jump_window


@dataclass(frozen=True, eq=False)
class JointJumps:
    """Each member's usual move, and the system's `ordinary` and `rare` joint jumps.

    `routine` is what scheduled work stays under, for each sample of the day.
    """

    usual: Floats
    whitening: Floats
    ordinary: float
    rare: float
    routine: Floats

    def limit(self, constants: Constants) -> Floats:
        least = max(constants.over_ordinary * self.ordinary, constants.of_rare * self.rare)
        return np.maximum(least, self.routine)


def moves(values: Floats, step: int) -> Floats:
    return np.array([jumps(row, step, WINDOW) for row in values])


def joint_jump(z: Floats, whitening: Floats) -> Floats:
    """A missing member adds nothing. With fewer than two known, there is no figure."""
    total = np.linalg.norm(whitening @ _joint(z), CONSTANTS.power, axis=0)
    return np.where((~np.isnan(z)).sum(axis=0) > 1, total, np.nan)


def joint_level(joint_jumps: Floats, limit: Floats, step: int, constants: Constants) -> Floats:
    """As a multiple of the limit. For hours after one, the next must match it or be far out."""
    gap = max(1, HOUR // step)
    reach = max(gap, constants.background // step)
    padded = np.concatenate([np.zeros(reach), np.where(joint_jumps > limit, joint_jumps, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, reach - gap + 1)
    earlier = windows[: len(joint_jumps)].max(axis=1)
    level: Floats = joint_jumps / np.clip(earlier, limit, constants.aftershock * limit)
    return level


def learn_joint_jumps(values: Floats, step: int, clock: Clock) -> JointJumps:
    moved, mean = moves(values, step), _mean(values)
    usual = np.max(
        [
            np.sqrt(_mean(moved**2)),
            # A smooth series hardly moves in minutes, nor a coarse one by less than its unit.
            CONSTANTS.least_move * np.sqrt(_mean((values - mean[:, None]) ** 2)),
            spacings(values) / 2,
            1e-4 * np.abs(mean) + 1e-12,
        ],
        axis=0,
    )
    usual[(~np.isnan(moved)).sum(axis=1) * step < DAY] = np.nan
    z = moved / usual[:, None]
    joint = _joint(z)
    variances, components = np.linalg.eigh(joint @ joint.T / joint.shape[1])
    whitening = (components / np.sqrt(1 + variances)) @ components.T
    past = joint_jump(z, whitening)
    # Of members that hardly move, the peak says too little.
    ordinary = max(typical_peak(past, CONSTANTS.ordinary), CONSTANTS.lead)
    # A large nightly task is excused at its own time, and must not deafen the rest of the day.
    unscheduled = np.where(past <= CONSTANTS.margin * clock.daily(past), 0.0, past)
    largest = np.sort(peaks(unscheduled, max(1, CONSTANTS.background // step)))[::-1]
    rank = round(np.count_nonzero(~np.isnan(past)) * step / (CONSTANTS.habit * DAY))
    rare = largest[max(rank, CONSTANTS.habit) - 1 :].max(initial=0)
    return JointJumps(usual, whitening, ordinary, float(rare), clock.routine(past))


def _joint(z: Floats) -> Floats:
    z = np.nan_to_num(z)
    most = CONSTANTS.lead * np.partition(np.abs(z), -2, axis=0)[-2]
    joint: Floats = np.clip(z, -most, most)
    return joint


def _mean(values: Floats) -> Floats:
    mean: Floats = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return mean
