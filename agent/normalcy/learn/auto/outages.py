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
    return near(down).astype(bool)


def collapse_floor(bottom: Floats, past: Floats, constants: Constants) -> Floats:
    """For each hour, the least share of the expected value that is normal, or 0 for any.

    However noisy the series, an hour that never nears zero keeps a collapse outside its band.
    """
    shares = bottom / np.where(past > 0, past, np.nan)
    held = -over_days(near(-shares), 1 - constants.rarely)
    floor = np.maximum(constants.floor * np.minimum(held, 1), 1.01 * Policy.collapse)
    return np.where(held > 2 * Policy.collapse, floor, 0)
