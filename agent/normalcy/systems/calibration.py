"""Limits set on a statistic's own past, which prices in heavy tails and autocorrelation."""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.slots import Slots
from normalcy.systems.constants import CONSTANTS
from normalcy.types.series import DAY, HOUR, MINUTE, Floats

_SLOT = 5 * MINUTE


@dataclass(frozen=True, eq=False)
class Clock:
    """The local time of each sample of the history, and of the day that is to be judged."""

    past: Slots
    today: Slots

    def routine(self, statistic: Floats) -> Floats:
        """For each sample of today, a limit that scheduled work at that time stays under.

        Work is scheduled if it shows on three days in four, on each of the last three, or on each
        with today's weekday.
        """
        highs = self._peaks(statistic)
        usual = _on_most_days(highs)
        weekdays = highs[(self.today.day[0] - self.past.day[0]) % 7 :: 7]
        weekly = np.nan_to_num(np.fmin.reduce(weekdays, axis=0, initial=np.nan))
        limit: Floats = CONSTANTS.margin * np.maximum(usual, weekly)[self.today.second // _SLOT]
        return limit

    def daily(self, statistic: Floats) -> Floats:
        """For each sample of the history, what the statistic reaches at that time on most days."""
        return _on_most_days(self._peaks(statistic))[self.past.second // _SLOT]

    def _peaks(self, statistic: Floats) -> Floats:
        """For each day (row) and time of day (column), the highest value at about that time."""
        days = self.past.day - self.past.day[0]
        highs = np.full((days[-1] + 1, DAY // _SLOT), np.nan)
        np.fmax.at(highs, (days, self.past.second // _SLOT), statistic)
        highs[0, : HOUR // _SLOT] = np.nan  # nothing came before it to move away from
        slack = CONSTANTS.wander // _SLOT
        padded = np.pad(highs.ravel(), slack, constant_values=np.nan)
        nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * slack + 1)
        highest: Floats = np.fmax.reduce(nearby, axis=1).reshape(highs.shape)
        return highest


def peaks(statistic: Floats, samples: int) -> Floats:
    """The maxima of successive stretches of about so many known samples."""
    known = statistic[~np.isnan(statistic)]
    if not len(known):
        return known
    starts = np.linspace(0, len(known), max(1, round(len(known) / samples)), endpoint=False)
    return np.maximum.reduceat(known, starts.astype(int))


def typical_peak(statistic: Floats, samples: int) -> float:
    """The median of those maxima, or infinity if nothing is known."""
    found = peaks(statistic, samples)
    return float(np.median(found)) if len(found) else np.inf


def sustained(statistic: Floats, samples: int) -> Floats:
    """At each time, the level that the last so many samples all reached."""
    padded = np.concatenate([np.full(samples, np.nan), statistic])
    lowest: Floats = np.lib.stride_tricks.sliding_window_view(padded, samples)[1:].min(axis=1)
    return lowest


def _on_most_days(highs: Floats) -> Floats:
    """Each column's lower quartile, or its least of the last days, for a task that is new.

    Fewer than three days cannot show a habit.
    """
    seen = (~np.isnan(highs)).sum(axis=0)
    quartile = np.sort(highs, axis=0)[(seen - 1) // 4, np.arange(len(seen))]
    lately = np.nan_to_num(highs[-CONSTANTS.habit :]).min(axis=0)
    return np.where(seen >= CONSTANTS.habit, np.maximum(quartile, lately), 0.0)
