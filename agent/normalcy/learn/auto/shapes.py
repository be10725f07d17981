"""A series' category, and what that does to its band.

Most series are regular, which is quick to see for a whole block. Only the others are put through
the tests of `categories`. Value sets, modes and plugins' categories then bring bounds and holes of
their own, and the rest keep the learned band.
"""

from dataclasses import replace

import numpy as np

from normalcy.learn.auto.constants import CONSTANTS
from normalcy.learn.auto.past import Past
from normalcy.learn.auto.scale import SENTINEL
from normalcy.learn.categories.classify import classify
from normalcy.learn.categories.screen import plainly_regular
from normalcy.types.band import Band, StillLearning
from normalcy.types.category import Verdict
from normalcy.types.plan import Plan
from normalcy.types.series import DAY, MINUTE, Bools, Floats, Grid

_LEARNED = ("low-variability", "high-variability", "sparse", "trendy", "semi-constant")
_OF_LEVELS = ("multinomial", "transient")
_FINEST_STEP = 5 * MINUTE


def categorise(history: Past, plan: Plan) -> list[Verdict | StillLearning | tuple[str, str]]:
    """Each series' verdict on its last four weeks, or for a regular one its category and why."""
    frame = history.frame
    frame = frame.between(frame.grid.end - CONSTANTS.days * DAY, frame.grid.end)
    stride = max(1, _FINEST_STEP // frame.grid.step)
    values = frame.values[:, ::stride]
    grid = Grid(frame.grid.start, stride * frame.grid.step, values.shape[1])
    regular = plainly_regular(values, grid, history.season.period > 0)

    def verdict(row: int) -> Verdict | StillLearning | tuple[str, str]:
        if plan.categories is None and (plain := regular[row]):
            return plain
        own = np.where(np.abs(values[row]) < SENTINEL, values[row], np.nan)
        found = classify(own, grid, plan)
        if isinstance(found, Verdict) and found.category in _OF_LEVELS and frame.coarse is not None:
            # Averages blur separate levels.
            found = classify(np.where(frame.coarse[row, ::stride], np.nan, own), grid, plan)
        return found

    return [lack or verdict(row) for row, lack in enumerate(history.lacks)]


def shaped(band: Band, verdict: Verdict, history: Past, row: int) -> Band:
    if verdict.category in _LEARNED:
        return band
    frame = history.frame
    raw = (
        frame.values[row]
        if frame.coarse is None
        else np.where(frame.coarse[row], np.nan, frame.values[row])
    )
    return _SHAPES.get(verdict.category, _as_given)(band, verdict, history.layout.cells(raw))


def _as_given(band: Band, verdict: Verdict, cells: Floats) -> Band:
    lower, expected, upper = verdict.bounds(band.grid)
    reason = f"normal range of a {verdict.category} series"
    return Band(band.grid, lower, expected, upper, reason, None, verdict.forbidden)


def _modes(band: Band, verdict: Verdict, cells: Floats) -> Band:
    """The modes' own ranges, unless the series often stays outside them for half an hour."""
    modes = _as_given(band, verdict, cells)
    outside = (cells < modes.lower.min()) | (cells > modes.upper.max()) | modes.forbids(cells)
    if np.count_nonzero((outside.mean(axis=2) >= 0.5).any(axis=1)) >= CONSTANTS.routine:
        return band
    return _with_jumps(modes, band, modes.upper - modes.lower)


def _value_set(band: Band, verdict: Verdict, cells: Floats) -> Band:
    """The span of the normal values, and of rare ones that have come up on several days.

    A long incident also makes a value frequent. So unless the series has gone to both ends of
    that span on several days, the calibrated band stays.
    """
    lower, expected, upper = verdict.bounds(band.grid)
    days = cells.reshape(len(cells), -1)
    if not all(map(_is_routine, (days < lower.min() + 1, days > upper.max() - 1))):
        return band
    lowest = min(lower.min(), np.sort(np.fmin.reduce(days, axis=1))[CONSTANTS.routine - 1] - 0.5)
    highest = max(upper.max(), 0.5 - np.sort(-np.fmax.reduce(days, axis=1))[CONSTANTS.routine - 1])
    if verdict.period_days:
        lower, upper = np.clip(band.lower, lowest, lower), np.clip(band.upper, upper, highest)
    else:
        lower, upper = np.full_like(lower, lowest), np.full_like(upper, highest)
    reason = "the values that it normally takes"
    values = Band(band.grid, lower, expected, upper, reason, forbidden=verdict.forbidden)
    return _with_jumps(values, band, np.full_like(upper, highest - lowest))


def _is_routine(there: Bools) -> bool:
    arrivals = there.ravel() & ~np.roll(there.ravel(), 1)
    return bool(arrivals.reshape(there.shape).any(axis=1).sum() >= CONSTANTS.routine)


def _with_jumps(levels: Band, learned: Band, span: Floats) -> Band:
    """A switch from one normal level to another is no jump, nor even a step."""
    if learned.jump is None or learned.drop is None:
        return levels
    span = CONSTANTS.jump_margin * span
    return replace(levels, jump=np.maximum(learned.jump, span), drop=np.maximum(learned.drop, span))


_SHAPES = {"transient": _modes, "multinomial": _value_set}
