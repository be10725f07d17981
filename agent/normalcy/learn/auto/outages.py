"""Collapses to about zero. They are kept out of learning, and outside the band."""

import numpy as np

from normalcy.learn.auto.constants import CONSTANTS, Constants
from normalcy.learn.auto.hours import near, over_days
from normalcy.types.policy import Policy
from normalcy.types.series import Bools, Floats


def find_outages(middle: Floats, least: Floats) -> Bools:
    """The hours at about zero that are usually over `least`, and the hours next to them.

    They are no outage if the same happened a week earlier or later, or on a routine number of
    occasions. So a collapse that goes on is not learned from until its second week.
    """
    usual = over_days(middle)
    busy = usual > least
    down = busy & (middle <= Policy.collapse * usual)
    for row in np.flatnonzero(down.any(axis=(1, 2))):
        states = down[row][busy[row] & ~np.isnan(middle[row])]
        if np.count_nonzero(np.diff(states, prepend=False) & states) >= CONSTANTS.routine:
            down[row] = False
    weekly = down[:, 7:] & down[:, :-7]
    down[:, 7:] &= ~weekly
    down[:, :-7] &= ~weekly
    return near(down.astype(np.float64)) > 0


def with_collapse_outside(
    lower: Floats, expected: Floats, shares: Floats, least: Floats, constants: Constants
) -> Floats:
    """The lower bound, above a collapse in hours that never near zero and at 0 in those that do.

    `shares` is each past hour's `bottom`, as a share of what was expected. An hour is often at
    zero if a job begins ten minutes into it.
    """
    held = -over_days(near(-shares), 1 - constants.rarely)
    floor = np.maximum(constants.floor * np.minimum(held, 1), 1.01 * Policy.collapse) * expected
    near_zero = 2 * Policy.collapse
    lower = np.where(over_days(shares) <= near_zero, np.minimum(lower, 0), lower)
    # A small count is 0 now and then by chance, even at an hour where it has not been yet.
    never = (held > near_zero) & (held * expected > constants.stands_out * least)
    return np.where(never, np.maximum(lower, floor), lower)
