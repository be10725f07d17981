"""Fitting bands into a budget of steps: exact at first, then an ever wider envelope.

Every bound is merged outward, and the expected value both ways, into `expected_low` and
`expected_high`. Each test then reads the end at which it is harder to pass. One merged expected
value would not do: whichever it were, some test would fire inside the learned band.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from normalcy.plugin import DAY, HOUR, Band, Floats, Grid, Ints

OUTWARD = {"lower": -1, "upper": 1, "jump": 1, "drop": 1, "expected_low": -1, "expected_high": 1}
"""The way in which each bound widens. The first four are merged apart, each as a *chain* of steps.
The last two change at the same times as the first two, and so stay between them."""

_LOWER, _UPPER, _JUMP, _DROP, _LOW, _HIGH = range(6)
_CHAINS = 4
_EXACT_FOR = 2 * HOUR  # an hourly run may come at any minute of the hour
_NEAR = DAY + HOUR  # most rules are replaced within a day
_PRECISION = 0.01
_MOST_DIGITS = 13  # sums of whole numbers this long are exact in a float
# A lower bound cannot be far too low without passing zero, so its errors look smaller than they
# are. A jump limit that is too wide only delays an alert until the level is out.
_CHAIN_WORTH = np.array([3.0, 1.0, 0.2, 0.2])
_EXPECTED_WORTH = 0.5
_ZERO_WIDTHS = 10  # what it costs to lose a positive lower bound, and so the sight of an outage


class Steps(NamedTuple):
    """From `starts[i]` on, a bound is `units[i]` times ten to the `exponent`.

    The first step also covers all earlier times, and the last all later ones.
    """

    starts: list[int]
    units: list[int]
    exponent: int

    def at(self, times: Ints) -> Floats:
        slots = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        return _scaled(np.array(self.units, float)[slots], np.array(self.exponent))


def fit_steps(bands: Sequence[Band], start: int, budgets: Sequence[int]) -> list[dict[str, Steps]]:
    """Each band from `start` on, in at most its budget of changes of all its bounds together.

    It is never narrower than the band. Past the band's grid it is the widest envelope.
    """
    on_grid: dict[Grid, list[int]] = defaultdict(list)
    for row, band in enumerate(bands):
        on_grid[band.grid].append(row)
    fitted: dict[int, dict[str, Steps]] = {}
    for grid, rows in on_grid.items():
        block = _fit([bands[row] for row in rows], grid, start, np.array(budgets)[rows])
        fitted.update(zip(rows, block, strict=True))
    return [fitted[row] for row in range(len(bands))]


def _fit(bands: Sequence[Band], grid: Grid, start: int, budgets: Ints) -> list[dict[str, Steps]]:
    first = min(max(0, (start - grid.start) // grid.step), grid.count)
    times = grid.start + grid.step * np.arange(first, grid.count + 1)
    reach = _reach(bands, first)
    exponents = _exponents(reach)
    worth = np.where(times < start + _NEAR, 1, 0.05) / (1 + (times - start).clip(0) / (6 * HOUR))
    worth[times < start + _EXACT_FOR] *= 1e6

    # Far hours that change too often to be followed would end as one step. Merging them at once
    # saves most of the work, and is decided for each series alone, whatever block it is in.
    near = np.maximum(np.searchsorted(times, start + _NEAR), budgets // 2)
    far = np.arange(len(times) - 1) >= near[:, None, None]
    far_changes = (reach[:, :_CHAINS, 1:] != reach[:, :_CHAINS, :-1]) & far
    restless = 2 * np.count_nonzero(far_changes, axis=2) > budgets[:, None]
    lengths = np.where(restless, np.minimum(near[:, None] + 1, len(times)), len(times))
    begins = np.arange(len(times)) < lengths[..., None]
    cells = np.flatnonzero(begins)
    chain, slot = np.divmod(cells, len(times))
    series, is_level = chain // _CHAINS, chain % _CHAINS < _JUMP

    bound, expected = np.maximum.reduceat(reach[:, :_CHAINS].ravel(), cells), np.zeros(len(cells))
    level_cells = np.flatnonzero(begins[:, :_JUMP])
    expected[is_level] = np.maximum.reduceat(reach[:, _LOW:].ravel(), level_cells)
    bound, expected = _round_up(np.stack([bound, expected]), exponents[series])

    # An error counts against the width of the band where its step begins, or the size of the jump.
    width = (reach[:, _LOWER] + reach[:, _UPPER]) / 10.0 ** exponents[:, None]
    size = np.where(is_level, width[series, slot], bound) + 1
    to_the_end = np.cumsum(worth[::-1])[::-1]
    spanned = np.where(slot + 1 == lengths.ravel()[chain], to_the_end[slot], worth[slot])
    weight = spanned * _CHAIN_WORTH[chain % _CHAINS] / size
    penalty = _ZERO_WIDTHS * (width.max(axis=1) + 1)[series]
    costed = bound + penalty * ((chain % _CHAINS == _LOWER) & (bound >= 0))

    edges = _merge(costed, expected, weight, chain, budgets)
    chain, starts = chain[edges], times[slot[edges]]
    signs = np.where(chain % _CHAINS == _LOWER, -1, 1)
    bounds, expecteds = (
        _changes(chain, starts, signs * np.maximum.reduceat(units, edges), exponents)
        for units in (bound, expected)
    )
    fitted = []
    for at, band in zip(range(0, len(bounds), _CHAINS), bands, strict=True):
        steps = dict(zip(OUTWARD, bounds[at : at + _CHAINS] + expecteds[at : at + 2], strict=True))
        if band.jump is None:
            del steps["jump"]
        if band.jump is None or band.drop is None:
            del steps["drop"]
        fitted.append(steps)
    return fitted


def _reach(bands: Sequence[Band], first: int) -> Floats:
    """Series by bounds by times, signed so that every envelope is a maximum, which comes last."""
    reach = np.zeros((len(bands), len(OUTWARD), bands[0].grid.count + 1))
    for rows, band in zip(reach[..., :-1], bands, strict=True):
        rows[_LOWER], rows[_UPPER], rows[_LOW:] = band.lower, band.upper, band.expected
        if band.jump is not None:
            rows[_JUMP] = band.jump
            if band.drop is not None:
                rows[_DROP] = band.drop
    reach[:, _LOWER] *= -1
    reach[:, _LOW] *= -1
    reach[..., -1] = reach[..., :-1].max(axis=2)
    return reach[..., first:]


def _exponents(reach: Floats) -> Ints:
    """The power of ten to round to: at most a hundredth of the band's narrowest half."""

    def least_positive(values: Floats) -> Floats:
        least: Floats = values.min(axis=(1, 2), where=values > 0, initial=np.inf)
        return least

    halves = reach[:, :_JUMP] - reach[:, _LOW:]
    finest = np.minimum(least_positive(halves), least_positive(reach[:, _JUMP:_LOW]))
    # A half that is cut short, as by a limit of zero, would otherwise cost many digits.
    narrowest = (reach[:, _LOWER] + reach[:, _UPPER]).min(axis=1)
    unit = np.where(finest < np.inf, np.maximum(finest, narrowest / 10), 0) * _PRECISION
    # A few more digits keep a small lower bound from being rounded to zero.
    unit = least_positive(-reach[:, _LOWER, None]).clip(unit / 1000, unit)
    largest = np.abs(reach[:, :_CHAINS, -1]).max(axis=1)
    smallest = np.maximum(np.where(largest, largest, 1) * 10.0 ** (1 - _MOST_DIGITS), 1e-300)
    exponents: Ints = np.floor(np.log10(np.maximum(unit, smallest))).astype(np.int64)
    return exponents


def _merge(bound: Floats, expected: Floats, weight: Floats, chain: Ints, budgets: Ints) -> Ints:
    """Where steps begin, in all chains laid end to end. The least widening merges come first."""
    edges = np.arange(len(chain))
    while True:
        series, within = chain[1:] // _CHAINS, chain[1:] == chain[:-1]
        rises = np.diff(bound), np.diff(expected) * _EXPECTED_WORTH
        changes = np.add(rises[0] != 0, rises[1] != 0, dtype=np.int64) * within
        excess = np.bincount(series, changes, len(budgets)).astype(np.int64) - budgets
        if (excess <= 0).all():
            return edges
        drop = within & (changes == 0)
        at = np.flatnonzero((changes > 0) & (excess[series] > 0))
        before, after, series = weight[at], weight[at + 1], series[at]
        cost = sum(np.maximum(rise[at] * before, -rise[at] * after) for rise in rises) / changes[at]
        # One sort ranks the edges of every series: a positive float32 sorts as its bits do.
        rank = series << 32 | cost.astype(np.float32).view(np.int32)
        limit = np.searchsorted(series, np.arange(len(budgets))) + (excess - 1).clip(0) // 3
        cheap = np.zeros(len(chain) + 1, bool)
        cheap[at + 1] = rank <= np.sort(rank)[limit[series]]
        # Never both edges of a step, as its cost changes with either: every other one in a row.
        places = np.arange(len(cheap))
        drop |= (cheap & ((places - np.maximum.accumulate(places * ~cheap)) % 2 == 1))[1:-1]
        kept = np.flatnonzero(np.append(True, ~drop))
        edges, chain, weight = edges[kept], chain[kept], np.add.reduceat(weight, kept)
        bound, expected = np.maximum.reduceat(bound, kept), np.maximum.reduceat(expected, kept)


_POWERS = np.array([float(f"1e{exponent}") for exponent in range(309)])


def _scaled(units: Floats, exponents: Ints) -> Floats:
    """As the server computes it. Dividing by 100 gives the nearest float; times 0.01 may not."""
    scaled: Floats = units * _POWERS[exponents.clip(0)] / _POWERS[(-exponents).clip(0)]
    return scaled


def _round_up(values: Floats, exponents: Ints) -> Floats:
    units = np.rint(_scaled(values, -exponents))
    rounded: Floats = units + (values > _scaled(units, exponents))
    return rounded


def _changes(chain: Ints, starts: Ints, units: Floats, exponents: Ints) -> list[Steps]:
    """The steps of each chain, without those that change nothing."""
    changed = np.append(True, (np.diff(units) != 0) | (np.diff(chain) != 0))
    cuts = np.searchsorted(chain[changed], np.arange(chain[-1] + 2)).tolist()
    times, whole = starts[changed].tolist(), units[changed].astype(np.int64).tolist()
    return [
        Steps(times[first:stop], whole[first:stop], exponent)
        for first, stop, exponent in zip(
            cuts, cuts[1:], exponents.repeat(_CHAINS).tolist(), strict=False
        )
    ]
