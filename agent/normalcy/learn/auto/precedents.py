"""What a series has done often or regularly enough to do it again.

Each function takes distances from the usual, and gives the distance that has a precedent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from normalcy.learn.auto.constants import Constants
from normalcy.learn.auto.hours import near, over_days
from normalcy.learn.auto.past import Past
from normalcy.types.series import Bools, Floats, Ints

_LAST_TWO = 2


@dataclass(frozen=True, eq=False)
class Scheduled:
    """The distances that come at set times: for one day, the next seven, and the days ahead."""

    daily: Floats
    weekly: Floats
    monthly: Floats
    weekdays: Ints

    @classmethod
    def of(
        cls, history: Past, recent: Floats, whole: Floats, noise: Floats, constants: Constants
    ) -> Scheduled:
        """`recent` covers the last four weeks, and `whole` all the days of the history."""
        days, ahead = history.layout.day, history.ahead
        return cls(
            _daily(recent, over_days(noise), constants),
            _weekly(whole[:, -constants.days :]),
            _monthly(whole, days, ahead),
            (ahead - days[-1] - 1) % 7,
        )

    def ahead(self, least_weekly: Floats | float, least_monthly: Floats | float) -> Floats:
        weekly = self.weekly[:, self.weekdays]
        rare = weekly * (weekly > least_weekly), self.monthly * (self.monthly > least_monthly)
        found: Floats = np.fmax(self.daily, np.maximum(*rare))
        return found

    def past(self, least_weekly: Floats | float) -> Floats:
        """For the last four weeks."""
        weekly = self.weekly * (self.weekly > least_weekly)
        return np.tile(np.fmax(self.daily, weekly), (1, 4, 1))


def _daily(distances: Floats, noise: Floats, constants: Constants) -> Floats:
    """Within some hours of this one on most days, and around this very hour on two of them.

    That is a nightly job, even one whose start wanders.
    """
    around = wider = near(distances)
    for _ in range(constants.wander - 1):
        wider = near(wider)
    twice = np.sort(np.fmax(around, 0), axis=1)[:, -_LAST_TWO, None]
    usual = over_days(wider)
    # A job has its larger runs too. Where there is only noise, two large distances are faults.
    most = constants.stands_out * usual
    calm = np.fmin.reduce(usual, axis=2, keepdims=True)
    is_job = (most > noise) & (usual > constants.stands_out**2 * calm)
    found: Floats = np.minimum(np.where(is_job, most, 0), twice)
    return found


def _weekly(distances: Floats) -> Floats:
    """Around this hour in both of the last two weeks, or in three of the last four.

    The result covers the next seven days.
    """
    weeks = np.fmax(near(distances), 0).reshape(len(distances), -1, 7, 24)
    last_two = weeks[:, -_LAST_TWO:].min(axis=1)
    most = np.sort(weeks, axis=1)[:, 1]
    found: Floats = np.maximum(last_two, most)
    return found


def _monthly(distances: Floats, days: Ints, ahead: Ints) -> Floats:
    """Around this hour on the like day of both of the last two months, by any way of counting."""
    found = np.zeros((len(distances), len(ahead), 24), distances.dtype)
    targets, earlier = _like_days(int(days[0]), int(days[-1]), tuple(ahead.tolist()))
    if len(targets):
        both = np.fmax(near(distances), 0)[:, earlier].min(axis=2)
        firsts = np.flatnonzero(np.diff(targets, prepend=-1))
        found[:, targets[firsts]] = np.maximum.reduceat(both, firsts, axis=1)
    return found


def bursts(distances: Floats, limit: Floats, constants: Constants) -> Floats:
    """At any hour, beyond that hour's `limit`, on a routine number of days.

    A young series has not had the time to repeat itself, so fewer days are enough.
    """
    beyond = np.where(distances > limit, distances, 0)
    peaks = beyond.max(axis=2)
    # An event that runs past midnight is still one event.
    peaks[:, 1:][(beyond[:, 1:, 0] > 0) & (beyond[:, :-1, -1] > 0)] = 0
    days = np.count_nonzero(~np.isnan(distances).all(axis=2), axis=1)
    rank = np.clip(days // (constants.routine - 1), 1, constants.routine)
    found: Floats = np.sort(peaks)[np.arange(len(peaks)), -rank]
    return found[:, None, None]


def continued(distances: Floats, limit: Floats, constants: Constants) -> Bools:
    """The days that only continue a shift of the day before, and so are no precedent."""
    shifted = (distances > limit).mean(axis=2, keepdims=True) > constants.shifted
    found: Bools = np.zeros_like(shifted)
    found[:, 1:] = shifted[:, 1:] & shifted[:, :-1]
    return found


@lru_cache(maxsize=8)
def _like_days(first: int, last: int, ahead: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Days ahead, each with the last two days of the history that had the same place in a month."""
    dates = np.arange(first, max(last, *ahead) + 1).astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    begin, end = month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]")
    since, until = (dates - begin).astype(int), (end - dates).astype(int) - 1
    weekday, working = dates.astype(int) % 7, np.is_busday(dates)
    places = (
        since,
        until,
        since // 7 * 7 + weekday,
        np.where(until < 7, weekday, -1),
        np.where(working, np.busday_count(begin, dates), -1),
        np.where(working, np.busday_count(dates, end), -1),
    )
    place = np.array(places)
    wanted = place[:, np.array(ahead) - first].T[..., None]
    # Days ahead by ways of counting by days of the history.
    like = (place[:, : min(last + 1, ahead[0]) - first] == wanted) & (wanted >= 0)
    latest = np.sort(np.where(like, np.arange(like.shape[2]), -1))[..., -_LAST_TWO:]
    usable = latest[..., 0] >= 0
    return usable.nonzero()[0], latest[usable]
