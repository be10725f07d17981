"""Run-away processes and memory leaks.

Trubin names both in "Capturing Workload Pathology by Statistical Exception Detection System". Both
show in the hourly minimum, which honest bursts of work leave alone.
"""

from dataclasses import dataclass

import numpy as np

from normalcy.stats.ranks import median
from normalcy.stats.robust import folded, mean, spread
from normalcy.stats.stretches import stretches
from normalcy.types.series import Bools, Floats

_CORE_SHARE = 0.8
_SHORTEST_RUNAWAY = 3
_LONGEST_RUNAWAY = 7 * 24
_ABOVE_NOISE = 4.0

_LEAK_HOURS = 48
_PAIRS = np.triu_indices(_LEAK_HOURS, 1)
_BLOCK = 6
_KENDALL_TAU = 0.8
_LEAST_DAILY_LEAK = 0.01
_RESTART_HOURS = 3


@dataclass(frozen=True)
class Climb:
    """The hours `[first, stop)`, over which the hourly minimum gained `size`.

    A leak's `proof` that it is not growth is a `restart`, a `precedent` or its `load`.
    """

    first: int
    stop: int
    size: float
    proof: str = ""


def find_runaways(minima: Floats, core: float) -> list[Climb]:
    """Where the hourly minimum jumps by most of a `core` over its slot's median, and stays.

    A rise that is gradual is growth, and one that lasts over a week is the new normal. A machine
    that does this more than every other week is one that computes for a living.
    """
    threshold = _CORE_SHARE * core
    if len(minima) < 72 or not np.fmax.reduce(minima) - np.fmin.reduce(minima) >= threshold:
        return []
    period = 168 if len(minima) >= 3 * 168 else 24
    table = folded(minima, period)
    excess = (table - median(table.T)).ravel()[: len(minima)]
    if not (excess >= threshold).any():
        return []
    threshold = max(threshold, _ABOVE_NOISE * spread(excess))
    episodes = []
    # Once begun, it lasts while half the excess does: a busy hour must not cut it in two.
    for first, stop in stretches(~(excess < threshold / 2)):
        part = excess[first:stop]
        high = np.flatnonzero(part >= threshold)
        if len(high) < _SHORTEST_RUNAWAY or high[-1] - high[0] >= _LONGEST_RUNAWAY:
            continue
        first, stop = first + int(high[0]), first + int(high[-1]) + 1
        size = float(median(excess[first:stop]))
        onset = median(excess[first : first + 3]) - median(excess[max(0, first - 6) : first])
        lasting = any(b - a >= _SHORTEST_RUNAWAY for a, b in stretches(part >= threshold))
        if lasting and onset >= threshold:
            episodes.append(Climb(first, stop, size))
    if len(episodes) > max(3, len(minima) / (2 * 168)):
        return []
    return [episode for episode in episodes if not _recurs(minima, episode)]


def _recurs(minima: Floats, episode: Climb) -> bool:
    """Whether the same hours a week earlier or later are as high: a weekly job, not a fault."""
    first, stop = episode.first, episode.stop
    here = median(minima[first:stop])
    others = (minima[max(0, first + lag) : max(0, stop + lag)] for lag in (-168, 168))
    return any(abs(median(other) - here) < episode.size / 4 for other in others)


def may_leak(minima: Floats) -> Bools:
    """The rows with two days in which nearly every six hours lie above the six before."""
    return np.asarray(_rising_windows(minima).any(axis=1))


def find_leaks(minima: Floats, load: Floats | None = None) -> list[Climb]:
    """Where hourly minima climb for 48 hours or more, with a Kendall tau of at least 0.8.

    Growth climbs too. So a climb is a leak only if the series gives back what it gained at a
    restart, or if its business `load` stays flat. Once it has done the former, later climbs at a
    like rate are leaks before their restart comes.
    """
    leaks: list[Climb] = []
    for first, stop in _climbs(minima):
        part = minima[first:stop]
        gain = float(np.fmax.reduce(part[-_BLOCK:]) - np.fmin.reduce(part[:_BLOCK]))
        restarted = _restarts(minima[stop:], float(np.fmax.reduce(part)), gain)
        rate = gain / (stop - first)
        again = any(e.proof == "restart" and rate > e.size / (e.stop - e.first) / 3 for e in leaks)
        flat = load is not None and _is_flat(load[first:stop], gain / np.fmax.reduce(np.abs(part)))
        if restarted or again or flat:
            proof = "restart" if restarted else "precedent" if again else "load"
            leaks.append(Climb(first, stop, gain, proof))
    return leaks


def _restarts(after: Floats, peak: float, gain: float) -> bool:
    """Whether half the gain is given back at once. After an outage it would leap up again."""
    after = after[~np.isnan(after)][:_LEAK_HOURS]
    dropped = len(after) > 1 and after[:_RESTART_HOURS].max() <= peak - gain / 2
    return bool(dropped and (after[2:] - after[:-2]).max(initial=0) < (peak - after.min()) * 0.7)


def _rising_windows(minima: Floats) -> Bools:
    """For each block of six hours, whether a climb of 48 hours may begin with it."""
    blocks = minima[..., ::_BLOCK]
    for hour in range(1, _BLOCK):
        blocks = np.fmin(blocks, minima[..., hour::_BLOCK])
    steps = _LEAK_HOURS // _BLOCK - 1
    ups = np.cumsum(np.diff(blocks, prepend=np.nan) > 0, axis=-1)
    steady = ups[..., steps:] - ups[..., :-steps] >= steps - 1
    # Each block against the same hours a day before, so that a daily cycle does not count.
    gaining = blocks[..., 4:] - blocks[..., :-4] > _LEAST_DAILY_LEAK * np.abs(blocks[..., 4:])
    rising: Bools = steady & gaining[..., :-3] & gaining[..., 1:-2] & gaining[..., 3:]
    return rising


def _climbs(minima: Floats) -> list[tuple[int, int]]:
    """The stretches of rising windows, each cut at its restarts and run on to its peak."""
    starts = np.flatnonzero(_rising_windows(minima)) * _BLOCK
    windows = minima[starts[:, None] + np.arange(_LEAK_HOURS)]
    changes = windows[:, _PAIRS[1]] - windows[:, _PAIRS[0]]
    concordance = (changes > 0).sum(axis=1) - (changes < 0).sum(axis=1)
    pairs = (changes == changes).sum(axis=1)
    # With 24 values or more, a tau of 0.8 is far beyond any usual level of significance.
    monotone = (concordance >= _KENDALL_TAU * pairs) & (pairs >= 24 * 23 / 2)
    climbing = np.zeros(len(minima), bool)
    climbing[starts[monotone, None] + np.arange(_LEAK_HOURS)] = True
    if not climbing.any():
        return []
    gain = median(np.fmax.reduce(windows[monotone], 1) - np.fmin.reduce(windows[monotone], 1))
    known = np.flatnonzero(~np.isnan(minima))
    restarts = known[1:][np.diff(minima[known]) < -gain / 2]
    for restart in restarts:
        if climbing[max(0, restart - 2 * _BLOCK) : restart].any():
            climbing[max(0, restart - 2 * _BLOCK) : restart] = True
    if climbing[max(0, known[-1] - 2 * _BLOCK) :].any():
        climbing[max(0, known[-1] - 2 * _BLOCK) : known[-1] + 1] = True
    climbing[restarts] = False
    return [
        (first, stop) for first, stop in stretches(climbing) if stop - first >= 0.75 * _LEAK_HOURS
    ]


def _is_flat(load: Floats, share_gained: float) -> bool:
    """Whether, from its first day to its last, the load grew far less than the memory did."""
    early, late = mean(load[:24]), mean(load[-24:])
    return bool(late - early <= share_gained / 4 * abs(late))
